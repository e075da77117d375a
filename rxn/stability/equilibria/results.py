"""Equilibria and continua of them, as the user gets them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar, overload

import numpy as np
import sympy

from rxn.arguments import EquilibriumKind
from rxn.arrays import Array, Complex
from rxn.model.network import Network
from rxn.stability.autonomous import AutonomousSystem
from rxn.stability.classification import Verdict
from rxn.stability.equilibria.linearisation import displacements, eigenvectors_of, jacobian_at, quantity, values_at
from rxn.stability.wording import Wording, assignments, counted, largest, sentence, wrapped

T = TypeVar("T")

_MOST_SHOWN = 24  # species
_SHAPES = {1: "A curve", 2: "A surface"}


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """An isolated steady state (fixed point): each species' value in `state`, and its linear stability.

    `eigenvalues` are those of the Jacobian with the conservation laws removed, the greatest real part first; `trace`
    and `determinant` are their sum and product. `kind` is such as "stable node" or "saddle". `stable` is None where
    it cannot be told, and `note` says what limits or settles the verdict.

    `jacobian` has a row and a column for each species, in the model's order, and `eigenvectors` a column for each
    eigenvalue. `point["x"]` is the value of any species, derived quantity or named reaction.
    """

    state: Mapping[str, float]
    eigenvalues: Complex
    kind: EquilibriumKind
    stable: bool | None
    note: str = ""
    _model: tuple[Network, AutonomousSystem] | None = None
    _is_true_center: bool = False

    def __getitem__(self, name: str) -> float:
        assert self._model
        return values_at(self._model[0], self.state, [quantity(self._model[0], name)])[0]

    @cached_property
    def jacobian(self) -> Array:
        assert self._model
        jacobian = jacobian_at(self._model[0], self.state)
        return jacobian * np.nan if np.isnan(self.eigenvalues).any() else jacobian

    @cached_property
    def eigenvectors(self) -> Complex:
        assert self._model
        return eigenvectors_of(self.jacobian, self.eigenvalues, *displacements(self._model[1]))

    @property
    def trace(self) -> float:
        return float(self.eigenvalues.real.sum())

    @property
    def determinant(self) -> float:
        with np.errstate(all="ignore"):
            return float(self.eigenvalues.prod().real) + 0.0

    def _stability(self) -> str:
        if self._is_true_center:
            return "neutrally stable"
        return {True: "stable", False: "unstable", None: "stability not decided"}[self.stable]

    def __repr__(self) -> str:
        return f"<{self.kind} at {assignments(self.state)}>"


def is_regular(one: Equilibrium) -> bool:
    """Whether it has eigenvalues and none is zero, so that it is isolated."""
    return bool((np.abs(one.eigenvalues) > 0).all())


def equilibrium(state: Mapping[str, float], verdict: Verdict) -> Equilibrium:
    eigenvalues = np.array(verdict.eigenvalues, dtype=np.complex128)
    return Equilibrium(state, eigenvalues, verdict.kind, verdict.stable, verdict.note)


@dataclass(frozen=True, eq=False)
class Continuum:
    """A set of equilibria that are not isolated: a curve if its `dimension` is 1, a surface if it is 2, and so on.

    `state` gives each species by those that are free to vary, or that the `equations` (each equal to zero) tie
    together. `exists` bounds them, and `stable` says where the continuum attracts the states beside it. Both are
    sympy conditions, or None with a `note`. `sample` is one of its states, if the model has numbers.
    """

    dimension: int
    state: Mapping[str, sympy.Expr]
    equations: tuple[sympy.Expr, ...] = ()
    exists: sympy.Basic | None = None
    stable: sympy.Basic | None = None
    sample: Mapping[str, float] | None = None
    note: str = ""

    def _lines(self, wording: Wording) -> list[str]:
        shape = _SHAPES.get(self.dimension, f"A {self.dimension}-dimensional set")
        parts = wording.state(self.state, self.equations)
        if len(parts) > _MOST_SHOWN:
            parts[_MOST_SHOWN // 2 :] = [f"and {len(parts) - _MOST_SHOWN // 2} more"]
        ties = ", ".join(parts)
        if self.exists is None:
            lines = [wrapped(f"{shape} of equilibria{f' with {ties}' if ties else ''}", "", "   ")]
            lines.append(wrapped(largest(self.sample or {}, _MOST_SHOWN), "   through ", " " * 11))
        else:
            lines = [wrapped(f"{shape} of equilibria: all states{f' with {ties}' if ties else ''}", "", "   ")]
            if self.exists != sympy.true:
                lines += wording.condition("   for", self.exists)
            if self.stable in (sympy.true, sympy.false):
                lines.append("   stable throughout" if self.stable else "   unstable throughout")
            elif self.stable is not None:
                lines += wording.condition("   stable where", self.stable)
            elif not self.note:
                lines.append("   its stability was not worked out")
        return lines + [f"   {self.note}"] * bool(self.note)

    def __str__(self) -> str:
        return "\n".join(self._lines(Wording(self.state)))

    def __repr__(self) -> str:
        return f"<{str(self).splitlines()[0]}>"


@dataclass(frozen=True, eq=False, repr=False)
class Found(Sequence[T]):
    """The isolated equilibria, as a sequence, with the `continua` of them.

    `complete` is true only where it is proved that none is missing. `notes` say what limits the result.
    """

    _network: Network = field(repr=False)
    _isolated: tuple[T, ...]
    continua: tuple[Continuum, ...]
    complete: bool
    notes: tuple[str, ...]

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[T]: ...
    def __getitem__(self, index: int | slice) -> T | Sequence[T]:
        return self._isolated[index]

    def __len__(self) -> int:
        return len(self._isolated)

    def __repr__(self) -> str:
        return str(self)

    _NO_OTHER = "It is proved that there is no other."

    def _heading(self) -> str:
        count = counted(len(self), "equilibrium", "equilibria")
        if self.continua:
            isolated = counted(len(self), "isolated one", "isolated ones")
            continua = counted(len(self.continua), "continuum", "continua")
            count = f"infinitely many equilibria: {continua}, and {isolated}"
        if not self.complete:
            return f"Found {count}. The list is not proved to be complete."
        if not self and not self.continua:
            return "There is no equilibrium, and that is proved."
        return f"{count[0].upper()}{count[1:]}. {self._NO_OTHER}"

    def _closing(self) -> list[str]:
        """The paragraphs on the continua and the notes."""
        continua = ["\n".join(continuum._lines(Wording.of(self._network))) for continuum in self.continua]
        return continua + ["\n".join(map(sentence, self.notes))] * bool(self.notes)

    def _report(self, heading: str, entries: list[list[str]]) -> str:
        return "\n\n".join([heading, *("\n".join(lines) for lines in entries), *self._closing()])


def apart_from(names: Sequence[str], headings: Sequence[str]) -> list[str]:
    """Headings that no name of the model has."""
    return [heading if heading not in names else f"({heading})" for heading in headings]
