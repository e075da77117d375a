"""Whether the variables of dx/dt equations are populations: they start non-negative, and the equations keep them so."""

from __future__ import annotations

from collections.abc import Mapping

import sympy

from rxn.errors import RxnError, listing
from rxn.model.assumptions import declared_signs
from rxn.model.equations import equations_of
from rxn.model.expression import TIME, ZERO, Expr, name, start, substitute, variables
from rxn.model.formulas.notation import label, quoted
from rxn.model.network import Network
from rxn.model.symbolic.symbols import assumed_sign, values_but
from rxn.model.symbolic.to_sympy import to_sympy
from rxn.stability.autonomous import simplified

_MOST_VARIABLES = 40


def kept_nonnegative(net: Network, varied: Mapping[Expr, float] | None = None) -> tuple[str, ...]:
    """The variables with no declared sign, if it is proved that no run from this start takes any below zero.

    That is so if dx/dt >= 0 wherever x = 0 and no other is negative. `varied` gives the least value of each parameter
    that runs over a range. A file with no start says little, so it is not taken for populations if it is symmetric
    about the origin, as a linear system or a pitchfork is, or if a parameter may be negative.
    """
    scheme, declared, varied = net.scheme, declared_signs(net.scheme), varied or {}
    open_signs = tuple(x for x in scheme.species if x in scheme.equations and name(x) not in declared)
    if not 0 < len(open_signs) <= _MOST_VARIABLES or any(declared.get(name(x), 1) != 1 for x in scheme.species):
        return ()
    if scheme.algebraic or equations_of(scheme).delays:
        return ()
    kept = [*varied, *(name(text) for text, value in net.parameters.items() if value is None)]
    put_in = values_but(net, kept)
    sides = dict(zip(scheme.species, substitute(equations_of(scheme).right_sides, put_in), strict=True))
    signs = {key: assumed_sign(net, key) == 1 for key in kept} | {key: low >= 0 for key, low in varied.items()}
    signs |= dict.fromkeys([*map(name, scheme.species), TIME], True)
    symbols = {sympy.Symbol(label(key)): sympy.Dummy(real=True, positive=up or None) for key, up in signs.items()}
    starts = [put_in.get(start(x), start(x)) for x in open_signs]
    edges = [substitute([sides[x]], {name(x): ZERO})[0] for x in open_signs]
    try:
        if not all(part.xreplace(symbols).is_nonnegative for part in to_sympy(simplified([*starts, *edges]))):
            return ()
        if any(value != 0 for value in net.initial.values()):
            return open_signs
        is_signed = all(signs[key] for key in kept) and min(filter(None, net.parameters.values()), default=0) >= 0
        return open_signs if is_signed and not _is_odd(sides) else ()
    except RxnError:
        return ()


def _is_odd(sides: Mapping[str, Expr]) -> bool:
    """Whether f(-x) = -f(x), at one point that has nothing special about it."""
    formulas = to_sympy(list(sides.values()))
    point = {sympy.Symbol(label(key)): 0.37 + 0.11 * index for index, key in enumerate(variables(sides.values()))}
    mirrored = {symbol: -value if symbol.name in sides else value for symbol, value in point.items()}
    values = [(formula.subs(point), formula.subs(mirrored)) for formula in formulas]
    return all((here + there).is_real and abs(here + there) <= 1e-9 * abs(here) for here, there in values)


def quadrant_note(species: tuple[str, ...], consequence: str) -> str:
    """Says why only non-negative values count, and how to have the others."""
    subject = f"{listing(species, most=6)} start" if species[1:] else f"{species[0]} starts"
    return (
        f"{subject} non-negative and the equations keep {'them' if species[1:] else 'it'} so, so {consequence}; "
        f"'assume {quoted(species[0])} real' lifts that"
    )
