"""A network's values at the times of the samples, and their derivatives, for any numbers of some keys."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from rxn.arrays import Array, Mask
from rxn.codegen.native import EPSILON
from rxn.errors import RxnError, collected_warnings
from rxn.model.equations import equations_of
from rxn.model.expression import ONE, Expr
from rxn.model.network import Network, require_values
from rxn.model.scheme import Scheme
from rxn.ode.integration import integrate
from rxn.ode.parameter_sets import ParameterSets
from rxn.ode.record import Record
from rxn.ode.settings import Settings
from rxn.ode.system import system_of
from rxn.simulation.scan_chunks import ScanWork
from rxn.simulation.trajectory import values_in
from rxn.stability.steady.inputs import inputs_of


class Effort(NamedTuple):
    """A search tries absurd values, and must soon give up on them; but not if it `insists`."""

    rtol: float
    steps: int
    insists: bool = False

    def times(self, factor: float) -> Effort:
        return self if self.insists or factor == 1 else self._replace(steps=int(self.steps * factor))


ROUGH, FAIR, FINE = Effort(1e-5, 4000), Effort(1e-7, 20_000), Effort(1e-10, 200_000)
EXACT = FINE._replace(insists=True)
_HORIZONS = (1e6, 1e8, 1e10, 1e12, 1e15, 1e18)  # for a steady state, in lengths of the experiment
_SHORT_HORIZON = 1e3 * math.pi  # no multiple of a period
_LARGEST_DRIFT = 1e-5


class Predictor:
    """A row of numbers holds those of the `keys`, by which it differentiates, and then those of the `conditions`.

    The last of the times may be infinite, for the steady state.
    """

    def __init__(self, net: Network, keys: Sequence[Expr], conditions: Sequence[Expr], start: float) -> None:
        require_values(net)
        self.network, self.varied, self.start = net, [*keys, *conditions], start
        self._sets, self._keys = ParameterSets(net, self.varied, start), keys
        self._repeats = any(len(event.timing()) > 1 for event in net.scheme.events)
        self._species = {text: index for index, text in enumerate(net.species)}

    def values(self, row: Array, times: Array, names: tuple[str, ...], effort: Effort) -> Array:
        """By time and name. Raises RxnError if the run fails."""
        record, rows = self._sampled(row, times, names, effort)
        return values_in(record, names)[rows]

    def derivatives(
        self,
        row: Array,
        times: Array,
        names: tuple[str, ...],
        effort: Effort,
        changes: Array,
        directions: Array | None = None,
    ) -> tuple[Array, Array]:
        """The values, and their derivatives by time, name and key, or along the columns of `directions`.

        A derivative far below value/change is as good as 0.
        """
        record, rows = self._sampled(row, times, names, effort, changes, directions)
        if (columns := self._species_columns(names)) is not None and record.sensitivities is not None:
            return record.states[rows].take(columns, axis=1), record.sensitivities[rows].take(columns, axis=1)
        return values_in(record, names)[rows], record.derivatives(names)[rows]

    def _species_columns(self, names: tuple[str, ...]) -> list[int] | None:
        """If all are species, as is usual, they need no formulas."""
        return [self._species[text] for text in names] if self._species.keys() >= set(names) else None

    def together(self, rows: Array, times: Array, names: tuple[str, ...], effort: Effort) -> Array:
        """By row, time and name, from the engine's batches; NaN where a run fails."""
        work = _scan_work(self, times.tobytes(), names, effort)
        values = np.moveaxis(work((0, np.ascontiguousarray(rows)), np.zeros(1, dtype=np.int64)).values, 0, 2)
        if times[-1] < math.inf:
            return values
        is_at_rest = are_at_rest(values.swapaxes(0, 1), effort.rtol).all(axis=1)
        is_at_rest &= np.array([_horizons_after(self._last_input(row, times))[0] == _HORIZONS[0] for row in rows])
        values = values[:, outputs_to_rest(self.start, times)[1]]
        for index in np.flatnonzero(~is_at_rest):  # One that is slow to come to rest is made again alone.
            values[index] = np.nan
            with collected_warnings(), suppress(RxnError):
                values[index] = self.values(rows[index], times, names, effort)
        return values

    def _sampled(
        self,
        row: Array,
        times: Array,
        names: tuple[str, ...],
        effort: Effort,
        changes: Array | None = None,
        directions: Array | None = None,
    ) -> tuple[Record, slice | list[int]]:
        """A run, and its rows for these times."""
        if times[-1] < math.inf:
            return self._run(row, times, effort, changes, directions), slice(None)
        run = partial(self._run, row, effort=effort._replace(insists=False), changes=changes, directions=directions)
        last_input = self._last_input(row, times)
        for horizon in _horizons_after(last_input):
            outputs, rows = outputs_to_rest(self.start, times, horizon)
            try:
                record = run(outputs)
            except RxnError as fault:
                # Rounding in very fast rates keeps the steps short, and such a model may have been long at rest.
                if horizon == _HORIZONS[0] and not self._repeats and 100 * last_input < _SHORT_HORIZON:
                    outputs, rows = outputs_to_rest(self.start, times, _SHORT_HORIZON)
                    with suppress(RxnError):
                        drift = _drift(record := run(outputs))
                        if drift > effort.rtol / 10 and are_at_rest(record.states, effort.rtol, drift).all():
                            return record, rows
                raise RxnError(f"no steady state is reached: {fault.diagnostics[0].message}") from None
            if (is_at_rest := are_at_rest(values := values_in(record, names), effort.rtol)).all():
                return record, rows
            if (is_at_rest := are_at_rest(values, effort.rtol, _drift(record))).all():
                return record, [*rows[:-1], -2]
        raise RxnError(f"no steady state is reached: {names[is_at_rest.argmin()]} does not come to rest")

    def _last_input(self, row: Array, times: Array) -> float:
        """When time itself last changes the model, in lengths of the experiment."""
        inputs = inputs_of(self.network.scheme)
        if not inputs.exist or not (start := self._sets.run_of(row)[1]):
            return 0.0
        return (inputs.duration(start.p) - self.start) / _length(self.start, times)

    def _run(self, row: Array, times: Array, effort: Effort, changes: Array | None, directions: Array | None) -> Record:
        most_steps = math.inf if effort.insists else effort.steps + 20 * len(times)
        settings = Settings(self.start, times, "auto", effort.rtol, None, None, 0, most_steps)
        network, start = self._sets.run_of(row)
        return integrate(network, settings, start, () if changes is None else self._keys, changes, None, directions)


