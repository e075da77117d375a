"""What the page and a notebook both begin with: a slider for each value, and a length of time that shows the story."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

import rxn
from rxn.arrays import Array
from rxn.errors import Diagnostic, RxnError, collected_warnings
from rxn.model.assumptions import declared_signs
from rxn.model.expression import name
from rxn.model.formulas.notation import label
from rxn.model.network import Network, missing_values

_DURATIONS = [float(f"{digit}e{power}") for power in range(-9, 9) for digit in (1, 2, 5)]
_USUAL_DURATION = 10.0
_STILL = 0.03  # as a share of a species' range
_PEAKS = 4
_MOST_STEPS = 20_000


class Slider(NamedTuple):
    """`name` is as in `values=`."""

    name: str
    value: float
    low: float
    high: float
    step: float
    unit: str
    is_initial: bool


def completed(net: Network) -> Network:
    """The network with 1 for each missing value."""
    return net.with_values(dict.fromkeys(missing_values(net), 1))


def warnings_of_missing(net: Network) -> list[Diagnostic]:
    places = net.scheme.places
    return [Diagnostic(f"{x} has no value, so it starts at 1", places.get(name(x))) for x in missing_values(net)]


def values_of(net: Network) -> dict[str, float]:
    """The parameters and initial values that can be changed after loading, apart from infinity and NaN."""
    settled = {*net.scheme.structural, *(net.scheme.units.pinned if net.scheme.units else ())}
    values = {x: value for x, value in net.parameters.items() if x not in settled}
    values |= {f"{x}(0)": value for x, value in net.initial.items() if x not in settled}
    return {x: value or 0.0 for x, value in values.items() if math.isfinite(value or 0)}


def sliders_of(net: Network) -> list[Slider]:
    """Each runs to about three times its value: from zero, or from as far below if it may well be negative."""
    net = completed(net)
    starts, sliders = {f"{x}(0)": x for x in net.species}, []
    largest, signs = _largest_start(net), {label(key): sign for key, sign in declared_signs(net.scheme).items()}
    for text, value in values_of(net).items():
        size = min(max(2.5 * abs(value) or (largest if text in starts else 0) or 1, 1e-300), 1e300)
        power = math.floor(math.log10(size))
        high = next(x for digit in (1, 2, 3, 5, 10, 20) if (x := float(f"{digit}e{power}")) >= size)
        usual_sign = None if value == 0 and starts.get(text) in net.scheme.equations else 1
        is_signed = value < 0 or signs.get(text, signs.get(starts.get(text, text), usual_sign)) != 1
        unit = net.units.get(starts.get(text, text), "1")
        span = -high if is_signed else 0.0, high, float(f"1e{power - 2}")
        sliders.append(Slider(text, value, *span, "" if unit == "1" else unit, text in starts))
    return sliders


def _largest_start(net: Network) -> float:
    return max((abs(value) for value in net.initial.values() if value and math.isfinite(value)), default=0)


def duration_of(net: Network) -> float:
    """A round time by which the run has come to rest, has had a few peaks, or has grown many times over."""
    names = net.species
    usual = _largest_start(net) or 1
    ranges, rested, grown, last = np.zeros(len(names)), None, None, _USUAL_DURATION
    for until in _DURATIONS if names else ():
        try:
            with collected_warnings():
                run = rxn.simulate(net, until, points=201)
        except RxnError:
            return rested or grown or (last if last > _DURATIONS[0] else _USUAL_DURATION)
        table, last = np.column_stack([run[x] for x in names]), until
        ranges, sizes = np.maximum(ranges, np.ptp(table, axis=0)), np.abs(table).max(axis=0)
        moving = ranges > 1e-4 * sizes + 1e-9 * usual
        if not moving.any():
            continue
        if _peaks(table[:, moving], ranges[moving]) >= _PEAKS:
            return until
        is_still = (np.ptp(table[120:], axis=0) <= _STILL * ranges)[moving].all()
        rested = (rested or until) if is_still else None
        grown = grown or (until if sizes.max() > 10 * usual else None)
        if sizes.max() > 1e30 * usual or (run.solver and run.solver.steps > _MOST_STEPS):
            return rested or grown or until
    return rested or grown or _USUAL_DURATION


def _peaks(table: Array, ranges: Array) -> int:
    """The most times that a column falls through the mean of its later values, from well above to well below."""
    gaps = (table - table[len(table) // 2 :].mean(axis=0)) / ranges
    return max(int((np.diff(np.sign(column[np.abs(column) > _STILL / 2])) < 0).sum()) for column in gaps.T)
