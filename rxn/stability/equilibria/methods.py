"""The methods for a list of equilibria, tried in the order that answers soonest.

Elimination either ends at once or takes very long, and so does interval arithmetic, on other models. So each has a
short turn and then a long one. Newton's method from many starts is for where neither gives a proof.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rxn.budget import CrashError, as_far_as, clock
from rxn.errors import listing
from rxn.model.formulas.notation import show
from rxn.model.network import Network
from rxn.polynomials.elimination import UnsolvableError
from rxn.stability.autonomous import AutonomousSystem
from rxn.stability.classification import by_eigenvalues
from rxn.stability.equilibria.exact import Findings, exact_answers
from rxn.stability.equilibria.poles import pole_in_a_switch
from rxn.stability.equilibria.results import equilibrium
from rxn.stability.equilibria.rounding import DIGITS, irrationals, rounded
from rxn.stability.symbolic.writing import TooLongError

_FIRST_SECONDS = 0.3
_SMALL, _FIRST_SECONDS_IF_SMALL = 4, 2.0  # A textbook's model has the exact answer on a slow machine too.
_FULLY_SEARCHED = 16  # species. The cost of confirming a root grows as their cube.
_FIRST_WORK = 5e6
_FEW_SPECIES = 6  # Up to here the stability of a continuum may take all the time that there is.


class Answer(NamedTuple):
    findings: Findings
    complete_below: float | None


class _ExactMethod:
    """The exact method, which begins afresh at each turn. Once there is an `obstacle`, more time is of no use."""

    def __init__(self, dynamics: AutonomousSystem, seconds: float) -> None:
        self._dynamics, self._seconds, self._longest = dynamics, seconds, 0.0
        self.obstacle = pole_in_a_switch(dynamics)

    def answer(self, seconds: float, absent: tuple[int, ...] = ()) -> Findings | None:
        if self.obstacle or (seconds <= self._longest and not absent):
            return None
        self._longest = seconds
        answers: list[Findings | str]
        try:
            answers, is_all = as_far_as(seconds, _attempts, self._dynamics, absent, is_vital=True)
        except CrashError:
            answers = ["the process that solves exactly crashed, perhaps for want of memory"]
        if not answers or isinstance(last := answers[-1], str):
            self.obstacle = str(last) if answers else ""
            return None
        if last.continua and not is_all:
            longer = self._seconds / (1 if len(self._dynamics.species) <= _FEW_SPECIES else 10)
            return (self.answer(longer, absent) if longer > seconds else None) or last
        return last


def best_answer(net: Network, dynamics: AutonomousSystem, seconds: float) -> Answer:
    if not dynamics.species:
        return Answer(Findings([equilibrium(dynamics.state([]), by_eigenvalues([]))], [], []), math.inf)
    exact, deadline = _ExactMethod(dynamics, seconds), clock() + seconds
    if found := exact.answer(
        min(seconds, _FIRST_SECONDS if len(dynamics.species) > _SMALL else _FIRST_SECONDS_IF_SMALL)
    ):
        return Answer(found, math.inf)
    with np.errstate(all="ignore"):
        return _numeric_answer(net, dynamics, exact, seconds, deadline)


def _numeric_answer(
    net: Network, dynamics: AutonomousSystem, exact: _ExactMethod, seconds: float, deadline: float
) -> Answer:
    # These load the compiler, which exact answers do not need.
    from rxn.stability.equilibria.interval_method import IntervalMethod
    from rxn.stability.equilibria.newton_search import MOST_SPECIES, NewtonSearch, searched_answer
    from rxn.stability.equilibria.reached import ReachedState

    is_large = len(dynamics.species) > MOST_SPECIES
    reached = ReachedState(net, dynamics, math.inf if is_large else 4000)
    if is_large and reached.guesses:
        found = exact.answer(deadline - clock())
        note = f"{len(dynamics.species)} species are too many for a search, so this is only where a run ends"
        return Answer(found, math.inf) if found else Answer(reached.added_to(Findings([], [], [note])), None)
    search = NewtonSearch(dynamics)
    intervals = IntervalMethod(search, reached.guesses)
    began = clock()
    for work, share in ((_FIRST_WORK, 0.1), (math.inf, 1)):
        intervals.prove(seconds / 2 - (clock() - began), work)
        bound = intervals.bound if reached.is_among(intervals.findings()) else None
        if bound != math.inf:
            time_left = seconds / 10 if bound else share * max(deadline - clock(), seconds / 3)
            if found := exact.answer(time_left, () if bound else intervals.absent):
                return Answer(found, math.inf)
        if bound:
            return Answer(intervals.findings(), bound)
    reached = reached if reached.guesses else ReachedState(net, dynamics, math.inf)
    effort = min(1.0, (_FULLY_SEARCHED / len(dynamics.species)) ** 2)
    found = reached.added_to(searched_answer(search, effort, [*reached.guesses, *intervals.roots]))
    first = exact.obstacle or f"solving exactly took more than {seconds:g} s"
    second = intervals.obstacle or ("the state that a run reaches was missed" if intervals.bound else "time ran out")
    found.notes[:0] = [
        f"these come from a numeric search, which can miss some, because {first}",
        f"interval arithmetic gave no proof either{', for that reason' if second == first else f': {second}'}",
    ]
    return Answer(found, None)


def _attempts(dynamics: AutonomousSystem, absent: tuple[int, ...]) -> Iterator[Findings | str]:
    """Complete answers, each better than the last; or why there is none."""
    try:
        constants = irrationals(dynamics)
        if not constants:
            yield from exact_answers(dynamics, absent)
            return
        # Rounding can split a double root or tip a center. Rounding the other way then gives another answer.
        first, second = (next(exact_answers(rounded(dynamics, side), absent)) for side in (1, -1))
        names = listing([show(constant) for constant in constants], most=3)
        if _outline(first) != _outline(second):
            yield f"the answer turns on the last digits of {names}"
            return
        for answer in exact_answers(rounded(dynamics, 1), absent) if first.continua else [first]:
            note = f"{names} taken to {DIGITS} digits; rounding either way gives the same"
            yield answer._replace(notes=[*answer.notes, note])
    except UnsolvableError as obstacle:
        yield str(obstacle)
    except (TooLongError, RecursionError):
        yield "the exact formulas are too long"


def _outline(answer: Findings) -> tuple[object, ...]:
    """What rounding must not change: the kinds, and the states and eigenvalues to a few digits."""
    numbers = [[*one.state.values(), *one.eigenvalues.real, *one.eigenvalues.imag] for one in answer.isolated]
    points = [(one.kind, [f"{value:.4g}" for value in row]) for one, row in zip(answer.isolated, numbers, strict=True)]
    return sorted(points), sorted(continuum.dimension for continuum in answer.continua)
