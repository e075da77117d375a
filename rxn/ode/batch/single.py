"""A run with events or switches, which comes back to Python only for the steps in which one may act."""

from __future__ import annotations

import contextlib
import weakref
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from rxn.arrays import Array
from rxn.errors import collected_warnings, warn
from rxn.ode.batch.lanes import MOST_STEPS, NO_GUARDS, first_step
from rxn.ode.batch.loop import DONE, EXPLICIT, FAILED, STIFF, SUSPECT, TIRED, Guards, Runs, Span, advance
from rxn.ode.batch.steppers import is_compilable, stepper
from rxn.ode.integration import Run
from rxn.ode.record import Record
from rxn.ode.solvers.steps import COMPILED_STEP_COST, Step

_STEPS_A_CALL = 2000  # Between calls, Python can notice Ctrl-C and allow for rounding.


class _GaveUpError(Exception):
    pass


def finish(make: Callable[[], Run]) -> Record:
    """A run by the compiled methods; or, if it is too large for them or they do not get through, by SciPy's."""
    run = make()
    if not is_compilable(run.state.system):
        return run.finish()
    run.may_leap, run.steps = False, partial(_steps, weakref.proxy(run))
    with collected_warnings() as doubts, contextlib.suppress(_GaveUpError):
        record = run.finish()
    if run.record.filled < len(run.record.times):
        return make().finish()
    for doubt in doubts:
        warn(doubt)
    return record


def _steps(run: Run, stop: float) -> Iterator[Step]:
    """Stands in for `run.steps`. The outputs within the steps that it does not hand back are filled in here."""
    state, record, size = run.state, run.record, len(run.state.y)
    times = record.times[: np.searchsorted(record.times, run.just_before(stop))]
    p = state.with_margins(run.tolerances.negligible())
    t, h, y = (
        np.array([state.t]),
        np.array([first_step(times[record.filled :], state.t, state.t + state.span)]),
        state.y.copy(),
    )
    status, filled = np.zeros((2, 1), dtype=np.int64)
    runs = Runs(
        t, h, y[None], p[None], run.tolerances.atol[None], state.peaks[None], status, filled, record.states[None]
    )
    method, course = EXPLICIT, Span(times, stop, run.tolerances.rtol, np.zeros(1, dtype=np.int64), _STEPS_A_CALL)
    calls = 0
    while True:
        guards = _guards(run)
        status[0], filled[0] = method, record.filled
        advance(stepper(state.system, state.sliding, method == STIFF, 1), 1, method, runs, course, guards)
        record.filled = int(filled[0])
        if status[0] == TIRED:
            calls += 1
            run.spend(_STEPS_A_CALL * COMPILED_STEP_COST)
        if status[0] == FAILED or calls * _STEPS_A_CALL > MOST_STEPS:
            raise _GaveUpError
        if status[0] == DONE:
            yield Step(stop, 0.0, 0.0, y, lambda times: np.tile(y, (len(times), 1)), True)
        elif status[0] == SUSPECT:
            began, shape = float(guards.step[-1]), guards.step[:-1].reshape(4, size)
            yield Step(began, 0.0, t[0] - began, y, partial(_within, shape, y, t[0] - began), t[0] == stop)
        elif status[0] == STIFF:
            method = STIFF
        elif run.tolerances.follow_rounding(t[0], y):
            runs.atol[0] = run.tolerances.atol


def _guards(run: Run) -> Guards:
    if not run.clock.searched.any():
        return NO_GUARDS
    low, high = run.levels.bounds()
    solved = np.flatnonzero(~run.clock.searched)
    low[solved], high[solved] = -np.inf, np.inf
    return Guards(run.state.mode.guards.address, low, high, np.empty(4 * len(run.state.y) + 1))


def _within(shape: Array, end: Array, size: float, times: Array) -> Array:
    (y, a, b, c), s = shape, (times / size)[:, None]
    return np.asarray(y + s * (end - y + (1 - s) * (a + s * (b + (1 - s) * c))))
