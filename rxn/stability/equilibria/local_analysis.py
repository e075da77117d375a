"""An equilibrium refined and classified in high precision from the states around it, for rates of any form.

A quantity counts as zero if it changes by a good part of itself under a tiny perturbation of the state. That
needs no scale, and so no threshold.
"""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from functools import cached_property

import flint
import numpy as np
from flint import acb_mat, arb, arb_mat

from rxn.budget import clock
from rxn.model.expression import Expr, fold, walk
from rxn.model.formulas.balls import all_cancel, enclosures, sign_of
from rxn.model.formulas.calculus import gradients
from rxn.model.formulas.functions import DISCONTINUOUS, primitive
from rxn.stability.autonomous import AutonomousSystem
from rxn.stability.classification import Verdict, by_eigenvalues, by_sides, not_smooth

PRECISION = 640  # bits
_ACCURACY = 1e-42  # of a polished state
_PERTURBATION = 1e-34
_ASIDE = 1e-8
_MOST_ITERATIONS = 500
_LARGEST_IN_HIGH_PRECISION = 6  # species; beyond this floats are tried first


class LocalAnalysis:
    def __init__(self, dynamics: AutonomousSystem) -> None:
        self.dynamics, self.size = dynamics, len(dynamics.species)
        self.residuals = fold(dynamics.residuals, primitive)
        self.switches = any(node.op in DISCONTINUOUS for node in walk(self.residuals))

    @cached_property
    def _derivatives(self) -> tuple[list[tuple[int, int]], list[Expr]]:
        column = {unknown: index for index, unknown in enumerate(self.dynamics.unknowns)}
        rows = gradients(self.residuals, column)
        return [(i, column[x]) for i, row in enumerate(rows) for x in row], [s for row in rows for s in row.values()]

    def _named(self, state: Sequence[arb]) -> dict[Expr, arb]:
        return dict(zip(self.dynamics.unknowns, state, strict=True))

    def _values(self, state: Sequence[arb]) -> list[arb]:
        return enclosures(self.residuals, self._named(state))

    def is_defined(self, state: Sequence[arb | float]) -> bool:
        return all(value.is_finite() for value in self._values(list(map(arb, state))))

    def _is_allowed(self, state: Sequence[arb]) -> bool:
        return not any(x < 0 for x, is_up in zip(state, self.dynamics.nonnegative, strict=True) if is_up)

    def _jacobian(self, state: Sequence[arb]) -> list[list[arb]]:
        """The Jacobian of the residuals."""
        places, formulas = self._derivatives
        matrix = [[arb(0)] * self.size for _ in range(self.size)]
        for (i, j), derivative in zip(places, enclosures(formulas, self._named(state)), strict=True):
            matrix[i][j] = derivative
        return matrix

    def _link_matrix(self, jacobian: list[list[arb]]) -> arb_mat:
        """The link matrix, from the Jacobian of the residuals."""
        laws = np.array(jacobian[len(self.dynamics.independent) :], dtype=object)
        return arb_mat(self.dynamics.link_matrix(laws, arb(1), lambda weight: abs(float(weight))).tolist())

    def polished(self, guess: Sequence[float], floors: Sequence[float], deadline: float = math.inf) -> list[arb] | None:
        """The root to which Newton's method goes from so near that it hardly moves; None if there is none.

        Balls do not underflow, so the flat tail of exp(-x) is not taken for a root.
        Raises TimeoutError at the deadline.
        """
        scales = [arb(max(abs(value), floor)) for value, floor in zip(guess, floors, strict=True)]
        state, previous, stalls = list(map(arb, guess)), np.inf, 0
        with flint.ctx.workprec(PRECISION):
            for _ in range(_MOST_ITERATIONS):
                if clock() > deadline:
                    raise TimeoutError
                values = self._values(state)
                if all(value.contains(0) and value.is_finite() for value in values):
                    return state if self._is_allowed(state) else None
                if (step := self._newton_step(state, values, scales)) is None:
                    return None
                length = max(abs(float(part)) for part in step)
                state = [(x - part * scale).mid() for x, part, scale in zip(state, step, scales, strict=True)]
                if length < _ACCURACY and (root := self._confirmed(state, scales)):
                    return root
                previous, stalls = length, stalls + (length > 0.9 * previous or length < _ACCURACY)
                if stalls > 4:
                    return None
        return None

    def _confirmed(self, state: list[arb], scales: list[arb]) -> list[arb] | None:
        """The root with exact zeros, if the terms cancel there. Beside a derivative of exp(300) any step is short."""
        root = [arb(0) if abs(x) < 1e3 * _ACCURACY * scale else x for x, scale in zip(state, scales, strict=True)]
        if not self._is_allowed(root) or not self.is_defined(root):
            return None
        return root if any(all_cancel(self.residuals, self._named(at)) for at in (root, state)) else None

    def _newton_step(self, state: list[arb], values: list[arb], scales: list[arb]) -> list[arb] | None:
        """Newton's step, in units of the scales. Least squares keeps it finite where roots are not isolated."""
        rows, targets = [], []
        for derivatives, value in zip(self._jacobian(state), values, strict=True):
            row = [d.mid() * s if d.is_finite() else arb(0) for d, s in zip(derivatives, scales, strict=True)]
            norm = max(abs(entry).mid() for entry in row)
            if not value.is_finite() or (norm.is_zero() and not value.contains(0)):
                return None
            norm = norm if norm > 0 else arb(1)
            rows.append([entry / norm for entry in row])
            targets.append([value.mid() / norm])
        matrix, right = arb_mat(rows), arb_mat(targets)
        normal, misfit = matrix.transpose() * matrix, max(abs(target[0]).mid() for target in targets)
        for index in range(self.size):
            normal[index, index] += misfit**2 * 1e-12 + 1e-150
        step = normal.solve(matrix.transpose() * right, algorithm="approx")
        solved = max(abs(entry).mid() for entry in (matrix * step - right).entries()) < 0.5 * misfit
        return step.entries() if solved or misfit < _ACCURACY**2 else None

    def local_dimension(self, root: Sequence[arb], floors: Sequence[float], deadline: float) -> int:
        """The dimension of the set of equilibria at this one; 0 if it is isolated.

        States a little way off are polished. They come back to an isolated root, and land beside any other.
        """
        here, draw = np.array(list(map(float, root))), np.random.default_rng(0)
        scales, moves = np.maximum(np.abs(here), floors), list[np.typing.NDArray[np.float64]]()
        while len(moves) < 3 + 2 * (rank := int((np.linalg.svd(moves)[1] > 1e-3).sum()) if moves else 0):
            # An absent species is moved in every second try only, since it may have to stay absent.
            reach = np.where(here == 0, len(moves) % 2, 1) * scales
            guess = here + _ASIDE * reach * draw.normal(size=self.size)
            guess = np.where(self.dynamics.nonnegative, np.abs(guess), guess)
            other = self.polished(list(guess), list(reach), deadline)
            move = 0 * here if other is None else (np.array(list(map(float, other))) - here) / scales / _ASIDE
            moves.append(move if np.abs(move).max() < 100 else 0 * here)
        return rank

    def verdict(self, state: Sequence[arb], floors: Sequence[float]) -> Verdict:
        with flint.ctx.workprec(PRECISION):
            state = [x.mid() for x in state]
            scales = [abs(x) if not x.is_zero() else arb(floor) for x, floor in zip(state, floors, strict=True)]
            return self.settled(self._linear(state, scales), state, floors)

    def settled(self, linear: Verdict, state: Sequence[arb], floors: Sequence[float]) -> Verdict:
        """The verdict on a line, where the sign on each side decides what the derivative leaves open."""
        if len(self.dynamics.independent) != 1 or linear.stable is not None:
            return linear
        signs: list[int | None] = []
        with flint.ctx.workprec(8 * PRECISION):
            tangent = self._link_matrix(self._jacobian(state)).entries()
            reach = min(
                (arb(floor) if x.is_zero() else abs(x).mid()) / abs(move).mid()
                for x, move, floor in zip(state, tangent, floors, strict=True)
                if not move.contains(0)
            )
            for side in (-1, 1):
                moved = [(x + side * _PERTURBATION * reach * dx).mid() for x, dx in zip(state, tangent, strict=True)]
                rate = self._values(moved)[0]
                signs.append((sign_of(rate) or 0) if self._is_allowed(moved) and rate.is_finite() else None)
        return by_sides(linear, self.dynamics.species[self.dynamics.independent[0]], *signs)

    def _perturbed(self, state: list[arb], shift: list[arb]) -> tuple[list[arb], list[list[arb]]] | None:
        """The shifted state and its Jacobian. A variable under a root keeps its sign, as a species does."""
        for reflected in (self.dynamics.nonnegative, [x.is_zero() for x in state]):
            moved = [abs(x + part) if up else x + part for x, part, up in zip(state, shift, reflected, strict=True)]
            jacobian = self._jacobian(moved)
            if all(entry.is_finite() for row in jacobian for entry in row):
                return moved, jacobian
        return None

    def _linear(self, state: list[arb], scales: list[arb]) -> Verdict:
        dimension, draw = len(self.dynamics.independent), random.Random(0)
        if not dimension:
            return by_eigenvalues([])
        matrices = []
        for _ in range(8 if self.switches else 1):
            shift = [draw.choice((-1, 1)) * 30 ** draw.uniform(-1, 1) * _PERTURBATION * scale for scale in scales]
            for side in (1, -3):
                if (beside := self._perturbed(state, [side * part for part in shift])) is None:
                    continue
                moved, jacobian = beside
                for row, rate in zip(jacobian[:dimension], self._values(moved), strict=False):
                    if abs(rate) > 1e6 * _PERTURBATION * sum(
                        abs(derivative) * s for derivative, s in zip(row, scales, strict=True)
                    ):
                        return not_smooth(dimension)
                matrices.append(arb_mat(jacobian[:dimension]) * self._link_matrix(jacobian))
        if len(matrices) < 2:
            return not_smooth(dimension)
        floats = np.array([[float(entry) for entry in matrix.entries()] for matrix in matrices])
        at_rest = np.array([float(entry) for row in self._jacobian(state)[:dimension] for entry in row])
        steady = np.ptp(floats, axis=0) <= 1e-6 * np.abs(floats).max()
        if not steady.all() and (self.switches or not np.isfinite(at_rest).all()):
            return not_smooth(dimension)
        if steady.all() and dimension > _LARGEST_IN_HIGH_PRECISION:
            rough = np.linalg.eigvals(floats[0].reshape(dimension, dimension))
            clear = np.abs(rough.real) > 1e-8 * np.abs(rough).max()
            if (clear & ((rough.imag == 0) | (np.abs(rough.imag) > 1e-3 * np.abs(rough)))).all():
                return by_eigenvalues(map(complex, rough))
        return by_eigenvalues(_common_eigenvalues(*matrices[:2]))


def _common_eigenvalues(matrix: arb_mat, moved: arb_mat) -> list[complex]:
    """The eigenvalues, with zero for each part that the two matrices disagree on."""
    first, second = (acb_mat(part.mid()).eig(algorithm="approx") for part in (matrix, moved))
    noise = 1e-60 * max(abs(complex(value)) for value in first)
    found = []
    for value in first:
        other = min(second, key=lambda other: abs(complex(other - value)))
        parts = zip((float(value.real), float(value.imag)), (float(other.real), float(other.imag)), strict=True)
        found.append(complex(*(a if abs(a) > noise and abs(a - b) < 1e-4 * abs(a) else 0.0 for a, b in parts)))
    return found
