"""The parameter table: what is estimated, on which scale, within which bounds and under which priors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from rxn.formats.petab.tables import TableRow, as_number, rows_of

# The logarithm of the base of each scale, or 0 for the linear one.
SCALES = {"lin": 0.0, "log": 1.0, "log10": math.log(10)}
_ONE_NUMBER = ("chisquare", "exponential", "rayleigh")
_POSITIVE = ("gamma", *_ONE_NUMBER)
_FAMILIES = ("uniform", "normal", "laplace", "cauchy", *_POSITIVE)
_PRIORS = {
    1: {"uniform": "uniform", "normal": "normal", "laplace": "laplace", "logNormal": "normal", "logLaplace": "laplace"}
    | {f"parameterScale{family.title()}": family for family in _FAMILIES[:3]},
    2: {family: family for family in _FAMILIES} | {f"log-{family}": family for family in _FAMILIES[:3]},
}
_WIDE = 100  # Version 2 has no scales. Positive bounds that are this far apart are searched in logarithms.


class StatedPrior(NamedTuple):
    """A distribution of the `family`, with these `numbers`, of ln(x)/`scale`; or of x itself, if that is 0.

    In version 1, the objective of one that `is_of_scale` has the density of that logarithm, and not that of x. Where
    the table gives none, the `text` is empty and the prior uniform between the bounds.
    """

    text: str
    family: str
    numbers: tuple[float, ...]
    scale: float
    is_of_scale: bool

    def on_scale(self, x: float) -> float:
        return x if not self.scale else math.log(x) / self.scale if x > 0 else -math.inf


class Estimated(NamedTuple):
    """How a parameter is searched for. `prior` is part of the objective, and starts are drawn from `start_prior`."""

    low: float
    high: float
    is_logarithmic: bool
    prior: StatedPrior
    start_prior: StatedPrior


class TableParameter(NamedTuple):
    nominal: float | None
    estimated: Estimated | None
    row: TableRow


def read_parameters(paths: Sequence[Path], version: int) -> dict[str, TableParameter]:
    found: dict[str, TableParameter] = {}
    for row in rows_of(paths, "parameterId", "estimate"):
        text = row.identifier("parameterId", found)
        found[text] = _parameter(row, version)
    return found


def _parameter(row: TableRow, version: int) -> TableParameter:
    answer = row.required("estimate").lower()
    if (is_estimated := {"true": 1, "false": 0}.get(answer, as_number(answer))) not in (0, 1):
        raise row.fault("estimate", f"{answer} is neither {'1 nor 0' if version == 1 else 'true nor false'}")
    nominal = row.number("nominalValue") if row.text("nominalValue") or not is_estimated else None
    if is_estimated and (low := row.number("lowerBound", -math.inf)) == row.number("upperBound", math.inf):
        return TableParameter(low if nominal is None else nominal, None, row)  # Its bounds hold it.
    return TableParameter(nominal, _estimated(row, version) if is_estimated else None, row)


def _estimated(row: TableRow, version: int) -> Estimated:
    low, high = bounds = row.number("lowerBound", -math.inf), row.number("upperBound", math.inf)
    if low > high:
        raise row.fault("upperBound", f"{high:g} is below the lower bound, {low:g}")
    scale = SCALES[row.choice("parameterScale", SCALES, "lin")] if version == 1 else 0.0
    if scale and low < 0:
        raise row.fault("lowerBound", f"{low:g} has no logarithm", "make it positive, or the scale lin")
    headings = [("priorDistribution", "priorParameters")] * 2
    if version == 1:
        headings = [(f"{use}PriorType", f"{use}PriorParameters") for use in ("objective", "initialization")]
    prior, start_prior = (_prior(row, *pair, version, scale, bounds) or _flat(bounds, scale) for pair in headings)
    # Where the prior has no density, the search has no business.
    if prior.text and prior.family == "uniform":
        ends = [math.exp(min(end * prior.scale, 700)) if prior.scale else end for end in prior.numbers]
        low, high = max(low, float(f"{ends[0]:.15g}")), min(high, float(f"{ends[1]:.15g}"))
    elif prior.scale or prior.family in _POSITIVE:
        low = max(low, 0.0)
    if low >= high:
        raise row.fault(headings[0][1], f"{prior.text} allows no value between the bounds")
    is_logarithmic = bool(scale and low) if version == 1 else 0 < _WIDE * low <= high
    if version == 2 and prior.family == "uniform":
        start_prior = _flat((low, high), float(is_logarithmic or prior.scale))
    return Estimated(low, high, is_logarithmic, prior, start_prior)


def _flat(bounds: tuple[float, float], scale: float) -> StatedPrior:
    prior = StatedPrior("", "uniform", (), scale, True)
    return prior._replace(numbers=tuple(map(prior.on_scale, bounds)))


def _prior(
    row: TableRow, kind: str, heading: str, version: int, scale: float, bounds: tuple[float, float]
) -> StatedPrior | None:
    if not row.text(kind) and not (version == 1 and row.text(heading)):
        return None
    text = row.choice(kind, _PRIORS[version], "parameterScaleUniform")
    family, is_of_scale = _PRIORS[version][text], text.startswith("parameterScale")
    if text == "parameterScaleUniform" and not row.text(heading):
        return None
    written = bounds if family == "uniform" and not row.text(heading) else map(as_number, row.parts(heading))
    numbers, count = tuple(math.nan if x is None else x for x in written), 1 if family in _ONE_NUMBER else 2
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        raise row.fault(heading, f"a {text} prior needs {'one number' if count == 1 else 'two numbers, as in 1;2'}")
    described = f"{text}({', '.join(f'{x:g}' for x in numbers)})"
    is_positive = family in _POSITIVE or text == "log-uniform"
    if numbers[-1] <= (numbers[0] if family == "uniform" else 0) or (is_positive and numbers[0] <= 0):
        raise row.fault(heading, f"there is no distribution {described}")
    if text == "log-uniform":
        numbers = tuple(map(math.log, numbers))
    return StatedPrior(described, family, numbers, scale if is_of_scale else float(text.startswith("log")), is_of_scale)
