"""From a scheme to its differential equations:

    dx/dt = sum over steps of (made - used) * rate * (volume of the step / volume of x)  -  x * V'/V,

where a mass-action rate is the constant times each reactant to the power of its coefficient.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property

from rxn.errors import Place, RxnError, listing
from rxn.model.algebraic.linear import index_reduced
from rxn.model.definitions import Definitions
from rxn.model.expression import ONE, TIME, ZERO, Expr, name, total, variable, walk
from rxn.model.formulas.calculus import gradients
from rxn.model.formulas.tidy import net_change
from rxn.model.ordering import in_order
from rxn.model.scheme import Reaction, Scheme, as_formula

_UNUSUAL = ("factorial", "delay", "input")


def rate(step: Reaction) -> Expr:
    formula = step.law.formula
    if step.law.mass_action:
        for species, coefficient in step.reactants:
            formula = formula * name(species) ** as_formula(coefficient)
    return formula


def changes(step: Reaction, fixed: frozenset[str]) -> dict[str, int | Expr]:
    """The step's column of the stoichiometric matrix, without its zeros."""
    if step.converted is not None:
        return {species: change for species, change in step.converted if species not in fixed}
    used, made = dict(step.reactants), dict(step.products)
    column: dict[str, int | Expr] = {}
    for species in used | made:
        gain, loss = made.get(species, 0), used.get(species, 0)
        if isinstance(gain, int) and isinstance(loss, int):
            change: int | Expr = gain - loss
        else:
            change = net_change(as_formula(gain), as_formula(loss))
        if change not in (0, ZERO) and species not in fixed:
            column[species] = change
    return column


def homes(compartments: Mapping[str, frozenset[str]]) -> dict[str, str]:
    """Each species' compartment."""
    return {species: compartment for compartment, members in compartments.items() for species in members}


def site(step: Reaction, home: Mapping[str, str]) -> Expr:
    """The volume in which the step's rate is a concentration per time; 1 outside all compartments."""
    if step.compartment:
        return name(step.compartment)
    found = list(dict.fromkeys(home[species] for species, _ in step.reactants or step.products if species in home))
    if len(found) > 1:
        raise RxnError(
            f"this reaction's {'reactants' if step.reactants else 'products'} are in {listing(found)}, "
            "so its rate could be per volume of either",
            step.place,
            f"name the compartment after the rate: ... in {found[0]}",
        )
    return name(found[0]) if found else ONE


def named_rates(reactions: Sequence[Reaction], home: Mapping[str, str]) -> dict[str, Expr]:
    """What each reaction's name stands for: its net rate, in the volume of its forward step."""
    rates = {}
    for reaction in reactions:
        if reaction.name:
            forward, *backward = reaction.steps()
            volume = ONE if reaction.named_in_amounts else site(forward, home)
            flows = [rate(step) * _ratio(site(step, home), volume) for step in (forward, *backward)]
            rates[reaction.name] = flows[0] - total(flows[1:])
    return rates


def _ratio(volume: Expr, other: Expr) -> Expr:
    return ONE if volume is other else volume / other


