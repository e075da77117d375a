"""When a volume jumps, the concentrations in it jump the other way, so that their amounts are conserved."""

from __future__ import annotations

import numpy as np

from rxn.arrays import Array
from rxn.errors import RxnError
from rxn.model.equations import homes
from rxn.model.expression import name
from rxn.ode.state import State


class Volumes:
    def __init__(self, state: State) -> None:
        self._state = state
        self._can_jump = bool(state.system.volumes and (state.system.switches or state.network.scheme.events))
        self.last: Array | None = None

    def note(self) -> None:
        """Take the present volumes as those from which the next jump is made."""
        if self._can_jump:
            self.last = self._state.evaluate(self._state.system.volumes)

    def follow(self, assigned: list[int]) -> bool:
        """Rescale all but the species that an event has just set. Says whether any volume has jumped."""
        state, earlier = self._state, self.last
        self.note()
        if self.last is None:
            return False
        contained = state.system.contained
        if not (self.last > 0).all():
            home = homes(state.network.scheme.compartments)[state.network.species[contained[self.last.argmin()]]]
            message = f"the volume of {home} is {self.last.min():g} at t = {state.t:.6g}, but must be positive"
            raise RxnError(message, state.network.scheme.places.get(name(home)), "stop before this time")
        if earlier is None or (earlier == self.last).all():
            return False
        state.y[contained] *= np.where(np.isin(contained, assigned), 1, earlier / self.last)
        return True
