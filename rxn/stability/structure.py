"""`rxn.structure`: the graph of complexes, and what Feinberg's deficiency theorems conclude from it."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from flint import fmpq_mat

from rxn.errors import listing
from rxn.model.formulas.balls import rational
from rxn.model.network import Network, given, require_ordinary
from rxn.polynomials.block_triangular import strong_components
from rxn.stability.complexes import Complex, reaction_graph, written
from rxn.stability.wording import WIDTH, sentence, wrapped

Theorem = Literal["deficiency zero", "deficiency one"]

_MOST_SHOWN = 30


@dataclass(frozen=True, eq=False, repr=False)
class Structure:
    """The graph of a network's `complexes`, each one side of a reaction as species → coefficient.

    `linkage_classes` list the complexes by position, and `rank` is that of the stoichiometry. `deficiency` and
    `weakly_reversible` are None unless the model is a mass-action network. `theorem` is "deficiency zero",
    "deficiency one" or None, with its `conclusions` in words. `notes` say what was left out.
    """

    complexes: tuple[Mapping[str, float], ...]
    linkage_classes: tuple[tuple[int, ...], ...]
    rank: int
    deficiency: int | None
    weakly_reversible: bool | None
    theorem: Theorem | None
    conclusions: tuple[str, ...]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        lines = []
        if self.complexes:
            lines = [f"complexes          {len(self.complexes)}", f"linkage classes    {len(self.linkage_classes)}"]
            for members in self.linkage_classes[:_MOST_SHOWN]:
                shown = [written(self.complexes[index]) for index in members[:_MOST_SHOWN]]
                lines.append(wrapped(", ".join(shown + ["…"] * (len(members) > _MOST_SHOWN)), "   ", "      "))
            lines += ["   …"] * (len(self.linkage_classes) > _MOST_SHOWN) + [f"rank               {self.rank}"]
        if self.deficiency is not None:
            difference = f"{len(self.complexes)} - {len(self.linkage_classes)} - {self.rank}"
            lines.append(f"deficiency         {self.deficiency} = {difference}")
            lines.append(f"weakly reversible  {'yes' if self.weakly_reversible else 'no'}")
        conclusions = (textwrap.fill(text, WIDTH) for text in self.conclusions)
        parts = ["\n".join(lines), *conclusions, "\n".join(map(sentence, self.notes))]
        return "\n\n".join(part for part in parts if part)


def structure(net: Network, *, values: Mapping[str, object] | None = None) -> Structure:
    """Complexes, linkage classes, rank, deficiency and weak reversibility, and what follows for any rate constants.

    Fixed species are left out of the complexes. A whole rate counts as mass action if it has that form.

    >>> rxn.structure(rxn.parse("A + B <-> C @ k, r")).theorem
    'deficiency zero'
    """
    graph = reaction_graph(require_ordinary(given(net, values), "the theory of deficiency"))
    complexes = list(dict.fromkeys(side for arrow in graph.arrows for side in arrow))
    position = {side: index for index, side in enumerate(complexes)}
    edges = [(position[source], position[target]) for source, target in graph.arrows]
    linkage = strong_components(len(complexes), [*edges, *((target, source) for source, target in edges)])
    strong = strong_components(len(complexes), edges)
    home = {index: members[0] for members in strong for index in members}
    left = {home[source] for source, target in edges if home[source] != home[target]}
    rank = _rank(complexes, linkage)
    deficiency, reversible = len(complexes) - len(linkage) - rank, not left
    theorem: Theorem | None = None
    if graph.obstacle:
        conclusions = [f"The deficiency theorems do not apply, because {graph.obstacle}."]
    elif deficiency == 0:
        theorem, conclusions = "deficiency zero", [_ZERO_REVERSIBLE if reversible else _ZERO_IRREVERSIBLE]
    else:
        own = [len(members) - 1 - _rank(complexes, [members]) for members in linkage]
        terminal = [len({home[index] for index in members} - left) for members in linkage]
        failures = {
            f"a linkage class has deficiency {max(own)}": max(own) > 1,
            f"the deficiencies of the linkage classes add up to {sum(own)}, not {deficiency}": sum(own) != deficiency,
            "a linkage class has more than one terminal strong component": max(terminal) > 1,
        }
        if reasons := [reason for reason, fails in failures.items() if fails]:
            conclusions = [
                f"Neither deficiency theorem applies: the deficiency is not 0, and {listing(reasons)}. "
                "The structure leaves open how many equilibria there are; rxn equilibria finds them for given values."
            ]
        else:
            theorem, conclusions = "deficiency one", [_ONE_REVERSIBLE if reversible else _ONE]
    return Structure(
        tuple({species: int(size) if size % 1 == 0 else float(size) for species, size in side} for side in complexes),
        tuple(map(tuple, linkage)),
        rank,
        None if graph.obstacle else deficiency,
        None if graph.obstacle else reversible,
        theorem,
        tuple(conclusions),
        tuple(graph.notes),
    )


def _rank(complexes: Sequence[Complex], classes: Iterable[Sequence[int]]) -> int:
    """The rank of the differences between the complexes of each class, which span what its reactions do."""
    pairs = [(dict(complexes[members[0]]), dict(complexes[other])) for members in classes for other in members[1:]]
    species = list({x: None for pair in pairs for side in pair for x in side})
    rows = [[rational(Fraction(second.get(x, 0) - first.get(x, 0))) for x in species] for first, second in pairs]
    return int(fmpq_mat(rows).rank()) if rows else 0


_ZERO_REVERSIBLE = (
    "By the deficiency zero theorem, for any positive rate constants: at any conserved totals that allow all species "
    "to be present there is exactly one equilibrium with all species positive. It is locally asymptotically stable, "
    "and no periodic orbit has all species positive."
)
_ZERO_IRREVERSIBLE = (
    "By the deficiency zero theorem, for any positive rate constants: no equilibrium and no periodic orbit has all "
    "species positive."
)
_ONE_REVERSIBLE = (
    "By the deficiency one theorem, for any positive rate constants: at any conserved totals that allow all species "
    "to be present there is exactly one equilibrium with all species positive. The theorem does not say whether it "
    "attracts."
)
_ONE = (
    "By the deficiency one theorem, for any positive rate constants: at any conserved totals there is at most one "
    "equilibrium with all species positive. The theorem does not say whether there is one, or whether it attracts."
)
