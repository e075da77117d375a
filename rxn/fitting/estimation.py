"""From a problem to its `Fit`: the search, the intervals, and what there is to say of them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.special import stdtrit

from rxn.arguments import exact, whole_number
from rxn.arrays import Array
from rxn.errors import Diagnostic, OptionError, warn
from rxn.fitting.diagnostics import note_on_rival, notes_on, warnings_on
from rxn.fitting.intervals import linear_intervals, profile_intervals
from rxn.fitting.optimisers.local_optimiser import polish
from rxn.fitting.optimisers.multistart import Multistart, search
from rxn.fitting.predictions import EXACT, FAIR
from rxn.fitting.problem import Linearised, Problem
from rxn.fitting.residuals import Bands, FittedData
from rxn.fitting.result import Fit
from rxn.fitting.uncertainty import Uncertainty, uncertainty
from rxn.model.network import Network
from rxn.ode.settings import checked_seed
from rxn.parallel import worker_count

T = TypeVar("T")

_MOST_STARTS = 100_000


class SearchOptions(NamedTuple):
    """The options that every fit has."""

    profile: bool
    level: float
    starts: int | None
    seed: int
    threads: int
    client: Any


def search_options(
    profile: bool, level: float, starts: int | None, seed: int, workers: int | None, client: Any
) -> SearchOptions:
    threads = worker_count(workers)
    if not 0 < exact(level, "level") < 1:
        raise OptionError(f"level must be between 0 and 1, not {level}", hint="for 95% intervals it is 0.95")
    starts = None if starts is None else whole_number(starts, "starts", _MOST_STARTS)
    seed = checked_seed(seed)
    return SearchOptions(bool(profile), float(level), starts, int(seed), threads, client)


class Estimate(NamedTuple):
    """The best fit that was `found`, the model `there`, and how certain its values are."""

    problem: Problem
    options: SearchOptions
    found: Multistart
    there: Linearised
    errors: Uncertainty
    intervals: Array

    @property
    def searched(self) -> str:
        found = self.found
        return f"{found.hits} of {found.starts} starts reached this fit" if found.starts > 1 else "from one start"

    @property
    def bands(self) -> Bands | None:
        errors, freedom = self.errors, self.problem.freedom
        if errors.is_undetermined.any() or not freedom:
            return None
        covariance = errors.correlations * np.outer(errors.stderr, errors.stderr)
        return Bands(covariance, float(stdtrit(freedom, (1 + self.options.level) / 2)))

    def as_fit(
        self,
        data: FittedData,
        network: Network,
        networks: Mapping[str, Network],
        notes: Sequence[str],
        doubts: Sequence[str] = (),
    ) -> Fit:
        """With these notes and doubts before those that any fit may have. Issues the warnings."""
        problem, options, found, there, errors, intervals = self
        (theta, rss, _), labels, count = found.best, problem.labels, len(problem.observations)
        loglik, of_runs = problem.loglik(theta, rss), [warning.message for warning in there.warnings]
        warnings = tuple(dict.fromkeys([*doubts, *warnings_on(problem, found, errors), *of_runs]))
        for warning in warnings:
            warn(Diagnostic(warning))
        aic, aicc, bic = _criteria(loglik, count, len(theta) + problem.likelihood.parameters)
        rival = note_on_rival(problem, found, errors, intervals)

        def by_label(values: Iterable[T]) -> dict[str, T]:
            return dict(zip(labels, values, strict=True))

        return Fit(
            values=by_label(theta.tolist()),
            stderr=by_label(errors.stderr.tolist()),
            intervals=by_label((low, high) for low, high in intervals.tolist()),
            level=options.level,
            correlations=by_label(by_label(row) for row in errors.correlations.tolist()),
            rss=rss if problem.likelihood.is_least_squares else float(np.nansum(data.residuals**2)),
            observations=count,
            aic=aic,
            aicc=aicc,
            bic=bic,
            converged=found.ending != "unfinished",
            undetermined=tuple(compress(labels, errors.is_undetermined)),
            warnings=warnings,
            notes=(*notes, *notes_on(problem, found, errors, rival)),
            network=network,
            networks=networks,
            loglik=loglik,
            _data=data,
            _problem=problem.recipe,
            _has_rival=rival is not None,
        )


def estimate(problem: Problem, options: SearchOptions) -> Estimate:
    found, level = search(problem, options.starts, options.seed, options.threads, options.client), options.level
    for attempt in range(3):
        problem.by_differences = problem.by_differences or not problem.attempt(found.best.theta, EXACT, False)
        there = problem.derivatives(found.best.theta, EXACT, problem.by_differences)
        errors = uncertainty(problem, found.best, problem.information(there))
        intervals = linear_intervals(problem, found.best, errors.stderr, level)
        if not options.profile or not problem.freedom:
            break
        intervals, lowest = profile_intervals(problem, found.best, found.others, errors.stderr, level, options.threads)
        if lowest.rss >= found.best.rss - 0.01 * problem.variance(found.best.rss) - problem.noise(FAIR):
            break
        # A profile has come upon a better minimum, from which all begins again.
        best, ending = polish(problem, lowest.theta) if attempt < 2 else (found.best, "unfinished")
        found = found._replace(best=best, ending=ending, hits=1)
    return Estimate(problem, options, found, there, errors, intervals)


def _criteria(loglik: float, n: int, k: int) -> tuple[float, float, float]:
    """AIC, AICc and BIC, for n measurements and k parameters, of which some are the error model's."""
    correction = 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.inf
    return 2 * (k - loglik), 2 * (k - loglik) + correction, k * math.log(n) - 2 * loglik
