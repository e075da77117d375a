"""A fit's warnings and notes: on convergence, bounds, other minima and lack of fit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.special import chdtr

from rxn.arrays import Array
from rxn.errors import RxnError, collected_warnings, listing
from rxn.fitting.likelihood import LEAST_RATIO, Scatter
from rxn.fitting.optimisers.multistart import Multistart
from rxn.fitting.predictions import FAIR
from rxn.fitting.problem import Problem
from rxn.fitting.table_problem import TableProblem
from rxn.fitting.uncertainty import Uncertainty
from rxn.fitting.unknowns import sources
from rxn.model.equations import equations_of
from rxn.model.expression import Expr, total
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.formulas.notation import show
from rxn.model.scheme import Schedule
from rxn.simulation.simulate import simulate

_UNEQUAL = 10  # times the scatter of one quantity about the model, in that of another
_FEWEST_FOR_SCATTER = 5


def warnings_on(problem: Problem, found: Multistart, errors: Uncertainty) -> Iterator[str]:
    if found.ending == "unfinished":
        yield "the fit has not converged, so these are not the best values; try other starting values, or bounds"
    if found.ending == "valley":
        yield "the RSS has all but settled, yet the values drift on along a valley; fit fewer of them, or give bounds"
    yield from errors.warnings
    if isinstance(problem, TableProblem):
        yield from _made_matter(problem, found.best.theta)
    if not problem.freedom:
        yield "there are no more measurements than free values, so nothing tells how uncertain the values are"


def _made_matter(problem: TableProblem, theta: Array) -> Iterator[str]:
    """Formation fractions that exceed 1, alone or together. One whose first value or upper bound does is a yield."""
    net, equations = problem.network, equations_of(problem.network.scheme)
    free = {unknown.key for unknown in problem.unknowns if not 1 < unknown.high < math.inf}
    guesses = np.array([unknown.guess for unknown in problem.unknowns], dtype=float)
    stated = np.where(np.isnan(guesses), np.minimum(theta, 1e-3), guesses)
    for step in equations.steps:
        sizes = [size for _, size in step.products if isinstance(size, Expr)]
        if [size for _, size in step.reactants] != [1] or free.isdisjoint(sources(net, sizes)):
            continue
        for part, fraction in product(problem.experiments, [*sizes, total(sizes)]):
            (formula,) = equations.written_out([fraction])
            before, after = (evaluate(formula, dict(problem.network_of(part, at).known)) for at in (stated, theta))
            if before is not None and after is not None and before <= 1 and after > 1 + 1e-6:
                yield (
                    f"{show(fraction)} = {float(after):.4g} is above 1, so matter is being made from "
                    f"{step.reactants[0][0]}; bound a fraction by 1, or a yield by its own limit"
                )
                break


def notes_on_errors(problem: TableProblem, fitted: Array, scatter: Scatter) -> Iterator[str]:
    likelihood = problem.likelihood
    if censored := len(problem.t) - likelihood.count:
        yield f"{censored} of the {len(problem.t)} measurements are censored; the RSS is that of the others"
    if censored or scatter.error != "constant":
        unit = {"": "", "relative": ", in logarithms,", "sd": ", over the table's,"}[likelihood.weighting]
        yield f"the standard deviation of the errors{unit} is {scatter}"
    if scatter.error == "constant":
        yield from _unequal_scatter(problem, fitted)
    if likelihood.is_relative and (is_far := likelihood.is_exact & (fitted / likelihood.measured < LEAST_RATIO)).any():
        seen = problem.observations[is_far.argmax()]
        yield (
            f"the model gives under {LEAST_RATIO:g} of {seen.name} = {seen.value:g} at t = {seen.t:g}, where a "
            "residual is less than its logarithm; leave such cells out, or use --error two-component"
        )


def _unequal_scatter(problem: TableProblem, fitted: Array) -> Iterator[str]:
    """One variance for quantities on different scales lets the largest decide the values, and misstates errors."""
    likelihood, names = problem.likelihood, np.array([seen.name for seen in problem.observations])
    residuals = likelihood.compared(fitted)[0]
    groups = {text: residuals[(names == text) & likelihood.is_exact] for text in problem.observed}
    variances = {text: own @ own / len(own) for text, own in groups.items() if len(own) >= _FEWEST_FOR_SCATTER}
    ordered = sorted((text for text in variances if variances[text] > problem.noise(FAIR)), key=variances.__getitem__)
    if ordered and (ratio := math.sqrt(variances[ordered[-1]] / variances[ordered[0]])) > _UNEQUAL:
        yield (
            f"{ordered[-1]} scatters {ratio:.0f} times as much as {ordered[0]}, but the fit and its intervals take one "
            "variance for both; --error by-quantity gives each its own"
        )


def notes_on(problem: Problem, found: Multistart, errors: Uncertainty, rival: str | None) -> Iterator[str]:
    theta, labels = found.best.theta, np.array(problem.labels)
    if found.ending == "corner":
        yield "the best fit lies at a corner, as where a switch meets a sample; only profile intervals are reliable"
    if found.starts > 1 and found.hits == 1:
        yield f"only one of {found.starts} starts reached this fit, so a better one may exist; try more starts"
    if isinstance(problem, TableProblem) and (jumping := _jumping(problem)) and found.best.rss > problem.noise(FAIR):
        yield f"{jumping[0]} jumps at times that depend on the values, which can hide a better fit; look at the picture"
    is_bound = ((theta == problem.low) | (theta == problem.high)) & ~errors.is_undetermined
    for j in np.flatnonzero(is_bound):
        yield f"{labels[j]} ended on its bound, {theta[j]:g}; its standard error takes no account of that"
    if weak := labels[(errors.stderr > np.abs(theta)) & ~is_bound & ~errors.is_undetermined].tolist():
        yield f"poorly determined, with a standard error larger than the value: {listing(weak)}"
    if rival:
        yield rival
    if isinstance(problem, TableProblem):
        yield from _at_doses(problem, theta)
        yield from _misfits(problem, found)
    if problem.by_differences:
        yield "the derivatives are finite differences, since this model's exact ones are undefined in places"


def _jumping(problem: TableProblem) -> list[str]:
    """The observed species that an event sets when a condition holds."""
    events = [event for event in problem.network.scheme.events if not isinstance(event.trigger, Schedule)]
    assigned = {target for event in events for target, _ in event.assignments}
    return [text for text in problem.observed if text in assigned] if problem.has_corners else []


def _at_doses(problem: TableProblem, theta: Array) -> Iterator[str]:
    """A sample that is taken as an event makes its quantity jump, such as a trough level, counts as after the event."""
    for part in problem.experiments if problem.network.scheme.events else ():
        if not len(finite := part.times[part.times < math.inf]):
            continue
        moment = 1e-9 * (np.abs(finite).max() or 1)
        times, net = np.concatenate([finite - moment, finite]), problem.network_of(part, theta)
        try:
            with collected_warnings():
                run = simulate(net, times=np.unique(times), start=problem.start - moment)
        except RxnError:
            continue
        for index, text in enumerate(part.names):
            before, after = run[text][np.searchsorted(run.t, times)].reshape(2, -1)
            jumps = np.abs(after - before) > 1e-4 * np.abs(run[text]).max()
            if sampled := finite[jumps & np.isin(np.arange(len(finite)), part.when[part.which == index])].tolist():
                advice = f"to mean before, write a time such as {sampled[-1] - 1e-4 * finite[-1]:.8g}"
                if sampled[0] == problem.start:
                    advice += ", and make --start no later than the first"
                yield (
                    f"{text} is sampled at t = {listing([f'{t:g}' for t in sampled], most=6)}, just as a dose or other "
                    f"event changes it, and counts as after that; {advice}"
                )


def note_on_rival(problem: Problem, found: Multistart, errors: Uncertainty, intervals: Array) -> str | None:
    """On another minimum that the data cannot reject, but that the intervals leave out."""
    theta, rss, _ = found.best
    margin = 0.01 * problem.sizes(theta)
    for other in found.others:
        if other.rss > rss + 4 * problem.variance(rss) + problem.noise(FAIR):
            break
        is_outside = (other.theta < intervals[:, 0] - margin) | (other.theta > intervals[:, 1] + margin)
        if apart := np.flatnonzero(is_outside & ~errors.is_undetermined).tolist():
            values = listing([f"{problem.labels[j]} = {other.theta[j]:.4g}" for j in apart], most=8)
            if problem.likelihood.is_least_squares:
                score = f"RSS {other.rss:.6g}"
            else:
                score = f"log-likelihood {problem.loglik(other.theta, other.rss):.2f}"
            return f"the answer is not unique: another fit, with {values}, is about as good ({score})"
    return None


def _misfits(problem: TableProblem, found: Multistart) -> Iterator[str]:
    rss, likelihood = found.best.rss, problem.likelihood
    is_weighted = likelihood.weighting == "sd" and likelihood.is_least_squares
    if is_weighted and problem.freedom and not 1e-3 < chdtr(problem.freedom, rss) < 1 - 1e-3:
        ratio = np.sqrt(problem.variance(rss))
        yield f"the scatter is {ratio:.3g} times the table's standard deviations, and the standard errors follow it"
    names, flat = np.array([seen.name for seen in problem.observations]), np.empty(len(problem.t))
    for text in problem.observed:
        flat[names == text] = likelihood.measured[names == text].mean()
    if rss > likelihood.rss(flat) + problem.noise(FAIR):
        yield "the model fits worse than a constant for each column; check the values that were not fitted, and units"
