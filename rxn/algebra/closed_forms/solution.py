"""What `rxn.solve` returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import sympy

from rxn.algebra.closed_forms.general_solution import NormalMode
from rxn.errors import RxnError, listing


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Mapping[str, sympy.Expr]):
    """A closed-form solution: it maps each species, derived quantity and named reaction to a formula in `t`.

    - `derived`: the formulas of the derived quantities and named reactions.
    - `limits`: what each tends to as t grows: a formula, `sympy.oo` or its negative, `sympy.nan` if it oscillates,
      or None if that was not found. It is a `Piecewise` if it depends on the symbols.
    - `conditions`: what the formulas need, beyond that each symbol has the sign of its value, or is positive if it
      has none. One that mentions t must have held at all times so far.
    - `until`: the time at which the solution ceases to exist, or None.
    - `exact`: false if the formulas hold rounded numbers.
    """

    _species: Mapping[str, sympy.Expr]
    derived: Mapping[str, sympy.Expr]
    limits: Mapping[str, sympy.Expr | None]
    conditions: tuple[sympy.Basic, ...]
    until: sympy.Expr | None
    exact: bool
    # The terms of the general solution, if the system is linear.
    _modes: tuple[NormalMode, ...] = ()
    _latex: Callable[[Solution], str] | None = None

    def __getitem__(self, name: str) -> sympy.Expr:
        return self.derived[name] if name in self.derived else self._species[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._species)

    def __len__(self) -> int:
        return len(self._species)

    def __repr__(self) -> str:
        needs = f" if {listing([str(condition) for condition in self.conditions])}" if self.conditions else ""
        return f"<Solution {dict(self._species) | dict(self.derived)}{needs}>"

    def _repr_latex_(self) -> str | None:
        try:
            return f"$$\n{self._latex(self)}\n$$" if self._latex else None
        except RxnError:
            return None
