"""Formulas as straight-line LLVM code. No name of the user's appears in it, only positions in arrays."""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from rxn.model.expression import COMPARISONS, CONDITIONS, Expr, fold, literal
from rxn.model.functions import NOT_FINITE, SMOOTH, primitive

_PREDICATES = dict(zip(COMPARISONS, ("olt", "ole", "ogt", "oge", "oeq", "une"), strict=True))
_CALLS = {function: function for function in (*SMOOTH, "tgamma")} | {"sqrt": "llvm.sqrt.f64", "floor": "llvm.floor.f64"}
_LARGEST_UNROLLED_POWER = 8


class Layout(NamedTuple):
    """Where each variable is: in the state `y`, or among the constants `p`."""

    state: Mapping[Expr, int]
    constants: Mapping[Expr, int]


def constant(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex()


class Body:
    """The instructions of a function whose arguments are %t, %y and %p. A shared part is computed once."""

    def __init__(self, layout: Layout) -> None:
        self.lines: list[str] = []
        self.declarations: set[str] = set()
        self._layout = layout
        self._primitive: dict[Expr, Expr] = {}
        self._registers: dict[Expr, str] = {}

    def emit(self, instruction: str) -> str:
        register = f"%v{len(self.lines)}"
        self.lines.append(f"{register} = {instruction}")
        return register

    def address(self, array: str, index: int) -> str:
        return self.emit(f"getelementptr double, ptr {array}, i64 {index}")

    def value(self, formula: Expr) -> str:
        """The register that holds the formula's value; for a condition, 1 or 0."""
        (formula,) = fold([formula], primitive, self._primitive)
        return self._number(formula, fold([formula], self._node, self._registers)[0])

    def _number(self, node: Expr, register: str) -> str:
        return self.emit(f"uitofp i1 {register} to double") if node.op in CONDITIONS else register

    def _truth(self, node: Expr, register: str) -> str:
        return register if node.op in CONDITIONS else self.emit(f"fcmp une double {register}, 0.0")

    def _call(self, function: str, *args: str) -> str:
        self.declarations.add(f"declare double @{function}({', '.join(['double'] * len(args))}) nounwind")
        return self.emit(f"call double @{function}({', '.join(f'double {arg}' for arg in args)})")

    def _chain(self, instruction: str, args: Sequence[str]) -> str:
        return reduce(lambda left, right: self.emit(f"{instruction} double {left}, {right}"), args)

    def _node(self, node: Expr, registers: list[str]) -> str:
        if not registers:
            return self._leaf(node)
        if node.op in ("and", "or", "not"):
            truths = [self._truth(*pair) for pair in zip(node.args, registers, strict=True)]
            return self.emit(f"xor i1 {truths[0]}, true" if node.op == "not" else f"{node.op} i1 {', '.join(truths)}")
        first = int(node.op == "if")
        args = [self._number(*pair) for pair in zip(node.args[first:], registers[first:], strict=True)]
        match node.op:
            case "if":
                return self.emit(
                    f"select i1 {self._truth(node.args[0], registers[0])}, double {args[0]}, double {args[1]}"
                )
            case "+" | "*" | "/":
                return self._chain({"+": "fadd", "*": "fmul", "/": "fdiv"}[node.op], args)
            case "neg":
                return self.emit(f"fneg double {args[0]}")
            case "^":
                power = literal(node.args[1])
                if power is None or power.denominator != 1 or not 0 < abs(power) <= _LARGEST_UNROLLED_POWER:
                    return self._call("pow", *args)
                product = self._chain("fmul", [args[0]] * abs(int(power)))
                return product if power > 0 else self._chain("fdiv", ["1.0", product])
            case op if op in COMPARISONS:
                return self.emit(f"fcmp {_PREDICATES[op]} double {args[0]}, {args[1]}")
        return self._call(_CALLS[node.op], *args)

    def _leaf(self, node: Expr) -> str:
        if node.op in ("number", "pi"):
            return constant(math.pi if node.op == "pi" else float(node.value))
        if node.op in NOT_FINITE:
            return constant(NOT_FINITE[node.op])
        if node.op == "time":
            return "%t"
        state, constants = self._layout
        address = self.address("%y", state[node]) if node in state else self.address("%p", constants[node])
        return self.emit(f"load double, ptr {address}")


def module(formulas: Sequence[Expr], layout: Layout) -> str:
    """Two functions. `one(t, y, p, out)` says whether every result is finite. `many` runs it over rows."""
    body = Body(layout)
    check = "0.0"
    for index, formula in enumerate(formulas):
        value = body.value(formula)
        body.lines.append(f"store double {value}, ptr {body.address('%out', index)}")
        # x - x is 0 for a finite x, and otherwise NaN.
        check = body.emit(f"fadd double {check}, {body.emit(f'fsub double {value}, {value}')}")
    finite = body.emit(f"zext i1 {body.emit(f'fcmp oeq double {check}, 0.0')} to i32")
    newline = "\n"
    return f"""
{newline.join(sorted(body.declarations))}

define i32 @one(double %t, ptr noalias %y, ptr noalias %p, ptr noalias %out) nounwind {{
{newline.join(body.lines)}
ret i32 {finite}
}}

define void @many(i64 %rows, ptr %times, ptr %states, ptr %p, ptr %results) nounwind {{
entry:
  br label %test
test:
  %row = phi i64 [0, %entry], [%next, %body]
  %more = icmp slt i64 %row, %rows
  br i1 %more, label %body, label %done
body:
  %time = getelementptr double, ptr %times, i64 %row
  %t = load double, ptr %time
  %y = getelementptr [{len(layout.state)} x double], ptr %states, i64 %row
  %out = getelementptr [{len(formulas)} x double], ptr %results, i64 %row
  call i32 @one(double %t, ptr %y, ptr %p, ptr %out)
  %next = add i64 %row, 1
  br label %test
done:
  ret void
}}
"""
