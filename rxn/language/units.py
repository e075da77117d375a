"""Units in a model's text: what each means, and to which name or formula it belongs."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any

from lark import Token, Tree, UnexpectedInput

from rxn.errors import Diagnostic, Fix, Place, RxnError, did_you_mean, nearest, raise_all, respellings
from rxn.language.assembly import standing_definitions
from rxn.language.formulas import Vocabulary
from rxn.language.parser import parse_unit
from rxn.language.statements import Draft, UnitClaim
from rxn.model.expression import Expr
from rxn.model.scheme import Scheme
from rxn.model.units.algebra import PURE, Unit
from rxn.model.units.catalogue import common_units
from rxn.model.units.conversion import Written, with_factors
from rxn.model.units.lexicon import Lexicon

_LARGEST_POWER = 100
_LONGEST = 200
USUAL_UNITS = (
    "s ms min h day week month year m cm mm um nm km L mL uL dL g kg mg ug ng lb mol mmol umol nmol M mM uM nM pM "
    "second minute hour litre liter metre meter gram mole molar J kJ cal kcal K degC degF percent molecule"
).split()


def apply_units(
    scheme: Scheme, definitions: Mapping[Expr, Expr], draft: Draft, vocabulary: Vocabulary
) -> tuple[Scheme, dict[Expr, Expr], list[Diagnostic]]:
    """The model with its units checked and inferred and with factors in their place, and likely slips."""
    faults = list(_taken_names(draft.own_units))
    lexicon = Lexicon(draft.own_units)
    for text, place in vocabulary.units.items():
        try:
            lexicon.add(text, _UnitParser(lexicon, text, place, scheme).unit())
        except RxnError as fault:
            faults += fault.diagnostics
    faults += _species_in_brackets(scheme, draft)
    raise_all(faults)
    slips: list[Diagnostic] = []
    declared = _declared(draft.units, lexicon, faults)
    replaced = _replaced(draft, vocabulary, lexicon, declared)
    for stray, is_likely_slip in _stray_names(scheme, draft, declared):
        (faults if is_likely_slip else slips).append(stray)
    raise_all(faults)
    equations = {d.name: d.place for d in standing_definitions(draft) if d.kind == "equation"}
    model = Written(
        scheme,
        definitions,
        lexicon,
        declared,
        replaced,
        lambda: vocabulary.spots,
        vocabulary.units,
        equations,
        draft.law_places,
    )
    return *with_factors(model), slips


def _taken_names(own: Mapping[str, Place]) -> Iterator[Diagnostic]:
    for text, place in own.items():
        if text in USUAL_UNITS or not text.isidentifier():
            message = (
                f"{text} is a unit already" if text in USUAL_UNITS else "a unit's name holds only letters, digits and _"
            )
            yield Diagnostic(message, place, "declare only units of your own, such as unit hare, cell")


def _species_in_brackets(scheme: Scheme, draft: Draft) -> Iterator[Diagnostic]:
    """A chemist's `@ k [S]` is no rate in siemens."""
    for reaction, places in zip(scheme.reactions, draft.law_places, strict=True):
        for step, place in zip(reaction.steps(), places, strict=True):
            if step.law.formula.op == "unit" and (text := step.law.formula.value) in draft.species:
                yield Diagnostic("a species takes no square brackets", place, f"write a product with a star: k*{text}")


def _stray_names(scheme: Scheme, draft: Draft, declared: Mapping[str, str]) -> Iterator[tuple[Diagnostic, bool]]:
    """Units declared for names that the model lacks, and whether each leaves another name without its unit."""
    names = {"t", *scheme.species, *scheme.parameters, *scheme.derived, *(r.name for r in scheme.reactions if r.name)}
    for claim in (claim for claim in draft.units if claim.name not in names and claim.is_statement):
        unitless = names - declared.keys()
        hint, fixes = did_you_mean(claim.name, unitless), respellings(claim.name, unitless)
        if claim.name in scheme.functions:
            hint, fixes = f"end the function's definition with the unit: {claim.name}(x) = ... [{claim.text}]", []
        message = f"the model has no quantity named {claim.name}" if hint else f"nothing uses {claim.name}"
        yield Diagnostic(message, claim.place, hint or "remove it, or check its spelling", fixes=fixes), bool(hint)


def _declared(claims: Iterable[UnitClaim], lexicon: Lexicon, faults: list[Diagnostic]) -> dict[str, str]:
    """Each name's unit. A statement such as `A [mM]` decides; failing that, the unit that ends its definition."""
    groups: dict[str, list[UnitClaim]] = {}
    for claim in claims:
        groups.setdefault(claim.name, []).append(claim)
    declared = {}
    for text, group in groups.items():
        rivals = [claim for claim in group if claim.is_statement] or group
        first, *others = (claim for claim in rivals if not any(claim.file in x.file.includes for x in rivals))
        declared[text] = first.text
        for other in others:
            if (lexicon.written[other.text] / lexicon.written[first.text]).powers:
                message = f"{text} already has the unit {first.text}, from line {first.place.line}"
                faults.append(Diagnostic(message, other.place, "keep one of them"))
    return declared


