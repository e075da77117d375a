"""`rxn.equilibria`"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from rxn.budget import as_far_as, checked_seconds
from rxn.errors import OptionError, RxnError, listing
from rxn.model.assumptions import bounds_of, with_nonnegative, written_claim
from rxn.model.equations import equations_of
from rxn.model.expression import walk
from rxn.model.formulas.functions import DISCONTINUOUS
from rxn.model.network import Network, given, require_ordinary, require_values
from rxn.stability.autonomous import confined, dynamics_of, warn_of_events
from rxn.stability.equilibria.methods import best_answer
from rxn.stability.equilibria.report import entry, negative_concentrations
from rxn.stability.equilibria.restless import reasons_for_no_rest
from rxn.stability.equilibria.results import Equilibrium, Found, apart_from
from rxn.stability.first_integrals import closed_orbits
from rxn.stability.quadrant import kept_nonnegative, quadrant_note
from rxn.stability.subsystem import planar_part
from rxn.stability.wording import assignments, counted, sentence

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_MOST_IN_FULL = 12
_MOST_VALUES = 60
_SECONDS_FOR_A_REASON = 3.0
_JUMPS = "where a rate jumps, the state may be held at the jump with no rate being zero; such states are not listed"


@dataclass(frozen=True, eq=False, repr=False)
class Equilibria(Found[Equilibrium]):
    """A sequence of each isolated `Equilibrium`, sorted by state, with the `continua` of equilibria.

    `complete` is true only where it is proved that none is missing. None is missing whose values are all smaller in
    size than `complete_below`, which is infinite if `complete`, and None if nothing is proved. `notes` say what limits
    the result.
    """

    complete_below: float | None = None

    def _heading(self) -> str:
        if self.complete or not self.complete_below:
            return super()._heading()
        where = f"whose values are all below {self.complete_below:.0e} in size".replace("e+0", "e").replace("e+", "e")
        if not self:
            return f"It is proved that there is no equilibrium {where}."
        return f"{counted(len(self), 'equilibrium', 'equilibria')}. It is proved that there is no other {where}."

    def __str__(self) -> str:
        populations = kept_nonnegative(self._network)
        negative = [one for one in self if any(one.state[x] < 0 for x in populations)]
        leading = [one for one in self if one not in negative]
        leading.sort(key=lambda one: bool(negative_concentrations(self._network, one.state)))
        heading, entries = self._heading(), self._entries(leading, 1)
        if negative:
            heading += "\n" + sentence(quadrant_note(populations, "the equilibria with no negative value come first"))
            entries = entries or [["There is none with no negative value."]]
            entries += [["With a negative value, and so out of reach:"], *self._entries(negative, len(leading) + 1)]
        return self._report(heading, entries)

    def _entries(self, points: list[Equilibrium], first: int) -> list[list[str]]:
        is_brief, most = len(self) > _MOST_IN_FULL, max(_MOST_VALUES // max(len(self), 2), 12)
        entries = [entry(self._network, f"{n}. ", one, is_brief, most) for n, one in enumerate(points, start=first)]
        return (
            [[*(line for entry in entries for line in entry), "--json gives the eigenvalues."]]
            if is_brief and entries
            else entries
        )

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each isolated equilibrium: its state, kind and stability, and its leading eigenvalue."""
        import pandas

        headings, rows = table_of(self._network, self)
        return pandas.DataFrame(rows, columns=headings)

    def _repr_html_(self) -> str:
        """The table, between the report's first paragraph and what it says of continua and limits."""
        from rxn.notebook import table_as_html

        notes = [f"{number}. {one.note}" for number, one in enumerate(self, start=1) if one.note]
        return table_as_html(self.to_pandas(), [self._heading()], [*notes, *self._closing()])

    def plot(self, *, ax: Axes | None = None, kind: Literal["phase", "trace-determinant"] = "phase") -> Axes:
        """The phase portrait with these equilibria marked, or their places in the trace-determinant plane."""
        from rxn.plotting.marks import Mark
        from rxn.plotting.trace_determinant import draw_trace_determinant
        from rxn.stability.portraits.picture import draw
        from rxn.stability.portraits.portrait import Portrait

        if kind not in ("phase", "trace-determinant"):
            raise OptionError(f"there is no picture of equilibria named {kind}", hint="use phase or trace-determinant")
        part = planar_part(require_ordinary(self._network, "a picture of equilibria"))
        found = self if part is self._network else equilibria(part)
        if kind == "phase":
            return draw(Portrait(self._network, found), ax)
        if not found or any(len(one.eigenvalues) != 2 for one in found):
            message = "the trace-determinant plane is for isolated equilibria of two free species"
            raise RxnError(f"{message}, and this model has {len(found[0].eigenvalues) if found else 'none'}")
        marks = {assignments(x.state, 3): Mark(np.array([x.trace, x.determinant]), x.kind, x.stable) for x in found}
        return draw_trace_determinant(self._network, marks, found.complete, ax)


