"""Every equilibrium below a bound, by interval arithmetic: for rates of any form, if the equilibria are isolated.

A short search gives the first roots. Each gets a neighbourhood in which it is the only one, and the `Prover` excludes
the rest of the space. A small box that it cannot exclude holds a root that the search has missed, or ends the proof.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from rxn.arrays import Array, Mask
from rxn.budget import clock
from rxn.polynomials.elimination import UnsolvableError
from rxn.stability.classification import by_eigenvalues
from rxn.stability.equilibria.exact import Findings
from rxn.stability.equilibria.local_analysis import LocalAnalysis
from rxn.stability.equilibria.newton_search import MOST_LISTED, NewtonSearch, undefined_origin
from rxn.stability.equilibria.poles import pole_in_a_function
from rxn.stability.equilibria.results import Equilibrium, equilibrium
from rxn.stability.proofs.bisection import ALL_EXCLUDED, SMALL_BOX, TOO_DEEP
from rxn.stability.proofs.prover import Prover
from rxn.stability.wording import assignments

BOUND = 1e9
_WORK_AT_ONCE, _WORK_BEYOND = 1e6, 1e6  # about a twentieth of a second
_MOST_DOUBTS = 6
_ROUNDING = 1e-13


class IntervalMethod:
    """The list is proved for values that are smaller than `bound`, unless that is None. It can be taken up again.

    Once there is an `obstacle`, more time is of no use.
    """

    def __init__(self, search: NewtonSearch, guesses: Sequence[Array]) -> None:
        self._search, self._dynamics, self._local = search, search.dynamics, LocalAnalysis(search.dynamics)
        self.bound: float | None = None
        self.obstacle = pole_in_a_function(self._dynamics)
        self.roots: list[Array] = []
        self._listed: dict[tuple[float, ...], Equilibrium] = {}
        found = np.vstack([*guesses, search.first_roots(guesses)])
        found = found[search.flow.balanced(found) & search.are_regular(found)][:MOST_LISTED]
        sizes = np.abs(np.vstack([search.start, *guesses, found]))
        least = np.where(sizes > 0, sizes, np.inf).min(axis=0)
        usual = np.median(least[least < np.inf]) if (least < np.inf).any() else 1.0
        self.absent: tuple[int, ...] = ()
        try:
            self._prover = Prover(self._dynamics, np.clip(1e-4 * np.where(least < np.inf, least, usual), 1e-60, 1e4))
        except (UnsolvableError, RecursionError) as fault:
            self.obstacle = str(fault) if isinstance(fault, UnsolvableError) else "a rate is nested too deeply"
            return
        none = np.zeros(len(least), dtype=bool)
        for guess in found:
            if (root := self._prover.newton(guess, none)) is not None and not self._prover.covers(root, none):
                self._admit(root, none)
        self._doubts = 0
        # The species that are zero at every equilibrium, with which elimination has less to do.
        self.absent = () if self.obstacle else self._prover.absent()
        self._prover.begin(BOUND)

    def findings(self) -> Findings:
        return Findings(list(self._listed.values()), [], undefined_origin(self._search))

    def prove(self, seconds: float, work: float = math.inf) -> None:
        """Go on with the proof. When it is done, a little more work may take it to larger values, or to all."""
        deadline = clock() + seconds
        if self.bound or self.obstacle or seconds <= 0 or not self._exhausts(deadline, work):
            return
        self.bound, work = BOUND, _WORK_BEYOND + 2 * self._prover.work
        largest = np.abs([self._search.start, *self.roots]).max()
        for bound in [math.inf, *[10.0 ** math.ceil(math.log10(1e3 * largest + 1))] * bool(1e3 * largest > BOUND)]:
            self._doubts = _MOST_DOUBTS - 2
            self._prover.begin(bound)
            if self._exhausts(deadline, work):
                self.bound = bound
                break

    def _exhausts(self, deadline: float, work: float) -> bool:
        prover, last = self._prover, self._prover.work + work
        while (status := prover.exclude(_WORK_AT_ONCE / 4)) != ALL_EXCLUDED:
            box = prover.box
            if status == SMALL_BOX and len(self.roots) >= MOST_LISTED:
                self.obstacle = "there are too many equilibria"
                return False
            if status == SMALL_BOX and not self._finds_root_in(box):
                self._doubts += 1
                prover.look_closer()
            if status == TOO_DEEP or self._doubts > _MOST_DOUBTS:
                near = dict(list(zip(self._dynamics.species, np.nan_to_num(box.mean(axis=1)), strict=True))[:4])
                self.obstacle = f"states near {assignments(near, 3)}{', …' * (len(box) > 4)} could not be excluded"
                return False
            if prover.work > last or clock() > deadline:
                return False
        return True

    def _finds_root_in(self, box: Array) -> bool:
        is_fixed = box[:, 0] == box[:, 1]
        root = self._prover.newton(box.mean(axis=1), is_fixed) if np.isfinite(box).all() else None
        if root is None or self._prover.covers(root, is_fixed):
            return False
        return self._admit(root, np.zeros_like(is_fixed)) or (is_fixed.any() and self._admit(root, is_fixed))

    def _admit(self, guess: Array, is_fixed: Mask) -> bool:
        """List a root that is confirmed, if it has a neighbourhood to itself."""
        if (around := self._prover.neighbourhood(guess, is_fixed)) is None:
            return False
        floors = list(np.where(guess == 0, self._prover.scales, 0))
        if precise := self._local.polished(list(guess), floors):
            root = np.array(list(map(float, precise)))
        elif not self._local.is_defined(list(guess)) and self._balances_in_floats(guess):
            root = guess  # Balls have no value for 1/(1 + K/x) at x = 0.
        else:
            return False
        if not ((around[:, 0] <= root) & (root <= around[:, 1])).all():
            return False
        self._prover.leave_out(around)
        self.roots.append(root)
        if (values := tuple(root.tolist())) not in self._listed and self._dynamics.is_in_range(values):
            if precise:
                verdict = self._local.verdict(precise, list(self._prover.scales))
            else:
                flow = self._search.flow
                verdict = by_eigenvalues(np.linalg.eigvals(flow.reduced_jacobian(flow.linearised(root)[1][0])).tolist())
            self._listed[values] = equilibrium(self._dynamics.state(values), verdict)
        return True

    def _balances_in_floats(self, root: Array) -> bool:
        """Whether each residual is within what rounding the species that are present could make of it."""
        (residuals,), (jacobian,) = self._search.flow.linearised(root)
        return bool((root == 0).any() and (np.abs(residuals) <= _ROUNDING * np.abs(jacobian) @ np.abs(root)).all())
