"""Native code for a run's memory, its log and its faults."""

from __future__ import annotations

from typing import Any

from rxn.codegen.native import Doubles, Pointer, calloc, free, padded, realloc, untyped
from rxn.ode.events.queue import NO_MEMORY, close_queue
from rxn.ode.structs import Run


def fail(run: Run, status: int, culprit: int, value: float) -> None:
    """The first fault is the one that is reported."""
    if not run.status:
        run.status, run.culprit, run.value = status, culprit, value


def allocate(run: Run, count: int) -> Pointer[Any]:
    """Zeros of 8 bytes each, which last until `release`. The caller looks at the status before it uses them."""
    block: Pointer[Doubles] = calloc(padded(count) + 2, 8)
    if not block:
        fail(run, NO_MEMORY, 0, 0.0)
        return block
    block[0], run.blocks = untyped(run.blocks), block
    return block[2:]


def release(run: Run) -> None:
    while run.blocks:
        block, run.blocks = run.blocks, untyped(run.blocks[0])
        free(block)
    close_queue(run.queue)
    free(run.log)


def log(run: Run, kind: int, count: int) -> Doubles:
    """Room for an entry of `count` numbers, which follow its kind and that count; or null."""
    if run.logged + count + 2 > run.log_room:
        room = 2 * (run.logged + count) + 256
        larger: Doubles = realloc(run.log, 8 * room)
        if not larger:
            fail(run, NO_MEMORY, 0, 0.0)
            return larger
        run.log, run.log_room = larger, room
    entry = run.log[run.logged :]
    entry[0], entry[1] = kind, count
    run.logged += count + 2
    return entry[2:]


def log_warning(run: Run, kind: int, t: float, index: int) -> None:
    entry = log(run, kind, 2)
    if entry:
        entry[0], entry[1] = t, index
        run.warnings += 1
