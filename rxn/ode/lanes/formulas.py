"""One step of an integrator, written as formulas, so that it compiles together with the model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from rxn.arguments import exact
from rxn.codegen.native import Doubles
from rxn.model.expression import TIME, Expr, number, substitute, total, variable

Vector = list[Expr]

STEP = variable("step")


class Ode(NamedTuple):
    """dy/dt = right_sides"""

    y: Vector
    right_sides: Vector

    def at(self, fraction: float, point: Vector) -> Vector:
        """The right-hand sides at t + fraction*h."""
        time = TIME + decimal(fraction) * STEP
        return substitute(self.right_sides, dict(zip([TIME, *self.y], [time, *point], strict=True)))


class Attempt(NamedTuple):
    """Within the step, y(t + s*h) = y + s*(end - y + (1 - s)*(a + s*(b + (1 - s)*c))) for the three in `dense`."""

    end: Vector
    error: Vector
    dense: tuple[Vector, Vector, Vector]
    # The square of h times the fastest rate, where the method's stability depends on it.
    stiffness: Expr


def decimal(value: float) -> Expr:
    return number(exact(value, "a coefficient"))


def combination(weights: Doubles | Sequence[float], vectors: Sequence[Vector]) -> Vector:
    """With as many of the weights as there are vectors."""
    sizes = [decimal(weights[index]) for index in range(len(vectors))]
    return [total(size * part for size, part in zip(sizes, parts, strict=True)) for parts in zip(*vectors, strict=True)]


def plus(one: Vector, other: Vector, scale: Expr) -> Vector:
    return [a + scale * b for a, b in zip(one, other, strict=True)]
