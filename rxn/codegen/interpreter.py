"""Native code that evaluates formulas: by their machine code, their bytecode, or the tables of a large network."""

from __future__ import annotations

import math
from collections.abc import Callable

from rxn.codegen.entries import entry
from rxn.codegen.native import Doubles, Indices, Ints, Struct, copy, fill, floor, free, inlined, malloc, struct

OPERATIONS = ("y", "p", "number", "time", "+", "*", "/", "neg", "^", "<", "<=", "==", "!=", "and", "or", "not", "if")
Y, P, NUMBER, TIME, ADD, TIMES, OVER, MINUS, POWER, LESS, AT_MOST, EQUAL, UNEQUAL, AND, OR, NOT, IF = range(17)
FUNCTIONS = (
    *(math.exp, math.log, math.log10, math.log2, math.sqrt, math.sin, math.cos, math.tan, math.asin, math.acos),
    *(math.atan, math.sinh, math.cosh, math.tanh, math.asinh, math.acosh, math.atanh, math.gamma, floor),
    *(math.lgamma, math.erf),
)
_FIRST_FUNCTION = len(OPERATIONS)


@struct
class Sums(Struct):
    """Results of the form Σ weight·φ[column], a row for each; see `tables.py`."""

    species: int
    # φ is the species, 1, the products up to here of the two features in `pairs`, and then the code's own results.
    products: int
    pairs: Indices
    ends: Ints
    columns: Indices
    # The weights are these, or else are in p from `offset` on; and they are in the entries' order, or else in `order`.
    weights: Doubles
    offset: int
    order: Indices
    adds_sizes: bool


@struct
class Code(Struct):
    """`size` formulas of t, y and p."""

    size: int
    machine_code: Callable[[float, Doubles, Doubles, Doubles], None]
    # For each of `length` operations its number and three operands; then the operation that gives each of `results`.
    bytecode: Indices
    length: int
    results: int
    numbers: Doubles
    interpreted: int
    sums: Sums


def evaluate(code: Code, t: float, y: Doubles, p: Doubles, out: Doubles) -> None:
    if code.sums:
        _add_up(code, t, y, p, out)
    else:
        _run(code, t, y, p, out)


@inlined
def _run(code: Code, t: float, y: Doubles, p: Doubles, out: Doubles) -> None:
    if code.machine_code:  # type: ignore[truthy-function]
        code.machine_code(t, y, p, out)
    elif code.results:
        _interpret(code, t, y, p, out)


def _interpret(code: Code, t: float, y: Doubles, p: Doubles, out: Doubles) -> None:
    cells: Doubles = malloc(8 * code.length)
    if not cells:
        fill(out, math.nan, code.results)
        return
    code.interpreted += 1
    for index in range(code.length):
        row = code.bytecode[4 * index :]
        if row[0] <= TIME:
            source = y if row[0] == Y else p if row[0] == P else code.numbers
            cells[index] = t if row[0] == TIME else source[row[1]]
        elif row[0] == IF:
            cells[index] = cells[row[2]] if cells[row[1]] else cells[row[3]]
        else:
            cells[index] = _operate(row[0], cells[row[1]], cells[row[2]])
    for index in range(code.results):
        out[index] = cells[code.bytecode[4 * code.length + index]]
    free(cells)


def _operate(operation: int, a: float, b: float) -> float:
    if operation == ADD:
        return a + b
    if operation == TIMES:
        return a * b
    if operation == OVER:
        return a / b
    if operation == MINUS:
        return -a
    if operation == POWER:
        return math.pow(a, b)
    if operation == LESS:
        return a < b
    if operation == AT_MOST:
        return a <= b
    if operation == EQUAL:
        return a == b
    if operation == UNEQUAL:
        return a != b
    if operation == AND:
        return a != 0 and b != 0
    if operation == OR:
        return a != 0 or b != 0
    if operation == NOT:
        return a == 0
    return FUNCTIONS[operation - _FIRST_FUNCTION](a)


def _add_up(code: Code, t: float, y: Doubles, p: Doubles, out: Doubles) -> None:
    sums = code.sums
    features: Doubles = malloc(8 * (sums.products + code.results))
    if not features:
        fill(out, math.nan, code.size)
        return
    copy(y, features, sums.species)
    features[sums.species] = 1
    for j in range(sums.species + 1, sums.products):
        features[j] = features[sums.pairs[2 * j]] * features[sums.pairs[2 * j + 1]]
    _run(code, t, y, p, features[sums.products :])
    weights, first = sums.weights if sums.weights else p[sums.offset :], 0
    for i in range(code.size):
        total = 0.0
        if sums.order or sums.adds_sizes:
            for k in range(first, sums.ends[i]):
                term = weights[sums.order[k] if sums.order else k] * features[sums.columns[k]]
                total += 4 * abs(term) if sums.adds_sizes else term
        else:
            for k in range(first, sums.ends[i]):
                total += weights[k] * features[sums.columns[k]]
        out[i], first = total, sums.ends[i]
    free(features)


@entry
def evaluate_rows(
    code: Code,
    runs: int,
    count: int,
    species: int,
    constants: int,
    times: Doubles,
    y: Doubles,
    p: Doubles,
    out: Doubles,
) -> None:
    """At each of `count` times of each run. The runs share the times, and each has its own constants."""
    for run in range(runs):
        for moment in range(count):
            row = run * count + moment
            evaluate(code, times[moment], y[row * species :], p[run * constants :], out[row * code.size :])
