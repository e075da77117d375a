"""Formulas as straight-line LLVM code. No name of the user's appears in it, only positions in arrays."""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from rxn.model.expression import COMPARISONS, CONDITIONS, Expr, fold, literal
from rxn.model.formulas.functions import NOT_FINITE, SMOOTH, computable

PREDICATES = dict(zip(COMPARISONS, ("olt", "ole", "ogt", "oge", "oeq", "une"), strict=True))
_INSTRUCTIONS = ("sqrt", "floor")
FUNCTIONS = {*SMOOTH, *_INSTRUCTIONS}
_LARGEST_UNROLLED_POWER = 8


class Layout(NamedTuple):
    """Where each variable is: in the state `y`, or among the constants `p`."""

    state: Mapping[Expr, int]
    constants: Mapping[Expr, int]


def hexadecimal(value: float) -> str:
    """A float as LLVM reads it exactly."""
    return "0x" + struct.pack(">d", value).hex()


def leaf_value(node: Expr) -> float:
    return float(node.value) if node.op == "number" else {"pi": math.pi, **NOT_FINITE}[node.op]


def unrolled_power(node: Expr) -> int:
    """The exponent, if the node is a power that is quicker to multiply out; otherwise 0."""
    power = literal(node.args[1]) if node.op == "^" else None
    return int(power) if power and power.denominator == 1 and abs(power) <= _LARGEST_UNROLLED_POWER else 0


class Body:
    """The instructions of a function whose arguments are %t, %y and %p. A shared part is computed once.

    With several `lanes`, each value is a vector that holds it for that many runs.
    """

    def __init__(self, layout: Layout, lanes: int = 1) -> None:
        self.lines: list[str] = []
        self.declarations: set[str] = set()
        self.number, self._bit = (kind if lanes == 1 else f"<{lanes} x {kind}>" for kind in ("double", "i1"))
        self._layout, self._lanes = layout, lanes
        self._primitive: dict[Expr, Expr] = {}
        self._registers: dict[Expr, str] = {}

    def emit(self, instruction: str) -> str:
        register = f"%v{len(self.lines)}"
        self.lines.append(f"{register} = {instruction}")
        return register

    def _address(self, array: str, index: int) -> str:
        return self.emit(f"getelementptr double, ptr {array}, i64 {index * self._lanes}")

    def store(self, formula: Expr, index: int) -> str:
        """Put the formula's value in %out, and return its register. A condition is 1 or 0."""
        (formula,) = fold([formula], computable, self._primitive)
        value = self._number(formula, fold([formula], self._node, self._registers)[0])
        self.lines.append(f"store {self.number} {value}, ptr {self._address('%out', index)}, align 8")
        return value

    def _constant(self, value: float) -> str:
        bits = hexadecimal(value)
        return bits if self._lanes == 1 else f"splat (double {bits})"

    def _number(self, node: Expr, register: str) -> str:
        return self.emit(f"uitofp {self._bit} {register} to {self.number}") if node.op in CONDITIONS else register

    def _truth(self, node: Expr, register: str) -> str:
        return register if node.op in CONDITIONS else self.emit(f"fcmp une {self.number} {register}, zeroinitializer")

    def _call(self, function: str, *args: str) -> str:
        if function in _INSTRUCTIONS:
            shape = "f64" if self._lanes == 1 else f"v{self._lanes}f64"
            return self._declared(f"llvm.{function}.{shape}", self.number, args)
        if self._lanes == 1:
            return self._declared(function, "double", args)
        result = "poison"
        for lane in range(self._lanes):
            parts = [self.emit(f"extractelement {self.number} {arg}, i32 {lane}") for arg in args]
            value = self._declared(function, "double", parts)
            result = self.emit(f"insertelement {self.number} {result}, double {value}, i32 {lane}")
        return result

    def _declared(self, function: str, kind: str, args: Sequence[str]) -> str:
        self.declarations.add(f"declare {kind} @{function}({', '.join([kind] * len(args))}) nounwind")
        return self.emit(f"call {kind} @{function}({', '.join(f'{kind} {arg}' for arg in args)})")

    def _chain(self, instruction: str, args: Sequence[str]) -> str:
        return reduce(lambda left, right: self.emit(f"{instruction} {self.number} {left}, {right}"), args)

    def _node(self, node: Expr, registers: list[str]) -> str:
        if not registers:
            return self._leaf(node)
        if node.op in ("and", "or", "not"):
            truths = ", ".join(self._truth(*pair) for pair in zip(node.args, registers, strict=True))
            negation = f"icmp eq {self._bit} {truths}, zeroinitializer"
            return self.emit(negation if node.op == "not" else f"{node.op} {self._bit} {truths}")
        first = int(node.op == "if")
        args = [self._number(*pair) for pair in zip(node.args[first:], registers[first:], strict=True)]
        match node.op:
            case "if":
                condition = self._truth(node.args[0], registers[0])
                return self.emit(f"select {self._bit} {condition}, {self.number} {args[0]}, {self.number} {args[1]}")
            case "+" | "*" | "/":
                return self._chain({"+": "fadd", "*": "fmul", "/": "fdiv"}[node.op], args)
            case "neg":
                return self.emit(f"fneg {self.number} {args[0]}")
            case "^":
                if not (power := unrolled_power(node)):
                    return self._call("pow", *args)
                product = self._chain("fmul", [args[0]] * abs(power))
                return product if power > 0 else self._chain("fdiv", [self._constant(1), product])
            case op if op in COMPARISONS:
                return self.emit(f"fcmp {PREDICATES[op]} {self.number} {args[0]}, {args[1]}")
        if node.op not in FUNCTIONS:
            raise ValueError(f"{node.op} has no machine code")
        return self._call("tgamma" if node.op == "gamma" else node.op, *args)

    def _leaf(self, node: Expr) -> str:
        state, constants = self._layout
        if node in state or node in constants:
            address = self._address("%y", state[node]) if node in state else self._address("%p", constants[node])
            return self.emit(f"load {self.number}, ptr {address}, align 8")
        if node.op == "time":
            return "%t"
        return self._constant(leaf_value(node))


def lanes_module(formulas: Sequence[Expr], layout: Layout, lanes: int) -> str:
    """`lanes(y, p, out)`, in whose arrays each variable is followed by its copies for the other runs."""
    return _function("lanes(", formulas, Body(layout, lanes))


def module(formulas: Sequence[Expr], layout: Layout) -> str:
    """`one(t, y, p, out)`"""
    return _function("one(double %t, ", formulas, Body(layout))


def _function(opening: str, formulas: Sequence[Expr], body: Body) -> str:
    for index, formula in enumerate(formulas):
        body.store(formula, index)
    head = f"define void @{opening}ptr noalias %y, ptr noalias %p, ptr noalias %out) nounwind {{"
    return "\n".join([*sorted(body.declarations), head, *body.lines, "ret void", "}"])
