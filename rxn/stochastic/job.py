"""A network with its options and seed, from which any run can be made by its number."""

from __future__ import annotations

import secrets
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from rxn.arguments import whole_number
from rxn.arrays import Array
from rxn.codegen.native import address
from rxn.errors import Diagnostic, warn
from rxn.memory import FEWER_POINTS, require_room
from rxn.model.network import Network
from rxn.ode.events.faults import warn_of_waiting
from rxn.ode.settings import STOCHASTIC, Settings
from rxn.parallel import Flag
from rxn.stochastic.faults import check_volumes, fault_of
from rxn.stochastic.loop import run_all
from rxn.stochastic.plan import Plan, plan_for
from rxn.stochastic.randomness import key_of
from rxn.stochastic.structs import CANCELLED, FINE, Workspace
from rxn.stochastic.sum_tree import tree_shape
from rxn.stochastic.tau_leaping import FEW_MOLECULES

MOST_STEPS = 100_000_000
ACCURACY = 0.03
_NOTABLE_SCARCITY = 0.1


class Outcome(NamedTuple):
    """Finished runs. `states` is by run, time and slot; the rest is the last run's own record."""

    states: Array
    run: Workspace
    held_at_start: Array
    event_times: Array
    log: Array


@dataclass(frozen=True)
class Job:
    """A stochastic problem. It can be pickled, and each process compiles the network for itself."""

    network: Network
    settings: Settings
    seed: int
    volume: float | None
    most_steps: int

    @classmethod
    def of(cls, network: Network, settings: Settings, volume: float | None, max_steps: int | None) -> Job:
        """Prepare the job. A fresh seed has 53 bits, so that it survives JSON and a spreadsheet."""
        seed = secrets.randbits(53) if settings.seed is None else settings.seed
        most_steps = MOST_STEPS if max_steps is None else min(whole_number(max_steps, "max_steps"), 2**62)
        job = cls(network, settings, seed, volume, most_steps)
        require_room(3 * len(settings.times) * job.plan.model.width, FEWER_POINTS)
        for warning in job.plan.warnings:
            warn(warning)
        return job

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "plan"}

    @cached_property
    def plan(self) -> Plan:
        return plan_for(self.network, self.settings.start, self.volume, self.settings.method != "langevin")

    def runs(
        self, first: int, count: int, cancel: Flag, event_room: int = 0, log_room: int = 0, patience: int = 2**62
    ) -> Outcome:
        """Make `count` runs from number `first` on, with room for so many times of events and logged states."""
        plan, model, key = self.plan, self.plan.model, key_of(self.seed)
        states, held = np.empty((count, len(self.settings.times), model.width)), np.zeros(len(plan.events))
        event_times, log = np.empty(event_room), np.empty((log_room, model.width + 1))
        run = self._workspace().hold(cancel=cancel, held_at_start=held, event_times=event_times, log=log)
        run.patience, run.event_room, run.log_room = patience, event_room, log_room
        done = run_all(address(model), address(run), address(key), first, count, address(states))
        if run.status not in (FINE, CANCELLED):
            raise fault_of(plan, run, f"seed {self.seed}" + (f", run {first + done}" if first + done else ""))
        check_volumes(plan, self.settings.times, states[:done])
        return Outcome(states, run, held, event_times[: run.events], log)

    def _workspace(self) -> Workspace:
        model, settings, times = self.plan.model, self.settings, self.settings.times
        first_leaf, nodes = tree_shape(model.reactions)
        # An output that falls on an event, to within rounding, shows the state after it.
        due = np.where(times > settings.start, times + np.maximum(1e-14 * np.abs(times), 1e-100), times)
        lengths = dict.fromkeys(["y", "ceilings", "allowance", "room", "gains", "losses"], model.width)
        lengths |= dict.fromkeys(["rate_constants", "rates", "later_rates", "is_critical"], model.reactions)
        lengths |= {"stream": 4, "results": self.plan.most_results, "tree": nodes, "before": nodes}
        block = np.zeros(sum(lengths.values()))
        starts = accumulate((8 * length for length in lengths.values()), initial=address(block))
        return Workspace(
            method=STOCHASTIC.index(settings.method),
            accuracy=settings.rtol or ACCURACY,
            longest_step=settings.step or np.inf,
            most_steps=self.most_steps,
            start=settings.start,
            last=times[-1],
            rows=len(times),
            first_leaf=first_leaf,
            **dict(zip(lengths, starts, strict=False)),
        ).hold(y=block, times_due=np.append(due, np.inf))

    def review(self, held_at_start: Array, scarce_time: float) -> None:
        """Warn of what the runs met. `scarce_time` is how long a run had a species near zero, on average."""
        for event, held in zip(self.network.scheme.events, held_at_start, strict=True):
            if held and event.at_start is None:
                warn_of_waiting(event)
        span = self.settings.times[-1] - self.settings.start
        if scarce_time > _NOTABLE_SCARCITY * span:
            message = (
                f"the Langevin equation is not reliable here: for {scarce_time / span:.0%} of the time "
                f"a reacting species has fewer than {FEW_MOLECULES} molecules"
            )
            warn(Diagnostic(message, hint="use the method tau or ssa"))
