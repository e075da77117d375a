"""The unit of a formula, the demands that its parts make, and the places in it where a factor may be needed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from rxn.errors import Place, RxnError
from rxn.model.expression import COMPARISONS, TIME, ZERO, Expr, fold, name, number, substitute
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.formulas.notation import abridged, show
from rxn.model.scheme import Scheme
from rxn.model.units.algebra import PURE, Exponent, Substitution, Unit, UnknownUnit, as_exponent
from rxn.model.units.lexicon import Lexicon
from rxn.model.units.solver import Demand, Message, Rank, Spot

_MOST_REPEATS = 100_000

CAST = "the unit after it is"
AN_EXPONENT = Message("an exponent has no dimension", "it must be")


class Measured(NamedTuple):
    """In `formula`, calls are written out, and a node `scaled` waits for the factor of the demand that is its value.

    A `bare` formula is made of numbers with no unit. `at` is where it is written.
    """

    formula: Expr
    unit: Unit
    at: Spot
    bare: bool = False


# The arguments of the function whose body is being measured.
Arguments = Mapping[Expr, Measured] | None


def unscaled(formula: Expr) -> Expr:
    def rule(node: Expr, args: list[Expr]) -> Expr:
        return args[0] if node.op in ("scaled", "unit") else node.with_args(args)

    return fold([formula], rule)[0]


def unit_for(bare: Expr, unit: str) -> str:
    """The advice for a bare number that stands where a unit is needed."""
    example = f"({show(bare)} [{unit}])" if bare.op == "number" else f"({abridged(bare, 40)})*(1 [{unit}])"
    return f"a bare number has no dimension here; give it its unit, as in {example}"


class Measurer:
    """`pinned` holds the exponents that count as their present value, and `moves` tells what varies in a run.

    `certain` has the units that are taken for granted. What they settle is `known`, and makes no demand.
    """

    def __init__(
        self,
        scheme: Scheme,
        lexicon: Lexicon,
        certain: Mapping[str, Unit],
        pinned: Mapping[Expr, Expr],
        moves: Callable[[Expr], bool],
    ) -> None:
        # Names that are declared alike share an unknown, and so their products, which are worked out once.
        species, shared = set(scheme.species), dict[tuple[Unit, bool], Unit]()
        for text, unit in certain.items():
            if (unit, text in species) not in shared:
                shared[unit, text in species] = Unit.of(UnknownUnit(text))
        self._units = {text: shared[unit, text in species] for text, unit in certain.items()}
        self.known = Substitution({one.unknowns[0]: unit for (unit, _), one in shared.items()})
        self._common: dict[tuple[Unit, ...], Unit] = {}
        self.unknowns: dict[str, UnknownUnit] = {}
        self.demands: dict[object, Demand] = {}
        # What the user gives as a plain number, and whose scale therefore must not be in doubt.
        self.numbered: dict[UnknownUnit, Spot] = {}
        self.addends: set[UnknownUnit] = set()
        self.bases: dict[UnknownUnit, Unit] = {}
        # Each exponent, with the unit of its base; None for the order of a reaction.
        self.exponents: list[tuple[Measured, Unit | None]] = []
        self._functions, self._places = scheme.functions, scheme.places
        self._lexicon, self._pinned, self._moves = lexicon, pinned, moves
        self._bodies: dict[str, dict[object, Measured]] = defaultdict(dict)
        self._repeats = 0

    def begin_statement(self) -> None:
        """The limit of work is for each statement. Places cannot tell them apart, since a family's share one."""
        self._repeats = 0

    def unit_of(self, text: str) -> Unit:
        if text not in self.unknowns:
            if text not in self._units:
                self._units[text] = Unit.of(UnknownUnit(text))
            (self.unknowns[text],) = self._units[text].unknowns
        return self._units[text]

    def common(self, *units: Unit) -> Unit:
        """An unknown unit, to which these are to be brought. If they leave no choice it is `known` at once."""
        if units in self._common:
            return self._common[units]
        common = Unit.of(unknown := UnknownUnit())
        if units and all(map(self.known.settles, units)):
            first, *others = map(self.known, units)
            if self._lexicon.is_simple(first) and all(other.powers == first.powers for other in others):
                self.known.solved[unknown], self._common[units] = first, common
        return common

    def demand(self, have: Unit, want: Unit, rank: Rank, spot: Spot, wording: Message) -> Demand | None:
        """None if it is known to hold. One that a statement makes again is kept once."""
        ratio = have / want
        if self.known.settles(ratio) and not self.known(ratio).powers:
            return None
        key = have, want, rank, spot, wording
        if not (demand := self.demands.get(key)):
            demand = self.demands[key] = Demand(*key, ratio)
        return demand

    def restated(self, part: Measured, want: Unit, rank: Rank, wording: Message) -> Expr:
        """The part in the wanted unit. A bare number has no dimension here, but 0 fits any."""
        if part.bare and evaluate(part.formula) == 0:
            return part.formula
        demand = self.demand(part.unit, want, rank, part.at, wording)
        return Expr("scaled", part.formula, value=demand) if demand else part.formula

    def assigned(self, part: Measured, want: Unit, rank: Rank, wording: Message) -> Expr:
        """The same, where a bare number takes the unit."""
        if part.bare and evaluate(part.formula) != 0:
            self.numbered[unknown := UnknownUnit()] = part.at
            part = Measured(part.formula, Unit.of(unknown), part.at)
        return self.restated(part, want, rank, wording)

    def branchwise(self, formula: Expr, at: Spot, fit: Callable[[Expr, Spot], Expr], frame: Arguments = None) -> Expr:
        """With `fit` applied to each branch, so that a bare one takes the unit that is wanted of the whole."""
        if formula.op != "if":
            return fit(formula, at)
        condition = self.measure(formula.args[0], _within(at, formula, formula.args[0]), frame).formula
        branches = (self.branchwise(arg, _within(at, formula, arg), fit, frame) for arg in formula.args[1:])
        return Expr("if", condition, *branches)

    def termwise(self, formula: Expr, at: Spot, want: Unit, wording: Message, is_term: bool = False) -> Expr:
        """A rate, in which each term and each branch answers for itself."""
        if formula.op == "neg":
            inside = at if formula.args[0].op not in ("+", "if") else _within(at, formula, formula.args[0])
            return Expr("neg", self.termwise(formula.args[0], inside, want, wording, is_term))
        if formula.op == "if":
            return self.branchwise(formula, at, lambda part, at: self.termwise(part, at, want, wording, is_term))
        if formula.op != "+" or self._is_bare(formula):
            fit = self.restated if is_term else self.assigned
            return fit(self.measure(formula, at), want, Rank.LAW, wording)
        return Expr("+", *(self.termwise(arg, _within(at, formula, arg), want, wording, True) for arg in formula.args))

    def _is_bare(self, formula: Expr) -> bool:
        return evaluate(formula) is not None

    def measure(self, node: Expr, at: Spot, frame: Arguments = None) -> Measured:
        if frame and node in frame:
            return frame[node]._replace(at=at)
        if node.op in ("name", "start", "time"):
            return Measured(node, self.unit_of("t" if node is TIME else node.value), at)
        if at.call or node.op in COMPARISONS:
            self._count_again((at.call or at).anchor)
        if node.op in ("number", "input"):
            return Measured(node, PURE, at, bare=True)
        if node.op == "unit":
            return self._with_unit(node, at, frame)
        parts = [self.measure(arg, _within(at, node, arg), frame) for arg in node.args]
        if node.op == "call":
            return self._call(node, parts, at)._replace(at=at)
        if node.op == "delay":
            lag = self.assigned(parts[1], self.unit_of("t"), Rank.LIKENESS, Message("a delay is a time", "t is"))
            return parts[0]._replace(formula=Expr("delay", parts[0].formula, lag), at=at)
        if all(part.bare for part in parts[node.op == "if" :]):
            return Measured(node.with_args([part.formula for part in parts]), PURE, at, bare=True)
        args, unit = self._operation(node.op, parts)
        return Measured(node.with_args(args), unit, at)

    def _count_again(self, statement: Place | None) -> None:
        """A function's body is measured at each call, and the x of 0 < x < 1 twice: nesting doubles the work."""
        self._repeats += 1
        if self._repeats > _MOST_REPEATS:
            raise RxnError("this formula is too long, when written out, for its units to be checked", statement)

    def _operation(self, op: str, parts: list[Measured]) -> tuple[list[Expr], Unit]:
        args, first = [part.formula for part in parts], parts[0].unit
        match op:
            case "*":
                return args, first * parts[1].unit
            case "/":
                return args, first / parts[1].unit
            case "neg" | "abs":
                return args, first
            case "sqrt":
                return args, first ** Fraction(1, 2)
            case "sign" | "and" | "or" | "not":
                return args, PURE
            case "^":
                return self._power(*parts)
            case "+":
                return self._sum(parts)
            case "if":
                branches, unit = self.alike(parts[1:], "the two branches have different units")
                return [args[0], *branches], unit
            case "min" | "max" | "mod":
                return self.alike(parts, f"the arguments of {op} have different units")
            case _ if op in COMPARISONS:
                return self.alike(parts, "the two sides of this comparison have different units")[0], PURE
        wording = Message(f"{op} takes a number with no dimension", "it must be")
        return [self.restated(part, PURE, Rank.LIKENESS, wording) for part in parts], PURE

    def alike(self, parts: Sequence[Measured], message: str) -> tuple[list[Expr], Unit]:
        units = [] if any(part.bare for part in parts) else [part.unit for part in parts]
        unit, wording = self.common(*units), Message(message, "the other is")
        return [self.assigned(part, unit, Rank.LIKENESS, wording) for part in parts], unit

    def _sum(self, terms: Sequence[Measured]) -> tuple[list[Expr], Unit]:
        """With a bare term the sum is a pure number, so that 1 - p is 0.95 where p is 5%."""
        unit = self.common(*(term.unit for term in terms))
        wording = Message("the terms of this sum have different units", "the rest is")
        if bare := [term.formula for term in terms if term.bare and evaluate(term.formula) != 0]:
            size = unscaled(bare[0].args[0] if bare[0].op == "neg" else bare[0])
            text, hint = abridged(size, 40), unit_for(size, "{have}")
            unit, wording = PURE, wording._replace(other=f"the {text} beside it is", hint=hint)
        self.addends.update(unknown for term in terms for unknown in term.unit.unknowns)
        return [self._term(term, unit, wording) for term in terms], unit

    def _term(self, term: Measured, unit: Unit, wording: Message) -> Expr:
        if term.formula.op != "neg":
            return self.restated(term, unit, Rank.LIKENESS, wording)
        return Expr("neg", self.restated(term._replace(formula=term.formula.args[0]), unit, Rank.LIKENESS, wording))

    def exponent(self, part: Measured) -> tuple[Expr, Exponent]:
        formula = self.restated(part, PURE, Rank.LIKENESS, AN_EXPONENT)
        (plain,) = substitute([unscaled(formula)], self._pinned)
        value = evaluate(plain)
        return formula, as_exponent(number(value) if isinstance(value, Fraction) else plain)

    def _power(self, base: Measured, power: Measured) -> tuple[list[Expr], Unit]:
        formula, exponent = self.exponent(power)
        if base.bare or self._moves(unscaled(formula)):
            wording = Message("a power whose exponent changes needs a base with no dimension", "it must be")
            return [self.restated(base, PURE, Rank.LIKENESS, wording), formula], PURE
        # A unit of its own lets (x/K)^n be converted inside the bracket.
        (inside,), unit = self.alike([base], "")
        self.exponents.append((power._replace(formula=formula), unit))
        self.bases[unit.unknowns[0]] = base.unit
        return [inside, formula], unit.raised(exponent)

    def _with_unit(self, node: Expr, at: Spot, frame: Arguments) -> Measured:
        unit = self._lexicon.written[node.value]
        wording = Message(f"this cannot be converted to {node.value}", CAST)
        return Measured(self.cast(node.args[0], _within(at, node, node.args[0]), unit, wording, frame), unit, at)

    def cast(self, formula: Expr, at: Spot, unit: Unit, wording: Message, frame: Arguments = None) -> Expr:
        """The formula in a unit that is written for the whole of it."""
        if formula.op == "if":
            return self.branchwise(formula, at, lambda part, at: self.cast(part, at, unit, wording, frame), frame)
        *others, last = formula.args if formula.op == "+" else (ZERO,)
        if others and unit.dimension() and self._is_bare(last) and not self._is_bare(formula):
            # In y + 5 [mM] the 5 is in mM, whether the unit is read as its own or as that of the sum.
            parts = [self.measure(term, _within(at, formula, term), frame) for term in others]
            terms, common = self._sum(parts)
            rest = Measured(Expr("+", *terms) if len(terms) > 1 else terms[0], common, parts[0].at)
            return Expr("+", self.restated(rest, unit, Rank.CONVERSION, wording), last)
        part = self.measure(formula, at, frame)
        return part.formula if part.bare else self.restated(part, unit, Rank.CONVERSION, wording)

    def _call(self, node: Expr, parts: list[Measured], at: Spot) -> Measured:
        """Each call is measured anew, since its arguments may have other units."""
        (arguments, body), known = self._functions[node.value], self._bodies[node.value]
        key = tuple((part.formula, part.bare, frozenset(part.unit.powers.items())) for part in parts)
        if key not in known:
            slots = [TIME if argument == "t" else name(argument) for argument in arguments]
            inside = Spot(self._places.get(name(node.value)), None, body, at.call or at)
            known[key] = self.measure(body, inside, dict(zip(slots, parts, strict=True)))
        return known[key]


def _within(at: Spot, whole: Expr, part: Expr) -> Spot:
    return Spot(at.anchor, whole, part, at.call)
