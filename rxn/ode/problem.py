"""A network as the driver takes it."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rxn.arguments import exact
from rxn.arrays import Array
from rxn.codegen.interpreter import Code
from rxn.codegen.ir import Layout
from rxn.codegen.native import ints, untyped
from rxn.errors import raise_all
from rxn.model.algebraic.linear import branch_signs, newton_formulas
from rxn.model.expression import ONE, TIME, ZERO, Expr, name, substitute, variable, walk
from rxn.model.formulas.calculus import gradients
from rxn.model.formulas.intervals import enclosures
from rxn.model.network import Network, require_values
from rxn.model.scheme import Event, Schedule, Scheme
from rxn.model.values import Values, faults_in, followers, work_out
from rxn.ode.events.enclosures import enclosure_of
from rxn.ode.events.queue import EventCode, Events
from rxn.ode.modes import Mode, TabulatedMode
from rxn.ode.structs import Followers, ModeCode, OdeProblem, Run
from rxn.ode.system import System, system_of


class Start(NamedTuple):
    """What the runs of one network begin with, beyond its scheme."""

    p: Array
    followers: Followers | None


class CompiledScheme:
    """Holds the `OdeProblem` and all that it points to. Threads add to it only under its lock."""

    def __init__(self, scheme: Scheme) -> None:
        self.system = system = system_of(scheme)
        self.lock = threading.Lock()
        self.modes: list[Mode] = []
        self._last: tuple[object, float, Start] | None = None
        self._followers: dict[tuple[tuple[Expr, Expr], ...], Followers] = {}
        self._lists: list[object] = []
        self.differentiations: dict[object, Any] = {}
        functions = [switch.function for switch in system.switches]
        timed = {index: g for index, g in enumerate(system.clamped(functions)) if system.is_timed[index]}
        triggers = {node.value for node in walk(system.conditions) if node.op == "level"}
        conditions = iter(system.conditions)
        events = Events(count=len(scheme.events)).hold(
            each=[self._event(event) for event in scheme.events],
            conditions=system.code(
                [ZERO if isinstance(e.trigger, Schedule) else next(conditions) for e in scheme.events]
            ),
            most_targets=max((len(event.assignments) for event in scheme.events), default=0),
        )
        self.struct = OdeProblem().hold(
            size=len(system.species),
            can_regrow=ints(system.can_regrow),
            is_reacting=ints(system.is_reacting),
            depends_on_time=system.depends_on_time,
            is_smooth=not (system.switches or scheme.events or system.residuals),
            constants=len(system.layout.constants),
            initial=system.initial.start,
            margins=system.margins.start,
            levels=system.margins.stop,
            switches=len(functions),
            is_floor=ints([switch.is_floor for switch in system.switches]),
            is_timed=ints(system.is_timed),
            is_trigger=ints([index in triggers for index in range(len(functions))]),
            compared=ints([_compared(system, gradient) for gradient in gradients(functions, system.layout.state)]),
            timed=enclosure_of(timed, system.layout, system.code),
            forcings=_forcing_bounds(system),
            events=events,
            warns_of_waiting=ints([event.at_start is None for event in scheme.events]),
            volumes=system.code(system.volumes) if system.volumes else None,
            contained=ints(system.contained),
            delays=system.lookups and system.lookups.struct(system.lock, system.layout, system.code),
        )
        if unknowns := list(system.residuals):
            residuals = system.clamped(list(system.residuals.values()))
            newton, signs = (system.code(formulas(residuals, unknowns)) for formulas in (newton_formulas, branch_signs))
            positions = ints([system.layout.state[unknown] for unknown in unknowns])
            self.struct.hold(unknown_count=len(unknowns), unknowns=positions, newton=newton, branch_signs=signs)
        self.add_mode(())

    def _event(self, event: Event) -> EventCode:
        system, (state, constants) = self.system, self.system.layout

        def code(*formulas: Expr | None) -> Code | None:
            return system.code(system.written_out([x for x in formulas if x])) if any(formulas) else None

        targets = [name(target) for target, _ in event.assignments]
        schedule = event.trigger if isinstance(event.trigger, Schedule) else None
        return EventCode().hold(
            schedule=schedule and code(*schedule.in_full()),
            delay=code(event.delay),
            priority=code(event.priority),
            values=code(*(value for _, value in event.assignments)) or system.code([]),
            targets=ints([state[target] if target in state else -1 - constants[target] for target in targets]),
            is_persistent=event.persistent,
            takes_values_early=event.values_at_trigger,
            fires_at_start=bool(event.at_start),
        )

    def add_mode(self, sliding: tuple[int, ...]) -> None:
        if all(mode.sliding != sliding for mode in self.modes):
            mode = (TabulatedMode if self.system.terms and not sliding else Mode)(self.system, sliding)
            mode.struct.index = len(self.modes)
            self.modes.append(mode)
            self._lists.append(dict(vars(self.struct)))  # A run in another thread may still be reading the old list.
            self.struct.hold(modes=[mode.struct for mode in self.modes], mode_count=len(self.modes))

    def mode_of(self, run: Run) -> Mode:
        return self.modes[ModeCode.from_address(untyped(run.mode)).index]

    def like(self, start: Start, network: Network) -> Start:
        """The same values, for a network of this scheme that has further switches."""
        p = np.zeros(len(self.system.layout.constants))
        p[: self.system.margins.start] = start.p[: self.system.margins.start]
        return Start(p, self.followers(network.scheme, network.definitions))

    def followers(self, scheme: Scheme, definitions: Mapping[Expr, Expr]) -> Followers | None:
        key = tuple(followers(scheme, definitions).items()) if scheme.events else ()
        if key and key not in self._followers:
            slots = ints([self.system.layout.constants[parameter] for parameter, _ in key])
            code = self.system.code([formula for _, formula in key])
            self._followers.setdefault(key, Followers().hold(code=code, slots=slots))
        return self._followers.get(key)

    def start(self, network: Network, time: float) -> Start:
        last = self._last
        if not (last and last[0] is network.known and last[1] == time):
            known = values_at_start(network, time)
            p = np.array([known.get(key) or 0 for key in self.system.layout.constants], dtype=np.float64)
            last = self._last = network.known, time, Start(p, self.followers(network.scheme, network.definitions))
        return last[2]


def values_at_start(network: Network, time: float) -> Values:
    """The exact value of each parameter and initial value, for a run that starts then."""
    known = network.known
    if time:
        known = work_out(network.scheme, network.definitions, exact(time, "start"))
        raise_all(faults_in(network.scheme, network.definitions, known))
    require_values(network)
    return known


def _forcing_bounds(system: System) -> Code | None:
    formulas, end = system.clamped(system.forcings), variable("end")
    triples = zip(enclosures(formulas, {TIME: (TIME, end)}), substitute(formulas, {TIME: end}), strict=True)
    results = [result for bounds, value in triples for result in (*bounds, value)]
    return system.code(results, Layout({end: 0}, system.layout.constants)) if results else None


def _compared(system: System, gradient: Mapping[Expr, Expr]) -> int:
    if len(gradient) != 1 or not system.residuals.keys().isdisjoint(gradient):
        return 0
    ((species, coefficient),) = gradient.items()
    return {ONE: 1, -ONE: -1}.get(coefficient, 0) * (1 + system.layout.state[species])


_built: weakref.WeakKeyDictionary[Scheme, CompiledScheme] = weakref.WeakKeyDictionary()


def compiled_scheme(scheme: Scheme) -> CompiledScheme:
    return _built.get(scheme) or _built.setdefault(scheme, CompiledScheme(scheme))
