"""Native code that carries sensitivities across events and switches.

When θ moves a stop's time by τ' = dτ/dθ, the state at that moving time changes by s + f τ'. That total is what passes
through the stop unchanged, or through an event's own derivative; afterwards the new f τ' is taken off again. The
present τ', the *shift*, is the derivative of time.
"""

from __future__ import annotations

from rxn.codegen.interpreter import evaluate
from rxn.codegen.native import Doubles, copy, simd
from rxn.ode.events.queue import IS_KNOWN, IS_TRIGGERED, REPEAT, VALUES, WHICH, instant
from rxn.ode.events.switch_states import functions_at, levels, same
from rxn.ode.outputs import output_now
from rxn.ode.rates import level_of, prepare, rates
from rxn.ode.sensitivity.forward_equations import chain, derivatives_of
from rxn.ode.structs import COINCIDENCE, GRAZING, SLIDING, Run
from rxn.ode.workspace import fail, log_warning


def _shift(run: Run) -> Doubles:
    return run.p_derivatives[(run.derivatives.moving - 1) * run.keys :]


def _no_shift(run: Run) -> Doubles:
    return run.switch_shift[2 * run.keys :]


def _present_rates(run: Run, out: Doubles) -> Doubles:
    prepare(run, run.p)
    rates(run, run.t, run.y, out)
    return out


def _move_to(run: Run, shift: Doubles) -> None:
    present, is_moved = _shift(run), False
    for j in range(run.keys):
        is_moved |= shift[j] != present[j]
    if is_moved:
        speeds = _present_rates(run, run.point)
        for i in range(run.size):
            row = derivatives_of(run, run.y, i)
            for j in simd(run.keys):
                row[j] += (shift[j] - present[j]) * speeds[i]
        copy(shift, present, run.keys)
    _note_volume_derivatives(run, run.volume_derivatives)


def enter_stop(run: Run) -> None:
    """τ' = -(dg/dθ)/(dg/dt), for the switches that are changing."""
    problem, shift, is_parted = run.problem, run.switch_shift, False
    run.has_switch_shift = run.is_grazing = False
    if run.stops and problem.switches:
        ahead = functions_at(run, run.t + instant(run.t), run.guards)
        evaluate(run.mode.flows, run.t, run.y, run.p, run.flows)
        chain(run, run.derivatives.switches, run.t, run.y, run.chained)
        for index in range(problem.switches):
            if run.history and run.history.is_kink[index]:
                continue
            is_floor, level, flow = problem.is_floor[index], levels(run)[index], run.flows[index]
            is_crossed = run.crossed[index] != 0 and (is_floor != 0 or level != 0)
            run.is_grazing |= is_crossed and not flow and not run.has_grazed
            if flow and (is_crossed or (problem.is_timed[index] and not same(level_of(ahead[index], is_floor), level))):
                for j in range(run.keys):
                    own = -run.chained[index * run.keys + j] / flow
                    shift[j] = shift[j] if run.has_switch_shift else own
                    is_parted |= abs(own - shift[j]) > 1e-6 * abs(shift[j])
                run.has_switch_shift = True
    if is_parted:
        log_warning(run, COINCIDENCE, run.t, 0)
    if run.is_grazing:
        _present_rates(run, run.stages)
    _move_to(run, shift if run.has_switch_shift else _no_shift(run))


def before_leaving(run: Run) -> None:
    _move_to(run, run.switch_shift if run.has_switch_shift else _shift(run))


def output_unshifted(run: Run) -> None:
    """An output is at a fixed time."""
    kept = run.switch_shift[run.keys :]
    copy(_shift(run), kept, run.keys)
    _move_to(run, _no_shift(run))
    output_now(run)
    _move_to(run, kept)


def leave_stop(run: Run, has_fired: bool) -> None:
    if run.mode.slider_count:
        fail(run, SLIDING, 0, 0.0)
    _move_to(run, _no_shift(run))
    if run.is_grazing:
        speeds, is_changed = _present_rates(run, run.point), has_fired
        for i in range(run.size):
            is_changed |= abs(speeds[i] - run.stages[i]) > 1e-6 * abs(speeds[i])
        if is_changed:
            run.has_grazed = True
            log_warning(run, GRAZING, run.t, 0)


def note_triggers(run: Run) -> None:
    """Keep with each event that has just been triggered the shift of its time, and the derivatives of its values."""
    queue, keys, present = run.queue, run.keys, run.switch_shift[run.keys :]
    for place in range(queue.count):
        pending = queue.pending[place * queue.stride :]
        index, shift = int(pending[WHICH]), pending[VALUES + queue.events.most_targets :]
        if pending[IS_TRIGGERED] and not pending[IS_KNOWN]:
            pending[IS_KNOWN] = True
            copy(_shift(run), present, keys)
            if queue.events.each[index].schedule:
                timing = chain(run, run.derivatives.timing[index], run.t, run.y, run.chained)
                for j in range(keys):
                    shift[j] = timing[keys + j] + pending[REPEAT] * timing[2 * keys + j]
                _move_to(run, shift)
            delay = chain(run, run.derivatives.timing[index], run.t, run.y, run.chained)
            for j in range(keys):
                shift[j] = _shift(run)[j] + delay[j]
            chain(run, run.derivatives.values[index], run.t, run.y, shift[keys:])
            _move_to(run, present)


def pass_event(run: Run, index: int) -> None:
    """Give the event's targets the derivatives of their new values. The targets themselves are set afterwards."""
    queue, keys, event = run.queue, run.keys, run.queue.events.each[index]
    shift = queue.firing[VALUES + queue.events.most_targets :]
    _move_to(run, shift)
    if not event.takes_values_early:
        chain(run, run.derivatives.values[index], run.t, run.y, shift[keys:])
    for position in range(event.values.size):
        target = event.targets[position]
        column = target if target >= 0 else run.size + run.derivatives.row_of[-1 - target]
        copy(shift[(1 + position) * keys :], derivatives_of(run, run.y, column), keys)


def follow_parameters(run: Run) -> None:
    rows = chain(run, run.derivatives.followers, run.t, run.y, run.chained)
    for position in range(run.followers.code.size):
        row = run.derivatives.row_of[run.followers.slots[position]]
        copy(rows[position * run.keys :], run.p_derivatives[row * run.keys :], run.keys)


def _note_volume_derivatives(run: Run, out: Doubles) -> None:
    if run.problem.volumes:
        chain(run, run.derivatives.volumes, run.t, run.y, out)


def follow_volume_derivatives(run: Run) -> None:
    """x V is conserved, and so is its derivative, s V + x V'. This comes before x is rescaled."""
    problem, keys, later = run.problem, run.keys, run.chained
    _note_volume_derivatives(run, later)
    for position in range(problem.volumes.size if run.stops or run.firings else 0):
        species, old, new = problem.contained[position], run.earlier_volumes[position], run.volumes[position]
        row, earlier = derivatives_of(run, run.y, species), run.volume_derivatives[position * keys :]
        for j in range(0 if run.is_assigned[species] else keys):
            row[j] = (row[j] + run.y[species] * (earlier[j] / old - later[position * keys + j] / new)) * (old / new)
    copy(later, run.volume_derivatives, problem.volumes.size * keys)
