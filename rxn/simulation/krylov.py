"""Large stiff systems: CVODE's BDF formulas, with GMRES in place of a factored Jacobian."""

from __future__ import annotations

import contextlib
import io
import os
from collections.abc import Callable

import numpy as np
from scipy.sparse import eye_array
from scipy.sparse.linalg import spilu
from sksundae.cvode import CVODE, CVODEPrecond

from rxn.native.kernel import ONE_POINT, Array, Bound
from rxn.simulation.jacobians import sparse_jacobian
from rxn.simulation.state import State
from rxn.simulation.tolerances import Tolerances

# SUNDIALS would write its warnings to standard output, in among a table.
os.environ.setdefault("SUNLOGGER_WARNING_FILENAME", os.devnull)

_MOST_STEPS = 100_000  # between two outputs
_STIFFEST_FOR_THE_DIAGONAL = 200


class Preconditioner:
    """An approximate inverse of I - γJ.

    GMRES judges the preconditioned residual. A preconditioner that leaves out entries of size s can hide an error
    in a slow mode by a factor of s, so what is left out is kept small: while the step is not much longer than the
    fastest relaxation the diagonal serves, and beyond that an incomplete LU that is fuller the stiffer the system.
    """

    def __init__(self, state: State) -> None:
        self._state = state
        self._jacobian = sparse_jacobian(state, state.t, state.y)
        self._apply: Callable[[Array], Array] = np.copy

    def setup(self, t: float, y: Array, _: Array, may_reuse: bool, is_new: list[bool], gamma: float) -> None:
        if not may_reuse:
            self._jacobian = sparse_jacobian(self._state, self._state.t + t, y)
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


def krylov_leap(state: State, rates: Bound, times: Array, tolerances: Tolerances) -> Array | None:
    """`times` count from the present."""
    function, origin = ONE_POINT(rates.function), state.t
    inside, outside = np.empty(len(state.y)), np.empty(len(state.y))
    y_at, out_at = inside.ctypes.data, outside.ctypes.data

    def right_sides(t: float, y: Array, out: Array) -> None:
        inside[:] = y
        if not function(origin + t, y_at, rates.context, out_at):
            raise FloatingPointError
        out[:] = outside

    preconditioner = Preconditioner(state)
    solver = CVODE(
        right_sides,
        rtol=tolerances.rtol,
        atol=tolerances.atol,
        linsolver="gmres",
        precond=CVODEPrecond(preconditioner.setup, preconditioner.solve),
        max_num_steps=_MOST_STEPS,
    )
    states = np.tile(state.y, (len(times), 1))
    with contextlib.redirect_stdout(io.StringIO()):  # The library prints its failures there.
        solver.init_step(0.0, state.y)
        for row in range(1, len(times)):
            result = solver.step(times[row], tstop=times[-1]) if times[row] > times[row - 1] else None
            if result and not result.success:
                return None
            states[row] = result.y if result else states[row - 1]
    return states
