"""Equilibria in words, with their formulas in the language's own form."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import sympy

from rxn.model.expression import name
from rxn.model.formulas.notation import Notation
from rxn.model.network import Network
from rxn.model.symbolic.from_sympy import from_sympy
from rxn.stability.equilibria.results import Continuum, Equilibria, Equilibrium, Found

if TYPE_CHECKING:
    from rxn.stability.symbolic.find import SymbolicEquilibrium

_WIDTH = 100
_MOST_IN_FULL = 12
_LONGEST_FORMULA = 1500  # characters
_IMPLICIT = (
    "Some have no formula: an entry that begins with an equation stands for each of its real roots that meets "
    "the conditions."
)
_SHAPES = {1: "A curve", 2: "A surface"}


def counted(count: int, one: str, several: str) -> str:
    return f"{count or 'no'} {several if count > 1 else one}"


def sentence(text: str) -> str:
    return textwrap.fill(f"Note: {text}.", _WIDTH, subsequent_indent="      ")


def assignments(state: Mapping[str, float]) -> str:
    return ", ".join(f"{species} = {value:.6g}" for species, value in state.items())


def wrapped(text: str, first: str, rest: str) -> str:
    """Broken after commas only."""
    lines = textwrap.wrap(
        text.replace(", ", ",\0").replace(" ", "\1").replace("\0", " "),
        _WIDTH,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(lines).replace("\1", " ")


def readable(formula: Any) -> Any:
    """With six digits for each number that is too long to take in."""
    long = [x for x in formula.atoms(sympy.Rational) if min(len(str(part).strip("-0")) for part in (x.p, x.q)) > 5]
    long += [x for x in formula.atoms(sympy.Rational) if len(str(x.p).strip("-0")) > 12]
    return formula.xreplace(
        {x: sympy.Float(f"{float(x):.6g}", 6) for x in (*long, *formula.atoms(sympy.CRootOf, sympy.Float))}
    )


def _eigenvalues(values: Iterable[complex]) -> str:
    parts = []
    for value in values:
        if value.imag > 0:
            parts.append(f"{value.real:.6g} ± {value.imag:.6g}i" if value.real else f"±{value.imag:.6g}i")
        elif not value.imag:
            parts.append(f"{value.real:.6g}")
    return ", ".join(parts)


class Wording:
    """Names stand in formulas in the given order."""

    def __init__(self, order: Iterable[str], notation: Notation | None = None) -> None:
        self.order, self.write = list(order), notation or Notation()

    @classmethod
    def of(cls, network: Network, notation: Notation | None = None) -> Wording:
        return cls([*network.scheme.parameters, *network.species], notation)

    def formula(self, formula: Any) -> str:
        return self.write(from_sympy(readable(formula), self.order))

    def exactly(self, formula: Any) -> str | bool:
        """With every digit, but for a root that has no formula."""
        if formula in (sympy.true, sympy.false) and not isinstance(formula, sympy.Expr):
            return bool(formula)
        return self.write(
            from_sympy(formula.xreplace({x: x.evalf(17) for x in formula.atoms(sympy.CRootOf)}), self.order)
        )

    def _short(self, formula: Any) -> str:
        text = self.formula(formula)
        return text if len(text) <= _LONGEST_FORMULA else f"(a formula of {len(text)} characters; --json prints it)"

    def _condition(self, lead: str, condition: Any) -> list[str]:
        claims = sympy.And.make_args(condition)
        lower = {claim.lhs: claim for claim in claims if getattr(claim, "rel_op", "") in (">", ">=")}
        upper = {claim.lhs: claim for claim in claims if getattr(claim, "rel_op", "") in ("<", "<=")}
        pairs = [(lower[side], upper[side]) for side in lower if side in upper and side.is_Symbol]
        parts = [f"{self._short(low.rhs)} {low.reversed.rel_op} {self._short(high)}" for low, high in pairs]
        parts += [self._short(claim) for claim in claims if not any(claim in pair for pair in pairs)]
        parts.sort(key=lambda part: (len(part), part))
        parts = [f"({part})" if " or " in part and len(parts) > 1 else part for part in parts]
        if len(line := f"{lead} {' and '.join(parts)}") <= _WIDTH:
            return [line]
        return [f"{lead} {parts[0]}", *(f"{'and':>{len(lead)}} {part}" for part in parts[1:])]

    def _state(self, state: Mapping[str, Any], equations: Sequence[Any]) -> list[str]:
        given = {x: value for x, value in state.items() if value != sympy.Symbol(x)}
        lines = [f"{self._short(equation)} = 0" for equation in equations]
        return lines + [f"{self.write(name(x))} = {self._short(value)}" for x, value in given.items()]

    def heading(self, found: Found[Any]) -> str:
        count = counted(len(found), "equilibrium", "equilibria")
        if found.continua:
            isolated = counted(len(found), "isolated one", "isolated ones")
            count = (
                f"infinitely many equilibria: {counted(len(found.continua), 'continuum', 'continua')}, and {isolated}"
            )
        if not found.complete:
            return f"Found {count}. The list is not proved to be complete."
        if not found and not found.continua:
            return "There is no equilibrium, and that is proved."
        return f"{count[0].upper()}{count[1:]}. It is proved that there is no other."

    def _joined(self, found: Found[Any], heading: str, entries: list[list[str]]) -> str:
        entries = entries + [self.continuum(continuum) for continuum in found.continua]
        notes = ["\n".join(map(sentence, found.notes))] * bool(found.notes)
        return "\n\n".join([heading, *("\n".join(lines) for lines in entries), *notes])

    def equilibria(self, found: Equilibria) -> str:
        entries = [self._equilibrium(*pair) for pair in enumerate(found, start=1)]
        if len(entries) > _MOST_IN_FULL:
            entries = [[f"{state}: {kind.strip()}" for state, kind, *_ in entries], ["--json gives the eigenvalues."]]
        return self._joined(found, self.heading(found), entries)

    def _equilibrium(self, position: int, one: Equilibrium) -> list[str]:
        verdict = {True: "stable", False: "unstable", None: "stability not decided"}[one.stable]
        lines = [wrapped(assignments(one.state), f"{position}. ", "   ")]
        lines.append(f"   {one.kind}" if "stable" in one.kind else f"   {one.kind}, {verdict}")
        if len(one.eigenvalues) and one.trace == one.trace:
            lines.append(
                wrapped(_eigenvalues(one.eigenvalues), f"   eigenvalue{'s' * (len(one.eigenvalues) > 1)} ", " " * 15)
            )
            if len(one.eigenvalues) == 2:
                lines.append(f"   trace {one.trace:.6g}, determinant {one.determinant:.6g}")
        return lines + [f"   {one.note}"] * bool(one.note)

    def continuum(self, continuum: Continuum) -> list[str]:
        shape = _SHAPES.get(continuum.dimension, f"A {continuum.dimension}-dimensional set")
        ties = ", ".join(self._state(continuum.state, continuum.equations))
        if continuum.exists is None:
            lines = [wrapped(f"{shape} of equilibria{f' with {ties}' if ties else ''}", "", "   ")]
            lines.append(wrapped(assignments(continuum.sample or {}), "   through ", " " * 11))
        else:
            lines = [wrapped(f"{shape} of equilibria: all states{f' with {ties}' if ties else ''}", "", "   ")]
            if continuum.exists != sympy.true:
                lines += self._condition("   for", continuum.exists)
            if continuum.stable in (sympy.true, sympy.false):
                lines.append("   stable throughout" if continuum.stable else "   unstable throughout")
            elif continuum.stable is not None:
                lines += self._condition("   stable where", continuum.stable)
            elif not continuum.note:
                lines.append("   its stability was not worked out")
        return lines + [f"   {continuum.note}"] * bool(continuum.note)

    def symbolic(self, found: Found[SymbolicEquilibrium]) -> str:
        if not found.complete:
            heading = self.heading(found)
        elif not found and not found.continua:
            heading = "There is no equilibrium, except perhaps at special values of the parameters."
        else:
            heading = self.heading(found).replace(
                "It is proved that there is no other", "For general values there is no other"
            )
        if any(one.equations for one in found):
            whole = (
                "For general values no equilibrium is missing." if found.complete else "There may be other equilibria."
            )
            heading = textwrap.fill(f"{whole} {_IMPLICIT}", _WIDTH)
        return self._joined(found, heading, [self._formulas(*pair) for pair in enumerate(found, start=1)])

    def _formulas(self, position: int, one: SymbolicEquilibrium) -> list[str]:
        state = self._state(one.state, one.equations)
        state = [", ".join(state)] if len(", ".join(state)) < _WIDTH - 40 else state
        lines = [f"{position}. {state[0]}", *(f"   {line}" for line in state[1:])]
        if one.exists != sympy.true:
            lines += self._condition("   exists if", one.exists)
        else:
            lines.append("   exists for each real root" if one.equations else "   always exists")
        if one.positive not in (one.exists, sympy.false):
            lines += self._condition("   positive if", one.positive)
        if one.eigenvalues:
            lines += self._listed(f"   eigenvalue{'s' * (len(one.eigenvalues) > 1)}", self.eigenvalues(one.eigenvalues))
        if one.stable == one.exists:
            lines.append("   always stable" if one.exists == sympy.true else "   stable wherever it exists")
        elif one.stable == sympy.false:
            lines += [] if one.note else ["   never stable"]
        elif one.stable is not None:
            lines += self._condition("   stable if", one.stable)
        return lines + [f"   {one.note}"] * bool(one.note)

    def eigenvalues(self, values: Sequence[Any], either: str = "±", times: str = "*") -> list[str]:
        """The two roots of a quadratic stand together."""
        parts, waiting = [], list(values)
        while waiting:
            value = waiting.pop(0)
            shared = set(sympy.Add.make_args(value)).intersection(sympy.Add.make_args(waiting[0] if waiting else 0))
            middle = sympy.Add(*shared)
            root = value - middle
            surd = root.has(sympy.I) or any(not power.exp.is_Integer for power in root.atoms(sympy.Pow))
            if not waiting or not surd or waiting[0] != middle - root:
                parts.append(self._short(value))
                continue
            waiting.pop(0)
            unit = "sqrt(-1)" if "i" in self.order else "i"
            size = sympy.together(root / sympy.I if root.has(sympy.I) else root)
            spread = self._short(-size if size.could_extract_minus_sign() else size)
            spread = spread if not root.has(sympy.I) else unit if spread == "1" else f"{unit}{times}{spread}"
            parts.append(f"{self._short(sympy.together(middle))} {either} {spread}" if middle else f"{either}{spread}")
        return parts

    def _listed(self, lead: str, parts: Sequence[str]) -> list[str]:
        if len(line := f"{lead} {', '.join(parts)}") <= _WIDTH:
            return [line]
        return [f"{lead} {parts[0]}", *(f"{'':{len(lead)}} {part}" for part in parts[1:])]
