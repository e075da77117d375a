"""Native code for the cells of a system of constraints: each one's interval from its operands', and its derivatives."""

from __future__ import annotations

import math

from rxn.codegen.native import Doubles, Indices, Ints, Struct, inlined, struct
from rxn.stability.proofs.rounding import (
    DEFINED,
    FLAGS,
    HIGH,
    LOW,
    TINY,
    WORDS,
    add,
    bernoulli_at,
    bernoulli_slope_at,
    exponential,
    flags,
    inverse_down,
    inverse_up,
    invert,
    is_nonzero,
    is_zero,
    library_down,
    library_up,
    logarithm,
    multiply,
    power_up,
    product_down,
    product_up,
    put,
    raise_to,
    sum_down,
    sum_up,
    wave,
)

# SHARE is a/(a + b), with 1/(a + b) as its third operand. SIGN is 1 where a > 0, and TRUTH where a is not 0.
# CHOICE is a where its third operand is 1, and else b. UNKNOWN is any number.
LEAF, SUM, PRODUCT, INVERSE, POWER, SHARE, EXP, LOG, MAX, CHOICE, SIGN, TRUTH = range(12)
FLOOR, SIN, COS, ATAN, ERF, BERNOULLI, UNKNOWN = range(12, 19)


@struct
class Constraints(Struct):
    """`length` cells, of which the first `size` are the unknowns. A box is an interval for each cell."""

    size: int
    length: int
    # For each cell its operation and three operands; and its exponent, or the sign of its second operand.
    code: Indices
    numbers: Doubles
    # The cells that use each cell are users[starts[cell]:starts[cell + 1]].
    starts: Indices
    users: Indices
    # The equations among which Krawczyk's operator chooses. They need only the first `core` cells.
    equations: Ints
    count: int
    core: int
    # Scratch: which cells are to be revised, the last of them, and a few intervals.
    pending: Ints
    spare: Doubles
    work: int


@inlined
def cell_of(system: Constraints, box: Doubles, cell: int, operand: int) -> Doubles:
    return box[WORDS * system.code[4 * cell + operand] :]


def share(a: Doubles, b: Doubles, out: Doubles) -> None:
    """Narrow `out` to a/(a + b), which rises with a and falls with b if neither is negative."""
    if a[LOW] >= 0 and b[LOW] >= 0:
        low = inverse_down(sum_up(1.0, product_up(b[HIGH], inverse_up(a[LOW]))))
        high = inverse_up(sum_down(1.0, product_down(b[LOW], inverse_down(a[HIGH]))))
        out[LOW], out[HIGH] = max(out[LOW], low), min(out[HIGH], high, 1.0)


@inlined
def compute(system: Constraints, box: Doubles, cell: int, out: Doubles) -> None:
    """An interval that holds the cell's value wherever in the box it has one."""
    op, a, b = system.code[4 * cell], cell_of(system, box, cell, 1), cell_of(system, box, cell, 2)
    is_defined = (flags(a) & flags(b) & DEFINED) != 0
    if op == PRODUCT:
        multiply(a, b, out)
    elif op == SUM:
        add(a, b, system.numbers[cell], out)
    else:
        is_defined = _compute_other(system, box, cell, out, is_defined)
    out[FLAGS] += DEFINED * is_defined


def _compute_other(system: Constraints, box: Doubles, cell: int, out: Doubles, is_defined: bool) -> bool:
    op, q = system.code[4 * cell], system.numbers[cell]
    a, b, c = cell_of(system, box, cell, 1), cell_of(system, box, cell, 2), cell_of(system, box, cell, 3)
    if op == INVERSE:
        invert(a, out)
        return is_defined and (a[LOW] > 0 or a[HIGH] < 0)
    if op == SHARE:
        multiply(a, c, out)
        share(a, b, out)
        return is_defined and (flags(c) & DEFINED) != 0
    if op == POWER:
        raise_to(a, q, out)
        return is_defined and (a[LOW] >= 0 or q == math.floor(q))
    if op == LOG:
        logarithm(a, out)
        return is_defined and a[LOW] > 0
    if op == CHOICE:
        if c[LOW] > 0 or c[HIGH] < 1:
            chosen = a if c[LOW] > 0 else b
            put(out, chosen[LOW], chosen[HIGH], is_nonzero(chosen))
            return (flags(chosen) & DEFINED) != 0
        put(out, min(a[LOW], b[LOW]), max(a[HIGH], b[HIGH]), is_nonzero(a) and is_nonzero(b))
    elif op == SIGN:
        put(out, is_defined and a[LOW] >= 0 and is_nonzero(a), not is_defined or a[HIGH] > 0, False)
    elif op == TRUTH:
        put(out, is_defined and is_nonzero(a), not is_defined or not is_zero(a), False)
    elif op == EXP:
        exponential(a, out)
    elif op == MAX:
        put(out, max(a[LOW], b[LOW]), max(a[HIGH], b[HIGH]), False)
    elif op == FLOOR:
        put(out, math.floor(a[LOW]), math.floor(a[HIGH]), False)
    elif SIN <= op <= COS:
        wave(a, op == COS, out)
    elif op == ATAN:
        put(out, library_down(math.atan(a[LOW])), library_up(math.atan(a[HIGH])), is_nonzero(a))
    elif op == ERF:
        put(out, library_down(math.erf(a[LOW])), library_up(math.erf(a[HIGH])), is_nonzero(a))
    elif op == BERNOULLI:
        put(out, max(library_down(bernoulli_at(a[HIGH])), 0.0), library_up(bernoulli_at(a[LOW])), True)
    else:
        put(out, -math.inf, math.inf, False)
    return is_defined and op != UNKNOWN


