"""A model with no events or switches, and its derivatives, from start to end in machine code.

The keys move along a line, θ + ε·d, so that one small system gives the derivative in any direction d. The runs for all
the keys then share one compiled step, and take it side by side in the processor's lanes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rxn.arrays import Array
from rxn.codegen.kernel import Kernel
from rxn.model.expression import ZERO, Expr, name
from rxn.model.formulas.notation import label
from rxn.model.network import Network
from rxn.ode.batch.lanes import lined_up, run_course
from rxn.ode.batch.loop import DONE, Span
from rxn.ode.batch.steppers import LANES, is_compilable
from rxn.ode.parameter_sets import Variations
from rxn.ode.sensitivity.forward_equations import Tangents, slope_name
from rxn.ode.tolerances import absolute_tolerances

_NEVER = np.zeros(1, dtype=np.int64)
# The backquote keeps these apart from any name of a user's.
_ALONG = name("`ε")


class Effort(NamedTuple):
    """A search tries absurd values, and must soon give up on them. If `insists`, SciPy's solvers then take over."""

    rtol: float
    steps: int
    insists: bool = False

    def times(self, factor: float) -> Effort:
        return self if self.insists else self._replace(steps=int(self.steps * factor))


class SmoothRuns:
    """Unlike a scan's, a run here has a budget of steps, and its derivatives have tolerances of their own.

    A row of numbers holds those of the `keys` and then those of the `conditions`. A result is None if a run fails.
    """

    def __init__(self, net: Network, keys: Sequence[Expr], conditions: Sequence[Expr], start: float) -> None:
        self._start, self._directions = start, np.eye(len(keys))
        self._plain = Variations(net, [*keys, *conditions], start)
        ones = np.ones(len(net.species))
        self._depths = absolute_tolerances(self._plain.system, ones, ones, ones, None)  # for species of size 1
        origins, directions = ([name(f"`{part} {label(key)}") for key in keys] for part in ("θ", "d"))
        added = [_ALONG, *origins, *directions]
        definitions = {**net.definitions, **dict.fromkeys(added, ZERO)}
        for key, origin, direction in zip(keys, origins, directions, strict=True):
            definitions |= {origin: net.definitions[key], key: origin + _ALONG * direction}
        parameters = (*net.scheme.parameters, *(key.value for key in added))
        line = Network(replace(net.scheme, parameters=parameters), definitions)
        self._extended = Variations(Tangents(line, [_ALONG]).network(line), [*origins, *conditions, *directions], start)
        self._lanes = min(LANES, 1 << (len(keys) - 1).bit_length())
        self._outputs: dict[tuple[tuple[str, ...], bool], Kernel] = {}

    @property
    def is_compilable(self) -> bool:
        system = self._extended.system
        return not system.switches and (is_compilable(system) or not system.species)

    def values(self, row: Array, times: Array, names: tuple[str, ...], effort: Effort, sizes: Array) -> Array | None:
        """By time and name. `sizes` are those of the species."""
        tables = self._tables(self._plain, row[None], times, names, effort, sizes[None], (sizes * self._depths)[None])
        return None if tables is None else tables[0]

    def slopes(
        self, row: Array, times: Array, names: tuple[str, ...], effort: Effort, sizes: Array, changes: Array
    ) -> tuple[Array, Array] | None:
        """The values, and their derivatives by time, name and key. A slope far below size/change is as good as 0."""
        rows = np.concatenate([row[None].repeat(len(changes), axis=0), self._directions], axis=1)
        peaks = np.concatenate([sizes[None].repeat(len(changes), axis=0), sizes / changes[:, None]], axis=1)
        atol = peaks * effort.rtol
        atol[:, : len(sizes)] = sizes * self._depths
        tables = self._tables(self._extended, rows, times, names, effort, peaks, atol)
        return None if tables is None else (tables[0, :, : len(names)], tables[:, :, len(names) :].transpose(1, 2, 0))

    def _tables(
        self,
        variations: Variations,
        rows: Array,
        times: Array,
        names: tuple[str, ...],
        effort: Effort,
        peaks: Array,
        atol: Array,
    ) -> Array | None:
        system, (y, p), is_extended = variations.system, variations.constants(rows), variations is self._extended
        if not variations.are_sound(y, p).all():
            return None
        runs = lined_up(y, p, atol, peaks.copy(), self._start, times)
        if system.species:
            course = Span(times, float(times[-1]), effort.rtol, _NEVER, effort.steps + 20 * len(times))
            run_course(system, runs, course, self._lanes if is_extended else 1)
            if set(runs.status.tolist()) != {DONE}:
                return None
        if (names, is_extended) not in self._outputs:
            texts = [*names, *(slope_name(text, _ALONG) for text in names if is_extended)]
            formulas = system.written_out([name(text) for text in texts])
            self._outputs[names, is_extended] = system.kernel(system.clamped(formulas))
        return self._outputs[names, is_extended].runs(times, runs.states, p)
