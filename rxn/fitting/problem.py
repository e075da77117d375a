"""What a fit minimises: the misfit of a model to measurements, with its derivatives."""

from __future__ import annotations

import math
import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from rxn.arrays import Array, FittedSeries, Mask
from rxn.errors import Diagnostic, RxnError, collected_warnings
from rxn.fitting.predictions import Effort
from rxn.formats.tables.measurements import Observation

Indices = NDArray[np.intp]


class LeastSquaresForm(Protocol):
    """A likelihood as the optimiser and the sampler take it. It has `parameters` variances beyond the unknowns."""

    is_least_squares: bool
    parameters: int

    def rss(self, values: Array) -> float: ...
    def linearised(self, values: Array, gradients: Array) -> tuple[Array, Array]: ...
    def deviances(self, values: Array, log_v: Array) -> Array: ...
    def log_variances(self, values: Array) -> Array: ...
    def variance_names(self) -> list[str]: ...


class Linearised(NamedTuple):
    """The model about one point: its values and their gradients, and the likelihood's least-squares form."""

    values: Array
    gradients: Array
    residuals: Array
    jacobian: Array
    rss: float
    warnings: list[Diagnostic]


class Problem(ABC):
    """Maximum likelihood in the unknowns `theta`, as least squares. Its RSS is the likelihood's equivalent one.

    The unknowns have their `labels`, the bounds `low` and `high`, a first `guess`, and the `natural` size at which each
    begins to matter. Those that are marked `is_logarithmic` are searched, profiled and sampled in logarithms.
    """

    labels: list[str]
    low: Array
    high: Array
    guess: Array
    natural: Array
    is_logarithmic: Mask
    observations: list[Observation]
    likelihood: LeastSquaresForm
    # The degrees of freedom of the scatter, and the size of the measurements in the RSS's terms.
    freedom: float
    norm: float
    # What makes the problem again. A result keeps this, since a problem holds machine code.
    recipe: Callable[[], Problem]
    by_differences = False
    patience = 1  # times the steps of any `Effort`
    # Each stage of a fit begins where the one before it ended.
    _latest: tuple[tuple[bytes, float, bool], Linearised] | None = None

    @abstractmethod
    def predicted(self, theta: Array, effort: Effort) -> Array:
        """What the likelihood takes, beginning with a value for each observation. Raises RxnError if a run fails."""

    @abstractmethod
    def together(self, thetas: Array, effort: Effort) -> Array:
        """`predicted` for each row, with NaN where a run fails."""

    @abstractmethod
    def _exact(self, theta: Array, effort: Effort) -> tuple[Array, Array]:
        """`predicted`, with its gradients."""

    @abstractmethod
    def samples(self, random: np.random.Generator, count: int, centre: Array) -> Array:
        """Points to start from, where `centre` is the best so far."""

    @abstractmethod
    def loglik(self, theta: Array, rss: float) -> float:
        """At a point whose RSS is known."""

    @abstractmethod
    def priors(self) -> Iterator[str]:
        """What the sampler takes for granted, in words."""

    @abstractmethod
    def drawn(self, one: FittedSeries, times: Array, thetas: Array, log_v: Array, shares: Array) -> list[Array]:
        """A curve for each point; and if the scatter is known, new measurements at these quantiles of it."""

    @property
    @abstractmethod
    def has_corners(self) -> bool:
        """Whether the likelihood may depend on the unknowns other than smoothly, as by the time of a switch."""

    def earliest(self, share: float) -> Problem | None:
        """An easier problem on the first samples, if there is one."""
        return None

    def information(self, found: Linearised) -> Array:
        """A matrix J such that JᵀJ over the variance is the Fisher information."""
        return found.jacobian

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (pickle.dumps(self.recipe), self.patience, self.by_differences)

    def copied(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def within(self, j: int, low: float, high: float) -> Problem:
        """The same problem with other bounds on unknown j."""
        narrowed = self.copied()
        narrowed.low, narrowed.high = self.low.copy(), self.high.copy()
        narrowed.low[j], narrowed.high[j] = low, high
        return narrowed

    def sizes(self, theta: Array) -> Array:
        """A change of this much in an unknown is a large one, also where it stands at zero."""
        return np.maximum(np.abs(theta), 0.01 * self.natural)

    def noise(self, effort: Effort) -> float:
        """A sum of squares that the integrator's error alone could make."""
        return (30 * effort.rtol * self.norm) ** 2

    def variance(self, rss: float) -> float:
        return rss / max(self.freedom, 1)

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
                residuals, jacobian = self.likelihood.linearised(values, gradients)
                found = Linearised(values, gradients, residuals, jacobian, float(residuals @ residuals), warnings)
                latest = self._latest = question, found
        return latest[1]

    def attempt(self, theta: Array, effort: Effort, by_differences: bool) -> Linearised | None:
        """`derivatives`, or None where they are not to be had."""
        try:
            found = self.derivatives(theta, effort, by_differences)
        except RxnError:
            return None
        return found if found.rss < 1e100 * self.norm * self.norm and np.isfinite(found.jacobian).all() else None

    def linearised(self, theta: Array, effort: Effort) -> Linearised | None:
        """`attempt`, with finite differences where a state slides along a threshold and has no exact derivatives."""
        found = self.attempt(theta, effort, self.by_differences)
        return (
            self.attempt(theta, effort, True) if not found and self.has_corners and not self.by_differences else found
        )

    def _differences(self, theta: Array, effort: Effort) -> tuple[Array, Array]:
        """Central differences, one-sided at a bound, for a model whose sensitivity equations are undefined."""
        values, columns = self.predicted(theta, effort), []
        for j, step in enumerate(np.diag(0.1 * effort.rtol ** (1 / 3) * self.sizes(theta))):
            below, above = (np.clip(theta + side * step, self.low, self.high) for side in (-1, 1))
            columns.append((self.predicted(above, effort) - self.predicted(below, effort)) / (above - below)[j])
        return values, np.column_stack(columns)


@lru_cache(maxsize=4)
def _restored(recipe: bytes, patience: int, by_differences: bool) -> Problem:
    """A cluster's worker makes a problem once, for all the starts that it is sent."""
    problem: Problem = pickle.loads(recipe)()
    problem.patience, problem.by_differences = patience, by_differences
    return problem
