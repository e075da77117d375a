"""Steps by SciPy's solvers, for the named methods and as the last resort. The driver does all the rest."""

from __future__ import annotations

import contextlib
import math
from functools import cache
from typing import Any, NoReturn

import numpy as np
from scipy.integrate import BDF, DOP853, LSODA, Radau
from scipy.sparse import csc_array, eye_array, kron

from rxn.arrays import Array
from rxn.codegen.native import address, padded, view
from rxn.model.network import Network
from rxn.ode import driver
from rxn.ode.events.queue import instant
from rxn.ode.failures import stuck
from rxn.ode.problem import compiled_scheme
from rxn.ode.solvers.dense_output import HIGHEST_DEGREE
from rxn.ode.solvers.step_control import RUNAWAY
from rxn.ode.structs import NEEDS_JACOBIAN, Run

# Each with the degree of its dense output
_SOLVERS: dict[str, tuple[Any, int]] = {
    "lsoda": (LSODA, 12),
    "bdf": (BDF, 5),
    "radau": (Radau, 3),
    "dop853": (DOP853, 7),
}
_LARGEST_DENSE = 400  # equations
_MOST_FAILURES = 3
_MOST_SHORT_STEPS = 500
_OVERFLOWING = 1e140  # per unit of time; its square is near the largest number


class _NotFiniteError(Exception):
    """A solver has tried a point at which the rates are not finite."""


class _Silence:
    """Stands for LSODA's table of messages, to end it before it issues a warning about a failure that we handle."""

    def get(self, *_: object) -> NoReturn:
        raise ValueError


@cache
def _newton_form(degree: int) -> tuple[Array, Array, Array]:
    """Chebyshev's nodes from 0 to 1, the scales, and the matrix from values there to coefficients."""
    nodes = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2
    table = np.eye(degree + 1)
    for k in range(1, degree + 1):
        table[k:] = (table[k:] - table[k - 1 : -1]) / (nodes[k:] - nodes[:-k])[:, None]
    return nodes, np.ones(degree), table


