"""Gillespie's process, drawn exactly by thinning.

Each reaction has a bound on its propensity. Candidates come at the sum of the bounds, a descent of a tree of sums
picks whose each is, and it fires with the probability propensity / bound. Any bounds give the same law of firings
(this is the rejection method of Thanh, Priami and Zunino); they decide only the speed.

For mass action the bound is the propensity at a *ceiling* a little above each count. The reactions that use a
species are visited only when it passes its ceiling, so one that is in a thousand reactions costs no more than
another. A ceiling comes down when its rejections have cost as much as such a visit. Any other law is its own
bound, or is bounded over a window if it depends on time, and is computed whenever one of its inputs changes.
"""

from __future__ import annotations

import math

from rxn.codegen.native import floor
from rxn.stochastic.randomness import exponential
from rxn.stochastic.structs import LARGEST_COUNT, TOO_LARGE, Model, Workspace, compute, fail, log_state, report_before
from rxn.stochastic.sum_tree import add_up, pick_candidate, set_bound
from rxn.stochastic.time_windows import can_fire, checked_law, narrow_window

_HEADROOM = 1 / 16
_NEVER = 2**62
# A law of time is bounded to within one wasted candidate, or a quarter of itself.
_SLACK, _SPREAD = 1.0, 0.25


def _at_ceilings(model: Model, run: Workspace, reaction: int) -> float:
    partners = max(run.ceilings[model.second[reaction]] - model.repeated[reaction], 0.0)
    return run.rate_constants[reaction] * run.ceilings[model.first[reaction]] * partners


def _allowance(model: Model, species: int) -> int:
    """The rejections after which a ceiling comes down. The number 1 has none to lower."""
    users = model.user_starts[species + 1] - model.user_starts[species]
    return 32 + 12 * users if users else _NEVER


def _move_ceiling(model: Model, run: Workspace, species: int, extra: float) -> None:
    count = run.y[species]
    if count >= LARGEST_COUNT and extra:
        fail(run, TOO_LARGE, species, count)
    ceiling, run.allowance[species] = count + floor(count * _HEADROOM) + extra, _allowance(model, species)
    if ceiling != run.ceilings[species]:
        run.ceilings[species] = ceiling
        for entry in range(model.user_starts[species], model.user_starts[species + 1]):
            set_bound(run, model.users[entry], _at_ceilings(model, run, model.users[entry]))


def _update(model: Model, run: Workspace, dependent: int) -> bool:
    """Bring a law's bound up to date. For a condition, say whether it has changed."""
    t, is_law = run.t, dependent < model.reactions
    if is_law:
        bound = checked_law(model, run, dependent, t)
    elif (compute(model, run, model.code[dependent], t) != 0) != run.queue.held[dependent - model.reactions]:
        return True
    if model.bounds_code[dependent] and (not is_law or can_fire(model, run, dependent)):
        bound = narrow_window(model, run, dependent, _SLACK, _SPREAD)
    if is_law:
        set_bound(run, dependent, bound)
    return False


def renew_bounds(model: Model, run: Workspace, everything: bool) -> None:
    """Compute the propensities' bounds afresh: all of them, or only those that depend on time."""
    if everything:
        for slot in range(model.width):
            count = run.y[slot]
            run.ceilings[slot], run.allowance[slot] = count + floor(count * _HEADROOM), _allowance(model, slot)
        for reaction in range(model.reactions):
            run.tree[run.first_leaf + reaction] = _at_ceilings(model, run, reaction)
        for node in range(run.first_leaf - 1, -1, -1):
            add_up(run, node)
    for dependent in range(model.reactions + model.events.count):
        if model.bounds_code[dependent] or (everything and model.code[dependent]):
            _update(model, run, dependent)


def _follow(model: Model, run: Workspace, reaction: int) -> bool:
    """Follow the dependency graph from a candidate. Says whether the run must pause, for an event or a fault."""
    first, end = model.change_starts[reaction], model.change_starts[reaction + 1]
    for side in range(2):
        species = model.second[reaction] if side else model.first[reaction]
        if run.allowance[species] < 0:
            _move_ceiling(model, run, species, 0.0)
    # A state that an event replaces at once needs no propensities, so the conditions come first.
    for conditions in range(1 if model.events.count else 0, -1, -1):
        for entry in range(first, end):
            species = model.changed[entry]
            if run.y[species] > run.ceilings[species]:
                _move_ceiling(model, run, species, 1.0)
            for edge in range(model.dependent_starts[species], model.dependent_starts[species + 1]):
                dependent = model.dependents[edge]
                if (dependent >= model.reactions) == conditions and _update(model, run, dependent):
                    return True
    return bool(run.status)


def _try(model: Model, run: Workspace, reaction: int, draw: float) -> bool:
    """Fire a candidate of mass action if its draw is below its propensity. Says whether `_follow` is needed.

    A rejection takes the same path, with changes of zero: a branch here could not be predicted.
    """
    y, first, second = run.y, model.first[reaction], model.second[reaction]
    fires = draw < run.rate_constants[reaction] * y[first] * (y[second] - model.repeated[reaction])
    run.allowance[first] -= 1 - fires
    run.allowance[second] -= 1 - fires
    return _change(model, run, reaction, fires) | ((run.allowance[first] | run.allowance[second]) < 0)


def _change(model: Model, run: Workspace, reaction: int, fires: bool) -> bool:
    is_notable, times = model.has_dependents[reaction] != 0, 1.0 * fires
    for entry in range(model.change_starts[reaction], model.change_starts[reaction + 1]):
        species = model.changed[entry]
        count = run.y[species] = run.y[species] + times * model.changes[entry]
        is_notable |= count > run.ceilings[species]
    run.steps += fires
    return is_notable


def fire_until(model: Model, run: Workspace, stop: float, candidates: int) -> bool:
    """Go on to `stop` or the window's end, or for so many candidates. Says whether the bounds need renewing."""
    t, next_look, mean_wait, logged = run.t, -math.inf, 1 / run.tree[0], run.steps
    # Each candidate is picked a turn ahead, so that the processor can work on two at once.
    pick_candidate(run)
    for _ in range(candidates):
        t += exponential(run.stream) * mean_wait
        if not t < next_look:
            horizon = min(stop, run.window)
            if mean_wait == 0:
                fail(run, TOO_LARGE, -1, math.inf)
                break
            report_before(model, run, min(t, horizon))
            if t >= horizon:
                t = horizon
                break
            next_look = min(horizon, run.times_due[run.filled])
        leaf, draw, reaction = run.leaf, run.draw, run.leaf - run.first_leaf
        pick_candidate(run)
        if not draw < run.tree[leaf]:
            continue
        if not model.code[reaction]:
            is_notable = _try(model, run, reaction, draw)
        elif not model.bounds_code[reaction] or draw < checked_law(model, run, reaction, t):
            is_notable = _change(model, run, reaction, True)
        elif run.status:
            break
        else:
            continue
        if run.log_room and run.steps > logged:
            logged += 1
            log_state(model, run, t)
        if is_notable:
            run.t = t
            if _follow(model, run, reaction):
                return True
            pick_candidate(run)
            mean_wait = 1 / run.tree[0]
            next_look = min(next_look, run.window) if mean_wait else -math.inf
    run.t = t
    return False
