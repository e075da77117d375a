"""The state at which a population rests when no one is infected."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

import sympy

from rxn.errors import RxnError, listing
from rxn.model.assumptions import with_nonnegative
from rxn.model.expression import ZERO, Expr, name, start, substitute, variables
from rxn.model.network import Network
from rxn.model.symbolic.symbols import values_but
from rxn.model.symbolic.to_sympy import to_sympy
from rxn.polynomials.elimination import UnsolvableError
from rxn.polynomials.inequalities import NEVER, simplest
from rxn.stability.autonomous import confined, dynamics_of, simplified
from rxn.stability.equilibria.polynomial_system import polynomial_systems
from rxn.stability.subsystem import right_sides_of, subsystem
from rxn.stability.symbolic.formulas import solutions
from rxn.stability.symbolic.symbols import positive_parts

State = dict[str, sympy.Expr]


def disease_free_states(
    net: Network, kept: Collection[Expr], infected: Collection[str], susceptible: Collection[str]
) -> Iterator[tuple[State, sympy.Basic]]:
    """Each such state, with the condition for it to exist and to be stable as long as no one is infected.

    Species that only count what has happened, such as deaths, stay at their initial values.
    """
    whole = right_sides_of(net)
    absent = simplified(substitute(list(whole.values()), {name(x): ZERO for x in infected}))
    sides = dict(zip(whole, absent, strict=True))
    if fed := [x for x in infected if simplified(substitute([sides[x]], values_but(net, kept)))[0] is not ZERO]:
        hint = "the infected are all the species that carry the infection, also the exposed and infected vectors"
        raise RxnError(
            f"{listing(fed)} can arise when there is no {listing(list(infected))}, so no state is disease-free",
            hint=hint,
        )
    used = variables(whole.values())
    part = with_nonnegative(subsystem(net, {x: side if name(x) in used else ZERO for x, side in sides.items()}))
    dynamics, _ = confined(dynamics_of(part, kept, _recovered_start(net, kept, infected, susceptible)))
    if not dynamics.species:
        yield dict(zip(dynamics.constants, to_sympy(list(dynamics.constants.values())), strict=True)), sympy.true
        return
    try:
        for system in polynomial_systems(dynamics, positive_parts(net, dynamics)):
            for triangle in system.triangular_sets(system.equations, system.nonzero):
                for solution in (one for one in solutions(system, triangle) if one.exists != NEVER):
                    if triangle.free or solution.equations():
                        raise UnsolvableError(
                            "it is not isolated" if triangle.free else "it is a root of a cubic or worse"
                        )
                    hurwitz, _ = solution.stability() if dynamics.independent else ([], False)
                    yield solution.state(), solution.written(simplest(solution.exists + hurwitz, solution.signs))
    except (UnsolvableError, ZeroDivisionError) as obstacle:
        reason = obstacle if isinstance(obstacle, UnsolvableError) else "the rates have no slope"
        raise RxnError(f"no formula was found for the disease-free state: {reason}") from None


def _recovered_start(
    net: Network, kept: Collection[Expr], infected: Collection[str], susceptible: Collection[str]
) -> Mapping[str, Expr]:
    """The initial state, with the infected counted among the susceptibles with which they share a conserved total."""
    put_in, (dynamics, _) = values_but(net, kept), confined(dynamics_of(net, kept))
    starts = {x: put_in.get(start(x), start(x)) for x in net.species}
    laws = [dict(zip(dynamics.species, law, strict=True)) for law in dynamics.laws]
    for x in infected:
        alike = [y for y in susceptible if any(law.get(x, ZERO) is law.get(y) is not ZERO for law in laws)]
        if alike:
            starts[max(alike, key=lambda y: net.initial[y] or 0)] += starts[x]
        starts[x] = ZERO
    return dict(zip(starts, simplified(list(starts.values())), strict=True))
