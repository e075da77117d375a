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

import numpy as np

from rxn.simulation.stochastic.laws import can_fire, checked_law, narrow_window
from rxn.simulation.stochastic.machine import (
    LARGEST_COUNT,
    NOW,
    ROW,
    STATUS,
    STEPS,
    TOO_LARGE,
    WINDOW,
    Model,
    Run,
    compute,
    fail,
    inner,
    log_state,
    report_before,
)
from rxn.simulation.stochastic.randomness import exponential, uniform

_HEADROOM = 1 / 16
# A law of time is bounded to within one wasted candidate, or a quarter of itself.
_SLACK, _SPREAD = 1.0, 0.25


@inner
def _set_bound(run: Run, reaction: int, bound: float) -> None:
    """Each sum is formed afresh from its two parts, so rounding errors do not build up."""
    node = run.leaves + reaction
    if run.tree[node] != bound:
        run.tree[node] = bound
        while node > 1:
            bound += run.tree[node ^ 1]
            node >>= 1
            run.tree[node] = bound


@inner
def _at_ceilings(model: Model, run: Run, reaction: int) -> float:
    partners = max(run.ceilings[model.second[reaction]] - model.repeated[reaction], 0.0)
    return float(run.rate_constants[reaction] * run.ceilings[model.first[reaction]] * partners)


@inner
def _move_ceiling(model: Model, run: Run, species: int, extra: float) -> None:
    count = run.y[species]
    if count >= LARGEST_COUNT and extra:
        fail(run, TOO_LARGE, species, count)
    ceiling, run.waste[species] = count + np.floor(count * _HEADROOM) + extra, 0
    if ceiling != run.ceilings[species]:
        run.ceilings[species] = ceiling
        for entry in range(model.user_starts[species], model.user_starts[species + 1]):
            _set_bound(run, model.users[entry], _at_ceilings(model, run, model.users[entry]))


@inner
def _watch(model: Model, run: Run, watcher: int) -> bool:
    """Bring a law's bound up to date. For a condition, say whether it has changed."""
    t, is_law = run.clock[NOW], watcher < model.reactions
    if is_law:
        bound = checked_law(model, run, watcher, t)
    elif (compute(model, run, model.code[watcher], t) != 0) != run.holds[watcher - model.reactions]:
        return True
    if model.bounds_code[watcher] and (not is_law or can_fire(model, run, watcher)):
        bound = narrow_window(model, run, watcher, _SLACK, _SPREAD)
    if is_law:
        _set_bound(run, watcher, bound)
    return False


@inner
def renew_bounds(model: Model, run: Run, everything: bool) -> None:
    """Of everything, or only of what depends on time."""
    if everything:
        for slot in range(model.width):
            count = run.y[slot]
            run.ceilings[slot], run.waste[slot] = count + np.floor(count * _HEADROOM), 0
        for reaction in range(model.reactions):
            run.tree[run.leaves + reaction] = _at_ceilings(model, run, reaction)
        for node in range(run.leaves - 1, 0, -1):
            run.tree[node] = run.tree[2 * node] + run.tree[2 * node + 1]
    for watcher in range(model.reactions + model.events):
        if model.bounds_code[watcher] or (everything and model.code[watcher]):
            _watch(model, run, watcher)


@inner
def _follow(model: Model, run: Run, reaction: int) -> bool:
    """Follow the dependency graph from a firing. Says whether the run must pause, for an event or a fault."""
    first, end = model.change_starts[reaction], model.change_starts[reaction + 1]
    # A state that an event replaces at once needs no propensities, so the conditions come first.
    for conditions in range(1 if model.events else 0, -1, -1):
        for entry in range(first, end):
            species = model.changed[entry]
            if run.y[species] > run.ceilings[species]:
                _move_ceiling(model, run, species, 1.0)
            for edge in range(model.watcher_starts[species], model.watcher_starts[species + 1]):
                watcher = model.watchers[edge]
                if (watcher >= model.reactions) == conditions and _watch(model, run, watcher):
                    return True
    return bool(run.tally[STATUS])


@inner
def _note_rejection(model: Model, run: Run, species: int) -> None:
    run.waste[species] += 1
    if run.waste[species] > 4 * (2 + model.user_starts[species + 1] - model.user_starts[species]):
        _move_ceiling(model, run, species, 0.0)


@inner
def fire_until(model: Model, run: Run, stop: float, candidates: int) -> bool:
    """Go on to `stop` or the window's end, or for so many candidates. Says whether the bounds need renewing."""
    t, y, tree = run.clock[NOW], run.y, run.tree
    for _ in range(candidates):
        total, horizon = tree[1], min(stop, run.clock[WINDOW])
        t += exponential(run.stream) / abs(total)
        if not t < horizon:
            report_before(model, run, horizon)
            t = horizon
            break
        if total == math.inf:
            fail(run, TOO_LARGE, -1, total)
            break
        if t > run.times_due[run.tally[ROW]]:
            report_before(model, run, t)
        # What is left of the draw at the leaf is uniform below the leaf's bound, and so decides the firing too.
        draw, node = uniform(run.stream) * total, 1
        while node < run.leaves:
            left = tree[2 * node]
            goes_right = draw >= left
            draw -= left * goes_right
            node = 2 * node + goes_right
        reaction = node - run.leaves
        if not draw < tree[node]:
            continue
        if not model.code[reaction]:
            first, second = model.first[reaction], model.second[reaction]
            if not draw < run.rate_constants[reaction] * y[first] * (y[second] - model.repeated[reaction]):
                _note_rejection(model, run, first)
                _note_rejection(model, run, second)
                continue
        elif model.bounds_code[reaction] and not draw < checked_law(model, run, reaction, t):
            if run.tally[STATUS]:
                break
            continue
        is_notable = model.wakes_watchers[reaction]
        for entry in range(model.change_starts[reaction], model.change_starts[reaction + 1]):
            species = model.changed[entry]
            y[species] += model.changes[entry]
            is_notable |= y[species] > run.ceilings[species]
        run.tally[STEPS] += 1
        if run.log_room:
            log_state(model, run, t)
        if is_notable:
            run.clock[NOW] = t
            if _follow(model, run, reaction):
                return True
    run.clock[NOW] = t
    return False
