"""`rxn.equilibria`"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from rxn.budget import as_far_as, checked_seconds
from rxn.errors import listing
from rxn.model.expression import walk
from rxn.model.formulas.functions import DISCONTINUOUS
from rxn.model.formulas.notation import show
from rxn.model.network import Network, given, require_values
from rxn.polynomials.elimination import UnsolvableError
from rxn.stability.autonomous import AutonomousSystem, dynamics_of, warn_of_events
from rxn.stability.classification import by_eigenvalues
from rxn.stability.conserved_totals import written_sum
from rxn.stability.equilibria.exact import Findings, exact_answers
from rxn.stability.equilibria.results import Equilibrium, Found, apart_from, equilibrium
from rxn.stability.equilibria.rounding import DIGITS, irrationals, rounded
from rxn.stability.symbolic.writing import TooLongError
from rxn.stability.wording import assignments, wrapped

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_MOST_IN_FULL = 12
_JUMPS = "where a rate jumps, the state may be held at the jump with no rate being zero; such states are not listed"


class Equilibria(Found[Equilibrium]):
    """A sequence of each isolated `Equilibrium`, sorted by state, with the `continua` of equilibria.

    `complete` is true only where it is proved that none is missing. `notes` say what limits the result.
    """

    def __str__(self) -> str:
        entries = [_entry(*pair) for pair in enumerate(self, start=1)]
        if len(entries) > _MOST_IN_FULL:
            entries = [[f"{state}: {kind.strip()}" for state, kind, *_ in entries], ["--json gives the eigenvalues."]]
        return self._report(self._heading(), entries)

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each isolated equilibrium: its state, kind and stability, and its leading eigenvalue."""
        import pandas

        headings, rows = table_of(self)
        return pandas.DataFrame(rows, columns=headings)

    def _repr_html_(self) -> str:
        """The table, between the report's first paragraph and what it says of continua and limits."""
        from rxn.notebook import table_as_html

        heading, *paragraphs = str(self).split("\n\n")
        notes = [f"{number}. {one.note}" for number, one in enumerate(self, start=1) if one.note]
        return table_as_html(self.to_pandas(), [heading], [*notes, *paragraphs[len(self) :]])

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """The phase portrait, with these equilibria marked."""
        from rxn.stability.portraits.picture import draw
        from rxn.stability.portraits.portrait import Portrait

        return draw(Portrait(self._network, self), ax)


def table_of(found: Equilibria) -> tuple[list[str], list[list[Any]]]:
    species = found._network.species
    rows = []
    for one in found:
        leading = complex(one.eigenvalues[0]) if len(one.eigenvalues) else complex("nan")
        rows.append([*one.state.values(), one.kind, one.stable, leading.real, leading.imag])
    return [*species, *apart_from(species, ["kind", "stable", "leading_real", "leading_imaginary"])], rows


def _entry(position: int, one: Equilibrium) -> list[str]:
    verdict = {True: "stable", False: "unstable", None: "stability not decided"}[one.stable]
    lines = [wrapped(assignments(one.state), f"{position}. ", "   ")]
    lines.append(f"   {one.kind}" if "stable" in one.kind else f"   {one.kind}, {verdict}")
    if len(one.eigenvalues) and one.trace == one.trace:
        lead = f"   eigenvalue{'s' * (len(one.eigenvalues) > 1)} "
        lines.append(wrapped(_eigenvalues(one.eigenvalues), lead, " " * 15))
        if len(one.eigenvalues) == 2:
            lines.append(f"   trace {one.trace:.6g}, determinant {one.determinant:.6g}")
    return lines + [f"   {one.note}"] * bool(one.note)


def _eigenvalues(values: Iterable[complex]) -> str:
    parts = []
    for value in values:
        if value.imag > 0:
            parts.append(f"{value.real:.6g} ± {value.imag:.6g}i" if value.real else f"±{value.imag:.6g}i")
        elif not value.imag:
            parts.append(f"{value.real:.6g}")
    return ", ".join(parts)


def equilibria(net: Network, *, values: Mapping[str, object] | None = None, seconds: float = 10.0) -> Equilibria:
    """Find the steady states (fixed points), each with its eigenvalues, kind and stability.

    Species of reactions range over non-negative values, at the conserved totals of the initial state, and the
    variables of dx/dt equations over all real numbers.

    Rates made of polynomials, quotients, roots and pieces are solved exactly, and `.complete` is then true. For
    other rates, or if that takes more than `seconds`, a numeric search gives what it finds and `.notes` say so.

    >>> list(rxn.equilibria(rxn.parse("dx/dt = x*(1 - x)")))
    [<unstable node at x = 0>, <stable node at x = 1>]
    """
    net, seconds = given(net, values), checked_seconds(seconds)
    require_values(net)
    dynamics = dynamics_of(net)
    events = warn_of_events(net)
    answer, complete = _answer(dynamics, seconds)
    notes = [*answer.notes, *[_JUMPS] * any(node.op in DISCONTINUOUS for node in walk(dynamics.right_sides)), *events]
    if answer.continua and (sums := [written_sum(law) for law in dynamics.further_laws]):
        kept = listing(sums, most=4)
        notes.append(f"these rates also keep {kept} constant, so an orbit reaches only part of a continuum")
    isolated = sorted(answer.isolated, key=lambda one: list(one.state.values()))
    return Equilibria(net, tuple(isolated), tuple(answer.continua), complete, tuple(notes))


def _answer(dynamics: AutonomousSystem, seconds: float) -> tuple[Findings, bool]:
    """The best that there is time for, and whether it is complete."""
    if not dynamics.species:
        return Findings([equilibrium(dynamics.state([]), by_eigenvalues([]))], [], []), True
    answers: list[Findings | str]
    answers, _ = as_far_as(seconds, _attempts, dynamics)
    last = answers[-1] if answers else f"solving exactly took more than {seconds:g} s"
    if not isinstance(last, str):
        return last, True
    # This loads the compiler, which exact answers do not need.
    from rxn.stability.equilibria.newton_search import NewtonSearch, searched_answer

    answer = searched_answer(NewtonSearch(dynamics))
    answer.notes.insert(0, f"these come from a numeric search, which can miss some, because {last}")
    return answer, False


def _attempts(dynamics: AutonomousSystem) -> Iterator[Findings | str]:
    """Complete answers, each better than the last; or why there is none."""
    try:
        constants = irrationals(dynamics)
        if not constants:
            yield from exact_answers(dynamics)
            return
        # Rounding can split a double root or tip a center. Rounding the other way then gives another answer.
        first, second = (next(exact_answers(rounded(dynamics, side))) for side in (1, -1))
        names = listing([show(constant) for constant in constants], most=3)
        if _outline(first) != _outline(second):
            yield f"the answer turns on the last digits of {names}"
            return
        for answer in exact_answers(rounded(dynamics, 1)) if first.continua else [first]:
            note = f"{names} taken to {DIGITS} digits; rounding either way gives the same"
            yield answer._replace(notes=[*answer.notes, note])
    except UnsolvableError as obstacle:
        yield str(obstacle)
    except (TooLongError, RecursionError):
        yield "the exact formulas are too long"


def _outline(answer: Findings) -> tuple[object, ...]:
    """What rounding must not change: the kinds, and the states and eigenvalues to a few digits."""
    numbers = [[*one.state.values(), *one.eigenvalues.real, *one.eigenvalues.imag] for one in answer.isolated]
    points = [(one.kind, [f"{value:.4g}" for value in row]) for one, row in zip(answer.isolated, numbers, strict=True)]
    return sorted(points), sorted(continuum.dimension for continuum in answer.continua)
