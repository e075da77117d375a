"""Which of a network's values stay symbols in a formula, and what sign each symbol has."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

import sympy

from rxn.errors import listing
from rxn.model.assumptions import declared_signs, written_claim
from rxn.model.equations import equations_of
from rxn.model.expression import TIME, ZERO, Expr, literal, name, start, substitute, variables
from rxn.model.formulas.notation import label, show
from rxn.model.network import Network, given, require_values
from rxn.model.ordering import in_order
from rxn.model.symbolic.to_sympy import to_sympy
from rxn.model.values import as_definitions


def kept_symbols(
    file: Network,
    values: Mapping[str, object] | None,
    numeric: bool,
    *,
    also: Collection[Expr] = (),
    unfold: bool = False,
) -> set[Expr]:
    """The parameters and initial values that are not put in.

    What `values` or `also` names is put in, with all that is defined from it, and so is a start at zero. With
    `unfold`, so is whatever is defined from others. A file that starts nothing above zero says nothing of the start,
    and gets a formula for any.
    """
    net, scheme = given(file, values), file.scheme
    if numeric:
        require_values(net)
        return set()
    formulas = dict(zip(net.definitions, equations_of(scheme).written_out([*net.definitions.values()]), strict=True))
    needs = {key: variables([formula]) for key, formula in formulas.items()}
    chosen = {*as_definitions(scheme, values or {}), *also}
    for key in in_order(needs, scheme.places):
        if chosen.intersection(needs[key]) or (unfold and needs[key]):
            chosen.add(key)
    has_start = any(key.op == "start" and literal(formula) != 0 for key, formula in file.definitions.items())
    starts = (x for x in map(start, scheme.species) if (literal(formulas[x]) != 0 if x in formulas else not has_start))
    return {*map(name, scheme.parameters), *starts} - chosen


def values_but(network: Network, kept: Collection[Expr] = ()) -> dict[Expr, Expr]:
    """Each parameter and initial value as an exact formula, in terms of those that are `kept`."""
    scheme, definitions = network.scheme, network.definitions
    formulas = dict(zip(definitions, equations_of(scheme).written_out(list(definitions.values())), strict=True))
    formulas = {start(x): ZERO for x in scheme.species} | formulas | {name(x): start(x) for x in scheme.species}
    formulas = {key: formula for key, formula in formulas.items() if key not in kept}
    values = {TIME: ZERO}
    for key in in_order({key: variables([formula]) for key, formula in formulas.items()}, scheme.places):
        (values[key],) = substitute([formulas[key]], values)
    moving = {TIME, *map(name, scheme.species)}
    return {key: value for key, value in values.items() if key not in moving}


def assumed_sign(net: Network, symbol: Expr) -> int | None:
    """The sign that `assume` gives it; or else that of its value, or 1 if it has none.

    None where it may be either: if it is real, at 0, and for r = b - d.
    """
    declared = declared_signs(net.scheme)
    if symbol in declared:
        return declared[symbol]
    if symbol.op == "start" and declared.get(name(symbol.value), 1) != 1 and symbol not in net.definitions:
        return declared[name(symbol.value)]
    if symbol not in net.definitions:
        return 1
    if (value := net.known[symbol]) is not None:
        return 1 if value > 0 else -1 if value < 0 else None
    (formula,) = to_sympy(equations_of(net.scheme).written_out([net.definitions[symbol]]))
    keys = variables(equations_of(net.scheme).written_out([net.definitions[symbol]]))
    return 1 if formula.xreplace(signed_symbols(net, keys)).is_positive else None


def signed_symbols(net: Network, keys: Iterable[Expr]) -> dict[sympy.Symbol, sympy.Symbol]:
    """For each plain symbol of a parameter or an initial value, one that carries its assumed sign."""
    kinds = {1: "positive", -1: "negative", None: "real"}
    return {sympy.Symbol(label(key)): sympy.Symbol(label(key), **{kinds[assumed_sign(net, key)]: True}) for key in keys}


def stated_assumptions(net: Network, used: Collection[str]) -> str:
    """What a formula in the symbols named `used` takes for granted, and how to lift it; nothing if it has none."""
    keys = [key for key in (*map(name, net.parameters), *map(start, net.species)) if label(key) in used]
    declared = declared_signs(net.scheme)
    positive = [key for key in keys if key not in declared and assumed_sign(net, key) == 1]
    parts = []
    if positive:
        names, several = listing(list(map(label, positive)), most=12), len(positive) > 1
        lifted = f"'assume {show(positive[0])} real' lifts that{' for one' * several}"
        parts.append(f"{names} {'are' if several else 'is'} taken as positive ({lifted})")
    if claims := list(map(written_claim, net.scheme.assumptions)):
        parts.append(f"the model assumes {listing(claims, most=12)}")
    return "; ".join(parts)
