"""`rxn.fit`"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, get_args

import numpy as np

from rxn.arguments import ErrorModel, exact
from rxn.errors import OptionError, RxnError, did_you_mean, listing, raise_all
from rxn.fitting.diagnostics import notes_on_errors
from rxn.fitting.estimation import Estimate, estimate, search_options
from rxn.fitting.residuals import FittedData
from rxn.fitting.result import Fit
from rxn.fitting.table_problem import TableProblem
from rxn.fitting.unknowns import Bounds, rate_constants, unknowns_of
from rxn.formats.tables.measurements import Measurements, observing, read_measurements
from rxn.model.expression import Expr
from rxn.model.formulas.notation import label
from rxn.model.network import Network, given
from rxn.simulation.sensitivity import keys_named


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
    client: Any = None,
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
    `starts` fixes the number of starts, which `seed` draws and `workers` threads share, or a dask `client`.

    >>> data = {"t": [2, 5, 10, 20], "A": [81.9, 60.7, 36.8, 13.5]}
    >>> round(rxn.fit(rxn.parse("A -> 0 @ k; A = 100"), data).values["k"], 3)
    0.1
    """
    net, begin = given(net, values), float(exact(start, "start"))
    options = search_options(profile, level, starts, seed, workers, client)
    if error not in (known := get_args(ErrorModel)):
        hint = did_you_mean(str(error), known) or f"there are {listing(known)}"
        raise OptionError(f"there is no error model {error}", hint=hint)
    measurements = read_measurements(data, net, _names(ignore, "ignore"), _meanings(columns))
    shared, apart, notes = _chosen(net, measurements, free, also, separate)
    if len(measurements.conditions) > 1 and not apart and not any(measurements.conditions.values()):
        raise_all(measurements.guesses)
        notes.append("the experiments share every value; --separate (separate= in Python) fits one for each apart")
    unknowns = unknowns_of(net, shared, apart, list(measurements.conditions), bounds)
    if len(unknowns) > (count := sum(not seen.censoring for seen in measurements.observations)):
        message = f"{len(unknowns)} values cannot be found from {count} measurements"
        if count < len(measurements.observations):
            message += " that are not censored"
        raise RxnError(message, hint="fit fewer, with --free (free= in Python)")
    problem = TableProblem(observing(net, measurements.formulas), measurements, unknowns, begin, error, bool(relative))
    if problem.freedom < 1 and not problem.likelihood.is_least_squares:
        message = f"{count} measurements are too few to find {len(unknowns)} values and the size of the errors"
        raise RxnError(message, hint="fit fewer, with --free (free= in Python)")
    return _result(net, problem, estimate(problem, options), measurements, notes)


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
    settled = keys_named(net, [text for conditions in data.conditions.values() for text in conditions])
    apart, added = keys_named(net, _names(separate, "separate")), keys_named(net, _names(also, "also"))
    if free is None:
        shared = [key for key in rate_constants(net) if key not in settled]
        notes = [f"fitting the rate constants: {listing([label(key) for key in shared])}"] if shared else []
    else:
        shared, notes = keys_named(net, _names(free, "free")), []
        if not shared + added + apart:
            raise OptionError("free names nothing to fit", hint="leave it out to fit the rate constants")
    if both := [label(key) for key in (*shared, *added, *apart) if key in settled]:
        raise OptionError(f"{both[0]} is to be fitted, but the table sets it", hint=f'--ignore "{both[0]}" frees it')
    if len(data.conditions) == 1:
        return [*shared, *added, *apart], [], notes
    return [*shared, *added], apart, notes


def _result(net: Network, problem: TableProblem, best: Estimate, data: Measurements, notes: list[str]) -> Fit:
    theta, fitted, likelihood = best.found.best.theta, best.there.values, problem.likelihood
    networks = {part.label: problem.network_of(part, theta, net) for part in problem.experiments}
    shared = {text: value for text, value in zip(problem.labels, theta, strict=True) if text in problem.shared}
    scatter = likelihood.scatter(fitted)
    fitted_data = FittedData(
        observations=problem.observations,
        observed=problem.observed,
        fitted=fitted,
        jacobian=best.there.gradients,
        residuals=np.where(likelihood.is_exact, -likelihood.compared(fitted)[0], np.nan),
        weighting=likelihood.weighting,
        start=problem.start,
        search=best.searched,
        is_profiled=best.options.profile,
        bands=best.bands,
        units=data.units | dict(problem.network.units),
        keys=[unknown.key for unknown in problem.unknowns],
        columns={part.label: part.columns.tolist() for part in problem.experiments},
        formulas=data.formulas,
        readings=data.readings,
        scatter=scatter,
        correction=math.sqrt(likelihood.count / max(problem.freedom, 1)),
    )
    common = net.with_values(shared) if len(networks) > 1 else next(iter(networks.values()))
    notes = [*notes, *data.notes, *notes_on_errors(problem, fitted, scatter)]
    return best.as_fit(fitted_data, common, networks, notes)
