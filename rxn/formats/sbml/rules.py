"""What SBML leaves unsaid of its rules: the variable of an algebraic one, and the values before the start."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import Any

import libsbml

from rxn.errors import listing
from rxn.formats.sbml.symbols import Identifiers
from rxn.model.algebraic.matching import match
from rxn.model.definitions import Definitions
from rxn.model.expression import TIME, ZERO, Expr, name, substitute, variables
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.formulas.calculus import gradients
from rxn.model.scheme import Series


def unknowns_of(
    symbols: Identifiers,
    rules: Sequence[Any],
    formulas: Sequence[Expr],
    ruled: Collection[str],
    assigned: Collection[str],
) -> list[str]:
    """For each algebraic rule, a variable that is not constant, and that no reaction or other rule determines."""
    reacting = {symbols.names.get(reference.getSpecies()) for reference in symbols.references}
    ranks = {
        text: 2 * (text in assigned) + (isinstance(element, libsbml.Parameter) and element.isSetValue())
        for text, element in symbols.elements.items()
        if text not in ruled and (element.getLevel() == 1 or not element.getConstant())
        if text not in reacting or element.getBoundaryCondition()
    }
    found = match([[x.value for x in variables([formula]) if x.op == "name"] for formula in formulas], ranks)
    for position, rule in enumerate(rules):
        if position not in found.unknowns:
            message = "this algebraic rule determines no variable: it is one too many, or its index is above 1"
            raise symbols.fault(message, rule, "each that it holds is constant, or has a rule or a reaction of its own")
    for text, positions in found.spare.items():
        chosen = listing([found.unknowns[position] for position in positions], most=6)
        message = f"the algebraic rules are taken to determine {chosen}, and {text} to keep its value"
        symbols.warn(message, rules[positions[0]], "declare as constant what is meant to keep its value")
    return [found.unknowns[position] for position in range(len(rules))]


def before_the_start(initial: Mapping[str, Expr], at_start: Definitions, rates: Mapping[str, str]) -> dict[Expr, Expr]:
    """For a delay: until the start, initial assignments hold and all else is at rest. `rates` names each rateOf."""
    formulas = dict(zip(initial, at_start.written_out(list(map(name, initial))), strict=True))
    early = {text: formula for text, formula in formulas.items() if TIME in variables([formula])}
    early |= {rate: gradients([early.get(x, ZERO)], [TIME])[0].get(TIME, ZERO) for x, rate in rates.items()}
    return {name(text): Expr("if", Expr("<", TIME, ZERO), formula, name(text)) for text, formula in early.items()}


def as_input(text: str, formula: Expr) -> Expr:
    """The input that `input_as_choices` has written so. A formula that is no longer one is left as it is."""
    times, pieces, waiting = list[Expr](), list[Expr](), [formula]
    while waiting:
        node = waiting.pop()
        if node.op == "if" and node.args[0].op == "<" and node.args[0].args[0] is TIME:
            waiting += [node.args[2], node.args[0], node.args[1]]
        elif len(times) < len(pieces):
            times.append(node.args[-1])
        else:
            pieces.append(node)
    slopes = [gradient.get(TIME, ZERO) for gradient in gradients(pieces, [TIME])]
    if not times or variables([*times, *slopes]) or set(variables(pieces)) - {TIME}:
        return formula
    moments = [float(evaluate(time) or 0) for time in times]
    ends, starts = (
        [float(evaluate(x, {TIME: t}) or 0) for x, t in zip(part, moments, strict=False)]
        for part in (pieces, pieces[1:])
    )
    is_stepwise, rounding = all(slope is ZERO for slope in slopes), 1e-9 * max(map(abs, starts))
    is_joined = is_stepwise or all(abs(a - b) <= rounding for a, b in zip(ends, starts, strict=True))
    is_level_outside = slopes[0] is ZERO is slopes[-1] and ends[0] == starts[0]
    if not (is_level_outside and is_joined and all(a < b for a, b in pairwise(moments))):
        return formula
    series = Series(text, tuple(moments), tuple(starts), is_stepwise)
    return Expr("input", TIME, value=series)


def with_early_values(node: Expr, args: list[Expr], everything: Definitions, early: Mapping[Expr, Expr]) -> Expr:
    if node.op == "delay" and not early.keys().isdisjoint(variables(whole := everything.written_out(args[:1]))):
        args[0] = substitute(whole, early)[0]
    return node.with_args(args)
