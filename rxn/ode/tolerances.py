"""Native code for the error that each species is allowed in a step.

Unless `atol` is given, each species is followed to the relative tolerance until it is far below its own scale, or until
rounding in its rate hides it.
"""

from __future__ import annotations

import math

from rxn.codegen.interpreter import evaluate
from rxn.codegen.native import EPSILON, Doubles, Ints, padded, simd
from rxn.ode.rates import rates
from rxn.ode.solvers.sparse_lu import factor, solve
from rxn.ode.structs import IMPLICIT, Run

DEFAULT_RTOL = 1e-9
_DEPTH, _DEPTH_IF_REGROWING, _SHALLOWEST = 1e-30, 1e-200, 1e-14
_LARGEST_RESET = 1e18
_LARGEST_DRIFT = 1e9  # A rate such as 1/sqrt(t) is no guide to the scale.
_SMALLEST = 1e-280
_ROOM_FOR_ROUNDING, _MOST_SPREAD = 100, 1000  # times the rounding, and times the tolerance


def absolute_tolerances(
    size: int, can_regrow: Ints, y: Doubles, peaks: Doubles, speeds: Doubles, span: float, out: Doubles
) -> None:
    """The default. A species that has been zero and still is not moving takes the smallest scale in the model."""
    largest, smallest = 1.0, math.inf
    for i in range(size):
        largest = max(largest, peaks[i])
    for i in range(size):
        out[i] = peaks[i] if peaks[i] > 0 else min(abs(speeds[i]) * span, _LARGEST_DRIFT * largest)
        smallest = min(smallest, out[i]) if out[i] > 0 else smallest
    for i in range(size):
        scale = out[i] if out[i] > 0 else smallest if smallest < math.inf else 1.0
        out[i] = max(scale * (_DEPTH_IF_REGROWING if can_regrow[i] and y[i] else _DEPTH), _SMALLEST)


def rescale(run: Run, speeds: Doubles) -> None:
    """At a restart, where the rates are `speeds`."""
    problem, largest = run.problem, 0.0
    if run.given_atol:
        for i in range(run.size):
            # One that dwarfs a species would let the solver's errors take that below zero, and the run off to infinity.
            share = min(max(1e-4 * run.peaks[i] / run.given_atol, 1e-6), 1.0) if run.peaks[i] else 1.0
            run.floors[i] = run.given_atol * (run.atol_scales[i] if run.atol_scales else share)
    else:
        absolute_tolerances(run.size, problem.can_regrow, run.y, run.peaks, speeds, run.end - run.start, run.floors)
    _combine(run)
    for i in range(run.size):
        largest = max(largest, run.peaks[i])
    run.size_before = max(largest, 1.0)
    run.jitter_limit = run.rtol * (largest if largest else 1.0) if problem.depends_on_time and run.t else 0.0
    for i in range(run.width if run.jitter_limit else 0):
        run.from_zero[i] = run.y[i] == 0


def _raised_floor(run: Run, i: int) -> float:
    return run.floors[i] if run.problem.can_regrow[i] else max(run.floors[i], run.depth * run.peaks[i])


def _combine(run: Run) -> None:
    for i in range(run.size):
        run.atol[i] = max(_raised_floor(run, i), run.noise[i])
    follow_sizes(run)


def follow_sizes(run: Run) -> None:
    """A sensitivity s of y to θ needs no more digits once θ·s is far below y."""
    for i in range(run.size if run.keys else 0):
        row, allowed = run.atol[padded(run.size) + i * run.keys :], run.scaled_tolerance * abs(run.y[i]) + run.atol[i]
        for j in simd(run.keys):
            row[j] = max(allowed * run.key_scales[j], _SMALLEST)


def follow_reset(run: Run, species: int) -> None:
    """A species that an event has set far below its peak takes a new scale."""
    if run.y[species]:
        run.peaks[species] = min(run.peaks[species], _LARGEST_RESET * abs(run.y[species]))


def negligible(rtol: float, atol: float, peak: float) -> float:
    """A species no further below zero than this is zero, but for the solver's error."""
    return 100 * max(rtol * peak, atol)