class Equations:
    """A scheme's formulas, written out in species, parameters and time. Each part is built when first asked for.

    A back end may have them `rewritten` further, before any is differentiated.
    """

    def __init__(self, scheme: Scheme, rewritten: Callable[[Sequence[Expr]], list[Expr]] | None = None) -> None:
        self._scheme = weakref.proxy(scheme)  # The cache below must not keep its own key alive.
        self._home = homes(scheme.compartments)
        self.quantities = {**scheme.derived, **named_rates(scheme.reactions, self._home)}
        plain = Definitions(self.quantities, scheme.functions, scheme.places, scheme.formulas()).written_out
        self.written_out: Callable[[Sequence[Expr]], list[Expr]] = (
            (lambda x: rewritten(plain(x))) if rewritten else plain
        )

    @cached_property
    def steps(self) -> tuple[Reaction, ...]:
        return tuple(step for reaction in self._scheme.reactions for step in reaction.steps())

    def statements(self) -> Iterator[tuple[Expr, Place | None]]:
        """Each formula of the scheme as it is written, with its place."""
        scheme = self._scheme
        for text, formula in (*scheme.equations.items(), *scheme.derived.items()):
            yield formula, scheme.places.get(name(text))
        yield from ((step.law.formula, step.place) for step in self.steps)
        yield from ((formula, event.place) for event in scheme.events for formula in event.formulas())

    def place_of(self, part: Expr) -> Place | None:
        """Of the first statement that holds this part of a formula; or else that does once it is written out."""
        pairs = list(self.statements())
        pairs += zip(self.written_out([formula for formula, _ in pairs]), [place for _, place in pairs], strict=True)
        return next((place for formula, place in pairs if part in walk([formula])), None)

    @cached_property
    def unusual(self) -> list[Expr]:
        """The parts of the formulas, written out, that only some models have and that need looking after."""
        formulas = [formula for formula in (*self._scheme.formulas(), *self.quantities.values()) if formula.args]
        bodies = [function.body for function in self._scheme.functions.values()]
        if not any(node.op in _UNUSUAL for node in walk([*formulas, *bodies])):
            return []
        return [node for node in walk(self.written_out(formulas)) if node.op in _UNUSUAL]

    @property
    def delays(self) -> list[Expr]:
        return [node for node in self.unusual if node.op == "delay"]

    @property
    def inputs(self) -> list[Expr]:
        return [node for node in self.unusual if node.op == "input"]

    @cached_property
    def volumes(self) -> dict[str, Expr]:
        """The volume of each species that is in a compartment."""
        return dict(zip(self._home, self.written_out([name(home) for home in self._home.values()]), strict=True))

    def effects(self, step: Reaction) -> dict[str, Expr]:
        """What one unit of the step's rate adds to each species' derivative."""
        effects = {species: as_formula(change) for species, change in changes(step, self._scheme.fixed).items()}
        if not self._scheme.compartments:
            return effects
        volume = site(step, self._home)
        return {
            species: change * _ratio(volume, name(self._home[species]) if species in self._home else ONE)
            for species, change in effects.items()
        }

    @cached_property
    def residuals(self) -> dict[Expr, Expr]:
        """The formula that is zero, for each species that an algebraic equation determines."""
        unknowns = [species for species in self._scheme.species if species in self._scheme.algebraic]
        formulas = self.written_out([self._scheme.equations[species] for species in unknowns])
        return dict(zip(map(name, unknowns), formulas, strict=True))

    @cached_property
    def right_sides(self) -> tuple[Expr, ...]:
        """dx/dt for each species. That of an algebraic unknown keeps its equation true."""
        terms: dict[str, list[Expr]] = {species: [] for species in self._scheme.species}
        for step in self.steps:
            speed = rate(step)
            for species, effect in self.effects(step).items():
                terms[species].append(effect * speed)
        return self._sides_of(terms)

    @cached_property
    def netted_sides(self) -> tuple[Expr, ...]:
        """The same from the `net_terms`, for a solver.

        Rounding in a fast exchange then moves only that exchange, which at once undoes it. In a sum of the gross rates
        it would make or destroy matter, and a solver would take ever more steps to follow that.
        """
        return self._sides_of(self.net_terms)

    @cached_property
    def net_terms(self) -> dict[str, list[Expr]]:
        """What each reaction adds to a species' derivative, with those that undo it subtracted first."""
        exchanges: dict[frozenset[tuple[str, int | Expr]], tuple[list[Reaction], list[Reaction]]] = {}
        for step in self.steps:
            column = changes(step, self._scheme.fixed).items()
            if opposite := exchanges.get(frozenset((species, -change) for species, change in column)):
                opposite[1].append(step)
            elif column:
                exchanges.setdefault(frozenset(column), ([], []))[0].append(step)
        terms: dict[str, list[Expr]] = {species: [] for species in self._scheme.species}
        for ways in exchanges.values():
            volume = site(first := ways[0][0], self._home)
            ahead, back = (total(rate(x) * _ratio(site(x, self._home), volume) for x in way) for way in ways)
            for species, effect in self.effects(first).items():
                # One order for all species, so that their sensitivities are rounded alike and keep their totals.
                terms[species].append(-effect * (-ahead + back) if effect.op == "neg" else effect * (ahead - back))
        return terms

    def _sides_of(self, terms: Mapping[str, list[Expr]]) -> tuple[Expr, ...]:
        scheme = self._scheme
        sums = [scheme.equations.get(species) or total(parts) for species, parts in terms.items()]
        sides = dict(zip(map(name, terms), self.written_out(sums), strict=True))
        sides |= {unknown: variable("derivative", unknown.value) for unknown in self.residuals}
        self._dilute(sides)
        return tuple(index_reduced(sides, self.residuals) if self.residuals else sides.values())

    def _dilute(self, sides: dict[Expr, Expr]) -> None:
        """Add -x*V'/V. A volume may depend on species that are themselves diluted, so those come first."""
        volumes = {name(x): volume for x, volume in self.volumes.items() if x not in self._scheme.equations}
        derivatives = dict(zip(volumes, gradients(list(volumes.values()), [TIME, *sides]), strict=True))
        for species, derivative in derivatives.items():
            if species in derivative:
                raise RxnError(
                    f"the volume of {self._home[species.value]} depends on {species.value}, which is inside it",
                    self._scheme.places.get(name(self._home[species.value])),
                    f"give the volume an equation of its own: d{self._home[species.value]}/dt = ...",
                )
        for species in in_order(derivatives, self._scheme.places):
            growth = total(derivative * sides.get(x, ONE) for x, derivative in derivatives[species].items())
            sides[species] -= species * growth / volumes[species]

    @cached_property
    def jacobian(self) -> dict[tuple[int, int], Expr]:
        """The non-zero entries, by row and column."""
        columns = {name(species): column for column, species in enumerate(self._scheme.species)}
        return {
            (row, columns[species]): derivative
            for row, gradient in enumerate(gradients(self.right_sides, columns))
            for species, derivative in sorted(gradient.items(), key=lambda entry: columns[entry[0]])
        }


_built: weakref.WeakKeyDictionary[Scheme, Equations] = weakref.WeakKeyDictionary()


def equations_of(scheme: Scheme) -> Equations:
    if scheme not in _built:
        _built[scheme] = Equations(scheme)
    return _built[scheme]
