"""One chunk of a scan's runs: in the processor's lanes if the model allows, and otherwise one after another."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rxn.arrays import Array, Mask
from rxn.codegen.native import address, untyped
from rxn.errors import RxnError, collected_warnings
from rxn.model.expression import Expr
from rxn.model.network import Network
from rxn.ode import driver
from rxn.ode.integration import integrate, run_struct
from rxn.ode.lanes.batch import run_in_lanes
from rxn.ode.lanes.steppers import LANES, fits_lanes
from rxn.ode.parameter_sets import ParameterSets
from rxn.ode.settings import Settings
from rxn.parallel import Flag
from rxn.simulation.trajectory import values_in


class Finished(NamedTuple):
    """`values` is by column, run and time. The texts are keyed by the run's position in the whole scan."""

    first: int
    values: Array
    failures: dict[int, str]
    warnings: dict[int, str]


@dataclass
class ScanWork:
    """Called with the position of a chunk's first run and its rows of varied values. It can be pickled."""

    network: Network
    keys: list[Expr]
    settings: Settings
    columns: list[str]
    lanes: int = LANES

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key in self.__dataclass_fields__}

    @cached_property
    def sets(self) -> ParameterSets:
        return ParameterSets(self.network, self.keys, self.settings.start)

    @cached_property
    def uses_lanes(self) -> bool:
        return self.settings.method == "auto" and not self.network.scheme.events and fits_lanes(self.sets.system)

    def __call__(self, chunk: tuple[int, Array], cancel: Flag, table: Array | None = None) -> Finished:
        """If the whole scan's `table` is at hand, the values are a view of it."""
        first, rows = chunk
        shape = len(self.columns), len(rows), len(self.settings.times)
        finished = Finished(first, np.empty(shape) if table is None else table[:, first : first + len(rows)], {}, {})
        y, p = self.sets.constants(rows)
        is_sound = self.sets.are_sound(y, p)
        is_left = np.ones(len(rows), dtype=bool)
        if self.uses_lanes:
            is_left = ~(self._in_lanes(y, p.copy(), finished.values, cancel) & is_sound)
        # The driver takes whole stretches of the sound runs that are left.
        ends, done = np.flatnonzero(~np.append(is_left & is_sound, False)), 0
        for index in np.flatnonzero(is_left).tolist():
            if index >= done and not cancel[0]:
                end = int(ends[ends.searchsorted(index)])
                done = index + self._in_turn(p[index:end], finished.values[:, index:], cancel)
                if done < end or index == end:
                    self._run_one(finished, done, rows[done], p[done] if done < end else None, cancel)
                    done += 1
        return finished

    def _run_one(self, finished: Finished, index: int, row: Array, p: Array | None, cancel: Flag) -> None:
        """A run of which there may be something to say. Without `p`, a network is likely to refuse its values."""
        if cancel[0]:
            return
        with collected_warnings() as warnings:
            try:
                network, start = (
                    (self.sets.network_of(row), None) if p is None else (self.sets.network, self.sets.start(p))
                )
                record = integrate(network, self.settings, start, cancel=cancel)
                finished.values[:, index] = values_in(record, self.columns).T
            except RxnError as fault:
                finished.values[:, index] = np.nan
                finished.failures[finished.first + index] = fault.diagnostics[0].message
        if warnings:
            finished.warnings[finished.first + index] = warnings[0].message

    def _in_turn(self, p: Array, values: Array, cancel: Flag) -> int:
        """Returns how many runs the driver has got through before one that needs Python."""
        system = self.sets.system
        if not len(p) or not system.is_warm:
            return 0
        columns = system.kernel(system.formulas_of(tuple(self.columns)))
        columns.compile()
        system.compile_what_is_used()
        states = np.empty((len(self.settings.times), len(system.species)))
        model = run_struct(self.sets.network, self.settings, self.sets.start(p[0])).hold(states=states)
        table = untyped(values.ctypes.data), values.strides[0] // values.itemsize
        try:
            return driver.run_batch(address(model), address(p), len(p), address(columns.code), *table, address(cancel))
        finally:
            driver.close(address(model))

    def _in_lanes(self, y: Array, p: Array, values: Array, cancel: Flag) -> Mask:
        """Says which runs have got through, and have stayed above zero but for the method's error."""
        system, species = self.sets.system, self.network.species
        states, is_done = run_in_lanes(system, y, p, self.settings, self.lanes, cancel)
        states[np.flatnonzero(~is_done)] = 0
        if states.min() < 0:
            below = (states < 0) & system.is_reacting
            states[below & (states >= -p[:, None, system.margins])] = 0
            is_done &= ~(below & (states < 0) & (y[:, None] >= 0)).any(axis=(1, 2))
        found = dict(zip(species, np.moveaxis(states, 2, 0), strict=True))
        if others := tuple(text for text in self.columns if text not in found):
            computed = system.kernel(system.formulas_of(others)).runs(self.settings.times, states, p)
            found |= zip(others, np.moveaxis(computed, 2, 0), strict=True)
        for column, text in enumerate(self.columns):
            values[column] = found[text]
        return is_done
