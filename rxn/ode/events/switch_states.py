"""Native code for the states of a run's switches: their levels at a stop, and which way each goes from there.

A stop has two moments. In the first a switch is on its boundary, where `x >= 1` holds and `x > 1` does not; in the
second it has left. A located crossing is exact only to rounding, so a level is recomputed only if its function has
since moved.
"""

from __future__ import annotations

import math

from rxn.codegen.interpreter import evaluate
from rxn.codegen.native import Doubles, copy
from rxn.ode.events.queue import instant
from rxn.ode.rates import level_of
from rxn.ode.structs import NEEDS_MODE, ModeCode, Run
from rxn.ode.workspace import fail

# In `run.crossed`, for a guard that has become NaN or ceased to be. Others have gone up, 1, or down, -1.
UNDEFINED = 2
_RIPPLE = 5e-5  # of each species' peak. Rounding in the times of the crossings keeps it from falling much further.


def same(one: float, other: float) -> bool:
    return one == other or (math.isnan(one) and math.isnan(other))


def levels(run: Run) -> Doubles:
    return run.p[run.problem.levels :]


def functions_at(run: Run, t: float, out: Doubles) -> Doubles:
    evaluate(run.problem.modes[0].guards, t, run.y, run.p, out)
    return out


def _mode(run: Run) -> ModeCode:
    """That which slides where `run.is_sliding` says. Python makes one that is missing, and begins the run again."""
    problem = run.problem
    for index in range(run.known_modes):
        mode, is_same = problem.modes[index], True
        for switch in range(problem.switches):
            is_same &= mode.is_sliding[switch] == run.is_sliding[switch]
        if is_same:
            return mode
    for switch in range(0 if run.status else problem.switches):
        run.wanted_mode[switch] = run.is_sliding[switch]
    fail(run, NEEDS_MODE, 0, 0.0)
    return problem.modes[0]


def set_bounds(run: Run) -> None:
    """The closed range in which each guard of the present mode may move."""
    problem = run.problem
    for index in range(problem.switches):
        level, low, high = levels(run)[index], -math.inf, math.inf
        if problem.is_floor[index]:
            low, high = level, level + 1
        else:
            low, high = low if level < 0 else level * 0, high if level > 0 else level * 0
        run.low[index], run.high[index] = low - run.slack[index], high + run.slack[index]
    for position in range(run.mode.slider_count):
        index = problem.switches + 2 * position
        run.low[index], run.high[index], run.low[index + 1], run.high[index + 1] = 0.0, math.inf, -math.inf, 0.0


