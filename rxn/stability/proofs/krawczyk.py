"""Native code for Krawczyk's operator (1969): each root in a box X is in K = c - C·f(c) + (I - C·J(X))·(X - c).

That holds for any point c of X and any matrix C, which is taken near the inverse of the Jacobian J. If also the matrix
|I - C·J(X)| shrinks some positive vector, X holds no more than one root. An unknown with one value in the box is left
out, and C then uses those of the equations that determine the rest best.
"""

from __future__ import annotations

import math

from rxn.codegen.native import EPSILON, Doubles, Ints, Struct, copy, fill, struct
from rxn.stability.proofs.operations import CHOICE, LEAF, Constraints, compute, derivatives
from rxn.stability.proofs.rounding import DEFINED, FLAGS, HIGH, LOW, TINY, WORDS, flags, multiply, put, sum_down, sum_up

NOT_SMOOTH, ENCLOSED, AT_MOST_ONE = range(3)


@struct
class KrawczykMemory(Struct):
    """With n unknowns and m equations."""

    # A box, and for each of its cells an interval derivative
    values: Doubles
    adjoints: Doubles
    # For each cell, its derivatives by its two operands
    partials: Doubles
    # m by n: the Jacobian's midpoints and radii, and a copy to eliminate in. Then n by n: C and |I - C·J|.
    middles: Doubles
    radii: Doubles
    eliminated: Doubles
    inverse: Doubles
    contraction: Doubles
    # n: the unknowns that vary, the equations that are used, the point c, and four more vectors.
    columns: Ints
    rows: Ints
    center: Doubles
    vectors: Doubles
    # n intervals: K
    image: Doubles


def _evaluate(system: Constraints, values: Doubles) -> None:
    for cell in range(system.size, system.core):
        if system.code[4 * cell] != LEAF:
            compute(system, values, cell, values[WORDS * cell :])
    system.work += system.core


def _gather(system: Constraints, memory: KrawczykMemory, cell: int, operand: int) -> None:
    target, out = memory.adjoints[WORDS * system.code[4 * cell + operand] :], system.spare
    multiply(memory.adjoints[WORDS * cell :], memory.partials[WORDS * (2 * cell + operand - 1) :], out)
    target[LOW], target[HIGH] = sum_down(target[LOW], out[LOW]), sum_up(target[HIGH], out[HIGH])


def _differentiate(system: Constraints, memory: KrawczykMemory, count: int) -> int:
    """The Jacobian over the box, by a backward sweep for each equation. Says how many have one; the rest get zeros."""
    adjoints, smooth = memory.adjoints, 0
    for cell in range(system.size, system.core):
        if system.code[4 * cell] != LEAF:
            partials = memory.partials[2 * WORDS * cell :]
            derivatives(system, memory.values, cell, partials, partials[WORDS:])
    for row in range(system.count):
        top = system.equations[row]
        fill(adjoints, 0.0, WORDS * max(top + 1, system.size))
        put(adjoints[WORDS * top :], 1.0, 1.0, False)
        is_smooth = (flags(memory.values[WORDS * top :]) & DEFINED) != 0
        for cell in range(top, system.size - 1, -1):
            if (adjoints[WORDS * cell] != 0 or adjoints[WORDS * cell + HIGH] != 0) and system.code[4 * cell] != LEAF:
                # A choice that is open jumps, even between constants.
                is_smooth &= system.code[4 * cell] != CHOICE or math.isfinite(memory.partials[2 * WORDS * cell])
                _gather(system, memory, cell, 1)
                _gather(system, memory, cell, 2)
                system.work += 1
        system.work += top // 20
        middles, radii = memory.middles[row * count :], memory.radii[row * count :]
        for j in range(count):
            entry = adjoints[WORDS * memory.columns[j] :]
            middles[j] = entry[LOW] / 2 + entry[HIGH] / 2
            radii[j] = max(sum_up(entry[HIGH], -middles[j]), sum_up(middles[j], -entry[LOW]))
            is_smooth &= abs(entry[LOW]) < 1e150 and abs(entry[HIGH]) < 1e150
        if not is_smooth:
            fill(middles, 0.0, count)
        smooth += is_smooth
    return smooth