def _replaced(
    draft: Draft, vocabulary: Vocabulary, lexicon: Lexicon, declared: Mapping[str, str]
) -> dict[str, dict[str, Unit]]:
    """For each included file, the units that its bare numbers were written in, where others now hold."""
    replaced = {}
    for file in {included for claim in draft.units for included in claim.file.includes}:
        family = {file, *file.includes}
        own = _declared((claim for claim in draft.units if claim.file in family), lexicon, [])
        units = {text: lexicon.written[unit] for text, unit in own.items() if unit != declared[text]}
        times = lexicon.times(text for member in family for text in vocabulary.units_in_file.get(member.name, ()))
        if "t" not in own and "t" in declared and len(times) == 1:
            units["t"] = times[0]
        if units:
            replaced[file.name] = units
    return replaced


class _UnitParser:
    """Reads the text between one pair of square brackets."""

    def __init__(self, lexicon: Lexicon, text: str, place: Place, scheme: Scheme) -> None:
        self._lexicon, self._text, self._place, self._scheme = lexicon, text, place, scheme

    def unit(self) -> Unit:
        text = self._text
        if len(text) > _LONGEST:
            raise RxnError(f"a unit can have at most {_LONGEST} characters", self._place)
        try:
            unit = self._product(parse_unit(text))
        except UnexpectedInput:
            hint = "join units with * / and ^, as in [mol/L], [1/(mM*s)] or [m^-2]; a pure number is [1]"
            if (mended := re.sub(r"(?<=[^\W\d])(?=-\d)", "^", re.sub("^/", "1/", text))) != text:
                raise RxnError(
                    "this is not a unit", self._place, f"write [{mended}]", [Fix("[{x}]", x=mended)]
                ) from None
            raise RxnError("this is not a unit", self._place, hint) from None
        if any(
            not -_LARGEST_POWER <= power <= _LARGEST_POWER or power.denominator > 10**6
            for power in unit.powers.values()
        ):
            raise RxnError("this unit's power is too large, or has too many digits", self._place)
        return unit

    def _product(self, tree: Tree[Any]) -> Unit:
        unit, sign, has_divided = PURE, None, False
        for part in tree.children:
            if isinstance(part, Token):
                sign, has_divided = part, has_divided or part == "/"
                continue
            if has_divided and sign is None:
                hint = "put all that divides in brackets, as in [1/(mM*s)] or [mg/(100 mL)]"
                raise RxnError("it is unclear how much of this unit is below the line", self._place, hint)
            base, *exponent = part.children
            factor = self._base(base) ** self._exponent(exponent)
            unit, sign = unit / factor if sign == "/" else unit * factor, None
        return unit

    def _exponent(self, tokens: Iterable[Any]) -> Fraction:
        above, _, below = ("".join(token for token in tokens if token) or "1").partition("/")
        return self._number(above) / self._number(below or "1")

    def _number(self, text: str) -> Fraction:
        if not 1e-100 < abs(float(text)) < 1e100:
            raise RxnError(f"a unit cannot hold the number {text}", self._place)
        return Fraction(text)

    def _base(self, base: Any) -> Unit:
        if isinstance(base, Tree):
            return self._product(base)
        if base.type == "NUMBER":
            return self._lexicon.multiple(self._number(base))
        unit = self._lexicon.named(str(base))
        if unit is None:
            hint, spellings = self._advice(str(base))
            fixes = [Fix("{x}", "«{old}»", x=text, old=str(base)) for text in spellings]
            raise RxnError(f"there is no unit named {base}", self._place_of(base), hint, fixes)
        return unit

    def _place_of(self, word: str) -> Place:
        place = self._place
        found = re.compile(rf"(?<!\w){re.escape(word)}(?!\w)").search(place.text, place.column - 1)
        inside = found and found.start() < place.column + place.width
        return place._replace(column=found.start() + 1, width=len(word)) if found and inside else place

    def _advice(self, word: str) -> tuple[str, list[str]]:
        """The hint, and what could stand in the word's place."""
        known = [*self._lexicon.own, *USUAL_UNITS]
        if word in (*self._scheme.species, *self._scheme.parameters) and word not in known:
            return f"square brackets hold a unit; for a product, write a star and no brackets: k*{word}", []
        if (power := re.fullmatch(r"(\D+)(\d)", word)) and (power[1] in common_units() or power[1] in known):
            return f"for a power write {power[1]}^{power[2]}", [f"{power[1]}^{power[2]}"]
        # Letter case matters here, since mM is not mm, so each spelling is offered.
        alike = [text for text in known if text.casefold() == word.casefold()]
        if alike := alike or list(filter(None, [nearest(word, known)])):
            return f"did you mean {' or '.join(alike)}? For a unit of your own, add the line: unit {word}", alike
        return f"if it is your own, add the line: unit {word}", []
