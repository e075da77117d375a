"""Floquet multipliers: the eigenvalues of a long product of matrices, each to its own relative accuracy.

The product itself would hold only those within some digits of the largest. So these are taken from it, their invariant
subspace is carried round the cycle and removed from each factor, and what is left is treated in the same way.
"""

from __future__ import annotations

import numpy as np

from rxn.arrays import Array, Complex

UNDERFLOW = -700.0  # the logarithm of the smallest multiplier that is told from zero
_DIGITS_AT_ONCE = 1e-5


def transverse(factors: Array, velocities: Array) -> Array:
    """The factors' action across the orbit, which leaves out the multiplier 1. Each has the velocity at its start."""
    axes = velocities / (np.abs(velocities).max(axis=1, keepdims=True) + 1e-300)
    bases = np.linalg.qr(axes[:, :, None], mode="complete")[0][:, :, 1:]
    return np.asarray(np.roll(bases, -1, axis=0).transpose(0, 2, 1) @ factors @ bases)


def log_multipliers(factors: Array, least: float = UNDERFLOW) -> Complex:
    """The logarithms of the eigenvalues of factors[-1] @ ... @ factors[0], in falling order of their real parts.

    Those whose real part is below `least` may be given as minus infinity.
    """
    found = np.full(factors.shape[1], -np.inf, dtype=complex)
    while size := factors.shape[1]:
        product, exponent = _product(factors)
        values = np.linalg.eigvals(product).astype(complex)
        values = values[np.argsort(-np.abs(values))]
        if not (sizes := np.abs(values))[0] or exponent + np.log(sizes[0]) < least:
            break
        # The cut is at the widest gap among those that the product holds well, so that the subspace is well defined.
        held = max(int((sizes > _DIGITS_AT_ONCE).sum()), 1)
        is_last = held == size or exponent + np.log(max(sizes[held], 1e-13)) < least
        count = held if is_last else _widest_gap(sizes[: held + 1])
        found[len(found) - size :][:count] = np.log(values[:count]) + exponent
        if is_last or count == size:
            break
        factors = _deflated(factors, product, np.sqrt(sizes[count - 1] * max(sizes[count], 1e-3 * sizes[count - 1])))
    return found


def _widest_gap(sizes: Array) -> int:
    """How many of these falling sizes come before their widest gap; all of them, if they are equal."""
    gaps = np.minimum(sizes[:-1] / (sizes[1:] + 1e-300), 3)
    return len(gaps) - int(gaps[::-1].argmax()) + int(gaps.max() < 1.000001)


def _product(factors: Array) -> tuple[Array, float]:
    """The product, as a matrix of size 1 and the logarithm of its factor."""
    exponent = 0.0
    while True:
        sizes = np.abs(factors).max(axis=(1, 2)) + 1e-300
        factors, exponent = factors / sizes[:, None, None], exponent + np.log(sizes).sum()
        if len(factors) == 1:
            return factors[0], exponent
        even = len(factors) // 2 * 2
        factors = np.concatenate([factors[1:even:2] @ factors[:even:2], factors[even:]])


def _deflated(factors: Array, product: Array, cut: float) -> Array:
    """The factors without the invariant subspace of the product's eigenvalues that are larger than `cut`."""
    from scipy.linalg import lapack, schur

    _, basis, count = schur(product, sort=lambda real, imaginary: np.hypot(real, imaginary) > cut)
    bases, count = np.empty_like(factors), max(count, 1)
    for index, factor in enumerate(factors):
        bases[index] = basis
        basis = lapack.dorgqr(*lapack.dgeqrf(factor @ basis)[:2])[0]
    rest = bases[:, :, count:]
    return np.asarray(np.roll(rest, -1, axis=0).transpose(0, 2, 1) @ factors @ rest)
