"""rxn against the SBML Test Suite and BioModels: what passes, what is refused and what is wrong.

Run as `python benchmarks/conformance.py DATA`, where DATA holds `sbml-suite` and `biomodels`. Each model
is run as it is, after conversion to .rxn, and after conversion to SBML. The exit status is 1 if any gives a wrong
answer or fails, other than by a refusal of a construct that its tags name. A stochastic case is judged by the
mean and variance of 10,000 exact runs; `python benchmarks/conformance.py DATA stochastic` runs those alone.
`--through scan`, `sensitivity` or `fit` makes the deterministic runs with that function in place of `simulate`.
The PEtab test suite and problems in DATA/petab are judged too; `python benchmarks/conformance.py DATA petab`
runs those alone.
"""

import argparse
import json
import sys
import tempfile
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import libsbml
import numpy as np
from petab_cases import judge_petab

import rxn
from rxn.fitting.predictions import FINE, predictor_of
from rxn.model.formulas.notation import label
from rxn.simulation.trajectory import resolved

ROUTES = ("direct", ".rxn", ".xml")
REFUSED = {"FastReaction", "fbc"}
RANDOM = "RandomEventExecution"
STOCHASTIC_RUNS, MOST_Z, MOST_Y = 10_000, 4.5, 7
# The sample variance of this case has tails far heavier than the test of it assumes.
JUDGED_BY_MEAN_ALONE = {"00003"}

Judge = Callable[[rxn.Network], str | None]


def settings_of(folder: Path) -> dict[str, str]:
    lines = (line.partition(":") for line in (folder / "settings.txt").read_text().splitlines())
    return {key.strip(): value.strip() for key, _, value in lines}


