"""A system's rates, Jacobian and guards as machine code, each made when it is first needed."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rxn.codegen.kernel import Evaluator, Kernel
from rxn.codegen.tables import Indices, Sums, Tables
from rxn.model.expression import ONE, TIME, Expr, substitute, total
from rxn.model.formulas.calculus import gradients, rounding_bounds
from rxn.model.formulas.discontinuities import level
from rxn.model.formulas.radicands import clamped, radicands
from rxn.ode.system import System


class Mode:
    """The equations while the state slides along some switches, or along none.

    Where the rates on both sides of a switch push towards it, the state follows the mix of the two that
    stays on it (Filippov's solution): a sink of `100 if S > 0 else 0` takes just what flows in.
    """

    def __init__(self, system: System, sliding: tuple[int, ...]) -> None:
        self._system = weakref.proxy(system)
        self._mixes: list[tuple[dict[Expr, Expr], dict[Expr, Expr], Expr]] = []
        self._sides = system.sides if sliding else None
        # For each sliding switch, its rate of change just below and just above it.
        self._pushes: list[Expr] = []
        for index in sliding:
            below = {level(index): level(index) - ONE}
            above = {} if system.is_floor[index] else {level(index): level(index) + ONE}
            (flow,) = self._flows([system.switches[index].function])
            up, down = (substitute([flow], side)[0] for side in (below, above))
            self._mixes.append((below, above, up / (up - down)))
            self._sides = self.mixed(self.sides, first=len(self._mixes) - 1)
            self._pushes = [*self.mixed(self._pushes, first=len(self._mixes) - 1), up, down]

    @property
    def sides(self) -> list[Expr]:
        return self._system.sides if self._sides is None else self._sides

    @property
    def _formulas(self) -> list[Expr]:
        """The parts of the rates that can be undefined."""
        return self.sides

    def mixed(self, formulas: Sequence[Expr], first: int = 0) -> list[Expr]:
        for below, above, share in self._mixes[first:]:
            pairs = zip(substitute(formulas, below), substitute(formulas, above), strict=True)
            formulas = [low if low is high else low + share * (high - low) for low, high in pairs]
        return list(formulas)

    def _flows(self, functions: Sequence[Expr]) -> list[Expr]:
        speeds = dict(zip(self._system.species, self.sides, strict=True)) | {TIME: ONE}
        return [total(slope * speeds[x] for x, slope in slopes.items()) for slopes in gradients(functions, speeds)]

    def _kernel(self, formulas: Sequence[Expr]) -> Kernel:
        return Kernel(self._system.clamped(formulas), self._system.layout)

    @cached_property
    def rates(self) -> Kernel | Sums:
        return self._kernel(self.sides)

    @cached_property
    def jacobian(self) -> tuple[Indices, Indices, Kernel | Sums]:
        """The rows, columns and values of the non-zero entries."""
        columns = self._system.layout.state
        rows = gradients(self._system.clamped(self.sides), columns)
        entries = [(row, columns[x], slope) for row, slopes in enumerate(rows) for x, slope in slopes.items()]
        positions = np.array([entry[:2] for entry in entries], dtype=np.intp).reshape(-1, 2)
        return positions[:, 0], positions[:, 1], Kernel([entry[2] for entry in entries], self._system.layout)

    @property
    def has_needed_jacobian(self) -> bool:
        return "jacobian" in vars(self)

    @cached_property
    def guards(self) -> Kernel:
        """The function of each switch, then the two pushes on each sliding one."""
        return self._kernel([switch.function for switch in self._system.switches] + self._pushes)

    @cached_property
    def guard_rounding(self) -> Kernel:
        return self._kernel(rounding_bounds([switch.function for switch in self._system.switches] + self._pushes))

    @cached_property
    def flows(self) -> Kernel:
        """The rate of change of each switch's function, then the `reach` of each."""
        functions = [switch.function for switch in self._system.switches]
        return self._kernel([*self._flows(functions), *map(self._system.reach, functions)])

    @cached_property
    def rounding(self) -> Evaluator:
        return self._kernel(rounding_bounds(self.sides))

    @cached_property
    def roots(self) -> list[Expr]:
        """What roots are taken of."""
        return radicands(self._formulas, self._system.depends)

    @cached_property
    def radicands(self) -> Kernel:
        return self._kernel(self.roots)

    @property
    def strict(self) -> Kernel | Sums:
        """The rates, but not finite where `strict_parts` are not."""
        return self.strict_parts if self.roots else self.rates

    @property
    def _strict_formulas(self) -> list[Expr]:
        return clamped(self._formulas, self._system.depends, self._system.reach)

    @cached_property
    def strict_parts(self) -> Kernel:
        """Not finite if a root is taken of something further below zero than its reach."""
        return Kernel(self._strict_formulas, self._system.layout)


class TabulatedMode(Mode):
    """The same for a large network, whose mass-action reactions are kept as numbers and never written out."""

    @property
    def _formulas(self) -> list[Expr]:
        return list(self._system.terms.general)

    @cached_property
    def _tables(self) -> Tables:
        return Tables(self._system.terms, self._system.layout)

    @cached_property
    def rates(self) -> Sums:
        return self._tables.rates(self._system.clamped(self._formulas))

    @cached_property
    def jacobian(self) -> tuple[Indices, Indices, Sums]:
        return self._tables.jacobian(self._system.clamped(self._formulas))

    @cached_property
    def rounding(self) -> Evaluator:
        return self.rates.gross

    @cached_property
    def strict(self) -> Sums:
        return self._tables.rates(self._strict_formulas) if self.roots else self.rates


def mode_of(system: System, sliding: tuple[int, ...] = ()) -> Mode:
    if sliding not in system.modes:
        system.modes[sliding] = (TabulatedMode if system.terms and not sliding else Mode)(system, sliding)
    mode: Mode = system.modes[sliding]
    return mode
