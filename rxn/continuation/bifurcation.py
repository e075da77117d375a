"""`rxn.bifurcation`"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rxn.arguments import checked_span
from rxn.budget import checked_seconds, clock
from rxn.continuation.cycle_branches import cycles_of
from rxn.continuation.diagram import Diagram
from rxn.continuation.equilibrium_branches import EquilibriumBranches
from rxn.continuation.equilibrium_results import BifurcationPoint
from rxn.continuation.seeds import OFFSET, Seeds
from rxn.errors import OptionError, RxnError
from rxn.model.assumptions import with_nonnegative
from rxn.model.expression import Expr, variables
from rxn.model.formulas.notation import label
from rxn.model.network import Network, given, require_values
from rxn.model.values import as_definitions
from rxn.stability.autonomous import AutonomousSystem, confined, dynamics_of, warn_of_events
from rxn.stability.quadrant import kept_nonnegative
from rxn.stability.subsystem import without_end_products
from rxn.stability.vector_field import Flow

_ALGEBRA_SECONDS, _SECONDS = 9.0, 60.0


def bifurcation(
    net: Network,
    parameter: str,
    span: Sequence[float],
    *,
    values: Mapping[str, object] | None = None,
    seconds: float | None = None,
    nonnegative: bool = False,
) -> Diagram:
    """Follow the steady states and limit cycles as a parameter, or an initial value such as "A(0)", runs over `span`.

    Branches are followed from all equilibria at several values, so that detached ones are found too; and cycles from
    each Hopf point and from those that runs settle on. Their bifurcations are located to six digits.
    `seconds` limits the algebra that finds the starts (9), beyond which they come from a numeric search; and again
    the work on the cycles (60). A note says if either is cut short.
    The states are those that `assume` allows, and with `nonnegative` none has a variable below zero.

    >>> rxn.bifurcation(rxn.parse("dx/dt = r - 1 - x^2"), "r", (0, 2)).points
    (<saddle-node at 1>,)
    """
    net, span = given(net, values), checked_span(span, str(parameter))
    algebra, work = time_limits(seconds)
    net = with_nonnegative(net) if nonnegative else net
    dynamics, (key,), notes = varied_system(net, {parameter: span})
    seeds = Seeds(Flow(dynamics, key), span, algebra, clock() + algebra + max(work, _SECONDS))
    found, model = EquilibriumBranches(seeds), (net, key)
    with np.errstate(all="ignore"):
        found.run(seeds.first())
        points = tuple(found.point(crossing) for crossing in found.distinct_crossings())
        margins = [bound.margin for bound in dynamics.bounds]
        whole = (*map(found.branch, found.curves), *found.sampled_branches)
        branches = tuple(part for branch in whole for part in replace(branch, _model=model)._within(margins))
    points = tuple(replace(point, _model=model) for point in points if _is_in_range(point, dynamics, key))
    populations = tuple(x for x in kept_nonnegative(net, {key: span[0]}) if x in dynamics.every_species)
    cycles, notes = partial(cycles_of, found, model, work), (*found.notes(), *notes)
    return Diagram(net, label(key), span, branches, points, notes, cycles, dynamics.every_species, populations)


def time_limits(seconds: float | None) -> tuple[float, float]:
    """The seconds for the algebra, and for the rest."""
    return (_ALGEBRA_SECONDS, _SECONDS) if seconds is None else (checked_seconds(seconds), checked_seconds(seconds))


def varied_system(
    net: Network, spans: Mapping[str, tuple[float, float]]
) -> tuple[AutonomousSystem, list[Expr], tuple[str, ...]]:
    """The system with these values left open, their keys, and notes on what it leaves out."""
    inside = {text: low + OFFSET * (high - low) for text, (low, high) in spans.items()}
    keys = [key for text, value in inside.items() for key in as_definitions(net.scheme, {text: value})]
    if len(set(keys)) < len(keys):
        raise OptionError(f"{label(keys[0])} is varied twice")
    require_values(net.with_values(inside))
    dynamics, held = confined(dynamics_of(net, keys), always=True)
    part, dropped = without_end_products(dynamics)
    dynamics, dropped = (part, dropped) if set(variables(part.residuals)) >= set(keys) else (dynamics, ())
    for key in keys:
        if key not in variables(dynamics.residuals) or not dynamics.independent:
            hint = "an initial value matters only through a conserved total" if key.op == "start" else None
            raise RxnError(f"the equilibria do not depend on {label(key)}", net.scheme.places.get(key), hint)
    return dynamics, keys, (*held, *dropped, *warn_of_events(net))


def _is_in_range(point: BifurcationPoint, dynamics: AutonomousSystem, key: Expr) -> bool:
    there = dynamics.with_values({key: point.value}) if dynamics.bounds else dynamics
    return there.is_in_range([point.state[x] for x in dynamics.species])
