"""Runs that have no events or switches, from start to end in the processor's lanes."""

from __future__ import annotations

import numpy as np

from rxn.arrays import Array, Integers, Mask
from rxn.codegen.native import address, ints
from rxn.ode.lanes.loop import DONE, EXPLICIT, STIFF, Batch, advance_lanes, set_tolerances
from rxn.ode.lanes.steppers import fits_stiff_lanes, stepper
from rxn.ode.settings import Settings
from rxn.ode.system import System
from rxn.ode.tolerances import DEFAULT_RTOL


def run_in_lanes(
    system: System, y: Array, p: Array, settings: Settings, lanes: int, cancel: Integers
) -> tuple[Array, Mask]:
    """The states by run, time and species, and which runs have got through. `y` and `p` hold a row for each run.

    Afterwards the margins in `p` say how far below zero each species may be by the method's error alone.
    """
    (count, size), start, times = y.shape, settings.start, settings.times
    at_start, stop = int(times.searchsorted(start, "right")), float(times[-1])
    states, status = np.empty((count, len(times), size)), ints([EXPLICIT if stop > start else DONE] * count)
    states[:, :at_start] = y[:, None]
    # The controller soon finds the right size from here. An output far inside the first step would lose digits.
    first_step = min([1e-6 * (stop - start), *(times[at_start : at_start + 1] - start)])
    batch = Batch(runs=count, size=size, constants=p.shape[1], margins=system.margins.start, outputs=len(times))
    batch.hold(can_regrow=ints(system.can_regrow), times=times, rtol=settings.rtol or DEFAULT_RTOL, cancel=cancel)
    batch.hold(t=np.full(count, start), h=np.full(count, first_step), y=y.copy(), p=p, peaks=np.abs(y), status=status)
    batch.hold(atol=np.full(y.shape, settings.atol or 0.0), filled=ints([at_start] * count), states=states, lanes=lanes)
    batch.hold(inputs=np.ones((2 * size + 3, lanes)), lane_p=np.ones((p.shape[1], lanes)))
    batch.hold(results=np.empty((4 * size + 3, lanes)), occupants=ints([-1] * lanes))
    batch.hold(steps=ints([0] * lanes), stiff_steps=ints([0] * lanes))
    if not settings.atol:
        speeds = y if y.all() else system.kernel(system.clamped(system.right_sides)).runs(np.array([start]), y, p)
        set_tolerances(address(batch), address(speeds))
    for method in (EXPLICIT, STIFF):
        if (status == method).any() and (method == EXPLICIT or fits_stiff_lanes(system, batch.rtol)):
            advance_lanes(address(batch), stepper(system, method == STIFF, lanes), method)
    return states, status == DONE
