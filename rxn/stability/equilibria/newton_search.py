"""Equilibria by Newton's method from many starts: for rates of any form, and with no proof that none is missing.

The starts cover the orders of magnitude of the model's numbers, the faces on which species are absent, and the
orbit of the initial state. Each root is then confirmed and judged in high precision.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import sympy
from flint import arb

from rxn.arrays import Array, Mask
from rxn.budget import clock
from rxn.errors import RxnError
from rxn.model.expression import walk
from rxn.stability.autonomous import AutonomousSystem, as_float
from rxn.stability.equilibria.exact import Findings
from rxn.stability.equilibria.local_analysis import LocalAnalysis
from rxn.stability.equilibria.results import Continuum, Equilibrium, equilibrium, is_regular
from rxn.stability.vector_field import Flow

_ITERATIONS = 80
_SAME = 1e-6
MOST_SPECIES = 400
MOST_LISTED = 60
_MOST_FAILURES = 8
_MOST_MEMBERS = 4
_SINGULAR = 1e-11
_PATIENCE = 10.0  # seconds for the candidates that may not be isolated, of which each costs many polishings


class NewtonSearch:
    """Newton's method from many starts. With a parameter, `flow` has it as a variable and `dynamics` its value."""

    def __init__(
        self, dynamics: AutonomousSystem, flow: Flow | None = None, parameter: float | Array | None = None
    ) -> None:
        if len(dynamics.species) > MOST_SPECIES:
            raise RxnError(
                f"{len(dynamics.species)} species are too many: equilibria are found for up to {MOST_SPECIES}",
                hint="rxn steady-state finds the state that the initial one settles in",
            )
        self.dynamics, self.flow, self.parameter = dynamics, flow or Flow(dynamics), parameter
        self.start = np.array([as_float(value) for value in dynamics.start])
        numbers = [float(node.value) for node in walk(dynamics.residuals) if node.op == "number" and node.value]
        sizes = np.abs([*numbers, *self.start[self.start != 0]] or [1.0])
        self.low, self.high = np.clip([sizes.min() / 1e3, sizes.max() * 1e3], 1e-150, 1e150)
        self.floors = np.full(self.flow.size, self.low * 1e-6)
        self._draw = np.random.default_rng(0)

    def candidates(self, effort: float, guesses: Sequence[Array]) -> Array:
        """Distinct states at which Newton's method comes to rest, the nearest to the initial state first.

        It also rests where a slope is huge. Such states, at which the terms of a rate do not cancel, come last.
        """
        size = self.flow.size
        count = max(int(effort * min(3000, 6e4 / size**1.5)), 6)
        times = np.append(0, np.geomspace(1e-6, 1e9, 16))
        orbit = self.flow.orbit(
            self.start, times, np.maximum(np.abs(self.start), self.low) * 1e-3, self.parameter, 1e-6
        )
        known = np.vstack([orbit, *guesses])
        found = self._distinct(self.newton(np.vstack([known, np.zeros(size), self._scattered(count, known)])))
        if len(found):  # Saddles lie between nodes, and near-double roots beside each other.
            first, second = found[self._draw.integers(len(found), size=(2, count // 2))]
            share = self._draw.uniform(size=(count // 2, 1))
            between = (share * first + (1 - share) * second) * np.exp(self._draw.normal(size=first.shape) * share**4)
            found = self._distinct(np.vstack([found, self.newton(between)]))
        return found

    def first_roots(self, guesses: Sequence[Array]) -> Array:
        """The roots from a few starts."""
        known = np.vstack([self.start, *guesses])
        return self._distinct(
            self.newton(np.vstack([known, self._scattered(max(200 // self.flow.size, 2), known)]), 25)
        )

    def _scattered(self, count: int, known: Array) -> Array:
        draw, shape = self._draw, (count, self.flow.size)
        typical = np.abs(known[draw.integers(len(known), size=count)])
        typical = np.where(typical > self.floors, typical, np.abs(self.start).max() or 1.0)
        near = typical * 10 ** (draw.uniform(-1, 1, shape) * draw.uniform(0, 4, (count, 1)))
        anywhere = np.exp(draw.uniform(np.log(self.low), np.log(self.high), shape))
        starts = np.where(draw.uniform(size=(count, 1)) < 0.6, near, anywhere)
        starts *= np.where(self.flow.nonnegative, 1, draw.choice([1, 1, -1], shape))
        return np.where(draw.uniform(size=shape) < draw.choice([0, 0, 0.2, 0.5], (count, 1)), 0.0, starts)

    def _points(self, states: Array) -> Array:
        return (
            states if self.parameter is None else np.column_stack([states, np.tile(self.parameter, (len(states), 1))])
        )

    def _linearised(self, states: Array) -> tuple[Array, Array]:
        values, jacobian = self.flow.linearised(self._points(states))
        return values, jacobian[:, :, : self.flow.size]

    def _scaled(self, states: Array) -> tuple[Array, Array, Array, Array]:
        """The residuals and Jacobian, with columns in units of the species and rows of size 1; and those units."""
        values, jacobian = self._linearised(states)
        columns = np.abs(states) + self.low
        jacobian = jacobian * columns[:, None, :]
        rows = np.abs(jacobian).max(axis=2)
        rows = np.where(rows > 0, rows, np.abs(values) + 1e-300)
        return values / rows, jacobian / rows[:, :, None], rows, columns

    def newton(self, states: Array, iterations: int = _ITERATIONS) -> Array:
        """Run Newton's method from all starts at once, within the non-negative states, and give the roots."""
        done = [states[:0]]
        with np.errstate(all="ignore"):
            for _ in range(iterations):
                values, jacobian, rows, columns = self._scaled(states)
                alive = np.isfinite(values).all(axis=1) & np.isfinite(jacobian).all(axis=(1, 2))
                alive &= np.abs(states).max(axis=1) < 1e9 * self.high
                states, values, jacobian, rows, columns = (x[alive] for x in (states, values, jacobian, rows, columns))
                if not len(states):
                    break
                steps, misfit = _steps(jacobian, values) * columns, np.abs(values).max(axis=1)
                rest = (np.abs(steps) <= 0.1 * _SAME * np.abs(states) + self.floors).all(axis=1) & (misfit < _SAME)
                moved = self._moved(states, steps)
                for _ in range(3):
                    worse = ~rest & ~(np.abs(self._linearised(moved)[0] / rows).max(axis=1) < 2 * misfit)
                    if not worse.any():
                        break
                    steps[worse] /= 5
                    moved = self._moved(states, steps)
                done.append(moved[rest])
                states = moved[~rest]
        found = np.vstack(done)
        return np.where(np.abs(found) < 30 * self.floors, 0.0, found)

    def _moved(self, states: Array, steps: Array) -> Array:
        return np.where(self.flow.nonnegative, np.maximum(states + steps, states / 100), states + steps)

    def _distinct(self, states: Array) -> Array:
        """Isolated states come first, so that the countless ones of a continuum cannot crowd them out."""
        distances, balanced = np.abs(states - self.start).sum(axis=1), self.flow.balanced(self._points(states))
        order = np.lexsort((distances, ~self.are_regular(states), ~balanced))
        waiting, kept = states[order], list[Array]()
        while len(waiting) and len(kept) < 10 * MOST_LISTED:
            kept.append(waiting[0])
            tolerance = 10 * _SAME * np.abs(kept[-1]) + 100 * self.floors
            waiting = waiting[(np.abs(waiting - kept[-1]) > tolerance).any(axis=1)]
        return np.reshape(kept, (-1, self.flow.size))

    def is_defined(self, state: Array) -> bool:
        return bool(np.isfinite(self._linearised(state[None])[0]).all())

    def are_regular(self, states: Array) -> Mask:
        """For each row, whether the Jacobian is far enough from singular that the equilibrium must be isolated."""
        with np.errstate(all="ignore"):
            jacobians = self._scaled(states)[1]
            jacobians /= np.abs(jacobians).max(axis=1, keepdims=True) + 1e-300
        return np.asarray(np.linalg.svd(np.nan_to_num(jacobians), compute_uv=False)[:, -1] > _SINGULAR)


def _steps(jacobian: Array, values: Array) -> Array:
    """Newton's steps; by least squares where the matrix is singular, and never longer than a factor of 100."""
    identity = np.eye(jacobian.shape[1])
    try:
        steps = -np.linalg.solve(jacobian + 1e-17 * identity, values[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:
        steps = np.full_like(values, np.inf)
    if (wild := ~(np.abs(steps).max(axis=1) < 1e4 * np.abs(values).max(axis=1) ** 0.5)).any():
        across = jacobian[wild].transpose(0, 2, 1)
        normal = across @ jacobian[wild] + 1e-14 * identity
        steps[wild] = -np.linalg.solve(normal, across @ values[wild, :, None])[:, :, 0]
    return np.asarray(steps / np.maximum(np.abs(steps).max(axis=1, keepdims=True) / 100, 1))


def searched_answer(
    search: NewtonSearch, effort: float = 1, guesses: Sequence[Array] = (), most: int = MOST_LISTED
) -> Findings:
    """The candidates that high precision confirms. `effort` scales the number of starts."""
    dynamics, local = search.dynamics, LocalAnalysis(search.dynamics)
    isolated: dict[tuple[float, ...], Equilibrium] = {}
    families: dict[tuple[int, tuple[bool, ...]], list[Array]] = {}
    notes, floors = [], [search.low] * local.size
    failures, members = Counter[tuple[bool, ...]](), Counter[tuple[bool, ...]]()
    candidates = search.candidates(effort, guesses)
    began = clock()
    for state, is_simple in zip(candidates, search.are_regular(candidates), strict=True):
        # Flat stretches and continua give candidates without end, so a few of each pattern of absences must do.
        pattern = tuple(state == 0)
        enough = failures[pattern] >= _MOST_FAILURES or members[pattern] >= _MOST_MEMBERS
        enough |= members.total() > 5 * _MOST_MEMBERS or clock() > began + effort * _PATIENCE
        if (enough and not is_simple) or not dynamics.is_in_range(list(state)):
            continue
        if len(isolated) == most:
            notes.append(f"there are more, perhaps without end: these are the {most} nearest to the initial state")
            break
        deadline = math.inf if is_simple else clock() + _PATIENCE / 3
        with suppress(TimeoutError):
            root = local.polished(list(state), floors, deadline)
            # From a false candidate, polishing can lead to a root that is out of range.
            if root is None or (values := tuple(map(float, root))) in isolated or not dynamics.is_in_range(values):
                failures[pattern] += 1
                if failures.total() > 10 * _MOST_FAILURES:
                    break
            elif isinstance(found := _judged(local, root, floors, is_simple, deadline), Equilibrium):
                isolated[values] = found
            else:
                families.setdefault((found, tuple(value == 0 for value in values)), []).append(np.array(values))
                members[pattern] += 1
    return Findings(list(isolated.values()), _continua(dynamics, families), notes + undefined_origin(search))


def _judged(
    local: LocalAnalysis, root: list[arb], floors: list[float], is_simple: bool, deadline: float
) -> Equilibrium | int:
    """The equilibrium if it is isolated, or else the dimension of its continuum. Each test is slow in a large model."""
    if not is_simple and (dimension := local.local_dimension(root, floors, deadline)):
        return dimension
    one = equilibrium(local.dynamics.state(list(map(float, root))), local.verdict(root, floors))
    return (is_simple and not is_regular(one) and local.local_dimension(root, floors, deadline)) or one


def undefined_origin(search: NewtonSearch) -> list[str]:
    """A note, since users look for an equilibrium there."""
    if search.dynamics.laws or search.is_defined(np.zeros(search.flow.size)):
        return []
    return ["a rate is undefined where all species are 0, so that state is not listed"]


def _continua(dynamics: AutonomousSystem, families: dict[tuple[int, tuple[bool, ...]], list[Array]]) -> list[Continuum]:
    """A family that only has more absent species than another is that one's edge."""
    found = []
    for (dimension, absent), states in families.items():
        if any(size >= dimension and other != absent and np.all(np.array(absent) >= other) for size, other in families):
            continue
        samples = [dynamics.state(list(state)) for state in states]
        state = {}
        for species, value in samples[0].items():
            same = all(abs(sample[species] - value) <= _SAME * abs(value) for sample in samples)
            known = same and (len(samples) > 2 or not value or species in dynamics.constants)
            state[species] = (sympy.Float(value, 6) if value else sympy.S.Zero) if known else sympy.Symbol(species)
        note = "found by search, so its extent and its stability are not known"
        found.append(Continuum(dimension, state, sample=samples[0], note=note))
    return found
