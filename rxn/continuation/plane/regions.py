"""What is stable in each region into which the curves cut the plane.

The number of stable equilibria changes only at a curve. Cycles can also appear at folds of cycles and at homoclinic
orbits, so each region is sampled at several places, and more closely between samples that differ.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rxn.arrays import Array, Integers, Mask
from rxn.budget import clock, report
from rxn.continuation.equilibrium_problem import careful_eigenvalues
from rxn.continuation.plane.curves import PlaneCurves
from rxn.continuation.plane.results import Attractors, Shading
from rxn.stability.cycles.periodic import CycleField
from rxn.stability.cycles.search import CycleSearch
from rxn.stability.equilibria.local_analysis import LocalAnalysis
from rxn.stability.equilibria.newton_search import NewtonSearch

_PIXELS = 240
_SAMPLES = 6  # in a large region
_MOST_REFINED = 70
_MOST_EQUILIBRIA = 40  # at one sample
_FINEST = 4.0  # pixels between samples

Pixel = tuple[int, int]


class _Sampler(NamedTuple):
    """Finds what is stable at a pixel."""

    curves: PlaneCurves
    field: CycleField
    sizes: Array
    deadline: float

    def values(self, pixel: Pixel) -> Array:
        return self.curves.window.at((np.array(pixel) + 0.5 + 1e-3 * np.array([1, 2**0.5])) / _PIXELS)

    def __call__(self, pixel: Pixel) -> Attractors:
        flow, values = self.curves.flow, self.values(pixel)
        dynamics = flow.dynamics.with_values(dict(zip(flow.parameters, values, strict=True)))
        search = NewtonSearch(dynamics, flow, values)
        states, stable = self._equilibria(search, values), 0
        for point in (np.append(state, values) for state in states):
            eigenvalues = careful_eigenvalues(flow, point, flow.jacobian(point), search.floors)
            stable += bool((eigenvalues.real < 0).all())
        if flow.dimension < 2:
            return Attractors(int(stable), 0, False)
        runs = CycleSearch(self.field.holding(values[:1]), self.sizes, self.deadline, backward=False)
        fates = list(runs.fates(values[1], runs.starts(values[1], states, [search.start])))
        cycles = sum(fate.cycle is not None and fate.cycle.stable for fate in fates)
        return Attractors(int(stable), cycles, any(fate.kind == "irregular" for fate in fates))

    def _equilibria(self, search: NewtonSearch, values: Array) -> list[Array]:
        """The isolated ones, from those that were met nearest to these values.

        High precision must confirm each, since Newton's method also rests beside a huge rate, such as exp(50).
        """
        known, window, local = self.curves.states, self.curves.window, LocalAnalysis(search.dynamics)
        distances = np.linalg.norm(window.relative(known[:, -2:]) - window.relative(values), axis=1)
        found = search.first_roots(list(known[np.argsort(distances)[:120:2], :-2]))
        guesses = [list(x) for x in found[search.are_regular(found)] if search.dynamics.is_in_range(list(x))]
        roots = (local.polished(guess, [search.low] * local.size) for guess in guesses[:_MOST_EQUILIBRIA])
        states = dict.fromkeys(tuple(map(float, root)) for root in roots if root)
        return [np.array(state) for state in states if search.dynamics.is_in_range(state)]


def shading_of(curves: PlaneCurves, deadline: float) -> Shading:
    """Each region is sampled at places far apart, then beside Hopf curves, and then between samples that differ."""
    walls = _rasterised(curves)
    regions, count = ndimage.label(~walls)
    depths = ndimage.distance_transform_edt(~np.pad(walls, 1, constant_values=True))[1:-1, 1:-1]
    sizes = np.median(np.abs(curves.states[:, :-2]), axis=0) if len(curves.states) else np.ones(curves.flow.size)
    sizes = np.maximum(sizes, 0.1 * np.abs(curves.states[:, :-2]).mean(axis=0)) if len(curves.states) else sizes
    sampler = _Sampler(curves, CycleField(curves.flow), np.where(sizes > 0, sizes, sizes.max() or 1.0), deadline)
    # Splinters where two curves run side by side take the shade of their neighbours.
    inner = [(regions == k) & (depths > 1.5) for k in range(1, count + 1)]
    inner = sorted((part for part in inner if part.any()), key=lambda part: -part.sum())
    samples: list[dict[Pixel, Attractors]] = [{} for _ in inner]
    for turn in range(_SAMPLES):
        for part, found in zip(inner, samples, strict=True):
            room = np.minimum(_nearest(list(found))[0], 60 + depths) if found else depths
            pixel = _largest(room, part)
            if not found or (room[pixel] > 4 * _FINEST and clock() < deadline):
                report(f"finding what is stable, at sample {turn + 1} of each region")
                found[pixel] = sampler(pixel)
    for pixel in _beside_hopf_curves(curves):
        for part, found in zip(inner, samples, strict=True):
            if part[pixel] and clock() < deadline:
                found[pixel] = sampler(pixel)
    for done in range(_MOST_REFINED):
        gaps = [(*_widest_gap(part, found), found) for part, found in zip(inner, samples, strict=True)]
        width, pixel, found = max(gaps, key=lambda gap: gap[0], default=(0, (0, 0), {}))
        if width < _FINEST or clock() > deadline:
            break
        report(f"finding the edges of regions, at sample {done + 1}")
        found[pixel] = sampler(pixel)
    kinds = sorted({one for found in samples for one in found.values()})
    shades = np.full(regions.shape, -1)
    for part, found in zip(inner, samples, strict=True):
        shades[part] = _smoothed(found, kinds, part)[part]
    nearest = ndimage.distance_transform_edt(shades < 0, return_distances=False, return_indices=True)
    examples = {one: sampler.values(pixel) for found in samples[::-1] for pixel, one in list(found.items())[::-1]}
    is_sampled = any(len(set(found.values())) > 1 for found in samples)
    return Shading(shades[tuple(nearest)], kinds, [examples[one] for one in kinds], is_sampled, clock() > deadline)


def _rasterised(curves: PlaneCurves) -> Mask:
    walls = np.zeros((_PIXELS, _PIXELS), dtype=bool)
    for curve in curves.curves:
        places = curves.window.relative(curve.bases[:, -2:]) * _PIXELS
        gone = np.append(0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)))
        dense = [np.interp(np.linspace(0, gone[-1], int(3 * gone[-1]) + 2), gone, column) for column in places.T]
        walls[tuple(np.clip(dense, 0, _PIXELS - 1).astype(int))] = True
    return walls


def _beside_hopf_curves(curves: PlaneCurves) -> list[Pixel]:
    """Some pixels on both sides of each, where the cycles that it gives rise to are sure to be met."""
    pixels = []
    for curve in (curve for curve in curves.curves if curve.kind == "hopf"):
        places = curves.window.relative(curve.bases[:, -2:]) * _PIXELS
        chords = np.diff(places, axis=0)
        gone = np.cumsum(np.linalg.norm(chords, axis=1))
        for row in np.searchsorted(gone, np.arange(25, gone[-1], 50)):
            across = chords[row, ::-1] * (1, -1) / np.linalg.norm(chords[row])
            pixels += [np.clip(places[row] + side * across, 0, _PIXELS - 1).astype(int) for side in (-3, 3)]
    return [(int(x), int(y)) for x, y in pixels]


def _nearest(pixels: list[Pixel]) -> tuple[Array, Integers]:
    """For each pixel of the plane, the distance to the nearest of these, and which that is."""
    numbers = np.full((_PIXELS, _PIXELS), -1)
    numbers[tuple(np.transpose(pixels))] = np.arange(len(pixels))
    distances, places = ndimage.distance_transform_edt(numbers < 0, return_indices=True)
    return distances, numbers[tuple(places)]


def _largest(values: Array, part: Mask) -> Pixel:
    x, y = np.unravel_index(np.where(part, values, -1).argmax(), values.shape)
    return int(x), int(y)


def _widest_gap(part: Mask, found: dict[Pixel, Attractors]) -> tuple[float, Pixel]:
    """The place between samples that differ that is furthest from them, and how far."""
    if len(kinds := list(set(found.values()))) < 2:
        return 0.0, (0, 0)
    distances, nearest = _nearest(list(found))
    shades = np.array([kinds.index(one) for one in found.values()])[nearest]
    edges = part & (ndimage.maximum_filter(shades, 2) != ndimage.minimum_filter(shades, 2))
    pixel = _largest(distances, edges)
    return float(distances[pixel] * edges[pixel]), pixel


def _smoothed(found: dict[Pixel, Attractors], kinds: list[Attractors], part: Mask) -> Integers:
    """Each pixel's shade is that of the nearest sample, without the corners that this leaves along an edge."""
    shades = np.array([kinds.index(one) for one in found.values()])[_nearest(list(found))[1]]
    present = np.unique(shades)
    votes = [ndimage.gaussian_filter(((shades == shade) & part).astype(float), _FINEST) for shade in present]
    return np.asarray(present[np.argmax(votes, axis=0)])
