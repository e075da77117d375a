"""The numbers of a model's `input` statements, from the tables that they name."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from rxn.errors import Diagnostic, Place, RxnError, listing, warn
from rxn.model.expression import TIME, Expr, name, variable
from rxn.model.network import Network
from rxn.model.scheme import Scheme, Series

_NAMING = "head the column of times t, and give each input its column's heading as its name, in backquotes if need be"


def with_inputs(net: Network) -> Network:
    """The network with the rows of each input that has only the path of its table."""
    scheme, by_path = net.scheme, dict[str, list[Series]]()
    for formula in scheme.derived.values():
        if formula.op == "input" and formula.value.path:
            by_path.setdefault(formula.value.path, []).append(formula.value)
    if not by_path:
        return net
    filled = {one.name: one for path, wanted in by_path.items() for one in _read(path, wanted, scheme)}
    units = scheme.units and replace(scheme.units, scheme=_with(scheme.units.scheme, filled))
    tables = {variable("table", path): Place(path, 1, 1, 1, "") for path in by_path}  # so that no output replaces one
    places = {**scheme.places, **tables}
    return Network(replace(_with(scheme, filled), units=units, places=places), net.definitions, net.slips)


def _with(scheme: Scheme, filled: Mapping[str, Series]) -> Scheme:
    inputs = {text: Expr("input", TIME, value=series) for text, series in filled.items()}
    return replace(scheme, derived={**scheme.derived, **inputs})


def _read(path: str, wanted: list[Series], scheme: Scheme) -> Iterator[Series]:
    """They are read as measurements of a model that has nothing but them, in the units that they have here."""
    from rxn.formats.tables.measurements import Observation, read_measurements

    names, place = [series.name for series in wanted], scheme.places.get(name(wanted[0].name))
    try:
        found = read_measurements(path, Network(Scheme(tuple(names), (), units=scheme.units), {}), skips_others=True)
    except RxnError as fault:
        fault.diagnostics = tuple(_without_options(replace(one, place=one.place or place)) for one in fault.diagnostics)
        raise
    if len(found.conditions) > 1:
        message = f"an input is one series, but {path} has several: {listing(list(found.conditions), most=6)}"
        raise RxnError(message, place, "give each its own table")
    for note in found.assumptions:
        warn(Diagnostic(f"in {path}, {note}", place))
    for series in wanted:
        rows: dict[float, Observation] = {}
        for seen in (seen for seen in found.observations if seen.name == series.name):
            if seen.censoring or seen.t == math.inf:
                raise RxnError(f"the input {series.name} needs a plain number at a finite time", seen.place)
            if (first := rows.setdefault(seen.t, seen)).value != seen.value:
                message = f"{series.name} has a second value at t = {seen.t:g}, besides {first.value:g}"
                raise RxnError(message, seen.place, "keep one; for jumps, end the statement in , stepwise")
        if not rows:
            message = f"{path} has no numbers for {series.name}"
            raise RxnError(message, scheme.places.get(name(series.name)), _NAMING)
        times = sorted(rows)
        yield Series(series.name, tuple(times), tuple(rows[t].value for t in times), series.is_stepwise)


def _without_options(fault: Diagnostic) -> Diagnostic:
    """The table reader's hints offer the options of a fit, after any change to the table that would do instead."""
    if not fault.hint or "--" not in fault.hint:
        return fault
    advice = fault.hint.split(", or ")[0]
    return replace(fault, hint=_NAMING if "--" in advice else advice)
