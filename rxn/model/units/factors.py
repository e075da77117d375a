"""A scheme with a factor put into each of the slots that were left for one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from rxn.model.equations import changes
from rxn.model.expression import Expr, literal
from rxn.model.formulas.tidy import tidy
from rxn.model.scheme import Law, Reaction, Scheme, as_formula
from rxn.model.units.measuring import unscaled


def filled(scheme: Scheme, fill: Callable[[Expr], Expr], yields: list[dict[str, Expr]]) -> Scheme:
    """The scheme with its factors, which `fill` puts into one formula."""

    def reaction(old: Reaction, pure: dict[str, Expr]) -> Reaction:
        law = Law(fill(old.law.formula), old.law.mass_action)
        backward = old.backward and Law(fill(old.backward.formula), old.backward.mass_action)
        if old.converted is None:
            return old if (law, backward) == (old.law, old.backward) else replace(old, law=law, backward=backward)
        used, made = dict(old.reactants), dict(old.products)
        for species, change in pure.items():
            if fill(change) is not unscaled(change) and species in made:
                made[species] = as_formula(used.get(species, 0)) + fill(change)
            elif fill(change) is not unscaled(change):
                used[species] = tidy([-fill(change)])[0]
        new = replace(
            old,
            reactants=tuple(used.items()),
            products=tuple(made.items()),
            law=law,
            backward=backward,
            converted=None,
        )
        column = {species: _whole(fill(as_formula(change))) for species, change in old.converted}
        is_plain = column == {species: _whole(as_formula(x)) for species, x in changes(new, scheme.fixed).items()}
        return new if is_plain else replace(new, converted=tuple(column.items()))

    return replace(
        scheme,
        derived={text: fill(formula) for text, formula in scheme.derived.items()},
        equations={species: fill(side) for species, side in scheme.equations.items()},
        reactions=tuple(map(reaction, scheme.reactions, yields)),
        events=tuple(event.with_formulas(fill) for event in scheme.events),
        assumptions=tuple(replace(one, claim=fill(one.claim)) for one in scheme.assumptions),
    )


def _whole(change: Expr) -> int | Expr:
    value = literal(change)
    return int(value) if value is not None and value.denominator == 1 else change
