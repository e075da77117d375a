"""`rxn.steady_state`"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rxn.arrays import Array
from rxn.errors import Diagnostic, RxnError, warn
from rxn.model.expression import walk
from rxn.model.formulas.discontinuities import Depends
from rxn.model.network import Network, given, require_ordinary
from rxn.ode.system import system_of
from rxn.simulation.trajectory import resolved, values_in
from rxn.stability.classification import Verdict, by_eigenvalues, not_smooth
from rxn.stability.equilibria.linearisation import eigenvectors_of
from rxn.stability.equilibria.report import entry
from rxn.stability.equilibria.results import Equilibrium
from rxn.stability.steady.newton import NewtonMatrix, is_dense
from rxn.stability.steady.plateaus import Rest
from rxn.stability.steady.settling import rest_of

_CONTINUUM = "an eigenvalue is zero, as on a continuum of steady states, where the start decides which is reached"
_UNSTABLE = "the run rests here only because it starts exactly on a path that leads here; a disturbance can lead away"


def steady_state(net: Network, *, values: Mapping[str, object] | None = None) -> Equilibrium:
    """The steady state at which a run from the initial state comes to rest, after any events and pulses.

    The model is integrated until it stops changing, and Newton's method then gives the last digits at the conserved
    totals. If it never rests, the `RxnError` says whether it oscillates or which species grows.

    >>> rxn.steady_state(rxn.parse("A <-> B @ 1, 3; A = 2; at 5: A += 2"))
    <stable node at A = 3, B = 1>
    """
    net = given(net, values)
    return Reached(net, checked_rest(net))


def checked_rest(net: Network) -> Rest:
    """Where a run rests, with a warning if that is unstable."""
    require_ordinary(net, "a steady state", takes_inputs=True)
    if not net.species:
        raise RxnError("the model has no species, so it has no steady state", hint="add a reaction, or dx/dt = ...")
    rest = rest_of(net)
    if not rest.attracts and (rest.eigenvalues.real > 1e-12 * np.abs(rest.eigenvalues.imag)).any():
        warn(Diagnostic(f"the steady state is unstable: {_UNSTABLE}"))
    return rest


class Reached(Equilibrium):
    """An equilibrium of the equations as they are at the end of a run."""

    _network: Network
    _rest: Rest

    def __init__(self, net: Network, rest: Rest) -> None:
        verdict = verdict_of(rest)
        state = dict(zip(net.species, (rest.state + 0.0).tolist(), strict=True))
        super().__init__(state, np.array(verdict.eigenvalues, dtype=complex), *verdict[1:])
        vars(self).update(_network=net, _rest=rest)

    def __getitem__(self, name: str) -> float:
        names = tuple(resolved(self._network, [name]))
        return float(values_in(self._rest.system.record(self._rest.state), names)[0, 0]) + 0.0

    @cached_property
    def jacobian(self) -> Array:
        jacobian = NewtonMatrix(self._rest.system, self._rest.totals, self._rest.state).jacobian + 0.0
        return jacobian * np.nan if np.isnan(self.eigenvalues).any() else jacobian

    @cached_property
    def eigenvectors(self) -> NDArray[np.complex128]:
        totals = self._rest.totals
        independent = np.flatnonzero(totals.is_free).tolist()
        return eigenvectors_of(self.jacobian, self.eigenvalues, independent, totals.link_matrix())

    @property
    def trace(self) -> float:
        return super().trace if _has_all_eigenvalues(self._rest) else math.nan

    @property
    def determinant(self) -> float:
        return super().determinant if _has_all_eigenvalues(self._rest) else math.nan

    def __str__(self) -> str:
        lines = entry(self._network, "   ", self, False, 60)
        return "\n".join(["A run from the initial state comes to rest at", *lines])


def _has_all_eigenvalues(rest: Rest) -> bool:
    return is_dense(len(rest.state)) or bool(len(rest.eigenvalues) == rest.totals.is_free.sum())


def verdict_of(rest: Rest) -> Verdict:
    values = rest.eigenvalues
    if (not rest.is_regular and np.isnan(values).any()) or is_on_a_switch(rest):
        return not_smooth(len(values))
    # Rounding splits a repeated eigenvalue, and tips a center.
    verdict = by_eigenvalues(
        complex(z.real * (abs(z.real) > 1e-12 * abs(z.imag)) + 0.0, z.imag * (abs(z.imag) > 1e-6 * abs(z.real)) + 0.0)
        for z in values.tolist()
    )
    if rest.attracts:
        return verdict
    notes = [_UNSTABLE if verdict.stable is False else _CONTINUUM if not values.all() else verdict.note]
    if not _has_all_eigenvalues(rest):
        notes.append(f"of so large a model only the {len(values)} eigenvalues nearest to zero are computed")
    return verdict._replace(note="; ".join(filter(None, notes)))


def is_on_a_switch(rest: Rest) -> bool:
    """Whether the rates have a jump or a corner at the state."""
    system = system_of(rest.system.network.scheme)
    if rest.system.sliding or not any(system.depends(g) is Depends.STATE for g, _ in system.switches):
        return bool(rest.system.sliding)
    functions = [switch.function for switch in system.switches]
    moves = 1e-12 * rest.state * np.sin(np.arange(1.0, len(rest.state) + 1))
    here, beside = (rest.system.evaluate(functions, state) for state in (rest.state, rest.state + moves))
    gaps = np.where([switch.is_floor for switch in system.switches], here - np.round(here), here)
    near = [
        x
        for x in np.flatnonzero(np.abs(gaps) <= np.abs(beside - here))
        if system.depends(functions[x]) is Depends.STATE
    ]
    return bool(near) and any(node.op == "level" and node.value in near for node in walk(system.right_sides))
