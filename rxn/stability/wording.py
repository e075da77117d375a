"""The parts of a report: counts, notes, wrapped lines, and formulas and conditions in the language's own form."""

from __future__ import annotations

import re
import textwrap
from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, count
from typing import Any

import sympy

from rxn.model.equations import equations_of
from rxn.model.expression import name
from rxn.model.formulas.notation import Notation
from rxn.model.network import Network
from rxn.model.symbolic.from_sympy import from_sympy

WIDTH = 100
LARGEST_MATRIX = 4  # rows that a report prints
_USUAL_LENGTH = 20  # of a name with its value
_LONGEST_ROOT = 4  # operations
_LONGEST_FORMULA = 1500  # characters


def counted(count: int, one: str, several: str) -> str:
    return f"{count or 'no'} {several if count > 1 else one}"


def sentence(text: str) -> str:
    """A note in lines, which are not broken inside an inequality."""
    whole = re.sub(r" ([<>]=?) ", "\0\\1\0", f"Note: {text}.")
    return textwrap.fill(whole, WIDTH, subsequent_indent="      ", break_on_hyphens=False).replace("\0", " ")


def assignments(state: Mapping[str, float], digits: int = 6) -> str:
    return ", ".join(f"{species} = {value:.{digits}g}" for species, value in state.items())


def largest(state: Mapping[str, float], most: int) -> str:
    """The assignments, or the largest of them if there are more than `most`. Long names count for more."""
    order = sorted(state, key=lambda x: -abs(state[x]))
    lengths = list(accumulate(max(len(x) + 12, _USUAL_LENGTH) for x in order))
    if not state or lengths[-1] <= most * _USUAL_LENGTH:
        return assignments(state)
    kept = set(order[: max(bisect(lengths, 0.7 * most * _USUAL_LENGTH), 1)])
    shown = {x: value for x, value in state.items() if x in kept}
    return f"{assignments(shown)}, and {len(state) - len(shown)} smaller values (--json has all)"


