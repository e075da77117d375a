"""A network as the tables and machine code of a `Model`."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Iterable, Sequence
from itertools import accumulate, chain

import numpy as np

from rxn.arrays import Array, Integers
from rxn.codegen.interpreter import Code
from rxn.codegen.ir import Body, Layout
from rxn.codegen.kernel import Kernel
from rxn.codegen.library import compiled
from rxn.model.expression import COMPARISONS, TIME, ZERO, Expr, choice, fold, name, number, substitute, walk
from rxn.model.formulas.calculus import rounding_bounds
from rxn.model.formulas.functions import primitive
from rxn.model.formulas.intervals import enclosures
from rxn.model.network import Network
from rxn.model.scheme import Event, Schedule, Scheme
from rxn.ode.events.queue import EventCode, Events
from rxn.stochastic.counting import UNIT, WINDOW_END, Counting, count
from rxn.stochastic.propensities import propensities_of
from rxn.stochastic.structs import ANY, Model

# Short lists of changes are padded to one length, so that the processor can predict the loop over them.
_PADDED_CHANGES = 3
_PLANS_KEPT = 4

# Formulas that are computed together; none stands for no code at all.
Group = tuple[Expr, ...]
# The slot that each quantity is copied from; and those that are computed instead, with their code.
_Reader = tuple[Integers, list[int], Kernel | None]

_preparing = threading.Lock()


class Plan:
    def __init__(self, network: Network, start: float, volume: float | None, are_whole: bool) -> None:
        self.counting = counting = Counting(network, start, volume)
        self.events = events = network.scheme.events
        propensities, slots = propensities_of(network.scheme, counting), counting.layout.state
        columns = [{slots[count(x)]: change for x, change in column.items()} for column in counting.columns]
        counts, self.warnings = counting.initial_counts(are_whole)
        constants = {formula: slot for slot, formula in enumerate(dict.fromkeys(p.constant for p in propensities))}
        conditions = [None if isinstance(event.trigger, Schedule) else event.trigger for event in events]
        formulas = [p.law for p in propensities] + [c and counting.in_counts([c])[0] for c in conditions]

        users: list[list[int]] = [[] for _ in slots]
        dependents: list[list[int]] = [[] for _ in slots]
        for index, formula in enumerate(formulas):
            if formula is None and index < len(propensities):
                for reactant in {propensities[index].first, propensities[index].second} - {UNIT}:
                    users[slots[reactant]].append(index)
            elif formula is not None:
                used = [slot for slot, change in columns[index].items() if change < 0] if index < len(columns) else []
                for slot in {*used, *(slots[node] for node in walk([formula]) if node.op == "variable")}:
                    dependents[slot].append(index)

        padding = [(slots[UNIT], 0)] * min(_PADDED_CHANGES, max(map(len, columns), default=0))
        padded = [[*column.items(), *padding[len(column) :]] for column in columns]
        self.dependencies = sum(map(len, dependents))
        self.names = [*counting.species, *(key.value for key in counting.assigned)]
        self.initial = np.array([*counts, *map(counting.known.get, counting.assigned), 1, 0], dtype=np.float64)
        self.constants = np.array([counting.known[key] for key in counting.layout.constants], dtype=np.float64)
        assigned, tests = set(network.scheme.assigned()), formulas[len(columns) :]
        groups: dict[str, list[Group]] = {
            "code": [(formula,) if formula else () for formula in formulas],
            "bounds_code": [
                enclosures([f], {TIME: (TIME, WINDOW_END)})[0] if f and TIME in walk([f]) else () for f in formulas
            ],
            "rounding_code": [_rounding(p.law) for p in propensities],
            "boundary_code": [_on_boundary(test) for test in tests],
            "scale_code": [(counting.scales[x],) if x in assigned and x in counting.scales else () for x in self.names],
        }
        constants_group, tests_group = tuple(constants) or (ZERO,), tuple(test or ZERO for test in tests)
        parts = [self._parts(event) for event in events]
        self._compile([constants_group, tests_group, *chain(*groups.values()), *chain(*(p.values() for p in parts))])
        demands = [*counting.demands.values(), *[ANY] * len(counting.assigned)]
        self.model = Model().hold(
            species=len(counts),
            reactions=len(columns),
            width=len(slots),
            initial=self.initial,
            constants=self.constants,
            demands=_integers(demands),
            rounds=counting.rounds,
            first=_integers(slots[p.first] for p in propensities),
            second=_integers(slots[p.second] for p in propensities),
            repeated=np.array([p.first is p.second is not UNIT for p in propensities], dtype=np.float64),
            constant_of=_integers(constants[p.constant] for p in propensities),
            constants_code=self._addresses[constants_group],
            change_starts=_starts(padded),
            changed=_integers(slot for slot, _ in chain(*padded)),
            changes=np.array([change for _, change in chain(*padded)], dtype=np.float64),
            user_starts=_starts(users),
            users=_integers(chain(*users)),
            dependent_starts=_starts(dependents),
            dependents=_integers(chain(*dependents)),
            has_dependents=_integers(any(dependents[slot] for slot in column) for column in columns),
            is_timed=any(groups["bounds_code"]),
            events=Events(count=len(events)).hold(
                each=list(map(self._event, events, parts)),
                conditions=self._code(tests_group),
                most_targets=max((len(event.assignments) for event in events), default=0),
            ),
            **{field: _integers(self._addresses[group] for group in listed) for field, listed in groups.items()},
        )
        self.most_results = max(2, len(constants))
        self._readers: dict[tuple[str, ...], _Reader] = {}

    def _compile(self, groups: list[Group]) -> None:
        distinct = [group for group in dict.fromkeys(groups) if group]
        self._library = compiled(_module(distinct, self.counting.layout))
        self._addresses = {group: self._library.address(f"group{index}") for index, group in enumerate(distinct)}
        self._addresses[()] = 0

    def _code(self, group: Group) -> Code:
        return Code(size=len(group), machine_code=self._addresses[group])

    def _assignments(self, event: Event) -> list[tuple[str, Expr]]:
        return sorted(event.assignments, key=lambda pair: pair[0] in self.counting.scales)

    def _parts(self, event: Event) -> dict[str, Group]:
        """The formulas for the fields of an `EventCode`."""
        at = event.trigger
        parts: dict[str, list[Expr | None]] = {
            "schedule": [*at.in_full()] if isinstance(at, Schedule) else [],
            "delay": [event.delay],
            "priority": [event.priority],
            "values": [value for _, value in self._assignments(event)],
        }
        return {field: tuple(self.counting.in_counts([x for x in part if x])) for field, part in parts.items()}

    def _event(self, event: Event, parts: dict[str, Group]) -> EventCode:
        slots, scales = self.counting.layout.state, self.counting.scales
        return EventCode().hold(
            targets=_integers(slots[count(x) if x in scales else name(x)] for x, _ in self._assignments(event)),
            is_persistent=event.persistent,
            takes_values_early=event.values_at_trigger,
            fires_at_start=bool(event.at_start),
            **{field: self._code(group) for field, group in parts.items() if group or field == "values"},
        )

    def _reader(self, names: Sequence[str]) -> _Reader:
        slots, formulas = self.counting.layout.state, self.counting.in_counts([name(text) for text in names])
        computed = [row for row, formula in enumerate(formulas) if formula not in slots]
        kernel = Kernel([formulas[row] for row in computed], self.counting.layout) if computed else None
        if kernel:  # Its machine code is made now, by one thread, before several share it.
            kernel.compile(is_hot=False)
        return _integers(slots.get(formula, 0) for formula in formulas), computed, kernel

    def values(self, names: Sequence[str], times: Array, states: Array) -> Array:
        """A row for each name, in the model's own terms, with a value for each time and state."""
        with _preparing:
            if (key := tuple(names)) not in self._readers:
                self._readers[key] = self._reader(names)
        copied, computed, kernel = self._readers[key]
        table = states.T[copied]
        if kernel:
            table[computed] = kernel.rows(times, states, self.constants).T
        return table


