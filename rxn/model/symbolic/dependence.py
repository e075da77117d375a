"""Which formulas take part in a linear relation, told from their values at random points modulo a prime.

A false relation has a chance of about one in 1e15. A function is taken for a random one of its arguments' values, so
a relation that needs an identity such as exp(a)·exp(b) = exp(a + b) is not seen.
"""

from __future__ import annotations

import random
from collections.abc import Collection, Sequence

import flint

from rxn.model.expression import Expr, fold, literal

_PRIME = 2**61 - 1


def related(formulas: Sequence[Expr], moving: Collection[Expr]) -> list[bool]:
    """Whether each has a weight in some sum of them that is 0 for all values of `moving`."""
    draw, count = random.Random(0), len(formulas) + 2
    table: dict[tuple[object, ...], int] = {}

    def drawn(*key: object) -> int:
        return table.get(key) or table.setdefault(key, draw.randrange(1, _PRIME))

    def rule(node: Expr, args: list[list[int]]) -> list[int]:
        if node in moving:
            return [draw.randrange(1, _PRIME) for _ in range(count)]
        if node.op == "number":
            return [node.value.numerator * _inverse(node.value.denominator) % _PRIME] * count
        if not args:
            return [drawn(node)] * count
        points = zip(*args, strict=True)
        match node.op:
            case "+":
                return [sum(terms) % _PRIME for terms in points]
            case "neg":
                return [-a % _PRIME for a in args[0]]
            case "*":
                return [a * b % _PRIME for a, b in points]
            case "/":
                return [a * _inverse(b) % _PRIME for a, b in points]
            case "^" if (power := literal(node.args[1])) is not None and power.denominator == 1:
                return [pow(a if power >= 0 else _inverse(a), abs(int(power)), _PRIME) for a in args[0]]
            case "if":
                return [(b + holds * (a - b)) % _PRIME for holds, a, b in points]
        return [drawn(node.op, *values) for values in points]

    basis, nullity = flint.nmod_mat(fold(formulas, rule), _PRIME).transpose().nullspace()
    return [any(int(basis[row, column]) for column in range(nullity)) for row in range(len(formulas))]


def _inverse(value: int) -> int:
    return pow(value, -1, _PRIME) if value % _PRIME else 0
