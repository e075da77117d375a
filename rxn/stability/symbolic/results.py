"""What `rxn.symbolic_equilibria` returns, and its report in text and in LaTeX."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy

from rxn.budget import as_far_as
from rxn.model.equations import equations_of
from rxn.model.expression import Expr, substitute
from rxn.model.formulas.latex import Latex, latex_name
from rxn.model.formulas.notation import quoted
from rxn.model.network import Network
from rxn.model.symbolic.symbols import values_but
from rxn.model.symbolic.to_sympy import to_sympy
from rxn.stability.autonomous import simplified
from rxn.stability.equilibria.linearisation import quantity
from rxn.stability.equilibria.results import Continuum, Found, apart_from
from rxn.stability.quadrant import kept_nonnegative, quadrant_note
from rxn.stability.symbolic.thresholds import Threshold
from rxn.stability.wording import LARGEST_MATRIX, WIDTH, Wording, matrix, named_roots, sentence, wrapped

if TYPE_CHECKING:
    import pandas

_SECONDS_TO_FACTOR = 2.0
_WIDEST_MATRIX = 120  # characters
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

    `jacobian` is a sympy matrix with a row and a column for each species. `trace` and `determinant` are the sum and
    the product of the eigenvalues. Each is None where it does not exist or is too long. `point["x"]` is the formula of
    any species, derived quantity or named reaction.

    A species that has no formula stands for itself, here and in the conditions, and is a root of the `equations`.
    """

    state: Mapping[str, sympy.Expr]
    eigenvalues: tuple[sympy.Expr, ...] | None
    exists: sympy.Basic
    stable: sympy.Basic | None
    positive: sympy.Basic
    equations: tuple[sympy.Expr, ...] = ()
    note: str = ""
    trace: sympy.Expr | None = None
    determinant: sympy.Expr | None = None
    # The condition for it to be stable and `positive`, where that is not plainly both.
    _stable_if_positive: sympy.Basic | None = None
    # The network, and what stays a symbol.
    _model: tuple[Network, Collection[Expr]] | None = None

    def __getitem__(self, name: str) -> sympy.Expr:
        assert self._model
        return self.state[name] if name in self.state else self._at_state([quantity(self._model[0], name)])[0]

    @cached_property
    def jacobian(self) -> sympy.ImmutableMatrix | None:
        assert self._model
        entries, size = equations_of(self._model[0].scheme).jacobian, len(self.state)
        values = dict(zip(entries, self._at_state(list(entries.values())), strict=True))
        jacobian = sympy.ImmutableMatrix(size, size, lambda *place: values.get(place, 0))
        return None if jacobian.has(sympy.nan, sympy.zoo) else jacobian

    def _at_state(self, formulas: list[Expr]) -> list[sympy.Expr]:
        """The formulas at this state, factored as far as there is time."""
        assert self._model
        state = {sympy.Symbol(x): value for x, value in self.state.items()}
        raw = [x.xreplace(state) for x in to_sympy(simplified(substitute(formulas, values_but(*self._model))))]
        tidied, _ = as_far_as(_SECONDS_TO_FACTOR, _factored, raw, self.state)
        return [*tidied, *raw[len(tidied) :]]

    def __repr__(self) -> str:
        return f"<equilibrium at {', '.join(f'{species} = {value}' for species, value in self.state.items())}>"


def _factored(formulas: list[sympy.Expr], state: Mapping[str, sympy.Expr]) -> Iterator[sympy.Expr]:
    """Each in its shortest form. The sums and roots that the state is written with are kept, if that is shorter."""
    sums = {part: sympy.Dummy() for value in state.values() for part in value.atoms(sympy.Add) if len(part.args) > 1}
    radicands = {sympy.expand(root.base): root.base for value in state.values() for root in value.find(_is_root)}
    for formula in formulas:
        whole = sympy.factor(formula.xreplace(sums)).xreplace({dummy: part for part, dummy in sums.items()})
        forms = [sympy.factor(formula), whole, formula]
        forms += [sympy.factor(sympy.expand(sympy.radsimp(formula)))] if formula.has(*radicands.values()) else []
        shortest = min(forms, key=sympy.count_ops)
        yield shortest.replace(_is_root, lambda root: radicands.get(sympy.expand(root.base), root.base) ** root.exp)


def _is_root(part: sympy.Basic) -> bool:
    return bool(part.is_Pow and part.exp.is_Rational and part.exp.q == 2)


