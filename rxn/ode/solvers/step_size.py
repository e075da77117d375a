"""Native code for what all adaptive methods do before and after they try a step."""

from __future__ import annotations

from rxn.ode.events.queue import instant
from rxn.ode.structs import STUCK, Run
from rxn.ode.workspace import fail


def planned_step(run: Run) -> float:
    """The step that is wanted, or the one that ends on the next stop."""
    left = (run.stop - run.t) - run.t_low
    run.is_last = 1.02 * run.next_h >= left
    return max(left, 1e-300) if run.is_last else run.next_h


def time_after(run: Run, elapsed: float) -> float:
    return min(run.t + (run.t_low + elapsed), run.stop)


def reject(run: Run, factor: float, has_rates: bool) -> None:
    """Shorten the step. Where the rates have no value, the run creeps up to that point and fails."""
    run.rejections += 1
    run.next_h = run.h * factor
    if not run.next_h > (1e-290 if has_rates else instant(run.t) / 100 + 1e-30 * (run.end - run.start)):
        fail(run, STUCK, 0, 0.0)
