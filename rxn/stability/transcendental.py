"""Formulas for equilibria where the rates hold exp, log or a power whose exponent is a symbol.

sympy's solver may drop roots, so nothing here is complete. What it returns is checked by putting it back in.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

import sympy

from rxn.errors import RxnError
from rxn.model.expression import Expr, total, variables
from rxn.model.from_sympy import from_sympy
from rxn.model.notation import label
from rxn.model.symbolic import to_sympy
from rxn.stability.dynamics import Dynamics


def linearisations(dynamics: Dynamics, positive: Collection[Expr]) -> Iterator[Dynamics]:
    """For each root that is found, the linear system with that equilibrium and that Jacobian."""
    signed = {
        sympy.Symbol(label(symbol)): sympy.Symbol(label(symbol), real=True, positive=symbol in positive or None)
        for symbol in variables([*dynamics.residuals, *dynamics.unknowns])
    }
    unknowns = [signed[sympy.Symbol(species)] for species in dynamics.species]
    residuals = sympy.Matrix([formula.xreplace(signed) for formula in to_sympy(dynamics.residuals)])
    slopes = residuals[: len(dynamics.independent), :].jacobian(unknowns).applyfunc(sympy.powsimp)
    try:
        roots = sympy.solve(list(residuals), unknowns, dict=True, check=False)
    except (NotImplementedError, TypeError, ValueError):
        return
    for root in roots:
        if len(root) < len(unknowns) or any(x.has(sympy.I, sympy.LambertW, *unknowns) for x in root.values()):
            continue
        root = {x: sympy.expand_log(sympy.simplify(value)) for x, value in root.items()}
        if any(sympy.simplify(residual.subs(root)) != 0 for residual in residuals):
            continue
        try:
            state = [from_sympy(root[x]) for x in unknowns]
            rows = [
                [from_sympy(sympy.expand_log(sympy.simplify(slope.subs(root)))) for slope in row]
                for row in slopes.tolist()
            ]
        except RxnError:
            continue  # The rates have no slope there.
        sides = list(dynamics.sides)
        for index, row in zip(dynamics.independent, rows, strict=True):
            sides[index] = total(slope * (x - x0) for slope, x, x0 in zip(row, dynamics.unknowns, state, strict=True))
        for index in dynamics.dependent:
            sides[index] = total([])
        yield replace(dynamics, sides=tuple(sides))
