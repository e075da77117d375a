"""dx/dt = A x + f(t), for constant A and f made of powers, exponentials and waves, by the Laplace transform.

X(s) = (sI - A)^-1 (x(0) + F(s)) is rational in s, and x(t) is the sum of the residues of X(s) exp(st). The residues
at all the roots of one irreducible factor q are found together and exactly, by calculating modulo q.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import flint
import sympy
from sympy.simplify.fu import TR8

from rxn.algebra.evaluation import DIGITS, SamplePoint, as_float, mp
from rxn.algebra.rational import Field, Ratio
from rxn.algebra.signs import SignConditions, proven
from rxn.algebra.terms import ONE, ZERO, T, Terms, factored, fully_factored, terms_of
from rxn.polynomials.real_roots import complex_roots

S = sympy.Dummy("s")

_MOST_IRRATIONALS = 5  # Each is one more symbol to the field. Beyond this they are rounded.


class NoClosedFormError(Exception):
    """No closed form was found. `numbers_help` if there would be one with all the values put in."""

    def __init__(self, reason: str, numbers_help: bool = False) -> None:
        super().__init__(reason)
        self.numbers_help = numbers_help


def transform(forcing: sympy.Expr) -> sympy.Expr | None:
    """The Laplace transform of a sum of terms c * t^n * exp(a*t) * cos(w*t + phase); None of anything else."""
    forcing = forcing.replace(lambda part: part.func in (sympy.sinh, sympy.cosh), lambda part: part.rewrite(sympy.exp))
    result = ZERO
    for shape, size in terms_of(forcing, [T]).items():
        if shape.has(sympy.sin, sympy.cos) and (spread := TR8(shape)) != shape and spread.has(sympy.Add):
            part = transform(spread)
        else:
            part = _transform_of_product(shape)
        if part is None:
            return None
        result += size * part
    return result


def _transform_of_product(shape: sympy.Expr) -> sympy.Expr | None:
    power, rate = 0, ZERO
    waves: list[sympy.Expr] = []
    for factor in sympy.Mul.make_args(shape) if shape != 1 else ():
        base, exponent = factor.as_base_exp()
        if base == T and exponent.is_Integer and exponent > 0:
            power = int(exponent)
        elif base == sympy.E and not (exponent / T).has(T):
            rate += exponent / T
        elif factor.func in (sympy.sin, sympy.cos) and not waves and not factor.args[0].diff(T).has(T):
            waves.append(factor)
        else:
            return None
    image = 1 / (S - rate)
    for wave in waves:
        image = (wave.subs(T, 0) * (S - rate) + wave.diff(T).subs(T, 0)) / ((S - rate) ** 2 + wave.args[0].diff(T) ** 2)
    return (-1) ** power * image.diff(S, power)


def solve_linear(
    matrix: Mapping[Any, Terms], sources: Mapping[Any, sympy.Expr], signs: SignConditions
) -> dict[Any, sympy.Expr]:
    """Solve a linear system: `matrix[x][y]` is the coefficient of y in dx/dt, and `sources[x]` is x(0) + F(s)."""
    entries = [*sources.values(), *(entry for row in matrix.values() for entry in row.values())]
    inexact = [atom for atom in Field(entries, S).atoms if atom.is_number]
    if len(inexact) <= _MOST_IRRATIONALS:
        inexact = [atom for atom in inexact if atom.is_Float]
    rounded = {atom: sympy.Rational(str(atom.evalf(60))) for atom in inexact}
    field = Field([entry.xreplace(rounded) for entry in entries], S)

    def element(entry: sympy.Expr) -> Ratio:
        return field.element(entry.xreplace(rounded))

    rows = {x: {y: -element(entry) for y, entry in row.items()} for x, row in matrix.items()}
    for x, row in rows.items():
        row[x] = row.get(x, element(ZERO)) + element(S)
    images = _eliminate(rows, {x: element(source) for x, source in sources.items()})
    inverse = _Inverse(field, signs)
    return {x: sympy.Add(*inverse.terms(images[x])) for x in matrix}


def _eliminate(rows: dict[Any, dict[Any, Ratio]], right: dict[Any, Ratio]) -> dict[Any, Ratio]:
    """Gauss's method, shortest row first. No pivot vanishes, since the principal minors of sI - A are monic in s."""
    done = []
    while rows:
        x = min(rows, key=lambda x: len(rows[x]))
        row = rows.pop(x)
        pivot = row.pop(x)
        row, right[x] = {y: entry / pivot for y, entry in row.items()}, right[x] / pivot
        for z, other in rows.items():
            if (weight := other.pop(x, None)) is not None:
                right[z] -= weight * right[x]
                for y, entry in row.items():
                    other[y] = other[y] - weight * entry if y in other else -(weight * entry)
        done.append((x, row))
    for x, row in reversed(done):
        for y, entry in row.items():
            right[x] -= entry * right[y]
    return right


