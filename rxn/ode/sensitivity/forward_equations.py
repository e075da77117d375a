"""Native code for the forward sensitivity equations: s = dy/dθ obeys ds/dt = (∂f/∂y) s + (∂f/∂p) dp/dθ.

The keys θ lie side by side in memory, so each entry of a Jacobian serves them all in one `simd` loop.
"""

from __future__ import annotations

import math

from rxn.codegen.interpreter import evaluate
from rxn.codegen.native import Doubles, fill, padded, simd
from rxn.ode.rates import rates, update_jacobian, without_infinities
from rxn.ode.structs import NO_DERIVATIVE, Gradient, Run
from rxn.ode.workspace import allocate, fail


def derivatives_of(run: Run, y: Doubles, column: int) -> Doubles:
    """Of a species, or of what a row of `run.p_derivatives` stands for, by each key."""
    if column < run.size:
        return y[padded(run.size) + column * run.keys :]
    return run.p_derivatives[(column - run.size) * run.keys :]


def open_sensitivities(run: Run) -> None:
    derivatives, problem, initial = run.derivatives, run.problem, run.derivatives.initial
    rows = max(problem.switches, problem.events.most_targets, problem.constants, 3)
    run.p_derivatives, run.entries = (
        allocate(run, derivatives.moving * run.keys),
        allocate(run, derivatives.most_entries),
    )
    if not problem.is_smooth:
        run.chained, run.switch_shift = allocate(run, rows * run.keys), allocate(run, 3 * run.keys)
        run.volume_derivatives = allocate(run, run.size * run.keys)
    if not run.status:
        evaluate(initial.entries, run.t, run.y, run.p, run.entries)
        for k in range(initial.entries.size):
            row = derivatives_of(run, run.y, initial.rows[k])
            if run.directions:
                for j in range(run.keys):
                    row[j] += run.entries[k] * run.directions[initial.columns[k] * run.keys + j]
            else:
                row[initial.columns[k]] = run.entries[k]
            if not math.isfinite(run.entries[k]):
                fail(run, NO_DERIVATIVE, initial.columns[k], 0.0)


def _add_product(run: Run, gradient: Gradient, entries: Doubles, y: Doubles, out: Doubles) -> None:
    keys = run.keys
    run.work += gradient.entries.size * keys
    for k in range(gradient.entries.size):
        row, column, entry = out[gradient.rows[k] * keys :], derivatives_of(run, y, gradient.columns[k]), entries[k]
        for j in simd(keys):
            row[j] += entry * column[j]


def chain(run: Run, gradient: Gradient, t: float, y: Doubles, out: Doubles) -> Doubles:
    """The chain rule: a row for each formula, of its derivatives by the keys."""
    evaluate(gradient.entries, t, y, run.p, run.entries)
    without_infinities(run.entries, gradient.entries.size)
    fill(out, 0.0, gradient.size * run.keys)
    _add_product(run, gradient, run.entries, y, out)
    return out


def sensitivity_rates(run: Run, t: float, y: Doubles, out: Doubles) -> None:
    """Fills the part of `out` that follows the species, and leaves the Jacobian in the run."""
    update_jacobian(run, t, y)
    _add_product(
        run, run.mode.jacobian, run.jacobian, y, chain(run, run.derivatives.rates, t, y, out[padded(run.size) :])
    )


def extended_rates(run: Run, t: float, y: Doubles, out: Doubles) -> bool:
    """Of the species and their sensitivities. Says whether the species' are finite."""
    if run.keys:
        sensitivity_rates(run, t, y, out)
    return rates(run, t, y, out)
