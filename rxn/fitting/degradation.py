"""What a degradation study reports: DT50, DT90, and the χ² error level of the FOCUS (2006) kinetics guidance."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection
from itertools import compress

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtri

from rxn.arrays import Array
from rxn.errors import RxnError, collected_warnings
from rxn.fitting.residuals import FittedData
from rxn.fitting.unknowns import sources
from rxn.model.equations import equations_of
from rxn.model.expression import TIME, Expr, name, variables
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.network import Network
from rxn.model.values import changing
from rxn.simulation.simulate import simulate

_HORIZONS = (1, 30, 1e3, 1e6)  # in lengths of the study


def declining(net: Network, observed: Collection[str], start: float, end: float) -> list[str]:
    """The species and observed quantities that begin above zero and only fall. A degradation study has some."""
    if end <= start:
        return []
    with collected_warnings():
        run = simulate(net, end, start=start)
    curves = {text: run[text] for text in (*net.species, *observed)}
    return [text for text, y in curves.items() if y[0] > 0 and y[-1] < 0.999 * y[0] and np.diff(y).max() < 1e-7 * y[0]]


def decline_time(net: Network, text: str, falls: bool, left: float, start: float, end: float) -> float | None:
    """The time until the share `left` remains: from the rate of a first-order loss, else from a curve that `falls`."""
    if (rate := _first_order_loss(net, text)) is not None:
        return -math.log(left) / rate if rate else math.inf
    if not falls:
        return None
    with collected_warnings():
        for horizon in _HORIZONS[: 2 if any(len(event.timing()) > 1 for event in net.scheme.events) else None]:
            times = np.concatenate([[0], np.geomspace(1e-6, 1, 400)]) * horizon * (end - start)
            try:
                for _ in range(3):
                    curve = simulate(net, times=start + np.concatenate([[0], times]), start=start)[text]
                    excess = curve[1:] / curve[0] - left
                    if excess.min() > 0:
                        break
                    after = max(int((excess <= 0).argmax()), 1)
                    times = np.linspace(times[after - 1], times[after], 1001)
                else:
                    return float(times[500])
            except RxnError:
                return None
    return math.inf


def _first_order_loss(net: Network, text: str) -> float | None:
    """k, where dx/dt = formation - k·x with k constant, and nothing that x becomes returns to it."""
    if text not in net.species or net.scheme.algebraic or equations_of(net.scheme).delays:
        return None
    index, jacobian = net.species.index(text), equations_of(net.scheme).jacobian
    moving = {TIME, *map(name, net.species), *changing(net.scheme, net.definitions)}
    if (index, index) not in jacobian or moving.intersection(variables([jacobian[index, index]])):
        return None
    # A constant supply or a timed change would make the curve something other than a decay.
    side = equations_of(net.scheme).right_sides[index]
    values = {key: value for key, value in net.known.items() if not key.args}  # The others hold for the initial state.
    if text in net.scheme.assigned() or evaluate(side, values | dict.fromkeys(map(name, net.species), 0.0)):
        return None
    edges = coo_array((np.ones(len(jacobian)), tuple(zip(*jacobian, strict=True))), shape=(len(net.species),) * 2)
    _, component = connected_components(edges, connection="strong")
    rate = evaluate(jacobian[index, index], dict(net.known))
    returns = np.count_nonzero(component == component[index]) > 1
    return None if returns or rate is None or rate > 0 else -float(rate)


def error_levels(net: Network, data: FittedData) -> dict[str, float]:
    """The least relative error, in per cent, at which the means of the replicates pass a χ² test at 5%.

    A sample at the start is left out if no free value affects it, and so is a censored one.
    NaN stands for too few times.
    """
    replicates: dict[tuple[str, str, float], list[int]] = defaultdict(list)
    for row, seen in enumerate(data.observations):
        if not seen.censoring and (seen.t > data.start or data.jacobian[row].any()):
            replicates[seen.name, seen.experiment, seen.t].append(row)
    measured = np.array([seen.value for seen in data.observations])

    def level(names: Collection[str], parameters: int) -> float:
        groups = [rows for (text, _, _), rows in replicates.items() if text in names]
        means, model = (np.array([values[rows].mean() for rows in groups]) for values in (measured, data.fitted))
        if len(groups) <= parameters or not means.mean():
            return math.nan
        return float(
            100 * np.sqrt(np.sum((means - model) ** 2) / chdtri(len(groups) - parameters, 0.05)) / abs(means.mean())
        )

    names = data.observed
    owners = [_owners(net, data, key, column) for key, column in zip(data.keys, data.jacobian.T, strict=True)]
    each = {text: level([text], sum(text in owner for owner in owners)) for text in names}
    return {"all": level(names, len(owners))} | each


def _owners(net: Network, data: FittedData, key: Expr, column: Array) -> list[str]:
    """Whose degrees of freedom a value costs: a rate constant its reactant's, a formation fraction its product's."""
    is_felt = np.abs(column) > 1e-9 * np.abs(column).max()
    felt = {seen.name for seen in compress(data.observations, is_felt)}
    affected = [text for text in data.observed if text in felt]
    first = {name(text) for text, side in net.scheme.equations.items() if key in sources(net, [side])}
    first |= {key, *(name(text) for text in net.species if key in sources(net, [Expr("start", value=text)]))}
    second = set()
    for step in equations_of(net.scheme).steps:
        in_law = key in sources(net, [step.law.formula])
        first |= {name(text) for text, _ in step.reactants if in_law}
        second |= {
            name(text)
            for text, size in step.products
            if in_law or (isinstance(size, Expr) and key in sources(net, [size]))
        }
    for holders in (first, second):
        if found := [text for text in affected if holders.intersection(sources(net, [name(text)]))]:
            # In equations, a transfer appears on both sides, and belongs to the source, which comes first.
            return found[:1] if net.scheme.equations else found
    return affected[:1]
