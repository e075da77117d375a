"""Equilibria from which to follow branches: all of them, at enough values of the parameter to meet every branch."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np

from rxn.budget import as_far_as
from rxn.model.expression import Expr, number
from rxn.native.kernel import Array
from rxn.stability.continua import dividers
from rxn.stability.dynamics import Dynamics
from rxn.stability.elimination import triangles
from rxn.stability.equilibria import rounded
from rxn.stability.exact import exact_answers
from rxn.stability.flow import Flow
from rxn.stability.formulas import solutions
from rxn.stability.isolation import real_roots
from rxn.stability.polynomial_system import UnsolvableError, polynomial_systems
from rxn.stability.polynomials import univariate
from rxn.stability.search import Search
from rxn.stability.writing import TooLongError

_GRID = 12
_OFFSET = 0.4137  # keeps the grid off round numbers, at which models bifurcate


class Seeds:
    """`exact` stays true while every list of equilibria has been complete."""

    def __init__(self, flow: Flow, parameter: Expr, span: tuple[float, float], seconds: float) -> None:
        self.flow, self.parameter, self.span, self.seconds = flow, parameter, span, seconds
        self.exact, self.continua, self.grid_only = True, False, False

    def first(self) -> list[Array]:
        """On a grid, and between the values at which algebra says that the number of equilibria can change."""
        low, high = self.span
        shares = np.array([_OFFSET / 100, *(np.arange(_GRID) + _OFFSET) / _GRID, 1 - _OFFSET / 100])
        values = [*(low + (high - low) * shares)]
        if low * high >= 0 and max(abs(low), abs(high)) > 30 * min(abs(low), abs(high)):
            far = max(low, high, key=abs)
            values += [*(far * max(min(low / far, high / far), 1e-5) ** shares)]
        found, finished = as_far_as(self.seconds / 3, _critical_values, self.flow.dynamics, self.parameter)
        self.grid_only = not (found and finished)
        for left, right in pairwise(sorted({low, high, *(x for part in found for x in part if low < x < high)})):
            if not any(left < value < right for value in values) and right - left > 1e-12 * abs(right):
                values.append(left + _OFFSET * (right - left))
        return self.at(values)

    def at(self, values: Sequence[float]) -> list[Array]:
        values = [value for value in values if self.span[0] < value < self.span[1]]
        dynamics, lists = self.flow.dynamics, list[tuple[list[list[float]], bool]]()
        if self.exact and values:
            lists, _ = as_far_as(self.seconds * 2 / 3, _exact_states, dynamics, self.parameter, values)
        self.exact &= len(lists) == len(values)
        self.continua |= any(continua for _, continua in lists)
        points = [
            np.append(state, value) for (states, _), value in zip(lists, values, strict=False) for state in states
        ]
        guesses: list[Array] = []
        for value in values[len(lists) :]:
            search = Search(_fixed(dynamics, self.parameter, value), self.flow, value)
            roots = search.roots(effort=0.15, guesses=guesses)[:40]
            guesses = [root for root in roots if search.is_regular(root)]
            self.continua |= len(guesses) < len(roots)
            points += [np.append(root, value) for root in guesses]
        return points


def _fixed(dynamics: Dynamics, parameter: Expr, value: float) -> Dynamics:
    return dynamics.with_replaced({parameter: number(Fraction(f"{value:.14g}"))})


def _exact_states(dynamics: Dynamics, parameter: Expr, values: list[float]) -> Iterator[tuple[list[list[float]], bool]]:
    for value in values:
        try:
            answer = next(exact_answers(rounded(_fixed(dynamics, parameter, value), 1)))
        except (UnsolvableError, TooLongError):
            return
        states = [[one.state[x] for x in dynamics.species] for one in answer.isolated if one.eigenvalues.all()]
        yield states, bool(answer.continua)


def _critical_values(dynamics: Dynamics, parameter: Expr) -> Iterator[list[float]]:
    """Nothing, if the rates are not algebraic in the parameter."""
    found = []
    with contextlib.suppress(UnsolvableError):
        for system in polynomial_systems(rounded(dynamics, 1)):
            if system.meanings[system.unknowns :] not in ([], [parameter]):
                return
            for triangle in triangles(system, system.equations, system.nonzero):
                for solution in solutions(system, triangle, radicals=False) if not triangle.free else ():
                    roots = (real_roots(univariate(divider, system.unknowns)) for divider in dividers(solution))
                    found += [float(root) for some in roots for root in some]
        yield found
