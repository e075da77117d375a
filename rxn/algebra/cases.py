"""A limit for each range of the symbols in which it differs."""

from __future__ import annotations

from itertools import combinations

import sympy

from rxn.algebra.asymptotics import Growth, UnknownLimitError
from rxn.algebra.evaluation import SamplePoint
from rxn.algebra.signs import ANY, Assumed, SignConditions, all_hold, as_condition, solved_for_a_symbol
from rxn.algebra.symbols import plain, points_around

Case = tuple[sympy.Expr | None, Assumed]

_MOST_CASES = 16
_SAMPLES = 120


def limit_by_cases(formula: sympy.Expr, x: sympy.Symbol, centre: SamplePoint, given: Assumed) -> sympy.Expr | None:
    """The limit as x grows, piecewise if signs matter. None if it was not found at the centre.

    Each case is derived at a point and holds wherever the signs that were used hold. The points are samples, so a
    narrow case may be left out, but none that is listed is wrong.
    """
    cases = _cases(formula, x, centre, given, depth=2)
    if not cases or cases[0][0] is None:
        return None
    pieces: dict[sympy.Expr, list[sympy.Basic]] = {}
    for value, assumed in _merged([case for case in cases if case[0] is not None], given):
        conditions = [plain(as_condition(expression, signs)) for expression, signs in assumed.items()]
        pieces.setdefault(plain(value), []).append(sympy.And(*conditions))
    if sympy.true in (first := next(iter(pieces.items())))[1]:
        return first[0]
    return sympy.Piecewise(*((value, sympy.Or(*conditions)) for value, conditions in pieces.items()), evaluate=False)


def _cases(formula: sympy.Expr, x: sympy.Symbol, centre: SamplePoint, given: Assumed, depth: int) -> list[Case]:
    cases: list[Case] = []
    for point in points_around(centre, _SAMPLES):
        if not all_hold(given, point) or any(all_hold(assumed, point) for _, assumed in cases):
            continue
        signs = SignConditions(point, given)
        try:
            value = Growth(x, signs).limit(formula)
        except (UnknownLimitError, ArithmeticError):
            value = None
        cases.append((value, {key: allowed for key, allowed in signs.assumed.items() if given.get(key) != allowed}))
        if len(cases) == _MOST_CASES or not cases[-1][1]:
            break
    boundaries = dict.fromkeys(key for _, assumed in cases for key in assumed if 0 in given.get(key, ANY))
    for boundary in boundaries if depth and len(cases) < _MOST_CASES else ():
        if on_it := solved_for_a_symbol(boundary):
            left = {key.xreplace(on_it): allowed for key, allowed in given.items()}
            if not (special := formula.xreplace(on_it)).has(sympy.nan, sympy.zoo):
                found = _cases(special, x, centre, left, depth - 1)
                cases += [(value, {boundary: frozenset({0})} | assumed) for value, assumed in found]
    return cases


def _merged(cases: list[Case], given: Assumed) -> list[Case]:
    """Cases with one value that differ in the sign of one expression become one."""
    for (i, (value, one)), (j, (other_value, other)) in combinations(enumerate(cases), 2):
        differing = [key for key in one | other if one.get(key) != other.get(key)]
        if value == other_value and len(differing) <= 1:
            joint = one | {key: one.get(key, ANY) | other.get(key, ANY) for key in differing}
            joint = {key: signs for key, signs in joint.items() if not given.get(key, ANY) <= signs}
            return _merged([*cases[:i], (value, joint), *cases[i + 1 : j], *cases[j + 1 :]], given)
    return cases
