"""The measurements that a fit used, beside the fitted model's values."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from rxn.arrays import Array, FittedSeries
from rxn.errors import RxnError, collected_warnings
from rxn.fitting.likelihood import Scatter, Weighting
from rxn.fitting.predictions import FAIR, predictor_of
from rxn.formats.tables.measurements import Observation, Reading
from rxn.model.expression import Expr
from rxn.model.network import Network
from rxn.simulation.simulate import simulate


class Bands(NamedTuple):
    """What bands about the curves need: the estimates' covariance C, and Student's quantile."""

    covariance: Array
    quantile: float

    def variances(self, gradients: Array) -> Array:
        """Of values with these gradients g along the last axis: gᵀCg, by the delta method."""
        return np.asarray(((gradients @ self.covariance) * gradients).sum(axis=-1).clip(0))


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedData:
    """What a fit's report and picture need. It holds no machine code, so that a fit can be pickled."""

    observations: Sequence[Observation]
    observed: Sequence[str]
    fitted: Array
    jacobian: Array
    residuals: Array
    weighting: Weighting
    start: float
    search: str
    is_profiled: bool
    bands: Bands | None
    # The rest is only of a fit to tables.
    units: Mapping[str, str] = field(default_factory=dict)
    # What each column of the Jacobian is the derivative by, and which columns each experiment has.
    keys: Sequence[Expr] = ()
    columns: Mapping[str, list[int]] = field(default_factory=dict)
    # The observed quantities that the model does not name, and what each column of the tables became.
    formulas: Mapping[str, Expr] = field(default_factory=dict)
    readings: Sequence[Reading] = ()
    # The fitted error model, and the factor by which that is too small, √(n/(n - p)).
    scatter: Scatter = field(default_factory=lambda: Scatter("constant", {}))
    correction: float = 1.0
    may_be_of_degradation: ClassVar[bool] = True

    @property
    def named(self) -> list[str]:
        """The observed quantities that are the model's own, and not a table's formulas."""
        return [text for text in self.observed if text not in self.formulas]

    def end_of(self, experiment: str) -> float:
        """The time of its last sample, but for those at steady state."""
        times = [seen.t for seen in self.observations if seen.experiment == experiment and seen.t < math.inf]
        return max(times, default=self.start)

    def series(self, networks: Mapping[str, Network], logx: bool, with_bands: bool = False) -> Iterator[FittedSeries]:
        """What to draw for each quantity in each experiment."""
        with collected_warnings():
            runs = {at: simulate(net, times=self._times(at, logx), start=self.start) for at, net in networks.items()}
            variances = {at: self._variances(at, networks[at], run.t) for at, run in runs.items() if with_bands}
        for text in self.observed:
            for at, run in runs.items():
                if rows := [row for row, seen in enumerate(self.observations) if seen[:2] == (at, text)]:
                    chosen = [self.observations[row] for row in rows]
                    times, values, sd, sides = np.array([(*seen[2:5], seen.censoring) for seen in chosen], float).T
                    label, errors = text if len(runs) == 1 else f"{text}, {at}", sd if self.weighting == "sd" else None
                    residuals, fitted, curve = self.residuals[rows], self.fitted[rows], (run.t, run[text])
                    if self.scatter.parameters > 1:
                        residuals = residuals / np.maximum(self.scatter.deviation(text, fitted), 1e-300)
                    bands = self._bands(text, run[text], variances[at][text]) if variances.get(at) else []
                    yield FittedSeries(text, label, times, values, errors, residuals, curve, sides, fitted, bands, at)

    def _variances(self, experiment: str, net: Network, times: Array) -> dict[str, Array]:
        """Of each fitted curve. None are given if its gradient is undefined."""
        if not self.bands:
            return {}
        columns = self.columns[experiment]
        keys, covariance = [self.keys[j] for j in columns], self.bands.covariance[np.ix_(columns, columns)]
        row, names = np.array([net.known[key] for key in keys], dtype=float), tuple(self.observed)
        changes = 1e3 * (np.abs(row) + np.sqrt(np.diag(covariance))) + 1e-100
        try:
            predictor = predictor_of(net, keys, (), self.start)
            gradients = predictor.derivatives(row, times, names, FAIR._replace(insists=True), changes)[1]
        except RxnError:
            return {}
        return dict(zip(names, self.bands._replace(covariance=covariance).variances(gradients).T, strict=True))

    def _bands(self, text: str, curve: Array, variance: Array) -> list[Array]:
        """Where the true curve lies, and where a new measurement would; that is unknown if each has its own sd."""
        assert self.bands
        reach = self.bands.quantile * np.array([[-1], [1]])
        noise = (self.correction * self.scatter.deviation(text, curve)) ** 2
        if self.weighting == "relative":
            with np.errstate(all="ignore"):
                return [curve * np.exp(reach * np.sqrt(variance / curve**2 + more)) for more in (0 * noise, noise)]
        inner, outer = (curve + reach * np.sqrt(variance + more) for more in (0 * noise, noise))
        return [inner] if self.weighting == "sd" else [inner, outer]

    def _times(self, experiment: str, logx: bool) -> Array:
        """The times of a smooth curve, which are dense near the start."""
        start, end = self.start, self.end_of(experiment)
        first = min((seen.t for seen in self.observations if start < seen.t <= end), default=end)
        early = start + (end - start) * np.geomspace((first - start) / (end - start or 1) / 10 or 1, 1, 300)
        return np.unique(np.concatenate([early, [end] if logx else np.linspace(start, end, 1001)]))
