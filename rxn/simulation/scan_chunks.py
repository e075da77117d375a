"""One chunk of a scan's runs, by the fastest way that the model allows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from rxn.arrays import Array, Mask
from rxn.errors import RxnError, collected_warnings, listing
from rxn.model.expression import Expr, name
from rxn.model.network import Network
from rxn.ode.batch.lanes import run_together
from rxn.ode.batch.loop import DONE
from rxn.ode.batch.single import finish
from rxn.ode.batch.steppers import LANES, is_compilable
from rxn.ode.integration import Run
from rxn.ode.negatives import clip_negatives, fallen, overshot
from rxn.ode.parameter_sets import Variations
from rxn.ode.settings import Settings
from rxn.parallel import Flag
from rxn.simulation.trajectory import values_in


class Finished(NamedTuple):
    """`values` is by column, run and time. The texts are keyed by the run's position in the whole scan."""

    first: int
    values: Array
    failures: dict[int, str]
    doubts: dict[int, str]
    # The runs that are still to do, by their position in the chunk.
    left: dict[int, Array]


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
    def variations(self) -> Variations:
        return Variations(self.network, self.keys, self.settings.start)

    @cached_property
    def is_compiled(self) -> bool:
        return self.settings.method == "auto" and is_compilable(self.variations.system)

    @property
    def goes_together(self) -> bool:
        return self.is_compiled and not self.variations.system.switches and not self.network.scheme.events

    def __call__(self, chunk: tuple[int, Array], cancel: Flag, table: Array | None = None) -> Finished:
        """Those of the runs that need no Python. The rest are left for `complete`.

        If the whole scan's `table` is at hand, the values are a view of it.
        """
        first, rows = chunk
        shape = len(self.columns), len(rows), len(self.settings.times)
        values = np.empty(shape) if table is None else table[:, first : first + len(rows)]
        finished = Finished(first, values, {}, {}, dict(enumerate(rows)) if not self.goes_together else {})
        if self.goes_together:
            with np.errstate(all="ignore"):
                finished.left.update((index, rows[index]) for index in self._together(rows, finished, cancel))
        return finished

    def complete(self, finished: Finished) -> Finished:
        """These runs hold the GIL, so they gain nothing from threads; and on the main one, Ctrl-C reaches them."""
        while finished.left:
            index, row = finished.left.popitem()
            with collected_warnings() as doubts:
                try:
                    make = partial(Run, self.variations.network_of(row), self.settings)
                    run = finish(make) if self.is_compiled and not self.goes_together else make().finish()
                    finished.values[:, index] = values_in(run, self.columns).T
                except RxnError as fault:
                    finished.values[:, index] = np.nan
                    finished.failures[finished.first + index] = fault.diagnostics[0].message
            if doubts:
                finished.doubts[finished.first + index] = doubts[0].message
        return finished

    def whole(self, chunk: tuple[int, Array], cancel: Flag) -> Finished:
        return self.complete(self(chunk, cancel))

    def _is_overshot(self, below: Mask, states: Array, p: Array) -> bool:
        return bool(overshot(self.network, below, self.settings.times, states, lambda _: p))

    def _together(self, rows: Array, finished: Finished, cancel: Flag) -> list[int]:
        """Returns the runs that did not get through, which SciPy's solvers then finish or explain."""
        system, species = self.variations.system, self.network.species
        y, p = self.variations.constants(rows)
        is_sound = self.variations.are_sound(y, p)
        runs = run_together(system, y, p, self.settings, self.lanes, cancel)
        is_done = is_sound & (runs.status == DONE)
        runs.states[np.flatnonzero(~is_done)] = 0
        if runs.states.min() < 0:
            below = clip_negatives(self.network, runs.states, y, p[:, system.margins])
            for index in np.flatnonzero(below.any(axis=(1, 2))).tolist():
                is_done[index] = not self._is_overshot(below[index], runs.states[index], p[index])
                if is_done[index]:
                    names = listing(fallen(self.network, below[index]), most=5)
                    finished.doubts[finished.first + index] = f"{names} fell below zero"
        values = dict(zip(species, np.moveaxis(runs.states, 2, 0), strict=True))
        if others := [text for text in self.columns if text not in values]:
            kernel = system.kernel(system.written_out([name(text) for text in others]))
            values |= zip(others, np.moveaxis(kernel.runs(self.settings.times, runs.states, p), 2, 0), strict=True)
        for column, text in enumerate(self.columns):
            finished.values[column] = values[text]
        return [int(index) for index in np.flatnonzero(~is_done)]
