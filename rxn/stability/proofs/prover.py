"""A proof that there are no equilibria but some known ones, among the states whose values are below a bound."""

from __future__ import annotations

import numpy as np

from rxn.arrays import Array, Mask
from rxn.codegen.native import address, ints
from rxn.stability.autonomous import AutonomousSystem
from rxn.stability.proofs import bisection
from rxn.stability.proofs.bisection import Bisection
from rxn.stability.proofs.cells import ConstraintCells
from rxn.stability.proofs.krawczyk import AT_MOST_ONE, NOT_SMOOTH, KrawczykMemory
from rxn.stability.proofs.rounding import FLAGS, NONZERO, WORDS

_DEEPEST = 600
_SMALL = 1e-5


class Prover:
    """Excludes all of a box but the neighbourhoods of the roots that it is told of.

    Below its entry in `scales`, a species is split on a linear scale.
    """

    def __init__(self, dynamics: AutonomousSystem, scales: Array) -> None:
        self._cells = cells = ConstraintCells(dynamics, scales / 1e-4)
        self._size, self._floors = cells.size, np.where(dynamics.nonnegative, 0, -np.inf)
        size, count, core = cells.size, cells.struct.count, cells.struct.core
        self._center, self._image = np.zeros(size), np.zeros((size, WORDS))
        memory = KrawczykMemory().hold(center=self._center, image=self._image, columns=ints([0] * size))
        lengths = {"values": WORDS * core, "adjoints": WORDS * core + count, "partials": 2 * WORDS * core}
        lengths |= dict.fromkeys(("middles", "radii", "eliminated", "inverse", "contraction"), max(count, size) * size)
        memory.hold(rows=ints([0] * size), vectors=np.zeros(4 * size), **{x: np.zeros(n) for x, n in lengths.items()})
        self._stack, self.scales = np.empty((_DEEPEST + 1, *cells.box.shape)), scales.copy()
        self._neighbourhoods = np.empty((0, size, 2))
        self._search = Bisection(room=_DEEPEST).hold(system=cells.struct, memory=memory, leaves=cells.leaves)
        self._search.hold(stack=self._stack, halves=np.empty(4 * cells.box.size), gains=np.zeros(2 * size))
        self._search.hold(scales=self.scales)

    @property
    def work(self) -> int:
        """About how many interval operations it has done."""
        return self._cells.struct.work

    def begin(self, bound: float, present: int | None = None) -> None:
        """Take up the states whose values are no larger than the bound, and in which one species may be `present`."""
        box = self._stack[0]
        box[:] = self._cells.box
        box[: self._size, 0], box[: self._size, 1] = np.maximum(self._floors, -bound), bound
        if present is not None:
            box[present, FLAGS] = int(box[present, FLAGS]) | NONZERO
        self._search.smallest, self._search.boxes = _SMALL, 0
        bisection.begin(address(self._search))

    def exclude(self, work: float) -> int:
        """Go on for about so much more work, and give `bisection`'s status."""
        return bisection.exclude(address(self._search), self.work + int(work))

    @property
    def box(self) -> Array:
        """The ends of each species' interval, in the box that is next to be excluded."""
        return np.array(self._stack[self._search.depth - 1, : self._size, :2])

    def look_closer(self) -> None:
        """For a small box that could not be excluded, though it holds no root that could be found."""
        box = self.box
        self._search.smallest = max(self._search.smallest / 100, 1e-13)
        self.scales[:] = np.where(np.abs(box).max(axis=1) < self.scales, self.scales * 1e-6, self.scales)

    def _test(self, box: Array, root: Array) -> int:
        self._center[:] = root
        cells = np.column_stack([box, np.zeros(self._size)])
        return bisection.enclose(address(self._search), address(cells))

    def newton(self, guess: Array, is_fixed: Mask) -> Array | None:
        """The root that Newton's method finds from close by, with zero for what it cannot tell from zero."""
        for _ in range(30):
            reach = 1e-13 * np.maximum(np.abs(guess), self.scales) * ~is_fixed
            if (
                self._test(np.column_stack([np.maximum(guess - reach, self._floors), guess + reach]), guess)
                == NOT_SMOOTH
            ):
                return None
            low, high = self._image[:, 0], self._image[:, 1]
            moved = np.maximum((low + high) / 2, self._floors)
            moved[(np.abs(moved) < 1e-9 * np.abs(guess)) | ((low <= 0) & (high >= 0)) | (np.abs(moved) < 1e-200)] = 0
            if (np.abs(moved - guess) <= 1e-10 * np.abs(guess) + high - low).all():
                return moved
            guess = moved
        return None

    def neighbourhood(self, root: Array, is_fixed: Mask) -> Array | None:
        """A box round this root that has no other.

        It is flat in the species that are `is_fixed`. That serves for a multiple root, if propagation fixes those.
        """
        sizes = np.where(root != 0, np.abs(root), 1e3 * self.scales)
        reach = np.maximum(sizes, np.where(self._floors < 0, self.scales, 0)) * ~is_fixed
        for share in (0.3, 0.1, 0.03, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 1e-10):
            box = np.column_stack([np.maximum(root - share * reach, self._floors), root + share * reach])
            if self._test(box, root) == AT_MOST_ONE:
                return box
        return None

    def leave_out(self, neighbourhood: Array) -> None:
        self._neighbourhoods = np.concatenate([self._neighbourhoods, neighbourhood[None]])
        self._search.hold(neighbourhoods=self._neighbourhoods, known=len(self._neighbourhoods))

    def covers(self, root: Array, is_fixed: Mask) -> bool:
        """Whether a neighbourhood that is left out has this root, and is not flat but where that `is_fixed`."""
        low, high = self._neighbourhoods[..., 0], self._neighbourhoods[..., 1]
        return bool(((low <= root) & (root <= high) & (is_fixed | (low < high))).all(axis=1).any())

    def absent(self) -> tuple[int, ...]:
        """The species that are zero at every root, as far as propagation shows."""
        found = []
        for x in np.flatnonzero(self._floors == 0).tolist():
            self.begin(np.inf, present=x)
            found += [x] * (not self._search.depth)
        return tuple(found)
