"""Runs that have no events or switches, from start to end in one call."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rxn.native.kernel import Array
from rxn.simulation.batch.loop import DONE, EXPLICIT, STIFF, Course, Guards, Runs, advance
from rxn.simulation.batch.steppers import stepper
from rxn.simulation.settings import Settings
from rxn.simulation.system import System
from rxn.simulation.tolerances import DEFAULT_RTOL, absolute_tolerances, negligible

NO_GUARDS = Guards(0, np.empty(0), np.empty(0), np.empty(0))
MOST_STEPS = 1_000_000  # A run that needs more is left to the solvers that watch their own progress.


def first_step(times: Array, start: float, stop: float) -> float:
    """The controller soon finds the right size from here. An output far inside the first step would lose digits."""
    return float(min([1e-6 * (stop - start), *(times[:1] - start)]))


def run_together(system: System, y: Array, p: Array, settings: Settings, lanes: int, cancel: NDArray[np.int64]) -> Runs:
    """`y` and `p` hold a row for each run. A run has succeeded if its status is DONE.

    Afterwards the margins in `p` say how far below zero each species may be by the method's error alone.
    """
    count, start, stop = len(y), settings.start, float(settings.times[-1])
    rtol, peaks = settings.rtol or DEFAULT_RTOL, np.abs(y)
    drifts = (
        y
        if settings.atol or peaks.all()
        else system.kernel(system.clamped(system.sides)).runs(np.array([start]), y, p)[:, 0] * (stop - start)
    )
    atol = absolute_tolerances(system, y, peaks, np.nan_to_num(drifts), settings.atol)
    p[:, system.margins] = negligible(rtol, atol, peaks)
    states = np.empty((count, len(settings.times), y.shape[1]))
    at_start = int(np.searchsorted(settings.times, start, "right"))
    states[:, :at_start] = y[:, None]
    t, h = np.full(count, start), np.full(count, first_step(settings.times[at_start:], start, stop))
    status = np.full(count, EXPLICIT if stop > start else DONE, dtype=np.int64)
    runs = Runs(t, h, y.copy(), p, atol, peaks, status, np.full(count, at_start, dtype=np.int64), states)
    for method in (EXPLICIT, STIFF):
        if (status == method).any():
            code = stepper(system, (), method == STIFF, lanes)
            advance(
                code.address("lanes"),
                lanes,
                method,
                runs,
                Course(settings.times, stop, rtol, cancel, MOST_STEPS),
                NO_GUARDS,
            )
    p[:, system.margins] = negligible(rtol, atol, peaks)
    return runs
