"""Formulas as bytecode: a list of operations that the interpreter carries out.

Compiling a small model takes longer than its first run does. Bytecode takes no time to make, and does the same
operations in the same order as the compiled code, so the numbers are the same to the last bit.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from rxn.codegen.interpreter import FUNCTIONS, OPERATIONS, Code
from rxn.codegen.ir import Layout, leaf_value, unrolled_power
from rxn.codegen.native import indices
from rxn.model.expression import TIME, Expr, fold
from rxn.model.formulas.functions import computable

_NAMES = (*OPERATIONS, *(function.__name__ for function in FUNCTIONS))
_NUMBERS = {op: number for number, op in enumerate(_NAMES)}


def bytecode(formulas: Sequence[Expr], layout: Layout) -> Code:
    rows: list[int] = []
    numbers: list[float] = []
    cells: dict[Expr, int] = {}

    def emit(op: str, a: int = 0, b: int | None = None, c: int = 0) -> int:
        rows.extend((_NUMBERS[op], a, a if b is None else b, c))
        return len(rows) // 4 - 1

    def number(value: float) -> int:
        numbers.append(value)
        return emit("number", len(numbers) - 1)

    def record(node: Expr, args: list[int]) -> int:
        op = node.op
        if not args:
            if node in layout.state:
                return emit("y", layout.state[node])
            if node in layout.constants:
                return emit("p", layout.constants[node])
            return emit("time") if node is TIME else number(leaf_value(node))
        if op == "+":
            return reduce(lambda left, right: emit(op, left, right), args)
        if op in (">", ">="):
            return emit(op.replace(">", "<"), *reversed(args))
        if power := unrolled_power(node):
            product = reduce(lambda left, right: emit("*", left, right), args[:1] * abs(power))
            return product if power > 0 else emit("/", number(1), product)
        if op in _NUMBERS:
            return emit(op, *args)
        pieces = computable(node, list(node.args))
        if pieces is node:
            raise ValueError(f"{op} has no machine code")
        return fold([pieces], record, cells)[0]

    results = fold(formulas, record, cells)
    code = Code(size=len(results), results=len(results), length=len(rows) // 4)
    return code.hold(bytecode=indices(rows + results), numbers=np.array(numbers, dtype=np.float64))