def derivatives(system: Constraints, box: Doubles, cell: int, first: Doubles, second: Doubles) -> None:
    """Of a cell by its two operands, throughout the box. They are infinite where it may jump."""
    op, q, value, spare = system.code[4 * cell], system.numbers[cell], box[WORDS * cell :], system.spare
    a, b, c = cell_of(system, box, cell, 1), cell_of(system, box, cell, 2), cell_of(system, box, cell, 3)
    put(first, -math.inf, math.inf, False)
    put(second, 0.0, 0.0, False)
    if op == SUM:
        put(first, 1.0, 1.0, False)
        put(second, q, q, False)
    elif op == PRODUCT:
        put(first, b[LOW], b[HIGH], False)
        put(second, a[LOW], a[HIGH], False)
    elif op == INVERSE:
        raise_to(value, 2.0, spare)
        put(first, -spare[HIGH], -spare[LOW], False)
    elif op == SHARE:
        raise_to(c, 2.0, spare)
        multiply(b, spare, first)
        multiply(value, c, spare)
        put(second, -spare[HIGH], -spare[LOW], False)
    elif op == POWER:
        _power_derivative(a, q, value, spare, first)
    elif op == EXP:
        put(first, value[LOW], value[HIGH], False)
    elif op == LOG:
        invert(a, first)
    elif op == MAX:
        put(first, a[LOW] >= b[HIGH], a[HIGH] > b[LOW] or a[LOW] >= b[HIGH], False)
        put(second, 1 - first[HIGH], 1 - first[LOW], False)
    elif op == CHOICE:
        if c[LOW] == c[HIGH]:
            put(first, c[LOW], c[LOW], False)
            put(second, 1 - c[LOW], 1 - c[LOW], False)
    elif SIN <= op <= COS:
        wave(a, op == SIN, spare)
        put(first, spare[LOW] if op == SIN else -spare[HIGH], spare[HIGH] if op == SIN else -spare[LOW], False)
    elif ATAN <= op <= ERF:
        raise_to(a, 2.0, spare)
        low = 1 / (1 + spare[HIGH]) if op == ATAN else 2 / math.sqrt(math.pi) * math.exp(-spare[HIGH])
        high = 1 / (1 + spare[LOW]) if op == ATAN else 2 / math.sqrt(math.pi) * math.exp(-spare[LOW])
        put(first, library_down(low), library_up(high), False)
    elif op == BERNOULLI:
        put(first, bernoulli_slope_at(a[LOW]) * (1 + 1e-8) - TINY, bernoulli_slope_at(a[HIGH]) * (1 - 1e-8), False)
    elif op != UNKNOWN and value[LOW] == value[HIGH]:
        put(first, 0.0, 0.0, False)


def _power_derivative(a: Doubles, q: float, value: Doubles, spare: Doubles, out: Doubles) -> None:
    if q > 1 and q == math.floor(q):
        raise_to(a, q - 1, spare)
    elif a[LOW] > 0:  # It is monotonic, and a^q/a at each end.
        first, last = product_down(value[LOW], inverse_down(a[LOW])), product_up(value[HIGH], inverse_up(a[HIGH]))
        low = min(first, product_down(library_down(math.pow(a[HIGH], q)), inverse_down(a[HIGH])))
        put(spare, low, max(last, product_up(power_up(a[LOW], q), inverse_up(a[LOW]))), False)
    else:
        put(spare, 0.0, product_up(value[HIGH], inverse_up(a[HIGH])) if q > 1 else math.inf, False)
    put(spare[WORDS:], library_down(q), library_up(q), False)
    multiply(spare, spare[WORDS:], out)
