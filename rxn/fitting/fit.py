"""`rxn.fit`"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np
from scipy.special import stdtrit

from rxn.arguments import ErrorModel, exact
from rxn.errors import Diagnostic, OptionError, RxnError, did_you_mean, listing, raise_all, warn
from rxn.fitting.diagnostics import notes_on, warnings_on
from rxn.fitting.intervals import linear_intervals, profile_intervals
from rxn.fitting.optimisers.local_optimiser import polish
from rxn.fitting.optimisers.multistart import Multistart, check_seed, search
from rxn.fitting.predictions import EXACT, FAIR
from rxn.fitting.problem import Problem
from rxn.fitting.residuals import Bands, FittedData
from rxn.fitting.result import Fit
from rxn.fitting.uncertainty import Uncertainty, uncertainty
from rxn.fitting.unknowns import Bounds, keys_of, rate_constants, unknowns_of
from rxn.formats.tables.measurements import Measurements, observing, read_measurements
from rxn.model.expression import Expr
from rxn.model.formulas.notation import label
from rxn.model.network import Network, given
from rxn.parallel import worker_count

_MOST_STARTS = 100_000


def fit(
    net: Network,
    data: object,
    free: Sequence[str] | None = None,
    *,
    also: Sequence[str] = (),
    separate: Sequence[str] = (),
    bounds: Bounds | None = None,
    error: ErrorModel = "constant",
    relative: bool = False,
    columns: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    start: float = 0,
    profile: bool = False,
    level: float = 0.95,
    starts: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    values: Mapping[str, object] | None = None,
) -> Fit:
    """Parameter estimation: the values under which `data` are most likely; by default, that is least squares.

    `data` is a file's path, a DataFrame or a mapping of columns; or a list or mapping of those, one for each
    experiment. `columns` gives a heading its meaning, a name or a formula, as in `{"OD600": "N"}`. `ignore` names
    columns, or texts of cells such as "<LOD", to leave out. A cell such as "<0.05" is censored there. The initial
    values hold at `start`, and a time of inf is the steady state.

    The `error` model is `constant`; `by-quantity`, with a variance for each quantity; or `two-component`, with the
    variance a² + (b·model)². With `relative`, errors are in proportion to the measurements.

    `free` names what to fit, by default the rate constants, and `also` adds to that. What `separate` names is fitted
    for each experiment apart. `bounds` is as in `{"k": (0, 10), "b": (None, 0)}`. `values` replaces the network's
    own, which for a free value is the first start.

    The confidence intervals are at `level`: from the standard errors, or with `profile` from the profile likelihood.
    `starts` fixes the number of starts, which `seed` draws and `workers` threads share.

    >>> data = {"t": [2, 5, 10, 20], "A": [81.9, 60.7, 36.8, 13.5]}
    >>> round(rxn.fit(rxn.parse("A -> 0 @ k; A = 100"), data).values["k"], 3)
    0.1
    """
    net, begin, threads = given(net, values), float(exact(start, "start")), worker_count(workers)
    _check(error, level, starts, seed)
    measurements = read_measurements(data, net, _names(ignore, "ignore"), _meanings(columns))
    shared, apart, notes = _chosen(net, measurements, free, also, separate)
    if len(measurements.conditions) > 1 and not apart and not any(measurements.conditions.values()):
        raise_all(measurements.guesses)
        notes.append("the experiments share every value; --separate (separate= in Python) fits one for each apart")
    unknowns = unknowns_of(net, shared, apart, list(measurements.conditions), bounds)
    if len(unknowns) > (count := sum(not seen.censoring for seen in measurements.observations)):
        message = f"{len(unknowns)} values cannot be found from {count} measurements"
        message += " that are not censored" * (count < len(measurements.observations))
        raise RxnError(message, hint="fit fewer, with --free (free= in Python)")
    # A result keeps the recipe, since a problem holds machine code and cannot be pickled.
    recipe = partial(
        Problem, observing(net, measurements.formulas), measurements, unknowns, begin, error, bool(relative)
    )
    problem = recipe()
    if problem.freedom < 1 and not problem.likelihood.is_least_squares:
        message = f"{count} measurements are too few to find {len(unknowns)} values and the size of the errors"
        raise RxnError(message, hint="fit fewer, with --free (free= in Python)")
    found = search(problem, starts, int(seed), threads)
    result = _result(net, recipe, problem, found, float(level), threads if profile else 0, measurements, notes)
    for warning in result.warnings:
        warn(Diagnostic(warning))
    return result


def _check(error: str, level: float, starts: int | None, seed: int) -> None:
    if error not in (known := get_args(ErrorModel)):
        hint = did_you_mean(str(error), known) or f"there are {listing(known)}"
        raise OptionError(f"there is no error model {error}", hint=hint)
    if not 0 < exact(level, "level") < 1:
        raise OptionError(f"level must be between 0 and 1, not {level}", hint="for 95% intervals it is 0.95")
    if starts is not None and not (isinstance(starts, numbers.Integral) and 1 <= starts <= _MOST_STARTS):
        raise OptionError(f"starts must be a whole number from 1 to {_MOST_STARTS:,}, not {starts!r}")
    check_seed(seed)


def _names(names: object, option: str) -> list[str]:
    if isinstance(names, Mapping) or not isinstance(names, Iterable):
        raise OptionError(f"{option} must be a list of names, not {names!r}", hint="starting values go in values=")
    return [names] if isinstance(names, str) else [str(text) for text in names]


def _meanings(columns: object) -> dict[str, str]:
    if columns is not None and not (isinstance(columns, Mapping) and all(isinstance(x, str) for x in columns.values())):
        raise OptionError(f'columns must map headings to texts, such as {{"OD600": "N"}}, not {columns!r}')
    return {str(heading): meaning for heading, meaning in (columns or {}).items()}


def _chosen(
    net: Network, data: Measurements, free: Sequence[str] | None, also: Sequence[str], separate: Sequence[str]
) -> tuple[list[Expr], list[Expr], list[str]]:
    """The shared and the separate keys, and what to say of the choice."""
    settled = keys_of(net, [text for conditions in data.conditions.values() for text in conditions])
    apart, added = keys_of(net, _names(separate, "separate")), keys_of(net, _names(also, "also"))
    if free is None:
        shared = [key for key in rate_constants(net) if key not in settled]
        notes = [f"fitting the rate constants: {listing([label(key) for key in shared])}"] if shared else []
    else:
        shared, notes = keys_of(net, _names(free, "free")), []
        if not shared + added + apart:
            raise OptionError("free names nothing to fit", hint="leave it out to fit the rate constants")
    if both := [label(key) for key in (*shared, *added, *apart) if key in settled]:
        raise OptionError(f"{both[0]} is to be fitted, but the table sets it", hint=f'--ignore "{both[0]}" frees it')
    if len(data.conditions) == 1:
        return [*shared, *added, *apart], [], notes
    return [*shared, *added], apart, notes


def _result(
    net: Network,
    recipe: Callable[[], Problem],
    problem: Problem,
    found: Multistart,
    level: float,
    profilers: int,
    data: Measurements,
    notes: list[str],
) -> Fit:
    """`profilers` is the number of threads for profile intervals, or 0 for linear ones."""
    for attempt in range(3):
        problem.by_differences = problem.by_differences or not problem.attempt(found.best.theta, EXACT, False)
        fitted, gradients, _, jacobian, warnings = problem.derivatives(found.best.theta, EXACT, problem.by_differences)
        scatter, errors = problem.likelihood.scatter(fitted), uncertainty(problem, found.best, jacobian)
        intervals = linear_intervals(problem, found.best, errors.stderr, level)
        if not profilers or not problem.freedom:
            break
        intervals, lowest = profile_intervals(problem, found.best, errors.stderr, level, profilers)
        if lowest.rss >= found.best.rss - 0.01 * problem.variance(found.best.rss) - problem.noise(FAIR):
            break
        # A profile has come upon a better minimum, from which all begins again.
        best, ending = polish(problem, lowest.theta) if attempt < 2 else (found.best, "unfinished")
        found = found._replace(best=best, ending=ending, hits=1)

    (theta, rss, _), labels = found.best, problem.labels
    networks = {part.label: replace(problem.network_of(part, theta), scheme=net.scheme) for part in problem.experiments}
    shared = {text: value for text, value in zip(labels, theta, strict=True) if text in problem.shared}
    likelihood = problem.likelihood
    residuals = np.where(likelihood.is_exact, -likelihood.compared(fitted)[0], np.nan)
    # A sum of squares counts as no less than the integrator's error, so that exact fits are not ranked by rounding.
    loglik = likelihood.loglik(max(rss, problem.noise(EXACT)))
    fitted_data = FittedData(
        problem.observations,
        problem.observed,
        fitted,
        residuals,
        "relative" if likelihood.is_relative else "sd" if problem.observations[0].sd else "",
        problem.start,
        data.units | dict(problem.network.units),
        [unknown.key for unknown in problem.unknowns],
        gradients,
        f"{found.hits} of {found.starts} starts reached this fit" if found.starts > 1 else "from one start",
        bool(profilers),
        data.formulas,
        data.readings,
        scatter,
        _bands(problem, errors, level),
    )
    return Fit(
        dict(zip(labels, theta.tolist(), strict=True)),
        dict(zip(labels, errors.stderr.tolist(), strict=True)),
        {text: (low, high) for text, (low, high) in zip(labels, intervals.tolist(), strict=True)},
        level,
        {
            text: dict(zip(labels, row, strict=True))
            for text, row in zip(labels, errors.correlations.tolist(), strict=True)
        },
        rss if likelihood.is_least_squares else float(np.nansum(residuals**2)),
        len(problem.t),
        *_criteria(loglik, len(problem.t), len(theta) + likelihood.parameters),
        found.ending != "unfinished",
        tuple(text for text, is_loose in zip(labels, errors.is_undetermined, strict=True) if is_loose),
        tuple(dict.fromkeys([*warnings_on(problem, found, errors), *(warning.message for warning in warnings)])),
        (*notes, *data.notes, *notes_on(problem, found, errors, intervals, scatter)),
        net.with_values(shared) if len(networks) > 1 else next(iter(networks.values())),
        networks,
        loglik=loglik,
        _data=fitted_data,
        _problem=recipe,
    )


def _bands(problem: Problem, errors: Uncertainty, level: float) -> Bands | None:
    if errors.is_undetermined.any() or not problem.freedom:
        return None
    covariance = errors.correlations * np.outer(errors.stderr, errors.stderr)
    columns = {part.label: part.columns.tolist() for part in problem.experiments}
    quantile = float(stdtrit(problem.freedom, (1 + level) / 2))
    return Bands(covariance, columns, quantile, math.sqrt(problem.likelihood.count / problem.freedom))


def _criteria(loglik: float, n: int, k: int) -> tuple[float, float, float]:
    """AIC, AICc and BIC, for n measurements and k parameters, of which some are the error model's."""
    correction = 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.inf
    return 2 * (k - loglik), 2 * (k - loglik) + correction, k * math.log(n) - 2 * loglik
