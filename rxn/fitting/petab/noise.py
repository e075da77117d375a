"""The likelihood of measurements whose noise the problem states, with the priors, in least-squares form.

With z = (model - measurement)/σ, in logarithms if the noise is of those, the deviance -2 ln L of a measurement is
z² + 2 ln σ, or 2|z| + 2 ln σ for Laplace's noise, and a constant. The RSS is the sum of those and of the priors'
-2 ln p, counted from a level so low that it is positive. So it has the variance 1.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from rxn.arrays import Array
from rxn.fitting.petab.priors import laplace_weight, penalty, start_quantiles
from rxn.formats.petab.parameters import Estimated
from rxn.formats.petab.reader import Datum

_SMALLEST_NOISE = 1e-9  # of the largest measurement of its observable
_PRIOR_DEPTH = 40  # How far a prior's deviance may be below its value in the middle.


def _lowest_deviance(one: Estimated) -> float:
    """The level from which its prior's deviance is counted."""
    median = start_quantiles(one._replace(start_prior=one.prior), np.array(0.5))
    return 2 * float(penalty(one.prior, median)[0]) - _PRIOR_DEPTH


class StatedLikelihood:
    """Its values are the observables, then their σ, and then the estimated values."""

    is_least_squares = False
    parameters = 0

    def __init__(self, data: Sequence[Datum], estimated: Sequence[Estimated]) -> None:
        self.count, self._measured = len(data), np.array([datum.value for datum in data])
        self.is_laplace = np.array([datum.observable.is_laplace for datum in data])
        scales = np.array([datum.observable.scale for datum in data])
        self._logged, self._scales = np.flatnonzero(scales), scales[scales > 0]
        self._constants = np.where(self.is_laplace, math.log(4), math.log(2 * math.pi))
        self._constants[self._logged] += 2 * np.log(self._measured[self._logged] * self._scales)
        which = np.unique([datum.observable.name for datum in data], return_inverse=True)[1]
        largest = np.zeros(which.max() + 1)
        np.maximum.at(largest, which, np.where(scales, 1, np.abs(self._measured)))
        self._floor = float(2 * np.log(_SMALLEST_NOISE * np.where(largest, largest, 1)[which]).sum())
        self._priors = [(j, one.prior) for j, one in enumerate(estimated) if one.prior.text]
        self._lowest = [_lowest_deviance(estimated[j]) for j, _ in self._priors]
        self._of_scale = np.array([one.prior.is_of_scale and bool(one.prior.scale) for one in estimated], dtype=bool)

    def compared(self, values: Array) -> tuple[Array, Array]:
        """z, and its derivative by the observable. The values are along the last axis."""
        model, noise = values[..., : self.count], np.abs(values[..., self.count : 2 * self.count])
        misses, slopes = model - self._measured, 1 / noise
        if len(logged := self._logged):
            misses[..., logged] = np.log(model[..., logged] / self._measured[logged]) / self._scales
            slopes[..., logged] /= model[..., logged] * self._scales
        return misses / noise, slopes

    def terms(self, values: Array) -> Array:
        """Each measurement's deviance."""
        z, noise = self.compared(values)[0], np.abs(values[..., self.count : 2 * self.count])
        return np.asarray(np.where(self.is_laplace, 2 * np.abs(z), z**2) + 2 * np.log(noise) + self._constants)

    def gradient(self, values: Array, gradients: Array) -> Array:
        """Of the log-likelihood."""
        z, by_model, by_noise = self._slopes(values, gradients)
        first = np.where(self.is_laplace, np.sign(z), z)
        return np.asarray((first * z - 1) @ by_noise - first @ by_model)

    def _slopes(self, values: Array, gradients: Array) -> tuple[Array, Array, Array]:
        """z, its gradient at a fixed σ, and the gradient of ln σ."""
        (z, slopes), noisy = self.compared(values), slice(self.count, 2 * self.count)
        return z, gradients[: self.count] * slopes[:, None], gradients[noisy] / values[noisy, None]

    def _deviance(self, values: Array) -> Array:
        of_priors = sum(2 * penalty(prior, values[..., 2 * self.count + j])[0] for j, prior in self._priors)
        return np.asarray(self.terms(values).sum(axis=-1) + of_priors)

    def rss(self, values: Array) -> float:
        return max(float(self._deviance(values) - self._constants.sum()) - self._floor - sum(self._lowest), 0.0)

    def linearised(self, values: Array, gradients: Array) -> tuple[Array, Array]:
        """Residuals r and a Jacobian J such that r·r is the RSS and 2Jᵀr its gradient.

        A measurement gives the residual z, which σ moves too, and the residual 1, whose slope is that of ln σ. Near
        the best fit JᵀJ is then the information, and far from it a step changes ln σ by about 1.
        """
        (z, by_model, by_noise), n, size = self._slopes(values, gradients), self.count, gradients.shape[1]
        rows, rss = np.zeros((max(2 * n + len(self._priors), size + 1), size + 1)), self.rss(values)
        rows[:n, :size], rows[:n, size] = by_model - z[:, None] * by_noise, z
        rows[:n] *= np.sqrt(np.where(self.is_laplace, laplace_weight(z), 1))[:, None]
        rows[n : 2 * n, :size], rows[n : 2 * n, size] = by_noise, 1
        for row, (j, prior), lowest in zip(rows[2 * n :], self._priors, self._lowest, strict=False):
            value, first, second, _ = map(float, penalty(prior, values[2 * n + j]))
            if root := math.sqrt(max(second, first**2 / max(2 * value - lowest, 1))):
                row[j], row[size] = root, first / root
        if not (math.isfinite(rss) and np.isfinite(rows).all()):
            return np.full(size + 1, np.inf), np.zeros((size + 1, size))
        triangle = np.asarray(np.linalg.qr(rows, mode="r"))
        moved = triangle[:size, size]  # The last residual does not move, and makes up the RSS.
        return np.append(moved, math.sqrt(max(rss - moved @ moved, 0))), triangle[:, :size]

    def information(self, values: Array, gradients: Array) -> Array:
        """A matrix J such that JᵀJ is Fisher's information, with the priors'."""
        (_, by_model, by_noise), of_priors = self._slopes(values, gradients), np.zeros(gradients.shape[1])
        for j, prior in self._priors:
            of_priors[j] = math.sqrt(penalty(prior, values[2 * self.count + j])[3])
        return np.vstack([by_model, by_noise * np.where(self.is_laplace, 1, math.sqrt(2))[:, None], np.diag(of_priors)])

    def deviances(self, values: Array, log_v: Array) -> Array:
        """For each row, -2 ln of the posterior density of the values themselves, and not of their logarithms."""
        return np.asarray(
            self._deviance(values) + 2 * np.log(values[:, 2 * self.count :][:, self._of_scale]).sum(axis=1)
        )

    def log_variances(self, values: Array) -> Array:
        return np.empty(0)

    def variance_names(self) -> list[str]:
        return []
