"""rxn beside libRoadRunner and bngsim, in one run, at equal tolerances, with the answers compared.

Run as `python benchmarks/speed.py DATA [runs] [events] [scans] [loading] [loading-equal] [fceri]`, where DATA holds
`bionetgen` and `biomodels`.

Each time is the least of several warm runs on one core. On fceri_gamma2 bngsim takes minutes, so that is
timed only on request. libRoadRunner gets each model as rxn exports it, and only those that it loads in a few seconds.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import bngsim
import numpy as np
import roadrunner

import rxn
from rxn.model import expression
from rxn.ode.lanes.steppers import LANES
from rxn.ode.settings import output_times, settings_for
from rxn.simulation.scan_chunks import ScanWork

RTOL, ATOL, POINTS = 1e-6, 1e-8, 101
END_TIMES = {"multistate": 20, "multisite2": 2, "egfr_net": 10, "BCR": 1000, "fceri_gamma2": 150}
LARGEST_FOR_ROADRUNNER = 100  # species
ROBERTSON = "A -> B @ k1; 2 B -> B + C @ 3e7; B + C -> A + C @ 1e4; k1 = 0.04; A(0) = 1"
HARVEST = "H -> 2 H @ r; H + L -> 1.2 L @ 0.024; L -> 0 @ 0.9; r = 0.5; H(0) = 100; L(0) = 15; when H > 250: H = 150"
DOSES = "G -> C @ ka; C <-> P @ 0.4, 0.2; C -> 0 @ rate(5*C/(20 + C)); ka = 1; at 0.3 every 8: G += 100"
AGREEMENT = 2e-3  # of each species' largest value, which the global error at these tolerances stays within

Work = Callable[[], np.ndarray]


def best(works: dict[str, Work], seconds: float = 1.5) -> dict[str, tuple[float, np.ndarray]]:
    """They take turns of 50 ms until each has had its seconds, which a single long run may use up."""
    times: dict[str, list[float]] = {name: [] for name in works}
    results = {}
    while waiting := [name for name in works if sum(times[name]) < seconds]:
        for name in waiting:
            turn = time.perf_counter()
            while (began := time.perf_counter()) < turn + 0.05:
                results[name] = works[name]()
                times[name].append(time.perf_counter() - began)
    return {name: (min(times[name]), results[name]) for name in works}


def report(title: str, timed: dict[str, tuple[float, np.ndarray]]) -> None:
    (ours, states), *_ = timed.values()
    peers = {name: result for name, result in timed.items() if not name.startswith("rxn")}
    scale = np.abs(states).max(axis=-2, keepdims=True) + 100 * ATOL / AGREEMENT
    # An output between the programs' times for one event differs by the whole jump, so a scan's worst 1% is left out.
    gaps = [(np.abs(states - theirs) / scale).max(axis=(-2, -1)) for _, theirs in peers.values()]
    gap = max(np.quantile(runs, 0.99) for runs in gaps)
    times = ", ".join(f"{name} {1e3 * seconds:.3g} ms" for name, (seconds, _) in timed.items())
    ratio = min(seconds for seconds, _ in peers.values()) / ours
    print(f"{title}: {times}; {ratio:.3g} times the faster peer; answers differ by {gap:.0e}", flush=True)
    if not gap < AGREEMENT:
        sys.exit("the answers do not agree")


def in_roadrunner(net: rxn.Network) -> roadrunner.RoadRunner:
    with tempfile.TemporaryDirectory() as folder:
        rxn.save(net, Path(folder, "model.xml"))
        runner = roadrunner.RoadRunner(str(Path(folder, "model.xml")))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = RTOL, ATOL
    runner.timeCourseSelections = runner.model.getFloatingSpeciesConcentrationIds()
    return runner


def one_run(path: Path) -> None:
    net, until, model = rxn.load(path), END_TIMES[path.stem], bngsim.Model.from_net(str(path))
    simulator = bngsim.Simulator(model, method="ode")

    def theirs() -> np.ndarray:
        model.reset()
        return np.asarray(simulator.run((0, until), POINTS, rtol=RTOL, atol=ATOL, max_steps=10**7).species)

    def roadrunners() -> np.ndarray:
        runner.reset()
        return np.asarray(runner.simulate(0, until, POINTS))

    works = {"rxn": partial(rxn.simulate, net, until, points=POINTS, rtol=RTOL, atol=ATOL), "bngsim": theirs}
    if len(net.species) <= LARGEST_FOR_ROADRUNNER:
        runner, works["libRoadRunner"] = in_roadrunner(net), roadrunners
    run = works["rxn"]()
    timed = best(works)
    timed["rxn"] = timed["rxn"][0], run.to_pandas(net.species).to_numpy()[:, 1:]
    report(f"one run of {path.stem}", timed)


def with_events(title: str, net: rxn.Network, until: float) -> None:
    runner = in_roadrunner(net)

    def ours() -> np.ndarray:
        run = rxn.simulate(net, until, points=POINTS, rtol=RTOL, atol=ATOL)
        return np.stack([run[species] for species in net.species], axis=-1)

    def roadrunners() -> np.ndarray:
        runner.reset()
        return np.asarray(runner.simulate(0, until, POINTS))

    report(f"one run of {title}", best({"rxn": ours, "libRoadRunner": roadrunners}))


def one_scan(title: str, net: rxn.Network, parameter: str, values: np.ndarray, until: float) -> None:
    runner = in_roadrunner(net)

    def roadrunners() -> np.ndarray:
        states = np.empty((len(values), POINTS, len(net.species)))
        for index, value in enumerate(values):
            runner.resetAll() if net.scheme.events else runner.reset()
            runner[parameter] = value
            states[index] = runner.simulate(0, until, POINTS)
        return states

    ours = partial(rxn.scan, net, {parameter: values}, until, points=POINTS, rtol=RTOL, atol=ATOL)
    result = ours()
    timed = best(
        {"rxn": partial(ours, workers=1), "rxn on two cores": partial(ours, workers=2), "libRoadRunner": roadrunners}
    )
    timed["rxn"] = timed["rxn"][0], np.stack([result[species] for species in net.species], axis=-1)
    if net.scheme.events:  # As it was timed, libRoadRunner misses a threshold that is passed only briefly.
        runner.integrator.relative_tolerance, runner.integrator.maximum_time_step = 1e-10, 0.01
        timed["libRoadRunner"] = timed["libRoadRunner"][0], roadrunners()
    report(f"{len(values):,} runs of {title}", timed)
    print(f"  two cores: {timed['rxn'][0] / timed['rxn on two cores'][0]:.2f} times one")


def lanes(title: str, net: rxn.Network, parameter: str, values: np.ndarray, until: float) -> None:
    settings = settings_for(0, output_times(0, until, POINTS, None), "auto", RTOL, ATOL, None, None)
    chunk, cancel = (0, values[:2000, None]), np.zeros(1, dtype=np.int64)
    works = {
        count: ScanWork(net, [expression.name(parameter)], settings, list(net.species), count) for count in (1, LANES)
    }
    timed = best({str(count): partial(work, chunk, cancel) for count, work in works.items()})
    print(f"  {LANES} lanes on {title}: {timed['1'][0] / timed[str(LANES)][0]:.2f} times one lane")


def loading(folder: Path, title: str, **tolerances: float) -> None:
    """From file to first trajectory, with each tool's libraries already imported."""
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    pairs = []
    for model, reference in json.loads((folder / "reference.json").read_text()).items():
        path, until, began = str(folder / f"{model}.xml"), reference["t"][-1], time.perf_counter()
        rxn.simulate(rxn.load(path), until, **tolerances)
        middle = time.perf_counter()
        roadrunner.RoadRunner(path).simulate(0, until, POINTS)
        pairs.append((middle - began, time.perf_counter() - middle))
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    print(f"file to trajectory, {title}: medians rxn {1e3 * ours:.1f} ms, libRoadRunner {1e3 * theirs:.1f} ms")