class ScipySteps:
    """A solver is started afresh after each stop and change of tolerance, and when it loses its way."""

    def __init__(self, network: Network, run: Run, method: str) -> None:
        self._network, self._run, self._at = network, run, address(run)
        self._keys = run.key_count
        rows = padded(run.size) + np.add.outer(np.arange(self._keys), np.arange(run.size) * run.keys)
        # Where SciPy's unknowns are in the driver's vectors: the species, and then their sensitivities key by key.
        self._places = np.append(np.arange(run.size), rows)
        self._is_sparse = len(self._places) > _LARGEST_DENSE
        self.method = method if method != "auto" else "bdf" if self._is_sparse else "radau"
        self._point, self._out = np.zeros((2, run.width))
        self._dense = np.zeros((HIGHEST_DEGREE + 1, run.width))
        self._solver: Any = None
        self._origin, self._longest, self._failures, self._failed_at = run.t, math.inf, 0, run.t

    def _rates(self, elapsed: float, y: Array) -> Array:
        self._point[self._places] = y
        if not driver.rates_at(self._at, self._origin + elapsed, address(self._point), address(self._out)):
            raise _NotFiniteError
        return self._out[self._places]

    def _jacobian(self, elapsed: float, y: Array) -> Any:
        """The column of a species that is exactly zero is left out: pivoting would leak rounding into that species,
        which autocatalysis then amplifies. Sensitivities have the Jacobian of the species.
        """
        run, compiled = self._run, compiled_scheme(self._network.scheme)
        with compiled.lock:
            compiled.mode_of(run).provide(NEEDS_JACOBIAN)
        rows, columns, _ = compiled.mode_of(run).jacobian
        self._point[self._places] = y
        driver.jacobian_at(self._at, self._origin + elapsed, address(self._point))
        entries = view(run.jacobian, len(rows)) * ((y[columns] != 0) | bool(self._keys))
        if self._is_sparse and self.method != "lsoda":
            return csc_array(kron(eye_array(1 + self._keys), csc_array((entries, (rows, columns)), (run.size,) * 2)))
        matrix = np.zeros((run.size, run.size))
        matrix[rows, columns] = entries
        return np.kron(np.eye(1 + self._keys), matrix) if self._keys else matrix

    def _start(self) -> None:
        run = self._run
        self._origin, y, run.has_new_tolerances = run.t, view(run.y, run.width)[self._places], False
        self._left, atol = (run.stop - run.t) - run.t_low, view(run.atol, run.width)[self._places]
        # After a point with no rates, creep up to it with short steps; then go on freely.
        size = min(self._left, 8 * self._longest)
        options: dict[str, Any] = {"rtol": run.rtol, "atol": atol, "max_step": self._longest}
        if self.method != "dop853":
            options["jac"] = self._jacobian
        if self._failures:
            # The solvers' own guess overflows where a rate dwarfs its tolerance, and LSODA's is far too long at a
            # stiff equilibrium.
            fastest = float(np.max(np.abs(self._rates(0, y)) / (run.rtol * np.abs(y) + atol)))
            if fastest < _OVERFLOWING:
                fastest = np.abs(self._jacobian(0, y).diagonal()).max() if self.method == "lsoda" else 0
            options["first_step"] = 0.1 / fastest if 1 < fastest * size < math.inf else None
        self._solver = _SOLVERS[self.method][0](self._rates, 0.0, y, size, **options)
        with contextlib.suppress(AttributeError):
            self._solver._lsoda_solver._integrator.messages = _Silence()

    def step(self) -> None:
        """Leaves the step in the run. Raises RxnError if there is none to be taken."""
        run = self._run
        with np.errstate(all="ignore"):
            while not self._try_step():
                if run.t - self._failed_at > 1e-6 * (run.t - run.start):
                    self._failures, self._failed_at = 0, run.t
                self._failures, self._solver = self._failures + 1, None
                if self._failures > _MOST_FAILURES or np.abs(view(run.y, run.size)).max() > RUNAWAY * run.size_before:
                    raise stuck(self._network, run)
            self._hand_over()

    def _try_step(self) -> bool:
        run = self._run
        while True:
            try:
                if run.has_new_tolerances or not self._solver or self._solver.status != "running":
                    self._longest = math.inf if self._solver else self._longest
                    self._start()
                solver, began = self._solver, self._solver.t
                with contextlib.suppress(ValueError):  # as when a matrix overflows
                    solver.step()
                run.short_steps = run.short_steps + 1 if solver.t - began < instant(run.t) / 100 < began else 0
                is_lost = run.short_steps > _MOST_SHORT_STEPS or not math.isfinite(solver.y.sum())
                return solver.status != "failed" and solver.t > began and not is_lost
            except _NotFiniteError:
                distance = abs(run.trial_time - run.t)
                self._longest, self._solver = min(self._longest, run.stop - run.t, distance or math.inf) / 4, None
                if not self._longest > instant(run.t) + 1e-30 * (run.end - run.start):
                    raise stuck(self._network, run) from None

    def _hand_over(self) -> None:
        """The solver's dense output is tilted to pass through the start of the step, which LSODA's misses."""
        run, solver, dense = self._run, self._solver, self._dense
        run.h, run.is_last = solver.t - solver.t_old, bool(solver.t == self._left)
        run.scipy_steps += 1
        view(run.ahead, run.width)[self._places] = solver.y
        mode = compiled_scheme(self._network.scheme).mode_of(run).struct
        if (
            mode.enclosure
            or run.history
            or mode.radicands
            or view(run.times, run.outputs)[run.filled] <= run.t + 1.1 * run.h + instant(run.t)
        ):
            run.degree = _SOLVERS[self.method][1]
            nodes, scales, table = _newton_form(run.degree)
            rises = solver.dense_output()(solver.t_old + nodes * run.h).T - view(run.y, run.width)[self._places]
            dense[: run.degree + 1, self._places] = table @ (rises - np.outer(1 - nodes, rises[0]))
            dense[0] = view(run.y, run.width)
            run.dense, run.nodes, run.scales = address(dense), address(nodes), address(scales)
