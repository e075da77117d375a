"""Multistart optimisation: seeded starts are screened, the best are minimised, and the lowest is refined."""

from __future__ import annotations

import math
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from rxn.arrays import Array
from rxn.errors import Diagnostic, RxnError, collected_warnings
from rxn.fitting.optimisers.breakpoints import spans, time_switches
from rxn.fitting.optimisers.local_optimiser import Ending, Iterate, minimise, polish
from rxn.fitting.predictions import EXACT, FAIR, FINE, ROUGH
from rxn.fitting.problem import Problem
from rxn.fitting.table_problem import TableProblem
from rxn.parallel import Flag, parallel_map, progress

_MOST_ROUNDS = 4
_ENOUGH_HITS = 3
_ALIKE = 4  # variances of a measurement, in the RSS: about a 95% interval
_SHARES = (0.2, 0.4, 0.7)
_ROUND, _SCREENED, _PARENTS = 24, 6, 3
_MOST_GENERATIONS, _IDLE_ROUNDS = 10, 3
_DISTINCT = 0.2  # in the deviance
_SAME = 0.1  # variances of a measurement, in the RSS


class Multistart(NamedTuple):
    """`hits` of the `starts` reached the best point. `others` are the ends of all of them, best first."""

    best: Iterate
    ending: Ending
    starts: int
    hits: int
    others: list[Iterate]


def search(problem: Problem, starts: int | None, seed: int, workers: int, client: Any = None) -> Multistart:
    """Find the lowest minimum. With no number of `starts`, rounds go on until several starts agree on it."""
    random = np.random.default_rng(seed)
    if starts != 1:
        _choose_step_limit(problem)
    _choose_derivatives(problem, random)
    if starts == 1:
        first = problem.guess
        for stage in _least_squares(problem):
            first = minimise(stage, first, ROUGH).theta
        ends = [minimise(problem, first, FAIR)]
    else:
        ends = (_explore if isinstance(problem, TableProblem) else _evolve)(problem, starts, random, workers, client)
    ends += _between_samples(problem, min(ends, key=lambda point: point.rss), workers)
    # Among equals the earliest wins, and the first start is the model's own.
    leaders = _best_ends(problem, ends)
    best, ending = polish(problem, leaders[0].theta if leaders else problem.guess)
    if leaders and len(ends) > 1 and ending not in ("minimum", "valley"):
        for point in sorted(ends, key=lambda point: point.rss)[:2]:
            best, ending = min((best, ending), polish(problem, point.theta), key=lambda found: found[0].rss)
    if best.rss == math.inf:
        raise _failure(problem)
    best = _reset_ineffective(problem, best)
    others = sorted((point for point in ends if point.rss < math.inf), key=lambda point: point.rss)
    return Multistart(best, ending, len(ends), max(len(leaders), 1), others)


