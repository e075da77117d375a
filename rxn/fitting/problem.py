"""The residuals of a network against measurements, and their Jacobian."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxn.arrays import Array
from rxn.errors import Diagnostic, OptionError, RxnError, collected_warnings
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

# Where the model gives less than this share of a measurement, the logarithm of a relative error goes on as a line.
_LEAST_RATIO = 1e-3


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
    """The model about one point. `warnings` are those of its runs."""

    values: Array
    residuals: Array
    jacobian: Array
    warnings: list[Diagnostic]


class Problem:
    """Least squares in the unknowns `theta`. A residual is (model - measurement)/sd, or ln(model/measurement)."""

    def __init__(
        self, net: Network, data: Measurements, unknowns: Sequence[Unknown], start: float, is_relative: bool
    ) -> None:
        self.network, self.unknowns, self.start, self.is_relative = net, unknowns, start, is_relative
        self.labels = [unknown.label for unknown in unknowns]
        self.shared = {unknown.label for unknown in unknowns if unknown.experiment is None}
        measured = {seen.name for seen in data.observations}
        self.observed = [text for text in columns_of(net) if text in measured]
        # One order, so that the layout of a table cannot change the rounding.
        order = {text: index for index, text in enumerate(data.conditions)}
        observations = sorted(data.observations, key=lambda seen: (order[seen.experiment], *seen[1:4]))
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
        self._take(observations, setups)

        largest: dict[str, float] = {}
        for seen in observations:
            largest[seen.name] = max(largest.get(seen.name, 0.0), abs(seen.value))
        first = numbered[observations[0].experiment]
        sizes = natural_sizes(first, keys, largest, float(self.t.max() - start) or 1.0)
        self.natural = sizes[[keys.index(unknown.key) for unknown in unknowns]]
        stated = np.array([math.nan if unknown.guess is None else unknown.guess for unknown in unknowns])
        self.guess = np.clip(np.where(np.isnan(stated), self.natural, stated), self.low, self.high)

    def _take(self, observations: list[Observation], setups: Mapping[str, tuple[Predictor, dict[str, float]]]) -> None:
        """The observations come experiment by experiment."""
        self.observations, self.freedom = observations, len(observations) - len(self.unknowns)
        self.t, self.measured = np.array([(seen.t, seen.value) for seen in observations]).T.copy()
        self.deviations = _deviations(observations, self.start, self.is_relative)
        self.norm = float(np.linalg.norm(self.measured / self.deviations)) or 1.0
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
        """The same problem with only the first samples, if they outnumber the unknowns."""
        end = np.quantile(self.t, share)
        kept = [seen for seen in self.observations if seen.t <= end]
        if len(kept) <= len(self.unknowns):
            return None
        early = copy.copy(self)
        early._take(kept, {part.label: (part.predictor, part.conditions) for part in self.experiments})
        return early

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

    def compared(self, values: Array) -> tuple[Array, Array]:
        """The residuals, and the derivative of each by the model's value."""
        if not self.is_relative:
            return (values - self.measured) / self.deviations, 1 / self.deviations
        ratios = values / self.measured
        safe = np.maximum(ratios, _LEAST_RATIO)
        return np.log(safe) + (ratios - safe) / safe, 1 / (safe * self.measured)

    def rss(self, theta: Array, effort: Effort) -> float:
        """The residual sum of squares, which is infinite if a run fails."""
        with collected_warnings(), np.errstate(all="ignore"):
            try:
                total = float(np.sum(self.compared(self.predicted(theta, effort))[0] ** 2))
            except RxnError:
                return math.inf
        return total if total < math.inf else math.inf

    def derivatives(self, theta: Array, effort: Effort, by_differences: bool) -> Linearised:
        """The residuals and their Jacobian. Raises RxnError if a run fails."""
        question, latest = (theta.tobytes(), effort.rtol, by_differences), self._latest
        if latest is None or latest[0] != question:
            with collected_warnings() as warnings, np.errstate(all="ignore"):
                values, jacobian = self._differences(theta, effort) if by_differences else self._exact(theta, effort)
                residuals, weights = self.compared(values)
                latest = self._latest = question, Linearised(values, residuals, jacobian * weights[:, None], warnings)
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
        changes, effort = self.sizes(theta) * (1e6 if self.is_relative else 1e2), effort.times(self.patience)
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


def _deviations(observations: Sequence[Observation], start: float, is_relative: bool) -> Array:
    """Each measurement's standard deviation, up to a common factor."""
    has_sd = any(seen.sd for seen in observations)
    if has_sd and is_relative:
        raise OptionError("relative errors were asked for, but the table gives standard deviations", hint="choose one")
    for seen in observations:
        if seen.t < start:
            hint = "set --start (start= in Python) to the time at which the initial values hold"
            raise RxnError(f"this sample, at t = {seen.t:g}, is from before the start, {start:g}", seen.place, hint)
        if has_sd and not seen.sd:
            hint = f"add a column {seen.name}_sd, or remove the others"
            raise RxnError(f"{seen.name} has no standard deviation, though other measurements do", seen.place, hint)
        if is_relative and not seen.value:
            hint = "leave the cell empty, or give a column of standard deviations"
            raise RxnError(f"{seen.name} is 0 here, so it cannot have a relative error", seen.place, hint)
    return np.array([abs(seen.value) if is_relative else seen.sd or 1.0 for seen in observations])
