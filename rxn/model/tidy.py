"""Formulas arranged as a person would write them, without changing their value."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce

from rxn.model.expression import ZERO, Expr, fold, literal, number, total


@dataclass
class _Product:
    """numerator/denominator times each factor to its power. The two numbers stay apart: 1/2 is not 0.5."""

    numerator: Fraction = Fraction(1)
    denominator: Fraction = Fraction(1)
    powers: dict[Expr, int] = field(default_factory=dict)

    @classmethod
    def of(cls, formula: Expr) -> _Product:
        product, stack = cls(), [(formula, 1)]
        while stack:
            node, power = stack.pop()
            if node.op == "neg":
                product.numerator *= -1 if power % 2 else 1
                stack.append((node.args[0], power))
            elif node.op in ("*", "/"):
                stack += [(node.args[1], power if node.op == "*" else -power), (node.args[0], power)]
            elif node.op == "number" and power == 1:
                product.numerator *= node.value
            elif node.op == "number" and power == -1 and node is not ZERO:
                product.denominator *= node.value
            elif node.op == "^" and node.args[0].op in ("name", "time", "+") and _is_count(node.args[1]):
                stack.append((node.args[0], power * int(node.args[1].value)))
            else:
                product.powers[node] = product.powers.get(node, 0) + power
        return product

    def formula(self) -> Expr:
        numerator, denominator = abs(self.numerator), self.denominator
        if numerator.denominator == 1 == denominator.denominator:
            numerator, denominator = map(Fraction, (numerator / denominator).as_integer_ratio())
        above = [factor ** number(power) for factor, power in self.powers.items() if power > 0]
        below = [factor ** number(-power) for factor, power in self.powers.items() if power < 0]
        size = reduce(operator.mul, above, number(numerator)) / reduce(operator.mul, below, number(denominator))
        return -size if self.numerator < 0 else size


def _is_count(formula: Expr) -> bool:
    return formula.op == "number" and formula.value.denominator == 1


def tidy(formulas: Sequence[Expr]) -> list[Expr]:
    """Numbers first, one fraction bar, like terms collected, gains before losses; otherwise in the order given."""
    return fold(formulas, _tidy)


def _tidy(node: Expr, args: list[Expr]) -> Expr:
    if node.op == "+":
        return _collect(terms(Expr("+", *args)))
    if node.op == "^":
        return args[0] ** args[1]
    node = node.with_args(args)
    return _Product.of(node).formula() if node.op in ("*", "/", "neg") else node


def terms(formula: Expr) -> list[Expr]:
    """The signed terms of a sum, with brackets opened."""
    found, stack = [], [formula]
    while stack:
        node = stack.pop()
        if node.op == "+":
            stack += reversed(node.args)
        elif node.op == "neg" and node.args[0].op == "+":
            stack += [-term for term in reversed(node.args[0].args)]
        else:
            found.append(node)
    return found


def _collect(summands: list[Expr]) -> Expr:
    alike: dict[frozenset[tuple[Expr, int]], _Product] = {}
    for term in map(_Product.of, summands):
        first = alike.setdefault(frozenset(term.powers.items()), term)
        if first is not term:
            first.numerator = first.numerator * term.denominator + term.numerator * first.denominator
            first.denominator *= term.denominator
    return total(term.formula() for term in sorted(alike.values(), key=lambda term: term.numerator < 0))


def net_change(made: Expr, used: Expr) -> Expr:
    """`made - used`, so that (1 + e) - 1 is e."""
    if used is ZERO:
        return made
    return -used if made is ZERO else tidy([made - used])[0]


def factors(formula: Expr, known: dict[Expr, frozenset[Expr]] | None = None) -> frozenset[Expr]:
    """The names that multiply the whole formula."""
    return fold([formula], _factors, known)[0]


def _factors(node: Expr, args: list[frozenset[Expr]]) -> frozenset[Expr]:
    match node.op:
        case "name":
            return frozenset([node])
        case "*":
            return args[0] | args[1]
        case "/":
            return args[0] - args[1]
        case "neg" | "sqrt" | "abs" | "unit":
            return args[0]
        case "^" if node.args[1].op != "neg" and literal(node.args[1]) != 0:
            return args[0]
        case "+":
            return frozenset.intersection(*args)
        case "if" | "max":
            pieces = list(zip(node.args, args, strict=True))[node.op == "if" :]
            kept = [found for piece, found in pieces if piece is not ZERO]
            return frozenset.intersection(*kept) if kept else frozenset()
    return frozenset()
