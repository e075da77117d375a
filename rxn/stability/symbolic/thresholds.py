"""Conditions said in terms of R0, or of the quantities that a file defines from its parameters."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import sympy

from rxn.errors import RxnError
from rxn.model.equations import equations_of
from rxn.model.expression import ZERO, Expr, name, start, substitute, variables
from rxn.model.formulas.notation import unused_name
from rxn.model.network import Network
from rxn.model.symbolic.from_sympy import from_sympy
from rxn.model.symbolic.symbols import signed_symbols, values_but
from rxn.model.symbolic.to_sympy import to_sympy
from rxn.stability.epidemics.next_generation import Epidemic, Generations
from rxn.stability.terms import expanded


class Threshold(NamedTuple):
    """A quantity's `symbol` and `formula`, and the `inequalities` that can be said with it, each as it then reads."""

    symbol: sympy.Symbol
    formula: sympy.Expr
    inequalities: Mapping[sympy.Basic, sympy.Basic]
    is_r0: bool


def thresholds(net: Network, kept: Collection[Expr], inequalities: Collection[sympy.Basic]) -> Iterator[Threshold]:
    """The quantities that say any of the inequalities: first the file's own, and then R0 for those that are left."""
    left = set(inequalities)
    used = {symbol.name for inequality in left for symbol in inequality.free_symbols}
    signed = signed_symbols(net, [*map(name, net.parameters), *map(start, net.species)])
    for text, formula, is_r0 in _quantities(net, kept, used):
        said = {old: new for old in left if (new := _said_with(old, sympy.Symbol(text), formula, signed)) is not None}
        if said:
            left -= said.keys()
            yield Threshold(sympy.Symbol(text), formula, said, is_r0)
        if not left:
            return


def _quantities(net: Network, kept: Collection[Expr], used: Collection[str]) -> Iterator[tuple[str, sympy.Expr, bool]]:
    written_out = equations_of(net.scheme).written_out
    followers = [key for key in kept if key.op == "name" and variables(written_out([net.definitions.get(key, ZERO)]))]
    put_in = values_but(net, [key for key in kept if key not in followers or key.value in used])
    for text in net.parameters:
        if text not in used and name(text) in put_in and len(variables([put_in[name(text)]])) > 1:
            yield text, to_sympy([put_in[name(text)]])[0], False
    with contextlib.suppress(RxnError):
        epidemic = Epidemic(net, kept)
        found = epidemic.detected()
        if found.radius is not None and len(found.radius.free_symbols) > 1 and _is_contagion(epidemic, found):
            # A file with beta = R0*gamma has the name already, for the same thing.
            unfolded = values_but(net, [key for key in kept if key not in followers])
            is_own = False
            if "R0" in net.parameters:
                (difference,) = to_sympy(substitute([from_sympy(found.radius) - name("R0")], unfolded))
                is_own = sympy.cancel(difference) == 0
            taken = {*net.parameters, *net.species, *net.scheme.derived}
            yield "R0" if is_own else unused_name("R0", taken), found.radius, True


def _is_contagion(epidemic: Epidemic, found: Generations) -> bool:
    """Whether an infection takes one susceptible for one infected, unlike a predator's meal or a cell's growth."""
    moving = set(map(name, epidemic.sides))
    uninfected = (side for x, side in epidemic.sides.items() if x not in found.infected)
    losses = to_sympy([term for side in uninfected for term in expanded(side, moving)])
    gains, species = to_sympy([gain.term for gain in found.infections]), to_sympy([*moving])
    for gain, term in zip(found.infections, gains, strict=True):
        # Of (1 - p)*b*S*I and p*b*S*I it is the sum that the susceptibles lose.
        shared = sum(other for other in gains if not (other / term).has(*species))
        if any(sympy.cancel(loss + part) == 0 for loss in losses for part in (term, shared)):
            return True
        if gain.has_remainder and (
            found.infected[1:] or sympy.Symbol(gain.species) in {-x for x in term.atoms(sympy.Mul)}
        ):
            return True  # N - I counts susceptibles, whereas 1 - N/K is crowding.
    return False


def _said_with(
    inequality: sympy.Basic, symbol: sympy.Symbol, formula: sympy.Expr, signed: Mapping[sympy.Symbol, sympy.Symbol]
) -> sympy.Basic | None:
    """The inequality as a bound on the quantity, if the two differences are in a ratio of known sign."""
    difference = sympy.together(inequality.gts - inequality.lts)
    # The root of a quantity passes 1 where the quantity does.
    base = formula.base if formula.is_Pow and formula.exp.is_Rational and 0 < formula.exp < 1 else formula
    others = sorted(difference.free_symbols - formula.free_symbols, key=str)
    for level, value in (1, base), (0, formula), *((other, formula) for other in others):
        ratio = sympy.factor(difference / (value - level)).xreplace(signed)
        if ratio.is_positive or ratio.is_negative:
            relation = (">" if ratio.is_positive else "<") + "=" * ("=" in inequality.rel_op)
            said = sympy.Rel(symbol, level, relation)
            return said.reversed if level in others else said
    return None
