"""The limit cycles of a portrait: in a plane the stable and the unstable ones, and otherwise those that runs reach."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rxn.arrays import Array
from rxn.budget import clock
from rxn.stability.cycles.periodic import unvaried
from rxn.stability.cycles.precision import on_finer_mesh
from rxn.stability.cycles.search import CycleSearch
from rxn.stability.portraits.view import View

_SECONDS = 20.0


class DrawnCycle(NamedTuple):
    """`ranges` has the lowest and the highest value of each species, as rows."""

    states: Array
    stable: bool
    period: float
    ranges: Array


def cycles_in(view: View, equilibria: Sequence[Array], starts: Sequence[Array], sizes: Array) -> list[DrawnCycle]:
    """From the innermost outward."""
    search, found = CycleSearch(unvaried(view.dynamics), sizes, clock() + _SECONDS), []
    with np.errstate(all="ignore"):
        trials = search.starts(0.0, equilibria, [start for start in starts if view.allowed(start)] or starts[:1])
        for fate in search.fates(0.0, [trial for trial in trials if view.allowed(trial[0])]):
            if fate.cycle and view.allowed(fate.course.states, 1e-6 * sizes).all():
                problem, point, *_ = on_finer_mesh(fate.cycle, is_free=False)
                fine = problem.course(point, 30_000)
                found.append(DrawnCycle(fate.course.states, fate.cycle.stable, fine.period, fine.ranges))
    return sorted(found, key=lambda cycle: float(np.ptp(cycle.ranges[:, view.axes[0]])))
