"""Derivatives of formulas. At a jump or a corner the derivative is that of the piece in force."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence

from rxn.model.expression import CONDITIONS, ONE, TIME, ZERO, Expr, choice, fold, literal, number, total
from rxn.model.formulas.functions import PIECEWISE, SMOOTH, primitive

Gradient = dict[Expr, Expr]


def gradients(formulas: Sequence[Expr], unknowns: Collection[Expr]) -> list[Gradient]:
    """Each formula's non-zero partial derivatives, in one sparse forward pass for all the unknowns."""
    done: dict[Expr, Gradient] = {unknown: {unknown: ONE} for unknown in unknowns}
    by_time = TIME in done

    def chain_rule(node: Expr, inner: list[Gradient]) -> Gradient:
        if not any(inner) or node.op in CONDITIONS or node.op in ("floor", "ceil", "sign", "factorial"):
            return {}
        if node.op in ("delay", "input", "rate of"):  # Each is a function of time that is known only in a run.
            return {TIME: Expr("rate of", node)} if by_time else dict.fromkeys(inner[0] | inner[-1], Expr("nan"))
        if node.op == "if":
            condition, (_, then, otherwise) = node.args[0], inner
            return {x: choice(condition, then.get(x, ZERO), otherwise.get(x, ZERO)) for x in then | otherwise}
        if node.op in PIECEWISE and node.op != "abs":
            return fold([PIECEWISE[node.op](*node.args)], chain_rule, done)[0]
        if node.op == "neg":
            return {x: -derivative for x, derivative in inner[0].items()}
        terms = defaultdict(list)
        for position, gradient in enumerate(inner):
            for x, derivative in gradient.items():
                terms[x].append(derivative if node.op == "+" else _through(node, position, derivative))
        return {x: total(parts) if len(parts) > 1 else parts[0] for x, parts in terms.items()}

    return [
        {x: derivative for x, derivative in gradient.items() if derivative is not ZERO}
        for gradient in fold(formulas, chain_rule, done)
    ]


def _through(node: Expr, position: int, derivative: Expr) -> Expr:
    """The change of a node when its argument at `position` changes by `derivative`."""
    a, b = node.args[0], node.args[-1]
    match node.op, position:
        case "+" | "past", _:
            return derivative
        case "*", 0:
            return derivative * b
        case "*", 1:
            return a * derivative
        case "/", 0:
            return derivative / b
        case "/", 1:
            return -(a * derivative / (b * b))
        case "^", 0:
            power = literal(b)
            return b * a ** (b - ONE if power is None else number(power - 1)) * derivative
        case "^", 1:
            return node * Expr("log", a) * derivative
        case "abs", _:
            return Expr("sign", a) * derivative
        case "polygamma", _:
            return Expr("polygamma", a, value=node.value + 1) * derivative
    return derivative * SMOOTH[node.op](a)


def rounding_bounds(formulas: Sequence[Expr]) -> list[Expr]:
    """To first order, each formula's rounding error in units of the machine's precision.

    It is about the size of the value, unless large terms cancel.
    """

    def bound(node: Expr, inner: list[Expr]) -> Expr:
        if node.op in CONDITIONS or node.op in ("floor", "number", "inf", "input"):
            return ZERO
        if node.op == "if":
            return choice(node.args[0], inner[1], inner[2])
        if node.op == "neg":
            return inner[0]
        count = 1 if node.op in ("^", "past") else len(inner)  # A base of 0 has no logarithm.
        carried = [_through(node, position, inner[position]) for position in range(count)]
        return total(Expr("abs", part) for part in (node, *carried) if part is not ZERO)

    return fold(fold(formulas, primitive), bound)
