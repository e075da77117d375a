"""The nonlinear terms that tell one kind of bifurcation from another, from differences of the Jacobian."""

from __future__ import annotations

import numpy as np

from rxn.arrays import Array
from rxn.stability.vector_field import Flow


def lyapunov_coefficient(flow: Flow, point: Array, frequency: float, scales: Array) -> tuple[float, float]:
    """The first Lyapunov coefficient at a Hopf point, in Kuznetsov's form, and a bound on its error.

    It is for an eigenvector whose largest part is as large as that species, and is divided by the frequency.
    """
    jacobian = flow.jacobian(point)
    matrix, tangents = flow.reduced_jacobian(jacobian), flow.link_matrix(jacobian)
    state, rest, estimates = point[: flow.size], np.zeros(len(flow.parameters)), []
    sizes = np.where(flow.nonnegative & (state > 0), state, np.maximum(np.abs(state), scales[: flow.size]))
    try:
        values, vectors = np.linalg.eig(matrix)
        index = np.argmin(np.abs(values - 1j * frequency))
        p = np.linalg.inv(vectors)[index]
        for step in (2e-3, 1e-3, 5e-4):
            q = vectors[:, index] * step / np.abs(tangents @ vectors[:, index] / sizes).max()
            moved = [point + np.append(tangents @ part, rest) for part in (q.real, -q.real, q.imag, -q.imag)]
            east, west, north, south = map(flow.reduced_jacobian, flow.linearised(moved)[1])
            first, second = (east - west + 1j * (north - south)) / 2, east + west + north + south - 4 * matrix
            mean = np.linalg.solve(matrix, first @ q.conj())
            overtone = np.linalg.solve(2j * frequency * np.eye(len(q)) - matrix, first @ q)
            terms = np.array([second @ q, -2 * first @ mean, first.conj() @ overtone]) @ p / (p @ q) / step**2
            estimates.append(terms.sum().real / frequency)
    except np.linalg.LinAlgError:
        return np.nan, np.inf
    rough, fine = (4 * np.array(estimates[1:]) - estimates[:-1]) / 3  # Richardson's extrapolation
    return float(fine), float(10 * abs(fine - rough) + 1e-7 * np.abs(terms).sum() / frequency)


def is_supercritical(flow: Flow, point: Array, frequency: float, scales: Array) -> bool | None:
    """Whether the first Lyapunov coefficient is negative; None if it is zero, for all that is known of the point.

    It decides nothing where several pairs of eigenvalues cross together, as they do in a ring of like cells.
    """
    values, _ = flow.modes(point)
    if ((np.abs(values.real) < 1e-7 * frequency) & (values.imag > 1e-3 * frequency)).sum() > 1:
        return None
    coefficient, error = lyapunov_coefficient(flow, point, frequency, scales)
    moved = np.append(point[:-1], point[-1] + 1e-7 * scales[-1])
    error += abs(lyapunov_coefficient(flow, moved, frequency, scales)[0] - coefficient)
    return coefficient < 0 if abs(coefficient) > error else None


def is_pitchfork(flow: Flow, point: Array, scales: Array) -> bool:
    """Whether the quadratic term vanishes at a branch point, so that one of its two branches turns back there."""
    step, beside = 1e-3, np.append(point[:-1], point[-1] + 1e-3 * scales[-1])
    here, later = flow.linearised([point, beside])[1]
    rows = np.maximum(np.abs(here * scales), np.abs(later * scales) / step).max(axis=1) + 1e-300
    lefts, _, rights = np.linalg.svd((here * scales)[:, :-1] / rows[:, None])
    left, right = lefts[:, -1] / rows, np.append(rights[-1], 0) * scales
    slopes = left @ flow.linearised([point + side * step * right for side in (-2, -1, 0, 1, 2)])[1] @ right
    quadratic = (8 * (slopes[3] - slopes[1]) - (slopes[4] - slopes[0])) / (12 * step)
    cubic = (slopes[3] + slopes[1] - 2 * slopes[2]) / step**2
    mixed = abs(left @ (later - here) @ right) / step
    # The other branch may also be a whole line of equilibria at this one value, as in a linear system.
    is_line = (np.abs(flow.linearised(point + 0.5 * right)[0] / rows) < 1e-8).all()
    return bool(abs(quadratic) < 1e-5 * (abs(cubic) + mixed) and not is_line)
