"""When a function of time first reaches 0, and so when a formula stops being a solution."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import sympy

from rxn.algebra.evaluation import SamplePoint, UndefinedError, as_float, mp
from rxn.algebra.signs import SignConditions, proven
from rxn.algebra.terms import ONE, ZERO, T, Terms, factored, fully_factored, one_fraction, terms_of

NEVER = sympy.oo


def critical_parts(formula: sympy.Expr) -> Iterator[sympy.Expr]:
    """What must not reach 0 if the formula is to stay finite, real and smooth."""
    for part in sorted(formula.atoms(sympy.Pow, sympy.Function), key=sympy.default_sort_key):
        inner = part.args[0]
        if (part.is_Pow and not (part.exp.is_Integer and part.exp > 0)) or part.func in (sympy.log, sympy.Ei):
            yield inner
        elif part.func is sympy.tan:
            yield from (sympy.pi / 2 - inner, sympy.pi / 2 + inner)
        elif part.func is sympy.LambertW:
            yield part + 1
        elif part.func in (sympy.asin, sympy.acos, sympy.atanh, sympy.acosh):
            yield from (1 - inner, 1 + inner)


def earliest(times: Iterable[sympy.Expr], signs: SignConditions) -> sympy.Expr:
    """The least of the times; of equal ones, the first given."""
    first = NEVER
    for time in times:
        if time != NEVER and (first == NEVER or signs.of(time - first) < 0):
            first = time
    return first


def first_zero(function: sympy.Expr, signs: SignConditions) -> sympy.Expr | None:
    """The least t > 0 at which it vanishes: a formula, NEVER, or None if that cannot be told exactly."""
    if not function.has(T) or proven(function):
        return NEVER
    if function.is_Add and len(terms := terms_of(function, [T])) > 1:
        found = _of_sum(terms, signs)
        if found is not None or (above := one_fraction(function)).is_Add or not function.as_numer_denom()[1].has(T):
            return found
        function = above
    elif function.is_Add:
        return first_zero(sympy.Mul(*terms), signs)
    times = []
    for factor in sympy.Mul.make_args(function):
        base, exponent = factor.args if factor.is_Pow else (factor, ONE)
        if base.has(T) and not exponent.is_negative and not proven(base):
            times.append(first_zero(base, signs) if base.is_Add else _of_sum({base: ONE}, signs))
    return None if None in times else earliest(times, signs)


def _of_sum(terms: Terms, signs: SignConditions) -> sympy.Expr | None:
    whole = sympy.Add(*map(sympy.Mul, terms, terms.values()))
    start = whole.xreplace({T: ZERO})
    units = [shape for shape in dict.fromkeys([ONE, *terms]) if shape == 1 or shape.func is sympy.exp]
    scaled = [terms_of(whole / unit, [T]) for unit in units]
    for form in scaled:
        # It moves away from 0 from the start.
        slope = sympy.Add(*(size * shape.diff(T) for shape, size in form.items()))
        if proven(slope) if proven(start) == 0 else proven(slope / start) == 1:
            return NEVER
    for form in scaled:
        constant = form.pop(ONE, ZERO)
        if form and all(shape.func in (sympy.sin, sympy.cos) for shape in form):
            reach = sympy.Add(*(size * signs.of(size) for size in form.values()))
            return NEVER if signs.of(constant * signs.of(constant) - reach) > 0 else None
        if len(form) == 1:
            ((shape, size),) = form.items()
            if (found := _reaching(shape, factored(-constant / size), signs)) is not None:
                return found
    polynomial = whole.as_poly(T)
    if polynomial is not None and (polynomial.domain.is_QQ or polynomial.domain.is_ZZ):
        root = next((root for root in polynomial.real_roots() if root > 0), NEVER)
        return as_float(root.evalf(150)) if root.has(sympy.CRootOf) else root
    return None


def _reaching(shape: sympy.Expr, level: sympy.Expr, signs: SignConditions) -> sympy.Expr | None:
    """When the shape first equals the level, by undoing one function after another."""
    if shape == T:
        return _with_positive_logarithm(level) if signs.of(level) > 0 else NEVER
    inner = shape.args[0]
    if shape.func is sympy.exp:
        return first_zero(inner - sympy.log(level), signs) if signs.of(level) > 0 else NEVER
    if shape.func is sympy.log:
        return first_zero(inner - sympy.exp(level), signs)
    if shape.func is sympy.tan:  # Its argument stays between two poles, since the solution ends at one.
        return first_zero(inner - sympy.atan(level), signs) if _is_principal(inner, signs) else None
    if shape.func is sympy.LambertW:
        rate = fully_factored(inner.diff(T) / inner)
        if level == -1 and not rate.has(T) and (signs.of(rate) < 0 or signs.of(inner.xreplace({T: ZERO})) > 0):
            return NEVER
        on_branch = level == -1 or (signs.of(level + 1) > 0) == (len(shape.args) == 1)
        return first_zero(inner - level * sympy.exp(level), signs) if on_branch else NEVER
    if shape.is_Pow and not shape.exp.has(T) and proven(inner) == 1:
        return first_zero(inner - level ** (1 / shape.exp), signs) if signs.of(level) > 0 else NEVER
    return None


def _is_principal(angle: sympy.Expr, signs: SignConditions) -> bool:
    """Whether it starts between -pi/2 and pi/2."""
    return all(signs.of(sympy.pi / 2 + side * angle.xreplace({T: ZERO})) > 0 for side in (1, -1))


def _with_positive_logarithm(time: sympy.Expr) -> sympy.Expr:
    """-log(1/a) as log(a)."""
    logarithm = next((factor for factor in sympy.Mul.make_args(time) if factor.func is sympy.log), None)
    if logarithm is None or not time.could_extract_minus_sign():
        return time
    return -time / logarithm * sympy.log(1 / logarithm.args[0])


def first_change_of_sign(function: sympy.Expr, point: SamplePoint) -> sympy.Expr:
    """When the function first changes sign, by sampling and bisection, so a brief dip can be missed."""

    def sign(time: object) -> int | None:
        try:
            return point.at({T: time}).sign(function)
        except (UndefinedError, OverflowError):
            return None

    first, low = sign(mp.mpf(10) ** -30), mp.mpf(10) ** -30
    for step in range(-240, 240):
        high = mp.mpf(10) ** (mp.mpf(step) / 20)
        if (found := sign(high)) == -(first or 0):
            for _ in range(200):
                low, high = ((low + high) / 2, high) if sign((low + high) / 2) == first else (low, (low + high) / 2)
            return as_float(low)
        low = high if found == first else low
    return NEVER