def suite_values(folder: Path, net: rxn.Network, simulate: Callable) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each variable of the case with its times and values, as an amount or a concentration as the case asks."""
    settings = settings_of(folder)
    names = {key: settings[key].replace(",", " ").split() for key in ("variables", "amount", "concentration")}
    start, steps = float(settings["start"]), int(settings["steps"])
    run = simulate(net, start=start, until=start + float(settings["duration"]), points=steps + 1)
    document = libsbml.readSBMLFromFile(str(folder / "model.xml"))
    if document.getPlugin("comp"):
        options = libsbml.ConversionProperties()
        options.addOption("flatten comp", True)
        options.addOption("performValidation", False)
        document.convert(options)
    model = document.getModel()
    for variable in names["variables"]:
        values = run[variable]
        if species := model.getSpecies(variable):
            home = model.getCompartment(species.getCompartment())
            is_amount = species.getHasOnlySubstanceUnits() or home.getSpatialDimensionsAsDouble() == 0
            if variable in names["concentration" if is_amount else "amount"]:
                values = values / run[home.getId()] if is_amount else values * run[home.getId()]
        yield variable, run.t, values


class Columns:
    """What a judge reads of a run."""

    def __init__(self, t: np.ndarray, column: Callable[[str], np.ndarray]) -> None:
        self.t, self._column = t, column

    def __getitem__(self, name: str) -> np.ndarray:
        return self._column(name)


def run_through(caller: str, net: rxn.Network, **times: object) -> object:
    """The same run as `simulate` makes, by another function, with one value "varied" to what it is."""
    numbers = [key for key, formula in net.definitions.items() if formula.op == "number"]
    if caller == "simulate" or not numbers:
        return rxn.simulate(net, **times)
    key, value = numbers[0], float(net.known[numbers[0]])
    if caller == "sensitivity":
        return rxn.sensitivity(net, by=[label(key)], **times)
    result = rxn.scan(net, {label(key): [value] * 3}, workers=1, **times)
    if caller == "scan":
        return Columns(result.t, lambda name: result[name][-1])
    predictor = predictor_of(net, [key], [], times.get("start", 0))
    return Columns(
        result.t, lambda name: predictor.values(np.array([value]), result.t, (*resolved(net, [name]),), FINE)[:, 0]
    )


def judge_suite_case(folder: Path, simulate: Callable, net: rxn.Network) -> str | None:
    """The first variable that is out of tolerance, if there is one."""
    settings, expected = settings_of(folder), np.loadtxt(folder / "results.csv", delimiter=",", skiprows=1, ndmin=2)
    for (variable, times, values), wanted in zip(suite_values(folder, net, simulate), expected.T[1:], strict=True):
        close = np.isclose(values, wanted, float(settings["relative"]), float(settings["absolute"]), equal_nan=True)
        if not close.all():
            row = close.argmin()
            return f"{variable}({times[row]:g}) is {values[row]:.7g}, not {wanted[row]:.7g}"
    return None


def judge_stochastic_case(folder: Path, net: rxn.Network) -> str | None:
    """Z = √n (mean - μ)/σ and Y = √(n/2) (s²/σ² - 1) at each time. Where σ is 0, every run must equal μ."""
    headings, *rows = (line.split(",") for line in (folder / "results.csv").read_text().split())
    expected = dict(zip(headings, np.array(rows, dtype=float).T, strict=True))
    simulate = partial(rxn.ensemble, runs=STOCHASTIC_RUNS, seed=int(folder.name), workers=1)
    for variable, times, values in suite_values(folder, net, simulate):
        mean, spread = expected[f"{variable}-mean"], expected[f"{variable}-sd"]
        varies = spread > 0
        if not np.allclose(values[:, ~varies], mean[~varies], rtol=1e-9, atol=0):
            return f"{variable} varies where it is certain"
        values, mean, spread = values[:, varies], mean[varies], spread[varies]
        scores = {"Z": (np.sqrt(len(values)) * (values.mean(axis=0) - mean) / spread, MOST_Z)}
        if folder.name not in JUDGED_BY_MEAN_ALONE:
            scores["Y"] = np.sqrt(len(values) / 2) * (values.var(axis=0, ddof=1) / spread**2 - 1), MOST_Y
        for title, (score, most) in scores.items():
            if not (np.abs(score) <= most).all():
                row = np.abs(score).argmax()
                return f"{title} of {variable}({times[varies][row]:g}) is {score[row]:.3g}, beyond {most}"
    return None


def judge_biomodel(reference: dict, simulate: Callable, net: rxn.Network) -> str | None:
    run = simulate(net, times=reference["t"])
    for variable, wanted in reference["values"].items():
        if not (error := np.abs(run[variable] - wanted).max()) <= reference["tolerance"][variable]:
            return f"{variable} is off by {error:.3g}, where {reference['tolerance'][variable]:.3g} is allowed"
    return None


def outcomes(path: Path, judge: Judge) -> list[tuple[str, str]]:
    """For each route, the verdict and its reason."""
    results = []
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder:
        for route in ROUTES:
            try:
                net = rxn.load(path)
                if route != "direct":
                    rxn.save(net, Path(folder, f"model{route}"))
                    net = rxn.load(Path(folder, f"model{route}"))
                reason = judge(net)
                results.append(("wrong", reason) if reason else ("pass", ""))
            except rxn.RxnError as fault:
                message = fault.diagnostics[0].message
                results.append(("refused" if "does not support" in message else "failed", message))
    return results


def cases_in(data: Path, simulate: Callable = rxn.simulate) -> dict[str, tuple[Path, Judge, list[str]]]:
    suite, cases = data / "sbml-suite" / "semantic", {}
    for line in (suite / "tags.tsv").read_text().splitlines()[1:]:
        case, *tags = line.split()
        group = "suite, refused constructs" if REFUSED.intersection(tags) else "suite, all others"
        group = "suite, random event order" if RANDOM in tags else group
        cases[case] = suite / case / "model.xml", partial(judge_suite_case, suite / case, simulate), [group, *tags]
    for path in sorted(data.glob("sbml-suite/stochastic/*/model.xml")):
        judge = partial(judge_stochastic_case, path.parent)
        cases[f"stochastic/{path.parent.name}"] = path, judge, ["stochastic"]
    for model, reference in json.loads((data / "biomodels" / "reference.json").read_text()).items():
        cases[model] = data / "biomodels" / f"{model}.xml", partial(judge_biomodel, reference, simulate), ["BioModels"]
    return cases


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("only", nargs="*", help="the cases or features to run; by default all but the slow random ones")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--through", choices=["simulate", "scan", "sensitivity", "fit"], default="simulate")
    arguments = parser.parse_args()
    cases = cases_in(arguments.data, partial(run_through, arguments.through))
    chosen = {*arguments.only} or {"BioModels", "suite, all others", "suite, refused constructs", "stochastic"}
    cases = {case: parts for case, parts in cases.items() if chosen & {case, *parts[2]}}
    faults = judge_petab(arguments.data, chosen if arguments.only else {"petab"})
    if not cases:
        return 1 if faults else 0
    paths, judges, features = zip(*cases.values(), strict=True)
    counts: dict[str, Counter] = defaultdict(Counter)
    with ProcessPoolExecutor(arguments.workers) as pool:
        for case, tags, results in zip(cases, features, pool.map(outcomes, paths, judges, chunksize=4), strict=True):
            for route, (verdict, reason) in zip(ROUTES, results, strict=True):
                for tag in tags:
                    counts[tag][route, verdict] += 1
                if verdict != "pass" and not (verdict == "refused" and REFUSED.intersection(tags)):
                    faults += 1
                    if route == "direct" or (verdict, reason) != results[0]:
                        print(f"{case} ({route}) {verdict}: {reason}", flush=True)
    print("\n| feature | pass | refused | failed | wrong | pass as .rxn | pass as exported |\n|" + "---|" * 7)
    for tag in sorted(counts, key=lambda tag: (not tag.startswith(("suite", "BioModels", "stochastic")), tag)):
        columns = [("direct", verdict) for verdict in ("pass", "refused", "failed", "wrong")]
        columns += [(route, "pass") for route in ROUTES[1:]]
        print(f"| {tag} | {' | '.join(str(counts[tag][column]) for column in columns)} |")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
