"""Native code for constraint propagation: each cell is narrowed by its operands, and they by it, until little changes.

What is cut from a box holds no root. A cell that only a branch of an `if` uses may have no value at a root, so it
narrows its operands only once it is known to be NEEDED.
"""

from __future__ import annotations

import math

from rxn.codegen.native import Doubles, inlined
from rxn.stability.proofs.operations import (
    CHOICE,
    EXP,
    INVERSE,
    LEAF,
    LOG,
    MAX,
    POWER,
    PRODUCT,
    SHARE,
    SIGN,
    SUM,
    Constraints,
    cell_of,
    compute,
)
from rxn.stability.proofs.rounding import (
    DEFINED,
    FLAGS,
    HIGH,
    LOW,
    NEEDED,
    NONZERO,
    WORDS,
    add,
    exponential,
    flags,
    inverse_down,
    inverse_up,
    invert,
    is_nonzero,
    library_down,
    library_up,
    logarithm,
    multiply,
    power_down,
    power_up,
    product_down,
    product_up,
    put,
    sum_down,
    sum_up,
)

_WORTH_PASSING_ON = 0.05
_MOST_SWEEPS = 24


def wake(system: Constraints, cell: int) -> None:
    system.pending[cell] = 1
    for place in range(system.starts[cell], system.starts[cell + 1]):
        system.pending[system.users[place]] = 1


@inlined
def narrow(system: Constraints, box: Doubles, cell: int, to: Doubles) -> bool:
    """Intersect a cell with an interval, and add its flags. False if nothing is left."""
    x = box[WORDS * cell :]
    low, high, marks = max(x[LOW], to[LOW]), min(x[HIGH], to[HIGH]), flags(x) | flags(to)
    marks |= NONZERO if low > 0 or high < 0 else 0
    if low == x[LOW] and high == x[HIGH] and marks == flags(x):
        return True
    if low > high or (low == 0 and high == 0 and (marks & NONZERO) != 0):
        return False
    is_news = marks != flags(x) or low - x[LOW] > _WORTH_PASSING_ON * min(high - low, abs(low))
    is_news = is_news or x[HIGH] - high > _WORTH_PASSING_ON * min(high - low, abs(high))
    x[LOW], x[HIGH], x[FLAGS] = low, high, marks
    if is_news:
        wake(system, cell)
    return True


def _need(system: Constraints, box: Doubles, cell: int, operand: int, to: Doubles) -> bool:
    to[FLAGS] = flags(to) & NONZERO | NEEDED
    return narrow(system, box, system.code[4 * cell + operand], to)


def _need_either(system: Constraints, box: Doubles, cell: int, operand: int, one: Doubles, other: Doubles) -> bool:
    """Narrow an operand to what it has of two intervals, either of which may be empty."""
    x, low, high = cell_of(system, box, cell, operand), math.inf, -math.inf
    for index in range(2):
        part = other if index else one
        first, last = max(x[LOW], part[LOW]), min(x[HIGH], part[HIGH])
        if first <= last and not (first == 0 and last == 0 and (is_nonzero(x) or is_nonzero(part))):
            low, high = min(low, first), max(high, last)
    put(one, low, high, is_nonzero(one) and is_nonzero(other))
    return _need(system, box, cell, operand, one)


def _need_quotient(system: Constraints, box: Doubles, cell: int, operand: int, z: Doubles, b: Doubles) -> bool:
    """The operand times b is z."""
    out, other = system.spare, system.spare[WORDS:]
    if not is_nonzero(z) and not is_nonzero(b):
        put(out, -math.inf, math.inf, False)
    elif b[LOW] >= 0 or b[HIGH] <= 0:
        invert(b, out)
        multiply(z, out, out)
    else:
        put(out, inverse_down(b[HIGH]), math.inf, True)
        put(other, -math.inf, -inverse_down(-b[LOW]), True)
        multiply(z, out, out)
        multiply(z, other, other)
        return _need_either(system, box, cell, operand, out, other)
    return _need(system, box, cell, operand, out)


def _need_root(system: Constraints, box: Doubles, cell: int, z: Doubles) -> bool:
    q, out, other = system.numbers[cell], system.spare, system.spare[WORDS:]
    is_whole, is_even = q == math.floor(q), math.fmod(q, 2.0) == 0
    put(out, power_down(max(z[LOW], 0.0), 1 / q), power_up(z[HIGH], 1 / q) if z[HIGH] >= 0 else -1.0, is_nonzero(z))
    if q < 1 and out[HIGH] > 0:  # 1/q may be whole by rounding alone.
        out[LOW], out[HIGH] = max(library_down(out[LOW]), 0.0), library_up(out[HIGH])
    if is_even:
        put(other, -out[HIGH], -out[LOW], is_nonzero(z))
    elif is_whole and z[LOW] < 0:
        put(other, -power_up(-z[LOW], 1 / q), -power_down(max(-z[HIGH], 0.0), 1 / q), is_nonzero(z))
    else:
        return _need(system, box, cell, 1, out)
    return _need_either(system, box, cell, 1, out, other)


