"""Roots of quantities that a solver's error can take just below zero, as in sqrt(A) when A runs out."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from rxn.model.expression import ZERO, Expr, choice, fold, literal, walk


def _is_root(node: Expr) -> bool:
    if node.op != "^":
        return node.op == "sqrt"
    power = literal(node.args[1])
    return power is None or power.denominator != 1


def finite_or_zero(formula: Expr) -> Expr:
    """For a derivative, which is infinite where a root is at zero."""
    return choice(Expr("==", Expr("*", ZERO, formula), ZERO, value="no switch"), formula, ZERO)


def radicands(formulas: Sequence[Expr], varies: Callable[[Expr], object]) -> list[Expr]:
    return list(dict.fromkeys(node.args[0] for node in walk(formulas) if _is_root(node) and varies(node.args[0])))


def clamped(
    formulas: Sequence[Expr], varies: Callable[[Expr], object], reach: Callable[[Expr], Expr] | None = None
) -> list[Expr]:
    """Each negative radicand counts as 0. With `reach`, only if it is within that distance of 0."""

    if not radicands(formulas, varies):
        return list(formulas)

    def clamp(node: Expr, args: list[Expr]) -> Expr:
        if not _is_root(node) or not varies(node.args[0]):
            return node.with_args(args)
        base, *exponent = args
        outside = Expr("<", base, ZERO)
        if exponent and literal(exponent[0]) is None:
            outside = Expr("and", outside, Expr("!=", Expr("floor", *exponent), *exponent))
        if reach:
            outside = Expr("and", outside, Expr(">=", base, -reach(node.args[0])))
        return node.with_args([Expr("if", outside, ZERO, base), *exponent])

    return fold(formulas, clamp)
