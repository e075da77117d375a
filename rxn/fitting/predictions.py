"""A network's values at the times of the samples, and their derivatives, for any numbers of some keys."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from rxn.arrays import Array
from rxn.model.expression import ONE, Expr
from rxn.model.network import Network, require_values
from rxn.model.scheme import Scheme
from rxn.ode.integration import integrate
from rxn.ode.parameter_sets import ParameterSets
from rxn.ode.record import Record
from rxn.ode.settings import Settings
from rxn.simulation.trajectory import values_in


class Effort(NamedTuple):
    """A search tries absurd values, and must soon give up on them; but not if it `insists`."""

    rtol: float
    steps: int
    insists: bool = False

    def times(self, factor: float) -> Effort:
        return self if self.insists else self._replace(steps=int(self.steps * factor))


ROUGH, FAIR, FINE = Effort(1e-5, 4000), Effort(1e-7, 20_000), Effort(1e-10, 200_000)
EXACT = FINE._replace(insists=True)


class Predictor:
    """A row of numbers holds those of the `keys`, by which it differentiates, and then those of the `conditions`."""

    def __init__(self, net: Network, keys: Sequence[Expr], conditions: Sequence[Expr], start: float) -> None:
        require_values(net)
        self._sets, self._keys, self._start = ParameterSets(net, [*keys, *conditions], start), keys, start

    def values(self, row: Array, times: Array, names: tuple[str, ...], effort: Effort) -> Array:
        """By time and name. Raises RxnError if the run fails."""
        return values_in(self._run(row, times, effort, None), names)

    def derivatives(
        self, row: Array, times: Array, names: tuple[str, ...], effort: Effort, changes: Array
    ) -> tuple[Array, Array]:
        """The values, and their derivatives by time, name and key. One far below value/change is as good as 0."""
        record = self._run(row, times, effort, changes)
        return values_in(record, names), record.derivatives(names)

    def _run(self, row: Array, times: Array, effort: Effort, changes: Array | None) -> Record:
        most_steps = math.inf if effort.insists else effort.steps + 20 * len(times)
        settings, sets = Settings(self._start, times, "auto", effort.rtol, None, None, 0, most_steps), self._sets
        y, p = sets.constants(row[None])
        network, start = (sets.network, sets.start(p[0])) if sets.are_sound(y, p)[0] else (sets.network_of(row), None)
        return integrate(network, settings, start, () if changes is None else self._keys, changes)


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
