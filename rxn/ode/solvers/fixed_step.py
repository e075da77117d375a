"""Native code for Euler's method and the classical Runge-Kutta method, on the grid start + n*step."""

from __future__ import annotations

from rxn.codegen.native import constants, copy, floor, simd
from rxn.ode.rates import all_finite
from rxn.ode.sensitivity.forward_equations import extended_rates
from rxn.ode.structs import EULER, OVERFLOW, Run
from rxn.ode.workspace import fail

_NODES, _SCALES = constants(0.0, 0.0, 0.0), constants(1.0, 1.0, 1.0)


def fixed_step(run: Run) -> None:
    """A stop between two points of the grid splits that one step."""
    width, dense, k, step = run.width, run.dense, run.stages, run.fixed_step
    end = run.start + (floor((run.t - run.start) / step + 1e-6) + 1) * step
    run.is_last = end > run.stop - 1e-9 * step
    run.t_low, run.degree, run.nodes, run.scales = 0.0, 1 if run.method == EULER else 3, _NODES, _SCALES
    run.h = h = (run.stop if run.is_last else end) - run.t
    for stage in range(1 if run.method == EULER else 4):
        elapsed, before = 0.0 if stage == 0 else h if stage == 3 else h / 2, k[max(stage - 1, 0) * width :]
        for i in simd(width):
            run.point[i] = run.y[i] + elapsed * before[i] if stage else run.y[i]
        if not extended_rates(run, run.t + elapsed, run.point, k[stage * width :]):
            fail(run, OVERFLOW, 0, 0.0)
            return
    for i in simd(width):
        # The method's continuous extension of third order (Hairer, Nørsett and Wanner, section II.6).
        k1, k2, k3, k4 = k[i], k[width + i], k[2 * width + i], k[3 * width + i]
        square, cube = h * (k2 + k3 - 1.5 * k1 - 0.5 * k4), h * 2 / 3 * (k1 - k2 - k3 + k4)
        dense[i], dense[width + i], dense[2 * width + i], dense[3 * width + i] = run.y[i], h * k1, square, cube
        run.ahead[i] = run.y[i] + (h * k1 if run.method == EULER else h * k1 + square + cube)
    if not all_finite(run.ahead, width):
        run.trial_time = run.t + h
        copy(run.ahead, run.trial, run.size)
        fail(run, OVERFLOW, 0, 0.0)
