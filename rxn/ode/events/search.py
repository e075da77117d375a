"""Native code that finds the first time at which a guard leaves its bounds, by interval arithmetic.

Samples would miss a condition that holds only briefly. So an interval is passed only once each guard is proved to be
monotonic in it, or to stay within its bounds; otherwise it is halved. Times count from `run.origin`.
"""

from __future__ import annotations

import math

from rxn.codegen.interpreter import evaluate
from rxn.codegen.native import EPSILON, Doubles, constants
from rxn.ode.delays.history import look_back
from rxn.ode.events.queue import instant
from rxn.ode.events.switch_states import UNDEFINED
from rxn.ode.solvers.dense_output import HIGHEST_DEGREE, interpolate
from rxn.ode.structs import Enclosure, Run

# A guard such as sin(x)^2 + cos(x)^2 - 1 cannot be decided. After so many halvings it is only sampled.
_MOST_HALVINGS, _MOST_HALVINGS_AHEAD = 400, 20_000
_SAMPLES, _SAMPLES_AHEAD = 16, 4096
_DEGREE, _NODES, _SCALES = 6, constants(0.0, 0.07, 0.25, 0.5, 0.75, 0.93, 1.0), constants(*[1.0] * 6)


def _is_ahead(run: Run, enclosure: Enclosure) -> bool:
    """Whether this is the search for conditions on time alone, which needs no step."""
    return enclosure == run.problem.timed


def _guards_at(run: Run, enclosure: Enclosure, x: float, out: Doubles) -> Doubles:
    if not _is_ahead(run, enclosure):
        interpolate(run, x, run.size, run.point)
    if enclosure.looks_back:
        look_back(run, run.origin + (run.origin_low + x), run.point)
    evaluate(run.mode.guards, run.origin + (run.origin_low + x), run.point, run.p, out)
    return out


def _side(run: Run, guard: int, value: float) -> int:
    """0 within its bounds. Bounds that are NaN hold a guard that must stay NaN."""
    if run.low[guard] <= value <= run.high[guard] or (math.isnan(value) and math.isnan(run.low[guard])):
        return 0
    return 1 if value > run.high[guard] else -1 if value < run.low[guard] else UNDEFINED


def _bound_parts(run: Run, enclosure: Enclosure, degree: int, a: float, width: float) -> None:
    """The range of each affine part and of its derivative, from its Taylor coefficients in (x - a)/width."""
    length, series = 3 * enclosure.parts, run.polynomials[3 * enclosure.parts * (HIGHEST_DEGREE + 1) :]
    nodes, scales = _NODES if enclosure.looks_back else run.nodes, _SCALES if enclosure.looks_back else run.scales
    for part in range(enclosure.parts):
        column = run.polynomials[3 * part :]
        series[0], series[1] = column[degree * length + (degree > 0)], 0.0
        for k in range(degree - 1, -1, -1):
            offset, derivative = scales[k] * (a / run.h - nodes[k]), scales[k] * width / run.h
            series[degree - k] = 0.0
            for j in range(degree - k, 0, -1):
                series[j] = series[j] * offset + series[j - 1] * derivative
            series[0] = series[0] * offset + column[k * length + (k > 0)]
        start, rise = series[0] + column[2] * (run.origin_low + a), series[1] + column[2] * width
        low, high, least, most, end = start + min(rise, 0.0), start + max(rise, 0.0), rise, rise, start + rise
        for k in range(2, degree + 1):
            down, up = min(series[k], 0.0), max(series[k], 0.0)
            low, high, least, most, end = low + down, high + up, least + k * down, most + k * up, end + series[k]
        if least >= 0 or most <= 0:
            low, high = min(start, end), max(start, end)
        ranges = run.ranges[4 * part :]
        ranges[0], ranges[1], ranges[2], ranges[3] = low, high, least / width, most / width


def _interpolate_parts(run: Run, enclosure: Enclosure) -> int:
    """The dense output does not give a delayed value, so each part is interpolated. Returns the degree."""
    length, table = 3 * enclosure.parts, run.polynomials
    for k in range(_DEGREE + 1):
        _guards_at(run, enclosure, _NODES[k] * run.h, run.guards)
        evaluate(enclosure.affine, run.origin + _NODES[k] * run.h, run.point, run.p, table[k * length :])
    for part in range(enclosure.parts):
        column = table[3 * part :]
        for k in range(1, _DEGREE + 1):
            for j in range(_DEGREE, k - 1, -1):
                column[j * length] = (column[j * length] - column[(j - 1) * length]) / (_NODES[j] - _NODES[j - k])
            column[k * length + 1] = column[k * length]
        column[2] = 0.0
    return _DEGREE


