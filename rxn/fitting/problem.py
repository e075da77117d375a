"""What a fit minimises: the misfit of a network to measurements, with its derivatives."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxn.arguments import ErrorModel
from rxn.arrays import Array
from rxn.errors import Diagnostic, RxnError, collected_warnings
from rxn.fitting.likelihood import Likelihood
from rxn.fitting.predictions import Effort, Predictor, predictor_of
from rxn.fitting.scales import natural_sizes
from rxn.fitting.unknowns import Unknown, keys_of, sources
from rxn.formats.tables.measurements import Measurements, Observation
from rxn.model.equations import equations_of
from rxn.model.expression import name, walk
from rxn.model.formulas.functions import NOT_SMOOTH
from rxn.model.formulas.notation import label
from rxn.model.network import Network, columns_of

Indices = NDArray[np.intp]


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
        return np.concatenate([theta[self.columns], list(self.conditions.values())])


class Linearised(NamedTuple):
    """The model about one point: its values and their gradients, and the likelihood's least-squares form."""

    values: Array
    gradients: Array
    residuals: Array
    jacobian: Array
    warnings: list[Diagnostic]


class Problem:
    """Maximum likelihood in the unknowns `theta`, as least squares. Its RSS is the likelihood's equivalent one."""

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
        self.by_differences = False
        self.patience = 1  # times the steps of any `Effort`

        keys = list(dict.fromkeys(unknown.key for unknown in unknowns))
        guesses = {label(unknown.key): 1.0 if unknown.guess is None else unknown.guess for unknown in unknowns}
        numbered = {text: net.with_values(guesses | conditions) for text, conditions in data.conditions.items()}
        setups = {
            text: (predictor_of(numbered[text], keys, keys_of(net, conditions), start), conditions)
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
        # Each stage of a fit begins where the one before it ended.
        self._latest: tuple[tuple[bytes, float, bool], Linearised] | None = None

    @cached_property
    def has_corners(self) -> bool:
        """Whether the model's values may depend on the unknowns other than smoothly, as by the time of a switch."""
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
        early, setups = copy.copy(self), {part.label: (part.predictor, part.conditions) for part in self.experiments}
        early._take(kept, setups, Likelihood(kept, "constant", self.likelihood.is_relative))
        return early

    def within(self, j: int, low: float, high: float) -> Problem:
        """The same problem with other bounds on unknown j."""
        narrowed = copy.copy(self)
        narrowed.low, narrowed.high = self.low.copy(), self.high.copy()
        narrowed.low[j], narrowed.high[j] = low, high
        return narrowed

    def network_of(self, experiment: Experiment, theta: Array) -> Network:
        values = {label(self.unknowns[j].key): theta[j] for j in experiment.columns}
        return self.network.with_values(values | experiment.conditions)

    def sizes(self, theta: Array) -> Array:
        """A change of this much in an unknown is a large one, also where it stands at zero."""
        return np.maximum(np.abs(theta), 0.01 * self.natural)

    def noise(self, effort: Effort) -> float:
        """A sum of squares that the integrator's error alone could make."""
        return (30 * effort.rtol * self.norm) ** 2

    def variance(self, rss: float) -> float:
        return rss / max(self.freedom, 1)

    def predicted(self, theta: Array, effort: Effort) -> Array:
        """The model's value for each observation. Raises RxnError if a run fails."""
        values, effort = np.empty(len(self.t)), effort.times(self.patience)
        for part in self.experiments:
            table = part.predictor.values(part.row(theta), part.times, part.names, effort)
            values[part.rows] = table[part.when, part.which]
        return values

    def rss(self, theta: Array, effort: Effort) -> float:
        """The residual sum of squares, which is infinite if a run fails."""
        with collected_warnings(), np.errstate(all="ignore"):
            try:
                total = self.likelihood.rss(self.predicted(theta, effort))
            except RxnError:
                return math.inf
        return total if total < math.inf else math.inf

    def derivatives(self, theta: Array, effort: Effort, by_differences: bool) -> Linearised:
        """The residuals and their Jacobian. Raises RxnError if a run fails."""
        question, latest = (theta.tobytes(), effort.rtol, by_differences), self._latest
        if latest is None or latest[0] != question:
            with collected_warnings() as warnings, np.errstate(all="ignore"):
                values, gradients = self._differences(theta, effort) if by_differences else self._exact(theta, effort)
                found = Linearised(values, gradients, *self.likelihood.linearised(values, gradients), warnings)
                latest = self._latest = question, found
        return latest[1]

    def attempt(self, theta: Array, effort: Effort, by_differences: bool) -> Linearised | None:
        """`derivatives`, or None where they are not to be had."""
        try:
            found = self.derivatives(theta, effort, by_differences)
        except RxnError:
            return None
        return found if np.abs(found.residuals).max() < 1e50 * self.norm and np.isfinite(found.jacobian).all() else None

    def linearised(self, theta: Array, effort: Effort) -> Linearised | None:
        """`attempt`, with finite differences where a state slides along a threshold and has no exact derivatives."""
        found = self.attempt(theta, effort, self.by_differences)
        return (
            self.attempt(theta, effort, True) if not found and self.has_corners and not self.by_differences else found
        )

    def _exact(self, theta: Array, effort: Effort) -> tuple[Array, Array]:
        values, jacobian = np.empty(len(self.t)), np.zeros((len(self.t), len(theta)))
        weighs_small_values = self.likelihood.is_relative or self.likelihood.error == "two-component"
        changes, effort = self.sizes(theta) * (1e6 if weighs_small_values else 1e2), effort.times(self.patience)
        for part in self.experiments:
            table, gradients = part.predictor.derivatives(
                part.row(theta), part.times, part.names, effort, changes[part.columns]
            )
            values[part.rows] = table[part.when, part.which]
            jacobian[part.rows[:, None], part.columns] = gradients[part.when, part.which]
        return values, jacobian

    def _differences(self, theta: Array, effort: Effort) -> tuple[Array, Array]:
        """Central differences, one-sided at a bound, for a model whose sensitivity equations are undefined."""
        values, columns = self.predicted(theta, effort), []
        for j, step in enumerate(np.diag(0.1 * effort.rtol ** (1 / 3) * self.sizes(theta))):
            below, above = (np.clip(theta + side * step, self.low, self.high) for side in (-1, 1))
            columns.append((self.predicted(above, effort) - self.predicted(below, effort)) / (above - below)[j])
        return values, np.column_stack(columns)
