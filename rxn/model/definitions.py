"""Functions and defined names written out, so that formulas mention neither."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from rxn.errors import Place, RxnError
from rxn.model.expression import TIME, Expr, fold, name, substitute, walk
from rxn.model.ordering import in_order
from rxn.model.scheme import Function

# Functions that call functions can double a formula's size at each level.
MOST_PARTS = 200_000  # of one function
_MOST_PARTS_IN_ALL = 5_000_000  # of all calls
_MOST_DEPTH = 1000


class _FunctionBody(NamedTuple):
    """`parts` are those that depend on the `slots`, each after its arguments."""

    slots: list[Expr]
    parts: list[Expr]
    formula: Expr


class Definitions:
    """`others` are formulas that will be written out later. Their calls count towards the limits at once."""

    def __init__(
        self,
        quantities: Mapping[str, Expr],
        functions: Mapping[str, Function],
        places: Mapping[Expr, Place],
        others: Iterable[Expr] = (),
    ) -> None:
        self._done: dict[Expr, Expr] = {}
        self._bodies: dict[str, _FunctionBody] = {}
        self._places, self._parts_left = places, _MOST_PARTS_IN_ALL
        formulas = {name(quantity): formula for quantity, formula in quantities.items()}
        slots = {}
        for function, (arguments, body) in functions.items():
            # Slots keep an argument apart from a name of the model that the body reaches through another.
            slots[function] = [Expr("argument", value=(function, argument)) for argument in arguments]
            hidden = [TIME if argument == "t" else name(argument) for argument in arguments]
            formulas[name(function)] = substitute([body], dict(zip(hidden, slots[function], strict=True)))[0]
        defined = {key.value: key for key in formulas}
        needs = {
            key: [
                defined[node.value] for node in walk([formula]) if node.op in ("name", "call") and node.value in defined
            ]
            for key, formula in formulas.items()
        }
        order = in_order(needs, places)
        self._require_shallow([key for key in order if key.value in functions], needs)
        calls = Counter(x.value for x in walk([*formulas.values(), *others] if functions else []) if x.op == "call")
        for key in order:
            (formula,) = self.written_out([formulas[key]]) if needs[key] else (formulas[key],)
            if key.value in functions:
                self._add_function(key, slots[key.value], formula, calls[key.value])
            else:
                self._done[key] = formula

    def _require_shallow(self, functions: Sequence[Expr], needs: Mapping[Expr, Sequence[Expr]]) -> None:
        depth: dict[Expr, int] = {}
        for key in functions:
            depth[key] = 1 + max((depth.get(used, 0) for used in needs[key]), default=0)
            if depth[key] > _MOST_DEPTH:
                raise RxnError(f"functions call functions more than {_MOST_DEPTH:,} deep", self._places.get(key))

    def _add_function(self, key: Expr, slots: list[Expr], formula: Expr, calls: int) -> None:
        nodes, changing = walk([formula]), dict.fromkeys(slots)
        if len(nodes) > MOST_PARTS:
            raise too_large(key.value, self._places.get(key))
        for node in nodes:
            if not changing.keys().isdisjoint(node.args):
                changing[node] = None
        self._bodies[key.value] = body = _FunctionBody(slots, list(changing)[len(slots) :], formula)
        self._parts_left -= calls * len(body.parts)
        if self._parts_left < 0:
            message = f"with the {calls:,} calls of {key.value}, the model's functions are too large when written out"
            raise RxnError(message, self._places.get(key), f"together they can have {_MOST_PARTS_IN_ALL:,} parts")

    def written_out(self, formulas: Sequence[Expr]) -> list[Expr]:
        return fold(formulas, self._write_out, self._done)

    def _write_out(self, node: Expr, args: list[Expr]) -> Expr:
        if node.op != "call":
            return node.with_args(args)
        slots, parts, formula = self._bodies[node.value]
        new = dict(zip(slots, args, strict=True))
        for part in parts:
            new[part] = Expr(part.op, *map(new.get, part.args, part.args), value=part.value)
        return new.get(formula, formula)

    def varying_with(self, species: Iterable[str]) -> Callable[[Expr], bool]:
        """A test of whether a formula depends on these or on time."""
        moves = dict.fromkeys([TIME, *map(name, species)], True)
        return lambda formula: fold(self.written_out([formula]), lambda x, args: x.op == "delay" or any(args), moves)[0]


def too_large(function: str, place: Place | None) -> RxnError:
    hint = f"a function can have {MOST_PARTS:,} distinct parts, with those of the functions that it calls"
    return RxnError(f"the function {function} is too large when written out", place, hint)
