"""`rxn.load_petab`, and its result."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from rxn.arguments import exact
from rxn.arrays import Array
from rxn.errors import OptionError, RxnError, did_you_mean, listing
from rxn.files import PathLike
from rxn.fitting.estimation import Estimate, estimate, search_options
from rxn.fitting.petab.curves import FittedStudy
from rxn.fitting.petab.objective import Objective
from rxn.fitting.petab.priors import log_density
from rxn.fitting.petab.stages import Formulas, Request
from rxn.fitting.predictions import EXACT, FAIR
from rxn.fitting.result import Fit
from rxn.formats.petab.model import PetabModel, table_value
from rxn.formats.petab.reader import Study, read_petab
from rxn.formats.sbml.mathml import real
from rxn.model.expression import Expr
from rxn.model.network import Network

if TYPE_CHECKING:
    import pandas


def load_petab(path: PathLike) -> PetabProblem:
    """The PEtab problem, of version 1 or 2 and with SBML models, whose YAML file this is.

    >>> rxn.save(rxn.parse("A -> 0 @ k; k = 1; A = 100"), "model.xml")
    >>> files = {
    ...     "p.tsv": "parameterId lowerBound upperBound estimate\\nk 0.001 10 true",
    ...     "o.tsv": "observableId observableFormula noiseFormula\\nleft A 0.5",
    ...     "m.tsv": "observableId time measurement\\nleft 5 60.7\\nleft 10 36.8",
    ...     "problem.yaml": "{format_version: 2.0.0, model_files: {m: {location: model.xml, language: sbml}},"
    ...     "parameter_files: [p.tsv], observable_files: [o.tsv], measurement_files: [m.tsv]}",
    ... }
    >>> for path, text in files.items():
    ...     with open(path, "w") as file:
    ...         _ = file.write(text.replace(" ", "\\t") if path.endswith("tsv") else text)
    >>> round(rxn.load_petab("problem.yaml").fit(starts=4).values["k"], 3)
    0.1
    """
    return PetabProblem(read_petab(Path(path)))


class PetabProblem:
    """The result of `rxn.load_petab`. `parameters` holds the nominal value of each in the parameter table, or None.

    Every method takes `values`, which replace nominal ones. No value or derivative is on a logarithmic scale.
    """

    def __init__(self, study: Study) -> None:
        self._study = study

    def __reduce__(self) -> tuple[Any, ...]:
        return PetabProblem, (self._study,)

    def __repr__(self) -> str:
        estimated = sum(bool(one.estimated) for one in self._study.parameters.values())
        return f"<PetabProblem: {estimated} to estimate from {len(self._study.data)} measurements>"

    @cached_property
    def parameters(self) -> Mapping[str, float | None]:
        return MappingProxyType({text: one.nominal for text, one in self._study.parameters.items()})

    @cached_property
    def _objective(self) -> Objective:
        return Objective(self._study, {})

    def loglik(self, values: Mapping[str, object] | None = None) -> float:
        """The log-likelihood, without priors."""
        return -float(self._terms(self._run(values)[0]).sum()) / 2

    def gradient(self, values: Mapping[str, object] | None = None) -> dict[str, float]:
        """The derivative of the log-likelihood by each estimated value."""
        outputs, gradients = self._run(values, with_gradients=True)
        self._terms(outputs)
        slopes = self._objective.likelihood.gradient(outputs, gradients)
        found = dict(zip(self._objective.labels, slopes.tolist(), strict=True))
        if undefined := [text for text, slope in found.items() if not abs(slope) < 1e200]:
            raise RxnError(
                f"at these values the log-likelihood has no finite derivative by {listing(undefined, most=8)}"
            )
        return found

    def chi2(self, values: Mapping[str, object] | None = None) -> float:
        """The sum of the squared residuals, each in units of its noise."""
        self._terms(outputs := self._run(values)[0])
        return float((self._objective.likelihood.compared(outputs)[0] ** 2).sum())

    def logprior(self, values: Mapping[str, object] | None = None) -> float:
        """The logarithm of the priors' density, or 0 if the problem states none."""
        pairs = zip(self._study.parameters.values(), self._numbers(values).tolist(), strict=True)
        estimated = [(one.estimated, x) for one, x in pairs if one.estimated]
        return sum(log_density(*pair) for pair in estimated) if any(one.prior.text for one, _ in estimated) else 0.0

    def simulate(self, values: Mapping[str, object] | None = None) -> pandas.DataFrame:
        """PEtab's simulation table: the measurement table, with the column `simulation` in place of `measurement`."""
        import pandas

        rows = [
            {heading: one.row.text(heading) for heading in one.row.columns} | {"time": one.t, "measurement": value}
            for one, value in zip(self._study.data, self._run(values)[0].tolist(), strict=False)
        ]
        return pandas.DataFrame(rows).rename(columns={"measurement": "simulation"})

    def fit(
        self,
        *,
        starts: int | None = None,
        seed: int = 0,
        profile: bool = False,
        level: float = 0.95,
        workers: int | None = None,
        client: Any = None,
        values: Mapping[str, object] | None = None,
    ) -> Fit:
        """The values of the greatest likelihood, or posterior density if there are priors. See `rxn.fit`.

        The starts are random, and the nominal values are none of them; but `starts=1` begins there.
        """
        options = search_options(profile, level, starts, seed, workers, client)
        problem = Objective(self._study, self._given(values))
        if not problem.labels:
            raise RxnError("the parameter table has nothing to estimate")
        return _as_fit(problem, estimate(problem, options))

    def _given(self, values: Mapping[str, object] | None) -> dict[str, float]:
        if not isinstance(values, Mapping | None):
            raise OptionError('values must be a mapping, such as {"k": 2}')
        for text in (text for text in values or () if text not in self.parameters):
            raise RxnError(f"the parameter table has no {text}", hint=did_you_mean(str(text), self.parameters))
        return {text: float(exact(value, text)) for text, value in (values or {}).items()}

    def _numbers(self, values: Mapping[str, object] | None) -> Array:
        numbers = {**self.parameters, **self._given(values)}
        for text in (text for text, value in numbers.items() if value is None):
            hint = "give one there, or in values="
            raise self._study.parameters[text].row.fault("nominalValue", f"{text} has no value", hint)
        return np.array(list(numbers.values()), dtype=float)

    def _run(self, values: Mapping[str, object] | None, with_gradients: bool = False) -> tuple[Array, Array]:
        numbers, problem = self._numbers(values), self._objective
        changes = problem.sizes(numbers[problem.positions]) if with_gradients else None
        outputs, gradients = problem.simulator(Request(numbers[None], EXACT, changes))
        return outputs.ravel(), np.vstack(list(gradients)) if with_gradients else gradients

    def _terms(self, outputs: Array) -> Array:
        """Each measurement's deviance. One that is not finite is an error."""
        with np.errstate(all="ignore"):
            terms = self._objective.likelihood.terms(outputs)
        for row in np.flatnonzero(~np.isfinite(terms)).tolist():
            datum, (value, noise) = self._study.data[row], outputs.reshape(2, -1)[:, row]
            message = f"this has no likelihood, since {datum.observable.name} is {value:g} and its noise {noise:g}"
            raise datum.row.fault("measurement", message)
        return terms


