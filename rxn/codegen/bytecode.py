"""Formulas as a list of operations that one piece of machine code, compiled once, carries out.

Compiling a small model takes longer than its first run does. A tape takes no time to make, and does the same
operations in the same order as the compiled code, so the numbers are the same to the last bit.
"""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from rxn.codegen.ir import FUNCTIONS, PREDICATES, Layout, leaf_value, unrolled_power
from rxn.codegen.library import shared
from rxn.model.expression import TIME, Expr, fold
from rxn.model.formulas.functions import primitive

_TRUTHS = "%x.X = fcmp une double %a, 0.0\n%y.X = fcmp une double %b, 0.0\n"
_AS_NUMBER = "\n%r.X = uitofp i1 %q.X to double"
# How each operation makes %r from %a and %b. The third operand of `if` is the result of the one before it.
_OPERATIONS = {
    "+": "%r.X = fadd double %a, %b",
    "*": "%r.X = fmul double %a, %b",
    "/": "%r.X = fdiv double %a, %b",
    "neg": "%r.X = fneg double %a",
    "^": "%r.X = call double @pow(double %a, double %b)",
    "if": _TRUTHS + "%r.X = select i1 %x.X, double %b, double %last",
    "keep": "%r.X = fmul double %a, 1.0",
    "not": "%q.X = fcmp oeq double %a, 0.0" + _AS_NUMBER,
    **{op: f"{_TRUTHS}%q.X = {op} i1 %x.X, %y.X{_AS_NUMBER}" for op in ("and", "or")},
    **{op: f"%q.X = fcmp {predicate} double %a, %b{_AS_NUMBER}" for op, predicate in PREDICATES.items()},
    **{function: f"%r.X = call double @{function}(double %a)" for function in sorted(FUNCTIONS)},
}
_CODES = {op: code for code, op in enumerate(_OPERATIONS)}

_PLAYER = """
%Context = type {{i64, i64, i64, i64, ptr, ptr}}
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
declare double @pow(double, double)
{declarations}

define i32 @call(double %t, ptr %y, ptr %at, ptr %out) nounwind {{
entry:
  %context = load %Context, ptr %at
  %state.bytes = extractvalue %Context %context, 0
  %first = extractvalue %Context %context, 1
  %length = extractvalue %Context %context, 2
  %size = extractvalue %Context %context, 3
  %tape = extractvalue %Context %context, 4
  %cells = extractvalue %Context %context, 5
  store double %t, ptr %cells
  %state = getelementptr double, ptr %cells, i64 1
  call void @llvm.memcpy.p0.p0.i64(ptr %state, ptr %y, i64 %state.bytes, i1 false)
  %results = getelementptr double, ptr %cells, i64 %first
  br label %test
test:
  %i = phi i64 [0, %entry], [%i.next, %keep]
  %last = phi double [0.0, %entry], [%r, %keep]
  %row.at = getelementptr [3 x i32], ptr %tape, i64 %i
  %more = icmp slt i64 %i, %length
  br i1 %more, label %fetch, label %copy
fetch:
  %row = load [3 x i32], ptr %row.at
  %code = extractvalue [3 x i32] %row, 0
  %a.cell = extractvalue [3 x i32] %row, 1
  %b.cell = extractvalue [3 x i32] %row, 2
  %a.at = getelementptr double, ptr %cells, i32 %a.cell
  %b.at = getelementptr double, ptr %cells, i32 %b.cell
  %a = load double, ptr %a.at
  %b = load double, ptr %b.at
  switch i32 %code, label %case0 [{switch}]
{cases}
keep:
  %r = phi double {results}
  %r.at = getelementptr double, ptr %results, i64 %i
  store double %r, ptr %r.at
  %i.next = add i64 %i, 1
  br label %test
copy:
  %j = phi i64 [0, %test], [%j.next, %result]
  %check = phi double [0.0, %test], [%check.next, %result]
  %j.more = icmp slt i64 %j, %size
  br i1 %j.more, label %result, label %done
result:
  %cell.at = getelementptr i32, ptr %row.at, i64 %j
  %cell = load i32, ptr %cell.at
  %value.at = getelementptr double, ptr %cells, i32 %cell
  %value = load double, ptr %value.at
  %out.at = getelementptr double, ptr %out, i64 %j
  store double %value, ptr %out.at
  %nought = fsub double %value, %value
  %check.next = fadd double %check, %nought
  %j.next = add i64 %j, 1
  br label %copy
done:
  %finite = fcmp oeq double %check, 0.0
  %verdict = zext i1 %finite to i32
  ret i32 %verdict
}}
"""


def _player() -> str:
    codes = range(len(_OPERATIONS))
    cases = (f"case{i}:\n{body.replace('.X', f'.{i}')}\nbr label %keep" for i, body in enumerate(_OPERATIONS.values()))
    return _PLAYER.format(
        declarations="\n".join(f"declare double @{function}(double)" for function in sorted(FUNCTIONS)),
        switch=" ".join(f"i32 {i}, label %case{i}" for i in codes),
        cases="\n".join(cases),
        results=", ".join(f"[%r.{i}, %case{i}]" for i in codes),
    )


player = shared(_player())


class Tape:
    """Its cells are the time, the state, the constants, the result of each operation, and then the numbers."""

    def __init__(self, formulas: Sequence[Expr], layout: Layout) -> None:
        self._species, self._first = len(layout.state), 1 + len(layout.state) + len(layout.constants)
        self._layout = layout
        self._rows: list[int] = []
        self._numbers: list[float] = []
        self._cells: dict[Expr, int] = {}
        results = fold(formulas, self._record, self._cells)
        self.length = len(self._rows) // 3
        # Until now the numbers have counted back from the end.
        self._tape = np.array(self._rows + results, dtype=np.int32)
        self._tape[self._tape < 0] += self._first + self.length + len(self._numbers)
        self._fields = 8 * self._species, self._first, self.length, len(results), self._tape.ctypes.data
        self._before = bytes(8 * (1 + self._species))
        self._after = bytes(8 * self.length) + array("d", reversed(self._numbers)).tobytes()

    def _emit(self, op: str, a: int, b: int = 0) -> int:
        self._rows += (_CODES[op], a, b)
        return self._first + len(self._rows) // 3 - 1

    def _number(self, value: float) -> int:
        self._numbers.append(value)
        return -len(self._numbers)

    def _record(self, node: Expr, cells: list[int]) -> int:
        op = node.op
        if not cells:
            state, constants = self._layout
            if node in state or node in constants:
                return 1 + (state[node] if node in state else self._species + constants[node])
            return 0 if node is TIME else self._number(leaf_value(node))
        if op == "if":
            self._emit("keep", cells[2])
            return self._emit(op, cells[0], cells[1])
        if op == "+":
            return reduce(lambda left, right: self._emit(op, left, right), cells)
        if power := unrolled_power(node):
            product = reduce(lambda left, right: self._emit("*", left, right), cells[:1] * abs(power))
            return product if power > 0 else self._emit("/", self._number(1), product)
        if op in _CODES:
            return self._emit(op, *cells)
        pieces = primitive(node, list(node.args))
        if pieces is node:
            raise ValueError(f"{op} has no machine code")
        return fold([pieces], self._record, self._cells)[0]

    def context(self, p: NDArray[np.float64]) -> tuple[int, object]:
        """The address of a new context for the player, and what must be kept alive with it."""
        cells = array("d", self._before + p.tobytes() + self._after)
        context = array("Q", (*self._fields, cells.buffer_info()[0]))
        return context.buffer_info()[0], (self, cells, context)
