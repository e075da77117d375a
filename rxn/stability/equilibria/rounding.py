"""Irrational constants as long decimals, so that exact algebra can take them."""

from __future__ import annotations

import random
from fractions import Fraction

import flint

from rxn.model.expression import Expr, number, walk
from rxn.model.formulas.balls import enclosures
from rxn.model.formulas.functions import SMOOTH
from rxn.stability.autonomous import AutonomousSystem

DIGITS = 20


def irrationals(dynamics: AutonomousSystem) -> list[Expr]:
    """The constants that are not rational, such as ln(2) and 3^2.5."""
    nodes = walk([*dynamics.residuals, *dynamics.constants.values(), *(bound.margin for bound in dynamics.bounds)])
    moving: set[Expr] = set()
    for node in nodes:
        if node.op in ("name", "start") or moving.intersection(node.args):
            moving.add(node)
    return [node for node in nodes if node not in moving and node.op in ("pi", "^", *SMOOTH)]


def rounded(dynamics: AutonomousSystem, side: int) -> AutonomousSystem:
    """The system with each irrational constant off in its last two digits, in a direction that `side` reverses."""
    constants, draw = irrationals(dynamics), random.Random(0)
    with flint.ctx.workprec(200):
        balls = [ball + ball * side * draw.randint(10, 99) / 10**DIGITS for ball in enclosures(constants, {})]
        digits = {x: ball.mid().str(DIGITS, radius=False) for x, ball in zip(constants, balls, strict=True)}
    return dynamics.with_replaced({constant: number(Fraction(text)) for constant, text in digits.items()})
