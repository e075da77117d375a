"""rxn beside libRoadRunner and bngsim on curated BioModels: time, and error against a tight solution.

Run as `python benchmarks/biomodels.py DATA [runs] [sensitivities] [--each] [--every N]`, where DATA holds `biomodels`.

A run goes to t = 100 with 101 outputs, at rtol 1e-6 and an atol that is 1e-12 of the model's largest reference value.
Each time is the least of several warm runs on one core, and a ratio is the faster peer's time over rxn's. A peer that
fails, takes over 5 s, or is off by more than a tenth of a species' range, does not count for that model.

An error is the largest over the species and times, as a fraction of that species' largest value, against rxn at rtol
1e-12. That solution must itself match the model's reference values; if it does not, the exit status is 1.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import contextlib
import json
import logging
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import bngsim
import numpy as np
import roadrunner

import rxn
from rxn.ode.system import system_of

RTOL, UNTIL, POINTS, MOST_KEYS = 1e-6, 100, 101, 30
WRONG = 0.1


class Timed(NamedTuple):
    seconds: float
    error: float


def least_time(work: Callable[[], object]) -> float:
    times: list[float] = []
    while len(times) < 4 or (sum(times[3:]) < 0.03 and len(times) < 60):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def error_of(found: dict, tight: dict, floors: dict) -> float:
    shared = [key for key in tight if key in found]
    errors = [np.abs(found[key] - tight[key]).max() / (np.abs(tight[key]).max() + floors[key]) for key in shared]
    return float(np.max(errors)) if errors else np.nan


class Model:
    def __init__(self, path: Path, reference: dict) -> None:
        self.path, self.net, self.names = str(path), rxn.load(path), list(reference["values"])
        self.atol = 1e-12 * max(np.abs(values).max() for values in reference["values"].values())
        self.has_events = bool(self.net.scheme.events or system_of(self.net.scheme).switches)
        check = rxn.simulate(self.net, times=reference["t"], rtol=1e-12)
        self.is_right = all(
            np.abs(check[x] - reference["values"][x]).max() <= reference["tolerance"][x] for x in self.names
        )
        run = rxn.simulate(self.net, UNTIL, points=POINTS, rtol=1e-12)
        self.tight = {name: run[name] for name in self.names}
        self.floors = dict.fromkeys(self.names, self.atol / RTOL)

    def timed(self, work: Callable[[], object], values: Callable[[object], dict]) -> Timed:
        return Timed(least_time(work), error_of(values(work()), self.tight, self.floors))

    def ours(self, **tolerances: float) -> Timed:
        def work() -> rxn.Trajectory:
            return rxn.simulate(self.net, UNTIL, points=POINTS, **tolerances)

        return self.timed(work, lambda run: {name: run[name] for name in self.names})

    def matched(self, columns: dict) -> dict:
        """A peer's columns are amounts or concentrations; each is taken as whichever the reference has."""
        found = {}
        for name in set(columns).intersection(self.names):
            size = np.abs(columns[name]).max()
            volumes = [1.0, *(self.net.parameters.get(home) or 1.0 for home in self.net.scheme.amounts.values())]
            found[name] = columns[name] * min(volumes, key=lambda v: abs(v * size - np.abs(self.tight[name]).max()))
        return found

    def in_roadrunner(self) -> Timed:
        runner = roadrunner.RoadRunner(self.path)
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = RTOL, self.atol

        def work() -> object:
            runner.resetAll() if self.has_events else runner.reset()
            return runner.simulate(0, UNTIL, POINTS)

        return self.timed(work, lambda run: self.matched({name.strip("[]"): run[name] for name in run.colnames}))

    def in_bngsim(self, **options: object) -> Callable[[], object]:
        model = bngsim.Model.from_sbml(self.path)
        simulator = bngsim.Simulator(model, method="ode", **options)

        def work() -> object:
            model.reset()
            return simulator.run((0, UNTIL), POINTS, rtol=RTOL, atol=self.atol, max_steps=10**6, timeout=5)

        return work

    def runs(self) -> dict[str, Timed]:
        found = {"rxn": self.ours(rtol=RTOL, atol=self.atol), "default": self.ours()}
        with contextlib.suppress(Exception):
            found["libRoadRunner"] = self.in_roadrunner()
        with contextlib.suppress(Exception):
            found["bngsim"] = self.timed(
                self.in_bngsim(),
                lambda run: self.matched(dict(zip(run.species_names, np.asarray(run.species).T, strict=True))),
            )
        return found

    def sensitivities(self) -> dict[str, Timed]:
        """To the first parameters that are plain numbers, are not zero, and are known to bngsim by the same name."""
        theirs, scheme = set(bngsim.Model.from_sbml(self.path).param_names), self.net.scheme
        plain = {key.value for key, formula in self.net.definitions.items() if formula.op == "number" and formula.value}
        plain -= {*scheme.compartments, *scheme.amounts.values(), *scheme.assigned()}
        keys = [key for key in self.net.parameters if key in theirs and key in plain][:MOST_KEYS]
        species = [name for name in self.names if name in self.net.species and name not in scheme.amounts]

        def ours(**tolerances: float) -> rxn.Sensitivity:
            return rxn.sensitivity(self.net, UNTIL, by=keys, points=POINTS, **tolerances)

        def scaled(derivative: Callable[[str, str], np.ndarray]) -> dict:
            return {x: np.array([derivative(x, key) * self.net.parameters[key] for key in keys]) for x in species}

        def error(derivative: Callable[[str, str], np.ndarray]) -> float:
            return error_of(
                scaled(derivative), tight, {x: np.abs(self.tight[x]).max() + self.floors[x] for x in species}
            )

        if not keys:
            return {}
        exact, loose = ours(rtol=1e-10), {"rtol": RTOL, "atol": self.atol}
        tight, result = scaled(lambda x, key: exact[x, key]), ours(**loose)
        found = {"rxn": Timed(least_time(lambda: ours(**loose)), error(lambda x, key: result[x, key]))}
        with contextlib.suppress(Exception):
            work = self.in_bngsim(sensitivity_params=keys)
            run = work()
            rows, table = list(run.species_names), np.asarray(run.sensitivities)
            found["bngsim"] = Timed(least_time(work), error(lambda x, key: table[:, rows.index(x), keys.index(key)]))
        return found


