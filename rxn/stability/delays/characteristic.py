"""The rightmost roots of det(λI - A₀ - Σ Aₖ exp(-λτₖ)) = 0.

They are the eigenvalues of the operator that advances a history, which is collocated at Chebyshev's points (Breda,
Maset and Vermiglio, SIAM Journal on Scientific Computing 27, 2005). Newton's method gives their last digits.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from rxn.arrays import Array, Complex

_FEWEST_POINTS, _LARGEST_MATRIX = 24, 1200
_MOST_ROOTS = 12  # beyond one for each species


@dataclass(frozen=True)
class CharacteristicEquation:
    """`present` is A₀, and `delayed` holds each Aₖ by its delay."""

    present: Array
    delayed: Mapping[float, Array]

    def matrix(self, root: complex) -> Complex:
        terms = (part * np.exp(-root * lag) for lag, part in self.delayed.items())
        return np.asarray(root * np.eye(len(self.present)) - self.present - sum(terms), dtype=complex)

    def rightmost_roots(self) -> tuple[list[complex], bool]:
        """In order; and whether the points have been close enough to show every root with a positive real part."""
        if not self.delayed:
            return sorted(np.linalg.eigvals(self.present), key=lambda root: -root.real), True
        read = np.flatnonzero(sum(map(np.abs, self.delayed.values()), self.present * 0).any(axis=0))
        most = max((_LARGEST_MATRIX - len(self.present)) // len(read), _FEWEST_POINTS)
        needed = self._points_for(0.0, read)
        roots = self._roots(min(needed, most), read)
        if roots and roots[0].real < 0 and needed < (more := min(self._points_for(roots[0].real, read), most)):
            roots = self._roots(more, read)
        return roots, needed <= most

    def _points_for(self, real: float, read: NDArray[np.intp]) -> int:
        """For a root λ, the delayed terms have a gain of 1 or more through (λ - A₀)⁻¹. That bounds its frequency."""
        longest = max(self.delayed)
        sizes = sum(np.abs(part[:, read]) * math.exp(min(-real * lag, 50)) for lag, part in self.delayed.items())
        own = np.linalg.eigvals(self.present).imag
        for frequency in sorted([*np.geomspace(1, 1e12, 100) / longest, *own[own > 0]], reverse=True):
            try:
                response = np.linalg.inv((real + 1j * frequency) * np.eye(len(own)) - self.present)[read]
                is_possible = np.abs(np.linalg.eigvals(np.abs(response) @ sizes)).max() > 0.7
            except np.linalg.LinAlgError:
                is_possible = True
            if is_possible:
                return _FEWEST_POINTS + math.ceil(min(frequency * longest, 1e9))
        return _FEWEST_POINTS

    def _roots(self, count: int, read: NDArray[np.intp]) -> list[complex]:
        size, longest = len(self.present), max(self.delayed)
        points = longest * (np.cos(np.pi * np.arange(count + 1) / count) - 1) / 2
        weights = (-1.0) ** np.arange(count + 1) * np.r_[0.5, np.ones(count - 1), 0.5]
        derivative = weights / weights[:, None] / (points[:, None] - points + np.eye(count + 1))
        derivative -= np.diag(derivative.sum(axis=1))
        # The unknowns are the present state, and the species that are delayed at each earlier point.
        operator, chosen = np.zeros((size + count * len(read),) * 2), np.eye(size)[read]
        operator[:size, :size] = self.present
        operator[size:] = np.hstack(
            [np.kron(derivative[1:, :1], chosen), np.kron(derivative[1:, 1:], np.eye(len(read)))]
        )
        for lag, part in self.delayed.items():
            shares = weights / np.where(points == -lag, 1e-300, -lag - points)
            shares /= shares.sum()
            operator[:size] += np.hstack([shares[0] * part, np.kron(shares[1:], part[:, read])])
        rough = sorted((root for root in np.linalg.eigvals(operator) if root.imag >= 0), key=lambda root: -root.real)
        roots: list[complex] = []
        for guess in rough[: 3 * (size + _MOST_ROOTS)]:
            root = self._polished(guess) if len(roots) < size + _MOST_ROOTS else None
            if root is not None and abs(root - guess) <= 1e-2 * (abs(root) + 1 / longest):
                roots += [root, root.conjugate()] if guess.imag else [complex(root.real)]
        return sorted(roots, key=lambda root: -root.real)

    def _polished(self, root: complex) -> complex | None:
        """By successive linear problems, which converge as fast where a root is repeated (Ruhe, 1973)."""
        with np.errstate(all="ignore"):
            for _ in range(40):
                terms = (lag * part * np.exp(-root * lag) for lag, part in self.delayed.items())
                matrix, derivative = self.matrix(root), np.eye(len(self.present)) + sum(terms)
                if not np.isfinite(derivative).all():
                    return None
                step = min(np.nan_to_num(scipy.linalg.eigvals(matrix, derivative), nan=np.inf), key=abs)
                root -= step
                if abs(step) <= 1e-9 * (abs(root) + 1e-3 / max(self.delayed)):
                    return complex(root)
        return complex(root) if abs(step) <= 1e-5 * (abs(root) + 1 / max(self.delayed)) else None
