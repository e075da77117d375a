"""A system in machine code: its residuals and their Jacobian, its reduced Jacobian, and its orbits."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rxn.arrays import Array, Complex, Mask
from rxn.codegen.ir import Layout
from rxn.codegen.kernel import Kernel
from rxn.errors import RxnError
from rxn.model.expression import ONE, Expr, name, substitute
from rxn.model.formulas.calculus import gradients, rounding_bounds
from rxn.model.network import Network
from rxn.model.scheme import Scheme
from rxn.ode.integration import Integration
from rxn.ode.problem import Start, compiled_scheme
from rxn.ode.settings import Settings
from rxn.stability.autonomous import AutonomousSystem

_STEPS_AN_OUTPUT = 2000
_STEEPEST = 1e100  # stands for the infinite derivative of a root at zero
_NEARLY_ZERO = 1e-150  # The derivative of x*sqrt(x) is 0*inf at zero, and is taken from here instead.


class Flow:
    """The compiled vector field. A point is a state, followed by the values of any `parameters`."""

    def __init__(self, dynamics: AutonomousSystem, *parameters: Expr) -> None:
        self.dynamics, self.size, self.parameters = dynamics, len(dynamics.species), parameters
        self.dimension = len(dynamics.independent)
        self.nonnegative = np.array(dynamics.nonnegative, dtype=bool)
        unknowns = [*dynamics.unknowns, *parameters]
        self._layout = Layout({unknown: column for column, unknown in enumerate(unknowns)}, {})
        self._width = len(unknowns)
        jacobian = gradients(dynamics.residuals, unknowns)
        places = [i * self._width + self._layout.state[x] for i, row in enumerate(jacobian) for x in row]
        self._places = np.array(places, dtype=int)
        self._linear = Kernel([*dynamics.residuals, *(x for row in jacobian for x in row.values())], self._layout)

    @cached_property
    def _sides(self) -> Kernel:
        return Kernel(self.dynamics.right_sides, self._layout)

    def rates(self, points: ArrayLike) -> Array:
        """dx/dt for each row."""
        rows = np.reshape(points, (-1, self._width))
        return self._sides.rows(np.zeros(len(rows)), rows, ())

    def evaluate(self, formulas: Sequence[Expr], points: Array) -> Array:
        """A row for each point, with a column for each formula."""
        return self.kernel(formulas).rows(np.zeros(len(points)), points, ())

    def kernel(self, formulas: Sequence[Expr]) -> Kernel:
        return Kernel(formulas, self._layout)

    def states(self, points: Array) -> dict[str, Array]:
        """Each species' values at the points, with those of the species that cannot change."""
        dynamics = self.dynamics
        columns = dict(zip(dynamics.species, points.T, strict=False))
        if dynamics.constants:
            columns |= zip(dynamics.constants, self.evaluate(list(dynamics.constants.values()), points).T, strict=True)
        return {species: columns[species] + 0.0 for species in dynamics.every_species}

    @cached_property
    def _margins(self) -> Kernel:
        return self.kernel([bound.margin for bound in self.dynamics.bounds])

    def margins(self, points: Array) -> Array:
        """For each row, how far it is inside each of the bounds that are assumed."""
        if not self.dynamics.bounds:
            return np.empty((len(points), 0))
        return self._margins.rows(np.zeros(len(points)), points, ())

    @cached_property
    def _residuals(self) -> Kernel:
        residuals = self.dynamics.residuals
        return Kernel([*residuals, *rounding_bounds(residuals)], self._layout)

    def balanced(self, points: Array) -> Mask:
        """For each row, whether each residual is small beside its own terms."""
        values, sizes = np.hsplit(self._residuals.rows(np.zeros(len(points)), points, ()), 2)
        return np.asarray(~(np.abs(values) > 1e-6 * sizes).any(axis=1))

    def linearised(self, points: ArrayLike) -> tuple[Array, Array]:
        """For each row, the residuals and their Jacobian with respect to all of the point."""
        rows = np.reshape(points, (-1, self._width))
        values = self._linear.rows(np.zeros(len(rows)), rows, ())
        entries = values[:, self.size :]
        if not np.isfinite(entries).all():
            beside = self._linear.rows(np.zeros(len(rows)), np.where(rows == 0, _NEARLY_ZERO, rows), ())
            entries = np.where(np.isnan(entries), beside[:, self.size :], entries)
            entries = np.nan_to_num(entries, posinf=_STEEPEST, neginf=-_STEEPEST)
        jacobian = np.zeros((len(rows), self.size * self._width))
        jacobian[:, self._places] = entries
        return values[:, : self.size], jacobian.reshape(len(rows), self.size, self._width)

    def jacobian(self, point: ArrayLike) -> Array:
        """That of the residuals, at one point."""
        return np.asarray(self.linearised(point)[1][0])

    def link_matrix(self, jacobian: Array) -> Array:
        """The link matrix, from the Jacobian of the residuals."""
        return self.dynamics.link_matrix(jacobian[self.dimension :, : self.size])

    def reduced_jacobian(self, jacobian: Array) -> Array:
        """The Jacobian with the conservation laws removed."""
        rates = jacobian[: self.dimension, : self.size]
        return rates @ self.link_matrix(jacobian) if self.dynamics.dependent else rates

    def modes(self, point: Array) -> tuple[Complex, Complex]:
        """The eigenvalues of the reduced Jacobian, and a column for each with the change of every species."""
        jacobian = self.jacobian(point)
        values, vectors = np.linalg.eig(self.reduced_jacobian(jacobian))
        return values.astype(complex), (self.link_matrix(jacobian) @ vectors).astype(complex)

    def hopf_mode(self, point: Array, frequency: float) -> Complex:
        """The mode that oscillates at this angular frequency."""
        values, modes = self.modes(point)
        return modes[:, np.abs(values - 1j * frequency).argmin()]

    @cached_property
    def _network(self) -> Network:
        """dx/dt = direction·f(x). The backquotes keep the parameters apart from any name of a user's."""
        renamed = {key: name(f"`parameter {index}") for index, key in enumerate(self.parameters)}
        sides, keys = substitute(self.dynamics.right_sides, renamed), [*renamed.values(), name("`direction")]
        equations = {species: keys[-1] * side for species, side in zip(self.dynamics.species, sides, strict=True)}
        scheme = Scheme(self.dynamics.species, tuple(key.value for key in keys), equations=equations)
        return Network(scheme, dict.fromkeys(keys, ONE))

    def _integration(
        self, state: Array, settings: Settings, atol: Array, parameter: float | Array | None, way: int
    ) -> Integration:
        p, count = compiled_scheme(self._network.scheme).start(self._network, 0).p.copy(), len(self.parameters)
        p[:count], p[count : count + 1 + self.size] = 0.0 if parameter is None else parameter, (way, *state)
        run = Integration(self._network, settings, Start(p, None))
        run.struct.hold(atol_scales=np.maximum(atol, 1e-280))
        return run

    def orbit(
        self,
        state: Array,
        times: Array,
        scales: Array,
        parameter: float | Array | None = None,
        rtol: float = 1e-8,
        *,
        direction: int = 1,
        most_steps: float | None = None,
    ) -> Array:
        """The states at the times, as far as the integration gets in a bounded number of steps."""
        most_steps = most_steps or _STEPS_AN_OUTPUT * len(times)
        settings = Settings(0.0, times, "auto", rtol, 1.0, None, None, most_steps=most_steps)
        with closing(self._integration(state, settings, rtol * scales, parameter, direction)) as run:
            with suppress(RxnError):
                for _ in run.pauses():
                    pass
            return run.states[: max(run.struct.filled, 1)]

    def steps(self, state: Array, direction: int, until: float, atol: Array) -> Iterator[Callable[[Array], Array]]:
        """For each step that the integration takes, a function from fractions of that step to states."""
        with self.stepping(state, direction, until, atol) as run, suppress(RxnError):
            run.struct.work_between_pauses = 0
            yield from (run.within_last_step for _ in run.pauses())

    def stepping(
        self, state: Array, direction: int, until: float, atol: Array, parameter: Array | None = None
    ) -> closing[Integration]:
        """A run without outputs, for those who look at its steps."""
        settings = Settings(0.0, np.array([until]), "auto", 1e-7, 1.0, None, None, most_steps=1e9)
        return closing(self._integration(state, settings, atol, parameter, direction))
