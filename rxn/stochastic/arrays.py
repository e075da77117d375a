"""What the compiled loops are given: a `Model`, which threads share, and a `Workspace`, which each has to itself.

A *dependent* is a node of the dependency graph, a formula that is computed again whenever one of its inputs changes:
the law of reaction j is dependent j, and the condition of event e is dependent `reactions + e`. A list of lists is a
flat array with an array of starts, so that list i is `items[starts[i]:starts[i + 1]]`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from rxn.arrays import Array, Integers
from rxn.codegen.shared_loops import call_one
from rxn.stochastic.codes import CULPRIT, CULPRIT_VALUE, FINE, LOGGED, ROW, STATUS

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")


class Model(NamedTuple):
    """The state holds the counts, the parameters that events set, the number 1 and the window's end."""

    species: int
    reactions: int
    events: int
    width: int
    initial: Array
    constants: Array
    demands: Integers
    rounds: bool
    # Mass action of order two at most is constant * y[first] * (y[second] - repeated).
    first: Integers
    second: Integers
    repeated: Array
    constant_of: Integers
    constants_code: int
    change_starts: Integers
    changed: Integers
    changes: Array
    # For each species, the mass-action reactions and the dependents that read it
    user_starts: Integers
    users: Integers
    dependent_starts: Integers
    dependents: Integers
    has_dependents: Integers
    # For each dependent, the addresses of its value, its bounds over a window and its rounding error; 0 for none
    code: Integers
    bounds_code: Integers
    rounding_code: Integers
    # For each event. Its parameters come before its species, whose volumes they may change.
    boundary_code: Integers
    delay_code: Integers
    priority_code: Integers
    values_code: Integers
    is_persistent: Integers
    takes_values_early: Integers
    fires_at_start: Integers
    target_starts: Integers
    targets: Integers
    scale_code: Integers
    most_targets: int


class Workspace(NamedTuple):
    """The options, and the room in which one run after another is worked out."""

    method: int
    accuracy: float
    longest_step: float
    most_steps: int
    start: float
    last: float
    rows: int
    times_due: Array
    schedule_times: Array
    schedule_events: Integers
    cancel: Integers
    # The run is given up after this many rounds of its loop, as if cancelled.
    patience: int
    stream: NDArray[np.uint64]
    clock: Array
    tally: Integers
    y: Array
    results: Array
    rate_constants: Array
    # The exact method
    first_leaf: int
    tree: Array
    before: Array
    ceilings: Array
    allowance: Integers
    # The leaps
    rates: Array
    later_rates: Array
    is_critical: Integers
    room: Array
    gains: Array
    losses: Array
    # The events
    holds: Integers
    held_at_start: Integers
    queue_size: int
    queue_times: Array
    queue_events: Integers
    queue_values: Array
    values: Array
    # What is kept: the state at each output; the time of each event; the time and state after each change.
    outputs: Array
    event_room: int
    event_times: Array
    log_room: int
    log: Array


def inner(function: F) -> F:
    """A function that is compiled as part of the kernel that calls it."""
    return cast(F, register_jitable(error_model="numpy")(function))


def inlined(function: F) -> F:
    """The same, for one that is called at every firing."""
    return cast(F, register_jitable(error_model="numpy", forceinline=True)(function))


def _bare(_: Any, fields: Any) -> Any:
    kinds = [numba.types.CPointer(kind.dtype) if isinstance(kind, numba.types.Array) else kind for kind in fields]
    result = numba.types.NamedTuple(kinds, fields.instance_class)

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        values = [builder.extract_value(args[0], position) for position in range(len(kinds))]
        for position, kind in enumerate(fields):
            if isinstance(kind, numba.types.Array):
                values[position] = context.make_array(kind)(context, builder, values[position]).data
        return context.make_tuple(builder, result, values)

    return result(fields), build


def _address(_: Any, pointer: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.ptrtoint(args[0], context.get_value_type(numba.int64))

    return numba.int64(pointer), build


# The same tuple with a pointer for each array. Passing arrays on would count references to each, at every call.
bare: Callable[[T], T] = intrinsic(_bare)
address: Callable[[Array], int] = intrinsic(_address)


@inner
def compute(model: Model, run: Workspace, code: int, t: float) -> float:
    """Put some formulas' values in `run.results`, and return the first."""
    call_one(code, t, address(run.y), address(model.constants), address(run.results))
    return float(run.results[0])


@inner
def fail(run: Workspace, status: int, culprit: int, value: float) -> None:
    if run.tally[STATUS] == FINE:
        run.tally[STATUS], run.tally[CULPRIT], run.clock[CULPRIT_VALUE] = status, culprit, value


@inner
def report_before(model: Model, run: Workspace, t: float) -> None:
    """The present state holds until t, so it is that of every output which is due by then."""
    while run.times_due[run.tally[ROW]] < t:
        for slot in range(model.width):
            run.outputs[run.tally[ROW] * model.width + slot] = run.y[slot]
        run.tally[ROW] += 1


@inner
def log_state(model: Model, run: Workspace, t: float) -> None:
    if run.tally[LOGGED] < run.log_room:
        row = run.tally[LOGGED] * (model.width + 1)
        run.log[row] = t
        for slot in range(model.width):
            run.log[row + 1 + slot] = run.y[slot]
        run.tally[LOGGED] += 1