class _Inverse:
    def __init__(self, field: Field, signs: SignConditions) -> None:
        self._field, self._signs = field, signs
        self._inverses: dict[tuple[str, str], Ratio] = {}
        self._roots: dict[str, tuple[sympy.Expr, list[Any]]] = {}

    def terms(self, image: Ratio) -> Iterator[sympy.Expr]:
        poles, denominator = self._poles(Ratio.of(image.denominator))
        for factor, _ in poles:
            if factor.degree() > 2 and str(factor) not in self._roots:
                self._roots[str(factor)] = _numeric_roots(list(map(self._field.expression, factor.coefficients())))
        for factor, count in poles:
            # With q(r) = 0: X(r + e) = (c0 + c1*e + ...)/e^count, by dividing one Taylor series by the other.
            top = _taylor(Ratio.of(image.numerator), count, factor)
            bottom = _taylor(denominator, 2 * count, factor)[count:]
            key = (str(bottom[0]), str(factor))
            if key not in self._inverses:
                self._inverses[key] = bottom[0].inverse_modulo(factor)
            series: list[Ratio] = []
            for order in range(count):
                for step in range(order):
                    top[order] -= series[step] * bottom[order - step]
                series.append((top[order] * self._inverses[key]).remainder(factor))
            for power, size in enumerate(reversed(series)):
                if size:
                    for term in self._over_roots(size.divided(math.factorial(power)), factor):
                        yield term * T**power

    def _poles(self, denominator: Ratio) -> tuple[list[tuple[Ratio, int]], Ratio]:
        """Monic factors with their counts, and the denominator. Roots that are equal as sqrt(2)^2 and 2 are, merge."""
        poles: list[tuple[Ratio, int]] = []
        irrational = not all(atom.is_Symbol for atom in self._field.atoms)
        result = denominator.coefficients()[-1]
        for polynomial, count in denominator.numerator.factor()[1]:
            factor = Ratio.of(polynomial)
            if factor.degree() < 1:
                continue
            factor, count = factor / factor.coefficients()[-1], int(count)
            if irrational and factor.degree() == 2 and self._vanishes(_discriminant(factor)):
                factor, count = factor.differentiated().divided(2), 2 * count
            for index, (other, earlier) in enumerate(poles if irrational else ()):
                if other.degree() == factor.degree() and all(map(self._vanishes, (other - factor).coefficients())):
                    factor, poles[index] = other, (other, earlier + count)
                    break
            else:
                poles.append((factor, count))
            result *= factor**count
        return poles, result

    def _vanishes(self, element: Ratio) -> bool:
        return proven(self._field.expression(element)) == 0

    def _over_roots(self, size: Ratio, factor: Ratio) -> Iterator[sympy.Expr]:
        """The sum of size(r)*exp(r*t) over the factor's roots r, in real form."""
        out = self._field.expression
        if factor.degree() == 1:
            yield out(size) * sympy.exp(sympy.factor_terms(out(-factor.coefficients()[0])) * T)
        elif factor.degree() == 2:
            centre = -factor.coefficients()[1].divided(2)
            mean, tilt = out(size.remainder(factor.differentiated())), out(size.differentiated())
            square = out(_discriminant(factor))
            side = self._signs.of(square)
            root = square_root(side * square)
            swing = min(tilt * root, fully_factored(tilt * side * square) / root, key=sympy.count_ops)
            if side > 0:
                for turn in (1, -1):
                    weight, rate = mean + turn * swing / 2, sympy.factor_terms(out(centre) + turn * root / 2)
                    yield (factored(weight) if weight.free_symbols else weight) * sympy.exp(rate * T)
            else:
                envelope = sympy.exp(sympy.factor_terms(out(centre)) * T)
                yield 2 * mean * envelope * sympy.cos(root * T / 2)
                yield -swing * envelope * sympy.sin(root * T / 2)
        else:
            unit, roots = self._roots[str(factor)]
            sizes = [out(part) * unit**power for power, part in enumerate(size.coefficients())]
            for root in roots:
                real, imaginary = (_combined(sizes, root, part) for part in (mp.re, mp.im))
                envelope, angle = sympy.exp(as_float(root.real) * unit * T), as_float(root.imag) * unit * T
                yield (2 if root.imag else 1) * real * envelope * sympy.cos(angle)
                yield -2 * imaginary * envelope * sympy.sin(angle)


