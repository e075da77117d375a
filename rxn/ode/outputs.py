"""Native code that fills in a run's outputs, and looks them over at its end."""

from __future__ import annotations

from rxn.codegen.interpreter import Code, evaluate
from rxn.codegen.native import Doubles, copy
from rxn.ode.delays.history import look_back
from rxn.ode.events.queue import instant
from rxn.ode.rates import prepare, rates
from rxn.ode.solvers.dense_output import interpolate
from rxn.ode.solvers.projection import project
from rxn.ode.structs import STRETCH, Run
from rxn.ode.tolerances import negligible
from rxn.ode.workspace import log


def row_length(run: Run) -> int:
    return run.width if run.keys else run.size


def _add_row(run: Run, y: Doubles) -> None:
    """A stretch of rows is logged with its first row, its mode, its constants and their derivatives."""
    if run.is_new_stretch:
        constants, p_derivatives = run.problem.constants, run.derivatives.moving * run.keys if run.keys else 0
        entry = log(run, STRETCH, 2 + constants + p_derivatives)
        if entry:
            entry[0], entry[1], run.is_new_stretch = run.filled, run.mode.index, False
            copy(run.p, entry[2:], constants)
            copy(run.p_derivatives, entry[2 + constants :], p_derivatives)
    copy(y, run.states[run.filled * row_length(run) :], row_length(run))
    run.filled += 1


def has_output_now(run: Run) -> bool:
    return run.filled < run.outputs and run.times[run.filled] <= run.t + instant(run.t)


def output_now(run: Run) -> None:
    """At a stop."""
    run.is_new_stretch = True
    while has_output_now(run):
        _add_row(run, run.y)


def output_before(run: Run, time: float, is_stop: bool) -> None:
    """Within the last step. An output that falls on a stop, to within rounding, is left for the stop."""
    if is_stop:
        time -= min(1e-12 * abs(time), 1e-9 * (run.end - run.start))
    while run.times[run.filled] < time:
        interpolate(run, (run.times[run.filled] - run.t) - run.t_low, run.width, run.point)
        if run.newton:
            project(run, run.times[run.filled], run.point, False)
        if run.history and run.problem.delays.are_shown:
            look_back(run, run.times[run.filled], run.point)
            run.is_new_stretch = True
        _add_row(run, run.point)


def review_outputs(run: Run) -> None:
    """A species of reactions that is below zero by the solver's error is made zero; further below, it is noted. So is
    an end on a blow-up, which gives a large number none of whose digits mean anything.
    """
    problem, length = run.problem, row_length(run)
    initial = run.p[problem.initial :]
    for row in range(run.outputs):
        y = run.states[row * length :]
        for i in range(run.size):
            if y[i] < 0 and problem.is_reacting[i]:
                if y[i] >= -negligible(run.rtol, run.atol[i], run.peaks[i]):
                    y[i] = 0
                run.has_fallen |= y[i] < 0 <= initial[i]
    earlier = max(run.outputs - 2, 0)
    before = run.states[earlier * length :] if run.times[earlier] < run.t else initial
    has_doubled = False
    for i in range(run.size):
        has_doubled |= abs(run.y[i]) > 2 * abs(before[i])
    if has_doubled and not run.fixed_step:
        prepare(run, run.p)
        rates(run, run.t, run.y, run.point)
        for i in range(run.size):
            if not run.point[i] / run.y[i] * (run.end - run.start) > max(1e4, 1e-3 / run.rtol):
                run.point[i] = 0
            run.ends_steeply |= run.point[i] != 0


def tabulate(run: Run, columns: Code, table: Doubles, stride: int, values: Doubles) -> bool:
    """Put each column at every output in the table, `stride` apart. Gives up on a run that has slid."""
    entry, row, p = run.log, 0, run.p
    for _ in range(run.logged + 1):
        is_past = entry == run.log[run.logged :]
        if is_past or entry[0] == STRETCH:
            while row < (run.outputs if is_past else entry[2]):
                evaluate(columns, run.times[row], run.states[row * run.size :], p, values)
                for column in range(columns.size):
                    table[column * stride + row] = values[column]
                row += 1
            if is_past or entry[3]:
                return is_past
            p = entry[4:]
        entry = entry[int(entry[1]) + 2 :]
    return False
