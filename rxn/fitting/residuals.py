"""The measurements that a fit used, beside the fitted model's values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from rxn.arrays import Array, FittedSeries
from rxn.errors import collected_warnings
from rxn.formats.tables.measurements import Observation, Reading
from rxn.model.expression import Expr
from rxn.model.network import Network
from rxn.simulation.simulate import simulate


class FittedData(NamedTuple):
    """What a fit's report and picture need. It holds no machine code, so that a fit can be pickled."""

    observations: Sequence[Observation]
    observed: Sequence[str]
    fitted: Array
    residuals: Array
    # What a residual is in units of.
    weighting: Literal["", "sd", "relative"]
    start: float
    units: Mapping[str, str]
    # What each column of the residuals' Jacobian is the derivative by.
    keys: Sequence[Expr]
    jacobian: Array
    search: str
    is_profiled: bool
    # The observed quantities that the model does not name, and what each column of the tables became.
    formulas: Mapping[str, Expr] = {}
    readings: Sequence[Reading] = ()

    @property
    def named(self) -> list[str]:
        """The observed quantities that are the model's own, and not a table's formulas."""
        return [text for text in self.observed if text not in self.formulas]

    def end_of(self, experiment: str) -> float:
        return max(seen.t for seen in self.observations if seen.experiment == experiment)

    def series(self, networks: Mapping[str, Network], logx: bool) -> Iterator[FittedSeries]:
        """What to draw for each quantity in each experiment."""
        with collected_warnings():
            runs = {at: simulate(net, times=self._times(at, logx), start=self.start) for at, net in networks.items()}
        for text in self.observed:
            for at, run in runs.items():
                if rows := [row for row, seen in enumerate(self.observations) if seen[:2] == (at, text)]:
                    times, values, sd = np.array([self.observations[row][2:5] for row in rows], dtype=float).T
                    label, errors = text if len(runs) == 1 else f"{text}, {at}", sd if self.weighting == "sd" else None
                    yield FittedSeries(text, label, times, values, errors, self.residuals[rows], (run.t, run[text]))

    def _times(self, experiment: str, logx: bool) -> Array:
        """The times of a smooth curve, which are dense near the start."""
        start, end = self.start, self.end_of(experiment)
        first = min((seen.t for seen in self.observations if seen.t > start), default=end)
        early = start + (end - start) * np.geomspace((first - start) / (end - start or 1) / 10 or 1, 1, 300)
        return np.unique(np.concatenate([early, [end] if logx else np.linspace(start, end, 1001)]))
