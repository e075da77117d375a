"""`rxn.ensemble`"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rxn.arguments import StochasticMethod, positive, whole_number
from rxn.arrays import Array, Integers
from rxn.memory import require_room, within_memory
from rxn.model.network import Network, given
from rxn.ode.settings import MOST_RUNS, output_times, stochastic_settings
from rxn.parallel import Flag, parallel_map, progress, worker_count
from rxn.simulation.ensemble import kept_columns
from rxn.simulation.stochastic_ensemble import StochasticEnsemble
from rxn.simulation.summary import Summary
from rxn.stochastic.arrays import SCARCE
from rxn.stochastic.job import Job

_VALUES_A_CHUNK = 500_000
_LARGEST_CHUNK = 1024
_CHUNKS_A_WORKER = 16
_KEEP_LESS = "ask for fewer --runs, --points or --columns, or keep only a --summary (keep_runs=False in Python)"


class _Chunk(NamedTuple):
    """`values` is by column, run and time."""

    first: int
    values: Array
    held_at_start: Integers
    scarce_time: float


@within_memory
def ensemble(
    net: Network,
    until: float | None = None,
    *,
    runs: int = 100,
    seed: int | None = None,
    method: StochasticMethod = "ssa",
    points: int = 101,
    times: ArrayLike | None = None,
    start: float = 0,
    rtol: float | None = None,
    atol: float | None = None,
    step: float | None = None,
    volume: float | None = None,
    max_steps: int | None = None,
    values: Mapping[str, object] | None = None,
    columns: Sequence[str] | None = None,
    keep_runs: bool = True,
    workers: int | None = None,
    client: Any = None,
) -> StochasticEnsemble:
    """Many stochastic runs of one network, by the method ssa, tau or langevin. The options are those of `simulate`.

    Each run's random numbers follow from `seed` and its own number, so the result is the same on any number of
    `workers` (threads; by default one for each core) and on a dask.distributed `client`. With no seed one is drawn,
    and the result records it.

    To save memory, keep only some `columns`; or with `keep_runs=False` only the mean, spread and quantiles.

    A run that fails stops the whole ensemble, since statistics of the others alone would be biased.

    >>> rxn.ensemble(rxn.parse("A -> 0 @ 1; A = 100"), until=1, runs=50, seed=1)["A"].shape
    (50, 101)
    """
    net = given(net, values)
    settings = stochastic_settings(start, output_times(start, until, points, times), method, rtol, atol, step, seed)
    runs, threads, names = whole_number(runs, "runs", MOST_RUNS), worker_count(workers), kept_columns(net, columns)
    job, rows = Job.of(net, settings, positive(volume, "volume"), max_steps), len(settings.times)
    summary = None if keep_runs else Summary(len(names), rows)
    shape = len(names), runs if keep_runs else 0, rows
    require_room(math.prod(shape), _KEEP_LESS)
    table = np.empty(shape)
    room = _VALUES_A_CHUNK // (rows * (job.plan.model.width + len(names)))
    size = max(1, min(room, _LARGEST_CHUNK, runs // (_CHUNKS_A_WORKER * threads)))
    chunks = (range(first, min(first + size, runs)) for first in range(0, runs, size))
    if client is None:  # Any compiling is done here, where Ctrl-C reaches it, and not on a worker's thread.
        job.runs(0, 1, np.zeros(1, dtype=np.int64), patience=0)
    scarce_time, results = 0.0, parallel_map(partial(_work, job, names), chunks, threads, client)
    with progress(runs) as count, closing(results):  # type: ignore[type-var]
        for finished in _in_order(results):
            if summary:
                summary.add(finished.values)
            else:
                table[:, finished.first : finished.first + finished.values.shape[1]] = finished.values
            scarce_time += finished.scarce_time
            count(finished.values.shape[1])
    job.review(finished.held_at_start, scarce_time / runs)
    return StochasticEnsemble(job, runs, dict(zip(names, table, strict=True)), summary)


def _work(job: Job, names: list[str], chunk: range, cancel: Flag) -> _Chunk:
    states, run = job.runs(chunk.start, len(chunk), cancel)
    times = job.settings.times
    values = job.plan.values(names, np.tile(times, len(chunk)), states.reshape(-1, states.shape[2]))
    return _Chunk(
        chunk.start, values.reshape(len(names), len(chunk), len(times)), run.held_at_start, float(run.clock[SCARCE])
    )


def _in_order(results: Iterable[_Chunk]) -> Iterator[_Chunk]:
    waiting, first = {}, 0
    for finished in results:
        waiting[finished.first] = finished
        while first in waiting:
            finished = waiting.pop(first)
            first += finished.values.shape[1]
            yield finished
