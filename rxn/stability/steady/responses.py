"""The derivatives of a steady state by the values, and by the activity of each named reaction.

Where the Jacobian J is regular they solve J·S = -∂f/∂θ, with the conserved totals' own derivatives in place of the rows
that those make redundant. On a continuum the path decides, so there they are the limits of a run's sensitivities.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rxn.arrays import Array
from rxn.errors import RxnError
from rxn.memory import require_room
from rxn.model.expression import ONE, Expr, name
from rxn.model.network import Network
from rxn.model.scheme import Law, Reaction
from rxn.ode.integration import integrate
from rxn.ode.record import Record
from rxn.ode.settings import Settings
from rxn.ode.system import system_of
from rxn.simulation.sensitivity import MOST_EQUATIONS
from rxn.stability.steady.frozen import compiled_laws
from rxn.stability.steady.newton import NewtonMatrix
from rxn.stability.steady.plateaus import Rest

_FEWER = "name the values that matter, with --by (by= in Python)"


def with_activities(net: Network) -> tuple[Network, dict[str, Expr]]:
    """The network with each named reaction's rate times a parameter that is 1; and those, by reaction."""
    activities = {step.name: name(f"`{step.name}") for step in net.scheme.reactions if step.name}

    def scaled(step: Reaction) -> Reaction:
        if not step.name:
            return step
        forward, backward = (
            x and Law(activities[step.name] * x.formula, x.mass_action) for x in (step.law, step.backward)
        )
        return replace(step, law=forward or step.law, backward=backward)

    if not activities:
        return net, {}
    parameters = (*net.scheme.parameters, *(key.value for key in activities.values()))
    scheme = replace(net.scheme, reactions=tuple(map(scaled, net.scheme.reactions)), parameters=parameters)
    return Network(scheme, {**net.definitions, **dict.fromkeys(activities.values(), ONE)}), activities


def differentiated(rest: Rest, keys: list[Expr]) -> Record:
    """The state as a run of one row, with its sensitivities. One that has no limit is NaN."""
    system, net = rest.system, rest.system.network
    require_room(40 * len(keys) * system.size, _FEWER)
    is_followed = not rest.is_regular or bool(net.scheme.assigned())
    if is_followed and len(keys) * system.size > 5 * MOST_EQUATIONS:
        raise RxnError(f"this needs a run of more than {5 * MOST_EQUATIONS:,} equations", hint=_FEWER)
    times = rest.time * np.array([is_followed] if rest.is_regular else [1.0, 10.0, 30.0], dtype=float)
    run = integrate(net, Settings(0.0, times, "auto", 1e-10, None, None, 0), keys=keys)
    assert run.sensitivities is not None and run.differentiation
    record = system.record(rest.state)
    record.differentiation, record.sensitivities = run.differentiation, np.zeros((1, system.size, len(keys)))
    record.stretches = [record.stretches[0]._replace(p_derivatives=run.stretches[-1].p_derivatives)]
    if rest.is_regular:
        record.sensitivities = _solved(rest, run, record)[None]
    else:
        _, before, last = run.sensitivities
        floors = np.abs([*run.states, run.stretches[0].p[system_of(net.scheme).initial]]).max(axis=0)
        allowed = 1e-4 * np.abs(last) + 1e-6 * floors[:, None] / run.differentiation.sizes(system.p)
        record.sensitivities = np.where(np.abs(last - before) <= allowed, last, np.nan)[None]
    return record


def _solved(rest: Rest, run: Record, record: Record) -> Array:
    """`run` goes as far as the last event, and `record` holds the state with sensitivities of zero."""
    assert run.sensitivities is not None
    net, totals = rest.system.network, rest.totals
    system, laws = system_of(net.scheme), compiled_laws(net)
    right = -record.derivatives_of(system.clamped(system.right_sides))[0]
    # The weights may be volumes, or other values that are differentiated by.
    moved = np.zeros((laws.code.count, right.shape[1]))
    np.add.at(
        moved, laws.rows, record.derivatives_of(laws.formulas)[0] * (run.states[-1] - rest.state)[laws.columns, None]
    )
    right[totals.dependent] = totals.weights @ run.sensitivities[-1] + totals.mixing @ moved
    return NewtonMatrix(rest.system, totals, rest.state).solve(right)
