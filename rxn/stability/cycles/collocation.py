"""A cycle as polynomials that satisfy the equations at the Radau points of an adaptive, moving mesh.

Radau's points damp stiff modes, where Gauss's would leave each a multiplier near 1. The width of every interval is an
unknown, and Newton's steps share a change between the widths and the values so that it is least. So the jump of a
relaxation oscillator takes its intervals along as it moves. That choice also fixes the phase.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from rxn.arrays import Array, Complex, Mask
from rxn.stability.corrector import CurvePoint, NewtonStep, corrected
from rxn.stability.cycles.cyclic_reduction import ring_solutions
from rxn.stability.cycles.floquet import log_multipliers, transverse
from rxn.stability.cycles.periodic import CycleField, CycleProblem, TimeSeries, without_noise

STAGES = 5
NODES = np.append(0, (np.sort(legendre.legroots([0] * (STAGES - 1) + [-1, 1]).real) + 1) / 2)
NODES[-1] = 1
_COEFFICIENTS = np.linalg.inv(legendre.legvander(2 * NODES - 1, STAGES))
_SLOPES = 2 * legendre.legvander(2 * NODES - 1, STAGES - 1) @ legendre.legder(_COEFFICIENTS)
_QUADRATURE = np.linalg.inv(_SLOPES[1:, 1:])[-1]

FEWEST_INTERVALS = 14
_ERROR = 6e-5  # the jump in slope, times the width, between intervals. The error at their ends is far smaller.
_WIDTH_WEIGHT = 0.3  # of a change in the logarithm of a width, against a relative change of the species
_MOST_ENTRIES = 4e6  # in the matrices that stand for all intervals together
_WIDE_RANGE = 30.0  # A positive species that varies by this factor is represented by its logarithm.


class Condensed(NamedTuple):
    """The linearised equations, solved within each interval for the changes at its nodes.

    The columns of `responses` belong to changes of the first state, the width and the parameter, and to the residual.
    """

    responses: Array
    velocities: Array  # at the start of each interval
    widths: Array
    sizes: Array  # the units of the species in all of this
    divergence: float  # its integral over the period, if there are two independent species


class Collocation(CycleProblem):
    """A point has the species at each node, the logarithm of each interval's width, and the parameter."""

    tolerance = 2e-8

    def __init__(self, field: CycleField, floors: Array, logarithmic: Mask) -> None:
        super().__init__(field, floors)
        self.logarithmic, self.size = logarithmic, field.flow.size
        self.most_intervals = int(np.clip(_MOST_ENTRIES / (STAGES * self.size**2), 150, 20_000))

    def parts(self, point: Array) -> tuple[Array, Array]:
        """The values by interval, node and species; and the logarithms of the widths."""
        count = (len(point) - 1) // (STAGES * self.size + 1)
        return point[: -count - 1].reshape(count, STAGES, self.size), point[-count - 1 : -1]

    def _polynomials(self, point: Array) -> Array:
        values = self.parts(point)[0]
        return np.concatenate([np.roll(values[:, -1:], 1, axis=0), values], axis=1)

    def _states(self, values: Array) -> Array:
        return np.where(self.logarithmic, np.exp(values), values) if self.logarithmic.any() else values

    def period(self, point: Array) -> float:
        return float(np.exp(self.parts(point)[1]).sum())

    def period_slope(self, point: Array, direction: Array) -> float:
        return float(np.exp(self.parts(point)[1]) @ self.parts(direction)[1]) / self.period(point)

    def course(self, point: Array, samples: int = 1500) -> TimeSeries:
        widths = np.exp(self.parts(point)[1])
        fractions = np.linspace(0, 1, max(samples // len(widths), 4), endpoint=False)
        states = self._states((_weights(fractions) @ self._polynomials(point)).reshape(-1, self.size))
        times = (np.cumsum(widths) - widths)[:, None] + widths[:, None] * fractions
        return TimeSeries(np.append(times, widths.sum()), np.vstack([states, states[0]]))

    def _sizes(self, point: Array) -> Array:
        values = self.parts(point)[0].reshape(-1, self.size)
        swings, largest = np.ptp(values, axis=0), np.abs(values).max(axis=0)
        sizes = np.maximum(np.maximum(swings, 0.5 * largest), self.floors)
        return np.asarray(np.where(self.logarithmic, np.maximum(swings / 2, 2), sizes))

    def scales(self, point: Array) -> Array:
        count = len(self.parts(point)[1])
        values = np.tile(self._sizes(point) * np.sqrt(count * STAGES * self.size / 2), count * STAGES)
        return np.concatenate([values, np.full(count, count**0.5 / _WIDTH_WEIGHT), [self.field.unit(point[-1])]])

    def _field_at(self, values: Array, value: float, sizes: Array) -> tuple[Array, Array]:
        """The rates of the unknowns and their Jacobian, in units of `sizes`. Totals stand in for some rates."""
        states = self._states(values)
        rates, jacobians = self.field.linearised(states, value)
        factors = np.where(self.logarithmic, states, 1.0)
        jacobians[..., :-1] *= (factors * sizes)[:, None, :]
        jacobians /= (factors * sizes)[:, :, None]
        rates, logarithms = rates / factors, np.flatnonzero(self.logarithmic)
        jacobians[:, logarithms, logarithms] -= rates[:, logarithms]
        return rates / sizes, jacobians

    def linearised(self, point: Array) -> tuple[Array, Condensed | None]:
        (values, widths), sizes, size = self.parts(point), self._sizes(point), self.size
        count, widths, moves = len(widths), np.exp(widths), self.field.is_independent
        rates, jacobians = self._field_at(values.reshape(-1, size), point[-1], sizes)
        rates = rates.reshape(count, STAGES, size) * widths[:, None, None]
        jacobians = jacobians.reshape(count, STAGES, size, size + 1) * widths[:, None, None, None]
        slopes = _SLOPES[1:] @ (self._polynomials(point) - values[:, -1:]) / sizes
        residual = slopes * moves - rates
        if not np.isfinite(residual).all():
            return residual, None
        sides = np.empty((count, STAGES, size, size + 3))
        sides[..., :size] = -_SLOPES[1:, 0, None, None] * np.diag(moves)
        sides[..., size], sides[..., -2], sides[..., -1] = rates * moves, jacobians[..., -1], residual
        derivative, responses = np.kron(_SLOPES[1:, 1:], np.diag(moves)), np.empty_like(sides)
        for first in range(0, count, chunk := 1 + 200_000 // derivative.size):
            part = slice(first, first + chunk)
            matrices = np.tile(derivative, (len(sides[part]), 1, 1))
            for k in range(STAGES):
                matrices[:, k * size : (k + 1) * size, k * size : (k + 1) * size] -= jacobians[part, k, :, :-1]
            rows = 1 / (np.abs(jacobians[part, ..., :-1]).max(axis=3) + moves).reshape(len(matrices), -1, 1)
            try:
                solved = np.linalg.solve(matrices * rows, sides[part].reshape(len(matrices), -1, size + 3) * rows)
            except np.linalg.LinAlgError:
                return np.full(1, np.nan), None
            responses[part] = solved.reshape(sides[part].shape)
        velocities = np.roll(slopes[:, -1] / widths[:, None], 1, axis=0)
        traces = np.trace(self._reduced(jacobians), axis1=2, axis2=3) if moves.sum() == 2 else np.zeros(STAGES)
        return residual, Condensed(responses, velocities, widths, sizes, float((traces @ _QUADRATURE).sum()))

    def _reduced(self, jacobians: Array) -> Array:
        """The Jacobians with the conserved totals removed."""
        moves, square = self.field.is_independent, jacobians[..., :-1]
        if moves.all():
            return square
        rates, laws = square[..., moves, :], square[..., ~moves, :]
        return np.asarray(rates[..., moves] - rates[..., ~moves] @ np.linalg.solve(laws[..., ~moves], laws[..., moves]))

    def newton_step(self, residual: Array, jacobian: Condensed, normal: Array, scales: Array) -> NewtonStep:
        responses, velocities, widths, sizes, _ = jacobian
        count, size, unit = len(responses), self.size, scales[-1]
        first, second = np.zeros((2, count, size + 1, size + 1))
        sides, ends = np.zeros((count, size + 1, 2)), responses[:, -1]
        first[:, :size], second[:, :size, :size] = -ends[..., : size + 1], np.eye(size)
        sides[:, :size, 0], sides[:, :size, 1] = ends[..., -1], -ends[..., -2] * unit
        # The last row of each block says that sliding a mesh point along the orbit would not shorten the step.
        first[:, size, size] = _WIDTH_WEIGHT**2 / widths
        second[:, size] = np.roll(np.column_stack([velocities * 2 / size, -first[:, size, size]]), -1, axis=0)
        solutions = ring_solutions(first, second, sides)
        starts = solutions[:-1].reshape(count, size + 1, 2)
        causes = np.concatenate([starts, np.broadcast_to([solutions[-1] * unit, [1, 0]], (count, 2, 2))], axis=1)
        values = (responses.reshape(count, -1, size + 3) @ causes).reshape(-1, size, 2) * sizes[:, None]
        both = np.vstack([values.reshape(-1, 2), starts[:, size], solutions[-1] * unit]) / scales[:, None]
        particular, tangent = both[:, 0], both[:, 1] / (normal @ both[:, 1])
        return NewtonStep(particular - (normal @ particular) * tangent, tangent)

    def spectrum(self, point: Array, jacobian: Condensed, least: float = -8.0) -> Complex:
        if (moves := self.field.is_independent).sum() == 2:  # Liouville's formula
            return without_noise(np.array([jacobian.divergence], dtype=complex))
        factors = jacobian.responses[:, -1, moves, : self.size][:, :, moves]
        return without_noise(log_multipliers(transverse(factors, jacobian.velocities[:, moves]), least))

    def longest_step(self, here: CurvePoint, before: CurvePoint | None) -> float:
        values, sizes = self.parts(here.point)[0], self._sizes(here.point)
        changes, stretches = self.parts(here.direction)
        swing, growth = ((x - x.mean(axis=(0, 1))).ravel() for x in (values / sizes, changes / sizes))
        # An orbit may neither pass through an amplitude of zero in one step, nor much more than double it.
        rate = (swing @ growth) / (swing @ swing)
        rates = [rate / 1.5, -rate / 0.6, np.abs(stretches).max() / 0.5, np.abs(changes / sizes).max() / 0.35]
        return float(1 / max(*rates, abs(here.direction[-1]) / (0.06 * self.field.unit(here.point[-1])), 5))

    def rates_of_growth(self, point: Array) -> Complex:
        """The eigenvalues of the Jacobian in the middle of each interval, times its width."""
        values, widths = self.parts(point)
        jacobians = self._field_at(values[:, STAGES // 2], point[-1], self._sizes(point))[1]
        return np.asarray(np.linalg.eigvals(np.nan_to_num(self._reduced(jacobians))) * np.exp(widths)[:, None], complex)

    def needs(self, point: Array) -> Array:
        """For each interval, the number of intervals that it should be."""
        polynomials, widths, sizes = self._polynomials(point), np.exp(self.parts(point)[1]), self._sizes(point)
        swings = np.ptp(polynomials, axis=(0, 1))
        swings = np.where(self.logarithmic, 3.0, np.maximum(swings, 0.01 * (swings / sizes).max() * sizes))
        starts, ends = (_SLOPES[[0, -1]] @ (polynomials - polynomials[:, :1]) / swings).transpose(1, 0, 2)
        jumps = np.abs(starts - np.roll(ends / widths[:, None], 1, axis=0) * widths[:, None]).max(axis=1)
        rates = self.rates_of_growth(point)
        repulsion = rates.real.max(axis=1).clip(0).sum()
        needs = (jumps / _ERROR * np.clip(repulsion / 3, 1, 30)) ** (1 / (STAGES + 1))
        needs = np.maximum(needs, (np.roll(needs, 1) + np.roll(needs, -1)) / 2.5)
        # Growth that an interval does not resolve would be taken for decay. Where there is much, as along a canard, the
        # decay that outweighs it must be resolved too.
        growth, shares = np.where(rates.real > 0, np.abs(rates), 0).max(axis=1), widths / widths.sum()
        decay = np.minimum(np.abs(rates).max(axis=1) / 4, repulsion * shares)
        return np.asarray(np.max([needs, growth / 2.5, decay, FEWEST_INTERVALS * shares / 2], axis=0).clip(0.4, 8))

    def remeshed(self, here: CurvePoint, needs: Array, is_free: bool = True) -> CurvePoint | None:
        """The solution on the mesh that meets the needs. Unless it `is_free`, the parameter stays as it is."""
        count = int(np.clip(np.ceil(needs.sum()), FEWEST_INTERVALS, self.most_intervals))
        widths, marks = np.exp(self.parts(here.point)[1]), np.append(0, np.cumsum(needs))
        times = np.append(0, np.cumsum(widths))
        new_times = np.interp(np.linspace(0, marks[-1], count + 1), marks, times)
        nodes, new_widths = node_times(new_times), np.diff(new_times)
        index = np.clip(np.searchsorted(times, nodes) - 1, 0, len(widths) - 1)
        weights = _weights((nodes - times[index]) / widths[index])[:, None, :]
        values, changes = ((weights @ self._polynomials(x)[index])[:, 0] for x in (here.point, here.direction))
        shifts = np.interp(new_times, times, np.append(0, np.cumsum(widths * self.parts(here.direction)[1])))
        states, changes = self._states(values), changes * np.where(self.logarithmic, np.exp(values), 1)
        problem, guess = collocated(self.field, self.floors, new_times, states, here.point[-1])
        changes = changes / np.where(problem.logarithmic, states, 1)
        direction = np.concatenate([changes.ravel(), np.diff(shifts) / new_widths, here.direction[-1:]])
        return corrected(problem, guess, direction if is_free else None, 10)

    def renewed(self, here: CurvePoint, is_free: bool = True) -> CurvePoint:
        for _ in range(4):
            problem: Collocation = here.problem
            needs = problem.needs(here.point)
            is_coarse = needs.max() > 1.35 and len(needs) < problem.most_intervals
            is_fine = len(needs) > FEWEST_INTERVALS and needs.sum() < 0.65 * len(needs)
            states = problem._states(problem.parts(here.point)[0]).reshape(-1, self.size)
            has_spread = not problem.logarithmic[_logarithmic(self.field, self.floors, states, here.point[-1])].all()
            if not (is_coarse or is_fine or has_spread) or not (there := problem.remeshed(here, needs, is_free)):
                break
            here = there
        return here


def node_times(mesh: Array) -> Array:
    """The Radau points of each interval in turn."""
    return np.asarray(mesh[:-1, None] + np.diff(mesh)[:, None] * NODES[1:]).ravel()


def collocated(field: CycleField, floors: Array, mesh: Array, states: Array, value: float) -> tuple[Collocation, Array]:
    """The problem and the point for a guess at a cycle, from its states at the `node_times` of a mesh."""
    logarithmic = _logarithmic(field, floors, states, value)
    values = np.where(logarithmic, np.log(np.abs(states) + 1e-300), states)
    return Collocation(field, floors, logarithmic), np.concatenate([values.ravel(), np.log(np.diff(mesh)), [value]])


def _logarithmic(field: CycleField, floors: Array, states: Array, value: float) -> Mask:
    """The species that span orders of magnitude, and that cannot become negative."""
    lowest, highest = states.min(axis=0), states.max(axis=0)
    chosen = field.is_independent & (lowest > 0) & (highest > _WIDE_RANGE * lowest) & (highest > 1e-3 * floors)
    for index in np.flatnonzero(chosen & ~field.flow.nonnegative):
        edge = field.points(states[::STAGES], value)
        edge[:, index] = 0
        chosen[index] = not (field.flow.rates(edge)[:, index] < 0).any()
    return np.asarray(chosen)


def _weights(fractions: Array) -> Array:
    """A row for each fraction of an interval, with the weights of the values at its nodes."""
    return np.asarray(legendre.legvander(2 * fractions - 1, STAGES) @ _COEFFICIENTS)
