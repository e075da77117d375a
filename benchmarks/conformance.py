"""rxn against the SBML Test Suite and BioModels: what passes, what is refused and what is wrong.

Run as `python benchmarks/conformance.py DATA`, where DATA holds `sbml-suite/semantic` and `biomodels`. Each model
is run as it is, after conversion to .rxn, and after conversion to SBML. The exit status is 1 if any gives a wrong
answer or fails, other than by a refusal of a construct that its tags name.
"""

import argparse
import json
import sys
import tempfile
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import libsbml
import numpy as np

import rxn

ROUTES = ("direct", ".rxn", ".xml")
REFUSED = {"AlgebraicRule", "CSymbolDelay", "FastReaction", "fbc"}
RANDOM = "RandomEventExecution"

Judge = Callable[[rxn.Network], str | None]


def judge_suite_case(folder: Path, net: rxn.Network) -> str | None:
    """The first variable that is out of tolerance, if there is one."""
    lines = (line.partition(":") for line in (folder / "settings.txt").read_text().splitlines())
    settings = {key.strip(): value.strip() for key, _, value in lines}
    names = {key: settings[key].replace(",", " ").split() for key in ("variables", "amount", "concentration")}
    start, steps = float(settings["start"]), int(settings["steps"])
    run = rxn.simulate(net, start=start, until=start + float(settings["duration"]), points=steps + 1)
    expected = np.loadtxt(folder / "results.csv", delimiter=",", skiprows=1, ndmin=2)
    document = libsbml.readSBMLFromFile(str(folder / "model.xml"))
    if document.getPlugin("comp"):
        options = libsbml.ConversionProperties()
        options.addOption("flatten comp", True)
        options.addOption("performValidation", False)
        document.convert(options)
    model = document.getModel()
    for variable, wanted in zip(names["variables"], expected.T[1:], strict=True):
        values = run[variable]
        if species := model.getSpecies(variable):
            home = model.getCompartment(species.getCompartment())
            is_amount = species.getHasOnlySubstanceUnits() or home.getSpatialDimensionsAsDouble() == 0
            if variable in names["concentration" if is_amount else "amount"]:
                values = values / run[home.getId()] if is_amount else values * run[home.getId()]
        close = np.isclose(values, wanted, float(settings["relative"]), float(settings["absolute"]), equal_nan=True)
        if not close.all():
            row = close.argmin()
            return f"{variable}({run.t[row]:g}) is {values[row]:.7g}, not {wanted[row]:.7g}"
    return None


def judge_biomodel(reference: dict, net: rxn.Network) -> str | None:
    run = rxn.simulate(net, times=reference["t"])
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


def cases_in(data: Path) -> dict[str, tuple[Path, Judge, list[str]]]:
    suite, cases = data / "sbml-suite" / "semantic", {}
    for line in (suite / "tags.tsv").read_text().splitlines()[1:]:
        case, *tags = line.split()
        group = "suite, refused constructs" if REFUSED.intersection(tags) else "suite, all others"
        group = "suite, random event order" if RANDOM in tags else group
        cases[case] = suite / case / "model.xml", partial(judge_suite_case, suite / case), [group, *tags]
    for model, reference in json.loads((data / "biomodels" / "reference.json").read_text()).items():
        cases[model] = data / "biomodels" / f"{model}.xml", partial(judge_biomodel, reference), ["BioModels"]
    return cases


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("only", nargs="*", help="the cases or features to run; by default all but the slow random ones")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    cases = cases_in(arguments.data)
    chosen = {*arguments.only} or {"BioModels", "suite, all others", "suite, refused constructs"}
    cases = {case: parts for case, parts in cases.items() if chosen & {case, *parts[2]}}
    paths, judges, features = zip(*cases.values(), strict=True)
    counts: dict[str, Counter] = defaultdict(Counter)
    faults = 0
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
    for tag in sorted(counts, key=lambda tag: (not tag.startswith(("suite", "BioModels")), tag)):
        columns = [("direct", verdict) for verdict in ("pass", "refused", "failed", "wrong")]
        columns += [(route, "pass") for route in ROUTES[1:]]
        print(f"| {tag} | {' | '.join(str(counts[tag][column]) for column in columns)} |")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
