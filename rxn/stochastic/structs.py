"""What the native loop is given: a `Model`, which threads share, and a `Workspace`, which each has to itself.

A *dependent* is a node of the dependency graph, a formula that is computed again whenever one of its inputs changes:
the law of reaction j is dependent j, and the condition of event e is dependent `reactions + e`. A list of lists is a
flat array with an array of starts, so that list i is `items[starts[i]:starts[i + 1]]`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rxn.codegen.native import Doubles, Ints, Pointer, Struct, copy, struct, untyped
from rxn.ode.events.queue import Events, Queue

EXACT, TAU, LANGEVIN = range(3)
# What a quantity's value must be
ANY, NOT_NEGATIVE, WHOLE = range(3)
# Why a run stopped; a `Queue` has the negative ones.
FINE, CANCELLED, QUEUE_FULL, TOO_MANY_STEPS, TOO_SLOW, TOO_LARGE, BAD_RATE, BAD_VALUE, UNDECIDED = range(9)
LARGEST_COUNT = 2.0**53
LARGEST_AMOUNT = 1e100  # under the Langevin equation

# The address of some formulas' machine code, or null for none
Address = Pointer[Any]
_Formulas = Callable[[float, Doubles, Doubles, Doubles], None]


@struct
class Model(Struct):
    """The state holds the counts, the parameters that events set, the number 1 and the window's end."""

    species: int
    reactions: int
    width: int
    initial: Doubles
    constants: Doubles
    demands: Ints
    rounds: bool
    # Mass action of order two at most is constant * y[first] * (y[second] - repeated).
    first: Ints
    second: Ints
    repeated: Doubles
    constant_of: Ints
    constants_code: Address
    change_starts: Ints
    changed: Ints
    changes: Doubles
    # For each species, the mass-action reactions and the dependents that read it
    user_starts: Ints
    users: Ints
    dependent_starts: Ints
    dependents: Ints
    has_dependents: Ints
    # For each dependent, its value, its bounds over a window and its rounding error
    code: Pointer[Address]
    bounds_code: Pointer[Address]
    rounding_code: Pointer[Address]
    is_timed: bool
    # An event sets parameters before species, whose volumes they may change.
    events: Events
    # For each event, its condition on a threshold in time; for each slot that events set, its count in one unit.
    boundary_code: Pointer[Address]
    scale_code: Pointer[Address]


@struct
class Workspace(Struct):
    """The options, and the room in which one run after another is worked out."""

    method: int
    accuracy: float
    longest_step: float
    most_steps: int
    start: float
    last: float
    rows: int
    times_due: Doubles
    cancel: Ints
    # The run is given up after this many rounds of its loop, as if cancelled.
    patience: int

    # How it has gone. A fault has a `culprit` and a `value`.
    status: int
    culprit: int
    value: float
    steps: int
    scarce_time: float
    t: float
    y: Doubles
    stream: Ints
    results: Doubles
    rate_constants: Doubles
    # The time until which the bounds on formulas of time hold, and how many windows in a row have been very narrow
    window: float
    window_width: float
    narrow_windows: int
    # The exact method. The next candidate is a leaf of the tree, with a draw that is uniform below the leaf's bound.
    first_leaf: int
    tree: Doubles
    before: Doubles
    leaf: int
    draw: float
    ceilings: Doubles
    allowance: Ints
    # The leaps. `hazard` is what is left of the integral of the critical propensities before the next of them fires.
    rates: Doubles
    later_rates: Doubles
    is_critical: Ints
    hazard: float
    room: Doubles
    gains: Doubles
    losses: Doubles
    # The events
    queue: Queue
    held_at_start: Doubles
    events: int
    last_event: int
    # What is kept: the state at each output; the time of each event; the time and state after each change.
    outputs: Doubles
    filled: int
    event_room: int
    event_times: Doubles
    log_room: int
    log: Doubles
    logged: int


def compute(model: Model, run: Workspace, code: Address, t: float) -> float:
    """Put some formulas' values in `run.results`, and return the first."""
    formulas: _Formulas = untyped(code)
    formulas(t, run.y, model.constants, run.results)
    return run.results[0]


def fail(run: Workspace, status: int, culprit: int, value: float) -> None:
    if not run.status:
        run.status, run.culprit, run.value = status, culprit, value


def report_before(model: Model, run: Workspace, t: float) -> None:
    """The present state holds until t, so it is that of every output which is due by then."""
    while run.times_due[run.filled] < t:
        copy(run.y, run.outputs[run.filled * model.width :], model.width)
        run.filled += 1


def log_state(model: Model, run: Workspace, t: float) -> None:
    if run.logged < run.log_room:
        row = run.log[run.logged * (model.width + 1) :]
        row[0] = t
        copy(run.y, row[1:], model.width)
        run.logged += 1
