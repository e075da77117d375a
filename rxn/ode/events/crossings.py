"""Native code that finds the first crossing in a step, and tells a true one from the solver's error."""

from __future__ import annotations

import math

from rxn.codegen.interpreter import evaluate
from rxn.codegen.native import copy
from rxn.ode.delays.history import look_back
from rxn.ode.events.chattering import count_crossing
from rxn.ode.events.search import first_exit
from rxn.ode.events.switch_states import UNDEFINED, levels, set_bounds
from rxn.ode.solvers.dense_output import interpolate
from rxn.ode.structs import SLOW_CROSSING, Run
from rxn.ode.workspace import log_warning


def first_crossing(run: Run) -> float:
    """The time from the start of the step, or infinity."""
    enclosure, run.origin, run.origin_low = run.mode.enclosure, run.t, run.t_low
    while not run.status:
        elapsed = first_exit(run, enclosure, 0.0, run.h)
        if elapsed == math.inf:
            break
        t = run.t + (run.t_low + elapsed)
        _measure_flows(run, t, elapsed)
        if _are_true(run) and count_crossing(run, t):
            _warn_of_slow_crossings(run, t)
            return elapsed
        for guard in range(run.mode.guards.size):
            run.crossed[guard] = 0
        set_bounds(run)
    return math.inf


def _measure_flows(run: Run, t: float, elapsed: float) -> None:
    """For each switch, how fast its function moves, and then how far the solver's error could move it."""
    interpolate(run, elapsed, run.size, run.point)
    look_back(run, t, run.point)
    copy(run.p, run.spare_p, run.problem.constants)
    for i in range(run.size):
        allowed = 0.0 if run.fixed_step else run.rtol * abs(run.point[i]) + run.atol[i]
        run.spare_p[run.problem.margins + i] = 10 * allowed
    evaluate(run.mode.flows, t, run.point, run.spare_p, run.flows)


def _are_true(run: Run) -> bool:
    """A state that tends to a threshold, as x to 1 under dx/dt = 1 - x, crosses it only by the solver's error.

    Then the rates do not point across. Such a switch is given slack, once, and the search is repeated. But where its
    rate has an infinite derivative, as under a root, a state does arrive at zero speed.
    """
    count, are_true = run.problem.switches, True
    for index in range(count):
        side, reach, is_steep = run.crossed[index], run.flows[count + index], math.isnan(run.flows[2 * count + index])
        if (
            side
            and side != UNDEFINED
            and run.flows[index] * side <= 0
            and run.slack[index] < reach / 2
            and not is_steep
        ):
            run.slack[index], are_true = reach, False
    return are_true


def _warn_of_slow_crossings(run: Run, t: float) -> None:
    problem = run.problem
    for index in range(problem.switches):
        is_slow = run.flows[problem.switches + index] > 1e-3 * (run.end - run.start) * abs(run.flows[index]) > 0
        triggers = run.crossed[index] and problem.is_trigger[index] and levels(run)[index]
        if is_slow and triggers and not run.has_warned[index]:
            run.has_warned[index] = True
            log_warning(run, SLOW_CROSSING, t, index)
