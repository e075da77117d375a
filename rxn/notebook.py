"""How networks and results show themselves in a notebook."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

from rxn.formats.equations import equations_as_latex
from rxn.model.formulas.latex import Latex, latex_name
from rxn.model.network import Network
from rxn.model.scheme import Law, Reaction, Side, as_formula

if TYPE_CHECKING:
    import pandas

_MOST_LINES = 80  # Beyond this a browser takes seconds to typeset them.


def network_as_latex(net: Network) -> str | None:
    """The reactions, and below them the equations. A whole rate stands in square brackets."""
    if len(net.scheme.reactions) + len(net.species) > _MOST_LINES:
        return None
    write = Latex()
    blocks = [equations_as_latex(net, False, {})] if net.species else []
    if lines := [_reaction(reaction, write) for reaction in net.scheme.reactions]:
        blocks.insert(0, "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}\n")
    return "\n".join(f"$$\n{block}$$" for block in blocks) or None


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


def table_as_html(table: pandas.DataFrame, above: Iterable[str] = (), below: Iterable[str] = ()) -> str:
    """Every text is escaped, and the class keeps MathJax from reading a name with a $ as mathematics."""
    before, after = ("".join(f"<p>{escape(text)}</p>" for text in texts) for texts in (above, below))
    rows = table.to_html(index=False, float_format="{:.6g}".format, max_rows=60, border=0) if len(table) else ""
    return f'<div class="tex2jax_ignore mathjax_ignore">{before}{rows}{after}</div>'
