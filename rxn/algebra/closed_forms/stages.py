"""A time course in stages, between timed events and the moments at which a piecewise rate switches."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import sympy

from rxn.algebra.closed_forms.laplace import NoClosedFormError
from rxn.algebra.closed_forms.systems import BlockSystem, Formulas
from rxn.algebra.closed_forms.zeros import NEVER, critical_parts, earliest, first_change_of_sign, first_zero
from rxn.algebra.evaluation import as_float
from rxn.algebra.signs import SignConditions, proven
from rxn.algebra.switches import resolved
from rxn.algebra.symbols import Symbols
from rxn.algebra.terms import ZERO, T, factored, fully_factored, is_zero, with_joined_exponentials
from rxn.errors import RxnError
from rxn.model.expression import Expr
from rxn.model.scheme import Event, Schedule

SIMULATE = "rxn simulate gives the time course as numbers"

_MOST_STAGES = 100
_LONGEST_EXACT = 30  # operations in a number that one stage hands to the next


@dataclass(frozen=True)
class Stage:
    """A stretch of time in which `formulas` solve `right_sides` from `state`. Their t is the time since `begin`."""

    begin: sympy.Expr
    length: sympy.Expr
    state: Formulas
    right_sides: Formulas
    formulas: Formulas


class StagedSolution:
    """The `stages` of the wanted variables, and of all that they depend on.

    The solution ceases at `until`. It also needs each of `sign_conditions` to keep its sign within its stage.
    """

    def __init__(self, symbols: Symbols, wanted: Collection[sympy.Symbol], signs: SignConditions) -> None:
        self._symbols, self._signs = symbols, signs
        variables, dynamics = symbols.variables, symbols.dynamics
        right_sides = dict.fromkeys(variables.values(), ZERO)
        rates = symbols.varying([*dynamics.right_sides.values()])
        right_sides |= zip(map(variables.get, dynamics.right_sides), rates, strict=True)
        events = [
            (event, {variables[x]: symbols.varying([value])[0] for x, value in event.assignments})
            for event in dynamics.events()
        ]
        needed: set[sympy.Symbol] = set()
        new = set(wanted)
        while new:
            needed |= new
            definitions = (right_sides, *(changes for _, changes in events))
            used = [formulas[x] for formulas in definitions for x in new & {*formulas}]
            new = {x for formula in used for x in formula.free_symbols if x in right_sides} - needed
        self._sides = {x: side for x, side in right_sides.items() if x in needed}
        self._due = [
            (time, {x: value for x, value in changes.items() if x in needed})
            for event, changes in events
            if needed & {*changes}
            for time in self._times(event)
        ]
        self.stages: list[Stage] = []
        self.sign_conditions: list[tuple[Stage, sympy.Expr]] = []
        self.until: sympy.Expr = NEVER
        self._run({x: start for x, start in symbols.starts().items() if x in needed})

    def _times(self, event: Event) -> Iterator[sympy.Expr]:
        def constant(formula: Expr | None) -> sympy.Expr | None:
            return None if formula is None else self._symbols.constant(formula)

        if not isinstance(event.trigger, Schedule):
            raise RxnError("there is no closed form for an event that waits on a condition", event.place, SIMULATE)
        if event.priority or event.delay:
            raise RxnError("there is no closed form for an event with a delay or a priority", event.place, SIMULATE)
        first, period, last = map(constant, event.trigger)
        assert first is not None
        times = [first]
        if period is not None:
            if last is None:
                hint = f"give it a last time with until; or {SIMULATE}"
                raise RxnError("there is no closed form for an event that repeats for ever", event.place, hint)
            if not (count := fully_factored((last - first) / period)).is_number:
                hint = "put in its times with --set, or all values with --numeric"
                raise RxnError("a closed form needs to know how often this event fires", event.place, hint)
            if count >= _MOST_STAGES:
                raise RxnError(f"a closed form would have more than {_MOST_STAGES} pieces", event.place, SIMULATE)
            times = [first + step * period for step in range(int(sympy.floor(count)) + 1)]
        return (time for time in times if self._signs.of(time) >= 0)

    def _run(self, state: Formulas) -> None:
        signs, begin = self._signs, ZERO
        while len(self.stages) < _MOST_STAGES:
            later = []
            for time, changes in self._due:
                if signs.of(time - begin) > 0:
                    later.append((time, changes))
                else:
                    state = state | {x: value.xreplace(state | {T: begin}) for x, value in changes.items()}
            self._due = later
            stage, arrived = self._stage(begin, state, earliest((time - begin for time, _ in later), signs))
            self.stages.append(stage)
            if stage.length == NEVER or self.until != NEVER:
                return
            begin = factored(begin + stage.length)
            state = {x: self._value_at(formula, stage.length) for x, formula in stage.formulas.items()} | arrived
        raise NoClosedFormError(f"it would have more than {_MOST_STAGES} pieces")

    def _value_at(self, formula: sympy.Expr, time: sympy.Expr) -> sympy.Expr:
        powers = [part for part in formula.atoms(sympy.Pow) if part.base.has(T) and not part.exp.is_number]
        spent = [part for part in powers if not part.exp.has(T) and is_zero(part.base.xreplace({T: time}))]
        formula = formula.xreplace({part: ZERO for part in spent if self._signs.of(part.exp) > 0})
        value = with_joined_exponentials(formula.xreplace({T: time}))
        if value.is_number and (value.has(sympy.Float) or sympy.count_ops(value) > _LONGEST_EXACT):
            return as_float(self._signs.point(value))
        return min(sympy.expand(value, power_exp=False), fully_factored(value), value, key=sympy.count_ops)

    def _stage(self, begin: sympy.Expr, state: Formulas, length: sympy.Expr) -> tuple[Stage, Formulas]:
        """The stage, and the exact values of the species that arrive at a threshold at its end."""
        signs = self._signs
        whole = {x: side.xreplace({T: begin + T}) for x, side in self._sides.items()}
        constants = {x: state[x] for x, side in whole.items() if side == 0}
        right_sides, switches = self._piece({x: side.xreplace(constants) for x, side in whole.items()}, state)
        system = BlockSystem(right_sides, state, signs)
        ends: dict[sympy.Expr, Formulas] = {length: {}}
        crossings = [(switch.xreplace(system.formulas), _threshold(switch, right_sides)) for switch in switches]
        crossings += [(course.radicand, {x: course.rest}) for x, course in system.extinctions.items()]
        for function, arrival in crossings:
            if (time := first_zero(function, signs)) is None:
                raise NoClosedFormError("the time at which a rate switches has no formula")
            ends.setdefault(time, {}).update(arrival)
        length = earliest(ends, signs)
        given = [part for side in right_sides.values() for part in critical_parts(side) if not part.has(*right_sides)]
        found = [part for formula in system.formulas.values() for part in critical_parts(formula)]
        roots = {part for side in right_sides.values() for part in side.atoms(sympy.Pow) if not part.exp.is_Integer}
        inner = [part.base for part in sorted(roots, key=sympy.default_sort_key) if part.base.is_Add]
        found += [part.xreplace(system.formulas) for part in inner if not system.extinctions]
        poles, undecided = [], []
        for part in dict.fromkeys([*system.kept_signs, *given, *found]):
            assumed = dict(signs.assumed)
            if (time := first_zero(part, signs)) is None:
                signs.assumed = assumed
                time = NEVER if part.free_symbols - {T} else first_change_of_sign(part, signs.point)
                undecided += [part] * (time == NEVER)
            poles.append(time)
        if (pole := earliest([length, *poles], signs)) != length:
            length, self.until = pole, begin + pole
        stage = Stage(begin, length, state, whole, system.formulas)
        self.sign_conditions += [(stage, part) for part in undecided]
        return stage, ends.get(length, {})

    def _piece(self, right_sides: Formulas, state: Formulas) -> tuple[Formulas, list[sympy.Expr]]:
        """The rates just after the stage begins, and the functions whose change of sign would alter them."""
        variables, now = [T, *right_sides], state | {T: ZERO}
        if any(
            part.has(*variables)
            for side in right_sides.values()
            for part in side.atoms(sympy.floor, sympy.ceiling, sympy.Mod)
        ):
            raise NoClosedFormError("a rate has steps without end")
        asked: dict[sympy.Expr, int] = {}

        def under(field: Formulas | None) -> Formulas:
            def sign(switch: sympy.Expr) -> int:
                # On the threshold, the first derivative along the flow that is not 0 says which side comes next.
                change = switch
                for _ in range(4 if field else 1):
                    if found := self._signs.of(change.xreplace(now)):
                        break
                    change = change.diff(T) + sum(change.diff(x) * rate for x, rate in (field or {}).items())
                asked[switch] = found
                return found

            asked.clear()
            return {x: resolved(side, variables, sign) for x, side in right_sides.items()}

        field = under(None)
        for _ in range(3):
            if field == (field := under(field)):
                break
        else:
            raise NoClosedFormError("it slides along a threshold at which its rate switches")
        for x, side in field.items():
            if side.xreplace(now).has(sympy.nan, sympy.zoo, sympy.I):
                raise NoClosedFormError(f"d{x.name}/dt has no finite real value at the start")
        return field, [switch for switch in asked if proven(switch) is None]


def _threshold(switch: sympy.Expr, species: Collection[sympy.Symbol]) -> Formulas:
    """The value at which a switch on one species alone is 0."""
    inside = switch.free_symbols & {T, *species}
    x = inside.pop() if len(inside) == 1 else T
    return {} if x == T or switch.diff(x).has(x) else {x: factored(x - switch / switch.diff(x))}