def set_weights(run: Run, first: int, end: int) -> None:
    """One over the error that is allowed in the step from y to `ahead`.

    Rates that depend on t are rough on the scale of its rounding, so what has just left zero is known no better than
    to within the distance that it moves in that time.
    """
    y, ahead, atol, weights, rtol = run.y[first:], run.ahead[first:], run.atol[first:], run.weights[first:], run.rtol
    if run.jitter_limit:
        from_zero, share = run.from_zero[first:], 4 * EPSILON * abs(run.t) / run.h
        for i in simd(end - first):
            jitter = min(run.jitter_limit, from_zero[i] * share * abs(ahead[i] - y[i]))
            weights[i] = 1 / (atol[i] + jitter + rtol * max(abs(y[i]), abs(ahead[i])))
    else:
        for i in simd(end - first):
            weights[i] = 1 / (atol[i] + rtol * max(abs(y[i]), abs(ahead[i])))


def _squares(values: Doubles, weights: Doubles, count: int) -> float:
    total = 0.0
    for i in simd(count):
        total += (values[i] * weights[i]) * (values[i] * weights[i])
    return total


def species_norm(run: Run, values: Doubles) -> float:
    """The root mean square, in tolerances."""
    return math.sqrt(_squares(values, run.weights, run.size) / max(run.size, 1))


def norm(run: Run, values: Doubles) -> float:
    """The larger of those of the species and of their sensitivities; NaN if either is."""
    size, first = species_norm(run, values), padded(run.size)
    if run.width == first or math.isnan(size):
        return size
    return max(math.sqrt(_squares(values[first:], run.weights[first:], run.width - first) / (run.width - first)), size)


def raise_floor(run: Run) -> None:
    """For when Newton's method keeps failing, as it does once rounding in its linear algebra is larger than the
    species that have all but vanished.
    """
    if not run.given_atol and run.depth < _SHALLOWEST / 2:
        run.depth, run.has_new_tolerances = max(1e4 * run.depth, 1e-22), True
        _combine(run)


def _spread_rounding(run: Run, speeds: Doubles, beside: Doubles, out: Doubles) -> None:
    """A multiple of what one implicit step makes of the difference between the rates at neighbouring numbers.

    Where large rates cancel, their rounding makes or destroys matter, which no relaxation undoes. It grows with the
    step, and would hold that short for ever.
    """
    is_factored = run.method == IMPLICIT and run.mode.pattern.is_complete and factor(run, run.h)
    for i in range(run.size):
        out[i] = run.h * (beside[i] - speeds[i]) if is_factored else 0.0
    if is_factored:
        solve(run, out)
    for i in range(run.size):
        out[i] = min(_ROOM_FOR_ROUNDING * abs(out[i]), _MOST_SPREAD * run.rtol * abs(run.y[i]))


def follow_rounding(run: Run, relaxation: Doubles, work: Doubles) -> None:
    """Allow each species the error that rounding in its rate builds up while it relaxes, or in 1000 steps.

    `work` holds five vectors.
    """
    rounding, speeds, beside, moved = work, work[run.width :], work[2 * run.width :], work[3 * run.width :]
    evaluate(run.mode.rounding, run.t, run.y, run.p, rounding)
    rates(run, run.t, run.y, speeds)
    for i in range(run.size):
        moved[i] = run.y[i] * (1 + 2 * EPSILON)
    rates(run, run.t * (1 + 2 * EPSILON), moved, beside)
    spread, is_changed = work[4 * run.width :], False
    _spread_rounding(run, speeds, beside, spread)
    for i in range(run.size):
        # A root at zero has no first-order bound, and there the next numbers tell.
        error = EPSILON * rounding[i] if math.isfinite(rounding[i]) else abs(beside[i] - speeds[i])
        noise = error / max(abs(relaxation[i]), 100 / (run.end - run.start), 1e-3 / run.h)
        plain = run.rtol * abs(run.y[i]) + _raised_floor(run, i)
        # A rate that is itself accurate needs no allowance, however large it is for a moment.
        moved[i] = noise if plain <= noise < math.inf and error >= run.rtol * abs(speeds[i]) else 0.0
        moved[i] = max(moved[i], spread[i]) if plain <= spread[i] else moved[i]
        is_changed |= not (plain + run.noise[i]) / 1000 < plain + moved[i] < 10 * (plain + run.noise[i])
    if is_changed:
        for i in range(run.size):
            run.noise[i] = moved[i]
        run.has_new_tolerances = True
        _combine(run)
