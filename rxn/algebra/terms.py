"""An expression as a sum of distinct functions of some variables, each with a constant coefficient."""

from __future__ import annotations

from collections.abc import Collection

import sympy

from rxn.algebra.rational import Field

Terms = dict[sympy.Expr, sympy.Expr]  # shape → coefficient

ONE, ZERO = sympy.S.One, sympy.S.Zero
T = sympy.Symbol("t", positive=True)

_MOST_TERMS = 400  # A product that would have more when multiplied out stays one term.


def terms_of(expression: sympy.Expr, variables: Collection[sympy.Symbol], fully: bool = True) -> Terms:
    """The terms, with products multiplied out and exponentials joined. Constant sums and denominators stay whole.

    If not `fully`, so do a product of two sums and a power of one.
    """
    if expression.free_symbols.isdisjoint(variables):
        return {ONE: expression} if expression != 0 else {}
    if expression.is_Add:
        return _gathered([pair for term in expression.args for pair in terms_of(term, variables, fully).items()])
    repeated = expression.is_Pow and expression.exp.is_Integer and 1 < expression.exp < 9 and expression.base.is_Add
    factors = [expression.base] * int(expression.exp) if repeated and fully else sympy.Mul.make_args(expression)
    if len(factors) == 1:
        return _gathered([_joined(expression, variables)])
    product: Terms = {ONE: ONE}
    for factor in factors:
        terms = terms_of(factor, variables, fully)
        if min(len(terms), len(product)) > 1 and (len(terms) * len(product) > _MOST_TERMS or not fully):
            return _gathered([_joined(expression, variables)])
        pairs = [(_joined(a * b, variables), p * q) for a, p in product.items() for b, q in terms.items()]
        product = _gathered([(shape, constant * size) for (shape, constant), size in pairs])
    return product


def _joined(product: sympy.Expr, variables: Collection[sympy.Symbol]) -> tuple[sympy.Expr, sympy.Expr]:
    """The shape, with one power of each base, and the constant factor."""
    constant = ONE
    powers: Terms = {}
    if product.is_Pow and product.exp.free_symbols.isdisjoint(variables):
        product = sympy.expand_power_base(product, deep=False)
    for factor in sympy.Mul.make_args(product):
        base, exponent = factor.as_base_exp()
        if factor.free_symbols.isdisjoint(variables):
            constant *= factor
        elif base.free_symbols.isdisjoint(variables) and base.is_positive:
            powers[sympy.E] = powers.get(sympy.E, ZERO) + exponent * sympy.log(base)
        else:
            powers[base] = powers.get(base, ZERO) + exponent
    if sympy.E in powers:
        exponents = terms_of(powers[sympy.E], variables)
        if all(shape.is_Symbol or shape == 1 for shape in exponents):
            constant *= sympy.exp(exponents.pop(ONE, ZERO))
        powers[sympy.E] = sum_of(exponents)
    return sympy.Mul(*(base**exponent for base, exponent in powers.items())), constant


def _gathered(pairs: list[tuple[sympy.Expr, sympy.Expr]]) -> Terms:
    groups: dict[sympy.Expr, list[sympy.Expr]] = {}
    for shape, size in pairs:
        groups.setdefault(shape, []).append(size)
    sums = {shape: sympy.Add(*sizes) for shape, sizes in groups.items()}
    return {shape: size for shape, size in sums.items() if size != 0 and not (size.is_Add and is_zero(size))}


def is_zero(expression: sympy.Expr) -> bool:
    """Whether it vanishes as a rational function of its symbols and functions."""
    return bool(sympy.expand(expression.as_numer_denom()[0]) == 0)


def factored(expression: sympy.Expr) -> sympy.Expr:
    """Its factors, if that is no longer. Functions, roots and rounded numbers are left as they are."""
    if not expression.has(sympy.Add) or expression.has(sympy.Float):
        return expression
    product = fully_factored(expression)
    return product if sympy.count_ops(product) <= sympy.count_ops(expression) else expression


def fully_factored(expression: sympy.Expr) -> sympy.Expr:
    if expression.has(sympy.Float, sympy.nan, sympy.zoo):
        return expression
    field = Field([expression])
    return field.expression(field.element(expression))


def sum_of(terms: Terms) -> sympy.Expr:
    return sympy.Add(*(factored(size) * shape for shape, size in terms.items()))


def collected(expression: sympy.Expr) -> sympy.Expr:
    """The expression with one term for each function of time."""
    return sum_of(terms_of(expression, [T]))


def with_joined_exponentials(expression: sympy.Expr) -> sympy.Expr:
    """exp(-3)*exp(3 - t) as exp(-t)."""

    def joined(product: sympy.Expr) -> sympy.Expr:
        parts = [factor for factor in product.args if factor.func is sympy.exp]
        if len(parts) < 2:
            return product
        exponent = sympy.Add(*(part.args[0] for part in parts))
        exponent = min(exponent, sympy.factor_terms(sympy.expand_mul(exponent, deep=False)), key=sympy.count_ops)
        return sympy.Mul(*(factor for factor in product.args if factor not in parts), sympy.exp(exponent))

    return expression.replace(lambda part: part.is_Mul, joined)


def one_fraction(expression: sympy.Expr) -> sympy.Expr:
    """A function of time over one denominator, with the common constant factors in front."""
    result = ONE
    for part, power in zip(_over_one_bar(expression), (1, -1), strict=True):
        for factor in sympy.Mul.make_args(part):
            base, exponent = factor.as_base_exp()
            whole = base.is_Add and base.has(T) and exponent.is_Integer
            result *= (_without_content(base) ** exponent if whole else factor) ** power
    constant, rest = result.as_independent(T, as_Add=False)
    return factored(constant) * rest


def _over_one_bar(expression: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """The numerator and denominator. Roots stay whole, and exp(-t) is no denominator, since exp(t) overflows."""
    roots = [part for part in expression.atoms(sympy.Pow) if part.base.is_Add and not part.exp.is_Integer]
    parts = sorted([*expression.atoms(sympy.exp), *roots], key=sympy.default_sort_key)
    hidden = {part: sympy.Dummy(positive=True) for part in parts}
    back = {symbol: part for part, symbol in hidden.items()}
    numerator, denominator = sympy.fraction(sympy.together(expression.xreplace(hidden)))
    numerator, denominator = (part.replace(lambda x: x.is_Add, sympy.expand_mul) for part in (numerator, denominator))
    for part, symbol in hidden.items():
        if part not in roots and part.args[0].diff(T).is_positive and numerator.has(symbol) and denominator.has(symbol):
            inverted = (numerator / denominator).xreplace({symbol: 1 / symbol})
            numerator, denominator = sympy.fraction(sympy.together(inverted))
            back[symbol] = 1 / part
    return numerator.xreplace(back), denominator.xreplace(back)


def _without_content(polynomial: sympy.Expr) -> sympy.Expr:
    terms = {shape: fully_factored(size) for shape, size in terms_of(polynomial, [T]).items()}
    powers = [size.as_powers_dict() for size in terms.values()]
    shared = {
        base: min(power.get(base, ZERO) for power in powers)
        for base in {base for power in powers for base in power if not base.is_number}
        if all(sympy.S(power.get(base, 0)).is_Rational for power in powers)
    }
    content = sympy.Mul(*(base**power for base, power in shared.items()))
    return sympy.Mul(content, sympy.Add(*(size / content * shape for shape, size in terms.items())))
