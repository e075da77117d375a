"""The exact stochastic method beside bngsim and rebop, on one core and in one run, with the answers compared.

Run as `python benchmarks/stochastic.py DATA`, where DATA holds `bionetgen`. The programs take turns, each run with a
new seed, and a time is the median over the runs of one call that gives 101 outputs. Loading is not timed.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import time
from collections.abc import Callable
from pathlib import Path

import bngsim
import numpy as np
import rebop

import rxn

POINTS = 101
# The end time, and the runs of each program
MODELS = {"multistate": (20, 200), "multisite2": (2, 10), "egfr_net": (10, 5)}
LARGEST_FOR_PEERS = 1000  # reactions
MOST_Z = 6  # Student's t, at few degrees of freedom and over many species

# From a seed to the counts at the end
Work = Callable[[int], np.ndarray]


def in_bngsim(path: Path, until: float) -> Work:
    model = bngsim.Model.from_net(str(path))
    simulator = bngsim.Simulator(model, method="ssa")

    def work(seed: int) -> np.ndarray:
        model.reset()
        return np.asarray(simulator.run((0, until), POINTS, seed=seed).species)[-1]

    return work


def in_rebop(net: rxn.Network, until: float, sparse: bool) -> Work:
    """rebop's mass action is k·A·(A − 1) too."""
    model, names = rebop.Gillespie(), {species: f"s{index}" for index, species in enumerate(net.species)}
    for reaction in net.scheme.reactions:
        sides = ([names[x] for x, n in side for _ in range(n)] for side in (reaction.reactants, reaction.products))
        model.add_reaction(net.parameters[reaction.law.formula.value], *sides)
    initial = {names[species]: round(count) for species, count in net.initial.items()}

    def work(seed: int) -> np.ndarray:
        result = model.run(initial, until, POINTS - 1, rng=seed, sparse=sparse)
        return np.array([result.variables[name].values[-1] for name in names.values()])

    return work


def measure(path: Path) -> float:
    """Prints the comparison, and returns rxn's seconds a firing."""
    net, (until, runs), firings = rxn.load(path), MODELS[path.stem], []

    def ours(seed: int) -> np.ndarray:
        run = rxn.simulate(net, until, points=POINTS, method="ssa", seed=seed)
        firings.append(run.firings)
        return run._record.states[-1]

    works = {"rxn": ours}
    if len(net.scheme.reactions) <= LARGEST_FOR_PEERS:
        works["bngsim"] = in_bngsim(path, until)
        works |= {"rebop": in_rebop(net, until, False), "rebop (sparse)": in_rebop(net, until, True)}
    times, ends = {name: [] for name in works}, {name: [] for name in works}
    for seed in range(runs + 1):
        for name, work in works.items():
            began = time.perf_counter()
            ends[name].append(work(seed))
            times[name].append(time.perf_counter() - began)
    medians = {name: np.median(seconds[1:]) for name, seconds in times.items()}
    each = medians["rxn"] / np.mean(firings)
    line = ", ".join(f"{name} {1e3 * seconds:.3g} ms" for name, seconds in medians.items())
    line += f"; {np.mean(firings):,.0f} firings, {1e9 * each:.0f} ns each"
    mine, *theirs = (np.array(rows, dtype=float) for rows in ends.values())
    if theirs:
        line += f"; {min(list(medians.values())[1:]) / medians['rxn']:.1f} times the fastest peer"
    print(f"{path.stem}: {line}", flush=True)
    for other in theirs:
        error = np.sqrt((mine.var(axis=0, ddof=1) + other.var(axis=0, ddof=1) + 1) / len(mine))
        if not (np.abs(mine.mean(axis=0) - other.mean(axis=0)) < MOST_Z * error).all():
            sys.exit("the answers do not agree")
    return each


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    costs = {name: measure(Path(sys.argv[1], "bionetgen", f"{name}.net")) for name in MODELS}
    print(f"a firing in egfr_net costs {costs['egfr_net'] / costs['multistate']:.1f} times one in multistate")
