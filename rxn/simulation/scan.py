"""`rxn.scan`"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rxn.arguments import DeterministicMethod
from rxn.arrays import Array
from rxn.errors import Diagnostic, warn
from rxn.memory import require_room, within_memory
from rxn.model.network import Network, given
from rxn.ode.parameter_sets import table_of_values
from rxn.ode.settings import output_times, settings_for
from rxn.parallel import parallel_map, progress, worker_count
from rxn.simulation.ensemble import Ensemble, kept_columns
from rxn.simulation.ranges import warn_of_ranges
from rxn.simulation.scan_chunks import ScanWork

_VALUES_A_CHUNK = 250_000
_LARGEST_CHUNK = 512
_KEEP_LESS = "vary fewer values, or ask for fewer --points or --columns, or for the --final values alone"


@within_memory
def scan(
    net: Network,
    vary: Mapping[str, ArrayLike],
    until: float | None = None,
    *,
    grid: bool = False,
    points: int = 101,
    times: ArrayLike | None = None,
    start: float = 0,
    method: DeterministicMethod = "auto",
    rtol: float | None = None,
    atol: float | None = None,
    step: float | None = None,
    seed: int | None = None,
    values: Mapping[str, object] | None = None,
    columns: Sequence[str] | None = None,
    final: bool = False,
    workers: int | None = None,
    client: Any = None,
) -> Ensemble:
    """A parameter sweep: one run for each set of values in `vary`, such as `{"k": [1, 2, 3], "A(0)": [5, 6, 7]}`.

    The lists are taken in step, or crossed with `grid=True`, when the last varies fastest. Times, tolerances and
    `values` are as in `simulate`. To save memory, keep only some `columns`, or with `final=True` only the last time.

    The runs go to `workers` threads, by default one for each core, or to the workers of a dask.distributed
    `client`; the numbers are the same. A run that fails is NaN, and `failures` says why.

    >>> sweep = rxn.scan(rxn.parse("A -> 0 @ k; A = 100"), {"k": [1, 2]}, until=1)
    >>> sweep["A"][:, -1].round(2).tolist()
    [36.79, 13.53]
    """
    net = given(net, values)
    settings = settings_for(start, output_times(start, until, points, times), method, rtol, atol, step, seed)
    settings = replace(settings, times=settings.times[-1:]) if final else settings
    keys, rows, shape = table_of_values(net, vary, grid)
    work, threads = ScanWork(net, keys, settings, kept_columns(net, columns)), worker_count(workers)
    room = _VALUES_A_CHUNK // (len(settings.times) * (len(net.species) + len(work.columns) or 1))
    size = max(work.lanes if work.uses_lanes else 1, min(room, _LARGEST_CHUNK, -(-len(rows) // (4 * threads))))
    under_way = min(len(rows), size * threads) if work.uses_lanes else threads
    require_room(len(settings.times) * (len(work.columns) * len(rows) + len(net.species) * under_way), _KEEP_LESS)
    table = np.empty((len(work.columns), len(rows), len(settings.times)))
    chunks = ((first, rows[first : first + size]) for first in range(0, len(rows), size))
    failures: dict[int, str] = {}
    warnings: dict[int, str] = {}
    with progress(len(rows)) as count:
        for finished in parallel_map(partial(work, table=table) if client is None else work, chunks, threads, client):
            values_of_chunk = finished.values
            if client is not None:
                table[:, finished.first : finished.first + values_of_chunk.shape[1]] = values_of_chunk
            failures |= finished.failures
            warnings |= finished.warnings
            count(values_of_chunk.shape[1])
    varied = dict(zip(work.sets.labels, rows.T, strict=True))
    _report(failures, "failed", varied, "their values are NaN, and the result's failures give each cause")
    _report(warnings, "had a warning", varied)
    kept = dict(zip(work.columns, table, strict=True))
    warn_of_ranges(net, settings.times, kept)
    return Ensemble(net, settings.start, settings.times, kept, varied, shape, dict(sorted(failures.items())))


def _report(texts: dict[int, str], what: str, varied: Mapping[str, Array], hint: str | None = None) -> None:
    if texts:
        first, runs = min(texts), len(next(iter(varied.values())))
        where = ", ".join(f"{label} = {values[first]:.6g}" for label, values in varied.items())
        warn(Diagnostic(f"{len(texts):,} of {runs:,} runs {what}; the first, with {where}: {texts[first]}", hint=hint))
