"""The result of a fit."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rxn.arrays import Array
from rxn.fitting import degradation
from rxn.fitting.predictions import EXACT
from rxn.model.expression import Expr
from rxn.model.network import Network

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

    from rxn.fitting.problem import Problem
    from rxn.formats.tables.measurements import Observation


class Basis(NamedTuple):
    """What a fit rests on, for its report and its picture. It holds no machine code, so that a fit can be pickled."""

    observations: Sequence[Observation]
    observed: Sequence[str]
    fitted: Array
    residuals: Array
    # What a residual is in units of: "", "sd" or "relative".
    weighting: str
    start: float
    units: Mapping[str, str]
    # What each column of the residuals' Jacobian is the derivative by.
    keys: Sequence[Expr]
    jacobian: Array
    search: str
    is_profiled: bool


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """`print(fit)` gives the report. A value that is separate for each experiment has a key such as `A(0)[high]`."""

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
    # With the values that all experiments share; `networks` has each experiment's own.
    network: Network
    networks: Mapping[str, Network]
    _basis: Basis = field(kw_only=True)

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
        return degradation.error_levels(self.network, self._basis) if any(self._declining.values()) else {}

    @cached_property
    def _declining(self) -> dict[str, list[str]]:
        basis = self._basis
        return {
            label: degradation.declining(net, basis.observed, basis.start, end_of(basis, label))
            for label, net in self.networks.items()
        }

    def _decline_times(self, left: float) -> dict[str, float]:
        basis, found = self._basis, dict[str, float]()
        for text in basis.observed:
            times = {
                label: degradation.decline_time(net, text, text in falling, left, basis.start, end_of(basis, label))
                for label, net in self.networks.items()
                if (falling := self._declining[label])
            }
            is_shared = len(times) == len(self.networks) and len(set(times.values())) == 1
            found |= {text if is_shared else f"{text}[{at}]": time for at, time in times.items() if time is not None}
        return found

    def __repr__(self) -> str:
        from rxn.fitting.report import report

        return report(self)

    def _repr_html_(self) -> str:
        from rxn.notebook import table_as_html

        scores = f"RSS {self.rss:.6g} over {self.observations} observations; AICc {self.aicc:.6g}"
        return table_as_html(self.to_pandas(), self.warnings, [scores, *self.notes])

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each fitted value: name, value, stderr, low and high."""
        import pandas

        headings, rows = estimates(self)
        return pandas.DataFrame(rows, columns=headings)

    @property
    def residuals(self) -> pandas.DataFrame:
        """A row for each measurement. The residual is the measurement less the model, in its standard deviations if
        those were given, and as the logarithm of a ratio for relative errors.
        """
        import pandas

        return pandas.DataFrame(residual_table(self))

    def plot(self, *, ax: Axes | None = None, logx: bool = False, logy: bool = False) -> Axes:
        """The data and the curves; on a new figure, the residuals too. Returns the axes of the first curves."""
        from rxn.plotting.fit import plot_fit

        return plot_fit(self, ax, logx, logy)


def end_of(basis: Basis, experiment: str) -> float:
    return max(seen.t for seen in basis.observations if seen.experiment == experiment)


def estimates(fit: Fit) -> tuple[list[str], list[list[object]]]:
    rows: list[list[object]] = [[key, value, fit.stderr[key], *fit.intervals[key]] for key, value in fit.values.items()]
    return ["name", "value", "stderr", "low", "high"], rows


def residual_table(fit: Fit) -> dict[str, Sequence[object]]:
    experiments, names, times, values, *_ = zip(*fit._basis.observations, strict=True)
    table = {"experiment": experiments} if len(fit.networks) > 1 else {}
    computed = {"fitted": fit._basis.fitted.tolist(), "residual": fit._basis.residuals.tolist()}
    return {**table, "name": names, "t": times, "measured": values, **computed}


def criteria(problem: Problem, rss: float) -> tuple[float, float, float]:
    """AIC, AICc and BIC, for normal errors whose variance counts as one more parameter.

    A sum of squares counts as no less than the integrator's error, so that exact fits are not ranked by rounding.
    """
    n, k = len(problem.t), len(problem.unknowns) + 1
    deviance = n * (math.log(2 * math.pi * max(rss, problem.noise(EXACT)) / n) + 1) + 2 * float(
        np.log(problem.spreads).sum()
    )
    correction = 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.inf
    return deviance + 2 * k, deviance + 2 * k + correction, deviance + k * math.log(n)
