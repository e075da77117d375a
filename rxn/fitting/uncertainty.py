"""Standard errors and identifiability: the covariance (JᵀJ)⁻¹ RSS/(n - p), and the null space of J."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from rxn.arrays import Array, Mask
from rxn.errors import listing
from rxn.fitting.optimisers.local_optimiser import Iterate
from rxn.fitting.predictions import FINE
from rxn.fitting.problem import Indices, Problem

# A singular value below this, of columns of length 1, may be the error of the derivatives.
_FLAT, _FLAT_BY_DIFFERENCES = 1e-7, 1e-5
_HOPELESS = 10  # standard errors larger than this many times both the value and its natural size


class Uncertainty(NamedTuple):
    """The estimates' errors. A value that is not identifiable has an infinite one, and NaN for its correlations."""

    stderr: Array
    correlations: Array
    is_undetermined: Mask
    warnings: list[str]


def uncertainty(problem: Problem, best: Iterate, jacobian: Array) -> Uncertainty:
    count, flat = len(best.theta), _FLAT_BY_DIFFERENCES if problem.by_differences else _FLAT
    lengths = np.linalg.norm(jacobian, axis=0)
    is_idle = lengths * np.maximum(np.abs(best.theta), problem.natural) < 0.1 * flat * problem.norm
    lengths[is_idle] = np.inf
    _, singular, directions = np.linalg.svd(jacobian / lengths, full_matrices=False)
    is_firm = singular > flat
    weighted = directions[is_firm] / singular[is_firm, None] / lengths
    covariance, null = weighted.T @ weighted, directions[~is_firm].T @ directions[~is_firm]
    is_loose = np.diag(null) > 1e-7
    deviations = np.where(is_loose, np.nan, np.sqrt(np.diag(covariance)))
    stderr = np.where(is_loose, np.inf, deviations * np.sqrt(problem.variance(best.rss) if problem.freedom else np.nan))
    correlations = np.clip(covariance / np.outer(deviations, deviations), -1, 1)

    def names(chosen: Mask | Indices) -> str:
        return listing([problem.labels[j] for j in np.arange(count)[chosen]])

    warnings = []
    if is_idle.any():
        warnings.append(
            f"the data do not determine {names(is_idle)}: at this fit, a small change has no effect on them"
        )
    tied = np.flatnonzero(is_loose & ~is_idle)
    groups, membership = connected_components(np.abs(null[np.ix_(tied, tied)]) > 1e-7) if len(tied) else (0, tied)
    for group in (tied[membership == number] for number in range(groups)):
        firm = len(group) - round(float(np.trace(null[np.ix_(group, group)])))
        known = next(_combinations(problem, best, group), None) if firm == 1 else None
        rest = known or ("a combination of them" if firm == 1 else f"{firm} combinations of them")
        warnings.append(f"the data do not determine {names(group)}" + (f" separately, only {rest}" if firm else ""))
    is_vague = ~is_loose & (stderr > _HOPELESS * np.maximum(np.abs(best.theta), problem.natural))
    # Values that run off together, towards a simpler model, have errors that are large and wholly correlated.
    partners = (np.abs(correlations) > 1 - 1e-5).sum(axis=1) > 1
    is_vague |= partners & (stderr > np.abs(best.theta))
    if is_vague.any():
        reason = "very different values may fit about as well; profile intervals tell how different"
        warnings.append(f"the data do not determine {names(is_vague)}: {reason}")
    return Uncertainty(stderr, correlations, is_loose | is_vague, warnings)


def _combinations(problem: Problem, best: Iterate, group: Indices) -> Iterator[str]:
    """The sum, product, difference or ratio of the group, if a large move that keeps it leaves the fit as it is."""
    values, labels = best.theta[group], [problem.labels[j] for j in group]
    shift = 0.3 * values[np.abs(values).argmax()]
    giver = np.arange(len(group)) == np.abs(values).argmax()
    shares = np.arange(1.0, len(group) + 1) * ~giver
    shares = shares / shares.sum() - giver
    trials = [
        (" + ".join(labels), values.sum(), values + shift * shares),
        ("*".join(labels), values.prod(), values * 1.5**shares),
    ]
    if len(group) == 2:
        trials.append((" - ".join(labels), values[0] - values[1], values + shift))
        trials += [("/".join(labels), values[0] / values[1], values * 1.5)] if values[1] else []
    for text, value, moved in trials:
        theta = best.theta.copy()
        theta[group] = moved
        if value and abs(problem.rss(theta, FINE) - best.rss) <= 1e-7 * best.rss + problem.noise(FINE):
            yield f"{text} = {value:.6g}"
