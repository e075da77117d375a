"""Equilibria and their conditions in LaTeX."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import sympy

from rxn.model.formulas.latex import Latex, latex_name
from rxn.stability.equilibria.results import Continuum
from rxn.stability.symbolic.find import SymbolicEquilibria, SymbolicEquilibrium
from rxn.stability.wording import Wording


def typeset(found: SymbolicEquilibria) -> str:
    """The notes on the whole list are comments."""
    wording = Wording.of(found._network, Latex())
    labelled: list[tuple[str, SymbolicEquilibrium | Continuum]]
    labelled = [(f"Equilibrium {position}", one) for position, one in enumerate(found, start=1)]
    labelled += [(f"Continuum {position}", one) for position, one in enumerate(found.continua, start=1)]
    blocks = [" \\\\\n".join(_rows(wording, *pair)) for pair in labelled]
    if not found.complete:
        blocks.append(r"& \text{There may be others.}")
    body = " \\\\[2ex]\n".join(blocks or [r"& \text{There is no equilibrium.}"])
    return "".join(f"% {_inert(note)}\n" for note in found.notes) + f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}\n"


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
    state += [
        f"{latex_name(x)} = {wording.formula(value)}" for x, value in one.state.items() if value != sympy.Symbol(x)
    ]
    yield from rows(f"{label}:", state or [r"\text{every state}"])
    yield from condition("exists", one.exists)
    if isinstance(one, SymbolicEquilibrium) and one.eigenvalues:
        yield from rows("eigenvalues", wording.eigenvalues(one.eigenvalues, r"\pm ", r"\,"))
    if one.note:
        yield rf"& \text{{{re.sub('[_^]', ' ', _inert(one.note))}}}"
    elif one.stable is not None:
        yield from condition("stable", one.stable)
