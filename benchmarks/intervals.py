"""How often the 95% intervals of a fit cover the truth, under each error model, with and without censoring.

Run as `python benchmarks/intervals.py [SETS]`. Each seeded set has 48 measurements of A -> B -> 0.
"""

import sys

import numpy as np

import rxn

SETS = int(sys.argv[1]) if sys.argv[1:] else 400
NET, TRUTH = rxn.parse("A -> B @ k; B -> 0 @ m; k = 0.2; m = 0.05; A(0) = 80"), {"k": 0.1, "m": 0.03, "A(0)": 100}
T = np.repeat([0.5, 1, 2, 3, 5, 7, 10, 14, 21, 28, 35, 50], 2)
TRUE = 100 * np.array([np.exp(-0.1 * T), (np.exp(-0.03 * T) - np.exp(-0.1 * T)) / 0.7])
DEVIATIONS = {"constant": 2, "by-quantity": np.array([[0.5], [4]]), "two-component": np.hypot(0.5, 0.08 * TRUE)}

for error, deviation in DEVIATIONS.items():
    for limit in (-np.inf, 8):
        covered, converged = [], 0
        for seed in range(SETS):
            values = TRUE + deviation * np.random.default_rng(seed).normal(size=TRUE.shape)
            a, b = ([f"<{limit}" if value < limit else value for value in row] for row in values)
            fit = rxn.fit(NET, {"t": T, "A": a, "B": b}, list(TRUTH), error=error, starts=1)
            covered += [low < TRUTH[key] < high for key, (low, high) in fit.intervals.items()]
            converged += fit.converged
        censored = f"{np.mean(limit > TRUE):.0%} censored"
        print(f"{error:14} {censored:13} covered {np.mean(covered):.1%}, converged {converged} of {SETS}", flush=True)
