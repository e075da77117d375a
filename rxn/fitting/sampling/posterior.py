"""`Fit.sample`, and its result."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rxn.arguments import whole_number
from rxn.arrays import Array, FittedSeries
from rxn.errors import Diagnostic, RxnError, collected_warnings, listing, missing_extra, warn
from rxn.fitting.predictions import EXACT
from rxn.fitting.problem import Problem
from rxn.fitting.sampling.convergence import effective_size, rhat
from rxn.fitting.sampling.density import Density
from rxn.fitting.sampling.walkers import walk
from rxn.text_tables import aligned

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_WORST_RHAT, _LEAST_ESS = 1.05, 400
_MOST_CURVES = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """The result of `Fit.sample`. Each mapping has the keys of the fit's values.

    - `samples`: the draws of each value. `intervals`: the central credible interval, at the fit's level.
    - `rhat`, `ess`: R-hat, which is near 1 if the walkers agree, and the effective sample size.
    - `warnings`: why not to trust it. `notes`: the priors, and the posterior of the errors.
    """

    samples: Mapping[str, Array]
    intervals: Mapping[str, tuple[float, float]]
    rhat: Mapping[str, float]
    ess: Mapping[str, float]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _level: float
    _log_v: Array
    _problem: Callable[[], Problem]
    _fitted: Callable[[bool], list[FittedSeries]]
    _units: Mapping[str, str]

    def __repr__(self) -> str:
        return posterior_report(self)

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each draw."""
        import pandas

        return pandas.DataFrame(self.samples)

    def plot(self, *, ax: Axes | None = None, logx: bool = False, logy: bool = False) -> Axes:
        """The data with the median curves and their bands; on a new figure, the values in pairs too."""
        from rxn.plotting.posterior import plot_posterior

        series = list(self._series(logx))
        return plot_posterior(self.samples, series, self._units, self._level, ax, logx, logy)

    def _series(self, logx: bool) -> Iterator[FittedSeries]:
        problem, ends = self._problem(), [(1 - self._level) / 2, (1 + self._level) / 2]
        thetas, log_v = np.column_stack(list(self.samples.values()))[:_MOST_CURVES], self._log_v[:_MOST_CURVES]
        shares = (np.random.default_rng(0).permutation(len(thetas))[:, None] + 0.5) / len(thetas)
        for one in self._fitted(logx):
            times = np.union1d(one.curve[0][::4], one.curve[0][-1:])
            drawn = problem.drawn(one, times, thetas, log_v, shares)
            bands = [np.quantile(values, ends, axis=0) for values in drawn]
            yield one._replace(curve=(times, np.median(drawn[0], axis=0)), bands=bands)


def checked_draws(draws: int) -> int:
    """Their number, if the sampler can give them. A command asks before its fit, which may take long."""
    count = whole_number(draws, "the number of draws", 10**7)
    try:
        import emcee  # noqa: F401
    except ImportError:
        raise missing_extra("sampling", "emcee", "emcee") from None
    return count


def sample(
    make_problem: Callable[[], Problem],
    fitted: Callable[[bool], list[FittedSeries]],
    units: Mapping[str, str],
    theta: Array,
    covariance: Array,
    level: float,
    doubts: list[str],
    draws: int,
    seed: int,
) -> Posterior:
    """The posterior about the best fit, `theta`. The `covariance` is NaN for values that are not determined."""
    problem, is_loose = make_problem(), np.isnan(np.diag(covariance))
    if endless := np.array(problem.labels)[is_loose & np.isinf(problem.high - problem.low)].tolist():
        message = f"there is no posterior, since neither the data nor bounds confine {listing(endless)}"
        raise RxnError(message, hint="give each a lower and an upper bound, or do not fit it")
    with collected_warnings():
        scatter = problem.variance(problem.rss(theta, EXACT)) * problem.freedom
        if problem.freedom < 1 or scatter < 1e3 * problem.noise(EXACT):
            raise RxnError("there is no posterior, since the model meets every measurement exactly")
        small = np.minimum(problem.high - problem.low, problem.sizes(theta)) / 100
        density = Density(problem, theta)
        chain = walk(density, np.nan_to_num(covariance) + np.diag((small * is_loose) ** 2), draws, seed)
    labels, kept = problem.labels, chain.reshape(-1, chain.shape[2])
    # Evenly through the run, and in no order, so that any first few are a fair sample too.
    kept = np.random.default_rng(seed).permutation(kept[np.arange(draws) * len(kept) // draws])
    kept = np.hstack([density.unknowns(kept), density.log_variances(kept)])
    names, columns = [*labels, *problem.likelihood.variance_names()], np.moveaxis(chain, 2, 0)
    ratios, sizes = [rhat(one) for one in columns], [min(effective_size(one), float(draws)) for one in columns]
    low, middle, high = np.quantile(kept, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)
    errors = [
        f"{names[j]} is {math.exp(middle[j] / 2):.4g} ({math.exp(low[j] / 2):.4g} to {math.exp(high[j] / 2):.4g})"
        for j in range(len(labels), len(names))
    ]
    warnings = (*doubts, *_warnings(names, ratios, sizes, density))
    for warning in warnings:
        warn(Diagnostic(warning))
    return Posterior(
        {key: kept[:, j].copy() for j, key in enumerate(labels)},
        {key: (float(low[j]), float(high[j])) for j, key in enumerate(labels)},
        dict(zip(labels, ratios, strict=False)),
        dict(zip(labels, sizes, strict=False)),
        warnings,
        tuple(filter(None, (*problem.priors(), listing(errors, most=20)))),
        level,
        kept[:, len(labels) :],
        make_problem,
        fitted,
        units,
    )


def _warnings(names: list[str], ratios: list[float], sizes: list[float], density: Density) -> Iterator[str]:
    if apart := [name for name, ratio in zip(names, ratios, strict=True) if ratio > _WORST_RHAT]:
        yield (
            f"the walkers disagree on {listing(apart)} (R-hat up to {max(ratios):.3g}), so the posterior is not "
            "reliable; ask for more draws, or give bounds"
        )
    if few := [name for name, size in zip(names, sizes, strict=True) if size < _LEAST_ESS]:
        yield f"the effective sample size of {listing(few)} is as low as {min(sizes):.0f}; ask for more draws"
    if density.failed > 1e-3 * density.tried:
        share = density.failed / density.tried
        yield f"the model could not be run at {share:.1%} of the points, which count as impossible"


def posterior_report(posterior: Posterior, with_warnings: bool = True) -> str:
    rows = [["posterior", "median", f"{100 * posterior._level:g}% credible", "R-hat", "ESS"]]
    for key, draws in posterior.samples.items():
        interval = " to ".join(f"{end:.5g}" for end in posterior.intervals[key])
        rows.append(
            [key, f"{np.median(draws):.6g}", interval, f"{posterior.rhat[key]:.3f}", f"{posterior.ess[key]:.0f}"]
        )
    remarks = [f"warning: {text}" for text in posterior.warnings if with_warnings]
    return "\n".join([aligned(rows), "", *remarks, *(f"note: {text}" for text in posterior.notes)])
