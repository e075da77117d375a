"""Formulas arranged as a person would write them, without changing their value."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce

from rxn.model.expression import ZERO, Expr, fold, literal, number, total

_DEEPEST = 300  # Each level goes over those below it again, so deeper ones are left as they are.
_MOST_SEARCHED = 200  # parts of a product, for a bracket; functions can make one of any length
_MOST_OPENED = 10_000  # brackets in a sum; y + y, where y is such a sum, doubles them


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
            elif node.op == "number" and power == 1 and _fits(product.numerator * node.value):
                product.numerator *= node.value
            elif node.op == "number" and power == -1 and node is not ZERO and _fits(product.denominator * node.value):
                product.denominator *= node.value
            elif node.op == "^" and node.args[0].op in ("name", "time", "+") and _is_count(node.args[1]):
                stack.append((node.args[0], power * int(node.args[1].value)))
            else:
                product.powers[node] = product.powers.get(node, 0) + power
        return product

    def absorbs(self, other: _Product) -> bool:
        """Add a term that has the same factors, if the numbers allow."""
        numerator = self.numerator * other.denominator + other.numerator * self.denominator
        denominator = self.denominator * other.denominator
        if fits := _fits(numerator) and _fits(denominator):
            self.numerator, self.denominator = numerator, denominator
        return fits

    def formula(self) -> Expr:
        numerator, denominator = abs(self.numerator), self.denominator
        if numerator.denominator == 1 == denominator.denominator:
            numerator, denominator = map(Fraction, (numerator / denominator).as_integer_ratio())
        above = [factor ** number(power) for factor, power in self.powers.items() if power > 0]
        below = [factor ** number(-power) for factor, power in self.powers.items() if power < 0]
        size = reduce(operator.mul, above, number(numerator)) / reduce(operator.mul, below, number(denominator))
        return -size if self.numerator < 0 else size


def _fits(value: Fraction) -> bool:
    """Whether the number can be read back. One that cannot is left as its factors."""
    above, below = value.numerator.bit_length(), value.denominator.bit_length()
    return abs(above - below) < 1020 and above < 3000


def _is_count(formula: Expr) -> bool:
    return formula.op == "number" and formula.value.denominator == 1


def tidy(formulas: Sequence[Expr]) -> list[Expr]:
    """Numbers first, one fraction bar, like terms collected, gains before losses; otherwise in the order given."""

    def rule(node: Expr, inner: list[tuple[Expr, int]]) -> tuple[Expr, int]:
        args, depth = [arg for arg, _ in inner], 1 + max((depth for _, depth in inner), default=0)
        return _tidy(node, args) if depth <= _DEEPEST else node.with_args(args), depth

    return [formula for formula, _ in fold(formulas, rule)]


def _tidy(node: Expr, args: list[Expr]) -> Expr:
    if node.op == "+":
        return _collect(terms(Expr("+", *args)))
    if node.op == "^":
        return args[0] ** args[1]
    node = node.with_args(args)
    return _Product.of(node).formula() if node.op in ("*", "/", "neg") else node


def terms(formula: Expr) -> list[Expr]:
    """The signed terms of a sum, with brackets opened."""
    found, stack, opened = [], [formula], 0
    while stack:
        node = stack.pop()
        inside = node.args[0] if node.op == "neg" else node
        if inside.op == "+" and opened < _MOST_OPENED:
            stack += [term if inside is node else -term for term in reversed(inside.args)]
            opened += 1
        else:
            found.append(node)
    return found


def _collect(summands: list[Expr]) -> Expr:
    alike: dict[frozenset[tuple[Expr, int]], _Product] = {}
    kept = []
    for term in map(_Product.of, summands):
        key = frozenset(term.powers.items())
        if key not in alike or not alike[key].absorbs(term):
            alike[key] = term
            kept.append(term)
    return total(term.formula() for term in sorted(kept, key=lambda term: term.numerator < 0))


def gains_and_losses(law: Expr, is_plain: bool = False, seen: set[Expr] | None = None) -> Iterator[tuple[Expr, Expr]]:
    """Each way to read the formula as c*(forward - backward): the two terms, with the factors around the bracket.

    If it `is_plain`, the bracket has just those two terms, and no minus sign before it.
    """
    seen = set() if seen is None else seen
    if law in seen or len(seen) > _MOST_SEARCHED:
        return
    seen.add(law)
    if law.op == "+":
        gains, losses = ([term for term in terms(law) if (term.op == "neg") is is_loss] for is_loss in (False, True))
        if len(gains) == 1 == len(losses) if is_plain else gains and losses:
            yield total(gains), total(-term for term in losses)
    elif law.op == "neg" and not is_plain:
        yield from (parts[::-1] for parts in gains_and_losses(law.args[0], False, seen))
    for position in {"*": (1, 0), "/": (0,)}.get(law.op, ()):
        for parts in gains_and_losses(law.args[position], is_plain, seen):
            gain, loss = (law.with_args([*law.args[:position], part, *law.args[position + 1 :]]) for part in parts)
            yield gain, loss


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
