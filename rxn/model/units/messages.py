"""The messages for units that do not agree, or whose scale is ambiguous."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from rxn.errors import Diagnostic, Place, listing
from rxn.model.expression import Expr, name, variables
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.formulas.notation import abridged, quoted
from rxn.model.scheme import Scheme
from rxn.model.units.algebra import Atom, Unit, UnknownUnit
from rxn.model.units.catalogue import common_units
from rxn.model.units.lexicon import Lexicon
from rxn.model.units.measuring import AN_EXPONENT, CAST, unit_for
from rxn.model.units.solver import Demand, Inference, Spot

# For a formula and one of its parts, or None and a whole formula: each place where that part is written.
# It is worked out only when a message needs it.
Spots = Callable[[], Mapping[tuple[Expr | None, Expr], Sequence[Place]]]

_KINDS = {
    "a volume": {"length": 3},
    "an area": {"length": 2},
    "a length": {"length": 1},
    "a time": {"time": 1},
    "a rate": {"time": -1},
    "a mass": {"mass": 1},
    "an amount": {"substance": 1},
    "a molar mass": {"mass": 1, "substance": -1},
    "a concentration": {"substance": 1, "length": -3},
    "a mass per volume": {"mass": 1, "length": -3},
}
_TWO_ZEROS = (
    "temperature scales have different zeros, so no factor converts them; use one scale throughout, "
    "or convert by hand: T_K = (T/(1 [degC]) + 273.15)*(1 [K])"
)


@dataclass(frozen=True)
class Mismatch(Diagnostic):
    """An error about units that do not agree. `remark` stands beside the caret."""

    remark: str = ""

    @property
    def summary(self) -> str:
        return f"{self.message}: {self.remark}"

    def __str__(self) -> str:
        shown = str(Diagnostic(self.message, self.place))
        return f"{shown} {self.remark}" + (f"\n  hint: {self.hint}" if self.hint else "")


class UnitMessages:
    def __init__(
        self, scheme: Scheme, spots: Spots, lexicon: Lexicon, solution: Inference, unknowns: Mapping[str, UnknownUnit]
    ) -> None:
        self._scheme, self._spots, self._lexicon = scheme, spots, lexicon
        self._solution, self._unknowns = solution, unknowns

    def place(self, spot: Spot) -> Place | None:
        anchor, part = spot.anchor, spot.part
        if anchor is None or part is None:
            return anchor
        # A subtracted term is written without its sign, and a unit that ends a formula is no part of its tree.
        inner = part.args[0] if part.op in ("neg", "unit") else part
        for key in ((spot.whole, part), (spot.whole, inner), (None, part), (None, inner)):
            later = [place for place in self._spots().get(key, ()) if place.file == anchor.file and place >= anchor[:3]]
            if later and (key[0] is not None or min(later).line - anchor.line < 2):
                return min(later)
        return anchor

    def _told(self, unit: Unit) -> str:
        return self._lexicon.text(unit) if unit.powers else "a pure number"

    def mismatch(self, demand: Demand, have: Unit, want: Unit) -> Diagnostic:
        wording, spot = demand.wording, demand.spot
        have, want = self._lexicon.simplified(have), self._lexicon.simplified(want)
        message = wording.message
        if spot.call and (call := self.place(spot.call)) and spot.call.part:
            message += f", in the call {abridged(spot.call.part, 60)} on line {call.line}"
        remark = f"{wording.subject} is {self._told(have)}, but {wording.other} {self._told(want)}"
        hints = [self._fix(demand, have, want), *self._inferences(demand)]
        return Mismatch(message, self.place(spot), ". ".join(hints), remark)

    def _fix(self, demand: Demand, have: Unit, want: Unit) -> str:
        missing, part = self._lexicon.simplified(want / have), demand.spot.part
        if self._lexicon.mixes_temperatures(missing):
            return _TWO_ZEROS
        if "273" in demand.wording.other and ("degC", ()) in have.dimension():
            return _TWO_ZEROS
        if slips := self._miscased(have / want):
            return "letter case matters in a unit: {} is not {}".format(*slips[0])
        if demand.spot.call and demand.wording.hint:
            return "a bare number has no dimension, in a function or as its argument; give it its unit, as in 5 [mM]"
        if part is None and "a volume" in (_kind(missing), _kind(missing**-1)):
            return "a concentration needs its volume, and an amount has none: compartment V = 1 [L]: A, B"
        if demand.wording.hint:
            return demand.wording.hint.replace("{have}", self._lexicon.text(have))
        if part and not have.powers and evaluate(part) is not None:
            return unit_for(part.args[0] if part.op == "neg" else part, self._lexicon.text(want))
        if part and part.op == "/" and part.args[1].op == "unit" and evaluate(part.args[0]) is not None:
            return "a unit here belongs to the last number alone; write the value as one number"
        if demand.wording.other == CAST and not have.powers:
            return (
                f"a unit at the end converts the whole; to multiply by it, write (1 [{self._lexicon.text(want)}])*..."
            )
        factor, power = _bare_factor(part) if part else (None, 1)
        if factor and _kind(missing) in ("a time", "a rate"):
            return unit_for(factor, self._lexicon.text(missing**power))
        return self._missing_factor(missing, part, have, want)

    def _missing_factor(self, missing: Unit, part: Expr | None, have: Unit, want: Unit) -> str:
        text = self._lexicon.text
        ways = [(verb, x, self._having(x, part)) for verb, x in (("dividing", missing**-1), ("multiplying", missing))]
        verb, unit, names = min(ways, key=lambda way: (not way[2], not _kind(way[1]), text(way[1]).startswith("1/")))
        if not want.powers and (not names or (part and name(names[0]) in variables([part]))):
            return f"divide by a quantity of the same kind, or by (1 [{text(have)}])"
        example = f", such as {' or '.join(names[:2])}," if names else ""
        fix = f"{verb} by {_kind(unit) or f'something in {text(unit)}'}{example} would make them agree"
        is_constant = part and (part.op == "unit" or (part.op == "name" and part.value in self._scheme.parameters))
        if is_constant and want.powers and "[" not in text(want) and not (names and _kind(unit)):
            return f"give it a unit such as [{text(want)}]" + f"; or else {fix}" * bool(_kind(unit))
        return fix

    def _miscased(self, ratio: Unit) -> list[tuple[str, str]]:
        """The atoms whose other spelling would mend it, as mM would for mm."""
        return [
            (atom.text, other)
            for atom, power in ratio.atoms().items()
            for other in [atom.text[:-1] + atom.text[-1].swapcase()]
            if other != atom.text and other in common_units()
            if not (ratio * (Unit.of(Atom(other, *common_units()[other])) / Unit.of(atom)) ** power).dimension()
        ]

    def _having(self, unit: Unit, part: Expr | None) -> list[str]:
        """The quantities of this dimension, parameters first."""
        scheme, dimension = self._scheme, unit.dimension()
        return [
            quoted(text)
            for text in dict.fromkeys([*scheme.parameters, *self._unknowns])
            if text in self._unknowns and name(text) is not part
            if self._solution.of(self._unknowns[text]).dimension() == dimension
        ]

    def _inferences(self, demand: Demand) -> list[str]:
        """The fault may lie where a unit was inferred."""
        written = variables([demand.spot.part]) if demand.spot.part else []
        mentioned = [self._unknowns.get(variable.value) for variable in written]
        notes = []
        for unknown in dict.fromkeys([*mentioned, *demand.have.unknowns, *demand.want.unknowns]):
            if unknown and unknown.name and (reason := self._solution.reasons.get(unknown)) and reason is not demand:
                unit, place = self._solution.of(unknown), self.place(reason.spot)
                if place and not unit.unknowns and reason.wording is not AN_EXPONENT:
                    notes.append(f"line {place.line} makes {unknown.name} {self._told(unit)}")
        return [f"Where no unit is declared it is inferred: {listing(notes, most=3)}"] if notes else []

    def two_temperatures(self, unknown: UnknownUnit, unit: Unit) -> Diagnostic:
        """An undeclared E must not hide the slip in exp(-E/(R*T)), with R per kelvin and T in degrees Celsius."""
        message = f"{unknown.name or 'a number here'} would be in {self._lexicon.text(unit)}, which mixes temperatures"
        return Diagnostic(message, self.place(self._solution.reasons[unknown].spot), _TWO_ZEROS)

    def ambiguous_scale(self, unknown: UnknownUnit, spot: Spot, one: Unit, other: Unit | str) -> Diagnostic:
        """`other` is a second unit that fits, or else the reason to distrust the first."""
        text = self._lexicon.plainly(one)
        rest = f"it could be in {text} or in {self._lexicon.plainly(other)}" if isinstance(other, Unit) else other
        suggested = text.replace("[t]", "s")
        suggested = suggested if isinstance(other, Unit) and "[" not in suggested else "..."
        if unknown.name:
            message, example = f"{unknown.name} has no unit", f"{quoted(unknown.name)} [{suggested}]"
        else:
            message, example = (
                "this number has no unit",
                f"{abridged(spot.part, 40) if spot.part else ''} [{suggested}]",
            )
        hint = f"write the unit that is meant, as in {example}"
        return Diagnostic(f"{message}, and its scale is in doubt: {rest}", self.place(spot), hint)


def _bare_factor(formula: Expr) -> tuple[Expr | None, int]:
    """A number in a product that may have been meant to carry a unit, and its power there."""
    while formula.op in ("neg", "*", "/"):
        for position, arg in enumerate(formula.args):
            if arg.op == "number":
                return arg, -1 if position and formula.op == "/" else 1
        formula = formula.args[0]
    return None, 1


def _kind(unit: Unit) -> str | None:
    dimension = {kind: power for (kind, monomial), power in unit.dimension().items() if not monomial}
    plain = len(dimension) == len(unit.dimension())
    return next((text for text, powers in _KINDS.items() if plain and powers == dimension), None)
