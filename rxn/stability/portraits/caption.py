"""What a phase portrait shows, in words and formulas."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from rxn.errors import RxnError, listing
from rxn.model.formulas.notation import label, quoted
from rxn.stability.portraits.nullclines import nullclines, potential
from rxn.stability.portraits.portrait import Portrait
from rxn.stability.subsystem import reduced_rates
from rxn.stability.symbolic.symbols import positive_parts, with_symbols
from rxn.stability.wording import Wording


@dataclass(frozen=True)
class Caption:
    """What `rxn phase` prints, as text: `nullclines` for a plane, and `rate` and `potential` for a line."""

    species: list[str]
    window: dict[str, list[float]]
    projection: bool
    nullclines: dict[str, list[str]]
    rate: str | None = None
    potential: str | None = None

    def __str__(self) -> str:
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


def caption_of(portrait: Portrait, values: Mapping[str, object], numeric: bool) -> Caption:
    view, wording = portrait.view, Wording.of(portrait.net)
    window = dict(zip(view.names, portrait.window.tolist(), strict=True))
    if not view.faithful:
        return Caption(view.names, window, True, {})
    dynamics, _ = with_symbols(portrait.net, values, numeric)

    def written(formula: object) -> str | None:
        try:
            return None if formula is None else wording.formula(formula)
        except RxnError:
            return None

    if len(view.names) == 1:
        (rate,) = reduced_rates(dynamics, view.names)
        return Caption(view.names, window, False, {}, written(rate), written(potential(dynamics, view.names[0])))
    positive = [label(part) for part in positive_parts(portrait.net, dynamics) if not part.args and part.op != "pi"]
    curves = nullclines(dynamics, view.names, positive)
    texts = {x: [f"{written(c.left)} = {written(c.right)}" for c in curves if c.species == x] for x in view.names}
    return Caption(view.names, window, False, texts)