def arrive(run: Run) -> None:
    """Put each switch that has been crossed on its boundary."""
    problem, mode, level = run.problem, run.mode, levels(run)
    values, run.is_leaving = functions_at(run, run.t, run.guards), False
    for index in range(problem.switches):
        run.is_on_edge[index], run.edges[index], run.headings[index] = run.is_sliding[index], level[index], 0
    for guard in range(2 * mode.slider_count):
        index, side = mode.sliders[guard // 2], run.crossed[problem.switches + guard]
        if side and run.is_on_edge[index]:
            run.is_on_edge[index] = False
            put_beside(run, index, 0 if side == UNDEFINED else side, values[index])
    for index in range(problem.switches):
        direction, is_floor, compared = run.crossed[index], problem.is_floor[index], problem.compared[index]
        if direction == UNDEFINED:
            level[index] = level_of(values[index], is_floor)
        elif direction:
            boundary = level[index] + (direction > 0) if is_floor else 0.0
            if compared and (is_floor or level[index]):  # The species is put exactly on its threshold.
                excess = functions_at(run, run.t, run.spare_guards)[index] - boundary
                run.y[max(compared, -compared) - 1] -= excess if compared > 0 else -excess
            level[index] = run.edges[index] = boundary
            run.is_on_edge[index], run.headings[index] = True, direction
    functions_at(run, run.t, run.seen)
    run.has_seen = run.stops > 0
    refresh(run)


def refresh(run: Run) -> None:
    """Follow a change of the state or the parameters. Each pass settles one more layer of nested switches."""
    problem, level = run.problem, levels(run)
    for _ in range(problem.switches + 1):
        values, is_changed = functions_at(run, run.t, run.guards), False
        before, after = run.spare_guards, run.spare_guards[problem.switches :]
        if problem.timed:
            functions_at(run, run.t - instant(run.t), before)
            functions_at(run, run.t + instant(run.t), after)
        for index in range(problem.switches):
            is_floor, old = problem.is_floor[index], level[index]
            now = level_of(values[index], is_floor)
            if problem.is_timed[index]:
                level[index] = _timed_level(run, is_floor, level_of(before[index], is_floor), now, after[index])
            elif not (run.has_seen and same(values[index], run.seen[index])):
                level[index], run.slack[index], run.is_sliding[index] = now, 0.0, False
                run.is_on_edge[index] = values[index] == (now if is_floor else 0.0)
                run.edges[index], run.headings[index] = now, 0
            run.seen[index] = values[index]
            is_changed |= not same(old, level[index])
        run.has_seen = True
        if not is_changed:
            break
    run.mode = _mode(run)


def _timed_level(run: Run, is_floor: int, before: float, now: float, function_after: float) -> float:
    """A switch on time alone is on its boundary if it changes within an instant of the present."""
    after = level_of(function_after, is_floor)
    if run.is_leaving:
        return after
    if is_floor:
        return before if math.isnan(after) else max(after, before)
    return 0 * now + 0 if before == -after else now


def leave(run: Run) -> None:
    """Take each switch that is on a boundary the way that the rates take it."""
    problem, run.is_leaving = run.problem, True
    refresh(run)
    for _ in range(problem.switches + 1):
        copy(levels(run), run.earlier_levels, problem.switches)
        mode, is_changed = run.mode, False
        for index in range(problem.switches):
            if run.is_on_edge[index] and not run.status:
                _decide(run, index)
                refresh(run)
        for index in range(problem.switches):
            is_changed |= not same(run.earlier_levels[index], levels(run)[index])
        if not is_changed and mode == run.mode:
            return


def _flow(run: Run, mode: ModeCode, index: int, side: int) -> float:
    """How fast the switch's function moves on that side of its boundary."""
    levels(run)[index] = _beside(run, index, side)
    evaluate(mode.flows, run.t, run.y, run.p, run.flows)
    return run.flows[index]


def _decide(run: Run, index: int) -> None:
    may_average = run.is_sliding[index] or run.is_damped[index]
    run.is_sliding[index] = run.is_damped[index] = False
    mode, direction = _mode(run), run.headings[index]
    below, on, above = _flow(run, mode, index, -1), _flow(run, mode, index, 0), _flow(run, mode, index, 1)
    heading = 1 if on > 0 else -1 if on < 0 else 0 if on == 0 else direction
    if (direction > 0 and above > 0) or (direction < 0 and below < 0):
        heading = direction
    is_opposed = (heading > 0 and above < 0) or (heading < 0 and below > 0)
    slides = below > 0 > above or (is_opposed and (below if heading > 0 else above) == 0)
    if slides or (may_average and below == above and _averages_out(run, mode, index, on)):
        levels(run)[index], run.is_sliding[index] = run.edges[index], True
    else:
        put_beside(run, index, -heading if is_opposed else heading, functions_at(run, run.t, run.spare_guards)[index])


def _averages_out(run: Run, mode: ModeCode, index: int, speed: float) -> bool:
    """Whether the state can slide on a switch that acts on its function's acceleration, as a thermostat's does.

    The state swings about such a switch. If both sides push it back, and the ripple is small, the state is moved
    to the middle of the ripple, where the function is at rest.
    """
    run.is_sliding[index], levels(run)[index] = True, run.edges[index]
    sliding, pushes, run.is_sliding[index] = _mode(run), run.problem.switches, False
    for other in range(index):
        pushes += 2 * run.is_sliding[other]
    if run.status:
        return False
    evaluate(sliding.guards, run.t, run.y, run.p, run.spare_guards)
    up, down, below, above = run.spare_guards[pushes], run.spare_guards[pushes + 1], run.point, run.ahead
    for side in range(-1, 2, 2):
        levels(run)[index] = _beside(run, index, side)
        evaluate(mode.prepare, run.t, run.y, run.p, run.p[run.problem.constants :])
        evaluate(mode.rates, run.t, run.y, run.p, below if side < 0 else above)
    is_small, time = up > 0 > down, speed / (up - down)
    for i in range(run.size):
        is_small &= abs(time * (above[i] - below[i])) <= _RIPPLE * run.peaks[i]
    for i in range(run.size if is_small else 0):
        run.y[i] += time * (above[i] - below[i])
    return is_small


def _beside(run: Run, index: int, side: int) -> float:
    return run.edges[index] + (min(side, 0) if run.problem.is_floor[index] else side)


def put_beside(run: Run, index: int, side: int, value: float) -> None:
    """The slack is how far past its boundary the function may be without that counting as a crossing."""
    run.is_sliding[index], levels(run)[index] = False, _beside(run, index, side)
    evaluate(run.problem.modes[0].guard_rounding, run.t, run.y, run.p, run.flows)
    rounding, distance = 1e-15 * run.flows[index], value - run.edges[index]
    run.slack[index] = (rounding if math.isfinite(rounding) else 0.0) + (
        0.0 if distance * side > 0 else 2 * abs(distance)
    )
