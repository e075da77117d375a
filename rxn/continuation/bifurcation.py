"""`rxn.bifurcation`"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np

from rxn.arguments import checked_span
from rxn.arrays import Array
from rxn.budget import checked_seconds
from rxn.continuation.diagram import BifurcationPoint, Branch, Diagram, Oscillation
from rxn.continuation.oscillation import Cycle, cycles_beyond, unstable_stretches
from rxn.continuation.pseudo_arclength import CurvePoint, Ending, Tracer, reversed_node
from rxn.continuation.seeds import OFFSET, Seeds
from rxn.continuation.special_points import SpecialPoint, crossings, is_supercritical
from rxn.errors import RxnError, listing
from rxn.model.assumptions import with_nonnegative
from rxn.model.expression import Expr, number, variables
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.formulas.notation import label
from rxn.model.network import Network, given, require_values
from rxn.model.values import as_definitions
from rxn.stability.autonomous import AutonomousSystem, confined, dynamics_of, warn_of_events
from rxn.stability.quadrant import kept_nonnegative
from rxn.stability.vector_field import Flow

_MOST_BRANCHES = 200
_ROUNDS = 3
_SAMPLED = (
    "along a branch an eigenvalue is zero or there is no slope, so it is only joined between a few values, "
    "and no bifurcation on it is located; it counts as stable only where that is decided"
)
_GRID_ONLY = "the branches start from all equilibria on a grid of values, so a small closed one could be missing"


def bifurcation(
    net: Network,
    parameter: str,
    span: Sequence[float],
    *,
    values: Mapping[str, object] | None = None,
    seconds: float = 9.0,
    nonnegative: bool = False,
) -> Diagram:
    """Follow the steady states as a parameter, or an initial value such as "A(0)", runs over `span`.

    Branches are followed from all equilibria at several values, so that detached ones are found too. Folds
    (saddle-nodes), Hopf points and branch points (transcritical or pitchfork) are located to six digits or better.
    `seconds` limits the algebra that finds the starts; beyond it they come from a numeric search, with a note.
    The states are those that `assume` allows, and with `nonnegative` none has a variable below zero.

    >>> rxn.bifurcation(rxn.parse("dx/dt = r - 1 - x^2"), "r", (0, 2)).points
    (<fold at 1>,)
    """
    net, (low, high), seconds = given(net, values), checked_span(span, str(parameter)), checked_seconds(seconds)
    net = with_nonnegative(net) if nonnegative else net
    (key,) = as_definitions(net.scheme, {parameter: low})
    require_values(net.with_values({parameter: low + OFFSET * (high - low)}))
    dynamics, held = confined(dynamics_of(net, [key]), always=True)
    if key not in variables(dynamics.residuals) or not dynamics.independent:
        hint = "an initial value matters only through a conserved total" if key.op == "start" else None
        raise RxnError(f"the equilibria do not depend on {label(key)}", net.scheme.places.get(key), hint)
    events = warn_of_events(net)
    continuation = _Continuation(Seeds(Flow(dynamics, key), key, (low, high), seconds))
    with np.errstate(all="ignore"):
        continuation.run()
        points = tuple(continuation.point(crossing) for crossing in continuation.distinct_crossings())
    branches = (*map(continuation.branch, continuation.curves), *continuation.sampled_branches)
    margins = [bound.margin for bound in dynamics.bounds]
    branches = tuple(part for branch in branches for part in replace(branch, _model=(net, key))._within(margins))
    points = tuple(replace(point, _model=(net, key)) for point in points if _is_in_range(point, dynamics, key))
    notes, populations = (*continuation.notes(), *held, *events), kept_nonnegative(net, {key: low})
    return Diagram(net, label(key), (low, high), branches, points, notes, continuation.oscillations, populations)


def _is_in_range(point: BifurcationPoint, dynamics: AutonomousSystem, key: Expr) -> bool:
    there = dynamics.with_replaced({key: number(Fraction(point.value))}) if dynamics.bounds else dynamics
    return there.is_in_range([point.state[x] for x in dynamics.species])


class _Continuation:
    """Follows all branches. A curve is a list of nodes, with each special point between its two neighbours."""

    def __init__(self, seeds: Seeds) -> None:
        self.seeds, self.flow, self.key = seeds, seeds.flow, seeds.parameter
        self.curves: list[list[CurvePoint | SpecialPoint]] = []
        self.endings: list[tuple[Ending, float]] = []
        self._nodes: list[list[CurvePoint]] = []
        self._unfollowed: list[Array] = []

    def run(self) -> None:
        """Follow the branches from the seeds, and then from beside the places where they meet or stop."""
        if not (points := self.seeds.first()):
            return
        self.tracer, seen = Tracer(self.flow, self.seeds.span, np.array(points)), set[float]()
        for _ in range(_ROUNDS):
            for point in points:
                if len(self.curves) < _MOST_BRANCHES and not self._is_followed(point):
                    self._follow(point)
            places = {crossing.point[-1] for crossing in self.distinct_crossings() if crossing.kind == "branch"}
            places = (places | {value for ending, value in self.endings if ending == "stalled"}) - seen
            if not places or (self.seeds.exact and not self.seeds.grid_only):
                break
            seen |= places
            reach = 1e-3 * (self.tracer.high - self.tracer.low)
            points = self.seeds.at([value + side * reach for value in sorted(places)[:8] for side in (-1, 1)])

    def _follow(self, point: Array) -> None:
        tracer = self.tracer
        if (seed := tracer.node(tracer.corrected(point, np.eye(len(point))[-1], 30))) is None:
            self._unfollowed.append(point)
            return
        paths = [tracer.path(seed)]
        if paths[0].ending != "loop":
            paths.append(tracer.path(reversed_node(seed)))
        nodes = [reversed_node(node) for path in paths[1:] for node in path.nodes[:0:-1]] + paths[0].nodes
        self.endings += [(path.ending, path.nodes[-1].point[-1]) for path in paths]
        if len(nodes) > 1:
            self._nodes.append(nodes)
            self.curves.append([nodes[0]])
            for first, second in pairwise(nodes):
                self.curves[-1] += [*crossings(tracer, first, second), second]
        else:
            self._unfollowed.append(point)

    def _is_followed(self, point: Array) -> bool:
        return any(self.tracer.passes(nodes, point) for nodes in self._nodes)

    def _crossings(self) -> list[SpecialPoint]:
        return [part for curve in self.curves for part in curve if isinstance(part, SpecialPoint)]

    def distinct_crossings(self) -> list[SpecialPoint]:
        """The bifurcations inside the span, each once, although a branch point is on two curves."""
        kept: list[SpecialPoint] = []
        for crossing in sorted(self._crossings(), key=lambda crossing: (crossing.at_vertex, crossing.kind)):
            alike = [other for other in kept if (other.kind == "hopf") == (crossing.kind == "hopf")]
            radii = [1e-2 if crossing.at_vertex else 1e-4 if other.kind == "branch" else 1e-7 for other in alike]
            known = any(self.tracer.distance(x.point, crossing.point) < r for x, r in zip(alike, radii, strict=True))
            margin = 1e-8 * self.tracer.scales(crossing.point)[-1]
            inside = min(abs(crossing.point[-1] - end) for end in self.seeds.span) > margin
            if crossing.kind != "corner" and inside and not known:
                kept.append(crossing)
        return sorted(kept, key=lambda crossing: (float(f"{crossing.point[-1]:.8g}"), *crossing.point))

    def _states(self, points: Array) -> dict[str, Array]:
        dynamics = self.flow.dynamics
        columns = dict(zip(dynamics.species, points.T, strict=False))
        for species, formula in dynamics.constants.items():
            columns[species] = np.array([_constant_at(formula, self.key, value) for value in points[:, -1]])
        return {species: columns[species] + 0.0 for species in dynamics.every_species}

    def point(self, crossing: SpecialPoint) -> BifurcationPoint:
        point = np.where(np.abs(crossing.point) < 1e-7 * self.tracer.scales(crossing.point), 0.0, crossing.point)
        state = {species: float(column[0]) for species, column in self._states(point[None]).items()}
        assert crossing.kind != "corner"
        if crossing.kind != "hopf":
            return BifurcationPoint(crossing.kind, float(point[-1]), state)
        period = float(2 * np.pi / crossing.frequency)
        return BifurcationPoint("hopf", float(point[-1]), state, period, is_supercritical(self.tracer, crossing))

    def branch(self, curve: list[CurvePoint | SpecialPoint]) -> Branch:
        points = np.array([part.point for part in curve])
        points[:, -1] = np.clip(points[:, -1], *self.seeds.span)
        stable = np.array([isinstance(x, CurvePoint) and x.stable for x in curve])
        return Branch(points[:, -1], self._states(points), stable)

    @cached_property
    def sampled_branches(self) -> list[Branch]:
        """The branches with a singular Jacobian, which cannot be continued, joined from one sample to the next.

        They are matched by which species are absent, and by their order among those alike in that.
        """
        lost = {tuple(point) for point in self._unfollowed if not self._is_followed(point)}
        chains: dict[tuple[object, ...], list[tuple[Array, bool]]] = {}
        joined = []
        for value, isolated, _ in sorted(self.seeds.samples, key=lambda sample: sample.value):
            alike = defaultdict(list)
            for one in sorted(isolated, key=lambda one: list(one.state.values())):
                if tuple(point := self.seeds.point(one, value)) in lost or not one.eigenvalues.all():
                    alike[tuple(point[:-1] == 0)].append((point, bool(one.stable)))
            here = {(absent, len(ones), k): one for absent, ones in alike.items() for k, one in enumerate(ones)}
            joined += [chain for key, chain in chains.items() if key not in here]
            chains = {key: [*chains.get(key, ()), one] for key, one in here.items()}
        columns = [map(np.array, zip(*chain, strict=True)) for chain in (*joined, *chains.values()) if len(chain) > 1]
        return [Branch(points[:, -1], self._states(points), stable) for points, stable in columns]

    def notes(self) -> list[str]:
        def near(values: Sequence[float]) -> str:
            width = self.seeds.span[1] - self.seeds.span[0]
            shown = dict.fromkeys(f"{value if abs(value) > 1e-4 * width else 0:.4g}" for value in sorted(values))
            return f"near {label(self.key)} = {listing(list(shown), most=5)}" if values else ""

        stalled, infinite = ([x for ending, x in self.endings if ending == why] for why in ("stalled", "infinity"))
        corners = [crossing.point[-1] for crossing in self._crossings() if crossing.kind == "corner"]
        neutral = any(sum(not (x.stable or x.unstable) for x in row) > max(5, len(row) / 10) for row in self._nodes)
        notes = {
            "the branches start from a numeric search, so some may be missing": not self.seeds.exact,
            _GRID_ONLY: self.seeds.exact and self.seeds.grid_only,
            "there are continua of equilibria, which are not followed; see rxn equilibria": any(
                sample.has_continua for sample in self.seeds.samples
            ),
            _SAMPLED: self.sampled_branches,
            f"a branch could not be followed {near(stalled)}, where a rate may have a corner or a pole": stalled,
            f"a branch runs off to infinity {near(infinite)}": infinite,
            f"stability changes abruptly {near(corners)}, at a corner or a pole of a rate": corners,
            "along a branch an eigenvalue keeps real part zero, as at a center; it is not counted as stable": neutral,
            f"only the first {_MOST_BRANCHES} branches were followed": len(self.curves) >= _MOST_BRANCHES,
        }
        return [note for note, holds in notes.items() if holds]

    def oscillations(self) -> tuple[Oscillation, ...]:
        found = []
        with np.errstate(all="ignore"):
            for ends, nodes in (stretch for curve in self.curves for stretch in unstable_stretches(curve)):
                values, cycles = cycles_beyond(self.tracer, ends, nodes)
                if sum(cycle is not None for cycle in cycles) > len(ends):
                    nothing = np.full(self.flow.size, np.nan)
                    filled = [cycle or Cycle(nothing, nothing, np.nan, nothing) for cycle in cycles]
                    low = np.column_stack([np.array([cycle.lowest for cycle in filled]), values])
                    high = np.column_stack([np.array([cycle.highest for cycle in filled]), values])
                    periods = np.array([cycle.period for cycle in filled])
                    found.append(Oscillation(np.array(values), self._states(low), self._states(high), periods))
        return tuple(found)


def _constant_at(formula: Expr, key: Expr, value: float) -> float:
    return float(evaluate(formula, {key: float(value)}) or 0)