def _is_decided(run: Run, guard: int, bounds: Doubles, value: float, width: float) -> bool:
    """Whether the guard's `value` at the end of an interval tells all that it has done there."""
    if math.isnan(run.low[guard]) or (bounds[1] - bounds[0] < math.inf and (bounds[2] >= 0 or bounds[3] <= 0)):
        return True
    low, high = bounds[0], bounds[1]
    if high - low < math.inf:  # the mean value theorem
        low, high = max(low, value - width * bounds[3]), min(high, value - width * bounds[2])
    return not _side(run, guard, value) and run.low[guard] <= low and high <= run.high[guard]


def first_exit(run: Run, enclosure: Enclosure, start: float, end: float) -> float:
    """Infinity if none of the enclosure's guards leaves. `run.crossed` says which have, and how."""
    is_ahead, bounds = _is_ahead(run, enclosure), run.ranges[4 * enclosure.parts :]
    degree, a, width, halvings, is_sampling = 0 if is_ahead else run.degree, start, end - start, 0, False
    if enclosure.looks_back:
        degree = _interpolate_parts(run, enclosure)
    for k in range(0 if enclosure.looks_back else degree + 1):
        evaluate(
            enclosure.affine, run.origin, run.dense[k * run.width :], run.p, run.polynomials[3 * enclosure.parts * k :]
        )
    for position in range(enclosure.size):
        guard = enclosure.guards[position]
        run.is_sampled[guard] = is_ahead and run.is_sampled[guard]
        is_sampling |= run.is_sampled[guard] != 0
    while a < end:
        if is_sampling:
            width = min(width, (run.end - run.start) / _SAMPLES_AHEAD if is_ahead else run.h / _SAMPLES)
        b = min(max(a + width, math.nextafter(a, end)), end)
        _bound_parts(run, enclosure, degree, a, b - a)
        evaluate(enclosure.bounds, 0.0, run.ranges, run.p, bounds)
        values, undecided, has_left = _guards_at(run, enclosure, b, run.guards), -1, False
        for position in range(enclosure.size):
            guard = enclosure.guards[position]
            if not (run.is_sampled[guard] or _is_decided(run, guard, bounds[4 * position :], values[guard], b - a)):
                undecided = guard
            has_left |= _side(run, guard, values[guard]) != 0
        if undecided >= 0 and b - a > (instant(a) / 10 if is_ahead else 4 * EPSILON * run.h):
            width, halvings = (b - a) / 2, halvings + 1
            if halvings > (_MOST_HALVINGS_AHEAD if is_ahead else _MOST_HALVINGS):
                if is_ahead and a - start > (run.end - run.start) / _SAMPLES_AHEAD:
                    return a  # It is getting on, so the run may stop here and look again.
                run.is_sampled[undecided], halvings = True, halvings // 2
                is_sampling = True
        elif has_left:
            return _locate(run, enclosure, a, b)
        else:
            a, width = b, 2 * (b - a)
    return math.inf


def _locate(run: Run, enclosure: Enclosure, a: float, b: float) -> float:
    """The guards are monotonic from a to b, where some are outside. Those an instant apart cross together."""
    first, end, values = -1, b, run.spare_guards
    for position in range(enclosure.size):
        guard = enclosure.guards[position]
        run.crossed[guard] = side = _side(run, guard, run.guards[guard])
        if side and _side(run, guard, _guards_at(run, enclosure, b, values)[guard]):
            first, b = guard, _root(run, enclosure, guard, a, b, values[guard])
    _guards_at(run, enclosure, min(b + instant(run.origin + b), end), values)
    for position in range(enclosure.size):
        guard = enclosure.guards[position]
        if guard != first and not _side(run, guard, values[guard]):
            bound = run.high[guard] if run.crossed[guard] > 0 else run.low[guard]
            run.crossed[guard] = run.crossed[guard] if values[guard] == bound else 0
    return b


def _root(run: Run, enclosure: Enclosure, guard: int, a: float, b: float, value: float) -> float:
    """A time at which the guard is exactly on its bound, or else the first beyond it: by the Illinois method."""
    bound, finest = run.high[guard] if value > run.high[guard] else run.low[guard], 0.0
    near, far = _guards_at(run, enclosure, a, run.spare_guards)[guard] - bound, value - bound
    if not _is_ahead(run, enclosure):
        finest = 2 * EPSILON * run.h
    may_touch, last = near != 0, 0
    for iteration in range(2500):
        x = a + (b - a) * (near / (near - far))
        if not a <= x <= b or iteration % 4 == 3:
            x = a + (b - a) / 2
        x = min(max(x, a + finest / 2, math.nextafter(a, b)), b - finest / 2, math.nextafter(b, a))
        if b - a <= finest or not a < x < b:
            break
        value = _guards_at(run, enclosure, x, run.spare_guards)[guard]
        if value == bound and may_touch:
            return x
        if _side(run, guard, value):
            b, far, near, last = x, value - bound, near / 2 if last > 0 else near, 1
        else:
            a, near, far, last = x, value - bound, far / 2 if last < 0 else far, -1
    return b
