"""LSODA's steps, many at a time, where switches need watching.

`odeint` is quick but shows nothing of its steps. So it is run twice: once under a lookout, to learn where its steps
end and to halt it just past a crossing; and again, on the same steps, with an output at each node of each. Those give
every step's polynomial, and all of them are screened at once. Only a step in doubt is then searched in Python.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from rxn.arrays import Array
from rxn.codegen.callback import for_odeint
from rxn.codegen.lookout import Lookout
from rxn.ode.events.crossings import Watch
from rxn.ode.events.search import DEGREE
from rxn.ode.solvers.lsoda import MOST_STEPS_IF_MOVING, Lsoda, strict_rates
from rxn.ode.solvers.series import fractions, node_times, piecewise, through
from rxn.ode.solvers.steps import Step
from rxn.ode.state import State
from rxn.ode.tolerances import Tolerances

# Of the rates, in one solve; and the same times the number of species, which sets the memory for the steps.
_MOST_CALLS, _MOST_VALUES = 4096, 500_000
_MOST_FALSE_ALARMS = 2


def scouted_steps(state: State, stop: float, tolerances: Tolerances, watch: Watch) -> Iterator[Step]:
    """If they end before `stop`, the state is left where they did, for a solver that takes more care."""
    began, false_alarms, room = state.t, 0, min(_MOST_CALLS, _MOST_VALUES // len(state.y))
    while false_alarms < _MOST_FALSE_ALARMS:
        origin, rates, solver = state.t, strict_rates(state, tolerances), Lsoda(state, stop - state.t, tolerances)
        lookout = Lookout(rates, state.mode.guards.bind(state.p), watch.bounds, origin, room)
        edges = _edges(solver, lookout, stop - origin)
        if len(edges) < 2:
            return
        times = node_times(edges[:-1], edges[1:], DEGREE)
        outputs = np.maximum(times, np.nextafter(edges[:-1], np.inf)).T.ravel()
        states = solver.states(for_odeint(rates, origin), np.append(0, outputs), _MOST_CALLS, lookout.times[1])
        if states is None:
            return
        values = _joined(states)
        is_final = edges[-1] == stop - origin or origin + edges[-1] >= stop
        yield from _steps(state, edges, values, watch.doubtful(origin + times, values), is_final)
        state.t, state.y = origin + edges[-1], states[-1].copy()
        if not lookout.is_full:
            false_alarms += 1
        elif not tolerances.review(state.t, state.y, solver.jacobians / len(edges)):
            is_slow = len(edges) * (stop - state.t) > MOST_STEPS_IF_MOVING * edges[-1]
            if is_slow and edges[-1] < origin - began:
                return


def _edges(solver: Lsoda, lookout: Lookout, size: float) -> Array:
    """The times between the accepted steps, from 0; or none, if the solver failed."""
    is_finished = solver.states(for_odeint(lookout.rates, 0.0), np.array([0, size]), _MOST_CALLS) is not None
    if not is_finished and not lookout.has_halted:
        return np.empty(0)
    calls = lookout.times
    # After a rejected step the solver goes back in time.
    accepted = calls[:-1][calls[:-1] < np.minimum.accumulate(calls[::-1])[-2::-1]]
    return np.append(accepted, size) if is_finished else accepted


def _joined(states: Array) -> Array:
    """By node, step and species. LSODA's polynomial misses the state at the start of its step, so it is tilted."""
    values = states[1:].reshape(-1, DEGREE + 1, states.shape[1]).transpose(1, 0, 2)
    firsts = states[: -1 : DEGREE + 1]
    joined = np.ascontiguousarray(values)
    joined[1:-1] += np.multiply.outer(1 - fractions(DEGREE)[1:-1], firsts - values[0])
    joined[0] = firsts
    return joined


def _steps(state: State, edges: Array, values: Array, doubtful: list[int], is_final: bool) -> Iterator[Step]:
    """Each step in doubt by itself, and those between two such as one."""
    origin, count, done = state.t, len(edges) - 1, 0
    for index in [*doubtful, count]:
        if index > done:
            np.maximum(state.peaks, np.abs(values[-1, done:index]).max(axis=0), out=state.peaks)
            within, is_last = partial(piecewise, values, edges), is_final and index == count
            yield Step(origin, edges[done], edges[index], values[-1, index - 1], within, is_last, is_clear=True)
        if index < count:
            (start, end), done = edges[index : index + 2], index + 1
            within_one = through(values[:, index], start, end)
            yield Step(origin, start, end, values[-1, index], within_one, is_final and done == count)