def _taylor(polynomial: Ratio, count: int, modulus: Ratio) -> list[Ratio]:
    series = []
    for order in range(count):
        series.append(polynomial.remainder(modulus))
        polynomial = polynomial.differentiated().divided(order + 1)
    return series


def _discriminant(monic: Ratio) -> Ratio:
    constant, middle, _ = monic.coefficients()
    return middle * middle - (constant + constant + constant + constant)


def square_root(square: sympy.Expr) -> sympy.Expr:
    """A square root with the square factors taken out, and so of either sign."""
    outside, inside = ONE, ONE
    for factor in sympy.Mul.make_args(fully_factored(square)):
        base, exponent = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, ONE)
        outside, inside = outside * base ** (exponent // 2), inside * base ** (exponent % 2)
    number, inside = inside.as_coeff_Mul()
    # Multiplied out, it stays under one root.
    return outside * sympy.sqrt(abs(number)) * sympy.sqrt(sympy.expand_mul(sympy.sign(number) * inside))


def _numeric_roots(monic: list[sympy.Expr]) -> tuple[sympy.Expr, list[Any]]:
    """A unit, such as the one rate constant, and the roots in that unit; of a complex pair, the upper one."""
    degree = len(monic) - 1
    unit = sympy.powdenest(sympy.root(monic[0].as_independent(*monic[0].free_symbols, as_Add=False)[1], degree))
    unit = unit if monic[0].free_symbols else ONE
    numbers = [fully_factored(part / unit ** (degree - power)) for power, part in enumerate(monic)]
    if not all(part.is_number for part in numbers):
        reason = f"the eigenvalues are roots of a polynomial of degree {degree}, and have no usable formula"
        raise NoClosedFormError(reason, numbers_help=True)
    exact = [part if part.is_Rational else sympy.Rational(as_float(SamplePoint({})(part))) for part in numbers]
    with flint.ctx.workprec(4 * DIGITS):
        found = complex_roots(flint.fmpq_poly([flint.fmpq(part.p, part.q) for part in exact]))
    roots = [mp.mpc(*(tuple(map(int, part.mid().man_exp())) for part in (root.real, root.imag))) for root in found]
    return unit, [mp.chop(root, abs(root) * 1e-100) for root in roots if root.imag >= 0]


def _combined(sizes: list[sympy.Expr], root: Any, part: Any) -> sympy.Expr:
    """The real or imaginary part of the polynomial with these coefficients, at the root."""
    weights: dict[sympy.Expr, list[Any]] = {}
    for power, size in enumerate(sizes):
        for shape, weight in terms_of(size, size.free_symbols).items():
            weights.setdefault(shape, []).append(SamplePoint({})(weight) * part(root**power))
    sums = {shape: mp.chop(mp.fsum(terms), max(map(abs, terms)) * 1e-120) for shape, terms in weights.items()}
    return sympy.Add(*(as_float(weight) * shape for shape, weight in sums.items()))