@dataclass(frozen=True, eq=False, repr=False)
class SymbolicEquilibria(Found[SymbolicEquilibrium]):
    """A sequence of each isolated `SymbolicEquilibrium`, with the `continua` of equilibria.

    `complete` is true if none is missing for general values of the parameters. `notes` say what limits the result,
    and what it takes for granted.
    """

    _thresholds: tuple[Threshold, ...] = ()
    _assumed: str = ""
    _NO_OTHER = "For general values there is no other."

    def __str__(self) -> str:
        if any(one.equations for one in self):
            whole = "For general values no equilibrium is missing."
            whole = whole if self.complete else "There may be other equilibria."
            heading = textwrap.fill(f"{whole} {_IMPLICIT}", WIDTH)
        elif self.complete and not self and not self.continua:
            heading = "There is no equilibrium, except perhaps at special values of the parameters."
        else:
            heading = self._heading()
        return self._report(*_FormulaReport(self).paragraphs(heading))

    def to_latex(self) -> str:
        """The equilibria as one `aligned` block, for amsmath. The notes on the whole list are comments."""
        wording = Wording.of(self._network, Latex())
        labelled: list[tuple[str, SymbolicEquilibrium | Continuum]]
        labelled = [(f"Equilibrium {position}", one) for position, one in enumerate(self, start=1)]
        labelled += [(f"Continuum {position}", one) for position, one in enumerate(self.continua, start=1)]
        report = _FormulaReport(self)
        blocks = [f"& {wording.formula(one.symbol)} = {wording.formula(one.formula)}" for one in self._thresholds]
        blocks += [" \\\\\n".join(_rows(wording, *pair, report)) for pair in labelled]
        if not self.complete:
            blocks.append(r"& \text{There may be others.}")
        body = " \\\\[2ex]\n".join(blocks or [r"& \text{There is no equilibrium.}"])
        if self._assumed:
            body += f" \\\\[2ex]\n{_as_text(self._assumed)}"
        return (
            "".join(f"% {_inert(x)}\n" for x in self.notes if x != self._assumed)
            + f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}\n"
        )

    def _repr_latex_(self) -> str:
        return f"$$\n{self.to_latex()}\n$$"

    def to_pandas(self) -> pandas.DataFrame:
        """A row of sympy formulas for each isolated equilibrium: its state, and when it exists and is stable."""
        import pandas

        species = self._network.species
        rows = [[*one.state.values(), one.exists, one.stable] for one in self]
        return pandas.DataFrame(rows, columns=[*species, *apart_from(species, ["exists", "stable"])])


class _FormulaReport:
    """The entries as text. Where the variables are populations, they answer for non-negative values."""

    def __init__(self, found: SymbolicEquilibria) -> None:
        self.found, self.net, self.wording = found, found._network, Wording.of(found._network)
        self.populations = kept_nonnegative(self.net) if any(one.positive != one.exists for one in found) else ()
        self.said = {old: new for threshold in found._thresholds for old, new in threshold.inequalities.items()}
        self.roots = named_roots(self.net, (value for one in found for value in one.state.values()), "Q")

    def paragraphs(self, heading: str) -> tuple[str, list[list[str]]]:
        write = self.wording.short
        negative = [one for one in self.found if self.populations and one.positive == sympy.false]
        ordered = [*(one for one in self.found if one not in negative), *negative]
        entries = [self._entry(*pair) for pair in enumerate(ordered, start=1)]
        if negative:
            entries.insert(len(entries) - len(negative), ["Always with a negative value, and so out of reach:"])
        if self.populations:
            heading += "\n" + sentence(quadrant_note(self.populations, "the conditions are for non-negative values"))
        names = [
            f"{write(one.symbol)} = {write(one.formula)}" + ", the basic reproduction number" * one.is_r0
            for one in self.found._thresholds
        ]
        names += [f"{write(symbol)} = {write(root)}" for root, symbol in self.roots.items() if symbol.is_Symbol]
        return heading, [names, *entries] if names else entries

    def conditions(self, one: SymbolicEquilibrium) -> tuple[sympy.Basic, sympy.Basic | None]:
        """For it to exist and to be stable; with no negative value, where the variables are populations."""
        if not self.populations or one.positive == sympy.false:
            return one.exists, one.stable
        return one.positive, one.stable if one._stable_if_positive is None else one._stable_if_positive

    def jacobian(self, one: SymbolicEquilibrium) -> list[list[sympy.Expr]]:
        """Its rows, if it is small enough to print."""
        if not 1 < len(one.state) <= LARGEST_MATRIX or one.trace is None or one.jacobian is None:
            return []
        rows: list[list[sympy.Expr]] = one.jacobian.tolist()
        return rows if max(map(len, matrix("", [list(map(self._text, row)) for row in rows]))) <= _WIDEST_MATRIX else []

    def _text(self, formula: sympy.Expr) -> str:
        return self.wording.short(formula.xreplace(self.roots))

    def _condition(self, lead: str, condition: sympy.Basic) -> list[str]:
        lines = self.wording.condition(lead, condition.xreplace(self.said).xreplace(self.roots))
        if condition in self.said and len(both := f"{lines[0]}, that is if {self._text(condition)}") <= WIDTH:
            return [both]
        return lines

    def _entry(self, position: int, one: SymbolicEquilibrium) -> list[str]:
        state = self.wording.state({x: value.xreplace(self.roots) for x, value in one.state.items()}, one.equations)
        state = [", ".join(state)] if len(", ".join(state)) < WIDTH - 40 else state
        lines = [f"{position}. {state[0]}", *(f"   {line}" for line in state[1:])]
        if len(quantities := equations_of(self.net.scheme).quantities) <= LARGEST_MATRIX:
            texts = {x: self._text(value) for x in quantities if not (value := one[x]).has(sympy.nan, sympy.zoo)}
            lines += [f"   where {quoted(x)} = {text}" for x, text in texts.items() if len(text) < WIDTH]
        exists, stable = self.conditions(one)
        if exists != one.exists:
            lines += self._condition("   positive if", exists)
            elsewhere = "has a negative value" + " or is not real" * (one.exists != sympy.true)
            lines.append(f"   elsewhere it {elsewhere}" + ", and may be stable" * (one.stable not in (None, stable)))
        else:
            always = "   exists for each real root" if one.equations else "   always exists"
            lines += [always] if exists == sympy.true else self._condition("   exists if", exists)
            if one.positive not in (exists, sympy.false, sympy.true):
                lines += self._condition("   positive if", one.positive)
        lines += self._linear_analysis(one)
        if stable == exists:
            where = "it exists" if exists == one.exists else "it is positive"
            lines.append("   always stable" if exists == sympy.true else f"   stable wherever {where}")
        elif stable == sympy.false:
            lines += [] if one.note else ["   never stable" + " where it is positive" * (one.stable != stable)]
        elif stable is not None:
            lines += self._condition("   stable if", stable)
        return lines + [wrapped(one.note, "   ", "   ")] * bool(one.note)

    def _linear_analysis(self, one: SymbolicEquilibrium) -> list[str]:
        lines = matrix("   Jacobian", [list(map(self._text, row)) for row in self.jacobian(one)])
        parts = self.wording.eigenvalues([value.xreplace(self.roots) for value in one.eigenvalues or ()])
        if len(one.eigenvalues or one.state) == 2 and one.trace is not None and one.determinant is not None:
            texts = [f"trace {self._text(one.trace)}", f"determinant {self._text(one.determinant)}"]
            if max(map(len, texts)) < WIDTH:
                lines += self.wording.listed("  ", texts)
                parts = parts if len("".join(parts)) < 0.7 * WIDTH else []  # The two say more than long roots do.
        lead = f"   eigenvalue{'s' * (len(one.eigenvalues or ()) > 1)}"
        return lines + (self.wording.listed(lead, parts) if parts else [])


