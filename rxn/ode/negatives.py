"""A species of reactions that is below zero by the solver's error is zero; further below, it is reported.

Or else the solver has stepped over the place where its rate dies away: to a solver, S/(K + S) with a tiny K is 1 on
both sides of S = 0. Then the run is made again, with a stop where the species passes zero.
"""

from __future__ import annotations

import weakref
from dataclasses import replace

import numpy as np

from rxn.arrays import Mask
from rxn.errors import Diagnostic, listing, warn
from rxn.model.expression import ZERO, Expr, name
from rxn.model.network import Network
from rxn.model.scheme import Event, Scheme
from rxn.ode.record import Record
from rxn.ode.system import system_of


def _below_zero(record: Record) -> Mask:
    """By time and species. The driver has already mended what is below zero by its own error."""
    system = system_of(record.network.scheme)
    initial = record.stretches[0].p[system.initial]
    return np.asarray((record.states < 0) & system.is_reacting & (initial >= 0))


def overshot(record: Record) -> list[str]:
    """The species that have fallen below zero though their rates would not take them down from there."""
    system, below, found = system_of(record.network.scheme), _below_zero(record), []
    for column in np.flatnonzero(below.any(axis=0)):
        row = int(below[:, column].argmax())
        y, p = record.states[row].copy(), next(part.p for part in record.stretches if row < part.rows.stop)
        y[column] = 0
        if system.kernel(system.clamped([system.right_sides[column]]))(record.times[row], y, p)[0] >= 0:
            found.append(record.network.species[column])
    return found


_stopping: weakref.WeakKeyDictionary[Scheme, dict[tuple[str, ...], Scheme]] = weakref.WeakKeyDictionary()


def with_stops_at_zero(network: Network, species: tuple[str, ...]) -> Network:
    """Each has an event that never fires, but whose condition is watched."""
    scheme, made = network.scheme, _stopping.setdefault(network.scheme, {})
    if species not in made:
        never = [Event(Expr("and", Expr("<", name(x), ZERO), Expr(">", name(x), ZERO)), ()) for x in species]
        made[species] = replace(scheme, events=(*scheme.events, *never))
    return Network(made[species], network.definitions)


def warn_of_negatives(record: Record, has_fixed_step: bool) -> None:
    below = _below_zero(record)
    if names := [record.network.species[index] for index in np.flatnonzero(below.any(axis=0))]:
        hint = f"a rate or an event takes {names[0]} when there is none; guard it with if {names[0]} > 0 else 0"
        message = f"{listing(names, most=5)} fell below zero by t = {record.times[below.any(axis=1).argmax()]:.6g}"
        warn(Diagnostic(message, hint="try a smaller step" if has_fixed_step else hint))
