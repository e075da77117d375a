"""The Jacobian at an equilibrium, its eigenvectors, and what they add to the equilibrium's kind."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from rxn.arrays import Array, Complex
from rxn.model.equations import equations_of
from rxn.model.expression import Expr, name
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.network import Network
from rxn.simulation.trajectory import resolved
from rxn.stability.autonomous import AutonomousSystem, as_float

_NEARLY_ZERO = 1e-150  # The derivative of x*sqrt(x) is 0*inf at zero, and is taken from here instead.
_SAME = 1e-10
_VISIBLE = 0.05  # what must be left of a swing after half its period


def quantity(net: Network, text: str) -> Expr:
    """The formula for a name as the user typed it, with derived quantities and named reactions written out."""
    (found,) = resolved(net, [text])
    return equations_of(net.scheme).written_out([name(found)])[0]


def values_at(net: Network, state: Mapping[str, float], formulas: Sequence[Expr]) -> list[float]:
    """The values of the model's formulas at a state; NaN where one has none."""
    known = {**net.known, **{name(x): float(value) for x, value in state.items()}}
    values = (evaluate(formula, known) for formula in equations_of(net.scheme).written_out(formulas))
    return [math.nan if value is None else float(value) + 0.0 for value in values]


def jacobian_at(net: Network, state: Mapping[str, float]) -> Array:
    """The derivative of each species' rate of change by each species. What is only rounding error is zero."""
    entries = equations_of(net.scheme).jacobian
    formulas = list(entries.values())
    values = np.array(values_at(net, state, formulas))
    if np.isnan(values).any():
        beside = np.array(values_at(net, {x: value or _NEARLY_ZERO for x, value in state.items()}, formulas))
        values = np.where(np.isnan(values), np.where(np.abs(beside) < 1e-15, 0, beside), values)
    moved = {x: value * (1 + 1e-13 * math.sin(index + 1)) for index, (x, value) in enumerate(state.items())}
    values[np.abs(values) < 0.1 * np.abs(values - values_at(net, moved, formulas))] = 0
    jacobian = np.zeros((len(state), len(state)))
    jacobian[[row for row, _ in entries], [column for _, column in entries]] = values
    return jacobian


def displacements(dynamics: AutonomousSystem) -> tuple[list[int], Array]:
    """The positions of the independent species among all, and how all move with each of them."""
    moving = [dynamics.every_species.index(x) for x in dynamics.species]
    link = np.zeros((len(dynamics.every_species), len(dynamics.independent)))
    if link.size:
        link[moving] = dynamics.link_matrix(np.array([list(map(as_float, law)) for law in dynamics.laws]))
    return [moving[index] for index in dynamics.independent], link


def eigenvectors_of(jacobian: Array, eigenvalues: Complex, independent: list[int], link: Array) -> Complex:
    """A column of length 1 for each eigenvalue, among the displacements that keep the conserved totals.

    A repeated eigenvalue with too few eigenvectors has the last of them again.
    """
    moving = np.flatnonzero(link.any(axis=1))
    vectors = np.zeros((len(jacobian), len(eigenvalues)), dtype=complex)
    if not len(eigenvalues) or not np.isfinite(jacobian[np.ix_(moving, moving)]).all():
        return np.full_like(vectors, np.nan)
    link = link[moving]
    reduced = jacobian[independent][:, moving] @ link
    rough, directions = np.linalg.eig(reduced)
    for column, value in enumerate(eigenvalues):
        repeats = np.flatnonzero(np.abs(eigenvalues - value) <= _SAME * abs(value))
        direction = directions[:, np.abs(rough - value).argmin()]
        if len(repeats) > 1:
            rows = np.maximum(np.abs(reduced).max(axis=1, keepdims=True), abs(value) or 1.0)
            _, sizes, basis = np.linalg.svd((reduced - value * np.eye(len(reduced))) / rows)
            space = basis[-max(int((sizes < 100 * _SAME).sum()), 1) :].conj()
            direction = space[min(int((repeats < column).sum()), len(space) - 1)]
        vectors[moving, column] = normalised(link @ direction)
    return vectors


def normalised(vector: Complex) -> Complex:
    """Of length 1, with its largest entry real and positive. What is only rounding error is zero."""
    vector = vector / vector[np.abs(vector).argmax()]
    return np.asarray(np.where(np.abs(vector) < 1e-14, 0, vector) / np.linalg.norm(vector))


def finer_kind(kind: str, eigenvalues: Complex, eigenvectors: Callable[[], Complex]) -> str | None:
    """What tells a star from a degenerate node, or how a stable state with complex eigenvalues is approached."""
    if "node" in kind and len(eigenvalues) == 2 and abs(np.ptp(eigenvalues)) <= _SAME * abs(eigenvalues[0]):
        if np.allclose(*eigenvectors().T):
            return "a degenerate (improper) node: the eigenvalue is repeated, and has only one eigenvector"
        return "a star (proper node): the eigenvalue is repeated, and every direction is an eigenvector"
    turning = [value for value in eigenvalues if value.imag > 0]
    if kind == "stable node":  # Its slowest mode does not turn, and the others may die before they swing back.
        turning = [value for value in turning if math.pi * value.real > math.log(_VISIBLE) * value.imag]
    if turning:
        period = f"{2 * math.pi / turning[0].imag:.6g}"
        if kind.startswith("stable"):
            return f"approached in damped oscillations of period {period}"
        if kind == "center":
            return f"small oscillations have the period {period}"
    return None
