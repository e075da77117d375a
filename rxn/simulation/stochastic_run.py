"""One stochastic run, as a `Trajectory`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rxn.arrays import Array
from rxn.memory import require_room
from rxn.ode.record import Record
from rxn.parallel import Flag, parallel_map
from rxn.simulation.trajectory import Trajectory
from rxn.stochastic.job import Job, Outcome
from rxn.stochastic.structs import CANCELLED

_EVENTS_EXPECTED = 4096
_ROUNDS_WITHOUT_A_THREAD, _FEW_DEPENDENTS = 64, 200


@dataclass(kw_only=True)
class _Counts(Record):
    """Each row has its own values of the parameters that events set, so there are no stretches."""

    job: Job
    slots: Array

    def compute(self, names: Sequence[str]) -> Array:
        return self.job.plan.values(names, self.times, self.slots).T


def single_run(job: Job, every_firing: bool) -> Trajectory:
    """One stochastic run, which is run 0 of the ensemble with the same seed."""

    def work(rooms: tuple[int, int], cancel: Flag) -> Outcome:
        return job.runs(0, 1, cancel, *rooms)

    # Only on a thread of its own can a run be interrupted, but most are over in the time that one takes to start.
    patience = _ROUNDS_WITHOUT_A_THREAD if job.plan.dependencies < _FEW_DEPENDENTS else 0
    outcome = job.runs(0, 1, np.zeros(1, dtype=np.int64), _EVENTS_EXPECTED, 0, patience)
    if outcome.run.status == CANCELLED:
        [outcome] = parallel_map(work, [(_EVENTS_EXPECTED, 0)], 1, None)
    times, (slots,), events, steps = job.settings.times, outcome.states, outcome.run.events, outcome.run.steps
    changes, width = (events + steps) * every_firing, slots.shape[1]
    require_room(3 * changes * (width + 1), f"stop earlier, or take the run at points and not at its {steps:,} firings")
    if changes or events > _EVENTS_EXPECTED:  # The same run again, now that it is known how much room it needs.
        [outcome] = parallel_map(work, [(events, changes)], 1, None)
    if every_firing:
        rows = np.vstack([np.append(job.settings.start, job.plan.initial), outcome.log])
        times, slots = np.append(np.minimum(rows[:, 0], times[-1]), times[-1]), np.vstack([rows[:, 1:], slots[-1]])
    job.review(outcome.held_at_start, outcome.run.scarce_time)
    states = job.plan.values(job.network.species, times, slots).T
    record = _Counts(job.network, times, states, job=job, slots=slots)
    # A condition such as t > 5 turns one rounding step after 5.
    record.event_times = np.array([float(f"{time:.15g}") for time in outcome.event_times])
    firings = steps if job.settings.method == "ssa" else None
    return Trajectory(record, job.seed, firings)
