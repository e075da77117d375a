"""The jumps and corners in a model's formulas, taken out so that a solver sees only smooth rates.

Each comparison `a < b` that can change becomes `level < 0`, where the level is the sign of a - b, and
each `floor(g)` becomes a level too. Levels are constants to the solver. The run stops where one changes.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence
from enum import Flag, auto
from functools import reduce
from typing import NamedTuple

from rxn.model.expression import COMPARISONS, CONDITIONS, TIME, ZERO, Expr, Op, fold, walk
from rxn.model.formulas.functions import NOT_SMOOTH, primitive
from rxn.model.formulas.notation import show

_MIRRORED: dict[Op, Op] = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


class Depends(Flag):
    NOTHING = 0
    TIME = auto()
    STATE = auto()


_DEPENDS = [Depends(bits) for bits in range(4)]  # Plain bits combine far more quickly than flags do.


class Switch(NamedTuple):
    """Its level is the floor of `function`, or else its sign."""

    function: Expr
    is_floor: bool


def level(index: int) -> Expr:
    return Expr("level", value=index)


def described(switches: Sequence[Switch], index: int) -> str:
    """What happens when that switch changes, in the model's terms."""
    unlocked: dict[Expr, Expr] = {}
    for position, (function, is_floor) in enumerate(switches[: index + 1]):
        (plain,) = fold([function], Expr.with_args, unlocked)
        unlocked[level(position)] = Expr("floor" if is_floor else "sign", plain)
    return f"{show(plain)[:200]} passes {'a whole number' if is_floor else 'zero'}"


class Switches:
    """Collects the switches of the formulas that it locks. An inner switch comes before one that uses it."""

    def __init__(self, species: Sequence[Expr], looked_up: Sequence[Expr] = ()) -> None:
        self.found: dict[Switch, int] = {}
        self._depends = dict.fromkeys(species, Depends.STATE.value) | {TIME: Depends.TIME.value}
        self._depends |= dict.fromkeys(looked_up, (Depends.STATE | Depends.TIME).value)
        self._closed = False

    def depends(self, formula: Expr) -> Depends:
        return _DEPENDS[fold([formula], lambda _, args: reduce(operator.or_, args, 0), self._depends)[0]]

    def close(self) -> None:
        """From now on `lock` leaves alone the comparisons that it does not know."""
        self._closed = True

    def lock(self, formulas: Sequence[Expr]) -> list[Expr]:
        if NOT_SMOOTH.isdisjoint([node.op for node in walk(formulas)]):
            return list(formulas)
        return fold(fold(formulas, primitive), self._lock)

    def _lock(self, node: Expr, args: list[Expr]) -> Expr:
        if node.op in ("and", "or", "not", "if"):
            for position, arg in enumerate(args[:1] if node.op == "if" else args):
                if arg.op not in CONDITIONS:
                    args[position] = self._lock(Expr("!=", arg, ZERO), [arg, ZERO])
        node = node.with_args(args)
        if node.op == "floor" and self.depends(node):
            return self._level(Switch(args[0], is_floor=True)) or node
        if node.op in COMPARISONS and self.depends(node) and node.value is None:
            a, b = args
            sign: Op = node.op
            if not self.depends(a) or Switch(b - a, is_floor=False) in self.found:
                a, b, sign = b, a, _MIRRORED[sign]
            locked = self._level(Switch(a - b, is_floor=False))
            return Expr(sign, locked, ZERO) if locked else node
        return node

    def _level(self, switch: Switch) -> Expr | None:
        if self._closed and switch not in self.found:
            return None
        return level(self.found.setdefault(switch, len(self.found)))
