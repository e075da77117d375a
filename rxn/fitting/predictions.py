"""A network's values at the times of the samples, and their derivatives, for any numbers of some keys."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

from rxn.arrays import Array
from rxn.errors import RxnError
from rxn.fitting.smooth import Effort, SmoothRuns
from rxn.model.expression import ONE, Expr
from rxn.model.formulas.notation import label
from rxn.model.network import Network, require_values
from rxn.model.scheme import Scheme
from rxn.ode.batch.single import finish
from rxn.ode.batch.steppers import is_compilable
from rxn.ode.integration import Run
from rxn.ode.sensitivity.forward_equations import Tangents, slope_name
from rxn.ode.sensitivity.jump_conditions import ShiftingRun
from rxn.ode.settings import Settings
from rxn.ode.system import system_of
from rxn.simulation.trajectory import values_in

ROUGH, FAIR, FINE = Effort(1e-5, 2000), Effort(1e-7, 10_000), Effort(1e-10, 100_000)
EXACT = Effort(FINE.rtol, 200_000, insists=True)


class Predictor:
    """A row of numbers holds those of the `keys`, by which it differentiates, and then those of the `conditions`."""

    def __init__(self, net: Network, keys: Sequence[Expr], conditions: Sequence[Expr], start: float) -> None:
        require_values(net)
        self._net, self._keys, self._start = net, keys, start
        self._labels = [label(key) for key in (*keys, *conditions)]
        system = system_of(net.scheme)
        self._is_smooth = not system.switches and not net.scheme.events
        is_small = is_compilable(system) or not system.species
        smooth = SmoothRuns(net, keys, conditions, start) if self._is_smooth and is_small else None
        self._smooth = smooth if smooth and smooth.is_compilable else None

    @cached_property
    def _tangents(self) -> Tangents:
        return Tangents(self._net, self._keys)

    @property
    def is_native(self) -> bool:
        """Whether derivatives come without a return to Python, and so quickly and free of the GIL."""
        return self._smooth is not None

    def values(self, row: Array, times: Array, names: tuple[str, ...], effort: Effort, sizes: Array) -> Array:
        """By time and name. `sizes` are those of the species. Raises RxnError if the run fails."""
        if self._smooth and (table := self._smooth.values(row, times, names, effort, sizes)) is not None:
            return table
        return self._in_python(row, times, names, effort, False)

    def slopes(
        self, row: Array, times: Array, names: tuple[str, ...], effort: Effort, sizes: Array, changes: Array
    ) -> tuple[Array, Array]:
        """The values, and their derivatives by time, name and key. A slope far below size/change is as good as 0."""
        if self._smooth and (found := self._smooth.slopes(row, times, names, effort, sizes, changes)):
            return found
        wanted = (*names, *(slope_name(text, key) for text in names for key in self._keys))
        table = self._in_python(row, times, wanted, effort, True)
        return table[:, : len(names)], table[:, len(names) :].reshape(len(times), len(names), -1)

    def _in_python(self, row: Array, times: Array, names: Sequence[str], effort: Effort, extended: bool) -> Array:
        if self._smooth and not effort.insists:
            raise RxnError("the run failed")
        net = self._net.with_values(dict(zip(self._labels, row, strict=True)))
        # At absurd values a model may switch, fire or oscillate almost without end.
        most_work = math.inf if effort.insists else effort.steps / 2
        settings = Settings(self._start, times, "auto", effort.rtol, None, None, 0)

        def make() -> Run:
            if extended:
                return ShiftingRun(self._tangents, net, settings, most_work=most_work)
            return Run(net, settings, most_work=most_work)

        return values_in((make().finish() if self._is_smooth else finish(make)), names)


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