def ratio(found: dict[str, Timed], ours: str) -> float:
    peers = [
        timed.seconds for name, timed in found.items() if name not in ("rxn", "default") and not timed.error > WRONG
    ]
    return min(peers) / found[ours].seconds if peers else np.nan


def report(title: str, results: list[dict[str, Timed]], ours: str = "rxn") -> None:
    ratios = np.array([ratio(found, ours) for found in results])
    ratios = ratios[np.isfinite(ratios)]
    median, tenth, least = np.percentile(ratios, [50, 10, 0])
    print(f"{title}, {len(ratios)} models: median {median:.2f}, nine in ten {tenth:.2f}, least {least:.2f}")


def report_errors(results: list[dict[str, Timed]]) -> None:
    for name in dict.fromkeys(name for found in results for name in found):
        errors = [found[name].error for found in results if name in found]
        median, most = np.nanpercentile(errors, [50, 90])
        print(f"  error of {name}, {len(errors)} models: median {median:.1e}, nine in ten {most:.1e}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", default=["runs", "sensitivities"])
    parser.add_argument("--each", action="store_true", help="print each model's figures")
    parser.add_argument("--every", type=int, default=1, help="take only every so manyth model")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable()
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    references = list(json.loads((options.data / "biomodels" / "reference.json").read_text()).items())[:: options.every]
    models = {name: Model(options.data / "biomodels" / f"{name}.xml", reference) for name, reference in references}
    for part in options.parts:
        results = {}
        for name, model in models.items():
            try:
                results[name] = found = getattr(model, part)()
            except rxn.RxnError as fault:
                print(f"{name}: rxn refuses: {fault.diagnostics[0].message}")
                continue
            if options.each and found:
                figures = ", ".join(
                    f"{who} {1e6 * timed.seconds:.0f} µs ± {timed.error:.0e}" for who, timed in found.items()
                )
                print(f"{name}: {ratio(found, 'rxn'):.2f}; {figures}", flush=True)
        everything = [found for found in results.values() if found]
        report(part, everything)
        report(
            "  with events or switches", [found for name, found in results.items() if found and models[name].has_events]
        )
        if part == "runs":
            report("  at rxn's default tolerances", everything, "default")
        report_errors(everything)
    if wrong := [name for name, model in models.items() if not model.is_right]:
        print(f"wrong: {', '.join(wrong)}")
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main())
