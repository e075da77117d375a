"""rxn.fit beside SciPy's least_squares around solve_ivp, in one run, with the answers compared.

Run as `python benchmarks/fitting.py DATA`, where DATA holds `fit`. Times are medians of warm runs on one core.
The peer gets hand-written rates and LSODA: at the loosest tolerance that gives five digits, and at rxn's own.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import sys
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import rxn
from rxn.fitting.predictions import EXACT


def focus_d(first, sink, formed, lost):
    return [first, 0], lambda t, y: [-(sink + formed) * y[0], formed * y[0] - lost * y[1]]


def pinene(k1, k2, k3, k4, k5):
    def rates(t, y):
        exchange = k4 * y[2] - k5 * y[4]
        return [-(k1 + k2) * y[0], k1 * y[0], k2 * y[0] - k3 * y[2] - exchange, k3 * y[2], exchange]

    return [100, 0, 0, 0, 0], rates


PEERS = {"focus_d_rates": (focus_d, [100.75, 0.1, 0.1001, 0.1002]), "pinene": (pinene, [1e-4] * 5)}


def by_scipy(case, table, rtol):
    model, guess = PEERS[case]
    times, rows = np.unique(table[:, 0], return_inverse=True)

    def residuals(scaled):
        first, rates = model(*scaled * guess)
        run = solve_ivp(rates, (0, times[-1]), first, "LSODA", times, rtol=rtol, atol=rtol)
        return (run.y.T[rows] - table[:, 1:])[np.isfinite(table[:, 1:])]

    return least_squares(residuals, np.ones(len(guess)), bounds=(0, np.inf)).x * guess


def seconds(works, repeat):
    """The works take turns, so that a slow spell of the machine falls on all alike."""
    return np.median([[timeit.timeit(work, number=1) for work in works] for _ in range(repeat)], axis=0)


def error(values, known):
    return max(abs(value - true) / (true or 1) for value, true in zip(values, known["values"].values(), strict=True))


for path in sorted(Path(sys.argv[1], "fit").glob("*.json")):
    known = json.loads(path.read_text())
    data = path.with_name(known["data"])
    fit = partial(rxn.fit, rxn.load(path.with_suffix(".rxn")), data, known["free"], workers=1)
    line = f"{path.stem:14} error {error(fit().values.values(), known):.0e}  default {seconds([fit], 2)[0]:.2f} s"
    if path.stem in PEERS:
        peer = partial(by_scipy, path.stem, pandas.read_csv(data).to_numpy())
        rtol = next((rtol for rtol in 10.0 ** -np.arange(5, 13) if error(peer(rtol), known) < 1e-5), 1e-12)
        ours, theirs, alike = seconds([partial(fit, starts=1), partial(peer, rtol), partial(peer, EXACT.rtol)], 20)
        line += f"  one start {1e3 * ours:.1f} ms (error {error(fit(starts=1).values.values(), known):.0e})"
        line += f", SciPy {1e3 * theirs:.0f} ms at rtol {rtol:g}: {theirs / ours:.1f} times"
        line += f", {1e3 * alike:.0f} ms at rxn's rtol (error {error(peer(EXACT.rtol), known):.0e})"
        line += f": {alike / ours:.1f} times"
    print(line, flush=True)
