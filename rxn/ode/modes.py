"""A system's rates, Jacobian and guards as code for the driver, for each set of switches that it slides along."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rxn.arrays import Integers
from rxn.codegen.interpreter import Code
from rxn.codegen.ir import Layout
from rxn.codegen.kernel import Kernel
from rxn.codegen.native import indices, ints
from rxn.codegen.tables import Tables
from rxn.model.expression import ONE, TIME, ZERO, Expr, literal, substitute, total, variable, walk
from rxn.model.formulas.calculus import gradients, rounding_bounds
from rxn.model.formulas.discontinuities import level
from rxn.model.formulas.radicands import clamped, radicands
from rxn.ode.events.enclosures import enclosure_of
from rxn.ode.solvers.ordering import pattern_of
from rxn.ode.structs import NEEDS_JACOBIAN, NEEDS_PATTERN, NEEDS_ROUNDING, Gradient, ModeCode
from rxn.ode.system import System


class Mode:
    """The equations while the state slides along some switches, or along none.

    Where the rates on both sides of a switch push towards it, the state follows the mix of the two that
    stays on it (Filippov's solution): a sink of `100 if S > 0 else 0` takes just what flows in.
    """

    def __init__(self, system: System, sliding: tuple[int, ...]) -> None:
        self._system, self.sliding = weakref.proxy(system), sliding
        self._mixes: list[tuple[dict[Expr, Expr], dict[Expr, Expr], Expr]] = []
        self._right_sides = system.right_sides if sliding else None
        # For each sliding switch, its rate of change just below and just above it.
        self._pushes: list[Expr] = []
        for index in sliding:
            below = {level(index): level(index) - ONE}
            above = {} if system.switches[index].is_floor else {level(index): level(index) + ONE}
            (flow,) = self._flows([system.switches[index].function])
            if level(index) not in walk([flow]):  # The switch acts on the acceleration; see `_averages_out`.
                (flow,) = self._flows([flow])
            up, down = (substitute([flow], side)[0] for side in (below, above))
            self._mixes.append((below, above, up / (up - down)))
            self._right_sides = self.mixed(self.right_sides, first=len(self._mixes) - 1)
            self._pushes = [*self.mixed(self._pushes, first=len(self._mixes) - 1), up, down]
        is_sliding = ints([index in sliding for index in range(len(system.switches))])
        self.struct = ModeCode(slider_count=len(sliding)).hold(is_sliding=is_sliding, sliders=ints(sliding))
        self._add_rates()
        self._add_radicands()
        self._add_guards()

    @property
    def right_sides(self) -> list[Expr]:
        return self._system.right_sides if self._right_sides is None else self._right_sides

    @property
    def _formulas(self) -> list[Expr]:
        """The parts of the rates that can be undefined."""
        return self.right_sides

    def mixed(self, formulas: Sequence[Expr], first: int = 0) -> list[Expr]:
        for below, above, share in self._mixes[first:]:
            pairs = zip(substitute(formulas, below), substitute(formulas, above), strict=True)
            formulas = [low if low is high else low + share * (high - low) for low, high in pairs]
        return list(formulas)

    def _side(self, variable: Expr) -> Expr:
        return ONE if variable is TIME else self.right_sides[self._system.layout.state[variable]]

    def _flows(self, functions: Sequence[Expr]) -> list[Expr]:
        rows = gradients(functions, [*self._system.species, TIME])
        return [total(derivative * self._side(x) for x, derivative in gradient.items()) for gradient in rows]

    def _code(self, formulas: Sequence[Expr]) -> Code:
        code: Code = self._system.code(self._system.clamped(formulas))
        return code

    def _add_rates(self) -> None:
        """The parts that depend on the constants alone are computed once for each stretch."""
        system, formulas = self._system, self._system.clamped(self.right_sides)
        varying = dict.fromkeys(node for node in walk(formulas) if system.depends(node))
        parts = dict.fromkeys(arg for node in varying for arg in node.args)
        steady = [part for part in parts if part.args and part not in varying and literal(part) is None]
        state, constants = system.layout
        slots = {variable("constant", index): len(constants) + index for index in range(len(steady))}
        formulas = substitute(formulas, dict(zip(steady, slots, strict=True)))
        self.struct.hold(prepare=system.code(steady), rates=system.code(formulas, Layout(state, constants | slots)))

    def _add_radicands(self) -> None:
        system = self._system
        self.radicands = radicands(self._formulas, system.depends)
        if self.radicands:  # The second is NaN if one is further below zero than the species' margins can take it.
            strict = clamped(self._formulas, system.depends, system.reach)
            parts = system.code([total(Expr("*", ZERO, formula) for formula in strict)])
            self.struct.hold(radicands=self._code(self.radicands), strict_parts=parts)

    def _add_guards(self) -> None:
        """The guards are the function of each switch, and then the two pushes on each sliding one.

        The flows are the rate of change of each function; then the `reach` of each; then, for each, NaN if the rates
        of the species that it compares have an infinite derivative.
        """
        system = self._system
        functions = [switch.function for switch in system.switches]
        guards, steepness = system.clamped([*functions, *self._pushes]), [ZERO] * len(functions)
        for index, function in enumerate(functions if self.radicands else ()):
            compared = [node for node in walk([function]) if node in system.layout.state]
            rows = gradients(system.clamped([self._side(x) for x in compared]), compared)
            steepness[index] = total(Expr("*", ZERO, entry) for row in rows for entry in row.values())
        unwatched = {*self.sliding, *(index for index, is_timed in enumerate(system.is_timed) if is_timed)}
        watched = {index: guard for index, guard in enumerate(guards) if index not in unwatched}
        self.struct.hold(
            guards=system.code(guards),
            guard_rounding=self._code(rounding_bounds(functions)),
            flows=self._code([*self._flows(functions), *map(system.reach, functions), *steepness]),
            enclosure=enclosure_of(watched, system.layout, system.code),
        )

    @cached_property
    def jacobian(self) -> tuple[Integers, Integers, Kernel]:
        """The rows, in order, the columns and the values of the non-zero entries."""
        columns = self._system.layout.state
        rows = gradients(self._system.clamped(self.right_sides), columns)
        entries = [(row, columns[x], value) for row, gradient in enumerate(rows) for x, value in gradient.items()]
        positions = np.array([entry[:2] for entry in entries], dtype=np.int64).reshape(-1, 2)
        return positions[:, 0], positions[:, 1], Kernel([entry[2] for entry in entries], self._system.layout)

    def provide(self, need: int) -> None:
        """Make the part for which the driver has returned, unless another thread has."""
        if need == NEEDS_JACOBIAN and not self.struct.jacobian:
            rows, columns, kernel = self.jacobian
            entries = self._system.keep(kernel)
            self.struct.hold(jacobian=Gradient().hold(entries=entries, rows=indices(rows), columns=indices(columns)))
        elif need == NEEDS_PATTERN and not self.struct.pattern:
            self.struct.hold(pattern=pattern_of(len(self._system.species), *self.jacobian[:2]))
        elif need == NEEDS_ROUNDING and not self.struct.rounding:
            self.struct.hold(rounding=self._rounding())

    def _rounding(self) -> Code:
        return self._code(rounding_bounds(self.right_sides))


class TabulatedMode(Mode):
    """The same for a large network, whose mass-action reactions are kept as numbers and never written out."""

    @property
    def _formulas(self) -> list[Expr]:
        return list(self._system.terms.general)

    def _add_rates(self) -> None:
        system = self._system
        self._tables, self._general = Tables(system.terms, system.layout), system.clamped(self._formulas)
        self.struct.hold(
            prepare=system.keep(self._tables.weights()), rates=system.keep(self._tables.rates(self._general))
        )

    @cached_property
    def jacobian(self) -> tuple[Integers, Integers, Kernel]:
        return self._tables.jacobian(self._general)

    def _rounding(self) -> Code:
        return self._tables.rates(self._general, adds_sizes=True).code
