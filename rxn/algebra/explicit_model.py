"""A network's equations and events with nothing left implicit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from rxn.errors import RxnError
from rxn.model.equations import equations_of, homes
from rxn.model.expression import TIME, Expr, fold, name, substitute, variables, walk
from rxn.model.formulas.functions import DISCONTINUOUS
from rxn.model.network import Network
from rxn.model.scheme import Event, Schedule
from rxn.model.values import followers


class ExplicitModel:
    """Formulas in species, parameters and time. Parameters that follow one which events change are written out."""

    def __init__(self, net: Network) -> None:
        self._scheme = scheme = net.scheme
        self._equations = equations_of(scheme)
        self._following: dict[Expr, Expr] = {}
        for parameter, formula in followers(scheme, net.definitions).items():
            (self._following[parameter],) = fold([formula], Expr.with_args, dict(self._following))
        self.right_sides = dict(zip(scheme.species, self.written_out(self._equations.right_sides), strict=True))
        quantities = self._equations.quantities
        self.quantities = dict(zip(quantities, self.written_out(list(map(name, quantities))), strict=True))
        # The parameters that events set.
        self.changed = [target for target in scheme.assigned() if target not in self.right_sides]

    def written_out(self, formulas: Sequence[Expr]) -> list[Expr]:
        return substitute(self._equations.written_out(formulas), self._following)

    def events(self) -> list[Event]:
        """The events, written out. One that changes a volume also sets the concentrations, to conserve amounts."""
        inside = {x: volume for x, volume in self._equations.volumes.items() if x not in self._scheme.equations}
        volumes = dict(zip(inside, self.written_out(list(inside.values())), strict=True))
        moving = {TIME, *map(name, self.right_sides)}
        for species, volume in volumes.items():
            if any(node.op in DISCONTINUOUS and moving.intersection(variables([node])) for node in walk([volume])):
                compartment = homes(self._scheme.compartments)[species]
                raise RxnError(
                    f"the volume of {compartment} jumps by a formula, which algebra here cannot follow",
                    self._scheme.places.get(name(compartment)),
                    f"change it in an event, as in at 10: {compartment} = 2, or use rxn simulate",
                )
        return [self._explicit(event, volumes) for event in self._scheme.events]

    def _explicit(self, event: Event, volumes: dict[str, Expr]) -> Event:
        def out(formula: Expr | None) -> Expr | None:
            return formula and self.written_out([formula])[0]

        new = {name(target): self.written_out([value])[0] for target, value in event.assignments}
        after = dict(zip(volumes, substitute(list(volumes.values()), new), strict=True))
        diluted = {x: name(x) * volumes[x] / after[x] for x in volumes if after[x] is not volumes[x]}
        if event.values_at_trigger and event.delay and diluted:
            raise RxnError("algebra here cannot follow a delayed change of volume", event.place, "use rxn simulate")
        timing = self.written_out(event.timing())
        trigger = event.trigger
        when = Schedule(timing[0], out(trigger.period), out(trigger.last)) if isinstance(trigger, Schedule) else None
        changes = tuple((diluted | {target.value: value for target, value in new.items()}).items())
        delay, priority = out(event.delay), out(event.priority)
        return replace(event, trigger=when or timing[0], assignments=changes, delay=delay, priority=priority)
