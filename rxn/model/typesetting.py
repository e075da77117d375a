"""A scheme's reactions and equations in LaTeX, as a notebook shows them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from rxn.model.equations import equations_of
from rxn.model.expression import Expr, name
from rxn.model.formulas.latex import Latex, latex_name
from rxn.model.formulas.tidy import tidy
from rxn.model.scheme import Law, Reaction, Scheme, Side, as_formula

_MOST_LINES = 80  # Beyond this a browser takes seconds to typeset them.


def scheme_as_latex(scheme: Scheme) -> str | None:
    """The reactions, and below them the equations. A whole rate stands in square brackets."""
    if len(scheme.reactions) + len(scheme.species) > _MOST_LINES:
        return None
    write, sides = Latex(), dict(zip(scheme.species, tidy(shown_sides(scheme)), strict=True))
    blocks = [_reaction(reaction, write) for reaction in scheme.reactions], ode_lines(scheme, sides, write)
    return "\n".join(f"$$\n{aligned(lines)}$$" for lines in blocks if lines) or None


def shown_sides(scheme: Scheme) -> list[Expr]:
    """Each species' derivative, or the formula that its algebraic equation makes zero."""
    equations = equations_of(scheme)
    return [
        equations.residuals.get(name(x), side) for x, side in zip(scheme.species, equations.right_sides, strict=True)
    ]


def ode_lines(scheme: Scheme, sides: Mapping[str, Expr], write: Latex) -> list[str]:
    lefts = ("0" if x in scheme.algebraic else rf"\frac{{d{latex_name(x)}}}{{dt}}" for x in sides)
    return [f"{left} &= {write(side)}" for left, side in zip(lefts, sides.values(), strict=True)]


def aligned(lines: Sequence[str]) -> str:
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}\n"


def _reaction(reaction: Reaction, write: Latex) -> str:
    def side(terms: Side) -> str:
        sizes = [
            write(size) if size.op != "+" else write.bracket(write(size)) for size in (as_formula(n) for _, n in terms)
        ]
        parts = [
            ("" if size == "1" else rf"{size}\,") + latex_name(x) for (x, _), size in zip(terms, sizes, strict=True)
        ]
        return " + ".join(parts) or r"\varnothing"

    def law(rate: Law | None) -> str:
        return (
            "" if rate is None else write(rate.formula) if rate.mass_action else rf"\left[{write(rate.formula)}\right]"
        )

    arrow = rf"\xrightarrow{{{law(reaction.law)}}}"
    if reaction.reversible:
        arrow = rf"\underset{{{law(reaction.backward)}}}{{\overset{{{law(reaction.law)}}}{{\rightleftharpoons}}}}"
    return f"{side(reaction.reactants)} &{arrow} {side(reaction.products)}"
