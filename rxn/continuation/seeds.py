"""Equilibria from which to follow branches: all of them, at enough values of the parameter to meet every branch."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rxn.arrays import Array
from rxn.budget import as_far_as, clock, report
from rxn.model.expression import Expr
from rxn.model.formulas.notation import label
from rxn.polynomials.arithmetic import univariate
from rxn.polynomials.elimination import UnsolvableError
from rxn.polynomials.real_roots import real_roots
from rxn.stability.autonomous import AutonomousSystem
from rxn.stability.equilibria.continua import critical_polynomials
from rxn.stability.equilibria.exact import exact_answers
from rxn.stability.equilibria.newton_search import NewtonSearch, searched_answer
from rxn.stability.equilibria.polynomial_system import polynomial_systems
from rxn.stability.equilibria.results import Equilibrium
from rxn.stability.equilibria.rounding import rounded
from rxn.stability.symbolic.formulas import solutions
from rxn.stability.symbolic.writing import TooLongError
from rxn.stability.vector_field import Flow

_GRID = 12
_MOST_SEARCHED = 40  # equilibria at one value
OFFSET = 0.4137  # keeps the grid off round numbers, at which models bifurcate


class Sample(NamedTuple):
    """The equilibria at one value of the parameter."""

    value: float
    isolated: list[Equilibrium]
    has_continua: bool


class Seeds:
    """Finds the starts of branches. `exact` stays true while every list in `samples` has been complete.

    `seconds` are for the algebra, and the `deadline` is for all work on the branches.
    """

    def __init__(self, flow: Flow, span: tuple[float, float], seconds: float, deadline: float) -> None:
        self.flow, self.parameter, self.span, self.seconds = flow, flow.parameters[0], span, seconds
        self.exact, self.grid_only, self.deadline, self.is_late = True, False, deadline, False
        self.samples: list[Sample] = []

    def point(self, one: Equilibrium, value: float) -> Array:
        return np.array([*(one.state[x] for x in self.flow.dynamics.species), value])

    def first(self) -> list[Array]:
        """The seeds on a grid, and between the values at which the number of equilibria can change."""
        low, high = self.span
        shares = np.array([OFFSET / 100, *(np.arange(_GRID) + OFFSET) / _GRID, 1 - OFFSET / 100])
        values = [*(low + (high - low) * shares)]
        if low * high >= 0 and max(abs(low), abs(high)) > 30 * min(abs(low), abs(high)):
            far = max(low, high, key=abs)
            values += [*(far * max(min(low / far, high / far), 1e-5) ** shares)]
        found, finished = as_far_as(self.seconds / 3, _critical_values, self.flow.dynamics, self.parameter)
        self.grid_only = not (found and finished)
        for left, right in pairwise(sorted({low, high, *(x for part in found for x in part if low < x < high)})):
            if not any(left < value < right for value in values) and right - left > 1e-12 * abs(right):
                values.append(left + OFFSET * (right - left))
        return self.at(values)

    def at(self, values: Sequence[float]) -> list[Array]:
        """The equilibria at these values that have no eigenvalue of zero, from which a branch can be followed."""
        values = [value for value in values if self.span[0] < value < self.span[1]]
        dynamics, samples = self.flow.dynamics, list[Sample]()
        if self.exact and values:
            samples, _ = as_far_as(self.seconds * 2 / 3, _exact_samples, dynamics, self.parameter, values)
        self.exact &= len(samples) == len(values)
        halfway = (clock() + self.deadline) / 2  # The rest is for following the branches.
        for value in values[len(samples) :]:
            if samples and clock() > halfway:
                self.is_late = True
                break
            report(f"finding equilibria at {label(self.parameter)} = {value:.4g}")
            guesses = [self.point(one, value)[:-1] for sample in samples[-1:] for one in sample.isolated]
            search = NewtonSearch(dynamics.with_values({self.parameter: f"{value:.14g}"}), self.flow, value)
            answer = searched_answer(search, 0.15, guesses, _MOST_SEARCHED)
            samples.append(Sample(value, answer.isolated, bool(answer.continua)))
        self.samples += samples
        return [self.point(one, value) for value, isolated, _ in samples for one in isolated if one.eigenvalues.all()]


def _exact_samples(dynamics: AutonomousSystem, parameter: Expr, values: list[float]) -> Iterator[Sample]:
    for value in values:
        try:
            answer = next(exact_answers(rounded(dynamics.with_values({parameter: f"{value:.14g}"}), 1)))
        except (UnsolvableError, TooLongError, RecursionError):
            return
        yield Sample(value, answer.isolated, bool(answer.continua))


def _critical_values(dynamics: AutonomousSystem, parameter: Expr) -> Iterator[list[float]]:
    """The values at which the number of equilibria can change; none if the rates are not algebraic in it."""
    found = []
    with contextlib.suppress(UnsolvableError):
        for system in polynomial_systems(rounded(dynamics, 1)):
            if system.meanings[system.unknowns :] not in ([], [parameter]):
                return
            for triangle in system.triangular_sets(system.equations, system.nonzero):
                for solution in solutions(system, triangle, radicals=False) if not triangle.free else ():
                    roots = (real_roots(univariate(p, system.unknowns)) for p in critical_polynomials(solution))
                    found += [float(root) for some in roots for root in some]
        yield found
