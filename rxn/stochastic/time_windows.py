"""Propensities during a run, and the windows of time over which those that depend on time are bounded."""

from __future__ import annotations

import math

from rxn.stochastic.structs import BAD_RATE, LANGEVIN, UNDECIDED, Model, Workspace, compute, fail

_MOST_NARROW_WINDOWS = 1_000_000


def compute_constants(model: Model, run: Workspace) -> None:
    compute(model, run, model.constants_code, run.t)
    for reaction in range(model.reactions):
        constant = run.rate_constants[reaction] = run.results[model.constant_of[reaction]]
        if not 0 <= constant < math.inf:
            fail(run, BAD_RATE, reaction, constant)


def can_fire(model: Model, run: Workspace, reaction: int) -> bool:
    """Whether there is enough of what the reaction uses up, whatever its law says."""
    for entry in range(model.change_starts[reaction], model.change_starts[reaction + 1]):
        count, change = run.y[model.changed[entry]], model.changes[entry]
        if change < 0 and (count <= 0 if run.method == LANGEVIN else count + change < 0):
            return False
    return True


def law_at(model: Model, run: Workspace, reaction: int, t: float) -> float:
    """The propensity as written, unchecked. One that is negative by rounding alone is 0."""
    if not can_fire(model, run, reaction):
        return 0.0
    t = min(t, run.last)
    value = compute(model, run, model.code[reaction], t)
    if value < 0 and model.rounding_code[reaction]:
        return 0.0 if -value < 1e-14 * compute(model, run, model.rounding_code[reaction], t) else value
    return value


def checked_law(model: Model, run: Workspace, reaction: int, t: float) -> float:
    value = law_at(model, run, reaction, t)
    if 0 <= value < math.inf:
        return value
    fail(run, BAD_RATE, reaction, value)
    return 0.0


def _tick(run: Workspace) -> float:
    """The shortest window: to the next number after the present time, but not absurdly near to 0."""
    return max(math.nextafter(run.t, math.inf) - run.t, 1e-30 * (run.last - run.start), 1e-99)


def open_window(run: Workspace) -> None:
    """Begin a window twice as wide as the last. Each formula of time then narrows it as far as it needs."""
    run.window_width = max(min(2 * run.window_width, run.last - run.start), _tick(run))
    run.window = run.t + run.window_width


def narrow_window(model: Model, run: Workspace, dependent: int, slack: float, spread: float) -> float:
    """Shorten the window until a condition cannot change in it, or a law is known well enough; return its bound.

    Well enough is to within `slack` firings, or to a fraction `spread` of itself.
    """
    t, span, is_law = run.t, run.last - run.start, dependent < model.reactions
    while True:
        end = min(run.window, run.last) if is_law else run.window
        run.y[model.width - 1], width = end, run.window - t
        low = compute(model, run, model.bounds_code[dependent], min(t, end))
        high = run.results[1]
        if is_law:
            # A law that may be negative is looked at often, though it may be too slow ever to fire.
            is_known = (high - low) * width <= slack or high - low <= spread * low
            is_known = is_known and high < math.inf and (low >= 0 or width <= 1e-3 * span)
        else:
            is_known = low == high
        if is_known:
            return max(high, 0.0)
        shortest = _tick(run)
        if width < 2 * shortest:
            return max(law_at(model, run, dependent, t), checked_law(model, run, dependent, end)) if is_law else high
        run.window_width = max(width / 4, shortest)
        run.window = t + run.window_width
        run.narrow_windows = run.narrow_windows + 1 if width < 1e-9 * span and not is_law else 0
        if run.narrow_windows > _MOST_NARROW_WINDOWS:
            fail(run, UNDECIDED, dependent - model.reactions, 0.0)
            return 0.0
