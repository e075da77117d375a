"""The curves of folds, branch points and Hopf points in a plane, from the bifurcations on some lines across it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rxn.arrays import Array, Window
from rxn.budget import clock, report
from rxn.continuation.equilibrium_branches import EquilibriumBranches
from rxn.continuation.equilibrium_problem import nearest_on_chords
from rxn.continuation.equilibrium_results import BifurcationKind
from rxn.continuation.normal_forms import lyapunov_coefficient
from rxn.continuation.plane.extended_systems import BranchSystem, ExtendedSystem, Family, FoldSystem, HopfSystem
from rxn.continuation.plane.results import PlaneKind
from rxn.continuation.pseudo_arclength import Continuation, Ending, last_where, located
from rxn.continuation.seeds import Seeds
from rxn.continuation.special_points import SpecialPoint
from rxn.stability.corrector import CurvePoint, along, corrected
from rxn.stability.vector_field import Flow

_LINES = (0.4863, 0.0041, 0.9959, 0.2137, 0.7411)  # as shares of the other range, off round numbers
_SEEDS = np.array([0.5371, 0.0413, 0.9587])  # along each line


class Traced(NamedTuple):
    """A curve, with a state and the two parameters in each row."""

    kind: BifurcationKind
    bases: Array


class PlaneCurves:
    """After `run`: the `curves`, the `points` on them, and the `states` of all equilibria that were met, as bases."""

    def __init__(self, flow: Flow, window: Window, seconds: float, deadline: float) -> None:
        self.flow, self.window, self._seconds, self._deadline = flow, window, seconds, deadline
        self.spans = [(float(low), float(high)) for low, high in window.ends]
        self.curves: list[Traced] = []
        self.points: list[tuple[PlaneKind, Array]] = []
        self.states = np.empty((0, flow.size + 2))
        self.unfinished: list[Array] = []  # where curves stall
        self.is_exact, self.is_late = True, False

    def run(self) -> None:
        for share in _LINES:
            for axis in (0, 1):
                self.cross(axis, float(self.window.at(np.full(2, share))[1 - axis]))

    def cross(self, axis: int, value: float) -> None:
        """Follow the curves through the bifurcations along one axis, at this value of the other parameter."""
        if clock() > self._deadline:
            self.is_late = True
            return
        keys, decimal = self.flow.parameters, f"{value:.6g}"
        flow = Flow(self.flow.dynamics.with_values({keys[1 - axis]: decimal}), keys[axis])
        seeds = Seeds(flow, self.spans[axis], self._seconds / 3, self._deadline)
        seeds.exact, seeds.grid_only = self.is_exact, True
        line = EquilibriumBranches(seeds, stride=4)
        line.run(seeds.at(self.window.at(np.column_stack([_SEEDS, _SEEDS]))[:, axis].tolist()))
        self.is_exact, self.is_late = seeds.exact, self.is_late or seeds.is_late

        def based(points: Array) -> Array:
            return np.insert(points, self.flow.size + 1 - axis, float(decimal), axis=-1)

        for curve in line.curves:
            self.states = np.vstack([self.states, based(np.array([node.point for node in curve[::2]]))])
        for crossing in line.distinct_crossings():
            if not self._is_traced(crossing.kind, base := based(crossing.point)):
                self._trace(Family(self.flow, self.spans, line.problem.floors), crossing, base, axis)

    def _is_traced(self, kind: str, base: Array) -> bool:
        """A mirror image counts as traced too, since it is the same curve in the plane."""
        for curve in (curve for curve in self.curves if curve.kind == kind):
            feet, chords = nearest_on_chords(
                self.window.relative(curve.bases[:, -2:]) - self.window.relative(base[-2:])
            )
            if (np.linalg.norm(feet, axis=1) < 0.04 * np.linalg.norm(chords, axis=1) + 1e-6).any():
                return True
        return False

    def _trace(self, family: Family, crossing: SpecialPoint, base: Array, axis: int) -> None:
        report(f"following curve {len(self.curves) + 1}")
        system: FoldSystem | HopfSystem | BranchSystem
        if crossing.kind == "hopf":
            system = HopfSystem.at(family, base, crossing.frequency)
        elif crossing.kind == "fold":
            system = FoldSystem(family, base)
        else:
            system = BranchSystem(family, base, along(2, axis) * family.scales(base)[-2:])
        if not (seed := corrected(system, system.point, along(len(system.point), -1 - axis), 30)):
            self.unfinished.append(base)
            return
        onward, ending = self._path(seed)
        bases = [*(self._path(seed.reversed())[0][:0:-1] if ending != "loop" else ()), *onward]
        if len(bases) > 1:
            self.curves.append(Traced(system.kind, np.array(bases)))

    def _is_allowed(self, node: CurvePoint) -> bool:
        base, signed = node.problem.base(node.point), self.flow.nonnegative
        is_negative = (base[:-2] < -1e-9 * node.problem.sizes)[signed].any()
        return bool(not is_negative and (self.flow.margins(base[None]) >= -1e-12).all())

    def _path(self, seed: CurvePoint) -> tuple[list[Array], Ending]:
        """The bases along a curve in the seed's direction, and why it ends. Its special points are added."""
        system: ExtendedSystem = seed.problem
        bases, steps = [system.base(seed.point)], Continuation(seed, self.spans, self._deadline, 3000)
        for here, there in steps if self._is_allowed(seed) else ():
            system, ending = here.problem, None
            if isinstance(system, BranchSystem) and abs(there.point[-3]) > 1e-7:
                return bases, "boundary"
            if not self._is_allowed(there):
                there, ending = last_where(self._is_allowed, here, there), "boundary"
            if isinstance(system, HopfSystem) and there.point[-3] <= 0:
                there, ending = located(here, there, lambda node: float(node.point[-3])), "boundary"
                self._add("bogdanov-takens", system.base(there.point), system.family)
            else:
                for kind, node in _special(here, there):
                    bases.append(system.base(node.point))
                    if kind is None:
                        return bases, "boundary"
                    self._add(kind, bases[-1], system.family)
            bases.append(system.base(there.point))
            feet, chords = nearest_on_chords((np.array(bases[-2:]) - bases[0]) / system.family.scales(bases[0]))
            if len(bases) > 8 and np.linalg.norm(feet) < 0.04 * np.linalg.norm(chords):
                return [*bases[:-1], bases[0]], "loop"
            if ending or (np.abs(bases[-1][:-2]) > 1e7 * seed.problem.sizes).any():
                return bases, "boundary"
        is_at_edge = (np.abs(self.window.relative(bases[-1][-2:]) - 0.5) > 0.4999).any()
        if steps.ending in ("stalled", "steps") and not is_at_edge and self._is_allowed(seed):
            self.unfinished.append(bases[-1])
        self.is_late |= steps.ending == "time"
        return bases, steps.ending

    def _add(self, kind: PlaneKind, base: Array, family: Family) -> None:
        scales = family.scales(base)
        others = (other for known, other in self.points if known == kind)
        if not any(np.abs((other - base) / scales)[-2:].max() < 1e-3 for other in others):
            self.points.append((kind, np.where(np.abs(base) < 1e-6 * scales, 0.0, base)))


