"""An ensemble of walkers, which emcee moves by differential evolution and by stretches."""

from __future__ import annotations

import math

import numpy as np

from rxn.arrays import Array
from rxn.errors import RxnError
from rxn.fitting.predictions import EXACT
from rxn.fitting.sampling.density import Density
from rxn.memory import require_room
from rxn.parallel import progress

_LEAST_KEPT = 64  # draws of each walker, for R-hat to mean something
_WARM_UP = 40  # times the steps between two draws


def walk(density: Density, covariance: Array, draws: int, seed: int) -> Array:
    """At least this many points, by step, walker and coordinate. The walkers begin spread by the `covariance`."""
    import emcee

    random, size = np.random.default_rng(seed), len(density.theta) + density.problem.likelihood.parameters
    # Half of the walkers move at once, and should fill the lanes. Such moves forget their past in some 4·size steps.
    count, thinning = 16 * max(3, math.ceil(size / 4)), 3 * size
    kept = max(math.ceil(draws / count), _LEAST_KEPT)
    require_room(4 * kept * count * size, "ask for fewer draws")
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.StretchMove(), 0.2)]
    sampler = emcee.EnsembleSampler(count, size, density, moves=moves, vectorize=True)
    generator = np.random.RandomState(random.integers(2**32)).get_state()
    state = emcee.State(_first_points(density, covariance, count, random), random_state=generator)
    chain = np.empty((_WARM_UP + kept, count, size))
    with progress(len(chain)) as advance, np.errstate(invalid="ignore"):
        for step in range(len(chain)):
            state = sampler.run_mcmc(state, thinning, store=False, skip_initial_state_check=True)
            if step in (_WARM_UP // 4, _WARM_UP // 2):  # A walker that began far out could stay there for good.
                is_lost = state.log_prob < state.log_prob.max() - 10 - 2 * size
                others = random.choice(np.flatnonzero(~is_lost), is_lost.sum())
                state.coords[is_lost], state.log_prob[is_lost] = state.coords[others], state.log_prob[others]
            chain[step] = state.coords
            advance(1)
    return chain[_WARM_UP:]


def _first_points(density: Density, covariance: Array, count: int, random: np.random.Generator) -> Array:
    """Wider than the normal approximation, mirrored in the bounds, and drawn in where the model fails."""
    problem, theta, logged = density.problem, density.theta, density.problem.is_logarithmic
    log_v = problem.likelihood.log_variances(problem.predicted(theta, EXACT))
    # The factor is of the correlations, since the unknowns can differ by many orders of magnitude.
    deviations = np.sqrt(np.diag(covariance))
    sizes, axes = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    deviations[logged] = np.minimum(deviations[logged] / theta[logged], 0.5)
    theta, low, high = map(density.placed, (theta, problem.low, problem.high))
    moves = 1.5 * deviations * (random.normal(size=(count, len(theta))) * np.sqrt(sizes.clip(1e-12)) @ axes.T)
    spreads = density.coordinates(log_v + 0.5 * random.normal(size=(count, len(log_v))))
    for _ in range(40):
        thetas = np.where(theta + moves < low, 2 * low - theta - moves, theta + moves)
        points = np.hstack([np.where(thetas > high, 2 * high - thetas, thetas), spreads])
        if not (is_impossible := density(points) == -np.inf).any():
            density.tried = density.failed = 0
            return points
        moves[is_impossible] *= -0.5
    raise RxnError("the model cannot be run at values near the best fit, so the sampler has nowhere to begin")
