"""All branches of equilibria over a span of one parameter, with their bifurcations."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from rxn.arrays import Array
from rxn.budget import report
from rxn.continuation.equilibrium_problem import EquilibriumProblem
from rxn.continuation.equilibrium_results import BifurcationPoint, Branch
from rxn.continuation.normal_forms import is_pitchfork, is_supercritical
from rxn.continuation.pseudo_arclength import Ending, distance
from rxn.continuation.seeds import Seeds
from rxn.continuation.special_points import SpecialPoint, crossings
from rxn.errors import listing
from rxn.model.formulas.notation import label
from rxn.stability.corrector import CurvePoint, corrected

_MOST_BRANCHES = 200
_ROUNDS = 3
_SAMPLED = (
    "along a branch an eigenvalue is zero, there is no slope, or fast rates cancel to more than ten digits, so it is "
    "only joined between a few values, and no bifurcation on it is located; it counts as stable only where that is "
    "decided"
)
_GRID_ONLY = "the branches start from all equilibria on a grid of values, so a small closed one could be missing"


class EquilibriumBranches:
    """Follows all branches. A curve is a list of nodes, with each special point between its two neighbours."""

    def __init__(self, seeds: Seeds, stride: float = 1) -> None:
        self._stride = stride
        self.seeds, self.flow, self.key = seeds, seeds.flow, seeds.parameter
        self.curves: list[list[CurvePoint | SpecialPoint]] = []
        self.endings: list[tuple[Ending, float]] = []
        self._nodes: list[list[CurvePoint]] = []
        self._unfollowed: list[Array] = []

    def run(self, points: list[Array]) -> None:
        """Follow the branches from the seeds, and then from beside the places where they meet or stop."""
        if not points:
            return
        self.problem = EquilibriumProblem(self.flow, self.seeds.span, np.array(points), self._stride)
        seen: set[float] = set()
        for _ in range(_ROUNDS):
            for point in points:
                if len(self.curves) < _MOST_BRANCHES and not self._is_followed(point):
                    self._follow(point)
            places = {crossing.point[-1] for crossing in self.distinct_crossings() if crossing.kind == "branch"}
            places = (places | {value for ending, value in self.endings if ending == "stalled"}) - seen
            if not places or (self.seeds.exact and not self.seeds.grid_only):
                break
            seen |= places
            reach = 1e-3 * np.ptp(self.seeds.span)
            points = self.seeds.at([value + side * reach for value in sorted(places)[:8] for side in (-1, 1)])

    def _follow(self, point: Array) -> None:
        report(f"following branch {len(self.curves) + 1} of equilibria")
        if self.problem.is_lost_in_rounding(point) or (seed := corrected(self.problem, point, None, 30)) is None:
            self._unfollowed.append(point)
            return
        paths = [self.problem.path(seed, self.seeds.deadline)]
        if paths[0].ending != "loop":
            paths.append(self.problem.path(seed.reversed(), self.seeds.deadline))
        nodes = [node.reversed() for path in paths[1:] for node in path.nodes[:0:-1]] + paths[0].nodes
        self.endings += [(path.ending, path.nodes[-1].point[-1]) for path in paths]
        if len(nodes) > 1:
            self._nodes.append(nodes)
            self.curves.append([nodes[0]])
            for first, second in pairwise(nodes):
                self.curves[-1] += [*crossings(first, second), second]
        else:
            self._unfollowed.append(point)

    def _is_followed(self, point: Array) -> bool:
        return any(self.problem.passes(nodes, point) for nodes in self._nodes)

    def _crossings(self) -> list[SpecialPoint]:
        return [part for curve in self.curves for part in curve if isinstance(part, SpecialPoint)]

    def distinct_crossings(self) -> list[SpecialPoint]:
        """The bifurcations inside the span, each once, although a branch point is on two curves."""
        kept: list[SpecialPoint] = []
        for crossing in sorted(self._crossings(), key=lambda crossing: (crossing.at_vertex, crossing.kind)):
            alike = [other for other in kept if (other.kind == "hopf") == (crossing.kind == "hopf")]
            radii = [1e-2 if crossing.at_vertex else 1e-4 if other.kind == "branch" else 1e-7 for other in alike]
            known = any(distance(self.problem, x.point, crossing.point) < r for x, r in zip(alike, radii, strict=True))
            margin = 1e-8 * self.problem.scales(crossing.point)[-1]
            inside = min(abs(crossing.point[-1] - end) for end in self.seeds.span) > margin
            if crossing.kind != "corner" and inside and not known:
                kept.append(crossing)
        return sorted(kept, key=lambda crossing: (float(f"{crossing.point[-1]:.8g}"), *crossing.point))

    def at(self, value: float) -> list[CurvePoint]:
        """The equilibria on these branches at a value of the parameter."""
        found = []
        for first, second in (pair for nodes in self._nodes for pair in pairwise(nodes)):
            if (first.point[-1] < value) != (second.point[-1] < value):
                share = (value - first.point[-1]) / (second.point[-1] - first.point[-1])
                found.append(corrected(self.problem, first.point + share * (second.point - first.point)))
        return [one for one in found if one]

    def point(self, crossing: SpecialPoint) -> BifurcationPoint:
        assert crossing.kind != "corner"
        scales = self.problem.scales(crossing.point)
        point = np.where(np.abs(crossing.point) < 1e-7 * scales, 0.0, crossing.point)
        state = {species: float(column[0]) for species, column in self.flow.states(point[None]).items()}
        if crossing.kind == "fold":
            return BifurcationPoint("fold", float(point[-1]), state)
        if crossing.kind == "branch":
            forks = crossing.at_vertex or is_pitchfork(self.flow, crossing.point, scales)
            return BifurcationPoint("branch", float(point[-1]), state, _is_pitchfork=forks)
        period = float(2 * np.pi / crossing.frequency)
        supercritical = is_supercritical(self.flow, crossing.point, crossing.frequency, scales)
        return BifurcationPoint("hopf", float(point[-1]), state, period, supercritical)

    def branch(self, curve: list[CurvePoint | SpecialPoint]) -> Branch:
        points = np.array([part.point for part in curve])
        points[:, -1] = np.clip(points[:, -1], *self.seeds.span)
        stable = np.array([isinstance(x, CurvePoint) and x.stable for x in curve])
        return Branch(points[:, -1], self.flow.states(points), stable)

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
        return [Branch(points[:, -1], self.flow.states(points), stable) for points, stable in columns]

    def notes(self) -> list[str]:
        def near(values: Sequence[float]) -> str:
            return near_values(label(self.key), values, self.seeds.span)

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
            "time ran out, so branches may be cut short or missing; --seconds (seconds=) allows more": (
                self.seeds.is_late or any(ending == "time" for ending, _ in self.endings)
            ),
            f"only the first {_MOST_BRANCHES} branches were followed": len(self.curves) >= _MOST_BRANCHES,
        }
        return [note for note, holds in notes.items() if holds]


def near_values(parameter: str, values: Sequence[float], span: tuple[float, float]) -> str:
    """Such as "near k = 0.5 and 2"."""
    shown = dict.fromkeys(f"{x if abs(x) > 1e-4 * (span[1] - span[0]) else 0:.4g}" for x in sorted(values))
    return f"near {parameter} = {listing(list(shown), most=5)}" if values else ""
