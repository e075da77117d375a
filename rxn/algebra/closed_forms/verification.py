"""The check by substitution, of the equation and of the initial value, and the rounding that follows it.

It is numeric, with 150 digits, at several values of the symbols and at times over 24 orders of magnitude. Unlike
simplification it always ends, and it sees a wrong branch of a root or a logarithm.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import sympy

from rxn.algebra.closed_forms.stages import Stage
from rxn.algebra.closed_forms.zeros import NEVER
from rxn.algebra.evaluation import SamplePoint, UndefinedError, as_float, mp
from rxn.algebra.terms import T

# Of a difference quotient, relative to the time. The longer is for where a root magnifies the rounding error.
_STEPS = (mp.mpf(10) ** -68, mp.mpf(10) ** -20)
_TOLERANCE = mp.mpf(10) ** -25
_ROUNDING = mp.mpf(10) ** -50
_LONGEST_WHOLE = 10**12


def is_solution(stage: Stage, point: SamplePoint, sign_conditions: Iterable[sympy.Expr]) -> bool:
    """Whether the stage's formulas satisfy its equations, until one of `sign_conditions` changes its sign."""
    try:
        start = point.at({T: 0})
        for x, formula in stage.formulas.items():
            if abs(start(formula) - start(stage.state[x])) > _ROUNDING * start.size(formula):
                return False
        signs = {function: start.sign(function) for function in sign_conditions}
        times = _times(stage, point)
    except UndefinedError:
        return False
    for checked, time in enumerate(times):
        now, soon = point.at({T: time}), {step: point.at({T: time * (1 + step)}) for step in _STEPS}
        try:
            if any(now.sign(function) * sign < 0 for function, sign in signs.items()):
                break
            state = now.at({x: now(formula) for x, formula in stage.formulas.items()})
            for x, formula in stage.formulas.items():
                quotients = ((later(formula) - now(formula)) / (time * step) for step, later in soon.items())
                allowed = _TOLERANCE * state.size(stage.right_sides[x]) + _ROUNDING * now.size(formula) / time
                excesses = (abs(quotient - state(stage.right_sides[x])) - allowed for quotient in quotients)
                if all(excess > 0 and excess > _lost(stage, x, now, state) for excess in excesses):
                    return False
        except OverflowError:
            return checked > 0
        except UndefinedError:
            return False
    return True


def _lost(stage: Stage, x: sympy.Symbol, now: SamplePoint, state: SamplePoint) -> Any:
    """How far the rate may be off because the species in it are small differences of large terms."""
    side = stage.right_sides[x]
    blurred = {y: state(y) + _ROUNDING * now.size(stage.formulas[y]) for y in side.free_symbols & {*stage.formulas}}
    try:
        return abs(state.at(blurred).size(side) - state.size(side)) if not side.has(sympy.Piecewise) else 0
    except UndefinedError:
        return 0


def _times(stage: Stage, point: SamplePoint) -> list[Any]:
    grid = [mp.mpf(10) ** (mp.mpf(step) * 1.13) for step in range(-11, 11)]
    if stage.length == NEVER:
        return grid
    return [point(stage.length) * share for share in (1e-9, 1e-5, 0.003, 0.07, 0.41, 0.77, 0.993)]


def needs_rounding(formula: sympy.Expr) -> bool:
    """Whether it has rounded numbers already, or exact ones too long to read."""
    return formula.has(sympy.Float) or any(max(abs(n.p), n.q) > _LONGEST_WHOLE for n in formula.atoms(sympy.Rational))


def digits_for(formula: sympy.Expr, stage: Stage, point: SamplePoint) -> int:
    """The digits to keep: 15, and one more for each that is lost because terms cancel."""
    values = list(_sampled(formula, stage, point))
    peak = max((abs(value) for value, _ in values), default=0)
    return 15 + max(0, int(mp.log10(max(size for _, size in values) / peak)) - 2 if peak else 0)


def _sampled(formula: sympy.Expr, stage: Stage, point: SamplePoint) -> Iterator[tuple[Any, Any]]:
    for time in _times(stage, point):
        try:
            yield (now := point.at({T: time}))(formula), now.size(formula)
        except (UndefinedError, OverflowError):
            return


def rounded(formula: sympy.Expr, digits: int) -> sympy.Expr:
    """Each constant as one decimal. Short fractions stay, since they may be exponents."""
    if (formula.is_Atom and not formula.is_number) or (formula.is_Rational and not needs_rounding(formula)):
        return formula
    if formula.is_number:
        is_finite = not formula.is_infinite and formula is not sympy.nan
        return as_float(SamplePoint({})(formula)).evalf(digits) if is_finite else formula
    args = list(formula.args)
    if formula.is_Add or formula.is_Mul:
        args = [formula.func(*(arg for arg in args if arg.is_number)), *(arg for arg in args if not arg.is_number)]
    return formula.func(*(rounded(arg, digits) for arg in args))
