"""`rxn.steady_state` beside libRoadRunner's long integration, and the proofs of `rxn.equilibria`, on curated BioModels.

Run as `python benchmarks/steady_states.py DATA [reached] [proofs] [--each] [--every N]`, where DATA holds `biomodels`
and `bionetgen`.

reached: libRoadRunner goes to t = 1e9 at rtol 1e-8, which is rxn's own for this. It has settled if each species is the
same at 1e8 and 1e9. rxn agrees if each is within 1e-4 of its value, or 1e-6 of its peak; if not, libRoadRunner runs
again at rtol 1e-12. Times are the least of many warm calls, in rounds over all the models, since a machine's speed
drifts. The exit status is 1 if rxn gives another state with no warning.

proofs: each autonomous model's list with default settings, timed on a second call if the first takes under 1 s. The
exit status is 1 if a list lacks the state that a run reaches.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import itertools
import json
import sys
import time
import timeit
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import roadrunner

import rxn

ROUNDS = 10
TIMES = [0, *np.logspace(-3, 9, 13)]


def long_integration(
    path: Path, net: rxn.Network, atol: float, rtol: float = 1e-8
) -> tuple[dict[str, np.ndarray], Callable[[], object]] | None:
    """Each species' values at the times, and the call that gives them; None if it fails or does not settle."""
    runner = roadrunner.RoadRunner(str(path))
    known = {*runner.model.getFloatingSpeciesIds(), *runner.model.getBoundarySpeciesIds()}
    names = [x for x in net.species if x in known or x in runner.model.getGlobalParameterIds()]
    contained = {x for members in net.scheme.compartments.values() for x in members}
    is_amount = {x: x not in known or (x in net.scheme.amounts and x not in contained) for x in names}
    runner.selections = [x if is_amount[x] else f"[{x}]" for x in names]
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = rtol, atol

    def work() -> np.ndarray:
        runner.resetAll() if net.scheme.events else runner.reset()
        return np.array(runner.simulate(times=TIMES))

    try:
        for span in itertools.pairwise(TIMES):  # Endless events would take for ever.
            began = time.process_time()
            runner.simulate(*span, 2)
            if time.process_time() - began > 0.2:
                return None
        runner.resetAll()
        table = work()
    except RuntimeError:
        return None
    is_settled = np.abs(table[-1] - table[-2]) <= 1e-6 * np.abs(table[-1]) + 1e-7 * np.abs(table).max(axis=0) + atol
    return (dict(zip(names, table.T, strict=True)), work) if names and is_settled.all() else None


def differing(state: Mapping[str, float], runs: dict[str, np.ndarray], atol: float) -> list[str]:
    allowed = {x: 1e-4 * abs(run[-1]) + 1e-6 * np.abs(run).max() + 100 * atol for x, run in runs.items()}
    return [x for x, run in runs.items() if not abs(state[x] - run[-1]) <= allowed[x]]


def reached(data: Path, references: dict, each: bool) -> bool:
    outcomes, works = Counter(), {}
    for name, reference in references.items():
        path = data / "biomodels" / f"{name}.xml"
        net, atol = rxn.load(path), 1e-12 * max(np.abs(values).max() for values in reference["values"].values())
        if not (theirs := long_integration(path, net, atol)):
            continue
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            try:
                state = rxn.steady_state(net).state
            except rxn.RxnError as fault:
                outcomes["refused"] += 1
                print(f"{name}: {fault.diagnostics[0].message}")
                continue
        off = differing(state, theirs[0], atol)
        if off and (finer := long_integration(path, net, atol / 1e4, 1e-12)) and not differing(state, finer[0], atol):
            outcomes["that of its run at rtol 1e-12"] += 1
        else:
            outcomes["the same" if not off else "another, with a warning" if warned else "another"] += 1
        works[name] = partial(rxn.steady_state, net), theirs[1]
        if off:
            difference = "".join(f"; {x} = {state[x]:.6g}, not {theirs[0][x][-1]:.6g}" for x in off[:2])
            print(name + difference + "".join(f"; {str(warning.message).splitlines()[0]}" for warning in warned))
    rounds = [
        [[min(timeit.repeat(work, number=1, repeat=3)) for work in pair] for pair in works.values()]
        for _ in range(ROUNDS)
    ]
    times = np.min(rounds, axis=0)
    for name, (ours, peer) in zip(works, 1e3 * times, strict=True) if each else ():
        print(f"{name}: {ours:.2f} ms, libRoadRunner {peer:.2f} ms")
    ours, peer = 1e3 * np.median(times, axis=0)
    print(f"libRoadRunner settles on {outcomes.total()} of {len(references)} models; rxn's state is {dict(outcomes)}")
    print(f"median time: {ours:.2f} ms, libRoadRunner {peer:.2f} ms")
    leads = times[:, 1] / times[:, 0]
    print("rxn's lead, model by model: median {:.2f}, nine in ten {:.2f}".format(*np.percentile(leads, [50, 10])))
    began = time.perf_counter()
    rxn.steady_state(rxn.load(data / "bionetgen" / "egfr_net.net"))
    print(f"egfr_net, read and solved: {time.perf_counter() - began:.2f} s")
    return not outcomes["another"]


def proofs(data: Path, references: dict, each: bool) -> bool:
    bounds, times, is_sound = Counter(), [], True
    for name in references:
        net = rxn.load(data / "biomodels" / f"{name}.xml")
        for _ in range(2):
            began = time.perf_counter()
            try:
                found = rxn.equilibria(net)
            except rxn.RxnError as fault:
                found = None
                bounds.update([] if "depends on t" in str(fault) else ["refused"])
                break
            if (seconds := time.perf_counter() - began) > 1:
                break
        if found is None:
            continue
        times.append(seconds)
        bounds["wholly" if found.complete else "up to a bound" if found.complete_below else "not"] += 1
        if each or not found.complete_below:
            counts = f"{len(net.species)} species, {len(found)} isolated, {len(found.continua)} continua"
            print(
                f"{name}: {counts}, below {found.complete_below}, {seconds:.2f} s",
                flush=True,
            )
        if not (net.scheme.events or found.continua or holds_the_reached_state(net, found)):
            is_sound = False
            print(f"{name}: THE STATE THAT A RUN REACHES IS MISSING")
    share = (bounds["wholly"] + bounds["up to a bound"]) / bounds.total()
    print(f"of {bounds.total()} autonomous models {share:.0%} are proved: {dict(bounds)}")
    print("time: median {:.2f} s, nine in ten {:.2f} s, most {:.2f} s".format(*np.percentile(times, [50, 90, 100])))
    return is_sound


def holds_the_reached_state(net: rxn.Network, found: rxn.Equilibria) -> bool:
    try:
        state = np.array(list(rxn.steady_state(net).state.values()))
    except rxn.RxnError:
        return True
    return any(np.allclose(list(one.state.values()), state, 1e-4, 1e-9 * np.abs(state).max()) for one in found)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", default=["reached", "proofs"])
    parser.add_argument("--each", action="store_true", help="print each model's figures")
    parser.add_argument("--every", type=int, default=1, help="take only every so manyth model")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    references = list(json.loads((options.data / "biomodels" / "reference.json").read_text()).items())
    parts = {"reached": reached, "proofs": proofs}
    sound = [parts[part](options.data, dict(references[:: options.every]), options.each) for part in options.parts]
    return not all(sound)


if __name__ == "__main__":
    sys.exit(main())
