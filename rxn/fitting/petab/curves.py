"""The curves and bands of a fitted PEtab problem."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from rxn.arrays import Array, FittedSeries
from rxn.errors import RxnError, collected_warnings
from rxn.fitting.petab.objective import Objective, noise_quantile
from rxn.fitting.petab.simulator import Simulator
from rxn.fitting.petab.stages import Request
from rxn.fitting.predictions import FAIR
from rxn.fitting.problem import Problem
from rxn.fitting.residuals import FittedData
from rxn.formats.petab.observables import Observable
from rxn.formats.petab.reader import Datum
from rxn.model.network import Network

_POINTS = 120


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedStudy(FittedData):
    """With the problem's `recipe`, the best point and each measurement's σ."""

    recipe: Callable[[], Problem]
    theta: Array
    noise: Array
    may_be_of_degradation: ClassVar[bool] = False

    def series(self, networks: Mapping[str, Network], logx: bool, with_bands: bool = False) -> Iterator[FittedSeries]:
        problem = self.recipe()
        assert isinstance(problem, Objective)
        data = problem.study.data
        grids = {label: _grid([data[row] for row in rows], logx) for label, rows in problem.series.items()}
        points = {label: problem.along(label, times) for label, times in grids.items()}
        simulator = Simulator([point for along, _ in points.values() for point in along], problem.table)
        request = Request(problem.filled(self.theta[None]), FAIR._replace(insists=True))
        with collected_warnings(), np.errstate(all="ignore"):
            (outputs,), variances = simulator(request)[0], None
            if with_bands and self.bands:
                with suppress(RxnError):
                    gradients = simulator(request._replace(changes=problem.sizes(self.theta)))[1][0]
                    variances = self.bands.variances(gradients)
        end = 0
        for label, rows in problem.series.items():
            first, end, one = end, end + len(grids[label]), data[rows[0]]
            (curve, noise), observable, is_noise_known = outputs[:, first:end], one.observable, points[label][1]
            bands = [] if variances is None else self._about(observable, curve, noise, variances[first:end])
            yield FittedSeries(
                name=observable.name,
                label=label,
                times=np.array([data[row].t for row in rows]),
                values=np.array([data[row].value for row in rows]),
                errors=None if is_noise_known or observable.scale else self.noise[rows],
                residuals=self.residuals[rows],
                curve=(grids[label], curve),
                censoring=np.zeros(len(rows)),
                fitted=self.fitted[rows],
                bands=bands if is_noise_known else bands[:1],
                experiment=one.course.label,
            )

    def _about(self, observable: Observable, curve: Array, noise: Array, variance: Array) -> list[Array]:
        """Where the true curve lies, and where a new measurement would."""
        assert self.bands
        with np.errstate(all="ignore"):
            inner = self.bands.quantile * np.sqrt(variance) / (curve * observable.scale if observable.scale else 1)
            outer = np.hypot(inner, noise * noise_quantile(np.array(ndtr(self.bands.quantile)), observable.is_laplace))
            reaches = [reach * np.array([[-1], [1]]) for reach in (inner, outer)]
            return [curve * np.exp(x * observable.scale) if observable.scale else curve + x for x in reaches]


def _grid(data: list[Datum], logx: bool) -> Array:
    """The times of a smooth curve, which are dense near the start and close in on each change of conditions."""
    course, finite = data[0].course, [datum.t for datum in data if datum.t < math.inf]
    length = max(finite, default=course.start) - course.start
    shares = np.union1d(np.geomspace(1e-3, 1, _POINTS // 2), [] if logx else np.linspace(0, 1, _POINTS))
    changes = [t - side * length for t, _ in course.changes if 0 < t - course.start <= length for side in (0, 1e-9)]
    return np.unique([*(course.start + length * shares).clip(max=max(finite, default=math.inf)), *changes, *finite])
