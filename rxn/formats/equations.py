"""A network's equations as text and as LaTeX, arranged as a person would write them."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from rxn.errors import RxnError
from rxn.language.writer import Writer
from rxn.model.equations import equations_of
from rxn.model.expression import ZERO, Expr, name, substitute
from rxn.model.formulas.latex import Latex
from rxn.model.formulas.notation import quoted
from rxn.model.formulas.tidy import tidy
from rxn.model.network import Network, require_ordinary, writing
from rxn.model.typesetting import aligned, ode_lines, shown_sides

_LARGEST_MATRIX = 5000


def tidy_sides(network: Network, put_in: Mapping[Expr, Expr]) -> dict[str, Expr]:
    sides = shown_sides(network.scheme)
    return dict(zip(network.species, tidy(substitute(sides, put_in)), strict=True))


def tidy_jacobian(network: Network, put_in: Mapping[Expr, Expr]) -> dict[tuple[int, int], Expr]:
    entries = equations_of(require_ordinary(network, "the Jacobian", takes_inputs=True).scheme).jacobian
    tidied = tidy(substitute(list(entries.values()), put_in))
    return {position: entry for position, entry in zip(entries, tidied, strict=True) if entry is not ZERO}


@writing
def equations_as_text(network: Network, jacobian: bool, put_in: Mapping[Expr, Expr]) -> str:
    """The ODEs in the language's own form. The Jacobian's entries are comments, so that the text stays a model."""
    write, names = Writer(network.scheme), [quoted(species) for species in network.species]
    lines = [write.equation(x, side, x in network.scheme.algebraic) for x, side in tidy_sides(network, put_in).items()]
    if jacobian:
        lines += ["", "# The Jacobian. Entries that are not listed are 0."]
        entries = tidy_jacobian(network, put_in).items()
        lines += [f"# d(d{names[row]}/dt)/d{names[column]} = {write(entry)}" for (row, column), entry in entries]
    return "".join(f"{line}\n" for line in lines)


@writing
def equations_as_latex(network: Network, jacobian: bool, put_in: Mapping[Expr, Expr]) -> str:
    """The ODEs as an `aligned` block, for display mathematics with amsmath."""
    write = Latex()
    lines = ode_lines(network.scheme, tidy_sides(network, put_in), write)
    if jacobian:
        rows = " \\\\\n  ".join(map(" & ".join, _matrix(network, put_in, write)))
        # An array, since amsmath's matrices stop at ten columns.
        lines.append(f"J &= \\left(\\begin{{array}}{{{'c' * len(lines)}}}\n  {rows}\n\\end{{array}}\\right)")
    return aligned(lines)


@writing
def equations_as_data(network: Network, jacobian: bool, put_in: Mapping[Expr, Expr], latex: bool) -> dict[str, object]:
    """The ODEs for JSON: under the names of the network's attributes, with each formula as text."""
    write = Latex() if latex else Writer(network.scheme)
    odes = {x: write(side) for x, side in tidy_sides(network, put_in).items()}
    zeros = {x: odes.pop(x) for x in network.species if x in network.scheme.algebraic}
    data = {"species": network.species, "odes": odes, **({"algebraic": zeros} if zeros else {})}
    return {**data, "jacobian": _matrix(network, put_in, write)} if jacobian else {**data}


def _matrix(network: Network, put_in: Mapping[Expr, Expr], write: Callable[[Expr], str]) -> list[list[str]]:
    size = len(network.species)
    if size > _LARGEST_MATRIX:
        place = network.scheme.places.get(name(network.species[_LARGEST_MATRIX]))
        message = f"a Jacobian in LaTeX or JSON can have at most {_LARGEST_MATRIX:,} rows, and this species is one more"
        raise RxnError(message, place, "the text and Python forms list only the entries that are not 0")
    cells = [["0"] * size for _ in range(size)]
    for (row, column), entry in tidy_jacobian(network, put_in).items():
        cells[row][column] = write(entry)
    return cells
