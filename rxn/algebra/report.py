"""Closed forms, limits and scalings as lines of text or of LaTeX."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import sympy

from rxn.formats.equations import tidy_sides
from rxn.language.writer import Writer, to_text
from rxn.model.assumptions import declared_signs
from rxn.model.expression import variables
from rxn.model.formulas.latex import Latex, latex_name
from rxn.model.formulas.notation import label, quoted
from rxn.model.network import Network
from rxn.model.symbolic.from_sympy import from_sympy
from rxn.stability.wording import named_roots

if TYPE_CHECKING:
    from rxn.algebra.closed_forms.solution import Solution
    from rxn.algebra.nondimensional.scaling import Scaling


class AlgebraReport:
    """Writes results as text, in which all but definitions are comments, or as one `aligned` block of LaTeX."""

    def __init__(self, net: Network, latex: bool) -> None:
        self._net, self._latex = net, latex
        self._order = [*net.parameters, *net.species]
        self._write = Latex() if latex else Writer(net.scheme)
        self._name = latex_name if latex else quoted

    def formula(self, expression: sympy.Basic) -> str:
        if expression in (sympy.oo, -sympy.oo):
            return ("" if expression == sympy.oo else "-") + (r"\infty" if self._latex else "infinity")
        return self._write(from_sympy(expression, self._order))

    def _words(self, text: str) -> str:
        return rf"\text{{{text}}}" if self._latex else text

    def _row(self, left: str, sign: str, right: str, indent: str = "") -> str:
        if self._latex:
            return f"{left} &" + sign.replace("->", r"\to") + f" {right}"
        return f"{indent}{left} {sign} {right}"

    def _remark(self, *parts: str) -> str:
        """A comment, made of words and formulas by turns."""
        text = "".join(part if index % 2 else self._words(part) for index, part in enumerate(parts) if part)
        return f"&{text}" if self._latex else f"# {text}"

    def _joined(self, *blocks: Iterable[str]) -> str:
        filled = [lines for block in blocks if (lines := list(block))]
        if self._latex:
            body = " \\\\[1ex]\n".join(" \\\\\n".join(lines) for lines in filled)
            return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"
        return "\n\n".join("\n".join(lines) for lines in filled)

    def _limit(self, left: str, limit: sympy.Expr | None, indent: str = "") -> Iterator[str]:
        is_cases = limit is not None and limit.func is sympy.Piecewise
        for index, (value, condition) in enumerate(limit.args if limit is not None and is_cases else [(limit, True)]):
            when = "" if condition == sympy.true else self._words(" if ") + self.formula(condition)
            if value is None or value is sympy.nan:
                words = " has a limit that was not found, or none" if value is None else " oscillates"
                yield f"{left} &{self._words(words)}{when}" if self._latex else f"{indent}{left}{words}{when}"
            else:
                when = when or self._words(" otherwise") * bool(index)
                yield self._row(left, "->", self.formula(value) + when, indent)

    def _assumptions(self, shown: Iterable[sympy.Basic | None], conditions: Iterable[sympy.Basic]) -> Iterator[str]:
        values = {**self._net.parameters, **{f"{x}(0)": value for x, value in self._net.initial.items()}}
        used = {symbol.name for part in shown if part is not None for symbol in part.free_symbols} & {*values}
        declared = {label(key) for key in declared_signs(self._net.scheme)}
        negative = [sympy.Symbol(x) < 0 for x, value in values.items() if x in used - declared and (value or 0) < 0]
        if used:
            yield self._remark("Parameters and initial values count as positive, unless their value is not.")
        claims = (assumption.claim for assumption in self._net.scheme.assumptions)
        if claims_used := [claim for claim in claims if any(label(key) in used for key in variables([claim]))]:
            parts = [part for x in claims_used for part in (self._write(x), " real" * (not x.args) + ", ")]
            yield self._remark("The model assumes ", *parts[:-1], parts[-1].removesuffix(", "))
        for condition in (*negative, *conditions):
            timed = sympy.Symbol("t") in condition.free_symbols
            yield self._remark("This holds as long as " if timed else "This holds if ", self.formula(condition))

    def solution(self, solution: Solution) -> str:
        formulas = {**solution, **solution.derived}
        short = named_roots(self._net, formulas.values(), "R")
        lines = [line for x, formula in formulas.items() for line in self._pieces(x, formula.xreplace(short))]
        roots = [self._row(self.formula(x), "=", self.formula(root)) for root, x in short.items() if x.is_Symbol]
        remarks = list(self._assumptions(formulas.values(), solution.conditions))
        if not solution.exact:
            remarks.append(self._remark("The decimals are rounded."))
        if solution.until is not None:
            end = self._remark("It ends at ", "t = " + self.formula(solution.until))
            return self._joined(lines, roots, [*remarks, end])
        limits = {x: None if limit is None else limit.xreplace(short) for x, limit in solution.limits.items()}
        ends = [line for x in formulas for line in self._limit(self._name(x), limits[x], "#   ")]
        return self._joined(
            lines, roots, remarks, self._general(solution, short), [self._remark("As ", "t", " grows:"), *ends]
        )

    def _general(self, solution: Solution, short: Mapping[sympy.Expr, sympy.Expr]) -> Iterator[str]:
        """The general solution of a linear system, as a sum of constants times vectors times exponentials."""

        def vector(entries: Iterable[str]) -> str:
            return (
                r"\begin{pmatrix}" + r" \\ ".join(entries) + r"\end{pmatrix}"
                if self._latex
                else f"({', '.join(entries)})"
            )

        terms, times = [], r"\," if self._latex else "*"
        for constant, entries, growth in solution._modes:
            factors = [] if constant == 1 else [self.formula(constant)]
            *parts, last = (self.formula(part.xreplace(short)) for part in (*entries, growth))
            factors += [vector(parts), *([] if growth == 1 else [last])]
            terms.append(times.join(factors))
        if terms:
            yield self._remark("From any start, the general solution is:")
            left = vector(map(self._name, self._net.species))
            yield self._remark("  ", f"{left} = {terms[0]}")
            yield from (self._remark("  " if self._latex else " " * (len(left) + 3), f"+ {term}") for term in terms[1:])

    def _pieces(self, x: str, formula: sympy.Expr) -> list[str]:
        if formula.func is not sympy.Piecewise or (self._latex and len(formula.args) == 2):
            return [self._row(self._name(x), "=", self.formula(formula))]
        *cases, (last, _) = formula.args
        if self._latex:
            rows = [rf"{self.formula(value)} & \text{{if }} {self.formula(condition)}" for value, condition in cases]
            body = " \\\\ ".join([*rows, rf"{self.formula(last)} & \text{{otherwise}}"])
            return [self._row(self._name(x), "=", rf"\begin{{cases}} {body} \end{{cases}}")]
        held = [f"({self.formula(value)})" if value.is_Piecewise else self.formula(value) for value, _ in cases]
        rows = [f"    {value} if {self.formula(case[1])} else" for value, case in zip(held, cases, strict=True)]
        return [f"{self._name(x)} = (", *rows, f"    {self.formula(last)})"]

    def solution_data(self, solution: Solution) -> dict[str, Any]:
        def limit(value: sympy.Expr | None) -> Any:
            if value is not None and value.func is sympy.Piecewise:
                return [{"value": limit(case), "if": self.formula(condition)} for case, condition in value.args]
            return None if value is None else "oscillates" if value is sympy.nan else self.formula(value)

        return {
            "species": self._texts(solution),
            "derived": self._texts(solution.derived),
            "limits": {x: limit(value) for x, value in solution.limits.items()},
            "conditions": list(map(self.formula, solution.conditions)),
            "until": None if solution.until is None else self.formula(solution.until),
            "exact": solution.exact,
        }

    def _texts(self, formulas: Mapping[str, sympy.Expr]) -> dict[str, str]:
        return {key: self.formula(formula) for key, formula in formulas.items()}

    def _derivative(self, x: str) -> str:
        return rf"\frac{{d{self._name(x)}}}{{dt}}" if self._latex else f"d{self._name(x)}/dt"

    def rate_limits(self, species: str, limits: Mapping[str, sympy.Expr]) -> str:
        lefts = {x: self._derivative(x) if x in self._net.species else self._name(x) for x in limits}
        lines = [line for x, limit in limits.items() for line in self._limit(lefts[x], limit)]
        heading = self._remark("As ", self._name(species), " grows:")
        return self._joined([heading, *lines], self._assumptions(limits.values(), ()))

    def scaling(self, scaling: Scaling) -> str:
        new, old = len(scaling.groups), len(self._net.parameters)
        counts = self._remark(f"{new or 'No'} parameter{'s' * (new != 1)}, in place of {old}.")
        units = [
            self._remark("  ", x if x == "t" else self._name(x), " in units of ", self.formula(scale))
            for x, scale in scaling.scales.items()
        ]
        new_groups = {x: group for x, group in scaling.groups.items() if group != sympy.Symbol(x)}
        groups = [self._remark("  ", self._name(x), " stands for ", self.formula(y)) for x, y in new_groups.items()]
        remarks = self._assumptions([*scaling.scales.values(), *scaling.groups.values()], scaling.conditions)
        head = [counts, *units, *groups, *remarks]
        if not self._latex:
            return self._joined([to_text(scaling.network).rstrip()], head)
        right_sides = tidy_sides(scaling.network, {})
        head += [self._remark("The events are left out here.")] if scaling.network.scheme.events else []
        rows = [self._row(self._derivative(x), "=", self._write(side)) for x, side in right_sides.items()]
        return self._joined(rows, head)

    def scaling_data(self, scaling: Scaling) -> dict[str, Any]:
        return {
            "network": to_text(scaling.network),
            "scales": self._texts(scaling.scales),
            "groups": self._texts(scaling.groups),
            "conditions": list(map(self.formula, scaling.conditions)),
        }
