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
_FAMILIES = ("uniform", "normal", "laplace", "cauchy", "gamma", *_ONE_NUMBER)
_PRIORS = {
    1: {"uniform": "uniform", "normal": "normal", "laplace": "laplace", "logNormal": "normal", "logLaplace": "laplace"}
    | {f"parameterScale{family.title()}": family for family in _FAMILIES[:3]},
    2: {family: family for family in _FAMILIES} | {f"log-{family}": family for family in _FAMILIES[:3]},
}
_WIDE = 100  # Version 2 has no scales. Positive bounds that are this far apart are searched in logarithms.


class StatedPrior(NamedTuple):
    """A distribution of the `family`, with these `numbers`, of ln(x)/`scale`; or of x itself, if that is 0.

    In version 1, the objective of one that `is_of_scale` has the density of that logarithm, and not that of x.
    """

    text: str
    family: str
    numbers: tuple[float, ...]
    scale: float
    is_of_scale: bool


class TableParameter(NamedTuple):
    """`prior` is part of the objective, and `start_prior` is that from which starts are drawn.

    Without a prior, one that `is_flat_in_logarithms` is uniform in those, and any other in its value.
    """

    nominal: float | None
    is_estimated: bool
    low: float
    high: float
    is_logarithmic: bool
    is_flat_in_logarithms: bool
    prior: StatedPrior | None
    start_prior: StatedPrior | None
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
    if not is_estimated:
        return TableParameter(nominal, False, -math.inf, math.inf, False, False, None, None, row)
    low, high = row.number("lowerBound", -math.inf), row.number("upperBound", math.inf)
    if low >= high:
        hint = "to hold a value, give it as the nominal one and do not estimate it"
        raise row.fault("upperBound", f"{high:g} is not above the lower bound, {low:g}", hint)
    if version == 2:
        prior = _prior(row, "priorDistribution", "priorParameters", version, 0.0, (low, high))
        return TableParameter(nominal, True, low, high, 0 < _WIDE * low <= high, False, prior, prior, row)
    scale = SCALES[row.choice("parameterScale", SCALES, "lin")]
    if scale and low < 0:
        raise row.fault("lowerBound", f"{low:g} has no logarithm", "make it positive, or the scale lin")
    prior, start_prior = (
        _prior(row, f"{use}PriorType", f"{use}PriorParameters", version, scale, (low, high))
        for use in ("objective", "initialization")
    )
    return TableParameter(nominal, True, low, high, bool(scale and low), bool(scale), prior, start_prior, row)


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
    is_positive = family in ("gamma", *_ONE_NUMBER) or text == "log-uniform"
    if numbers[-1] <= (numbers[0] if family == "uniform" else 0) or (is_positive and numbers[0] <= 0):
        raise row.fault(heading, f"there is no distribution {described}")
    if text == "log-uniform":
        numbers = tuple(map(math.log, numbers))
    return StatedPrior(described, family, numbers, scale if is_of_scale else float(text.startswith("log")), is_of_scale)
