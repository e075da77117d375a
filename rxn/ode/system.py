"""A scheme made ready to integrate: its switches locked, and its formulas compiled as they are needed."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rxn.arrays import Array, Mask
from rxn.codegen.ir import Layout
from rxn.codegen.kernel import Kernel
from rxn.codegen.tables import Terms, terms_of
from rxn.model.equations import equations_of
from rxn.model.expression import Expr, name, start, total, variable
from rxn.model.formulas.calculus import gradients
from rxn.model.formulas.discontinuities import Depends, Switches, level
from rxn.model.formulas.radicands import clamped
from rxn.model.formulas.tidy import factors, terms
from rxn.model.scheme import Schedule, Scheme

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

        self._margins = {species: variable("margin", species.value) for species in self.species}
        constants = [*map(name, scheme.parameters), *map(start, scheme.species), *self._margins.values()]
        self.margins = slice(len(constants) - len(self.species), len(constants))
        self.levels = slice(len(constants), None)
        constants += map(level, range(len(self.switches)))
        self.layout = Layout(*({key: index for index, key in enumerate(keys)} for keys in (self.species, constants)))
        # The exact values that the last run began with, and the arrays that they round to.
        self.last_start: tuple[object, Array, Array] = None, np.empty(0), np.empty(0)
        self._kernels: dict[tuple[Expr, ...], Kernel] = {}
        self.modes: dict[tuple[int, ...], Any] = {}

    @cached_property
    def sides(self) -> list[Expr]:
        return self.lock(self._equations.right_sides)

    def kernel(self, formulas: Sequence[Expr]) -> Kernel:
        key = tuple(formulas)
        if key not in self._kernels:
            self._kernels[key] = Kernel(key, self.layout)
        return self._kernels[key]

    def clamped(self, formulas: Sequence[Expr]) -> list[Expr]:
        return clamped(formulas, self.depends)

    def reach(self, formula: Expr) -> Expr:
        """How far the formula moves, to first order, when each species moves by its margin."""
        (slopes,) = gradients([formula], self._margins)
        return total(Expr("abs", slope) * self._margins[species] for species, slope in slopes.items())

    @cached_property
    def can_regrow(self) -> Mask:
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


_built: weakref.WeakKeyDictionary[Scheme, System] = weakref.WeakKeyDictionary()


def system_of(scheme: Scheme) -> System:
    if scheme not in _built:
        _built[scheme] = System(scheme)
    return _built[scheme]
