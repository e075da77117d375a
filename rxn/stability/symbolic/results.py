"""What `rxn.symbolic_equilibria` returns, and its report in text and in LaTeX."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import sympy

from rxn.model.formulas.latex import Latex, latex_name
from rxn.stability.equilibria.results import Continuum, Found, apart_from
from rxn.stability.wording import WIDTH, Wording

if TYPE_CHECKING:
    import pandas

_IMPLICIT = (
    "Some have no formula: an entry that begins with an equation stands for each of its real roots that meets "
    "the conditions."
)


@dataclass(frozen=True, eq=False)
class SymbolicEquilibrium:
    """A steady state whose `state` gives each species as a formula in the parameters.

    `exists` is the condition for it to be real, with each species of a reaction positive unless its formula is 0;
    `positive` asks the same of the variables of dx/dt equations.
    `stable` is the condition for it to exist and attract. It is false where the linear test cannot tell, as for a
    center, and None if it was not worked out; `note` then says so. `eigenvalues` is None unless they are short.

    A species that has no formula stands for itself, here and in the conditions, and is a root of the `equations`.
    """

    state: Mapping[str, sympy.Expr]
    eigenvalues: tuple[sympy.Expr, ...] | None
    exists: sympy.Basic
    stable: sympy.Basic | None
    positive: sympy.Basic
    equations: tuple[sympy.Expr, ...] = ()
    note: str = ""

    def __repr__(self) -> str:
        return f"<equilibrium at {', '.join(f'{species} = {value}' for species, value in self.state.items())}>"


class SymbolicEquilibria(Found[SymbolicEquilibrium]):
    """A sequence of each isolated `SymbolicEquilibrium`, with the `continua` of equilibria.

    `complete` is true if none is missing for general values of the parameters. `notes` say what limits the result.
    """

    def __str__(self) -> str:
        if not self.complete:
            heading = self._heading()
        elif not self and not self.continua:
            heading = "There is no equilibrium, except perhaps at special values of the parameters."
        else:
            heading = self._heading().replace("It is proved that there", "For general values there")
        if any(one.equations for one in self):
            whole = (
                "For general values no equilibrium is missing." if self.complete else "There may be other equilibria."
            )
            heading = textwrap.fill(f"{whole} {_IMPLICIT}", WIDTH)
        return self._report(heading, [_entry(Wording.of(self._network), *pair) for pair in enumerate(self, start=1)])

    def to_latex(self) -> str:
        """The equilibria as one `aligned` block, for amsmath. The notes on the whole list are comments."""
        wording = Wording.of(self._network, Latex())
        labelled: list[tuple[str, SymbolicEquilibrium | Continuum]]
        labelled = [(f"Equilibrium {position}", one) for position, one in enumerate(self, start=1)]
        labelled += [(f"Continuum {position}", one) for position, one in enumerate(self.continua, start=1)]
        blocks = [" \\\\\n".join(_rows(wording, *pair)) for pair in labelled]
        if not self.complete:
            blocks.append(r"& \text{There may be others.}")
        body = " \\\\[2ex]\n".join(blocks or [r"& \text{There is no equilibrium.}"])
        return "".join(f"% {_inert(note)}\n" for note in self.notes) + f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}\n"

    def _repr_latex_(self) -> str:
        return f"$$\n{self.to_latex()}\n$$"

    def to_pandas(self) -> pandas.DataFrame:
        """A row of sympy formulas for each isolated equilibrium: its state, and when it exists and is stable."""
        import pandas

        species = self._network.species
        rows = [[*one.state.values(), one.exists, one.stable] for one in self]
        return pandas.DataFrame(rows, columns=[*species, *apart_from(species, ["exists", "stable"])])


def _entry(wording: Wording, position: int, one: SymbolicEquilibrium) -> list[str]:
    state = wording.state(one.state, one.equations)
    state = [", ".join(state)] if len(", ".join(state)) < WIDTH - 40 else state
    lines = [f"{position}. {state[0]}", *(f"   {line}" for line in state[1:])]
    if one.exists != sympy.true:
        lines += wording.condition("   exists if", one.exists)
    else:
        lines.append("   exists for each real root" if one.equations else "   always exists")
    if one.positive not in (one.exists, sympy.false):
        lines += wording.condition("   positive if", one.positive)
    if one.eigenvalues:
        lead = f"   eigenvalue{'s' * (len(one.eigenvalues) > 1)}"
        lines += wording.listed(lead, wording.eigenvalues(one.eigenvalues))
    if one.stable == one.exists:
        lines.append("   always stable" if one.exists == sympy.true else "   stable wherever it exists")
    elif one.stable == sympy.false:
        lines += [] if one.note else ["   never stable"]
    elif one.stable is not None:
        lines += wording.condition("   stable if", one.stable)
    return lines + [f"   {one.note}"] * bool(one.note)


def _inert(note: str) -> str:
    """A name in a note must not act as markup, and no escape means the same to LaTeX and to MathJax."""
    return re.sub(r"[\\{}$%#&<>~]", "?", note)


def _rows(wording: Wording, label: str, one: SymbolicEquilibrium | Continuum) -> Iterator[str]:
    def rows(lead: str, parts: list[str]) -> Iterator[str]:
        return (rf"\text{{{lead}}} \quad & {part}" if not index else f"& {part}" for index, part in enumerate(parts))

    def condition(lead: str, holds: Any) -> Iterator[str]:
        if holds in (sympy.true, sympy.false):
            return rows(lead, [rf"\text{{{'always' if holds else 'never'}}}"])
        parts = sorted(map(wording.formula, sympy.And.make_args(holds)), key=len)
        return rows(f"{lead} if", [parts[0], *(rf"\text{{and }} {part}" for part in parts[1:])])

    state = [f"{wording.formula(equation)} = 0" for equation in one.equations]
    state += [f"{latex_name(x)} = {wording.formula(y)}" for x, y in one.state.items() if y != sympy.Symbol(x)]
    yield from rows(f"{label}:", state or [r"\text{every state}"])
    yield from condition("exists", one.exists)
    if isinstance(one, SymbolicEquilibrium) and one.eigenvalues:
        yield from rows("eigenvalues", wording.eigenvalues(one.eigenvalues, r"\pm ", r"\,"))
    if one.note:
        yield rf"& \text{{{re.sub('[_^]', ' ', _inert(one.note))}}}"
    elif one.stable is not None:
        yield from condition("stable", one.stable)