@lru_cache(maxsize=1024)
def _scan_work(predictor: Predictor, packed_times: bytes, names: tuple[str, ...], effort: Effort) -> ScanWork:
    times = np.frombuffer(packed_times).copy()
    outputs = times if times[-1] < math.inf else outputs_to_rest(predictor.start, times)[0]
    settings = Settings(predictor.start, outputs, "auto", effort.rtol, None, None, 0, effort.steps + 20 * len(times))
    work = ScanWork(predictor.network, predictor.varied, settings, list(names))
    if times[-1] == math.inf:  # Only the step limit of single runs ends an oscillation.
        work.uses_lanes = False
    return work


def outputs_to_rest(start: float, times: Array, horizon: float = _HORIZONS[0]) -> tuple[Array, list[int]]:
    """Finite outputs for times that end in inf, and which of them stand for those times."""
    late = start + _length(start, times) * np.geomspace(1, horizon, round(math.log10(horizon)) + 1)[1:]
    return np.concatenate([[start], times[:-1], late]), [*range(1, len(times)), -1]


def _horizons_after(last_input: float) -> tuple[float, ...]:
    """Those whose last two tenfold stretches lie well beyond the last event or pulse."""
    least = 1e3 * last_input
    return tuple(horizon for horizon in _HORIZONS if horizon >= least) or (least,)


def _length(start: float, times: Array) -> float:
    return float(max(times[:-1].max(initial=start) - start, 1.0))


def _drift(record: Record) -> float:
    """The share by which rounding in the fastest rate may have moved a conserved total, by the end of the run."""
    scheme, end = record.network.scheme, record.times[-1]
    diagonal = [entry for (row, column), entry in equations_of(scheme).jacobian.items() if row == column]
    rates = system_of(scheme).kernel(diagonal)(end, record.states[-1], record.stretches[-1].p)
    return float(min(EPSILON * end * np.abs(rates[np.isfinite(rates)]).max(initial=0), _LARGEST_DRIFT))


def are_at_rest(values: Array, rtol: float, drift: float = 0) -> Mask:
    """Which quantities, with those outputs along the first axis, have all but kept their values through the last two
    tenfold stretches of time; and have not moved much more in the second, as by a slow process that has only begun.
    Or they have moved by no more than the share `drift`.
    """
    sizes, (before, last) = np.abs(np.nan_to_num(values)).max(axis=0), np.abs(np.diff(values[-3:], axis=0))
    is_still = (before + last <= 100 * rtol * sizes) & (last <= 3 * before + rtol * sizes / 100)
    return np.asarray(is_still | (before + last <= drift * sizes))


def predictor_of(net: Network, keys: Sequence[Expr], conditions: Sequence[Expr], start: float) -> Predictor:
    """Fits that differ only in their data and starting values share one, and with it its machine code."""
    others = tuple(item for item in net.definitions.items() if item[0] not in (*keys, *conditions))
    numbers = {key: net.definitions.get(key, ONE) for key in (*keys, *conditions)}
    slot = _slot(net.scheme, others, tuple(keys), tuple(conditions), start)
    if not slot:
        slot.append(Predictor(Network(net.scheme, {**net.definitions, **numbers}), keys, conditions, start))
    return slot[0]


@lru_cache(maxsize=16)
def _slot(scheme: Scheme, *rest: object) -> list[Predictor]:
    return []