def _special(here: CurvePoint, there: CurvePoint) -> Iterator[tuple[PlaneKind | None, CurvePoint]]:
    """The cusps, Bogdanov-Takens points and Bautin points within a step.

    None stands for the place where folds end on a curve of pitchforks, and only their mirror images go on.
    """
    system = here.problem
    if isinstance(system, FoldSystem):
        before, after = system.tests(here.point), system.tests(there.point)
        kinds: Sequence[PlaneKind] = ("cusp", "bogdanov-takens")
        for index, kind in enumerate(kinds):
            if before[index] * after[index] < 0 and abs(before[index] - after[index]) > 1e-8:
                node = located(here, there, partial(_fold_test, index))
                if system.tests(node.point)[2] > 1e-3 * max(before[2], after[2]) or index:
                    yield kind, node
                elif here.direction[-2:] @ (there.direction / system.scales(there.point) ** 2)[-2:] < 0:
                    yield None, node
    elif isinstance(system, HopfSystem):
        (first, doubt), (second, error) = _lyapunov(here), _lyapunov(there)
        if first * second < 0 and abs(first - second) > doubt + error:
            node = located(here, there, lambda node: _lyapunov(node)[0])
            # Where a real eigenvalue passes zero as well, the coefficient changes its sign through infinity.
            if abs(_lyapunov(node)[0]) < 1e-3 * abs(first - second) + doubt + error:
                yield "bautin", node


def _fold_test(index: int, node: CurvePoint) -> float:
    return float(node.problem.tests(node.point)[index])


def _lyapunov(node: CurvePoint) -> tuple[float, float]:
    system: HopfSystem = node.problem
    frequency = np.sqrt(system.squared_frequency(node.point))
    return lyapunov_coefficient(system.family.flow, system.base(node.point), frequency, system.sizes)
