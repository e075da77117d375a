"""A network's values at the times of the samples, and their derivatives, for any numbers of some keys."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np

from rxn.errors import RxnError
from rxn.model.expression import ONE, Expr, name
from rxn.model.network import Network
from rxn.model.scheme import Scheme
from rxn.native.kernel import Array, Kernel
from rxn.simulation.batch.alone import finish
from rxn.simulation.batch.loop import DONE, Course
from rxn.simulation.batch.steppers import is_compilable
from rxn.simulation.batch.together import lined_up, run_course
from rxn.simulation.events import Pending
from rxn.simulation.integration import Run
from rxn.simulation.settings import Settings
from rxn.simulation.shifting import ShiftingRun
from rxn.simulation.tangents import Tangents, slope_name
from rxn.simulation.tolerances import absolute_tolerances
from rxn.simulation.trajectory import values_in
from rxn.simulation.variations import Variations

_NEVER = np.zeros(1, dtype=np.int64)


class Effort(NamedTuple):
    """A search tries absurd values, and must soon give up on them. If `insists`, SciPy's solvers then take over."""

    rtol: float
    steps: int
    insists: bool = False


ROUGH, FAIR, EXACT = Effort(1e-5, 2000), Effort(1e-7, 10_000), Effort(1e-10, 200_000, insists=True)


class Predictor:
    """A row of numbers holds those of the `keys`, by which it differentiates, and then those of the `conditions`."""

    def __init__(self, net: Network, keys: Sequence[Expr], conditions: Sequence[Expr], start: float) -> None:
        self._net, self._keys, self._varied, self._start = net, keys, [*keys, *conditions], start
        self._plain = _Integrator(Variations(net, self._varied, start), start)
        self._with_slopes: dict[tuple[str, ...], tuple[str, ...]] = {}

    @cached_property
    def _tangents(self) -> Tangents:
        return Tangents(self._net, self._keys)

    @cached_property
    def _extended(self) -> _Integrator:
        return _Integrator(Variations(self._tangents.network(self._net), self._varied, self._start), self._start)

    @property
    def is_native(self) -> bool:
        """Whether derivatives come without a return to Python, and so quickly and free of the GIL."""
        return self._plain.is_native and self._extended.is_native

    def values(self, row: Array, times: Array, names: tuple[str, ...], effort: Effort) -> Array:
        """By time and name. Raises RxnError if the run fails."""
        table = self._plain.natively(row, times, names, effort, np.empty(0))
        return self._in_python(row, times, names, effort, False) if table is None else table

    def slopes(
        self, row: Array, times: Array, names: tuple[str, ...], effort: Effort, sizes: Array
    ) -> tuple[Array, Array]:
        """The values, and their derivatives by time, name and key. `sizes` are those of dy/dθ, by key and species."""
        if (wanted := self._with_slopes.get(names)) is None:
            slopes = (slope_name(text, key) for text in names for key in self._keys)
            wanted = self._with_slopes[names] = (*names, *slopes)
        table = self._extended.natively(row, times, wanted, effort, sizes.ravel())
        if table is None:
            table = self._in_python(row, times, wanted, effort, True)
        return table[:, : len(names)], table[:, len(names) :].reshape(len(times), len(names), -1)

    def _in_python(self, row: Array, times: Array, names: Sequence[str], effort: Effort, extended: bool) -> Array:
        net = self._plain.variations.network_of(row)
        settings = Settings(self._start, times, "auto", effort.rtol, None, None, 0)

        def make() -> Run:
            run = ShiftingRun(self._tangents, net, settings) if extended else Run(net, settings)
            if not effort.insists:
                _limit_firings(run, 20 + effort.steps // 200 + len(times) // 2)
            return run

        integrator = self._extended if extended else self._plain
        run = finish(make) if integrator.is_compilable and not integrator.is_native else make().finish()
        return values_in(run._record, names)


def _limit_firings(run: Run, most: int) -> None:
    """At absurd values a condition may fire without end. Events at set times are not counted."""
    on_trigger, counter = run.on_trigger, count(1)

    def counted(pending: Pending) -> None:
        if next(counter) > most:
            raise RxnError("events fire too often")
        on_trigger(pending)

    run.on_trigger = counted  # type: ignore[method-assign]


class _Integrator:
    """Unlike a scan's, a run here has a budget of steps, and its derivatives have tolerances of their own."""

    def __init__(self, variations: Variations, start: float) -> None:
        self.variations, self._system, self._start = variations, variations.system, start
        self.is_compilable = is_compilable(self._system)
        is_smooth = not self._system.switches and not variations.network.scheme.events
        self.is_native = is_smooth and (self.is_compilable or not self._system.species)
        self._outputs: dict[tuple[str, ...], Kernel] = {}

    def natively(self, row: Array, times: Array, names: tuple[str, ...], effort: Effort, sizes: Array) -> Array | None:
        """None if the run is one for Python. `sizes` belongs to the last of the states."""
        if not self.is_native:
            return None
        y, p = self.variations.constants(row[None])
        states = self._states(y, p, times, effort, sizes) if self.variations.are_sound(y, p)[0] else None
        if states is None:
            if effort.insists:
                return None
            raise RxnError("the run failed")
        if names not in self._outputs:
            formulas = self._system.written_out([name(text) for text in names])
            self._outputs[names] = self._system.kernel(self._system.clamped(formulas))
        return self._outputs[names].rows(times, states, p[0])

    def _states(self, y: Array, p: Array, times: Array, effort: Effort, sizes: Array) -> Array | None:
        if not y.size:
            return np.empty((len(times), 0))
        peaks, slopes = np.abs(y), slice(y.size - len(sizes), None)
        peaks[0, slopes] = sizes
        atol = absolute_tolerances(self._system, y, peaks, peaks, None)
        atol[0, slopes] = effort.rtol * sizes
        runs = lined_up(y, p, atol, peaks, self._start, times)
        course = Course(times, float(times[-1]), effort.rtol, _NEVER, effort.steps + 20 * len(times))
        run_course(self._system, runs, course, 1)
        return runs.states if runs.status[0] == DONE else None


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