def _precondition(system: Constraints, memory: KrawczykMemory, count: int, reach: Doubles) -> bool:
    """Choose the `rows` and invert their midpoints, by Gauss and Jordan. A row whose entries vary less is preferred."""
    matrix, sizes = memory.eliminated, memory.adjoints
    copy(memory.middles, matrix, system.count * count)
    for row in range(system.count):
        sizes[row] = TINY
        for j in range(count):
            sizes[row] += (abs(matrix[row * count + j]) + 10 * memory.radii[row * count + j]) * reach[j]
    for j in range(count):
        best, largest = -1, 0.0
        for row in range(system.count):
            if abs(matrix[row * count + j]) / sizes[row] > largest:
                best, largest = row, abs(matrix[row * count + j]) / sizes[row]
        if best < 0:
            return False
        pivot, memory.rows[j], sizes[best] = matrix[best * count :], best, math.inf
        scale, pivot[j] = 1 / pivot[j], 1.0
        for k in range(count):
            pivot[k] *= scale
        for row in range(system.count):
            target = matrix[row * count :]
            if row != best and target[j] != 0:
                factor, target[j] = target[j], 0.0
                for k in range(count):
                    left = target[k] - factor * pivot[k]
                    target[k] = left if abs(left) > 100 * EPSILON * abs(target[k]) else 0.0
                system.work += count // 10
    for j in range(count):
        copy(matrix[memory.rows[j] * count :], memory.inverse[j * count :], count)
    return True


def _bound_contraction(system: Constraints, memory: KrawczykMemory, count: int, error: float) -> None:
    """A sum of n products is off by less than `error` times the sum of their sizes."""
    product = memory.vectors[3 * count :]
    for i in range(count):
        bound = memory.contraction[i * count :]
        fill(product, 0.0, count)
        fill(bound, 0.0, count)
        for k in range(count):
            weight = memory.inverse[i * count + k]
            middles, radii = memory.middles[memory.rows[k] * count :], memory.radii[memory.rows[k] * count :]
            for j in range(count if weight != 0 else 0):
                product[j] += weight * middles[j]
                bound[j] += abs(weight) * (radii[j] + error * abs(middles[j]))
        for j in range(count):
            bound[j] = (bound[j] + abs((i == j) - product[j])) * (1 + error) + TINY
    system.work += count * count * count // 30


def _shrinks(memory: KrawczykMemory, count: int, reach: Doubles, error: float) -> bool:
    vector, image = memory.vectors[count:], memory.vectors[2 * count :]
    copy(reach, vector, count)
    for _ in range(min(count, 30) + 6):
        is_shrunk = True
        for i in range(count):
            image[i] = 0.0
            for j in range(count):
                image[i] += memory.contraction[i * count + j] * vector[j]
            is_shrunk &= image[i] * (1 + error) + TINY < vector[i] < math.inf
        if is_shrunk:
            return True
        for i in range(count):
            vector[i] = 1.2 * image[i] + reach[i]
    return False


def krawczyk(system: Constraints, memory: KrawczykMemory, leaves: Doubles, box: Doubles, is_asked: bool) -> int:
    """Leave K in the `image`, for the `center` that is there. `leaves` is a box with the right constants.

    Only if it `is_asked` is the answer ever AT_MOST_ONE.
    """
    values, center, reach, count = memory.values, memory.center, memory.vectors, 0
    copy(leaves, values, WORDS * system.core)
    for x in range(system.size):
        low, high = box[WORDS * x], box[WORDS * x + HIGH]
        values[WORDS * x], values[WORDS * x + HIGH], values[WORDS * x + FLAGS] = low, high, DEFINED
        put(memory.image[WORDS * x :], low, high, False)
        if not -1e150 < low <= center[x] <= high < 1e150:
            return NOT_SMOOTH
        if low < high:
            memory.columns[count], reach[count] = x, max(sum_up(high, -center[x]), sum_up(center[x], -low))
            count += 1
    _evaluate(system, values)
    if _differentiate(system, memory, count) < count or not _precondition(system, memory, count, reach):
        return NOT_SMOOTH
    error = (count + 10) * 2 * EPSILON
    _bound_contraction(system, memory, count, error)
    for x in range(system.size):
        values[WORDS * x], values[WORDS * x + HIGH] = center[x], center[x]
    _evaluate(system, values)
    for i in range(count):
        step, radius = 0.0, 0.0
        for k in range(count):
            weight, residual = memory.inverse[i * count + k], values[WORDS * system.equations[memory.rows[k]] :]
            spread, size = residual[HIGH] - residual[LOW], abs(residual[LOW]) + abs(residual[HIGH])
            step += weight * residual[LOW] / 2 + weight * residual[HIGH] / 2
            radius += abs(weight) * (spread / 2 + error * size) + memory.contraction[i * count + k] * reach[k]
        radius, x = radius * (1 + 2 * error) + TINY, memory.columns[i]
        if math.isfinite(step) and math.isfinite(radius):
            low, high = sum_down(center[x], sum_down(-step, -radius)), sum_up(center[x], sum_up(-step, radius))
            put(memory.image[WORDS * x :], low, high, False)
    return AT_MOST_ONE if is_asked and _shrinks(memory, count, reach, error) else ENCLOSED
