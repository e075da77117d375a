"""A species of reactions that is below zero by the solver's error is zero; further below, it is reported.

Or else the solver has stepped over the place where its rate dies away: to a solver, S/(K + S) with a tiny K is 1 on
both sides of S = 0. Then the run is made again, with a stop where the species passes zero.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rxn.arrays import Array, Mask
from rxn.errors import Diagnostic, listing, warn
from rxn.model.expression import ZERO, Expr, name
from rxn.model.network import Network
from rxn.model.scheme import Event, Scheme
from rxn.ode.modes import mode_of
from rxn.ode.system import system_of


def clip_negatives(network: Network, states: Array, initial: Array, negligible: Array) -> Mask:
    """Mend `states`, whose last two axes are times and species. Returns where it has truly fallen below zero."""
    reacting = np.array([species not in network.scheme.equations for species in network.species])
    below = (states < 0) & reacting
    states[below & (states >= -negligible[..., None, :])] = 0
    return np.asarray(below & (states < 0) & (initial[..., None, :] >= 0))


def overshot(network: Network, below: Mask, times: Array, states: Array, p_at: Callable[[int], Array]) -> list[str]:
    """The species that have fallen below zero though their rates would not take them down from there."""
    rates, found = mode_of(system_of(network.scheme)).rates, []
    for column in np.flatnonzero(below.any(axis=0)):
        row = int(below[:, column].argmax())
        y = states[row].copy()
        y[column] = 0
        if rates(times[row], y, p_at(row))[column] >= 0:
            found.append(network.species[column])
    return found


_stopping: weakref.WeakKeyDictionary[Scheme, dict[tuple[str, ...], Scheme]] = weakref.WeakKeyDictionary()


def with_stops_at_zero(network: Network, species: tuple[str, ...]) -> Network:
    """Each has an event that never fires, but whose condition is watched."""
    scheme, made = network.scheme, _stopping.setdefault(network.scheme, {})
    if species not in made:
        never = [Event(Expr("and", Expr("<", name(x), ZERO), Expr(">", name(x), ZERO)), ()) for x in species]
        made[species] = replace(scheme, events=(*scheme.events, *never))
    return Network(made[species], network.definitions)


def fallen(network: Network, below: Mask) -> list[str]:
    return [network.species[index] for index in np.flatnonzero(below.any(axis=0))]


def warn_of_negatives(network: Network, below: Mask, times: Array, has_fixed_step: bool) -> None:
    names = fallen(network, below)
    hint = f"a rate or an event takes {names[0]} when there is none; guard it with if {names[0]} > 0 else 0"
    message = f"{listing(names, most=5)} fell below zero by t = {times[below.any(axis=1).argmax()]:.6g}"
    warn(Diagnostic(message, hint="try a smaller step" if has_fixed_step else hint))
