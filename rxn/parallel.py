"""A parallel map over this machine's threads or a dask cluster's workers, and a progress bar."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rxn.arguments import whole_number
from rxn.errors import OptionError, RxnError

Chunk = TypeVar("Chunk")
Result = TypeVar("Result")
# Machine code looks at the flag's first element between steps, and returns once it is set.
Flag = NDArray[np.int64]

_QUIET_SECONDS = 1.0  # Work that is quicker than this shows no bar.
_SPARE_THREADS = 8


def worker_count(workers: int | None) -> int:
    """The number of threads. Many more than the cores gain nothing, and each reserves memory."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return cores if workers is None else min(whole_number(workers, "workers"), max(cores, _SPARE_THREADS))


def parallel_map(
    work: Callable[[Chunk, Flag], Result], chunks: Iterable[Chunk], workers: int, client: Any
) -> Iterator[Result]:
    """Apply `work` to each chunk, and yield the results as they come. Only a few are under way, to save memory.

    Even one worker is a thread of its own, which leaves this one free to notice Ctrl-C.
    """
    if client is not None:
        yield from _on_cluster(work, iter(chunks), client)
        return
    cancel, waiting = np.zeros(1, dtype=np.int64), iter(chunks)
    pool = futures.ThreadPoolExecutor(workers)
    try:
        running: set[futures.Future[Result]] = set()
        while running := running | {
            pool.submit(work, chunk, cancel) for chunk in islice(waiting, 2 * workers - len(running))
        }:
            finished, running = futures.wait(running, timeout=0.2, return_when=futures.FIRST_COMPLETED)
            yield from (future.result() for future in finished)
    finally:
        cancel[0] = 1
        pool.shutdown(cancel_futures=True)


def _remotely(work: Callable[[Chunk, Flag], Result], chunk: Chunk) -> Result:
    return work(chunk, np.zeros(1, dtype=np.int64))


def _on_cluster(work: Callable[[Chunk, Flag], Result], waiting: Iterator[Chunk], client: Any) -> Iterator[Result]:
    """The parallel map on a dask cluster. A chunk whose worker dies is computed again by another."""
    if not hasattr(client, "nthreads"):
        raise OptionError(f"client must be a dask.distributed Client, not {client!r}", hint="make one: Client(address)")
    from distributed import KilledWorker, wait

    task = partial(_remotely, work)
    running: set[Any] = set()
    most = 4 * max(2, sum(client.nthreads().values()))
    try:
        while running := running | {
            client.submit(task, chunk, pure=False) for chunk in islice(waiting, most - len(running))
        }:
            finished, running = wait(running, return_when="FIRST_COMPLETED")
            yield from (future.result() for future in finished)
    except KilledWorker as fault:
        raise RxnError(f"the cluster's workers keep dying on this work: {fault}", hint="see their logs") from None
    finally:
        client.cancel(list(running))


@contextmanager
def progress(total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the number of runs just finished. The bar is for a terminal only."""
    began, done, bar = time.monotonic(), 0, None

    def count(runs: int) -> None:
        nonlocal done, bar
        done += runs
        if bar is None and time.monotonic() - began > _QUIET_SECONDS and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False)
            bar.add_task(f"{total:,} runs", total=total)
            bar.start()
        if bar:
            bar.update(bar.task_ids[0], completed=done)

    try:
        yield count
    finally:
        if bar:
            bar.stop()
