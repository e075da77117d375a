"""`rxn.reduce`"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import sympy

from rxn.algebra.quasi_steady.fast_state import fast_state, tied_to
from rxn.algebra.quasi_steady.slow_model import slow_model
from rxn.arguments import positive
from rxn.budget import checked_seconds, clock, within
from rxn.errors import RxnError, collected_warnings, listing
from rxn.language.writer import to_text
from rxn.model.equations import equations_of
from rxn.model.expression import TIME, variables
from rxn.model.network import Network, columns_of, given, missing_values, require_ordinary
from rxn.model.symbolic.symbols import stated_assumptions
from rxn.simulation.simulate import simulate
from rxn.simulation.trajectory import Trajectory
from rxn.stability.equilibria.linearisation import values_at
from rxn.stability.subsystem import right_sides_of, species_named
from rxn.stability.wording import Wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 801
_CHECKED_STATES = 40
_DOUBLINGS = 50
_POOR = 0.2  # an error


@dataclass(frozen=True, eq=False, repr=False)
class ReducedModel:
    """A model with its fast species at their quasi-steady state. It prints as a model that runs.

    - `network`: the slow species' equations, with the others as derived quantities.
    - `eliminated`: each fast species, and each that a conserved total ties to them → its formula in sympy.
    - `error`: each slow species → its greatest difference from the full model's in a run, as a share of its greatest
      size there. It is empty if the model lacks a value, or starts at rest.
    """

    network: Network
    eliminated: Mapping[str, sympy.Expr]
    error: Mapping[str, float]
    _whole: Network
    _runs: tuple[Trajectory, Trajectory] | None
    _remarks: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join([to_text(self.network), *(f"# {remark}" for remark in self._remarks)])

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the reduced model's run over the full one's: the slow species, and below them the eliminated ones."""
        from rxn.plotting.reduction import draw_reduction

        if self._runs is None:
            raise RxnError("there is no run to draw", hint=self._remarks[-1])
        whole, reduced = self._runs
        groups = [{x: (whole[x], reduced[x]) for x in names} for names in (self.network.species, self.eliminated)]
        return draw_reduction(self._whole, whole.t, groups, ax)


def reduce(
    net: Network,
    *,
    fast: Sequence[str],
    until: float | None = None,
    values: Mapping[str, object] | None = None,
    seconds: float = 20.0,
) -> ReducedModel:
    """Make the quasi-steady-state approximation: replace the `fast` species by the state at which they would rest.

    That state must be the only stable one with no negative population, all along a run of the full model. The error is
    measured on that run, which lasts `until` this time; by default, until the model has settled or cycled a few times.
    `values` changes the values that are carried over; the formulas keep their symbols.

    >>> enzyme = rxn.parse("E + S <-> C @ a, d; C -> E + P @ k; E = 1")
    >>> rxn.reduce(enzyme, fast=["C"]).network.odes["P"]
    E_0*S*k/(Km + S)
    """
    net, deadline = require_ordinary(given(net, values), "a quasi-steady state"), clock() + checked_seconds(seconds)
    fast, until = species_named(net, fast), positive(until, "until")
    tied = within(seconds, tied_to, net, fast)
    eliminated = [x for x in net.species if x in (*fast, *tied)]
    if len(eliminated) == len(net.species):
        raise RxnError(
            f"with {listing(eliminated)} eliminated no species is left", hint="rxn equilibria finds where they rest"
        )
    obstacle = _why_no_run(net)
    whole = None if obstacle else simulate(net, until or _duration(net), points=_POINTS)
    rows = range(1, _POINTS, _POINTS // _CHECKED_STATES)
    changing = [x for x in ("t", *columns_of(net)) if x not in equations_of(net.scheme).quantities]
    courses = {x: whole[x] for x in changing} if whole else {}
    visited = [{x: float(course[row]) for x, course in courses.items()} for row in rows if courses]
    formulas, condition = fast_state(net, eliminated, visited, max(0.7 * (deadline - clock()), 1e-3))
    network = within(max(deadline - clock(), 1.0), slow_model, net, formulas)
    others = f", and conserved totals give {listing(tied)}" if tied else ""
    remarks = [f"{listing(fast)} {'are' if fast[1:] else 'is'} taken to be at rest{others}."]
    if condition != sympy.true:
        remarks.append(f"That state is stable if {Wording.of(net).formula(condition)}.")
    if assumed := stated_assumptions(net, {x.name for formula in formulas.values() for x in formula.free_symbols}):
        remarks.append(f"In the formulas, {assumed}.")
    if whole is None:
        remarks.append(f"The error was not measured, since {obstacle}.")
        return ReducedModel(network, formulas, {}, net, None, tuple(remarks))
    reduced = simulate(network, times=whole.t)
    error = {x: float(np.abs(reduced[x] - whole[x]).max() / (np.abs(whole[x]).max() or 1)) for x in network.species}
    remarks.append(f"The greatest error up to t = {whole.t[-1]:.6g}, as a share of each species' greatest size:")
    remarks += [f"  {x}: {float(f'{100 * share:.2g}'):g}%" for x, share in error.items()]
    remarks += ["The approximation is poor at these values."] * (max(error.values()) > _POOR)
    return ReducedModel(network, formulas, error, net, (whole, reduced), tuple(remarks))


def _why_no_run(net: Network) -> str | None:
    if missing := missing_values(net):
        return f"{listing(missing, most=6)} {'have' if missing[1:] else 'has'} no value"
    sides = list(right_sides_of(net).values())
    is_still = not net.scheme.events and TIME not in variables(sides) and not any(values_at(net, {}, sides))
    return "nothing changes from the initial state" if is_still else None


def _duration(net: Network) -> float:
    """The first time, in a doubling series, by which the run has all but settled, turned six times, or run away."""
    until = 2.0**-16
    with collected_warnings():
        for _ in range(_DOUBLINGS):
            try:
                run = simulate(net, 2 * until, points=201)
            except RxnError:
                break
            until *= 2
            states = np.column_stack([run[x] for x in net.species])
            spread, steps = np.ptp(states, axis=0), np.diff(states, axis=0)
            is_moving = spread > 1e-6 * np.abs(states).max(axis=0)
            signs = np.where(np.abs(steps) > 1e-3 * spread, np.sign(steps), 0)[:, is_moving]
            turns = max((np.count_nonzero(np.diff(column[column != 0])) for column in signs.T), default=0)
            has_settled = is_moving.any() and (np.ptp(states[140:], axis=0) <= 0.03 * spread)[is_moving].all()
            if has_settled or turns >= 6 or np.abs(states).max() > 1e4 * (np.abs(states[0]).max() or 1e4):
                break
    return until
