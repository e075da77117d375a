"""A scheme made ready to integrate: its switches locked, and its formulas compiled as they are needed."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rxn.model.calculus import gradients, rounding_bounds
from rxn.model.equations import equations_of
from rxn.model.expression import ONE, TIME, ZERO, Expr, choice, name, start, substitute, total
from rxn.model.scheme import Schedule, Scheme
from rxn.model.tidy import factors, terms
from rxn.native.ir import Layout
from rxn.native.kernel import Array, Evaluator, Kernel
from rxn.native.tables import Tables, Terms, terms_of
from rxn.simulation.roots import clamped, finite_or_zero, radicands
from rxn.simulation.switches import Depends, Switches, level

_MOST_WRITTEN_OUT = 200  # Beyond this many reactions, tables beat straight-line code and need no compiling.


class System:
    """What all runs of one scheme share.

    The constants of its kernels are the parameters, the initial values, a margin for each species (see
    `reach`) and the levels of the switches, in that order.
    """

    def __init__(self, scheme: Scheme) -> None:
        equations = equations_of(scheme)
        self.species = [name(species) for species in scheme.species]
        self.written_out = equations.written_out
        switches = Switches(self.species)
        self.lock, self.depends = switches.lock, switches.depends
        self._equations = equations
        self.terms: Terms | None = None
        if len(equations.steps) > _MOST_WRITTEN_OUT and not any(map(self.depends, equations.volumes.values())):
            self.terms = terms_of(scheme, self.lock, self.depends)
        formulas = [*self.terms.constants, *self.terms.general] if self.terms else self.lock(equations.right_sides)
        conditions = [event.trigger for event in scheme.events if not isinstance(event.trigger, Schedule)]
        self.conditions = self.lock(self.written_out(conditions))
        self.contained = [index for index, species in enumerate(scheme.species) if species in equations.volumes]
        self.volumes = self.lock([equations.volumes[scheme.species[index]] for index in self.contained])
        self.first_landmark = len(switches.found)
        switches.add_landmarks(formulas)
        switches.close()
        self.switches = list(switches.found)
        self.is_floor = np.array([switch.is_floor for switch in self.switches], dtype=bool)
        self.is_timed = np.array([self.depends(g) is Depends.TIME for g, _ in self.switches], dtype=bool)

        self._margins = {species: Expr("margin", value=species.value) for species in self.species}
        constants = [*map(name, scheme.parameters), *map(start, scheme.species), *self._margins.values()]
        self.margins = slice(len(constants) - len(self.species), len(constants))
        self.levels = slice(len(constants), None)
        constants += map(level, range(len(self.switches)))
        self.layout = Layout(*({key: index for index, key in enumerate(keys)} for keys in (self.species, constants)))
        # The exact values that the last run began with, and the arrays that they round to.
        self.last_start: tuple[object, Array, Array] = None, np.empty(0), np.empty(0)
        self._kernels: dict[tuple[Expr, ...], Kernel] = {}
        self._modes: dict[tuple[int, ...], Mode] = {}

    @cached_property
    def sides(self) -> list[Expr]:
        return self.lock(self._equations.right_sides)

    def kernel(self, formulas: Sequence[Expr]) -> Kernel:
        key = tuple(formulas)
        if key not in self._kernels:
            self._kernels[key] = Kernel(key, self.layout)
        return self._kernels[key]

    def mode(self, sliding: tuple[int, ...] = ()) -> Mode:
        if sliding not in self._modes:
            self._modes[sliding] = (TabulatedMode if self.terms and not sliding else Mode)(self, sliding)
        return self._modes[sliding]

    def clamped(self, formulas: Sequence[Expr]) -> list[Expr]:
        return clamped(formulas, self.depends)

    def reach(self, formula: Expr) -> Expr:
        """How far the formula moves, to first order, when each species moves by its margin."""
        (slopes,) = gradients([formula], self._margins)
        return total(Expr("abs", slope) * self._margins[species] for species, slope in slopes.items())

    @cached_property
    def can_regrow(self) -> NDArray[np.bool_]:
        """The species that grow in proportion to themselves, so that a tiny remnant decides what follows."""
        if self.terms:
            return np.isin(range(len(self.species)), self.terms.autocatalysts)
        known: dict[Expr, frozenset[Expr]] = {}
        pairs = zip(self.species, self.sides, strict=True)
        gains = ((x, [term for term in terms(side) if term.op != "neg"], side) for x, side in pairs)
        return np.array(
            [bool(made) and x in factors(made[0], known) and x in factors(side, known) for x, made, side in gains],
            dtype=bool,
        )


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
    def rates(self) -> Kernel | Tables:
        return self._kernel(self.sides)

    @cached_property
    def jacobian(self) -> tuple[NDArray[np.intp], NDArray[np.intp], Evaluator]:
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
    def dense_jacobian(self) -> Kernel:
        """Every entry, row by row, with the zeros of `jacobians.py` put in by the machine code itself."""
        species = self._system.species
        rows = gradients(self._system.clamped(self.sides), species)
        entries = [
            choice(Expr("==", x, ZERO), ZERO, finite_or_zero(row[x])) if x in row else ZERO
            for row in rows
            for x in species
        ]
        return Kernel(entries, self._system.layout)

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
    def strict(self) -> Kernel | Tables:
        """The rates, but not finite where `strict_parts` are not."""
        return self.strict_parts if self.roots else self.rates

    @cached_property
    def strict_parts(self) -> Kernel:
        """Not finite if a root is taken of something further below zero than its reach."""
        return Kernel(clamped(self._formulas, self._system.depends, self._system.reach), self._system.layout)


class TabulatedMode(Mode):
    """The same for a large network, whose mass-action reactions are kept as numbers and never written out."""

    @property
    def _formulas(self) -> list[Expr]:
        return list(self._system.terms.general)

    @cached_property
    def rates(self) -> Tables:
        terms = self._system.terms
        return Tables(terms._replace(general=self._system.clamped(terms.general)), self._system.layout)

    @cached_property
    def jacobian(self) -> tuple[NDArray[np.intp], NDArray[np.intp], Evaluator]:
        return self.rates.jacobian()

    @cached_property
    def rounding(self) -> Evaluator:
        return self.rates.gross

    @cached_property
    def strict(self) -> Tables:
        system = self._system
        if not self.roots:
            return self.rates
        general = clamped(system.terms.general, system.depends, system.reach)
        return Tables(system.terms._replace(general=general), system.layout)


_built: weakref.WeakKeyDictionary[Scheme, System] = weakref.WeakKeyDictionary()


def system_of(scheme: Scheme) -> System:
    if scheme not in _built:
        _built[scheme] = System(scheme)
    return _built[scheme]