def _rounding(law: Expr | None) -> Group:
    """A bound on the law's rounding error, if it has a difference: nothing else can fall below zero by rounding."""
    plain = fold([law], primitive) if law else []
    return tuple(rounding_bounds(plain)) if any(node.op == "neg" for node in walk(plain)) else ()


def _on_boundary(condition: Expr | None) -> Group:
    """A condition on time in which sides that meet within an instant are equal: `t > 5` is false just after 5."""
    if not condition or TIME not in walk([condition]):
        return ()

    def widened(node: Expr, args: list[Expr]) -> Expr:
        plain = node.with_args(args)
        if node.op not in COMPARISONS or TIME not in walk([node]):
            return plain
        gap = node.args[0] - node.args[1]
        (later,) = substitute([gap], {TIME: TIME + Expr("abs", TIME) / number(10**14)})
        return choice(Expr("<=", Expr("abs", gap), Expr("abs", later - gap)), Expr(node.op, ZERO, ZERO), plain)

    return tuple(fold(fold([condition], primitive), widened))


def _module(groups: Sequence[Group], layout: Layout) -> str:
    declarations, lines = set(), []
    for index, group in enumerate(groups):
        body = Body(layout)
        for position, formula in enumerate(group):
            body.store(formula, position)
        declarations |= body.declarations
        head = f"define void @group{index}(double %t, ptr noalias %y, ptr noalias %p, ptr noalias %out) nounwind {{"
        lines += [head, *body.lines, "ret void", "}"]
    return "\n".join([*sorted(declarations), *lines])


def _integers(values: Iterable[int]) -> Integers:
    return np.fromiter(values, dtype=np.int64)


def _starts(lists: Iterable[Sequence[object]]) -> Integers:
    return _integers(accumulate(map(len, lists), initial=0))


_built: weakref.WeakKeyDictionary[Scheme, list[tuple[object, Plan]]] = weakref.WeakKeyDictionary()


def plan_for(network: Network, start: float, volume: float | None, are_whole: bool) -> Plan:
    """The network's plan. The last few are kept, so that a loop over seeds prepares its network once."""
    key, kept = (network.definitions, start, volume, are_whole), _built.get(network.scheme, [])
    for other, plan in kept:
        if other == key:
            return plan
    plan = Plan(network, start, volume, are_whole)
    _built[network.scheme] = [(key, plan), *kept[: _PLANS_KEPT - 1]]
    return plan
