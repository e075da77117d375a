"""Native code that refuses a run whose conditions change so often that it would never end."""

from __future__ import annotations

from rxn.ode.events.queue import instant
from rxn.ode.events.switch_states import levels, same
from rxn.ode.structs import CHATTERING, PASSED_PILE_UP, PILE_UP, Run
from rxn.ode.workspace import fail, log_warning

_MOST_AT_ONCE = 12
_CROSSINGS_A_MARK, _DAMPED = 1000, 0.999
# At the pace of so many stops, the most that may be left. A burst is not refused unless it is long as well as fast.
_FEW_STOPS, _MOST_AFTER_FEW = 5_000, 10_000_000
_MANY_STOPS, _MOST_AFTER_MANY = 50_000, 1_000_000


def count_crossing(run: Run, t: float) -> bool:
    """Refuse crossings that pile up at one time, as a ball's bounces do. Says whether this one stands.

    If they pile up at an undiminished speed, the state does go on beyond them; slack then takes it there.
    """
    problem, is_apart = run.problem, t - run.last_crossing > 1e-10 * abs(t - run.start) + instant(t)
    run.last_crossing = t
    for guard in range(run.mode.guards.size):
        run.pile[guard] = (0 if is_apart else run.pile[guard]) + (run.crossed[guard] != 0)
        speed = abs(run.flows[guard]) if guard < problem.switches else 0.0
        if run.crossed[guard] and run.pile[guard] == 1:
            run.first_speeds[guard] = speed
        if run.crossed[guard] and guard < problem.switches:
            _follow_damping(run, guard, speed)
        if run.pile[guard] > _MOST_AT_ONCE:
            index = guard if guard < problem.switches else run.mode.sliders[(guard - problem.switches) // 2]
            reach, may_pass = (
                run.flows[problem.switches + index],
                problem.is_trigger[index] and not run.is_passed[index],
            )
            if 0 < 0.99 * run.first_speeds[guard] < speed and may_pass and reach:
                log_warning(run, PASSED_PILE_UP, t, index)
                run.is_passed[index], run.slack[index] = True, max(reach, 1e-9 * speed * (t - run.start))
                run.last_crossing = -1e300
            else:
                fail(run, PILE_UP, index, t)
            return False
    return True


def _follow_damping(run: Run, index: int, speed: float) -> None:
    """On-off feedback that switches ever faster, and ever more gently, is not refused: it will come to slide."""
    run.crossings[index] += 1
    if run.crossings[index] % _CROSSINGS_A_MARK == 0:
        run.is_damped[index] = speed < _DAMPED * run.marked_speeds[index] and not run.problem.is_trigger[index]
        run.is_converging |= run.is_damped[index] != 0
        run.marked_speeds[index] = speed


def count_stop(run: Run, event: int) -> None:
    """For a stop that a condition has brought about, with the last event that fired there or -1.

    The culprit is that event or, counting back from -2, a switch that has changed.
    """
    most, left = 0, run.end - run.t
    if run.counted_stops % _FEW_STOPS == 0:
        if run.counted_stops and _FEW_STOPS * left > _MOST_AFTER_FEW * (run.t - run.short_mark):
            most = _MOST_AFTER_FEW
        run.short_mark = run.t
    if run.counted_stops % _MANY_STOPS == 0:
        if run.counted_stops and _MANY_STOPS * left > _MOST_AFTER_MANY * (run.t - run.long_mark):
            most = _MOST_AFTER_MANY
        run.long_mark = run.t
    if run.counted_stops % _FEW_STOPS == 0:
        most, run.is_converging = 0 if run.is_converging else most, False
    run.counted_stops += 1
    if most:
        before = run.before[1 + run.size + run.problem.levels :]
        for index in range(run.problem.switches if event < 0 else 0):
            if event == -1 and (run.crossed[index] or not same(before[index], levels(run)[index])):
                event = -2 - index
        fail(run, CHATTERING, event, most)