def _explore(
    problem: Problem, starts: int | None, random: np.random.Generator, workers: int, client: Any
) -> list[Iterate]:
    count = starts or min(12 + 2 * len(problem.guess), 40)
    ends: list[Iterate] = []
    for _ in range(1 if starts else _MOST_ROUNDS):
        centre = next((point.theta for point in _best_ends(problem, ends)), problem.guess)
        samples = problem.samples(random, count * 16, centre)
        judges = (problem, next(filter(None, map(problem.earliest, _SHARES)), problem))
        ranked = [sorted(samples[j::2], key=partial(judge.rss, effort=ROUGH)) for j, judge in enumerate(judges)]
        chosen = [*([] if ends else [problem.guess] * 2), *chain(*zip(*ranked, strict=True))][:count]
        ends += _minimised(problem, chosen, workers, client)
        if len(_agreeing(problem, ends)) >= max(_ENOUGH_HITS, count // 3):
            break
    return ends


def _evolve(
    problem: Problem, starts: int | None, random: np.random.Generator, workers: int, client: Any
) -> list[Iterate]:
    """For a problem that gives wide bounds and no first guess. The optimum of such a one is seldom reached from afar,
    but often from about a local one. So after the first round, most starts are scattered about the best ends.
    """
    size, total = max(_ROUND, (starts or 0) // 8), starts or _MOST_GENERATIONS * _ROUND
    ends, lowest = list[Iterate](), list[float]()
    while count := min(size, total - len(ends)):
        parents: list[Iterate] = []
        for point in sorted(ends, key=lambda point: point.rss):
            if len(parents) < _PARENTS and (parents[-1].rss + _DISTINCT if parents else -1) < point.rss < math.inf:
                parents.append(point)
        near = [parents[index % len(parents)].theta for index in range(3 * count // 4 if parents else 0)]
        screened = problem.samples(random, _SCREENED * (count - len(near)), problem.guess)
        groups = screened.reshape(-1, _SCREENED, len(problem.guess))
        chosen = [min(group, key=partial(problem.rss, effort=ROUGH)) for group in groups]
        ends += _minimised(problem, chosen + [_scattered(problem, random, theta) for theta in near], workers, client)
        lowest.append(min(point.rss for point in ends))
        if not starts and len(lowest) > _IDLE_ROUNDS and lowest[-1 - _IDLE_ROUNDS] <= lowest[-1] + _DISTINCT:
            break
    return ends


def _scattered(problem: Problem, random: np.random.Generator, theta: Array) -> Array:
    """Half way to a fresh start, or else about a decade away in each value."""
    (one, other), noise = problem.samples(random, 2, theta), random.normal(size=len(theta))
    if random.random() < 0.5:
        moved = np.where(problem.is_logarithmic, np.sqrt(np.abs(theta * one)), (theta + one) / 2)
    else:
        moved = np.where(problem.is_logarithmic, theta * 10**noise, theta + 0.3 * noise * (one - other))
    return np.where((problem.low < moved) & (moved < problem.high), moved, theta)


def _minimised(problem: Problem, chosen: list[Array], workers: int, client: Any) -> list[Iterate]:
    reached = {}
    with progress(len(chosen)) as advance:
        for index, point in parallel_map(partial(_follow, problem), enumerate(chosen), workers, client):
            reached[index] = point
            advance(1)
    return [reached[index] for index in range(len(chosen))]


def _follow(problem: Problem, job: tuple[int, Array], cancel: Flag) -> tuple[int, Iterate]:
    """An oscillation that is out of phase traps a fit, and so does a jump on the wrong side of a sample. So every other
    start is chosen by the early samples, and learns from those first.
    """
    index, theta = job
    stages = [early for share in _SHARES if (early := problem.earliest(share))] if index % 2 else []
    if not isinstance(problem, TableProblem):
        stages.append(problem)
    elif index % 4 in (0, 3):
        stages += _least_squares(problem)
    for early in stages:
        theta = minimise(early, theta, ROUGH, cancel=cancel).theta
    return index, minimise(problem, theta, FAIR, cancel=cancel)


def _least_squares(problem: Problem) -> list[Problem]:
    """A first stage for other error models, which from afar can take all misfit for noise."""
    return [] if problem.likelihood.is_least_squares or not (plain := problem.earliest(1)) else [plain]


def _between_samples(problem: Problem, best: Iterate, workers: int) -> list[Iterate]:
    """The minima with each breakpoint or lag between each two samples. Several take turns until none gains."""
    if not isinstance(problem, TableProblem) or best.rss == math.inf:
        return []
    switches, ends = time_switches(problem), list[Iterate]()

    def confined(job: tuple[int, tuple[int, tuple[float, float], Array]], cancel: Flag) -> tuple[int, Iterate]:
        index, (j, (low, high), theta) = job
        theta = np.where(np.arange(len(theta)) == j, (low + high) / 2, theta)
        theta = minimise(problem, theta, ROUGH, held=j, cancel=cancel).theta
        return index, minimise(problem.within(j, low, high), theta, FAIR, cancel=cancel)

    searched: dict[int, set[tuple[float, float]]] = {j: set() for j in switches}
    for _ in range(_MOST_ROUNDS):
        for j, functions in switches.items():
            fresh = [span for span in spans(problem, best.theta, j, functions) if span not in searched[j]]
            searched[j].update(fresh)
            jobs = [(j, span, theta) for span in fresh for theta in (best.theta, problem.guess)]
            reached = dict(parallel_map(confined, enumerate(jobs), workers, None))
            ends += [reached[index] for index in range(len(jobs))]
            if not any(point is best for point in _best_ends(problem, [best, *ends])):
                best = min(ends, key=lambda point: point.rss)
                searched = {other: done if other == j else set() for other, done in searched.items()}
    return ends


def _best_ends(problem: Problem, ends: list[Iterate]) -> list[Iterate]:
    """Those that are as low as the lowest, but for the optimiser's tolerance."""
    least = min((point.rss for point in ends), default=math.inf)
    # A share of the RSS alone would join different optima where that is many variances, as for a PEtab problem.
    tolerance = min(2e-5 * least, _SAME * problem.variance(least)) + problem.noise(FAIR)
    return [point for point in ends if point.rss <= least + tolerance < math.inf]


def _agreeing(problem: Problem, ends: list[Iterate]) -> list[Iterate]:
    """The best ends, and the minimisations that were cut short where the data can hardly tell them from those."""
    least = min(point.rss for point in ends)
    near = least + _ALIKE * problem.variance(least)
    return _best_ends(problem, ends) + [point for point in ends if point.is_cut_short and least < point.rss <= near]


def _choose_step_limit(problem: Problem) -> None:
    """A run may take several times the work that the model needs at its own values, such as for daily doses."""
    enough = (factor for factor in (1, 4, 16, 64) if problem.rss(problem.guess, ROUGH.times(factor / 4)) < math.inf)
    problem.patience = next(enough, 1)


def _choose_derivatives(problem: Problem, random: np.random.Generator) -> None:
    """Differences stand in for the sensitivity equations if those fail where the model itself runs."""
    failures = 0
    for attempt in range(9):
        theta = problem.samples(random, 1, problem.guess)[0] if attempt else problem.guess
        if problem.attempt(theta, FAIR, by_differences=False):
            return
        failures += problem.rss(theta, FAIR) < 1e100 * problem.norm**2
    problem.by_differences = failures > 0


def _reset_ineffective(problem: Problem, point: Iterate) -> Iterate:
    """A value that has no effect at all returns to the model's own, from wherever its start happened to be."""
    found = problem.linearised(point.theta, EXACT)
    if found is None or found.jacobian.any(axis=0).all():
        return point
    theta = np.where(found.jacobian.any(axis=0), point.theta, problem.guess)
    is_same = abs(problem.rss(theta, FINE) - point.rss) <= 1e-8 * point.rss + problem.noise(EXACT)
    return point._replace(theta=theta) if is_same else point


def _failure(problem: Problem) -> RxnError:
    cause = Diagnostic("the derivatives are not finite")
    with collected_warnings(), np.errstate(all="ignore"):
        try:
            for seen, value in zip(problem.observations, problem.predicted(problem.guess, EXACT), strict=False):
                if not np.isfinite(value):
                    cause = Diagnostic(f"{seen.name} is not a finite number at t = {seen.t:g}", seen.place)
            problem.derivatives(problem.guess, EXACT, problem.by_differences)
        except RxnError as fault:
            cause = fault.diagnostics[0]
    message = f"the model could not be run from any start; from its own values, {cause.message}"
    return RxnError(message, cause.place, "give values with which rxn simulate gets through, or bounds")
