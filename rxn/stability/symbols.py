"""Which values stay symbols in a formula, and which of the symbols are positive."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import sympy

from rxn.model.arithmetic import evaluate
from rxn.model.equations import equations_of
from rxn.model.expression import Expr, literal, name, start, variables, walk
from rxn.model.network import Network, require_values
from rxn.model.notation import label
from rxn.model.ordering import in_order
from rxn.model.symbolic import to_sympy
from rxn.model.values import as_definitions
from rxn.stability.dynamics import Dynamics, dynamics_of, values_but


def with_symbols(
    net: Network, values: Mapping[str, object] | None, numeric: bool, also: Collection[Expr] = ()
) -> Dynamics:
    """What `values` or `also` names is put in, with all that is defined from it, and so is a start at zero.

    A file that starts nothing above zero says nothing of the start, and gets a formula for any.
    """
    if numeric:
        require_values(net)
        return dynamics_of(net, values_but(net))
    scheme, chosen = net.scheme, {*as_definitions(net.scheme, values or {}), *also}
    formulas = equations_of(scheme).written_out(list(net.definitions.values()))
    needs = {key: variables([formula]) for key, formula in zip(net.definitions, formulas, strict=True)}
    for key in in_order(needs, scheme.places):
        if chosen.intersection(needs[key]):
            chosen.add(key)
    stated = {key: literal(formula) != 0 for key, formula in net.definitions.items() if key.op == "start"}
    starts = [key for key in map(start, scheme.species) if stated.get(key, not any(stated.values()))]
    return dynamics_of(net, values_but(net, {*map(name, scheme.parameters), *starts} - chosen))


def positive_parts(net: Network, dynamics: Dynamics) -> set[Expr]:
    """The symbols that count as positive, and the constants such as exp(-E/T) that then are."""
    symbols = [symbol for symbol in variables(dynamics.residuals) if symbol not in dynamics.unknowns]
    positive = {symbol for symbol in symbols if _counts_as_positive(net, symbol)}
    signed = {
        sympy.Symbol(label(symbol)): sympy.Dummy(positive=symbol in positive or None, real=True) for symbol in symbols
    }
    for node in walk(dynamics.residuals):
        if node.op in ("pi", "^", "sqrt", "exp", "log", "cosh") and to_sympy([node])[0].xreplace(signed).is_positive:
            positive.add(node)
        elif node.op == "^" and (power := evaluate(node.args[1], dict(net.known))) and power % 1:
            positive.add(node)  # wherever it is real
    return positive.difference(node for node in positive if set(variables([node])).intersection(dynamics.unknowns))


def _counts_as_positive(net: Network, symbol: Expr) -> bool:
    if symbol not in net.definitions:
        return True
    if (value := net.known[symbol]) is not None:
        return value > 0
    (formula,) = to_sympy(equations_of(net.scheme).written_out([net.definitions[symbol]]))
    return bool(formula.xreplace({x: sympy.Dummy(positive=True) for x in formula.free_symbols}).is_positive)
