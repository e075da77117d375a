"""Branches of limit cycles and the points on them, as the user gets them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from rxn.arrays import Array, Integers, Mask
from rxn.continuation.equilibrium_results import Varied
from rxn.stability.cycles.quantities import quantity_along

CycleKind = Literal["fold", "period-doubling", "torus", "homoclinic"]

NAMES = {"fold": "fold of cycles", "period-doubling": "period doubling", "torus": "torus", "homoclinic": "homoclinic"}


@dataclass(frozen=True, eq=False)
class CyclePoint:
    """A bifurcation of cycles at a `value` of the parameter, with the cycle's `period`, `lowest` and `highest` values.

    `kind` is "fold", where two cycles meet and vanish; "period-doubling"; "torus" (Neimark-Sacker); or "homoclinic",
    where the cycle runs into a saddle or a saddle-node, and its period is infinite. The period is NaN for a fold
    within a canard explosion.
    """

    kind: CycleKind
    value: float
    period: float
    lowest: Mapping[str, float]
    highest: Mapping[str, float]
    _remark: str = ""

    def __repr__(self) -> str:
        return f"<{NAMES[self.kind]} at {self.value:.7g}>"


@dataclass(frozen=True, eq=False)
class Oscillation:
    """An oscillation that attracts runs: its `period` and each species' `lowest` and `highest` value, at `values`.

    The period is NaN if it is irregular.
    """

    values: Array
    lowest: Mapping[str, Array]
    highest: Mapping[str, Array]
    period: Array


@dataclass(frozen=True, eq=False)
class CycleBranch:
    """A curve of limit cycles at `values` of the parameter, with the `period` of each and whether it is `stable`.

    `lowest` and `highest` map each species to its extremes. A cycle at a bifurcation does not count as stable.
    """

    values: Array
    period: Array
    stable: Mask
    lowest: Mapping[str, Array]
    highest: Mapping[str, Array]
    # Each species' values along all of the cycles in turn, and the row at which each cycle begins.
    _orbits: Mapping[str, Array]
    _firsts: list[int]
    _model: Varied
    _marks: Mapping[int, CyclePoint]

    def _extremes(self, text: str) -> tuple[Array, Array]:
        """Those of any species, derived quantity or named reaction."""
        if text in self.lowest:
            return self.lowest[text], self.highest[text]
        counts = np.diff([*self._firsts, len(next(iter(self._orbits.values())))])
        along = quantity_along(self._model[0], text, self._orbits, {self._model[1]: np.repeat(self.values, counts)})
        return np.minimum.reduceat(along, self._firsts), np.maximum.reduceat(along, self._firsts)

    def _stretches(self) -> Iterator[tuple[Integers, bool]]:
        """The rows from one fold or change of stability to the next, with rising values; and whether stable."""
        solid = self.stable[1:] | self.stable[:-1]
        folds = [row for row, mark in self._marks.items() if mark.kind == "fold"]
        for first, last in pairwise(sorted({0, *np.flatnonzero(np.diff(solid)) + 1, *folds, len(solid)})):
            rows = np.arange(first, last + 1)
            yield rows if self.values[first] < self.values[last] else rows[::-1], bool(solid[first])

    def _oscillations(self) -> Iterator[Oscillation]:
        for rows in (rows for rows, is_stable in self._stretches() if is_stable):
            rows = rows[np.isfinite(self.period[rows])]
            low, high = ({x: column[rows] for x, column in part.items()} for part in (self.lowest, self.highest))
            yield Oscillation(self.values[rows], low, high, self.period[rows])

    def __repr__(self) -> str:
        return f"<CycleBranch from {self.values.min():.6g} to {self.values.max():.6g}>"
