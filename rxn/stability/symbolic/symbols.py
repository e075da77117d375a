"""A system that keeps its symbols, and the parts of it that count as positive."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import sympy

from rxn.model.expression import Expr, variables, walk
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.formulas.notation import label
from rxn.model.network import Network, given
from rxn.model.symbolic.symbols import assumed_sign, kept_symbols
from rxn.model.symbolic.to_sympy import to_sympy
from rxn.stability.autonomous import AutonomousSystem, confined, dynamics_of


def with_symbols(
    file: Network, values: Mapping[str, object] | None, numeric: bool, also: Collection[Expr] = ()
) -> tuple[AutonomousSystem, tuple[str, ...]]:
    """The system in which the values that `kept_symbols` gives for these arguments stay symbols; and notes."""
    net = given(file, values)
    return confined(dynamics_of(net, kept_symbols(file, values, numeric, also=also)))


def positive_parts(net: Network, dynamics: AutonomousSystem, provided: Sequence[Expr] = ()) -> set[Expr]:
    """The symbols that count as positive, and the constants such as exp(-E/T) that then are.

    A power of what is `provided` to be positive is one of those.
    """
    formulas = [*dynamics.residuals, *provided, *dynamics.facts, *(bound.margin for bound in dynamics.bounds)]
    symbols = [symbol for symbol in variables(formulas) if symbol not in dynamics.unknowns]
    positive = {symbol for symbol in symbols if assumed_sign(net, symbol) == 1}
    signed = {sympy.Symbol(label(x)): sympy.Dummy(positive=x in positive or None, real=True) for x in symbols}
    for node in walk(formulas):
        if node.op in ("pi", "^", "sqrt", "exp", "log", "cosh") and to_sympy([node])[0].xreplace(signed).is_positive:
            positive.add(node)
        elif node.op in ("sqrt", "acos", "acosh") or (
            node.op == "^" and (evaluate(node.args[1], dict(net.known)) or 0) % 1
        ):
            positive.add(node)  # wherever it is real
        elif node.op == "^" and node.args[0] in provided:
            positive.add(node)
    return positive.difference(node for node in positive if set(variables([node])).intersection(dynamics.unknowns))
