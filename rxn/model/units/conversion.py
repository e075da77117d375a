"""From a model as it is written, with units, to one whose formulas hold exact factors in their place."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

from rxn.errors import Diagnostic, Place, RxnError, listing, raise_all
from rxn.model.equations import equations_of
from rxn.model.expression import TIME, Expr, fold, name, number, variables
from rxn.model.oversize import placed
from rxn.model.scheme import Factor, Measure, Scheme, Units
from rxn.model.units.algebra import TIME_DIMENSION, Atom, Unit, UnknownUnit, converted
from rxn.model.units.demands import Statements
from rxn.model.units.factors import filled
from rxn.model.units.lexicon import Lexicon
from rxn.model.units.measuring import Measurer, unscaled
from rxn.model.units.messages import Spots, UnitMessages
from rxn.model.units.solver import Demand, Inference, Message, Rank
from rxn.model.values import changing, work_out

_MOST_BITS = 900  # of a factor, which must fit in a float


@dataclass(frozen=True)
class Written:
    """A model whose formulas hold `unit` nodes, and where its parts are.

    `declared` has the text of each name's unit, and `replaced`, for an included file, those that it would have alone.
    """

    scheme: Scheme
    definitions: Mapping[Expr, Expr]
    lexicon: Lexicon
    declared: Mapping[str, str]
    replaced: Mapping[str, Mapping[str, Unit]]
    spots: Spots
    unit_places: Mapping[str, Place]
    equation_places: Mapping[str, Place]
    law_places: list[tuple[Place, ...]]


def with_factors(model: Written) -> tuple[Scheme, dict[Expr, Expr]]:
    """The model with its conversion factors. Raises for units that do not agree, and for an ambiguous scale."""
    lexicon = model.lexicon
    for species in model.scheme.species:
        lexicon.of_species.update(lexicon.written[model.declared[species]].atoms() if species in model.declared else ())
    with placed(model.scheme, model.definitions, "for its units to be checked", "give names to its parts"):
        time, pinned = _time_unit(model), dict[Expr, Expr]()
        inference = _checked(model, time, pinned)
        while more := inference.exponents_to_pin():
            inference = _checked(model, time, pinned := pinned | more)
        if time is None and not _can_be_time(inference.unit_of("t")):
            inference = _checked(model, Unit.of(Atom("[t]", Fraction(1), TIME_DIMENSION)), pinned)
    raise_all(inference.mismatches())
    raise_all(inference.ambiguous_scales())
    return inference.result()


def _time_unit(model: Written) -> Unit | None:
    lexicon = model.lexicon
    if "t" in model.declared:
        if not _can_be_time(unit := lexicon.written[model.declared["t"]]):
            message = f"t is time, and cannot be in {model.declared['t']}"
            raise RxnError(message, model.unit_places[model.declared["t"]], "use a unit such as s, h or day")
        return unit
    times = lexicon.times(lexicon.written)
    if len(times) > 1:
        texts = [lexicon.text(time) for time in times]
        second = [text for text, unit in lexicon.written.items() if unit.atoms().keys() & times[1].atoms().keys()]
        raise RxnError(
            f"this model has times in {listing(texts)}, so the unit of t must be given",
            model.unit_places[second[0]] if second else None,
            f"add a line such as t [{texts[0]}]",
        )
    return times[0] if times else None


def _can_be_time(unit: Unit) -> bool:
    """A model may also count time in a unit of its own, such as generations, or have scaled it away."""
    dimension = unit.dimension()
    if unit.unknowns or not dimension:
        return True
    ((kind, _), power), *others = dimension.items()
    return not others and power == 1 and (kind == "time" or str(kind).startswith("unit "))


def _checked(model: Written, time: Unit | None, pinned: Mapping[Expr, Expr]) -> _UnitCheck:
    """Declared units are taken for granted, which settles most demands at once.

    Not so if a species' scale may be in doubt, since the other readings must then weigh all the evidence.
    """
    check = _UnitCheck(model, time, pinned, trusts_declared=True)
    return _UnitCheck(model, time, pinned, trusts_declared=False) if check.may_doubt_a_species() else check


class _UnitCheck:
    def __init__(self, model: Written, time: Unit | None, pinned: Mapping[Expr, Expr], trusts_declared: bool) -> None:
        self._model, self._pinned, scheme = model, pinned, model.scheme
        moving = {TIME, *map(name, (*scheme.species, *equations_of(scheme).quantities))}
        declared = {text: model.lexicon.written[unit] for text, unit in model.declared.items()}
        declared |= {"t": time} if time else {}
        doubtful = {text for units in model.replaced.values() for text in units}
        certain = {text: unit for text, unit in declared.items() if trusts_declared and text not in doubtful}
        self._measurer = measurer = Measurer(
            scheme, model.lexicon, certain, pinned, lambda formula: not moving.isdisjoint(variables([formula]))
        )
        statements = Statements(scheme, measurer, model.declared, model.equation_places, model.law_places)
        self._definitions, self._scheme = statements.values(model.definitions), statements.scheme()
        self._flows, self._yields = statements.flows, statements.yields
        self._statements: dict[Place | None, Place | None] = {
            law: reaction.place
            for reaction, laws in zip(scheme.reactions, model.law_places, strict=True)
            for law in laws
        }
        self._declared = self._known(declared)
        self._species = set(scheme.species)
        self._with_factors: dict[Expr, Expr] = {}
        self._demands = sorted(measurer.demands.values(), key=self._order)
        self._solution = self._solved(self._declared, self._demands)
        self._messages = UnitMessages(scheme, model.spots, model.lexicon, self._solution, measurer.unknowns)

    def _known(self, units: Mapping[str, Unit]) -> dict[UnknownUnit, Unit]:
        return {self._measurer.unit_of(text).unknowns[0]: unit for text, unit in units.items()}

    def _order(self, demand: Demand) -> tuple[Rank, int, bool]:
        """The demand with the fewest unknowns is the best evidence. Among equals, a species sets the scale."""
        unknowns = demand.ratio.unknowns
        is_constant = self._species.isdisjoint(x.name for x in demand.have.given(self._measurer.bases).unknowns)
        return demand.rank, sum(x not in self._declared for x in unknowns), is_constant

    def _solved(self, declared: Mapping[UnknownUnit, Unit], demands: list[Demand], wary: bool = False) -> Inference:
        measurer = self._measurer
        return Inference({**measurer.known.solved, **declared}, demands, self._model.lexicon, measurer.numbered, wary)

    def unit_of(self, text: str) -> Unit:
        return self._solution(self._measurer.unit_of(text))

    def may_doubt_a_species(self) -> bool:
        has_open_species = not self._species <= self._model.declared.keys()
        return has_open_species and bool(self._solution.converting and self._measurer.numbered)

    def exponents_to_pin(self) -> dict[Expr, Expr]:
        """k*A^n with k in 1/(mM*s) is right only for n = 2. Such an n counts as its value, and cannot change."""
        ratios = (have / want for _, have, want in self._solution.broken)
        wanted = variables(part for ratio in ratios for _, monomial in ratio.dimension() for part in monomial)
        scheme, definitions = self._model.scheme, self._model.definitions
        values = {key: self._filled(formula) for key, formula in self._definitions.items()} if wanted else {}
        known = work_out(filled(self._scheme, unscaled, self._yields), values) if wanted else {}
        steady = set(wanted) - changing(scheme, definitions) - self._pinned.keys()
        return {key: number(value) for key in wanted if key in steady and isinstance(value := known.get(key), Fraction)}

    def mismatches(self) -> Iterator[Diagnostic]:
        """In each statement only the first kind of fault, since the others may follow from it."""
        seen: dict[Place | None, Message] = {}
        for demand, have, want in self._solution.broken:
            anchor = (demand.spot.call or demand.spot).anchor
            if seen.setdefault(self._statements.get(anchor, anchor), demand.wording) is demand.wording:
                yield self._messages.mismatch(demand, have, want)
        for power, base in self._measurer.exponents if not seen else ():
            is_converted = self._filled(power.formula) is not unscaled(power.formula)
            if is_converted and (base is None or self._solution(base).powers):
                message = "this exponent needs a conversion of its own, which leaves the unit of the power unclear"
                yield Diagnostic(message, self._messages.place(power.at), "give the exponent a name: n = ... [1]")
        for unknown in (*self._measurer.unknowns.values(), *self._measurer.numbered) if not seen else ():
            unit = self._solution.of(unknown)
            if unknown not in self._declared and self._model.lexicon.mixes_temperatures(unit):
                yield self._messages.two_temperatures(unknown, unit)
        for demand in self._solution.converting:
            primes = self._solution(demand.ratio).primes()
            if abs(sum(power * math.log2(prime) for (prime, _), power in primes.items())) > _MOST_BITS:
                yield Diagnostic("this conversion's factor is beyond all numbers", self._messages.place(demand.spot))

    def _other_readings(self) -> Iterator[Inference]:
        """What would have been inferred, had other evidence been taken first."""
        converting, species = set(self._solution.converting), self._species

        def precedence(demand: Demand) -> tuple[Rank, bool]:
            if demand not in converting:
                return demand.rank, True
            open_species = (x for x in demand.ratio.unknowns if x not in self._declared)
            is_telling = demand.rank == Rank.LAW and any(x.name in species for x in open_species)
            return Rank.LIKENESS if is_telling or demand.rank == Rank.RIVAL else demand.rank, False

        if converting:
            rivals = [replace(x, rank=Rank.LIKENESS) for x in converting if x.rank == Rank.RIVAL]
            rivals.sort(key=lambda demand: demand.spot.anchor or ())
            for ordered in (self._demands, self._solution.converting[::-1] + self._demands):
                yield self._solved(self._declared, rivals + sorted(dict.fromkeys(ordered), key=precedence))
        if any(self._solution(demand.ratio).powers for demand in self._demands):
            yield self._solved(self._declared, self._demands, wary=True)

    def ambiguous_scales(self) -> Iterator[Diagnostic]:
        numbered, lexicon, solution = self._measurer.numbered, self._model.lexicon, self._solution
        readings, time = list(self._other_readings()) if numbered else [], self.unit_of("t")
        alone = {
            file: self._solved(self._declared | self._known(units), self._demands)
            for file, units in self._model.replaced.items()
        }
        for unknown, spot in numbered.items():
            unit = solution.of(unknown)
            others = [solution(reading.of(unknown)) for reading in readings]
            if spot.anchor and spot.anchor.file in alone:
                others.append(solution(alone[spot.anchor.file].of(unknown)))
            if unknown in self._measurer.addends and not time.unknowns:
                # In (k - d)*x, with d per minute and t in hours, k could be per either.
                rates = [(x, power) for x, power in unit.atoms().items() if x.dimension == TIME_DIMENSION and power < 0]
                others += [unit * (time / Unit.of(atom)) ** power for atom, power in rates]
            if unit.dimension() and ("time", ()) not in unit.dimension():
                akin = [other for other in lexicon.written.values() if other.dimension() == unit.dimension()]
                others += akin if all((other / unit).primes() for other in akin) else []
            if other := next((x for x in others if (x / unit).primes() and not (x / unit).dimension()), None):
                yield self._messages.ambiguous_scale(unknown, spot, unit, other)
            elif pair := lexicon.clash(unit):
                reason = f"{lexicon.text(unit)} would fit, but mixes {pair[0].text} and {pair[1].text}"
                yield self._messages.ambiguous_scale(unknown, spot, unit, reason)

    def _filled(self, formula: Expr) -> Expr:
        return fold([formula], self._with_factor, self._with_factors)[0] if formula.args else formula

    def _with_factor(self, node: Expr, args: list[Expr]) -> Expr:
        if node.op != "scaled":
            return node.with_args(args)
        ratio = self._solution(node.value.ratio)
        return args[0] if not ratio.powers or ratio.dimension() else converted(args[0], ratio)

    def result(self) -> tuple[Scheme, dict[Expr, Expr]]:
        model, scheme = self._model, self._model.scheme
        definitions = {key: self._filled(formula) for key, formula in self._definitions.items()}
        names = ("t", *scheme.species, *scheme.parameters, *equations_of(scheme).quantities)
        found = {text: unit for text in names if not (unit := self.unit_of(text)).unknowns}
        measure_of, text_of = cache(_measure), cache(model.lexicon.text)
        units = Units(
            texts={text: model.declared.get(text) or text_of(unit) for text, unit in found.items()},
            declared=dict(model.declared),
            own=model.lexicon.own,
            pinned=frozenset(key.value for key in _with_sources(list(self._pinned), definitions)),
            measures={text: measure for text, unit in found.items() if (measure := measure_of(unit))},
            flows=tuple(measure_of(self._solution(flow)) for flow in self._flows),
            scheme=scheme,
            definitions={key: (formula, definitions[key]) for key, formula in model.definitions.items()},
        )
        return replace(filled(self._scheme, self._filled, self._yields), units=units), definitions


def _with_sources(keys: list[Expr], definitions: Mapping[Expr, Expr]) -> list[Expr]:
    for key in keys:  # The list grows as it is read.
        keys += [x for x in variables([definitions[key]] if key in definitions else []) if x not in keys]
    return keys


def _measure(unit: Unit) -> Measure | None:
    atoms = unit.atoms()
    if len(atoms) < len(unit.powers):
        return None
    return Measure(
        tuple(Factor(atom.text, atom.size, atom.dimension, Fraction(power)) for atom, power in atoms.items())
    )
