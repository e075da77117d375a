"""Runs that have no events or switches, from start to end in one call."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rxn.arrays import Array
from rxn.ode.batch.loop import DONE, EXPLICIT, STIFF, Guards, Runs, Span, advance
from rxn.ode.batch.steppers import stepper
from rxn.ode.settings import Settings
from rxn.ode.system import System
from rxn.ode.tolerances import DEFAULT_RTOL, absolute_tolerances, negligible

NO_GUARDS = Guards(0, np.empty(0), np.empty(0), np.empty(0))
MOST_STEPS = 1_000_000  # A run that needs more is left to the solvers that watch their own progress.


def first_step(times: Array, start: float, stop: float) -> float:
    """The controller soon finds the right size from here. An output far inside the first step would lose digits."""
    return float(min([1e-6 * (stop - start), *(times[:1] - start)]))


def run_together(system: System, y: Array, p: Array, settings: Settings, lanes: int, cancel: NDArray[np.int64]) -> Runs:
    """`y` and `p` hold a row for each run. A run has succeeded if its status is DONE.

    Afterwards the margins in `p` say how far below zero each species may be by the method's error alone.
    """
    start, stop = settings.start, float(settings.times[-1])
    rtol, peaks = settings.rtol or DEFAULT_RTOL, np.abs(y)
    drifts = (
        y
        if settings.atol or peaks.all()
        else system.kernel(system.clamped(system.sides)).runs(np.array([start]), y, p)[:, 0] * (stop - start)
    )
    atol = absolute_tolerances(system, y, peaks, np.nan_to_num(drifts), settings.atol)
    runs = lined_up(y, p, atol, peaks, start, settings.times)
    run_course(system, runs, Span(settings.times, stop, rtol, cancel, MOST_STEPS), lanes)
    p[:, system.margins] = negligible(rtol, atol, peaks)
    return runs


def lined_up(y: Array, p: Array, atol: Array, peaks: Array, start: float, times: Array) -> Runs:
    """Runs that have yet to take a step, with any output at the start filled in."""
    count, stop, at_start = len(y), float(times[-1]), int(times.searchsorted(start, "right"))
    states = np.empty((count, len(times), y.shape[1]))
    states[:, :at_start] = y[:, None]
    t, h = np.array([[start], [first_step(times[at_start:], start, stop)]]).repeat(count, axis=1)
    status, filled = np.array([[EXPLICIT if stop > start else DONE], [at_start]], np.int64).repeat(count, axis=1)
    return Runs(t, h, y.copy(), p, atol, peaks, status, filled, states)


def run_course(system: System, runs: Runs, course: Span, lanes: int) -> None:
    """Each run takes the explicit method until it proves stiff."""
    runs.p[:, system.margins] = negligible(course.rtol, runs.atol, runs.peaks)
    for method in (EXPLICIT, STIFF):
        if (runs.status == method).any():
            advance(stepper(system, (), method == STIFF, lanes), lanes, method, runs, course, NO_GUARDS)
