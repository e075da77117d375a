"""A PEtab problem as the optimiser, the profiles and the sampler take it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtri

from rxn.arrays import Array, FittedSeries
from rxn.errors import listing
from rxn.fitting.petab.noise import StatedLikelihood
from rxn.fitting.petab.priors import start_quantiles
from rxn.fitting.petab.simulator import Simulator
from rxn.fitting.petab.stages import Request, Table
from rxn.fitting.predictions import EXACT, FAIR, Effort
from rxn.fitting.problem import Linearised, Problem
from rxn.formats.petab.model import table_value
from rxn.formats.petab.reader import Datum, Study
from rxn.formats.tables.measurements import Observation
from rxn.model.equations import equations_of
from rxn.model.expression import substitute, walk
from rxn.model.formulas.functions import NOT_SMOOTH

_USUAL_PRECISION = 30  # a measurement over its σ


class Objective(Problem):
    """The unknowns are the estimated values. `given` replaces nominal values."""

    likelihood: StatedLikelihood
    freedom = math.inf  # The sizes of the errors are stated, or are among the unknowns.

    def __init__(self, study: Study, given: Mapping[str, float]) -> None:
        self.study, self.recipe = study, partial(Objective, study, given)
        searched = {text: one.estimated for text, one in study.parameters.items() if one.estimated}
        self.labels, self.estimated = list(searched), list(searched.values())
        self.low, self.high = np.array([(one.low, one.high) for one in self.estimated]).reshape(-1, 2).T.copy()
        self.is_logarithmic = np.array([one.is_logarithmic for one in self.estimated], dtype=bool)
        usual = np.array([start_quantiles(one, np.array([0.25, 0.5, 0.75])) for one in self.estimated]).reshape(-1, 3)
        self.natural = np.where(self.is_logarithmic, self.low, np.minimum(np.abs(usual).mean(axis=1), 1e3) / 10)
        self.natural[self.natural == 0] = 1
        stated = {text: one.nominal for text, one in study.parameters.items() if one.nominal is not None} | dict(given)
        self.values = np.array([(dict(zip(searched, usual[:, 1], strict=True)) | stated)[x] for x in study.parameters])
        self.positions = np.flatnonzero([text in searched for text in study.parameters])
        self.guess = self.values[self.positions].clip(self.low, self.high)
        self.table = Table(list(map(table_value, study.parameters)), list(map(table_value, searched)), self.values)
        self.simulator = Simulator(study.data, self.table)
        self.likelihood = StatedLikelihood(study.data, self.estimated)
        self.norm = _USUAL_PRECISION * math.sqrt(len(study.data))
        self.observations = [
            Observation(course.label, observable.name, t, value, None, row.row, row.columns["measurement"])
            for course, observable, _, t, value, row in study.data
        ]

    def filled(self, thetas: Array) -> Array:
        """A row of all the table's values for each point."""
        values = np.empty((len(thetas), len(self.values)))
        values[:], values[:, self.positions] = self.values, thetas
        return values

    def predicted(self, theta: Array, effort: Effort) -> Array:
        outputs = self.simulator(Request(self.filled(theta[None]), effort.times(self.patience)))[0]
        return np.append(outputs, theta)

    def together(self, thetas: Array, effort: Effort) -> Array:
        outputs = self.simulator(Request(self.filled(thetas), effort, together=True))[0]
        return np.hstack([outputs.reshape(len(thetas), -1), thetas])

    def _exact(self, theta: Array, effort: Effort) -> tuple[Array, Array]:
        request = Request(self.filled(theta[None]), effort.times(self.patience), self.sizes(theta))
        outputs, gradients = self.simulator(request)
        return np.append(outputs, theta), np.vstack([*gradients, np.eye(len(theta))])

    def samples(self, random: np.random.Generator, count: int, centre: Array) -> Array:
        """Half of them keep to the middle of each distribution, since near a wide bound a value has little effect."""
        shapes = random.choice([1, 4], count)
        return np.column_stack([start_quantiles(one, random.beta(shapes, shapes)) for one in self.estimated])

    def variance(self, rss: float) -> float:
        return 1.0

    def information(self, found: Linearised) -> Array:
        return self.likelihood.information(found.values, found.gradients)

    def loglik(self, theta: Array, rss: float) -> float:
        found = self.attempt(theta, EXACT, self.by_differences)
        return -float(self.likelihood.terms(found.values).sum()) / 2 if found else -math.inf

    @cached_property
    def has_corners(self) -> bool:
        if self.likelihood.is_laplace.any() or any(one.prior.family == "laplace" for one in self.estimated):
            return True
        observables = {datum.observable for datum in self.study.data}
        observed = [formula for one in observables for formula in (one.formula, one.noise)]
        for course in {datum.course.label: datum.course for datum in self.study.data}.values():
            scheme = course.model.scheme
            formulas = [*equations_of(scheme).right_sides, *course.first.values(), *observed]
            sharp = [node for node in walk(formulas) if node.op in NOT_SMOOTH]
            constants = {key: value for key, value in course.first.items() if key.value not in scheme.species}
            felt = walk(substitute(sharp, constants))
            if scheme.events or any(node.op == "name" or node in self.table.estimated for node in felt):
                return True
        return False

    def priors(self) -> Iterator[str]:
        pairs = list(zip(self.labels, self.estimated, strict=True))
        if stated := [f"{one.prior.text} for {text}" for text, one in pairs if one.prior.text]:
            yield f"the priors are {listing(stated, most=20)}, cut off at the bounds"
        for is_flat, kind in ((False, "uniform"), (True, "uniform in logarithms")):
            flat = [(text, one) for text, one in pairs if not one.prior.text and bool(one.prior.scale) == is_flat]
            if ranges := [f"{text} from {one.low:g} to {one.high:g}" for text, one in flat]:
                yield f"these priors are {kind}: {listing(ranges, most=20)}"

    @cached_property
    def series(self) -> dict[str, list[int]]:
        """The measurements that lie on one curve, by its label: those of one observable, experiment and scaling."""
        groups: dict[str, dict[tuple[float | str, ...], list[int]]] = {}
        is_alone = len({datum.course.label for datum in self.study.data}) == 1
        for row, (course, observable, overrides, *_) in enumerate(self.study.data):
            label = observable.name if is_alone else f"{observable.name}, {course.label or 'as it is'}"
            groups.setdefault(label, {}).setdefault(overrides[: observable.counts[0]], []).append(row)
        return {
            f"{label} ({number})" if len(parts) > 1 else label: rows
            for label, parts in groups.items()
            for number, rows in enumerate(parts.values(), 1)
        }

    def along(self, label: str, times: Array) -> tuple[list[Datum], bool]:
        """A series' measurement at each of these times, and whether its noise is known at all of them."""
        data = [self.study.data[row] for row in self.series[label]]
        return [data[0]._replace(t=t) for t in times.tolist()], len({datum.overrides for datum in data}) == 1

    def drawn(self, one: FittedSeries, times: Array, thetas: Array, log_v: Array, shares: Array) -> list[Array]:
        data, is_noise_known = self.along(one.label, times)
        outputs = Simulator(data, self.table)(Request(self.filled(thetas), FAIR.times(16), together=True))[0]
        curves, observable = outputs[:, 0], data[0].observable
        errors = np.abs(outputs[:, 1]) * noise_quantile(shares, observable.is_laplace)
        new = curves * np.exp((errors * observable.scale).clip(-50, 50)) if observable.scale else curves + errors
        return [curves, new] if is_noise_known else [curves]


def noise_quantile(shares: Array, is_laplace: bool) -> Array:
    """In units of σ."""
    return np.asarray(np.sign(0.5 - shares) * np.log1p(-np.abs(2 * shares - 1)) if is_laplace else ndtri(shares))
