"""Part of a model as a model of its own, and the species that can be left out because nothing depends on them."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import sympy

from rxn.errors import RxnError, listing
from rxn.model.assumptions import with_nonnegative
from rxn.model.equations import equations_of
from rxn.model.expression import ZERO, Expr, name, start, substitute, variables
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.formulas.notation import typed_name
from rxn.model.network import Network, require_values
from rxn.model.scheme import Scheme
from rxn.model.symbolic.symbols import values_but
from rxn.model.symbolic.to_sympy import to_sympy
from rxn.model.values import Values
from rxn.simulation.trajectory import resolved
from rxn.stability.autonomous import AutonomousSystem, as_float, confined, dynamics_of, independent_laws


def species_named(net: Network, names: Sequence[str]) -> list[str]:
    """The species that a user has named, as the model spells them. There must be one at least."""
    found = list(dict.fromkeys(resolved(net, names)))
    if (others := [text for text in found if text not in net.species]) or not found:
        message = f"{listing(others)} is not a species" if found else "no species is named"
        raise RxnError(message, hint=f"the species are {listing(net.species, most=12)}")
    return found


def right_sides_of(net: Network) -> dict[str, Expr]:
    return dict(zip(net.species, equations_of(net.scheme).right_sides, strict=True))


def subsystem(net: Network, sides: Mapping[str, Expr]) -> Network:
    """The model with only these equations, and no events. Each other species is a parameter, at its initial value."""
    scheme, held = net.scheme, [x for x in net.species if x not in sides]
    renamed = {start(x): name(x) for x in held}
    formulas = values_but(net, [*map(name, scheme.parameters)])
    formulas = {key: formula for key, formula in formulas.items() if key in net.definitions or key in renamed}
    written = zip(net.definitions, equations_of(scheme).written_out(list(net.definitions.values())), strict=True)
    at_start = {name(x): start(x) for x in sides} | renamed
    formulas |= {key: substitute([formula], at_start)[0] for key, formula in written if key.op == "name"}
    claims = substitute(equations_of(scheme).written_out([one.claim for one in scheme.assumptions]), renamed)
    part = Scheme(
        species=tuple(sides),
        parameters=(*scheme.parameters, *held),
        equations=dict(zip(sides, substitute(list(sides.values()), renamed), strict=True)),
        places=scheme.places,
        title=scheme.title,
        assumptions=tuple(replace(one, claim=claim) for one, claim in zip(scheme.assumptions, claims, strict=True)),
    )
    network = Network(part, {renamed.get(key, key): formula for key, formula in formulas.items()})
    return with_nonnegative(network, [x for x in sides if x not in scheme.equations])


def without_passive(sides: Mapping[str, Expr], kept: int = 0) -> dict[str, Expr]:
    """The equations without those of species that no other depends on, the last first, until `kept` are left."""
    left = dict(sides)
    while len(left) > kept:
        used = {
            key.value for x, side in left.items() for key in variables([side]) if key.op == "name" and key.value != x
        }
        if not (passive := [x for x in left if x not in used]):
            break
        del left[passive[-1]]
    return left


def without_end_products(dynamics: AutonomousSystem) -> tuple[AutonomousSystem, tuple[str, ...]]:
    """The system without the species that no rate depends on and no total bounds, which can pile up; and a note."""
    signs = [{np.sign(as_float(weight)) for weight in law} - {0} for law in dynamics.laws]
    totals = [law for law, found in zip(dynamics.laws, signs, strict=True) if len(found) == 1]
    kept, before = list(range(len(dynamics.species))), 0
    while len(kept) != before:
        used, before = set(variables([dynamics.right_sides[x] for x in kept])), len(kept)
        kept = [x for x in kept if dynamics.unknowns[x] in used or any(law[x] is not ZERO for law in totals)]
    dropped = [x for x in range(len(dynamics.species)) if x not in kept]
    if not (dropped and kept) or dynamics.bounds:
        return dynamics, ()
    columns: list[Sequence[Any]] = [dynamics.species, dynamics.right_sides, dynamics.start, dynamics.nonnegative]
    species, sides, starts, signed = (tuple(column[x] for x in kept) for column in columns)
    rows = [tuple(law[x] for x in kept) for law in dynamics.laws if all(law[x] is ZERO for x in dropped)]
    laws, dependent = independent_laws(rows, sides)
    names = [dynamics.species[x] for x in dropped]
    every = tuple(x for x in dynamics.every_species if x not in names)
    part = AutonomousSystem(species, sides, starts, signed, tuple(laws), dependent, dynamics.constants, every)
    part, _ = confined(part, always=True)
    if len(part.independent) == len(dynamics.independent):
        return dynamics, ()
    return part, (f"what may pile up is left out, since no rate depends on it: {listing(names, most=6)}",)


def free_species(dynamics: AutonomousSystem, count: int) -> list[int]:
    """The first species that the rates depend on, or failing that any, of which the totals fix no combination."""
    used = variables(dynamics.right_sides)
    order = sorted(range(len(dynamics.species)), key=lambda index: dynamics.unknowns[index] not in used)
    generic: Values = {key: 1 + math.sin(index) / 2 for index, key in enumerate(variables(dynamics.balances))}
    laws = np.array([[float(evaluate(weight, generic) or 0) for weight in law] for law in dynamics.laws])
    tangents = dynamics.link_matrix(laws)
    choices = map(list, combinations(order, count))
    return next(sorted(chosen) for chosen in choices if np.linalg.matrix_rank(tangents[chosen]) == count)


def plane_of(dynamics: AutonomousSystem) -> tuple[str, str] | None:
    """Two species whose rates depend on no other, once the conserved totals are used."""
    if len(dynamics.independent) == 2:
        first, second = (dynamics.species[index] for index in free_species(dynamics, 2))
        return first, second
    left = list(without_passive(dict(zip(dynamics.species, dynamics.right_sides, strict=True)), 2))
    return (left[0], left[1]) if len(left) == 2 < len(dynamics.independent) else None


def planar_part(net: Network, wanted: Collection[str] = ()) -> Network:
    """The model of two species that depend on no other, if it has more and no other is `wanted`; or else itself."""
    require_values(net)
    dynamics, _ = confined(dynamics_of(net))
    plane = plane_of(dynamics) if len(dynamics.independent) > 2 else None
    if plane is None or not {typed_name(text, net.species) for text in wanted} <= set(plane):
        return net
    return subsystem(net, {x: side for x, side in right_sides_of(net).items() if x in plane})


def reduced_rates(dynamics: AutonomousSystem, shown: Sequence[str]) -> list[sympy.Expr]:
    """The rates of the shown species, with the conservation laws put in for the others."""
    others = [sympy.Symbol(species) for species in dynamics.species if species not in shown]
    right_sides = to_sympy([dynamics.right_sides[dynamics.species.index(species)] for species in shown])
    others = others if any(side.has(*others) for side in right_sides) else []
    solved = next(iter(sympy.linsolve(list(map(sympy.expand, to_sympy(dynamics.balances))), others))) if others else ()
    return [side.xreplace(dict(zip(others, solved, strict=True))) for side in right_sides]
