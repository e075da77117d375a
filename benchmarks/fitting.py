"""rxn.fit beside SciPy's least_squares around solve_ivp, in one run, with the answers compared.

Run as `python benchmarks/fitting.py DATA`, where DATA holds `fit`. Times are medians of warm runs on one core.
The peer gets hand-written rates and LSODA: at the loosest tolerance that gives five digits, and at rxn's own.
`python benchmarks/fitting.py DATA petab` fits published PEtab problems from random starts instead.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import json
import shutil
import tempfile
import time
import timeit
import warnings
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


def least_squares_cases(folder):
    for path in sorted(folder.glob("*.json")):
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


def petab_fits(folder, names, starts, seeds):
    """Each is loaded and fitted afresh, on all cores. A blank stands in for every estimated nominal value."""
    for name, known in json.loads((folder / "reference.json").read_text()).items():
        for seed in range(seeds) if name.startswith(tuple(names)) else ():
            with tempfile.TemporaryDirectory() as copy, warnings.catch_warnings(action="ignore"):
                shutil.copytree(folder / name, copy, dirs_exist_ok=True)
                (path,) = Path(copy).glob("parameters*.tsv")
                path.chmod(0o600)
                table = pandas.read_csv(path, sep="\t", dtype=str)
                table.loc[table.estimate == "1", "nominalValue"] = ""
                table.to_csv(path, sep="\t", index=False)
                began = time.perf_counter(), time.process_time()
                fit = rxn.load_petab(Path(copy, known["yaml"])).fit(starts=starts, seed=seed)
            wall, cpu = time.perf_counter() - began[0], time.process_time() - began[1]
            short = known.get("best_known", known["loglik"]) - fit.loglik
            print(
                f"{name:24} seed {seed}: loglik {fit.loglik:.4f}, {short:.4f} short of the best known, in {wall:.0f} s "
                f"({cpu:.0f} s of CPU); {fit._data.search}{'' if fit.converged else '; NOT CONVERGED'}",
                flush=True,
            )


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", type=Path)
parser.add_argument("part", nargs="?", choices=["fit", "petab"], default="fit")
parser.add_argument("names", nargs="*", default=["Boehm", "Bruno", "Fiedler"], help="the PEtab problems")
parser.add_argument("--starts", type=int)
parser.add_argument("--seeds", type=int, default=1)
arguments = parser.parse_args()
if arguments.part == "fit":
    least_squares_cases(arguments.data / "fit")
else:
    petab_fits(arguments.data / "petab" / "problems", arguments.names, arguments.starts, arguments.seeds)
