"""Interval bounds on guards over a part of a step, as code for `search.py`.

The parts of a guard that are affine in t and y are bounded as polynomials, so that x - y is exact even where x is y.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

from rxn.codegen.interpreter import Code
from rxn.codegen.ir import Layout
from rxn.codegen.native import ints
from rxn.model.expression import TIME, ZERO, Expr, fold, substitute, total, variable, walk
from rxn.model.formulas.calculus import gradients
from rxn.model.formulas.intervals import enclosures
from rxn.ode.structs import Enclosure

_CONSTANT, _AFFINE, _CURVED = range(3)


def enclosure_of(
    guards: Mapping[int, Expr], layout: Layout, code: Callable[[list[Expr], Layout], Code]
) -> Enclosure | None:
    """`guards` are keyed by their positions among a mode's."""
    if not guards:
        return None
    delayed = {node: node.args[0] for node in walk(guards.values()) if node.op == "past"}
    formulas, unknowns = list(guards.values()), [*layout.state, TIME, *delayed.values()]
    formulas = substitute(formulas, delayed) if delayed else formulas
    parts = _affine_parts(formulas, unknowns)
    affine = [
        formula
        for part, gradient in zip(parts, gradients(parts, unknowns), strict=True)
        for formula in (part, total(c * x for x, c in gradient.items() if x is not TIME), gradient.get(TIME, ZERO))
    ]
    rates = {variable("part", index): variable("rate", index) for index in range(len(parts))}
    ranges = {x: (variable("low", x.value), variable("high", x.value)) for pair in rates.items() for x in pair}
    formulas = substitute(formulas, dict(zip(parts, rates, strict=True)))
    with_rates = [
        either
        for formula, gradient in zip(formulas, gradients(formulas, rates), strict=True)
        for either in (formula, total(derivative * rates[x] for x, derivative in gradient.items()))
    ]
    inputs = {end: index for index, end in enumerate(end for ends in ranges.values() for end in ends)}
    bounds = [end for ends in enclosures(with_rates, ranges) for end in ends]
    return Enclosure(size=len(guards), parts=len(parts), looks_back=bool(delayed)).hold(
        guards=ints(list(guards)), affine=code(affine, layout), bounds=code(bounds, Layout(inputs, layout.constants))
    )


def _affine_parts(formulas: list[Expr], unknowns: list[Expr]) -> list[Expr]:
    """The largest ones."""

    def kind(node: Expr, kinds: list[int]) -> int:
        is_linear = node.op in ("+", "neg") or (node.op == "*" and not all(kinds)) or (node.op == "/" and not kinds[1])
        return max(kinds, default=_CONSTANT) if is_linear or not any(kinds) else _CURVED

    kinds = dict.fromkeys(unknowns, _AFFINE)
    fold(formulas, kind, kinds)
    tops = [*formulas, *(arg for node in kinds if kinds[node] == _CURVED for arg in node.args)]
    return [node for node in dict.fromkeys(tops) if kinds[node] == _AFFINE]