def _need_shares(system: Constraints, box: Doubles, cell: int, z: Doubles) -> bool:
    """z = a/(a + b), so b = a·(1/z - 1) unless a is 0, and a = b/(1/z - 1) unless b is."""
    a, b, out = cell_of(system, box, cell, 1), cell_of(system, box, cell, 2), system.spare
    if not _need_quotient(system, box, cell, 1, z, cell_of(system, box, cell, 3)):
        return False
    if not _need_quotient(system, box, cell, 3, z, a):
        return False
    if a[LOW] < 0 or b[LOW] < 0 or z[LOW] < 0:
        return True
    least, most = max(sum_down(inverse_down(z[HIGH]), -1.0), 0.0), max(sum_up(inverse_up(z[LOW]), -1.0), 0.0)
    put(out, product_down(a[LOW], least), product_up(a[HIGH], most) if z[LOW] > 0 else math.inf, False)
    if not _need(system, box, cell, 2, out):
        return False
    put(out, product_down(b[LOW], inverse_down(most)), product_up(b[HIGH], inverse_up(least)), False)
    out[HIGH] = out[HIGH] if least > 0 else math.inf
    return _need(system, box, cell, 1, out)


def _is_apart(x: Doubles, z: Doubles) -> bool:
    return x[HIGH] < z[LOW] or x[LOW] > z[HIGH]


def _need_choice(system: Constraints, box: Doubles, cell: int, z: Doubles) -> bool:
    a, b, c = cell_of(system, box, cell, 1), cell_of(system, box, cell, 2), cell_of(system, box, cell, 3)
    out, is_first, is_second = system.spare, c[LOW] > 0 or _is_apart(b, z), c[HIGH] < 1 or _is_apart(a, z)
    put(out, is_first, not is_second, False)
    if not _need(system, box, cell, 3, out):
        return False
    put(out, z[LOW], z[HIGH], is_nonzero(z))
    return not (is_first or is_second) or _need(system, box, cell, 1 if is_first else 2, out)


def _need_operands(system: Constraints, box: Doubles, cell: int) -> bool:
    op, z, out = system.code[4 * cell], box[WORDS * cell :], system.spare
    a, b = cell_of(system, box, cell, 1), cell_of(system, box, cell, 2)
    if op == SUM:
        add(z, b, -system.numbers[cell], out)
        if not _need(system, box, cell, 1, out):
            return False
        add(z if system.numbers[cell] > 0 else a, a if system.numbers[cell] > 0 else z, -1.0, out)
        return _need(system, box, cell, 2, out)
    if op == PRODUCT:
        return _need_quotient(system, box, cell, 1, z, b) and _need_quotient(system, box, cell, 2, z, a)
    if op == INVERSE:
        put(out[2 * WORDS :], 1.0, 1.0, True)
        return _need_quotient(system, box, cell, 1, out[2 * WORDS :], z)
    if op == POWER:
        return _need_root(system, box, cell, z)
    if op == SHARE:
        return _need_shares(system, box, cell, z)
    if op == CHOICE:
        return _need_choice(system, box, cell, z)
    if op == MAX:
        put(out, z[LOW] if b[HIGH] < z[LOW] else -math.inf, z[HIGH], False)
        if not _need(system, box, cell, 1, out):
            return False
        put(out, z[LOW] if a[HIGH] < z[LOW] else -math.inf, z[HIGH], False)
        return _need(system, box, cell, 2, out)
    if op == EXP:
        logarithm(z, out)
    elif op == LOG:
        exponential(z, out)
    elif op == SIGN and (flags(a) & DEFINED) != 0:
        put(out, 0.0 if z[LOW] > 0 else -math.inf, 0.0 if z[HIGH] < 1 else math.inf, z[LOW] > 0)
    else:
        return True
    return _need(system, box, cell, 1, out)


@inlined
def _revise(system: Constraints, box: Doubles, cell: int) -> bool:
    z, out = box[WORDS * cell :], system.spare[3 * WORDS :]
    compute(system, box, cell, out)
    if not narrow(system, box, cell, out):
        return (flags(z) & NEEDED) == 0
    # A cell that is all that its operands allow has nothing to tell them.
    is_tighter = z[LOW] > out[LOW] or z[HIGH] < out[HIGH] or (is_nonzero(z) and not is_nonzero(out))
    if (flags(z) & NEEDED) != 0 and (is_tighter or (flags(z) & DEFINED) == 0):
        return _need_operands(system, box, cell)
    return True


def propagate(system: Constraints, box: Doubles) -> bool:
    """Sweep up and down over the cells that are pending, and leave none so. False if the box holds no root."""
    pending, has_roots = system.pending, True
    for sweep in range(_MOST_SWEEPS):
        before = system.work
        for place in range(system.size, system.length):
            cell = system.length + system.size - 1 - place if sweep & 1 else place
            if pending[cell] and system.code[4 * cell] != LEAF:
                has_roots = _revise(system, box, cell)
                pending[cell] = 0
                system.work += 1
                if not has_roots:
                    break
        if not has_roots or system.work == before:
            break
        system.work += system.length // 40
    for cell in range(system.length):
        pending[cell] = 0
    return has_roots
