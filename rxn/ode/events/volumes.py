"""Native code for a jump in volume: the concentrations jump the other way, so that their amounts are conserved."""

from __future__ import annotations

from rxn.codegen.interpreter import evaluate
from rxn.codegen.native import copy
from rxn.ode.events.switch_states import refresh
from rxn.ode.sensitivity.jump_conditions import follow_volume_derivatives
from rxn.ode.structs import BAD_VOLUME, Run
from rxn.ode.workspace import fail


def note_volumes(run: Run) -> None:
    """Take the present volumes as those from which the next jump is made."""
    if run.problem.volumes:
        evaluate(run.problem.volumes, run.t, run.y, run.p, run.volumes)
        run.has_volumes = True


def follow_volumes(run: Run) -> bool:
    """Rescale all but the species that an event has just set. Says whether a volume has jumped."""
    problem, had_volumes, has_jumped = run.problem, run.has_volumes, False
    if not problem.volumes:
        return False
    copy(run.volumes, run.earlier_volumes, problem.volumes.size)
    note_volumes(run)
    if not had_volumes:
        copy(run.volumes, run.earlier_volumes, problem.volumes.size)
    if run.keys:
        follow_volume_derivatives(run)
    for position in range(problem.volumes.size):
        species, volume = problem.contained[position], run.volumes[position]
        if not volume > 0:
            fail(run, BAD_VOLUME, species, volume)
        elif volume != run.earlier_volumes[position]:
            has_jumped = True
            run.y[species] *= 1.0 if run.is_assigned[species] else run.earlier_volumes[position] / volume
        run.is_assigned[species] = False
    if has_jumped:
        refresh(run)
    return has_jumped
