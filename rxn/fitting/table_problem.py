"""A network and tables of measurements, as a problem to fit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from rxn.arguments import ErrorModel
from rxn.arrays import Array, FittedSeries
from rxn.errors import RxnError, listing
from rxn.fitting.likelihood import Likelihood
from rxn.fitting.predictions import EXACT, FAIR, Effort, Predictor, predictor_of
from rxn.fitting.problem import Indices, Problem
from rxn.fitting.scales import natural_sizes
from rxn.fitting.unknowns import Unknown, sources
from rxn.formats.tables.measurements import Measurements, Observation
from rxn.model.equations import equations_of
from rxn.model.expression import name, walk
from rxn.model.formulas.functions import NOT_SMOOTH
from rxn.model.formulas.notation import label
from rxn.model.network import Network, columns_of
from rxn.simulation.sensitivity import keys_named


class Experiment(NamedTuple):
    """Observation `rows[i]` is of `names[which[i]]` at `times[when[i]]`. `columns` are its unknowns, key by key."""

    label: str
    predictor: Predictor
    conditions: dict[str, float]
    columns: Indices
    rows: Indices
    times: Array
    when: Indices
    names: tuple[str, ...]
    which: Indices

    def row(self, theta: Array) -> Array:
        """For one point, or for each of several."""
        if not self.conditions:
            return theta.take(self.columns, axis=-1)
        row = np.empty((*theta.shape[:-1], len(self.columns) + len(self.conditions)))
        row[..., : len(self.columns)] = theta[..., self.columns]
        row[..., len(self.columns) :] = list(self.conditions.values())
        return row


class TableProblem(Problem):
    """The unknowns are values of the network, and the sizes of the errors are found with them."""

    likelihood: Likelihood

    def __init__(
        self,
        net: Network,
        data: Measurements,
        unknowns: Sequence[Unknown],
        start: float,
        error: ErrorModel,
        is_relative: bool,
    ) -> None:
        self.network, self.unknowns, self.start = net, unknowns, start
        if early := next((seen for seen in data.observations if seen.t < start), None):
            hint = "set --start (start= in Python) to the time at which the initial values hold"
            raise RxnError(f"this sample, at t = {early.t:g}, is from before the start, {start:g}", early.place, hint)
        self.labels = [unknown.label for unknown in unknowns]
        self.shared = {unknown.label for unknown in unknowns if unknown.experiment is None}
        measured = {seen.name for seen in data.observations}
        self.observed = [text for text in columns_of(net) if text in measured]
        # One order, so that the layout of a table cannot change the rounding.
        order = {text: index for index, text in enumerate(data.conditions)}
        observations = sorted(data.observations, key=lambda seen: (order[seen.experiment], *seen[1:4], seen.censoring))
        self.low, self.high = np.array([(unknown.low, unknown.high) for unknown in unknowns]).T.copy()
        self.is_logarithmic = np.zeros(len(unknowns), dtype=bool)
        self.recipe = partial(TableProblem, net, data, unknowns, start, error, is_relative)

        keys = list(dict.fromkeys(unknown.key for unknown in unknowns))
        # A key that follows others, or has no value, needs a number of its own.
        loose = [one for one in unknowns if net.definitions.get(one.key, one.key).op != "number"]
        guesses = {label(unknown.key): 1.0 if unknown.guess is None else unknown.guess for unknown in loose}
        numbered = {text: net.with_values(guesses | conditions) for text, conditions in data.conditions.items()}
        setups = {
            text: (predictor_of(numbered[text], keys, keys_named(net, list(conditions)), start), conditions)
            for text, conditions in data.conditions.items()
        }
        self._take(observations, setups, Likelihood(observations, error, is_relative))

        largest: dict[str, float] = {}
        for seen in observations:
            largest[seen.name] = max(largest.get(seen.name, 0.0), abs(seen.value))
        first = numbered[observations[0].experiment]
        sizes = natural_sizes(first, keys, largest, float(self.t[self.t < math.inf].max(initial=start) - start) or 1.0)
        self.natural = sizes[[keys.index(unknown.key) for unknown in unknowns]]
        stated = np.array([math.nan if unknown.guess is None else unknown.guess for unknown in unknowns])
        self.guess = np.clip(np.where(np.isnan(stated), self.natural, stated), self.low, self.high)

    def _take(
        self,
        observations: list[Observation],
        setups: Mapping[str, tuple[Predictor, dict[str, float]]],
        likelihood: Likelihood,
    ) -> None:
        """The observations come experiment by experiment."""
        self.observations, self.likelihood, self.norm = observations, likelihood, likelihood.norm
        self.freedom = likelihood.count - len(self.unknowns) - (likelihood.parameters - 1)
        self.t = np.array([seen.t for seen in observations])
        self.experiments = []
        for text, group in groupby(range(len(observations)), lambda row: observations[row].experiment):
            rows = np.array(list(group))
            times, when = np.unique(self.t[rows], return_inverse=True)
            names, which = np.unique([observations[row].name for row in rows], return_inverse=True)
            columns = np.flatnonzero([unknown.experiment in (None, text) for unknown in self.unknowns])
            self.experiments.append(
                Experiment(text, *setups[text], columns, rows, times, when, tuple(names.tolist()), which)
            )
        self._latest = None

    @cached_property
    def has_corners(self) -> bool:
        net, scheme = self.network, self.network.scheme
        formulas = equations_of(scheme).written_out([*scheme.formulas(), *net.definitions.values()])
        sharp = [node for node in walk(formulas) if node.op in NOT_SMOOTH]
        sharp += [part for event in scheme.events for part in (*event.timing(), event.delay) if part]
        moving = {*(unknown.key for unknown in self.unknowns), *map(name, (*net.species, *scheme.assigned()))}
        return not moving.isdisjoint(sources(net, sharp))

    def earliest(self, share: float) -> Problem | None:
        """Least squares on the first samples, if they outnumber the unknowns. A limit counts as a measurement."""
        end = np.quantile(np.minimum(self.t, 1e300), share)
        kept = [seen._replace(censoring=0) for seen in self.observations if min(seen.t, 1e300) <= end]
        if len(kept) <= len(self.unknowns):
            return None
        early, setups = self.copied(), {part.label: (part.predictor, part.conditions) for part in self.experiments}
        early._take(kept, setups, Likelihood(kept, "constant", self.likelihood.is_relative))
        return early

    def network_of(self, experiment: Experiment, theta: Array, net: Network | None = None) -> Network:
        """With the fitted values. `net` may stand in for the problem's own, which has the tables' formulas too."""
        values = {label(self.unknowns[j].key): theta[j] for j in experiment.columns}
        return (net or self.network).with_values(values | experiment.conditions)

    def predicted(self, theta: Array, effort: Effort) -> Array:
        values, effort = np.empty(len(self.t)), effort.times(self.patience)
        for part in self.experiments:
            table = part.predictor.values(part.row(theta), part.times, part.names, effort)
            values[part.rows] = table[part.when, part.which]
        return values

    def together(self, thetas: Array, effort: Effort) -> Array:
        values = np.empty((len(thetas), len(self.t)))
        for part in self.experiments:
            table = part.predictor.together(part.row(thetas), part.times, part.names, effort)
            values[:, part.rows] = table[:, part.when, part.which]
        return values

    def _exact(self, theta: Array, effort: Effort) -> tuple[Array, Array]:
        weighs_small_values = self.likelihood.is_relative or self.likelihood.error == "two-component"
        changes, effort = self.sizes(theta) * (1e6 if weighs_small_values else 1e2), effort.times(self.patience)
        values, jacobian = np.empty(len(self.t)), np.zeros((len(self.t), len(theta)))
        for part in self.experiments:
            table, gradients = part.predictor.derivatives(
                part.row(theta), part.times, part.names, effort, changes[part.columns]
            )
            if len(part.rows) == len(self.t) and len(part.columns) == len(theta):
                return table[part.when, part.which], gradients[part.when, part.which]
            values[part.rows] = table[part.when, part.which]
            jacobian[part.rows[:, None], part.columns] = gradients[part.when, part.which]
        return values, jacobian

    def samples(self, random: np.random.Generator, count: int, centre: Array) -> Array:
        """Log-normal, narrowly and widely, about `centre` and the natural sizes. Where it may, a sign may change."""
        shape, low, high = (count, len(centre)), self.low, self.high
        is_natural = (random.random(shape) < random.choice([0, 0.5, 1, 1], (count, 1))) | (centre == 0)
        decades = random.normal(size=shape) * random.choice([0.5, 1, 1.5], (count, 1))
        samples = np.where(is_natural, self.natural, np.abs(centre)) * 10 ** np.clip(decades, -3, 3)
        flips = random.random(shape) < random.choice([0, 0.5], (count, 1))
        samples *= np.where((high <= 0) | ((low < 0) & ((centre < 0) ^ flips)), -1, 1)
        # A sample beyond a bound is drawn afresh between two bounds, or mirrored in a single one.
        with np.errstate(invalid="ignore"):
            within = low + (high - low) * random.random(shape)
            mirrored = np.where(samples < low, 2 * low - samples, 2 * high - samples)
        inside = np.where(np.isfinite(within), within, mirrored)
        return np.asarray(np.where((low < samples) & (samples < high), samples, inside))

    def loglik(self, theta: Array, rss: float) -> float:
        # A sum of squares counts as no less than the integrator's error, so that exact fits are not ranked by rounding.
        return self.likelihood.loglik(max(rss, self.noise(EXACT)))

    def priors(self) -> Iterator[str]:
        ranges = [
            f"{key} from {low:g} to {high:g}" for key, low, high in zip(self.labels, self.low, self.high, strict=True)
        ]
        yield f"the priors are uniform: {listing(ranges, most=20)}"
        is_uniform = self.likelihood.error == "two-component"
        yield f"the prior of each standard deviation is {'uniform' if is_uniform else '1/sd'}"

    def drawn(self, one: FittedSeries, times: Array, thetas: Array, log_v: Array, shares: Array) -> list[Array]:
        part = next(part for part in self.experiments if part.label == one.experiment)
        curves = part.predictor.together(part.row(thetas), times, (one.name,), FAIR.times(16))[..., 0]
        noise = ndtri(shares) * self.likelihood.deviations(one.name, curves, log_v)
        if self.likelihood.is_relative:
            return [curves, curves * np.exp(noise.clip(-50, 50))]
        return [curves] if self.likelihood.weighting == "sd" else [curves, curves + noise]
