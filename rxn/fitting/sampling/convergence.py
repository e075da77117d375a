"""R-hat and the effective sample size, of split and rank-normalised chains (Vehtari and others, 2021).

The draws of one quantity come by step and chain.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from rxn.arrays import Array


def rhat(draws: Array) -> float:
    """The ratio of the spread of all chains to that within one, in location or in scale, whichever is worse."""
    variances = [_variances(_scores(one)) for one in (draws, np.abs(draws - np.median(draws)))]
    return max(math.sqrt(pooled / within) if within else math.inf for within, pooled in variances)


def effective_size(draws: Array) -> float:
    """The number of independent draws that would tell as much, by Geyer's initial monotone sequence."""
    scores = _scores(draws)
    steps, (within, pooled) = len(scores), _variances(scores)
    if not within:
        return 1.0
    power = np.abs(np.fft.rfft(scores - scores.mean(axis=0), 2 * steps, axis=0)) ** 2
    autocovariance = np.fft.irfft(power, axis=0)[:steps].mean(axis=1) / (steps - 1)
    pairs = (1 - (within - autocovariance) / pooled)[: steps // 2 * 2].reshape(-1, 2).sum(axis=1)
    return scores.size / max(2 * float(np.minimum.accumulate(pairs).clip(0).sum()) - 1, 1)


def _scores(draws: Array) -> Array:
    """Each half of a chain as a chain, with the normal scores of the ranks for its values."""
    half = len(draws) // 2
    split = np.hstack([draws[:half], draws[-half:]])
    return np.asarray(ndtri((rankdata(split).reshape(split.shape) - 3 / 8) / (split.size + 1 / 4)))


def _variances(chains: Array) -> tuple[float, float]:
    """Within a chain, and of all together."""
    within = float(chains.var(axis=0, ddof=1).mean())
    return within, within * (1 - 1 / len(chains)) + float(chains.mean(axis=0).var(ddof=1))
