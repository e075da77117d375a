"""The result of a fit, and its report."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from rxn.arrays import FittedSeries
from rxn.errors import RxnError, listing
from rxn.fitting import degradation
from rxn.fitting.problem import Problem
from rxn.fitting.residuals import FittedData
from rxn.formats.tables.measurements import observing, readings_as_text
from rxn.model.formulas.notation import with_unit
from rxn.model.network import Network
from rxn.ode.settings import checked_seed
from rxn.text_tables import aligned, figure

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

    from rxn.fitting.sampling.posterior import Posterior

_MOST_IN_MATRIX = 8


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of `rxn.fit`. `print(fit)` gives the report.

    - `values`, `stderr`, `intervals`: each estimate, its standard error, and its confidence interval at `level`. A
      value that is separate for each experiment has a key such as `A(0)[high]`.
    - `correlations`: of the estimates, by two keys. `undetermined`: the values that are not identifiable.
    - `rss`, `observations`, `residuals`: the residual sum of squares, the number of measurements, and their table.
    - `loglik`: the log-likelihood. `aic`, `aicc`, `bic`: information criteria, which count the variances as parameters.
    - `converged`: whether the search ended at a minimum. `warnings`, `notes`: what to know before trusting it.
    - `network`: the model with the values that all experiments share. `networks`: each experiment's own.
    - `dt50`, `dt90`, `chi2_error_percent`: the figures of a degradation study; otherwise empty.
    """

    values: Mapping[str, float]
    stderr: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    level: float
    correlations: Mapping[str, Mapping[str, float]]
    rss: float
    observations: int
    aic: float
    aicc: float
    bic: float
    converged: bool
    undetermined: tuple[str, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    network: Network
    networks: Mapping[str, Network]
    loglik: float = field(kw_only=True)
    _data: FittedData = field(kw_only=True)
    _problem: Callable[[], Problem] = field(kw_only=True)
    _has_rival: bool = field(kw_only=True)

    @cached_property
    def dt50(self) -> Mapping[str, float]:
        """For a degradation study, the time in which half of each observed quantity goes; otherwise empty."""
        return self._decline_times(0.5)

    @cached_property
    def dt90(self) -> Mapping[str, float]:
        return self._decline_times(0.1)

    @cached_property
    def chi2_error_percent(self) -> Mapping[str, float]:
        """For a degradation study, the FOCUS error level of `all` the data and of each quantity; otherwise empty."""
        net = observing(self.network, self._data.formulas)
        return degradation.error_levels(net, self._data) if any(self._declining.values()) else {}

    @cached_property
    def _observing(self) -> dict[str, Network]:
        return {label: observing(net, self._data.formulas) for label, net in self.networks.items()}

    @cached_property
    def _declining(self) -> dict[str, list[str]]:
        data = self._data
        return {
            label: degradation.declining(net, data.named, data.start, data.end_of(label))
            if data.may_be_of_degradation
            else []
            for label, net in self.networks.items()
        }

    def _decline_times(self, left: float) -> dict[str, float]:
        data, found = self._data, dict[str, float]()
        for text in data.named:
            times = {
                label: degradation.decline_time(net, text, text in falling, left, data.start, data.end_of(label))
                for label, net in self.networks.items()
                if (falling := self._declining[label])
            }
            is_shared = len(times) == len(self.networks) and len(set(times.values())) == 1
            found |= {text if is_shared else f"{text}[{at}]": time for at, time in times.items() if time is not None}
        return found

    def __repr__(self) -> str:
        return report(self)

    def _repr_html_(self) -> str:
        from rxn.notebook import table_as_html

        scores = f"RSS {self.rss:.6g} over {self.observations} observations; AICc {self.aicc:.6g}"
        read = [
            f"{one.column} is {one.meaning} ({one.values} values{one.unit and ', ' + one.unit})"
            for one in self._data.readings
        ]
        below = [scores, listing(read, most=20), *self.notes]
        return table_as_html(self.to_pandas(), self.warnings, list(filter(None, below)))

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each fitted value: name, value, stderr, low and high."""
        import pandas

        headings, rows = estimates(self)
        return pandas.DataFrame(rows, columns=headings)

    @property
    def residuals(self) -> pandas.DataFrame:
        """A row for each measurement. The residual is the measurement less the model, in its standard deviations if
        those were given, and as the logarithm of a ratio for relative errors. That of a censored cell is NaN.
        """
        import pandas

        return pandas.DataFrame(residual_table(self))

    def sample(self, draws: int = 4000, *, seed: int = 0) -> Posterior:
        """This many draws from the posterior, by MCMC, which needs emcee. The priors are uniform within the bounds,
        or those of a PEtab problem.
        """
        from rxn.fitting.sampling.posterior import checked_draws, sample

        draws = checked_draws(draws)
        seed = checked_seed(seed)
        if not self.converged:
            raise RxnError("the fit has not converged, so the sampler has nowhere to begin")
        stderr = np.array([math.nan if key in self.undetermined else error for key, error in self.stderr.items()])
        covariance = np.array([list(row.values()) for row in self.correlations.values()]) * np.outer(stderr, stderr)
        doubt = "the fit has another optimum, which the walkers may miss; choose between them by bounds"
        doubts = [doubt] if self._has_rival else []
        theta = np.array(list(self.values.values()))
        return sample(
            self._problem, self._series, self._data.units, theta, covariance, self.level, doubts, draws, int(seed)
        )

    def _series(self, logx: bool, with_bands: bool = False) -> list[FittedSeries]:
        return list(self._data.series(self._observing, logx, with_bands))

    def plot(self, *, ax: Axes | None = None, logx: bool = False, logy: bool = False) -> Axes:
        """The data, the curves and their bands; on a new figure, the residuals too. Returns the first curves' axes."""
        from rxn.plotting.fit import plot_fit

        data, title = self._data, ("" if self.converged else "NOT CONVERGED. ") + self.network.scheme.title
        series = self._series(logx, with_bands=self.converged)
        weighting = "sd" if data.scatter.parameters > 1 else data.weighting
        return plot_fit(series, data.units, weighting, self.level, title, ax, logx, logy)


def estimates(fit: Fit) -> tuple[list[str], list[list[object]]]:
    rows: list[list[object]] = [[key, value, fit.stderr[key], *fit.intervals[key]] for key, value in fit.values.items()]
    return ["name", "value", "stderr", "low", "high"], rows


def residual_table(fit: Fit) -> dict[str, Sequence[object]]:
    experiments, names, times, values, *_ = zip(*fit._data.observations, strict=True)
    table = {"experiment": experiments} if len(fit.networks) > 1 else {}
    computed = {"fitted": fit._data.fitted.tolist(), "residual": fit._data.residuals.tolist()}
    return {**table, "name": names, "t": times, "measured": values, **computed}


def report(fit: Fit, with_estimates: bool = True, with_warnings: bool = True) -> str:
    remarks = [f"warning: {text}" for text in fit.warnings if with_warnings] + [f"note: {text}" for text in fit.notes]
    parts = [_estimates(fit) if with_estimates else "", _correlations(fit), _quality(fit), _degradation(fit)]
    parts += [readings_as_text(fit._data.readings)] if fit._data.readings else []
    return "\n\n".join(part for part in (*parts, "\n".join(remarks)) if part)


def _estimates(fit: Fit) -> str:
    kind = "profile" if fit._data.is_profiled else "interval"
    rows = [["", "value", "stderr", f"{100 * fit.level:g}% {kind}", ""]]
    for key, value in fit.values.items():
        quantity = (key.partition("[")[0] if len(fit.networks) > 1 else key).removesuffix("(0)")
        unit = with_unit(quantity, fit.network.units).removeprefix(quantity)
        interval = " to ".join(figure(end, ".5g") for end in fit.intervals[key])
        remark = "not determined" if key in fit.undetermined else ""
        rows.append([key + unit, f"{value:.6g}", figure(fit.stderr[key]), interval, remark])
    return aligned(rows)


def _correlations(fit: Fit) -> str:
    keys = [key for key in fit.values if not math.isnan(fit.correlations[key][key])]
    if len(keys) > _MOST_IN_MATRIX:
        pairs = sorted(combinations(keys, 2), key=lambda pair: -abs(fit.correlations[pair[0]][pair[1]]))
        rows = [[f"{a}, {b}", f"{fit.correlations[a][b]:.3f}"] for a, b in pairs[:_MOST_IN_MATRIX]]
        return aligned([["strongest correlations", ""], *rows])
    rows = [
        [key, *(f"{fit.correlations[key][other]:.3f}" if j < i else "" for j, other in enumerate(keys[:-1]))]
        for i, key in enumerate(keys)
    ]
    return aligned([["correlations", *keys[:-1]], *rows[1:]]) if len(keys) > 1 else ""


def _quality(fit: Fit) -> str:
    name = {"": "RSS", "sd": "weighted RSS", "relative": "RSS of logarithms"}[fit._data.weighting]
    return (
        f"{name} {fit.rss:.6g} from {fit.observations} measurements; "
        f"AIC {fit.aic:.2f}, AICc {fit.aicc:.2f}, BIC {fit.bic:.2f}\n"
        f"{'converged' if fit.converged else 'NOT CONVERGED'}; {fit._data.search}; log-likelihood {fit.loglik:.2f}"
    )


def _degradation(fit: Fit) -> str:
    if not (levels := fit.chi2_error_percent):
        return ""
    unit = with_unit("t", fit._data.units).removeprefix("t")
    times = {f"DT50{unit}": fit.dt50, f"DT90{unit}": fit.dt90} if fit.dt50 or fit.dt90 else {}
    columns, keys = times | {"χ² error [%]": levels}, dict.fromkeys([*fit._data.observed, *fit.dt50, "all"])
    lines = [aligned([["", *columns], *([key, *(figure(one.get(key)) for one in columns.values())] for key in keys)])]
    length = max(fit._data.end_of(label) for label in fit.networks) - fit._data.start
    if any(time > length for time in fit.dt90.values()):
        lines.append(f"times beyond {length:g} are extrapolated")
    if fit.undetermined and fit.dt50:
        lines.append("these times may rest on values that are not determined")
    return "\n".join(lines)