def _inert(note: str) -> str:
    """A name in a note must not act as markup, and no escape means the same to LaTeX and to MathJax."""
    return re.sub(r"[\\{}$%#&<>~]", "?", note)


def _as_text(note: str) -> str:
    """A row of words, in which a relation, a power or an underscore is still mathematics."""
    words = _inert(note.translate({ord("<"): "\1", ord(">"): "\2"}))
    signs = {"\1": "<", "\2": ">", "^": r"\hat{\ }", "_": r"\_"}
    return r"& \text{" + "".join(rf"}}{signs[x]}\text{{" if x in signs else x for x in words) + "}"


def _rows(wording: Wording, label: str, one: SymbolicEquilibrium | Continuum, report: _FormulaReport) -> Iterator[str]:
    def rows(lead: str, parts: list[str]) -> Iterator[str]:
        return (rf"\text{{{lead}}} \quad & {part}" if not index else f"& {part}" for index, part in enumerate(parts))

    def condition(lead: str, holds: Any) -> Iterator[str]:
        if holds in (sympy.true, sympy.false):
            return rows(lead, [rf"\text{{{'always' if holds else 'never'}}}"])
        parts = sorted(map(wording.formula, sympy.And.make_args(holds.xreplace(report.said))), key=len)
        return rows(f"{lead} if", [parts[0], *(rf"\text{{and }} {part}" for part in parts[1:])])

    state = [f"{wording.formula(equation)} = 0" for equation in one.equations]
    state += [f"{latex_name(x)} = {wording.formula(y)}" for x, y in one.state.items() if y != sympy.Symbol(x)]
    yield from rows(f"{label}:", state or [r"\text{every state}"])
    exists, stable = report.conditions(one) if isinstance(one, SymbolicEquilibrium) else (one.exists, one.stable)
    yield from condition("exists" if exists == one.exists else "positive", exists)
    if isinstance(one, SymbolicEquilibrium) and (entries := report.jacobian(one)):
        body = r" \\ ".join(" & ".join(map(wording.formula, row)) for row in entries)
        yield from rows("Jacobian", [rf"\begin{{pmatrix}} {body} \end{{pmatrix}}"])
    if isinstance(one, SymbolicEquilibrium) and one.eigenvalues:
        yield from rows("eigenvalues", wording.eigenvalues(one.eigenvalues, r"\pm ", r"\,"))
    if one.note:
        yield _as_text(one.note)
    elif stable is not None:
        yield from condition("stable", stable)
