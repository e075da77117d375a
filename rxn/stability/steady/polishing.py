"""Native code for Newton's method at the conserved totals, and for stopping a run as soon as that succeeds.

Its matrix M is the Jacobian, with a conservation law in place of the row of each species that the laws determine.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from rxn.codegen.entries import entry
from rxn.codegen.interpreter import Code, evaluate
from rxn.codegen.native import EPSILON, Doubles, Indices, Ints, Struct, copy, fill, padded, simd, struct, untyped
from rxn.ode.structs import PAUSED, ModeCode, Run

_CONTRACTION = 0.05  # At a double root, each step with the same Jacobian is a quarter of the last or more.
_WORST_CONDITION = 1e12
_CALM, STILL = 1e-3, 1e-6
_STEPS_A_LOOK = 6


@struct
class LawCode(Struct):
    """The `weights` that are not zero in `count` conservation laws."""

    count: int
    weights: Code
    rows: Indices
    columns: Indices


@struct
class Polishing(Struct):
    """The `memory` begins with the root and the reduced Jacobian; see `words_for`."""

    size: int
    laws: LawCode
    memory: Doubles
    # How many species are free, once a root is found; else -1.
    free: int
    # For following a run: the driver, and the state and time at which it was last looked at.
    advance: Callable[[Run], int]
    may_polish: bool
    marked: Doubles
    marked_time: float
    has_moved: bool
    still_since: float
    next_try: float


def words_for(size: int, laws: int, entries: int) -> int:
    """For Python. There are `entries` in the Jacobian and the laws."""
    return (3 * size + 10) * padded(size) + laws * (size + laws + 2) + entries


@entry
def eliminate(rows: Doubles, count: int, size: int, state: Doubles, dependent: Ints) -> None:
    """Solve each law for its most abundant species, so that a scarce one keeps its digits; or give it -1.

    A row has a weight for each species, and then `count` more places that record how the laws were mixed.
    """
    width = size + count
    for law in range(count):
        row, best, largest = rows[law * width :], -1, 0.0
        for j in range(size):
            if abs(row[j]) * (abs(state[j]) + 1e-200) > largest:
                best, largest = j, abs(row[j]) * (abs(state[j]) + 1e-200)
        dependent[law], pivot = best, row[max(best, 0)]
        for j in range(width if best >= 0 else 0):
            row[j] /= pivot
        for other in range(count if best >= 0 else 0):
            target = rows[other * width :]
            factor = target[best]
            for j in range(width if other != law and factor != 0 else 0):
                left = target[j] - factor * row[j]
                target[j] = left if abs(left) > 1e-13 * abs(target[j]) else 0.0


def _fill_jacobian(mode: ModeCode, t: float, y: Doubles, p: Doubles, size: int, out: Doubles, entries: Doubles) -> bool:
    jacobian, is_finite = mode.jacobian, True
    evaluate(jacobian.entries, t, y, p, entries)
    fill(out, 0.0, size * padded(size))
    for k in range(jacobian.entries.size):
        out[jacobian.rows[k] * padded(size) + jacobian.columns[k]] = entries[k]
        is_finite &= math.isfinite(entries[k])
    return is_finite


def _invert(matrix: Doubles, size: int, swaps: Ints) -> bool:
    """In place, by Gauss and Jordan."""
    stride = padded(size)
    for j in range(size):
        best = j
        for i in range(j + 1, size):
            best = i if abs(matrix[i * stride + j]) > abs(matrix[best * stride + j]) else best
        pivot, other, swaps[j] = matrix[j * stride :], matrix[best * stride :], best
        for k in range(size if best != j else 0):
            pivot[k], other[k] = other[k], pivot[k]
        if pivot[j] == 0:
            return False
        scale, pivot[j] = 1 / pivot[j], 1.0
        for k in simd(size):
            pivot[k] *= scale
        for i in range(size):
            row = matrix[i * stride :]
            if i != j and row[j] != 0:
                factor, row[j] = row[j], 0.0
                for k in simd(size):
                    row[k] -= factor * pivot[k]
    for j in range(size - 1, -1, -1):
        for i in range(size if swaps[j] != j else 0):
            row = matrix[i * stride :]
            row[j], row[swaps[j]] = row[swaps[j]], row[j]
    return True


def _apply(matrix: Doubles, size: int, vector: Doubles, out: Doubles, takes_sizes: bool) -> None:
    for i in range(size):
        row, total = matrix[i * padded(size) :], 0.0
        for j in range(size):
            total += (abs(row[j]) if takes_sizes else row[j]) * vector[j]
        out[i] = total


def _is_regular(matrix: Doubles, inverse: Doubles, size: int, a: Doubles, b: Doubles, c: Doubles) -> bool:
    """Whether no small change of each entry makes it singular: a few steps towards the radius of |M⁻¹|·|M|."""
    fill(a, 1.0, size)
    for _ in range(3):
        copy(a, c, size)
        _apply(matrix, size, a, b, True)
        _apply(inverse, size, b, a, True)
    is_regular = True
    for i in range(size):
        is_regular &= a[i] < _WORST_CONDITION * c[i]
    return is_regular


@entry
def remove_vanished(mode: ModeCode, t: float, y: Doubles, p: Doubles, size: int, work: Doubles) -> None:
    """Take away the species that are 0 in `work`, if nothing makes them once they are gone. It has two vectors."""
    rates, is_made = work[size:], True
    while is_made:
        evaluate(mode.rates, t, work, p, rates)
        is_made = False
        for i in range(size):
            if work[i] == 0 and y[i] != 0 and abs(rates[i]) > 0:
                work[i], is_made = y[i], True
    copy(work, y, size)


def _reduce(polishing: Polishing, jacobian: Doubles, laws: Doubles, dependent: Ints, is_free: Doubles) -> None:
    """The Jacobian of the free species, with the others following them."""
    size, count, place = polishing.size, polishing.laws.count, polishing.size
    fill(is_free, 1.0, size)
    polishing.free = size
    for law in range(count):
        if dependent[law] >= 0:
            is_free[dependent[law]] = 0
            polishing.free -= 1
    for i in range(size):
        row = jacobian[i * padded(size) :]
        for law in range(count if is_free[i] else 0):
            factor = row[dependent[law]] if dependent[law] >= 0 else 0.0
            for j in range(size if factor else 0):
                row[j] -= factor * laws[law * (size + count) + j]
        for j in range(size if is_free[i] else 0):
            if is_free[j]:
                polishing.memory[place] = row[j]
                place += 1


@entry
def polish(
    polishing: Polishing, mode: ModeCode, t: float, p: Doubles, reference: Doubles, scales: Doubles, limit: float
) -> bool:
    """Take the state in the memory to a regular root with the totals of the `reference`.

    That must be within `limit` times the `scales`, and the rates must be as good as linear that far.
    """
    size, count, y = polishing.size, polishing.laws.count, polishing.memory
    stride, width, polishing.free = padded(size), size + count, -1
    matrix, inverse = y[(size + 1) * stride :], y[(2 * size + 1) * stride :]
    noise, residuals, step = inverse[size * stride :], inverse[(size + 1) * stride :], inverse[(size + 2) * stride :]
    laws, totals = inverse[(size + 9) * stride :], inverse[(size + 9) * stride + count * width :]
    dependent: Ints = untyped(totals[count:])
    entries = totals[2 * count :]
    evaluate(polishing.laws.weights, t, y, p, entries)
    fill(laws, 0.0, count * width)
    for k in range(polishing.laws.weights.size):
        laws[polishing.laws.rows[k] * width + polishing.laws.columns[k]] = entries[k]
    eliminate(laws, count, size, y, dependent)
    if not _fill_jacobian(mode, t, y, p, size, matrix, entries):
        return False
    evaluate(mode.rounding, t, y, p, residuals)
    for law in range(count):
        totals[law], sizes = 0.0, 0.0
        for j in range(size if dependent[law] >= 0 else 0):
            matrix[dependent[law] * stride + j] = weight = laws[law * width + j]
            totals[law] += weight * reference[j]
            sizes += abs(weight * y[j])
            residuals[dependent[law]] = sizes
    for i in range(size):
        residuals[i] = 4 * EPSILON * residuals[i] if residuals[i] < math.inf else 0.0
    copy(matrix, inverse, size * stride)
    if not _invert(inverse, size, untyped(step)):
        return False
    _apply(inverse, size, residuals, noise, True)
    if not _is_regular(matrix, inverse, size, residuals, step, step[stride:]):
        return False
    for _ in range(14):
        evaluate(mode.rates, t, y, p, residuals)
        for law in range(count):
            excess = -totals[law]
            for j in range(size if dependent[law] >= 0 else 0):
                excess += laws[law * width + j] * y[j]
                residuals[dependent[law]] = excess
        _apply(inverse, size, residuals, step, False)
        length, has_digits = 0.0, True
        for i in range(size):
            if not (noise[i] <= 1e-7 * scales[i] and abs(step[i]) - noise[i] <= limit * scales[i]):
                return False
            y[i] -= step[i]
            length = max(length, (abs(step[i]) - noise[i]) / scales[i])
            has_digits &= not 1e-15 * abs(y[i]) < abs(step[i]) - noise[i] < abs(y[i]) / 2
        limit = _CONTRACTION * length + 1e-15
        if length < 1e-15 and has_digits:
            break
    work = step[stride:]
    for i in range(size):
        if 1e-10 * abs(y[i]) < abs(step[i]) - noise[i] < abs(y[i]) / 2:  # It creeps towards a multiple root.
            return False
        work[i] = y[i] if abs(y[i]) > 10 * (abs(step[i]) + noise[i]) else 0.0
    remove_vanished(mode, t, y, p, size, work)
    if limit < 2e-15 and _fill_jacobian(mode, t, y, p, size, matrix, entries):
        _reduce(polishing, matrix, laws, dependent, work)
    return polishing.free >= 0


def _is_worth_a_look(polishing: Polishing, run: Run) -> bool:
    """Whether the run has been still for long or, if it `may_polish`, is near a regular root."""
    scales, change = polishing.marked[run.size :], 0.0
    for i in range(run.size):
        scales[i] = abs(run.y[i]) + 1e-3 * run.peaks[i] + 1e3 * run.floors[i]
        change = max(change, abs(run.y[i] - polishing.marked[i]) / scales[i])
    polishing.has_moved |= change > _CALM and polishing.marked_time > 0
    polishing.still_since = polishing.still_since if change < STILL else run.t
    polishing.marked_time = run.t
    copy(run.y, polishing.marked, run.size)
    if change > _CALM or run.t < polishing.next_try or not (polishing.has_moved or run.t > 1e3):
        return False
    if polishing.may_polish:
        polishing.next_try = run.t * (1 if change > STILL else 100)
        copy(run.y, polishing.memory, run.size)
        return polish(polishing, run.mode, run.t, run.p, run.p[run.problem.initial :], scales, _CALM)
    if run.t > 30 * polishing.still_since:
        polishing.next_try = 1e3 * run.t
    return run.t > 30 * polishing.still_since


@entry
def advance_to_rest(polishing: Polishing, run: Run) -> int:
    """The driver's `advance`, with a further pause where the run may be at rest."""
    allowed, work, status, polishing.free = run.work_between_pauses, 0, PAUSED, -1
    run.work_between_pauses = min(allowed, _STEPS_A_LOOK * (100 + 100 * polishing.size))
    while status == PAUSED and work <= allowed:
        status = polishing.advance(run)
        work += run.work
        if status == PAUSED and run.t > 1.4 * polishing.marked_time and _is_worth_a_look(polishing, run):
            polishing.free = max(polishing.free, 0)
            break
    run.work_between_pauses = allowed
    return status
