"""A cycle's period and multipliers to six digits, on finer and finer meshes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rxn.arrays import Complex
from rxn.budget import clock
from rxn.stability.corrector import CurvePoint
from rxn.stability.cycles.collocation import Collocation
from rxn.stability.cycles.floquet import UNDERFLOW
from rxn.stability.cycles.shooting import SMALLEST_MULTIPLIER

_AGREEMENT = 1e-5  # between two meshes, of which the finer is some hundred times better


class Refined(NamedTuple):
    """A cycle whose spectrum has every multiplier. `doubtful` is the size of the largest that lacks six digits."""

    cycle: CurvePoint
    doubtful: float | None


def on_finer_mesh(cycle: CurvePoint, is_free: bool = True) -> CurvePoint:
    """The same cycle with twice the intervals, if it has any. Unless it `is_free`, the parameter stays as it is."""
    if not isinstance(problem := cycle.problem, Collocation):
        return cycle
    return problem.remeshed(cycle, np.full(len(problem.parts(cycle.point)[1]), 2.0), is_free) or cycle


def refined(cycle: CurvePoint, deadline: float = np.inf) -> Refined:
    """The cycle on the first mesh whose multipliers agree with those of the mesh before.

    A multiplier exp(-s) needs some s intervals, placed where that mode decays, however smooth the orbit is.
    """
    if not isinstance(cycle.problem, Collocation):
        sizes = np.exp(cycle.spectrum.real)
        spectrum = np.where(sizes < SMALLEST_MULTIPLIER, -np.inf, cycle.spectrum)
        return Refined(cycle._replace(spectrum=spectrum), max(sizes[sizes < 0.01], default=None))
    cycle = cycle._replace(spectrum=_spectrum(cycle))
    errors = np.full(len(cycle.spectrum), np.inf)
    for _ in range(8):
        problem: Collocation = cycle.problem
        rates = problem.rates_of_growth(cycle.point)
        rates = np.take_along_axis(rates, np.argsort(-rates.real, axis=1), axis=1)
        felt = np.abs(rates[:, rates.real.sum(axis=0) > 1.5 * UNDERFLOW]).max(axis=1, initial=0)
        needs = np.maximum(1.7, felt / 1.5 if rates.shape[1] > 2 else np.zeros(len(rates)))
        if len(needs) > 0.8 * problem.most_intervals or not (finer := problem.remeshed(cycle, needs, is_free=False)):
            break
        before, cycle = cycle.spectrum, finer._replace(spectrum=_spectrum(finer))
        errors = np.where(cycle.spectrum.real < UNDERFLOW, 0, np.abs(cycle.spectrum[:, None] - before).min(axis=1))
        if (errors < _AGREEMENT).all() or clock() > deadline:
            break
    rough = cycle.spectrum.real[~(errors < _AGREEMENT)]
    return Refined(cycle, float(np.exp(rough.max())) if len(rough) else None)


def _spectrum(cycle: CurvePoint) -> Complex:
    problem: Collocation = cycle.problem
    _, jacobian = problem.linearised(cycle.point)
    return problem.spectrum(cycle.point, jacobian, UNDERFLOW) if jacobian else cycle.spectrum
