"""Many firings at a step: Poisson numbers of them (tau), or normal ones (the chemical Langevin equation).

A step of length h has two halves, at the propensities a(x) and then 2 a(x') - a(x), where x' is the state between
them. This is the weak trapezoidal rule of Anderson and Mattingly, whose means and variances are right to h².

A species' *room* is the change in it that would change some propensity by its own size; for mass action, its count.
A step makes and uses at most a fraction `accuracy` of each room. Counting both, and not their difference, keeps the
step short beside the time of relaxation, so the variance at an equilibrium is right too. As in the method of Cao,
Gillespie and Petzold, a reaction of which one firing is already too much is *critical*, and fires singly.
"""

from __future__ import annotations

import math

from rxn.codegen.native import Doubles, floor
from rxn.stochastic.randomness import exponential, normal, poisson, uniform
from rxn.stochastic.structs import (
    BAD_RATE,
    LANGEVIN,
    LARGEST_AMOUNT,
    LARGEST_COUNT,
    TAU,
    TOO_LARGE,
    Model,
    Workspace,
    compute,
    fail,
)
from rxn.stochastic.time_windows import can_fire, law_at, narrow_window

FEW_MOLECULES = 10


def _compute_rates(model: Model, run: Workspace, rates: Doubles, t: float) -> None:
    for reaction in range(model.reactions):
        if model.code[reaction]:
            rates[reaction] = law_at(model, run, reaction, t)
            if not math.isfinite(rates[reaction]):
                fail(run, BAD_RATE, reaction, rates[reaction])
        else:
            partners = max(run.y[model.second[reaction]] - model.repeated[reaction], 0.0)
            rates[reaction] = run.rate_constants[reaction] * run.y[model.first[reaction]] * partners


def _room_for(model: Model, run: Workspace, species: int, dependent: int) -> float:
    """Found by moving the count both ways, further than a step can."""
    t, count, room = min(run.t, run.last), run.y[species], math.inf
    for side in range(-1, 2, 2):
        shift = max(2 * run.accuracy * count, 1.0)
        while True:
            run.y[species] = max(count + side * shift, 0.0)
            if dependent < model.reactions:
                rate, other = run.rates[dependent], law_at(model, run, dependent, t)
                if rate < 0 and run.method == LANGEVIN and other >= 0:
                    run.rates[dependent] = rate = 0.0  # Between whole counts a sound law can dip below zero.
                if rate > 0 and abs(other - rate) > 0:
                    room = min(room, shift * rate / abs(other - rate))
                elif other != rate:
                    room = min(room, shift * run.accuracy if run.method == LANGEVIN else 0.0)
                break
            # Steps shorten as a condition comes near, so that it is met to within about a molecule.
            holds = compute(model, run, model.code[dependent], t) != 0
            if holds == run.queue.held[dependent - model.reactions] or shift <= max(1.0, 1e-9 * count):
                break
            shift /= 2
            room = min(room, shift / (4 * run.accuracy))
    run.y[species] = count
    return room


def _longest_step(model: Model, run: Workspace) -> float:
    """Also marks the critical reactions."""
    for species in range(model.width):
        first, end = model.dependent_starts[species], model.dependent_starts[species + 1]
        is_read = first < end or model.user_starts[species] < model.user_starts[species + 1]
        room = run.y[species] if is_read else math.inf
        for edge in range(first, end):
            room = min(room, _room_for(model, run, species, model.dependents[edge]))
        run.room[species], run.gains[species], run.losses[species] = max(room, 1.0), 0.0, 0.0
    for reaction in range(model.reactions):
        if run.rates[reaction] < 0:
            fail(run, BAD_RATE, reaction, run.rates[reaction])
        first, end, is_critical = model.change_starts[reaction], model.change_starts[reaction + 1], False
        for entry in range(first, end if run.method == TAU else first):
            is_critical |= abs(model.changes[entry]) > run.accuracy * run.room[model.changed[entry]]
        run.is_critical[reaction] = is_critical
        for entry in range(first, first if is_critical else end):
            flow = model.changes[entry] * run.rates[reaction]
            run.gains[model.changed[entry]] += max(flow, 0.0)
            run.losses[model.changed[entry]] += max(-flow, 0.0)
    step = run.longest_step
    for species in range(model.species):
        step = min(step, run.accuracy * run.room[species] / max(run.gains[species], run.losses[species]))
    return step


def _fire(model: Model, run: Workspace, reaction: int, firings: float) -> None:
    """As many of the firings as the counts allow. The Langevin equation can ask for a negative number."""
    first, end = model.change_starts[reaction], model.change_starts[reaction + 1]
    for entry in range(first, end):
        count, change = run.y[model.changed[entry]], model.changes[entry]
        if count + firings * change < 0:
            firings = -count / change if run.method == LANGEVIN else floor(-count / change)
    for entry in range(first, end):
        species = model.changed[entry]
        run.y[species] = max(run.y[species] + firings * model.changes[entry], 0.0)
        if not run.y[species] < (LARGEST_AMOUNT if run.method == LANGEVIN else LARGEST_COUNT):
            fail(run, TOO_LARGE, species, run.y[species])


def _critical_rate(model: Model, run: Workspace, rates: Doubles) -> float:
    total = 0.0
    for reaction in range(model.reactions):
        total += max(rates[reaction], 0.0) * run.is_critical[reaction]
    return total


def _fire_a_critical_one(model: Model, run: Workspace) -> None:
    _compute_rates(model, run, run.rates, run.t)
    draw = uniform(run.stream) * _critical_rate(model, run, run.rates)
    for reaction in range(model.reactions):
        draw -= max(run.rates[reaction], 0.0) * run.is_critical[reaction]
        if draw < 0:
            _fire(model, run, reaction, 1.0)
            break
    run.hazard = exponential(run.stream)


def leap(model: Model, run: Workspace, stop: float) -> bool:
    """Take one leap towards `stop`; or else return False, where single firings would be quicker."""
    t = run.t
    _compute_rates(model, run, run.rates, t)
    step, critical, total = _longest_step(model, run), _critical_rate(model, run, run.rates), 0.0
    for reaction in range(model.reactions):
        total += run.rates[reaction]
    if run.method == TAU and not total * min(step, 1 / critical) > 10 + 2 * model.reactions:
        return False
    for dependent in range(model.reactions + model.events.count):
        if model.bounds_code[dependent] and (dependent >= model.reactions or can_fire(model, run, dependent)):
            narrow_window(model, run, dependent, run.accuracy**2, run.accuracy)
    critical_time = t + run.hazard / critical
    end = min(stop, run.window, critical_time, max(t + step, math.nextafter(t, math.inf)))
    step = end - t
    for half in range(2):
        if half:
            _compute_rates(model, run, run.later_rates, t + step / 2)
        for reaction in range(model.reactions):
            rate = 2 * run.later_rates[reaction] - run.rates[reaction] if half else run.rates[reaction]
            if rate > 0 and not run.is_critical[reaction]:
                mean = rate * step / 2
                firings = poisson(run.stream, mean) if run.method == TAU else mean + mean**0.5 * normal(run.stream)
                _fire(model, run, reaction, firings)
    for species in range(model.species if run.method == LANGEVIN else 0):
        if run.y[species] < FEW_MOLECULES and run.gains[species] + run.losses[species] > 0:
            run.scarce_time += step
            break
    run.t = end
    run.steps += 1
    run.hazard -= step * _critical_rate(model, run, run.later_rates)
    if end == critical_time or run.hazard <= 0:
        _fire_a_critical_one(model, run)
    return True
