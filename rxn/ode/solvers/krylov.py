"""Large stiff systems: CVODE's BDF formulas, with GMRES in place of a factored Jacobian."""

from __future__ import annotations

import contextlib
import io
import os
from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import eye_array
from scipy.sparse.linalg import spilu
from sksundae.cvode import CVODE, CVODEPrecond

from rxn.arrays import Array
from rxn.codegen.kernel import ONE_POINT
from rxn.ode.jacobians import sparse_jacobian
from rxn.ode.solvers.lsoda import strict_rates
from rxn.ode.solvers.series import node_times, through
from rxn.ode.solvers.steps import Step
from rxn.ode.state import State
from rxn.ode.tolerances import Tolerances

# SUNDIALS would write its warnings to standard output, in among a table.
os.environ.setdefault("SUNLOGGER_WARNING_FILENAME", os.devnull)

_MOST_STEPS = 100_000  # between two outputs
_STIFFEST_FOR_THE_DIAGONAL = 200
_HIGHEST_ORDER = 5


class Preconditioner:
    """An approximate inverse of I - γJ.

    GMRES judges the preconditioned residual. A preconditioner that leaves out entries of size s can hide an error
    in a slow mode by a factor of s, so what is left out is kept small: while the step is not much longer than the
    fastest relaxation the diagonal serves, and beyond that an incomplete LU that is fuller the stiffer the system.
    """

    def __init__(self, state: State) -> None:
        self._jacobian_at = sparse_jacobian(state, state.t)
        self._jacobian = self._jacobian_at(0.0, state.y)
        self._apply: Callable[[Array], Array] = np.copy

    def setup(self, t: float, y: Array, _: Array, may_reuse: bool, is_new: list[bool], gamma: float) -> None:
        if not may_reuse:
            self._jacobian = self._jacobian_at(t, y)
        is_new[0] = not may_reuse
        diagonal = 1 - gamma * np.minimum(self._jacobian.diagonal(), 0)
        self._apply, stiffness = (1 / diagonal).__mul__, diagonal.max()
        if stiffness > _STIFFEST_FOR_THE_DIAGONAL:
            matrix = eye_array(len(y), format="csc") - gamma * self._jacobian
            drop = min(1e-3, 1 / stiffness)
            try:
                self._apply = spilu(matrix, drop_tol=drop, drop_rule="basic", diag_pivot_thresh=0).solve
            except RuntimeError:
                raise FloatingPointError from None

    def solve(
        self, t: float, y: Array, f: Array, residual: Array, out: Array, gamma: float, delta: float, side: int
    ) -> None:
        out[:] = self._apply(residual)


class _Solver:
    """From the present state, for no longer than `size`. Times count from the present."""

    def __init__(self, state: State, size: float, tolerances: Tolerances) -> None:
        rates, origin, preconditioner = strict_rates(state, tolerances), state.t, Preconditioner(state)
        function, inside, outside = ONE_POINT(rates.function), np.empty(len(state.y)), np.empty(len(state.y))
        y_at, out_at = inside.ctypes.data, outside.ctypes.data

        def right_sides(t: float, y: Array, out: Array) -> None:
            inside[:] = y
            if not function(origin + t, y_at, rates.context, out_at):
                raise FloatingPointError
            out[:] = outside

        self._size = size
        self._cvode = CVODE(
            right_sides,
            rtol=tolerances.rtol,
            atol=tolerances.atol,
            linsolver="gmres",
            precond=CVODEPrecond(preconditioner.setup, preconditioner.solve),
            max_num_steps=_MOST_STEPS,
        )
        self._cvode.init_step(0.0, state.y)

    def reach(self, time: float, method: str = "normal") -> tuple[float, Array]:
        """Raises FloatingPointError if it cannot. With the method onestep it goes only one step towards the time."""
        with contextlib.redirect_stdout(io.StringIO()):  # The library prints its failures there.
            result = self._cvode.step(time, method, self._size)
        if not result.success:
            raise FloatingPointError
        return float(result.t), result.y


def krylov_leap(state: State, times: Array, tolerances: Tolerances) -> Array | None:
    """The states at `times`, which count from the present. None if the solver did not get through."""
    solver, states = _Solver(state, times[-1], tolerances), np.tile(state.y, (len(times), 1))
    try:
        for row in range(1, len(times)):
            states[row] = solver.reach(times[row])[1] if times[row] > times[row - 1] else states[row - 1]
    except FloatingPointError:
        return None
    return states


def krylov_steps(state: State, stop: float, tolerances: Tolerances) -> Iterator[Step]:
    """If they end before `stop`, the state is left where they did, for a solver that takes more care."""
    origin, size, start = state.t, stop - state.t, 0.0
    solver = _Solver(state, size, tolerances)
    with contextlib.suppress(FloatingPointError):
        for _ in range(_MOST_STEPS):
            end, y = solver.reach(size, "onestep")
            if end > start:  # After a look back into a step, its end is given once more.
                inner = [solver.reach(time)[1] for time in node_times(start, end, _HIGHEST_ORDER)[1:-1]]
                within = through(np.array([state.y, *inner, y]), start, end)
                yield Step(origin, start, end, y, within, end == size or origin + end >= stop)
                start, state.t, state.y = end, origin + end, y
