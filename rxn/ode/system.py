"""A scheme made ready to integrate: its switches locked, and its formulas compiled as they are needed."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rxn.codegen.interpreter import Code
from rxn.codegen.ir import Layout
from rxn.codegen.kernel import INTERPRETED_CALLS, Kernel
from rxn.codegen.tables import Terms, terms_of
from rxn.model.equations import Equations, equations_of
from rxn.model.expression import TIME, Expr, name, start, total, variable
from rxn.model.formulas.calculus import gradients
from rxn.model.formulas.discontinuities import Depends, Switches, level
from rxn.model.formulas.forcings import forcings
from rxn.model.formulas.radicands import clamped
from rxn.model.regrowth import regrowing_species
from rxn.model.scheme import Schedule, Scheme
from rxn.ode.delays.lookups import Lookups

_FEW_CALLS = 5
_MOST_WRITTEN_OUT = 200  # Beyond this many reactions, tables beat straight-line code and need no compiling.


class System:
    """What all runs of one scheme share.

    The constants of its kernels are the parameters, the initial values, a margin for each species (see
    `reach`), the levels of the switches and those of the `lookups`, in that order.
    """

    def __init__(self, scheme: Scheme) -> None:
        equations = equations_of(scheme)
        self.lookups = lookups = Lookups(scheme) if equations.delays or equations.inputs else None
        equations = Equations(scheme, lookups.rewritten) if lookups else equations
        self.species = [name(species) for species in scheme.species]
        self.is_reacting = np.array([species not in scheme.equations for species in scheme.species], dtype=bool)
        regrowing = regrowing_species(scheme)
        self.can_regrow = np.array([species in regrowing for species in scheme.species], dtype=bool)
        self.written_out = equations.written_out
        switches = Switches(self.species, lookups.varying if lookups else ())
        self.lock, self.depends = switches.lock, switches.depends
        self._equations = equations
        self.terms: Terms | None = None
        is_large = len(equations.steps) > _MOST_WRITTEN_OUT and not (lookups or scheme.algebraic)
        if is_large and not any(map(self.depends, equations.volumes.values())):
            self.terms = terms_of(scheme, self.lock, self.depends)
        formulas = [*self.terms.constants, *self.terms.general] if self.terms else self.lock(equations.netted_sides)
        conditions = [event.trigger for event in scheme.events if not isinstance(event.trigger, Schedule)]
        self.conditions = self.lock(self.written_out(conditions))
        self.contained = [index for index, species in enumerate(scheme.species) if species in equations.volumes]
        self.volumes = self.lock([equations.volumes[scheme.species[index]] for index in self.contained])
        self.forcings = forcings(formulas, self.depends)
        self.residuals = dict(zip(equations.residuals, self.lock(list(equations.residuals.values())), strict=True))
        self.lock(lookups.comparisons() if lookups else [])
        switches.close()
        self.switches = list(switches.found)
        self.is_timed = [self.depends(g) is Depends.TIME for g, _ in self.switches]
        self.depends_on_time = any(Depends.TIME in self.depends(formula) for formula in formulas)

        self._margins = {species: variable("margin", species.value) for species in self.species}
        constants = [*map(name, scheme.parameters), *map(start, scheme.species), *self._margins.values()]
        self.margins = slice(len(constants) - len(self.species), len(constants))
        self.initial = slice(self.margins.start - len(self.species), self.margins.start)
        constants += [*map(level, range(len(self.switches))), *(lookups.constants if lookups else ())]
        self.layout = Layout(*({key: index for index, key in enumerate(keys)} for keys in (self.species, constants)))
        self._kernels: dict[tuple[Expr, ...], Kernel] = {}
        # Those that the driver calls, and how many runs have begun.
        self._kept: list[Kernel] = []
        self._runs = 0
        self._named: dict[tuple[str, ...], list[Expr]] = {}

    @cached_property
    def right_sides(self) -> list[Expr]:
        return self.lock(self._equations.netted_sides)

    def kernel(self, formulas: Sequence[Expr]) -> Kernel:
        key = tuple(formulas)
        if key not in self._kernels:
            self._kernels[key] = Kernel(key, self.layout)
        return self._kernels[key]

    def code(self, formulas: Sequence[Expr], layout: Layout | None = None) -> Code:
        """For the driver."""
        return self.keep(Kernel(formulas, layout or self.layout))

    def keep(self, kernel: Kernel) -> Code:
        self._kept.append(kernel)
        return kernel.code

    def formulas_of(self, names: tuple[str, ...]) -> list[Expr]:
        if names not in self._named:
            self._named[names] = self.written_out([TIME if text == "t" else name(text) for text in names])
        return self._named[names]

    @property
    def is_warm(self) -> bool:
        """Whether there have been runs enough to have had compiled what they need."""
        return self._runs > 1

    def count_run(self) -> None:
        """A first run is interpreted unless it is long. The second compiles whatever the first called often."""
        self._runs += 1
        if self._runs == 2 or self._runs % 256 == 0:
            self.compile_what_is_used(_FEW_CALLS if self._runs == 2 else INTERPRETED_CALLS // 10)

    def compile_what_is_used(self, enough: int = INTERPRETED_CALLS) -> None:
        for kernel in self._kept:
            if kernel.code.interpreted > enough:
                kernel.compile()

    def clamped(self, formulas: Sequence[Expr]) -> list[Expr]:
        return clamped(formulas, self.depends)

    def reach(self, formula: Expr) -> Expr:
        """How far the formula moves, to first order, when each species moves by its margin."""
        delayed = self.lookups.values.items() if self.lookups else ()
        margins = self._margins | {value: self._margins[x] for value, x in delayed if x in self._margins}
        return total(Expr("abs", slope) * margins[x] for x, slope in gradients([formula], margins)[0].items())


_built: weakref.WeakKeyDictionary[Scheme, System] = weakref.WeakKeyDictionary()


def system_of(scheme: Scheme) -> System:
    if scheme not in _built:
        _built[scheme] = System(scheme)
    return _built[scheme]
