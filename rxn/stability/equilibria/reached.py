"""The state that a run from the start reaches, which no list may lack."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy

from rxn.arrays import Array
from rxn.errors import RxnError, collected_warnings
from rxn.model.network import Network
from rxn.ode.problem import compiled_scheme
from rxn.ode.system import system_of
from rxn.stability.autonomous import AutonomousSystem, as_float
from rxn.stability.equilibria.exact import Findings
from rxn.stability.equilibria.results import Continuum, equilibrium
from rxn.stability.steady.newton import Totals
from rxn.stability.steady.plateaus import Rest
from rxn.stability.steady.settling import rest_of
from rxn.stability.steady.steady_state import verdict_of

_ASIDE = 1e-3
_MOST_TRIES = 40


class ReachedState:
    """Of a run without the events. `guesses` holds it, as a state of the system, or is empty."""

    def __init__(self, net: Network, dynamics: AutonomousSystem, most_steps: float) -> None:
        self._net = Network(replace(net.scheme, events=()), net.definitions) if net.scheme.events else net
        self._dynamics, self._most_steps = dynamics, most_steps
        self._columns = [net.species.index(x) for x in dynamics.species]
        self._rest = rest = self._run(None)
        self.guesses = [rest.state[self._columns]] if rest else []
        if rest and not self._counts(rest):
            self._rest, self.guesses = None, []

    def _run(self, state: Array | None) -> Rest | None:
        start = compiled_scheme(self._net.scheme).start(self._net, 0)
        if state is not None:
            start = start._replace(p=start.p.copy())
            start.p[system_of(self._net.scheme).initial][self._columns] = state
        with collected_warnings(), suppress(RxnError):
            return rest_of(self._net, start, self._most_steps)
        return None

    def _counts(self, rest: Rest) -> bool:
        """Whether it is in the range of the list, its rates have values, and it is not merely held at a jump."""
        (state,), dynamics = self.guesses, self._dynamics
        is_allowed = (state[list(dynamics.nonnegative)] >= 0).all() and dynamics.is_in_range(list(state))
        return bool(is_allowed and not rest.system.sliding and np.isfinite(rest.system.rates(rest.state)).all())

    def is_among(self, answer: Findings) -> bool:
        """Whether it is one of the isolated equilibria, or there is none to look for."""
        for state in self.guesses:
            allowed = 1e-4 * np.abs(state) + 1e-9 * np.abs(state).max()
            listed = ([one.state[x] for x in self._dynamics.species] for one in answer.isolated)
            return any((np.abs(values - state) <= allowed).all() for values in listed)
        return True

    def added_to(self, answer: Findings) -> Findings:
        """The answer with this state, or with the continuum through it in place of those that may be the same."""
        if not self._rest or self.is_among(answer):
            return answer
        sample = self._dynamics.state(list(self.guesses[0]))
        moves = np.empty((0, len(self._columns))) if self._rest.is_regular else self._moves()
        if not (dimension := _rank(moves)):
            return answer._replace(isolated=[*answer.isolated, equilibrium(sample, verdict_of(self._rest))])
        varying = {x for x, column in zip(self._dynamics.species, moves.T, strict=True) if np.abs(column).max() > 1e-5}
        state = {
            x: sympy.Symbol(x) if x in varying else sympy.Float(y, 6) if y else sympy.S.Zero for x, y in sample.items()
        }
        note = "a run from the initial state ends there; its extent and its stability are not known"
        absent = {x for x, value in state.items() if value == 0}
        others = [
            other
            for other in answer.continua
            if other.dimension > dimension or any(other.state[x] != 0 for x in absent)
        ]
        return answer._replace(continua=[Continuum(dimension, state, sample=sample, note=note), *others])

    def _moves(self) -> Array:
        """Where runs end that start a little way off with the same totals, in units of that distance."""
        (state,), draw, moves = self.guesses, np.random.default_rng(0), list[Array]()
        laws = np.array([list(map(as_float, law)) for law in self._dynamics.laws]).reshape(-1, len(state))
        totals, scales = Totals(laws, state, state), np.where(state == 0, 0, np.abs(state))
        scales[state == 0] = np.median(scales[state != 0]) if state.any() else 1.0
        # The dependent species make up for the free ones, and must have enough to.
        link, nonnegative = totals.link_matrix(), np.array(self._dynamics.nonnegative)
        limits = np.where(nonnegative[:, None] & (link < 0), np.abs(state[:, None] / np.where(link, link, 1)), np.inf)
        reach = np.minimum(scales[totals.is_free], limits.min(axis=0, initial=np.inf))
        for attempt in range(_MOST_TRIES):
            # An absent species is moved in every second try only, since it may have to stay absent.
            shift = draw.uniform(0.1, 1, len(reach)) * np.where(state[totals.is_free] == 0, attempt % 2, 1)
            shift *= np.where(nonnegative[totals.is_free], 1, -1 if attempt % 4 > 1 else 1)
            rest = self._run(state + link @ (_ASIDE * shift * reach))
            move = (rest.state[self._columns] - state) / scales / _ASIDE if rest else 0 * state
            moves.append(move if np.abs(move).max() < 300 else 0 * state)
            if len(moves) >= 4 + 2 * _rank(np.array(moves)):
                break
        return np.array(moves)


def _rank(moves: Array) -> int:
    """Directions in which they spread by more than a continuum's curvature would make them."""
    sizes = np.linalg.svd(moves, compute_uv=False) if len(moves) else np.zeros(1)
    return int((sizes > max(1e-3, 3 * _ASIDE * sizes[0])).sum())
