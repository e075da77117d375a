"""Each statement read on its own, into a draft of the model."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from lark import Token, Tree

from rxn.errors import Place
from rxn.language.diagnostics.mistakes import AS_WHOLE_RATE, DECIMAL_POINT
from rxn.language.expansion import File
from rxn.language.formulas import Scope
from rxn.language.inputs import series_of
from rxn.language.parser import span, text_of
from rxn.model.assumptions import claims_in
from rxn.model.expression import ONE, TIME, Expr, literal, name, op_named, substitute
from rxn.model.formulas.tidy import tidy
from rxn.model.scheme import Assumption, Event, Function, Law, Reaction, Schedule, Side, as_formula

Kind = Literal["value", "start", "equation", "function", "reaction"]

# The field of `Event` that each option sets, and its value if that is not a formula.
_OPTIONS = {
    "after": ("delay", None),
    "held": ("delay", None),
    "priority": ("priority", None),
    "values_at_trigger": ("values_at_trigger", True),
    "at_start": ("at_start", True),
    "not_at_start": ("at_start", False),
}
_WITH_EXPONENT = re.compile(r"[\d.]+[eE]\+\d+(?=[\s*]+[^\W\d])")


class Definition(NamedTuple):
    kind: Kind
    name: str
    formula: Expr
    place: Place
    file: File
    arguments: tuple[str, ...] = ()

    def function(self) -> Function:
        return Function(self.arguments, self.formula)


class UnitClaim(NamedTuple):
    """`k [1/s]`, which is a statement of its own, or the unit that ends a definition."""

    name: str
    text: str
    place: Place
    file: File
    is_statement: bool


@dataclass
class Draft:
    """What the statements say, before it is known which names are parameters."""

    species: dict[str, Place] = field(default_factory=dict)
    reactions: list[Reaction] = field(default_factory=list)
    # For each reaction, where its laws are.
    law_places: list[tuple[Place, ...]] = field(default_factory=list)
    definitions: list[Definition] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    targets: dict[str, Place] = field(default_factory=dict)
    fixed: dict[str, Place] = field(default_factory=dict)
    compartments: dict[str, Place] = field(default_factory=dict)
    homes: dict[str, str] = field(default_factory=dict)
    amounts: dict[str, Place] = field(default_factory=dict)
    units: list[UnitClaim] = field(default_factory=list)
    own_units: dict[str, Place] = field(default_factory=dict)
    assumptions: list[Assumption] = field(default_factory=list)
    # Each has the name of its unknown if it states that, and otherwise an empty one.
    algebraic: list[Definition] = field(default_factory=list)

    def add(self, tree: Tree[Any], scope: Scope, file: File) -> None:
        parts: list[Any] = tree.children
        match tree.data:
            case "reaction":
                self._reaction(tree, scope, file)
            case "equation":
                token = species_of_derivative(parts[0])
                self._define("equation", self._species(token, scope), parts, scope, file)
            case "algebraic":
                unknown, place = self._species(parts[1], scope) if parts[1] else "", scope.place(tree)
                self.algebraic.append(Definition("equation", unknown, scope.formula(parts[0]), place, file))
            case "input":
                for token in parts[0].children:
                    formula = Expr("input", TIME, value=series_of(scope.name(token), parts, scope))
                    self.definitions.append(Definition("value", formula.value.name, formula, scope.place(token), file))
            case "value":
                self._define("value", scope.name(parts[0]), parts, scope, file)
            case "signature":
                self._signature(parts, scope, file)
            case "fixed":
                self.fixed |= {self._species(token, scope): scope.place(token) for token in parts[0].children}
            case "amounts":
                self.amounts |= {scope.name(token): scope.place(token) for token in parts[0].children}
            case "measured":
                measured = "t" if parts[0] == "t" else scope.name(parts[0])
                self.units.append(UnitClaim(measured, scope.unit(parts[1]), scope.place(parts[0]), file, True))
            case "own_units":
                self.own_units |= {scope.name(token): scope.place(token) for token in parts[0].children}
            case "assume":
                self._assume(parts, scope)
            case "compartment":
                self._compartment(parts, scope, file)
            case "timed":
                if parts[2] is not None and parts[1] is None:
                    raise scope.fault(parts[2], "until needs a period", "write at 0 every 8 until 72: ...")
                times = [None if part is None else scope.formula(part) for part in parts[1:3]]
                self._event(Schedule(scope.formula(parts[0]), *times), tree, scope)
            case "triggered":
                self._event(scope.formula(parts[0]), tree, scope)

    def _species(self, token: Token, scope: Scope) -> str:
        species = scope.name(token)
        if species not in self.species:
            self.species[species] = scope.place(token)
        return species

    def _define(self, kind: Kind, defined: str, parts: list[Any], scope: Scope, file: File) -> None:
        formula = scope.whole(parts[-1])
        if formula.op == "unit" and kind in ("value", "start"):
            self.units.append(UnitClaim(defined, formula.value, scope.place(parts[0]), file, False))
        self.definitions.append(Definition(kind, defined, formula, scope.place(parts[0]), file, tuple(scope.arguments)))

    def _signature(self, parts: list[Any], scope: Scope, file: File) -> None:
        head, tokens = parts[0], parts[1].children
        if is_initial_value(parts[1]):
            self._define("start", self._species(head, scope), parts, scope, file)
            return
        if head == "rate":
            raise scope.fault(head, "a function cannot be named rate", "rate(...) marks a whole rate; rename it")
        arguments: list[str] = []
        for token in tokens:
            if token.type == "NUMBER":
                hint = f"{head}(0) is an initial value; for a change at a later time, write at {token}: {head} = ..."
                raise scope.fault(token, "a function's arguments are names", hint)
            arguments.append("t" if token == "t" else scope.name(token))
            if arguments[-1] in arguments[:-1]:
                raise scope.fault(token, f"two arguments are named {token}", "rename one")
        self._define("function", scope.name(head), parts, replace(scope, arguments=arguments), file)

    def _compartment(self, parts: list[Any], scope: Scope, file: File) -> None:
        compartment = scope.name(parts[0])
        self.compartments.setdefault(compartment, scope.place(parts[0]))
        if parts[1] is not None:
            self._define("value", compartment, parts[:2], scope, file)
        for token in parts[2].children if parts[2] else ():
            home = self.homes.setdefault(self._species(token, scope), compartment)
            if home != compartment:
                hint = f"a species is in one place; give the other pool its own name, such as {token}_{compartment}"
                raise scope.fault(token, f"{token} is already in {home}", hint)

    def _assume(self, parts: list[Any], scope: Scope) -> None:
        """A bare name shares the claim that follows it, as in `assume a, b real` and `assume u, v >= 0`."""
        # An assumption makes no parameter of a name, so that a misspelt one is found.
        aside, waiting = replace(scope, vocabulary=replace(scope.vocabulary, first_mentions={})), []
        hint = "write an inequality, as in assume N >= 0, a < 1; or lift a sign with assume r real"
        for part in parts:
            formula, is_real = aside.formula(part.children[0]), part.children[1] is not None
            is_name, claims = formula.op in ("name", "start"), claims_in(formula)
            if is_name and not is_real and part is not parts[-1]:
                waiting.append(formula)
                continue
            is_plain = is_name if is_real else all(claim.op in ("<", "<=", ">", ">=") for claim in claims)
            subject = formula if is_real or not is_plain else formula.args[0]
            if not is_plain or (waiting and subject.op not in ("name", "start")):
                raise scope.fault(part, "this cannot be assumed", hint)
            shared = [substitute([formula], {subject: other})[0] for other in waiting]
            self.assumptions += [Assumption(claim, scope.place(part)) for claim in (*shared, *claims)]
            waiting = []

    def _event(self, trigger: Schedule | Expr, tree: Tree[Any], scope: Scope) -> None:
        assignments: dict[str, Expr] = {}
        parts: list[Any] = tree.children
        for token, sign, formula in (assignment.children for assignment in parts[-1].children):
            target, value = scope.name(token), scope.formula(formula)
            if target in assignments:
                hint = "all right sides are evaluated before any is assigned, so combine the two"
                raise scope.fault(token, f"this event sets {target} twice", hint)
            if sign == "-=":
                value = Expr("+", name(target), Expr("neg", value))
            elif sign != "=":
                value = Expr(sign[0], name(target), value)
            assignments[target] = value
            self.targets.setdefault(target, scope.place(token))
        options: dict[str, Any] = {}
        for option in (part for part in tree.children if isinstance(part, Tree) and part.data in _OPTIONS):
            setting, flag = _OPTIONS[option.data]
            if setting in options:
                raise scope.fault(option, "this repeats or contradicts an earlier option", "keep one of them")
            if isinstance(trigger, Schedule) and option.data not in ("priority", "after", "values_at_trigger"):
                hint = "a timed event takes only after, values at trigger and priority"
                raise scope.fault(option, "this option needs a condition", hint)
            options[setting] = scope.formula(option.children[0]) if flag is None else flag
            if option.data == "held":
                options["persistent"] = False
        self.events.append(Event(trigger, tuple(assignments.items()), place=scope.place(tree), **options))

    def _reaction(self, tree: Tree[Any], scope: Scope, file: File) -> None:
        parts: list[Any] = tree.children
        title, left, arrow, right, rates, site = parts
        if arrow.type == "BACKWARD":
            left, right = right, left
        reactants, products = self._side(left, scope), self._side(right, scope)
        laws = [_law(law, scope) for law in rates.children]
        reversible = arrow.type == "BOTH_WAYS"
        if len(laws) > 1 + reversible:
            if re.search(r"\d,\d", text_of(rates, scope.line)):
                raise scope.fault(rates, "a comma cannot stand in a number", "use a decimal point", DECIMAL_POINT)
            message = "a reversible reaction has two rates" if reversible else "a one-way reaction has one rate"
            raise scope.fault(rates, message, "for both directions, write A <-> B @ k_forward, k_backward")
        if reversible and len(laws) == 1 and laws[0].mass_action:
            law = text_of(rates, scope.line)
            hint = f"write @ {law}, k_backward; or, if this is the net rate, @ rate({law})"
            raise scope.fault(rates, "a reversible reaction needs two rate constants", hint, AS_WHOLE_RATE)
        reaction = Reaction(
            reactants,
            products,
            laws[0],
            laws[1] if len(laws) > 1 else None,
            reversible,
            title and scope.name(title),
            site and scope.name(site),
            scope.place(tree),
        )
        if reaction.name:
            self.definitions.append(Definition("reaction", reaction.name, ONE, scope.place(title), file))
            if len(laws) == 1 and not laws[0].mass_action and laws[0].formula.op == "unit":
                self.units.append(UnitClaim(reaction.name, laws[0].formula.value, scope.place(title), file, False))
        self.reactions.append(reaction)
        self.law_places.append(tuple(scope.place(law) for law in rates.children))

    def _side(self, tree: Tree[Any], scope: Scope) -> Side:
        side: dict[str, int | Expr] = {}
        for term in tree.children:
            if text_of(term, scope.line) == "0":
                continue
            token, coefficient = _term(term, scope)
            species = self._species(token, scope)
            if species in side:
                coefficient = tidy([as_formula(side[species]) + coefficient])[0]
            value = literal(coefficient)
            if value is not None and value < 0:
                raise scope.fault(term, "a coefficient cannot be negative", f"move {species} to the other side")
            side[species] = int(value) if value is not None and value.denominator == 1 else coefficient
        return tuple(side.items())


def is_initial_value(arguments: Tree[Any]) -> bool:
    return len(arguments.children) == 1 and not str(arguments.children[0]).strip("0.")


def species_of_derivative(token: Token) -> Token:
    """The X of dX/dt."""
    text = token[1:].rpartition("/")[0].rstrip()
    first = span(token)[0] + 1
    return Token("NAME", text, start_pos=first, end_pos=first + len(text))


def _term(term: Tree[Any], scope: Scope) -> tuple[Token, Expr]:
    """The species and its coefficient, from `A`, `2 A`, `2*A` or `1/2 A`."""
    parts: list[Any] = term.children
    *factors, last = parts
    if isinstance(last, Tree) and last.data == "species":
        last = parts[-1].children[0]
        if number := _WITH_EXPONENT.match(scope.line.text, span(term)[0]):
            message = "a bare coefficient cannot have an exponent, since 2E1 means two of E1"
            raise scope.fault(term, message, f"put it in brackets: ({number[0]})")
    elif not isinstance(last, Token) or last.type != "NAME" or (factors and factors.pop() == "/"):
        ion = re.search(r"([^\W\d]\w*\+)$", scope.line.text[: span(term)[0]][-100:])
        hint = f"if this is a charge, write `{ion[1]}{last}`" if ion else "write the coefficient first, as in 2 A"
        raise scope.fault(term, "this term does not end in a species", f"{hint}; the empty side is 0")
    coefficient = scope.formula(factors[0]) if factors else ONE
    for sign, factor in zip(factors[1::2], factors[2::2], strict=True):
        coefficient = Expr(op_named(sign), coefficient, scope.formula(factor))
    return last, coefficient


def _law(node: Any, scope: Scope) -> Law:
    call, unit = node.children if isinstance(node, Tree) and node.data == "with_unit" else (node, None)
    if not (isinstance(call, Tree) and call.data == "call" and call.children[0] == "rate"):
        return Law(scope.whole(node), mass_action=True)
    if len(call.children) != 2:
        raise scope.fault(call, "rate(...) holds one formula", "for two directions, write @ rate(f), rate(g)")
    if isinstance(unit, Token):
        return Law(Expr("unit", scope.formula(call.children[1]), value=scope.unit(unit)), mass_action=False)
    return Law(scope.whole(call.children[1], closing=1), mass_action=False)