def wrapped(text: str, first: str, rest: str) -> str:
    """The text in lines that are broken after commas only."""
    lines = textwrap.wrap(
        text.replace(", ", ",\0").replace(" ", "\1").replace("\0", " "),
        WIDTH,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(lines).replace("\1", " ")


def matrix(lead: str, rows: Sequence[Sequence[str]]) -> list[str]:
    """A line for each row, with the columns aligned."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    texts = (", ".join(entry.rjust(width) for entry, width in zip(row, widths, strict=True)) for row in rows)
    return [f"{'' if index else lead:{len(lead)}} [{text}]" for index, text in enumerate(texts)]


def readable(formula: Any) -> Any:
    """The formula with six digits for each number that is too long to take in."""
    long = [x for x in formula.atoms(sympy.Rational) if min(len(str(part).strip("-0")) for part in (x.p, x.q)) > 5]
    long += [x for x in formula.atoms(sympy.Rational) if len(str(x.p).strip("-0")) > 12]
    long += formula.atoms(sympy.CRootOf, sympy.Float)
    return formula.xreplace({x: sympy.Float(f"{float(x):.6g}", 6) for x in long})


def named_roots(net: Network, formulas: Iterable[sympy.Basic], letter: str) -> dict[sympy.Expr, sympy.Expr]:
    """A new symbol for each long square root that recurs, and each power of the root in terms of that."""
    powers = [part for formula in formulas for part in sympy.preorder_traversal(formula) if part.is_Pow]
    powers = [part for part in powers if part.exp.is_Rational and part.exp.q == 2]
    bases = [part.base for part in powers if sympy.Symbol("t") not in part.free_symbols]
    long = [x for x in dict.fromkeys(bases) if bases.count(x) > 1 and sympy.count_ops(x) > _LONGEST_ROOT]
    taken = {*net.parameters, *net.species, *equations_of(net.scheme).quantities}
    names = (sympy.Symbol(text) for index in count(1) if (text := f"{letter}{index}") not in taken)
    roots = dict(zip(long, names, strict=False))
    named = {sympy.sqrt(base): symbol for base, symbol in roots.items()}
    return named | {part: roots[part.base] ** part.exp.p for part in powers if part.base in roots}


class Wording:
    """Writes sympy formulas and conditions in the language's own form, with names in the given order."""

    def __init__(self, order: Iterable[str], notation: Notation | None = None) -> None:
        self.order, self.write = list(order), notation or Notation()

    @classmethod
    def of(cls, network: Network, notation: Notation | None = None) -> Wording:
        return cls([*network.scheme.parameters, *network.species], notation)

    def formula(self, formula: Any) -> str:
        return self.write(from_sympy(readable(formula), self.order))

    def exactly(self, formula: Any) -> str | bool:
        """The formula with every digit, but for a root that has no formula."""
        if formula in (sympy.true, sympy.false) and not isinstance(formula, sympy.Expr):
            return bool(formula)
        roots = {x: x.evalf(17) for x in formula.atoms(sympy.CRootOf)}
        return self.write(from_sympy(formula.xreplace(roots), self.order))

    def short(self, formula: Any) -> str:
        text = self.formula(formula)
        return text if len(text) <= _LONGEST_FORMULA else f"(a formula of {len(text)} characters; --json prints it)"

    def condition(self, lead: str, condition: Any) -> list[str]:
        if isinstance(condition, sympy.Or) and any(isinstance(case, sympy.And) for case in condition.args):
            cases = sorted(" ".join(" ".join(self.condition("", case)).split()) for case in condition.args)
            return self.listed(lead, [cases[0], *(f"or {case}" for case in cases[1:])])
        claims = sympy.And.make_args(condition)
        lower = {claim.lhs: claim for claim in claims if getattr(claim, "rel_op", "") in (">", ">=")}
        upper = {claim.lhs: claim for claim in claims if getattr(claim, "rel_op", "") in ("<", "<=")}
        pairs = [(lower[side], upper[side]) for side in lower if side in upper and side.is_Symbol]
        parts = [f"{self.short(low.rhs)} {low.reversed.rel_op} {self.short(high)}" for low, high in pairs]
        parts += [self.short(claim) for claim in claims if not any(claim in pair for pair in pairs)]
        parts.sort(key=lambda part: (len(part), part))
        parts = [f"({part})" if " or " in part and len(parts) > 1 else part for part in parts]
        if len(line := f"{lead} {' and '.join(parts)}") <= WIDTH:
            return [line]
        return [f"{lead} {parts[0]}", *(f"{'and':>{len(lead)}} {part}" for part in parts[1:])]

    def state(self, state: Mapping[str, Any], equations: Sequence[Any]) -> list[str]:
        given = {x: value for x, value in state.items() if value != sympy.Symbol(x)}
        lines = [f"{self.short(equation)} = 0" for equation in equations]
        return lines + [f"{self.write(name(x))} = {self.short(value)}" for x, value in given.items()]

    def eigenvalues(self, values: Sequence[Any], either: str = "±", times: str = "*") -> list[str]:
        """The eigenvalues as text, with the two roots of a quadratic together."""
        parts, waiting = [], list(values)
        while waiting:
            value = waiting.pop(0)
            shared = set(sympy.Add.make_args(value)).intersection(sympy.Add.make_args(waiting[0] if waiting else 0))
            middle = sympy.Add(*shared)
            root = value - middle
            surd = root.has(sympy.I) or any(not power.exp.is_Integer for power in root.atoms(sympy.Pow))
            if not waiting or not surd or waiting[0] != middle - root:
                parts.append(self.short(value))
                continue
            waiting.pop(0)
            unit = "sqrt(-1)" if "i" in self.order else "i"
            size = sympy.together(root / sympy.I if root.has(sympy.I) else root)
            spread = self.short(-size if size.could_extract_minus_sign() else size)
            spread = spread if not root.has(sympy.I) else unit if spread == "1" else f"{unit}{times}{spread}"
            parts.append(f"{self.short(sympy.together(middle))} {either} {spread}" if middle else f"{either}{spread}")
        return parts

    @staticmethod
    def listed(lead: str, parts: Sequence[str]) -> list[str]:
        if len(line := f"{lead} {', '.join(parts)}") <= WIDTH:
            return [line]
        return [f"{lead} {parts[0]}", *(f"{'':{len(lead)}} {part}" for part in parts[1:])]
