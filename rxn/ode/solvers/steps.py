"""What every integrator hands back: one step, and the states within it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from rxn.arrays import Array

COMPILED_STEP_COST = 0.01  # beside a step that passes through Python


class Step(NamedTuple):
    """`start` and `stop` count from `origin`, so that a fast change late in a run can still be resolved."""

    origin: float
    start: float
    stop: float
    y: Array
    # A row for each time. It holds only until the next step is taken.
    states: Callable[[Array], Array]
    is_last: bool
    # Whether it is already known that no guard leaves its bounds. Such a step may be many of the solver's.
    is_clear: bool = False
