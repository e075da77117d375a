"""What a phase portrait shows, in words and formulas."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from rxn.errors import RxnError, listing
from rxn.model.expression import variables
from rxn.model.formulas.notation import label, quoted
from rxn.model.symbolic.symbols import stated_assumptions
from rxn.stability.first_integrals import first_integral
from rxn.stability.portraits.closed_orbits import DrawnCycle
from rxn.stability.portraits.nullclines import nullclines, potential
from rxn.stability.portraits.portrait import Portrait
from rxn.stability.portraits.view import View
from rxn.stability.quadrant import quadrant_note
from rxn.stability.subsystem import reduced_rates
from rxn.stability.symbolic.symbols import positive_parts, with_symbols
from rxn.stability.wording import Wording, sentence


@dataclass(frozen=True)
class NamedCycle:
    """A limit cycle, with the ranges of the species on the axes."""

    stable: bool
    period: float
    lowest: dict[str, float]
    highest: dict[str, float]

    def __str__(self) -> str:
        ranges = listing([f"{x} from {low:.6g} to {self.highest[x]:.6g}" for x, low in self.lowest.items()])
        kind = "A stable" if self.stable else "An unstable"
        return f"{kind} limit cycle of period {self.period:.6g}, with {ranges}"


@dataclass(frozen=True)
class Caption:
    """What `rxn phase` prints: `nullclines`, `first_integral` and `cycles`; or a line's `rate` and `potential`."""

    species: list[str]
    window: dict[str, list[float]]
    projection: bool
    nullclines: dict[str, list[str]]
    rate: str | None = None
    potential: str | None = None
    first_integral: str | None = None
    notes: tuple[str, ...] = ()
    cycles: tuple[NamedCycle, ...] = ()

    def __str__(self) -> str:
        integral = [f"A first integral, constant along each orbit: {self.first_integral}"] * bool(self.first_integral)
        return "\n".join([self._formulas(), *integral, *map(str, self.cycles), *map(sentence, self.notes)])

    def _formulas(self) -> str:
        if self.projection:
            return f"Orbits projected on {listing(self.species)}. They may cross, and there are no nullclines to draw."
        if len(self.species) == 1:
            lines = [f"d{quoted(self.species[0])}/dt = {self.rate}"] * bool(self.rate)
            lines.append(f"potential: {self.potential or 'no formula was found'}")
            return "\n".join([f"The phase line of {self.species[0]}", *lines])
        lines = ["Nullclines"]
        for species, curves in self.nullclines.items():
            lead = f"d{quoted(species)}/dt = 0 where"
            lines += [f"{'or' if index else lead:>{len(lead)}} {curve}" for index, curve in enumerate(curves)]
            lines += [f"d{quoted(species)}/dt: no formula for a nullcline was found"] * (not curves)
        return "\n".join(lines)


def _named(cycle: DrawnCycle, view: View) -> NamedCycle:
    lowest, highest = (dict(zip(view.names, end.tolist(), strict=True)) for end in cycle.ranges[:, view.axes])
    return NamedCycle(cycle.stable, cycle.period, lowest, highest)


def caption_of(portrait: Portrait, values: Mapping[str, object], numeric: bool) -> Caption:
    view, wording = portrait.view, Wording.of(portrait.net)
    window = dict(zip(view.names, portrait.window.tolist(), strict=True))
    notes = [quadrant_note(portrait.populations, "only non-negative values are drawn")] if portrait.populations else []
    if left_out := [x for x in portrait.net.species if x not in view.dynamics.every_species]:
        notes.append(f"the plane leaves out {listing(left_out, most=6)}, which {listing(view.names)} do not depend on")
    cycles = tuple(_named(cycle, view) for cycle in portrait.cycles)
    if not view.faithful:
        return Caption(view.names, window, True, {}, notes=tuple(notes), cycles=cycles)
    dynamics, _ = with_symbols(portrait.net, values, numeric)
    used = [label(key) for key in variables(dynamics.right_sides) if key not in dynamics.unknowns]
    if used and (assumed := stated_assumptions(portrait.net, used)):
        notes.append(assumed)

    def written(formula: object) -> str | None:
        try:
            return None if formula is None else wording.formula(formula)
        except RxnError:
            return None

    if len(view.names) == 1:
        (rate,) = reduced_rates(dynamics, view.names)
        formulas = written(rate), written(potential(dynamics, view.names[0]))
        return Caption(view.names, window, False, {}, *formulas, notes=tuple(notes))
    positive = [label(part) for part in positive_parts(portrait.net, dynamics) if not part.args and part.op != "pi"]
    curves = nullclines(dynamics, view.names, positive)
    texts = {x: [f"{written(c.left)} = {written(c.right)}" for c in curves if c.species == x] for x in view.names}
    integral = first_integral(portrait.net, dynamics)
    formula = written(integral and integral.formula)
    return Caption(view.names, window, False, texts, None, None, formula, tuple(notes), cycles)