def table_of(net: Network, found: Iterable[Equilibrium]) -> tuple[list[str], list[list[Any]]]:
    species = net.species
    rows = []
    for one in found:
        leading = complex(one.eigenvalues[0]) if len(one.eigenvalues) else complex("nan")
        rows.append([*one.state.values(), one.kind, one.stable, leading.real, leading.imag])
    return [*species, *apart_from(species, ["kind", "stable", "leading_real", "leading_imaginary"])], rows


def equilibria(
    net: Network, *, values: Mapping[str, object] | None = None, seconds: float = 10.0, nonnegative: bool = False
) -> Equilibria:
    """Find the steady states (fixed points), each with its eigenvalues, kind and stability.

    Species of reactions range over non-negative values, at the conserved totals of the initial state, and the
    variables of dx/dt equations over what `assume` allows. With `nonnegative`, none of those is below zero.

    The list is proved by exact algebra or by interval arithmetic: wholly, if `.complete`, or for values below
    `.complete_below`. If neither succeeds within `seconds`, a numeric search gives what it finds and `.notes` say so.

    >>> list(rxn.equilibria(rxn.parse("dx/dt = x*(1 - x)")))
    [<unstable node at x = 0>, <stable node at x = 1>]
    """
    net, seconds = given(net, values), checked_seconds(seconds)
    require_values(net)
    net = with_nonnegative(net) if nonnegative else net
    if net.scheme.algebraic or equations_of(net.scheme).delays:
        return _by_characteristic_roots(net, seconds)
    (dynamics, held), events = confined(dynamics_of(net)), warn_of_events(net)
    answer, bound = best_answer(net, dynamics, seconds)
    has_jumps = any(node.op in DISCONTINUOUS for node in walk(dynamics.right_sides))
    notes = [*answer.notes, *held, *[_JUMPS] * has_jumps, *events]
    if bound and not answer.isolated and not answer.continua:
        notes[:0] = as_far_as(min(seconds, _SECONDS_FOR_A_REASON), reasons_for_no_rest, net)[0]
    if ranges := [written_claim(bound.assumption) for bound in bounds_of(net.scheme, on_species=True)]:
        notes.append(f"only states with {listing(ranges, most=8)} count")
    isolated = sorted(answer.isolated, key=lambda one: list(one.state.values()))
    isolated = [replace(one, _model=(net, dynamics)) for one in isolated]
    if any(one.kind == "center" for one in isolated) and (proof := closed_orbits(net, dynamics, seconds)):
        isolated = [replace(one, note=proof, _is_true_center=True) if one.kind == "center" else one for one in isolated]
    return Equilibria(net, tuple(isolated), tuple(answer.continua), bound == math.inf, tuple(notes), bound)


def _by_characteristic_roots(net: Network, seconds: float) -> Equilibria:
    """For a model with delays or algebraic equations."""
    from rxn.stability.delays.at_rest import at_rest
    from rxn.stability.delays.linearised import JudgedByRoots

    found = equilibria(at_rest(net), seconds=seconds)
    continua = tuple(replace(one, stable=None, note="") for one in found.continua)
    notes = found.notes if len(found) or continua or not found.complete_below else ()  # They would tell of other runs.
    notes += ("every solution of the algebraic equations counts, though a run follows one",) * bool(
        net.scheme.algebraic
    )
    isolated = tuple(JudgedByRoots(net, one) for one in found)
    return Equilibria(net, isolated, continua, found.complete, notes, found.complete_below)
