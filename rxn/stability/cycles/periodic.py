"""What the two ways of solving for a cycle have in common."""

from __future__ import annotations

import copy
from abc import abstractmethod
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rxn.arrays import Array, Complex, Mask
from rxn.model.expression import CONDITIONS, fold, name, variables, walk
from rxn.model.formulas.functions import primitive
from rxn.stability.autonomous import AutonomousSystem
from rxn.stability.corrector import CurvePoint, CurveProblem
from rxn.stability.vector_field import Flow

NEUTRAL = 2e-8  # A multiplier whose size is so near to 1 decides nothing.


class TimeSeries(NamedTuple):
    """An orbit: a row of `states` for each of the `times`."""

    times: Array
    states: Array

    @property
    def period(self) -> float:
        return float(self.times[-1] - self.times[0])

    @property
    def ranges(self) -> Array:
        """The lowest and the highest value of each species, as two rows."""
        return np.array([self.states.min(axis=0), self.states.max(axis=0)])

    def at(self, times: Array) -> Array:
        return np.column_stack([np.interp(times, self.times, column) for column in self.states.T])


class CycleField:
    """A vector field with one parameter, as the problems of its cycles share it.

    `span` is the range of the parameter.
    """

    def __init__(self, flow: Flow, span: tuple[float, float] = (-1, 1)) -> None:
        self.flow, self.span, dynamics = flow, span, flow.dynamics
        # The residuals in the order of the species: a rate for each that is independent, and for the others a total.
        self._order = np.argsort([*dynamics.independent, *dynamics.dependent])
        self.is_independent: Mask = np.isin(np.arange(flow.size), dynamics.independent)
        self._held = np.empty(0)
        nodes, unknowns = walk(fold(dynamics.right_sides, primitive)), set(dynamics.unknowns)
        found = [x for x in nodes if (x.op in CONDITIONS or x.op == "floor") and unknowns.intersection(variables([x]))]
        self._switches = flow.kernel(found) if found else None

    def holding(self, values: Array) -> CycleField:
        """For a flow with several parameters: the field in which all but the last have these values."""
        field = copy.copy(self)
        field._held = values
        return field

    def parameters(self, value: float) -> Array:
        return np.append(self._held, value)

    def points(self, states: Array, value: float) -> Array:
        """A row for each state, followed by the parameters."""
        rows = np.atleast_2d(states)
        points = np.empty((len(rows), self.flow.size + len(self._held) + 1))
        points[:, : self.flow.size], points[:, self.flow.size : -1], points[:, -1] = rows, self._held, value
        return points

    def rates(self, states: Array, value: float) -> Array:
        return self.flow.rates(self.points(states, value))

    def unit(self, value: float) -> float:
        """A change of the parameter that counts as large."""
        low, high = self.span
        return min((high - low) / 2.5, max(2 * abs(value), 0 if low * high > 0 else (high - low) / 10))

    def linearised(self, states: Array, value: float) -> tuple[Array, Array]:
        residuals, jacobians = self.flow.linearised(self.points(states, value))
        jacobians = np.delete(jacobians, np.s_[self.flow.size : -1], axis=2) if len(self._held) else jacobians
        if not self.flow.dynamics.dependent:
            return residuals, jacobians
        return residuals[:, self._order], jacobians[:, self._order]

    def link_matrix(self, state: Array, value: float) -> Array:
        return self.flow.link_matrix(self.flow.jacobian(self.points(state, value)))

    def towards_equilibrium(self, state: Array, value: float) -> tuple[Array, Complex]:
        """Newton's step from a state, which is infinite where there is none; and the eigenvalues there."""
        (residual,), (jacobian,) = self.flow.linearised(self.points(state, value))
        step, eigenvalues = np.full(len(state), np.inf), np.zeros(1, dtype=complex)
        with suppress(np.linalg.LinAlgError):
            eigenvalues = np.linalg.eigvals(self.flow.reduced_jacobian(jacobian)).astype(complex)
            step = -np.linalg.solve(jacobian[:, : len(state)], residual)
        return step, eigenvalues

    def switching_times(self, course: TimeSeries, value: float) -> Array:
        """The times just after the orbit has passed a jump or a corner of a rate."""
        if self._switches is None:
            return np.empty(0)
        levels = self._switches.rows(np.zeros(len(course.times)), self.points(course.states, value), ())
        return np.asarray(course.times[1:][np.diff(np.nan_to_num(levels), axis=0).any(axis=1)])


class CycleProblem(CurveProblem):
    """A periodic orbit. The spectrum has the logarithms of the Floquet multipliers, but for the one that is always 1.

    `floors` has a size for each species below which its changes count as small.
    """

    sharpest_turn, shortest_step, largest_correction = 0.45, 1e-5, 0.5

    def __init__(self, field: CycleField, floors: Array) -> None:
        self.field, self.floors = field, floors

    @abstractmethod
    def period(self, point: Array) -> float: ...

    @abstractmethod
    def course(self, point: Array, samples: int = 1500) -> TimeSeries:
        """One period, at about so many times, which are closest where the orbit is fastest."""

    @abstractmethod
    def period_slope(self, point: Array, direction: Array) -> float:
        """The change of the period's logarithm along the direction."""

    @abstractmethod
    def renewed(self, here: CurvePoint, is_free: bool = True) -> CurvePoint:
        """The same cycle on a mesh, or from a start, that suits it. Unless it `is_free`, the parameter stays."""


def without_noise(logarithms: Complex, noise: float = NEUTRAL) -> Complex:
    """The logarithms of multipliers, with those that cannot be told from the unit circle put on it."""
    logarithms.real[np.abs(logarithms.real) < noise] = 0
    return logarithms


def unvaried(dynamics: AutonomousSystem) -> CycleField:
    """The field of a system in which nothing varies. Its parameter is one that no rate depends on."""
    return CycleField(Flow(dynamics, name("`none")))
