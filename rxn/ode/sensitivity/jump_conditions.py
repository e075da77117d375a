"""A run of a network with its variational equations, carried across events and switches.

When θ moves a stop's time by τ' = dτ/dθ, the state at that moving time changes by s + f τ'. That total is what passes
through the stop unchanged, or through an event's own derivative; afterwards the new f τ' is taken off again.
"""

from __future__ import annotations

import math

import numpy as np

from rxn.arrays import Array
from rxn.errors import Diagnostic, RxnError, warn
from rxn.model.expression import ZERO, Expr, name
from rxn.model.network import Network
from rxn.model.scheme import Schedule
from rxn.ode.events.queue import Pending
from rxn.ode.events.switch_states import Crossings, levels_of, same
from rxn.ode.integration import Run
from rxn.ode.sensitivity.forward_equations import Tangents, slope_name
from rxn.ode.settings import Settings
from rxn.ode.state import instant


class ShiftingRun(Run):
    def __init__(
        self,
        tangents: Tangents,
        net: Network,
        settings: Settings,
        stops_at_zero: tuple[str, ...] = (),
        most_work: float = math.inf,
    ) -> None:
        super().__init__(tangents.network(net), settings, stops_at_zero, most_work)
        self._tangents, self._plain, self._size = tangents, net, len(net.species)
        slots = self.state.system.layout.constants
        self._slots = [slots[name(slope_name("t", key))] for key in tangents.keys]
        self._of_switch: Array | None = None
        self._is_grazing = self._has_grazed = False
        self._due: dict[Pending, Array] = {}
        self._volume_slopes: Array | None = None
        self._compiled: dict[tuple[tuple[Expr, ...], bool], list[Expr]] = {}

    def _again(self, stops_at_zero: tuple[str, ...]) -> Run:
        return ShiftingRun(self._tangents, self._plain, self.settings, stops_at_zero, self._most_work)

    def _slopes(self, formulas: list[Expr], timed: bool) -> Array:
        """A row for each formula and a column for each key."""
        key = tuple(formulas), timed
        if key not in self._compiled:
            self._compiled[key] = [slope for row in self._tangents.of(formulas, timed) for slope in row]
        return self.state.evaluate(self._compiled[key]).reshape(len(formulas), len(self._slots))

    def _rates(self) -> Array:
        """Of the model's own species."""
        state = self.state
        return state.mode.rates(state.t, state.y, state.p)[: self._size]

    def _move_to(self, shift: Array) -> None:
        state = self.state
        if (change := shift - state.p[self._slots]).any():
            state.y[self._size :] += np.outer(change, self._rates()).ravel()
            state.p[self._slots] = shift

    def _settle(self, crossings: Crossings | None) -> None:
        self._is_grazing = False
        self._of_switch = None if crossings is None else self._shift_of_switches(crossings)
        if self._of_switch is not None:
            self._move_to(self._of_switch)
        self._volume_slopes = self._relative_volume_slopes()
        state, fired, rates = self.state, len(self.events.times), self._rates() if self._is_grazing else None
        super()._settle(crossings)
        if rates is not None and (len(self.events.times) > fired or not np.allclose(rates, self._rates(), 1e-6, 0)):
            self._has_grazed = True
            message = f"at t = {state.t:.6g} a threshold is reached at zero speed, so the derivatives after that"
            warn(Diagnostic(f"{message} are not reliable", hint="move the threshold to where the state still moves"))

    def _shift_of_switches(self, crossings: Crossings) -> Array | None:
        """τ' = -(dg/dθ)/(dg/dt), for the switches that are changing."""
        state, system = self.state, self.state.system
        if not system.first_landmark:
            return None
        ahead = levels_of(state.mode.guards(state.t + instant(state.t), state.y, state.p), system.is_floor)
        changing = system.is_timed & ~same(ahead, state.levels)
        indices = [
            i
            for i in range(system.first_landmark)
            if changing[i] or (i in crossings and (system.is_floor[i] or state.levels[i]))
        ]
        flows = state.mode.flows(state.t, state.y, state.p)
        self._is_grazing = not self._has_grazed and any(not flows[i] for i in indices if i in crossings)
        shifts = [-self._slopes([system.switches[i].function], False)[0] / flows[i] for i in indices if flows[i]]
        if any(not np.allclose(shift, shifts[0], rtol=1e-6, atol=0) for shift in shifts[1:]):
            message = f"at t = {state.t:.6g} conditions change together that a parameter would part"
            warn(Diagnostic(f"{message}, so the derivatives after that are not reliable", hint="set their times apart"))
        return shifts[0] if shifts else None

    def on_trigger(self, pending: Pending) -> None:
        delay = self.state.network.scheme.events[pending.index].delay
        self._due[pending] = self.state.p[self._slots] + self._slopes([delay or ZERO], True)[0]

    def before_event(self, pending: Pending) -> None:
        trigger = self.state.network.scheme.events[pending.index].trigger
        if not isinstance(trigger, Schedule):
            self._move_to(self._due.pop(pending))
        else:
            parts = [trigger.first, trigger.period or ZERO]
            first, period = self.state.evaluate(self.state.system.written_out(parts))
            self._move_to(
                np.array([1, round((pending.time - first) / period) if period else 0]) @ self._slopes(parts, False)
            )
        self._volume_slopes = self._relative_volume_slopes()

    def _leave(self) -> None:
        if self._of_switch is not None:
            self._move_to(self._of_switch)
        self._volume_slopes = self._relative_volume_slopes()
        super()._leave()
        if self.state.sliding:
            message = f"from t = {self.state.t:.6g} the state slides along a threshold, where rxn has no sensitivities"
            raise RxnError(message, hint="smooth the switch, as in S/(S + K) with a small K")

    def _output(self) -> None:
        self._move_to(np.zeros(len(self._slots)))
        super()._output()

    def _relative_volume_slopes(self) -> Array | None:
        volumes = self.state.system.volumes
        return self._slopes(volumes, True) / self.state.evaluate(volumes)[:, None] if volumes else None

    def _follow_volumes(self, assigned: list[int]) -> None:
        """x V is conserved, and so is its derivative, (s + x V'/V) V."""
        state, earlier = self.state, self._volume_slopes
        if earlier is None:
            return super()._follow_volumes(assigned)
        before, old = state.y.copy(), self.volumes.last
        super()._follow_volumes(assigned)
        self._volume_slopes = later = self._relative_volume_slopes()
        slopes, new = state.y[self._size :].reshape(len(self._slots), -1), self.volumes.last
        if old is not None and new is not None and later is not None:
            for row, species in enumerate(state.system.contained):
                if species not in assigned:
                    slopes[:, species] += before[species] * (earlier[row] - later[row])
                    slopes[:, species] *= old[row] / new[row]
        return None
