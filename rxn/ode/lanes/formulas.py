"""One step of an integrator, written as formulas, so that it compiles together with the model."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from rxn.model.expression import TIME, Expr, number, substitute, total, variable

Vector = list[Expr]

STEP = variable("step")


class Ode(NamedTuple):
    """dy/dt = sides"""

    y: Vector
    sides: Vector

    def at(self, fraction: str, point: Vector) -> Vector:
        """The right sides at t + fraction*h."""
        time = TIME + number(Fraction(fraction)) * STEP
        return substitute(self.sides, dict(zip([TIME, *self.y], [time, *point], strict=True)))


class Attempt(NamedTuple):
    """Within the step, y(t + s*h) = y + s*(end - y + (1 - s)*(a + s*(b + (1 - s)*c))) for the three in `dense`."""

    end: Vector
    error: Vector
    dense: tuple[Vector, Vector, Vector]
    # The square of h times the fastest rate, where the method's stability depends on it.
    stiffness: Expr


def combination(weights: str, vectors: Sequence[Vector]) -> Vector:
    """The weights are written out, between spaces, as fractions or decimals."""
    sizes = [number(Fraction(weight)) for weight in weights.split()]
    return [total(size * part for size, part in zip(sizes, parts, strict=True)) for parts in zip(*vectors, strict=True)]


def plus(one: Vector, other: Vector, scale: Expr) -> Vector:
    return [a + scale * b for a, b in zip(one, other, strict=True)]