def _as_fit(problem: Objective, best: Estimate) -> Fit:
    (theta, rss, _), study, count = best.found.best, problem.study, len(problem.observations)
    fitted, courses = best.there.values, {datum.course.label: datum.course for datum in study.data}
    data = FittedStudy(
        observations=problem.observations,
        observed=list(dict.fromkeys(seen.name for seen in problem.observations)),
        fitted=fitted[:count],
        jacobian=best.there.gradients[:count],
        residuals=-problem.likelihood.compared(fitted)[0],
        weighting="sd",
        start=min(course.start for course in courses.values()),
        search=best.searched,
        is_profiled=best.options.profile,
        bands=best.bands,
        recipe=problem.recipe,
        theta=theta,
        noise=np.abs(fitted[count : 2 * count]),
    )
    notes, doubts = list(study.notes), []
    if stated := [text for text, one in zip(problem.labels, problem.estimated, strict=True) if one.prior.text]:
        notes.append(f"the estimates take in the priors of {listing(stated, most=8)}; the log-likelihood does not")
    is_stated = all(one.nominal is not None for one in study.parameters.values())
    if is_stated and best.found.starts > 1 and (gain := (rss - problem.rss(problem.guess, FAIR)) / 2) > 0.05:
        hint = "try more starts, or just one, which begins there"
        doubts.append(f"the nominal values fit better, by {gain:.4g} in the log-likelihood; {hint}")
    values = dict(zip(study.parameters, problem.filled(theta[None])[0].tolist(), strict=True))
    networks = {label: _network(course.model, course.first, values) for label, course in courses.items()}
    model = study.data[0].course.model
    tabled = {key: formula for key, formula in model.first.items() if formula.op == "variable"}
    return best.as_fit(data, _network(model, tabled, values), networks, notes, doubts)


def _network(model: PetabModel, formulas: Mapping[Expr, Expr], values: Mapping[str, float]) -> Network:
    """The file's network with the values of these formulas."""
    net = model.network
    own = {key: formula for key, formula in formulas.items() if key.op == "start" or key.value in net.scheme.parameters}
    numbers = Formulas(list(own.values()), list(map(table_value, values)), ())(np.array([list(values.values())]))[0][0]
    return Network(
        net.scheme, {**net.definitions, **dict(zip(own, map(real, numbers.tolist()), strict=True))}, net.slips
    )
