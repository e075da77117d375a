"""The judges of the PEtab test suite and of the benchmark collection, for `conformance.py`."""

import json
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas
import yaml

import rxn

MOST_CHECKED = 6  # derivatives of a problem
COLUMNS = ["observableId", "experimentId", "preequilibrationConditionId", "simulationConditionId", "time"]


def wrong_derivative(problem: rxn.PetabProblem) -> str | None:
    """Against central differences, at a point off the nominal one, where they would vanish."""
    gradient, random = problem.gradient(), np.random.default_rng(0)
    point = {name: (problem.parameters[name] or 0.1) * random.uniform(0.97, 0.99) for name in gradient}
    gradient, loglik = problem.gradient(point), problem.loglik(point)
    for name in random.permutation(list(gradient))[:MOST_CHECKED].tolist():
        above, below = (problem.loglik(point | {name: point[name] * (1 + step)}) for step in (1e-4, -1e-4))
        wanted, found = (above - below) / 2e-4, gradient[name] * point[name]
        if not abs(found - wanted) <= 1e-4 * abs(wanted) + 1e-5 * (1 + abs(loglik)):
            return f"the derivative by ln {name} is {found:.7g}, but the differences give {wanted:.7g}"
    return None


def judge_suite_case(folder: Path) -> str | None:
    problem = rxn.load_petab(folder / f"_{folder.name}.yaml")
    solution = yaml.safe_load((folder / f"_{folder.name}_solution.yaml").read_text())
    found = {"llh": problem.loglik(), "chi2": problem.chi2()}
    found["unnorm_log_posterior"] = found["llh"] + problem.logprior()
    for key in found.keys() & solution.keys():
        if not abs(found[key] - solution[key]) <= solution[f"tol_{key}"]:
            return f"{key} is {found[key]:.7g}, not {solution[key]:.7g}"
    wanted = pandas.concat(pandas.read_csv(folder / name, sep="\t") for name in solution["simulation_files"])
    keys = [column for column in COLUMNS if column in wanted]
    tables = [table.fillna("").sort_values([*keys, "simulation"]) for table in (problem.simulate(), wanted)]
    if tables[0][keys].to_numpy().tolist() != tables[1][keys].to_numpy().tolist():
        return "the simulation table has other rows"
    error = np.abs(tables[0].simulation.to_numpy() - tables[1].simulation.to_numpy()).max()
    return wrong_derivative(problem) if error <= solution["tol_simulations"] else f"a simulation is off by {error:.3g}"


def judge_problem(path: Path, wanted: float | None) -> str | None:
    """One with no agreed value must run."""
    problem = rxn.load_petab(path)
    if wanted is None:
        return None if np.isfinite(problem.loglik()) else "the log-likelihood is not finite"
    found = problem.loglik()
    return wrong_derivative(problem) if abs(found - wanted) <= 0.005 else f"loglik is {found:.9g}, not {wanted}"


def outcome(judge: Callable[[], str | None]) -> tuple[str, str]:
    with warnings.catch_warnings(action="ignore"):
        try:
            return ("wrong", reason) if (reason := judge()) else ("pass", "")
        except rxn.RxnError as fault:
            message = fault.diagnostics[0].message
            return "refused" if "does not support" in message else "failed", message


def judge_petab(data: Path, chosen: set[str]) -> int:
    """Prints each chosen case that does not pass, and the counts. Returns the number that do not."""
    cases = {}
    for folder in sorted(data.glob("petab/suite/v*/[0-9]*")):
        version = folder.parent.name
        cases[f"petab/{version}/{folder.name}"] = f"PEtab suite, {version}", partial(judge_suite_case, folder)
    for path in data.glob("petab/problems/reference.json"):
        for name, known in json.loads(path.read_text()).items():
            cases[name] = "PEtab problems", partial(judge_problem, path.parent / name / known["yaml"], known["loglik"])
    counts: dict[str, Counter] = defaultdict(Counter)
    for case, (group, judge) in cases.items():
        if chosen & {case, "petab"}:
            verdict, reason = outcome(judge)
            counts[group][verdict] += 1
            if verdict != "pass":
                print(f"{case} {verdict}: {reason}", flush=True)
    for group, count in counts.items():
        print(f"{group}: {count['pass']} of {count.total()} pass")
    return sum(count.total() - count["pass"] for count in counts.values())
