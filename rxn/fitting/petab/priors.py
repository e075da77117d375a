"""The priors of the estimated values: their densities, and draws from them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from rxn.arrays import Array
from rxn.formats.petab.parameters import Estimated, StatedPrior

_SHARPEST = 1e-6  # Within this many of its scales, the peak of Laplace's distribution counts as round.


def laplace_weight(z: Array) -> Array:
    """The curvature of the parabola that touches |z| from above, as in iteratively reweighted least squares."""
    return 1 / np.maximum(np.abs(z), _SHARPEST)


def _as_gamma(prior: StatedPrior) -> tuple[float, ...]:
    """The shape and the scale."""
    first = prior.numbers[0]
    return {"chisquare": (first / 2, 2.0), "exponential": (1.0, first)}.get(prior.family, prior.numbers)


def penalty(prior: StatedPrior, x: Array) -> tuple[Array, Array, Array, Array]:
    """The objective's -ln p but for a constant; its derivative; a curvature to step by; and its information."""
    u, slope = (np.log(x) / prior.scale, 1 / (x * prior.scale)) if prior.scale else (x, 1 + 0 * x)
    if prior.family == "uniform":
        value = first = second = 0 * x
    elif prior.family in ("normal", "laplace", "cauchy"):
        z, slope = (u - prior.numbers[0]) / prior.numbers[1], slope / prior.numbers[1]
        if prior.family == "normal":
            value, first, second = z**2 / 2, z, 1 + 0 * z
        elif prior.family == "laplace":
            value, first, second = np.abs(z), z * laplace_weight(z), laplace_weight(z)
        else:
            value, first, second = np.log1p(z**2), 2 * z / (1 + z**2), 2 * np.maximum(1 - z**2, 0) / (1 + z**2) ** 2
    elif prior.family == "rayleigh":
        size = prior.numbers[0] ** 2
        value, first, second = u**2 / (2 * size) - np.log(u), u / size - 1 / u, 1 / size + 1 / u**2
    else:
        shape, size = _as_gamma(prior)
        u = np.maximum(u, 1e-100)
        value, first, second = u / size + (1 - shape) * np.log(u), 1 / size + (1 - shape) / u, abs(1 - shape) / u**2
    information = slope**2 * (1 if prior.family == "laplace" else second)
    if prior.scale and not prior.is_of_scale:
        return value + np.log(x), first * slope + 1 / x, second * slope**2, information
    return value, first * slope, second * slope**2, information


def _distribution(prior: StatedPrior) -> Any:
    from scipy import stats

    first, last = prior.numbers[0], prior.numbers[-1]
    if prior.family in ("normal", "laplace", "cauchy"):
        return getattr(stats, prior.family.replace("normal", "norm"))(first, last)
    if prior.family == "uniform":
        return stats.uniform(first, last - first)
    if prior.family == "rayleigh":
        return stats.rayleigh(0, first)
    shape, size = _as_gamma(prior)
    return stats.gamma(shape, 0, size)


def log_density(one: Estimated, x: float) -> float:
    """Of the prior, cut off at the bounds and scaled up for that. A uniform one with no end counts as 1."""
    prior = one.prior
    if not one.low <= x <= one.high or (prior.scale and x <= 0):
        return -math.inf
    if not all(map(math.isfinite, prior.numbers)):
        return 0.0
    distribution, ends = _distribution(prior), [prior.on_scale(one.low), prior.on_scale(one.high)]
    mass = max(np.ptp(distribution.cdf(ends)), np.ptp(distribution.sf(ends)), 1e-300)
    stretch = math.log(x * prior.scale) if prior.scale and not prior.is_of_scale else 0
    return float(distribution.logpdf(prior.on_scale(x))) - math.log(mass) - stretch


def start_quantiles(one: Estimated, shares: Array) -> Array:
    """These quantiles of the distribution of starts, within the bounds. Without an end it spans eight decades."""
    prior = one.start_prior
    if all(map(math.isfinite, prior.numbers)):
        low, high = prior.on_scale(one.low), prior.on_scale(one.high)
        if prior.family == "uniform":
            u = np.interp(shares, (0, 1), np.clip(prior.numbers, low, high))
        else:
            distribution = _distribution(prior)
            u = distribution.ppf(np.interp(shares, (0, 1), distribution.cdf([low, high])))
        x = np.exp(np.minimum(u * prior.scale, 700)) if prior.scale else np.nan_to_num(u)
    elif one.low > -math.inf and one.high < math.inf:
        x = one.low + (one.high - one.low) * 10 ** (8 * shares - 8)
    elif one.low > -math.inf or one.high < math.inf:
        x = one.low + 10 ** (8 * shares - 4) if one.low > -math.inf else one.high - 10 ** (4 - 8 * shares)
    else:
        x = 1e-2 * np.sinh(24 * shares - 12)
    return np.asarray(np.clip(x, one.low, one.high))