def main(data: Path, parts: list[str]) -> None:
    warnings.simplefilter("ignore")
    for model in END_TIMES:
        if ("fceri" if model == "fceri_gamma2" else "runs") in parts or model in parts:
            one_run(data / "bionetgen" / f"{model}.net")
    if "events" in parts:
        with_events("hares culled at a threshold", rxn.parse(HARVEST), 50)
    if "scans" in parts:
        for case in (
            ("lynx-hare", rxn.example("lynx-hare"), "r", np.linspace(0.3, 0.8, 10_000), 50),
            ("Robertson", rxn.parse(ROBERTSON), "k1", np.linspace(0.01, 0.1, 10_000), 1000),
        ):
            one_scan(*case)
            lanes(*case)
        one_scan("repeated doses", rxn.parse(DOSES), "ka", np.linspace(0.5, 2, 1000), 100)
        one_scan("hares culled at a threshold", rxn.parse(HARVEST), "r", np.linspace(0.4, 0.8, 1000), 50)
    if "loading" in parts:
        loading(data / "biomodels", "each at its default tolerances")
    if "loading-equal" in parts:  # A run of its own, since libRoadRunner keeps the models that it has compiled.
        loading(data / "biomodels", "both at libRoadRunner's tolerances", rtol=1e-6, atol=1e-12)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or ["runs", "events", "scans", "loading"])
