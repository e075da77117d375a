"""Breakpoints and lags: the values of an unknown at which a switch in time meets a sample.

The likelihood has a corner or a jump at each, and can have an optimum between each two.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from rxn.arrays import Array
from rxn.fitting.table_problem import TableProblem
from rxn.model.equations import equations_of
from rxn.model.expression import TIME, ZERO, Expr, name, number, substitute, variables
from rxn.model.formulas.arithmetic import evaluate, is_undefined
from rxn.model.formulas.discontinuities import Depends, Switches
from rxn.model.scheme import Schedule
from rxn.model.values import in_terms_of

_MOST_SPANS, _NEARBY, _MOST_REPEATS = 32, 8, 16


def time_switches(problem: TableProblem) -> dict[int, list[Expr]]:
    """For each unknown that moves a switch in time, the formulas of t and the unknowns that are zero at one."""
    if not problem.has_corners:
        return {}
    net, scheme = problem.network, problem.network.scheme
    written_out, switches = equations_of(scheme).written_out, Switches([name(text) for text in net.species])
    switches.lock(written_out(list(scheme.formulas())))
    found = [one.function for one in switches.found if not one.is_floor]
    found = [function for function in found if switches.depends(function) == Depends.TIME]
    for event in scheme.events:
        if isinstance(event.trigger, Schedule):
            first, period, last = event.trigger
            times = [first + number(k) * period for k in range(_MOST_REPEATS)] if period else [first]
            found += written_out([TIME - time - (event.delay or ZERO) for time in times + ([last] if last else [])])
        elif event.delay:
            crossings = Switches([name(text) for text in net.species])
            crossings.lock(written_out([event.trigger]))
            earlier = {TIME: TIME - written_out([event.delay])[0]}
            timed = [one.function for one in crossings.found if crossings.depends(one.function) == Depends.TIME]
            found += substitute(timed, earlier)
    keys = [unknown.key for unknown in problem.unknowns]
    found = substitute(found, in_terms_of(net.scheme, net.definitions, keys))
    moved = {j: [one for one in found if key in variables([one])] for j, key in enumerate(keys)}
    return {j: functions for j, functions in moved.items() if functions}


def spans(problem: TableProblem, theta: Array, j: int, functions: list[Expr]) -> list[tuple[float, float]]:
    """The ranges of unknown j over which no switch passes a sample. If they are many, the distant ones are joined."""
    meetings = np.array(list(_meetings(problem, theta, j, functions)))
    edges = np.unique(meetings.clip(problem.low[j], problem.high[j]))
    edges = edges[np.diff(edges, prepend=-math.inf) > 1e-9 * np.abs(edges).max(initial=0)]
    places = np.arange(len(edges))
    is_near = np.abs(places - np.searchsorted(edges, theta[j])) <= _NEARBY
    is_kept = is_near | (places % math.ceil(max(len(edges) - 1, 1) / _MOST_SPANS) == 0) | (places == len(edges) - 1)
    return list(pairwise(edges[is_kept].tolist()))


def _meetings(problem: TableProblem, theta: Array, j: int, functions: list[Expr]) -> Iterator[float]:
    key, size = problem.unknowns[j].key, float(problem.sizes(theta)[j])
    for part in problem.experiments:
        if j in part.columns:
            known = {leaf: value for leaf, value in problem.network_of(part, theta).known.items() if not leaf.args}
            for t in (problem.start, *part.times[np.isfinite(part.times)].tolist()):
                roots = (_root(one, {**known, TIME: t}, key, float(theta[j]), size) for one in functions)
                yield from (root for root in roots if root is not None)


def _root(function: Expr, known: Mapping[Expr, Any], key: Expr, near: float, size: float) -> float | None:
    """By the secant method, which takes one step for the usual function, t - key."""

    def at(x: float) -> float:
        value = evaluate(function, {**known, key: x})
        return math.nan if value is None or is_undefined(value) else float(value)

    before, x = near + 0.1 * size, near
    earlier = at(before)
    for _ in range(30):
        if not (value := at(x)) or abs(x - before) <= 1e-13 * max(abs(x), size):
            return float(f"{x:.13g}") if abs(x) > 1e-13 * size else 0.0
        if value == earlier or not math.isfinite(value - earlier):
            break
        before, earlier, x = x, value, x - value * (x - before) / (value - earlier)
    return None
