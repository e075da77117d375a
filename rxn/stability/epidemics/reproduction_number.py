"""`rxn.reproduction_number`"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy

from rxn.budget import checked_seconds, within
from rxn.errors import RxnError, listing
from rxn.model.formulas.notation import quoted, show
from rxn.model.formulas.tidy import tidy
from rxn.model.network import Network, given, missing_values, require_ordinary
from rxn.model.symbolic.symbols import stated_assumptions
from rxn.stability.autonomous import warn_of_events
from rxn.stability.epidemics.next_generation import Epidemic, Generations, symbols_for_r0
from rxn.stability.subsystem import species_named
from rxn.stability.wording import Wording, matrix, sentence, wrapped


@dataclass(frozen=True, eq=False, repr=False)
class ReproductionNumber:
    """The basic reproduction number R0: the disease-free state is unstable just where it is above 1.

    - `formula`: R0 in sympy; None if it is a root of a cubic or worse.
    - `value`: R0 as a number; None if the model lacks a value that it needs.
    - `state`: each species' formula at the disease-free state.
    - `next_generation`: the sympy matrix whose spectral radius R0 is, with a row and a column for each of the
      `infected` species. An entry counts the new infections of its row's kind that one of its column's kind causes.
    """

    formula: sympy.Expr | None
    value: float | None
    state: Mapping[str, sympy.Expr]
    next_generation: sympy.ImmutableMatrix
    infected: tuple[str, ...]
    _network: Network
    _found: Generations
    _notes: tuple[str, ...]

    def __repr__(self) -> str:
        wording = Wording.of(self._network)
        answers = [wording.short(self.formula)] if self.formula is not None and not self.formula.is_Rational else []
        answers += [] if self.value is None else [f"{self.value:.6g}"]
        lines = [f"R0 = {' = '.join(answers)}" if answers else "R0 is the spectral radius of the matrix below"]
        lines += self._with_totals_named(wording)
        if self.value is not None and abs(self.value - 1) > 1e-12:
            lines.append(f"   so a few infections {'spread' if self.value > 1 else 'die out'}")
        details = [f"infected species: {listing(self.infected)}"]
        for index, gain in enumerate(self._found.infections):
            lead = "" if index else "new infections:"
            details.append(f"{lead:15} {show(tidy([gain.term])[0])}, in d{quoted(gain.species)}/dt")
        details.append(wrapped(", ".join(wording.state(self.state, ())), "disease-free state: ", "   "))
        if self._found.condition != sympy.true:
            details += wording.condition(
                "   which exists, and is stable with no one infected, if", self._found.condition
            )
        if len(self.infected) > 1:
            rows = [list(map(wording.short, row)) for row in self.next_generation.tolist()]
            details += ["next-generation matrix:", *matrix("  ", rows)]
        return "\n\n".join("\n".join(part) for part in (lines, details, list(map(sentence, self._notes))) if part)

    def _with_totals_named(self, wording: Wording) -> list[str]:
        """The shorter formula that holds where a total happens to be a parameter, or 1, as in S(0) + I(0) = N."""
        net = self._network
        starts = {sympy.Symbol(f"{x}(0)"): value for x, value in net.initial.items() if value is not None}
        if self.formula is None or self.value is None:
            return []
        for total in self.state.values():
            if total.free_symbols and (size := total.subs(starts)).is_number:
                for text, value in ((None, 1), *net.parameters.items()):
                    named = sympy.Symbol(text) if text else sympy.S.One
                    is_telling = not text or self.formula.has(named)
                    if is_telling and value and abs(size / value - 1) < 1e-12 and self.formula.has(total):
                        shorter = wording.short(self.formula.xreplace({total: named}))
                        return [f"   which is {shorter}, since {wording.short(total)} = {wording.short(named)}"]
        return []


def reproduction_number(
    net: Network,
    *,
    infected: Sequence[str] | None = None,
    values: Mapping[str, object] | None = None,
    seconds: float = 20.0,
) -> ReproductionNumber:
    """Find the basic reproduction number R0, as a formula, by the next-generation matrix.

    A new infection is a gain of an infected species whose rate has an uninfected species as a factor, or a remainder
    such as N - I. The `infected` species need to be named only where several sets could be meant. Where a total is
    conserved, those who start infected count as susceptible in the disease-free state. What `values` gives is put in.

    >>> rxn.reproduction_number(rxn.parse("0 -> S @ m; S + I -> 2 I @ b; S -> 0 @ m; I -> 0 @ g")).formula
    b/g
    """
    file, net = net, require_ordinary(given(net, values), "the next-generation matrix")
    chosen = None if infected is None else species_named(net, infected)
    found, notes = within(checked_seconds(seconds), _generations, file, values, chosen)
    used = {symbol.name for part in (found.matrix, *found.state.values()) for symbol in part.free_symbols}
    notes = (*notes, *warn_of_events(net), *filter(None, [stated_assumptions(net, used)]))
    return ReproductionNumber(found.radius, found.value, found.state, found.matrix, found.infected, net, found, notes)


def _generations(
    file: Network, values: Mapping[str, object] | None, infected: Sequence[str] | None
) -> tuple[Generations, tuple[str, ...]]:
    """With symbols if that can be; or else with the values, at which births may happen to equal deaths."""
    net = given(file, values)

    def attempt(numeric: bool) -> Generations:
        epidemic = Epidemic(net, symbols_for_r0(file, values, numeric))
        return epidemic.detected() if infected is None else epidemic.generations(infected)

    try:
        return attempt(False), ()
    except RxnError:
        if missing_values(net):
            raise
        return attempt(True), ("no formula holds for general values, so the model's own are put in",)
