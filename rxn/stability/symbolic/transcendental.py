"""Formulas for equilibria where the rates hold exp, log or a power whose exponent is a symbol.

sympy's solver may drop roots, so nothing here is complete. What it returns is checked by putting it back in.
"""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import sympy

from rxn.errors import RxnError
from rxn.model.expression import ZERO, Expr, total, variables
from rxn.model.formulas.notation import label
from rxn.model.symbolic.from_sympy import from_sympy
from rxn.model.symbolic.to_sympy import to_sympy
from rxn.stability.autonomous import AutonomousSystem


class Linearisation(NamedTuple):
    """The linear system with a root's state and Jacobian. The root is real if all that is `provided` is positive."""

    dynamics: AutonomousSystem
    provided: list[Expr]


def linearisations(dynamics: AutonomousSystem, positive: Collection[Expr]) -> Iterator[Linearisation]:
    """The linearisation at each root that is found, if the rates are differentiable there."""
    signs = {label(x): x in positive or None for x in variables([*dynamics.residuals, *dynamics.unknowns])}
    signed = {sympy.Symbol(x): sympy.Symbol(x, real=True, positive=sign) for x, sign in signs.items()}
    unknowns = [signed[sympy.Symbol(species)] for species in dynamics.species]
    residuals = sympy.Matrix([formula.xreplace(signed) for formula in to_sympy(dynamics.residuals)])
    derivatives = residuals[: len(dynamics.independent), :].jacobian(unknowns).applyfunc(sympy.powsimp)
    seen: list[list[sympy.Expr]] = []
    for guess in _guesses(list(residuals), unknowns):
        if len(guess) < len(unknowns) or any(x.has(sympy.I, sympy.LambertW, *unknowns) for x in guess.values()):
            continue
        root = {x: _tidied(guess[x]) for x in unknowns}
        if any(all(_is_zero(a - b) for a, b in zip(root.values(), other, strict=True)) for other in seen):
            continue
        seen.append(list(root.values()))
        if not all(_is_zero(residual.subs(root)) for residual in residuals):
            continue
        jacobian = derivatives.subs(root).applyfunc(_tidied)
        if any(power.base == 0 for power in jacobian.atoms(sympy.Pow)):
            continue
        try:
            state = list(map(from_sympy, root.values()))
            provided = list(map(from_sympy, _domain([*root.values(), *jacobian])))
            rows = [list(map(from_sympy, row)) for row in jacobian.tolist()]
        except RxnError:
            continue  # The rates have no derivative there.
        right_sides = [ZERO] * len(unknowns)
        for index, row in zip(dynamics.independent, rows, strict=True):
            right_sides[index] = total(d * (x - x0) for d, x, x0 in zip(row, dynamics.unknowns, state, strict=True))
        yield Linearisation(replace(dynamics, right_sides=tuple(right_sides)), provided)


def _guesses(residuals: list[sympy.Expr], unknowns: list[sympy.Symbol]) -> Iterator[dict[sympy.Symbol, sympy.Expr]]:
    """The origin, and what the solver finds. It takes one rate with powers only once divided by its species."""
    yield dict.fromkeys(unknowns, sympy.S.Zero)
    forms = [residuals]
    if len(unknowns) == 1 and any(not power.exp.is_Integer for power in residuals[0].atoms(sympy.Pow)):
        forms.append([sympy.powsimp(sympy.expand_mul(residuals[0] / unknowns[0]))])
    for form in forms:
        with contextlib.suppress(NotImplementedError, TypeError, ValueError):
            yield from sympy.solve(form, unknowns, dict=True, check=False)


def _tidied(formula: sympy.Expr) -> sympy.Expr:
    formula = sympy.expand_log(sympy.simplify(_denested(formula)))
    return formula.replace(sympy.log, lambda x: -sympy.log(1 / x) if sympy.numer(x) == 1 else sympy.log(x))


def _denested(formula: sympy.Expr) -> sympy.Expr:
    """(x^(1/n))^n is x, wherever the inner root is real."""

    def is_nested(part: sympy.Expr) -> bool:
        return bool(part.is_Pow and part.base.is_Pow and not sympy.denom(part.base.exp).is_number)

    return formula.replace(is_nested, lambda part: part.base.base ** sympy.cancel(part.base.exp * part.exp))


def _is_zero(formula: sympy.Expr) -> bool:
    return bool(sympy.simplify(_denested(formula)) == 0)


def _domain(formulas: Iterable[sympy.Expr]) -> Iterator[sympy.Expr]:
    """What must be positive for the formulas to be real."""
    parts = {part for formula in formulas for part in formula.atoms(sympy.Function, sympy.Pow)}
    for part in sorted(parts, key=sympy.default_sort_key):
        inner = part.args[0]
        if part.func is sympy.log or (part.is_Pow and sympy.denom(sympy.together(part.exp)) != 1):
            yield inner
        elif part.func in (sympy.asin, sympy.acos, sympy.atanh):
            yield from (1 - inner, 1 + inner)
        elif part.func is sympy.acosh:
            yield inner - 1
