"""The general solution of a small linear system, as c1·v1·exp(λ1·t) + c2·v2·exp(λ2·t) + …"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import sympy

from rxn.algebra.signs import proven
from rxn.algebra.symbols import Symbols, plain
from rxn.algebra.terms import ONE, T, is_zero
from rxn.model.equations import equations_of
from rxn.model.expression import TIME, name, variables
from rxn.model.formulas.notation import unused_name
from rxn.model.network import Network

_MOST_SPECIES = 4
_LONGEST = 250  # operations


class NormalMode(NamedTuple):
    """A term `constant * vector * growth`. The constant is 1 in the term that a steady inflow adds."""

    constant: sympy.Expr
    vector: tuple[sympy.Expr, ...]
    growth: sympy.Expr


def may_have_modes(net: Network) -> bool:
    """Whether the model is a small linear system with constant coefficients and no events."""
    if not 1 < len(net.species) <= _MOST_SPECIES or net.scheme.events:
        return False
    equations = equations_of(net.scheme)
    is_linear = set(map(name, net.species)).isdisjoint(variables(equations.jacobian.values()))
    return is_linear and TIME not in variables(equations.right_sides)


def normal_modes(net: Network, values: Mapping[str, object] | None, numeric: bool) -> Iterator[tuple[NormalMode, ...]]:
    """The terms, in real form, if no eigenvalue is a root of a cubic and they pass a check by substitution.

    A pair of complex eigenvalues gives the real and the imaginary part of one solution. A missing eigenvector gives
    (v·t + w)·exp(λ·t). A root whose sign is open stays as it is, and may be complex.
    """
    symbols = Symbols(net, values, numeric)
    unknowns = [symbols.variables[x] for x in net.species]
    sides = sympy.Matrix(symbols.varying([*symbols.dynamics.right_sides.values()]))
    matrix, inflow = sides.jacobian(unknowns), sides.xreplace(dict.fromkeys(unknowns, 0))
    if sides.has(sympy.Piecewise, sympy.sign, sympy.floor, sympy.ceiling):
        return
    x = sympy.Dummy()
    characteristic = sympy.numer(sympy.together((matrix - x * sympy.eye(len(unknowns))).det()))
    _, factors = sympy.factor_list(characteristic, x)
    if any(sympy.degree(factor, x) > 2 for factor, _ in factors):
        return
    solutions = [part for factor, count in factors for part in _solutions(matrix, sympy.Poly(factor, x), count)]
    taken = {*net.parameters, *net.species, *symbols.dynamics.quantities}
    constants = (sympy.Symbol(unused_name(f"c{index}", taken)) for index in range(1, len(solutions) + 1))
    modes = [
        NormalMode(constant, tuple(vector), growth)
        for constant, (vector, growth) in zip(constants, solutions, strict=True)
    ]
    if not inflow.is_zero_matrix:
        rest = next(iter(sympy.linsolve((matrix, -inflow), unknowns)), None)
        if rest is None:
            return
        modes.append(
            NormalMode(ONE, tuple(sympy.factor(value.xreplace(dict.fromkeys(unknowns, 0))) for value in rest), ONE)
        )
    whole = sum((mode.constant * mode.growth * sympy.Matrix(mode.vector) for mode in modes), 0 * inflow)
    if len(solutions) < len(unknowns) or sympy.count_ops(whole) > _LONGEST:
        return
    if all(is_zero(entry) or sympy.simplify(entry) == 0 for entry in whole.diff(T) - matrix * whole - inflow):
        yield tuple(NormalMode(mode.constant, tuple(map(plain, mode.vector)), plain(mode.growth)) for mode in modes)


def _solutions(matrix: sympy.Matrix, factor: sympy.Poly, count: int) -> Iterator[tuple[sympy.Matrix, sympy.Expr]]:
    """A vector and a growth for each solution that this factor of the characteristic polynomial gives."""
    if factor.degree() < 1:
        return
    *leading, middle, last = factor.all_coeffs()
    if not leading:
        value = sympy.factor(-last / middle)
        yield from ((vector, sympy.exp(value * T)) for vector in _chains(matrix, value, count))
        return
    mean = sympy.factor(-middle / (2 * leading[0]))
    square = sympy.factor(middle**2 / (4 * leading[0] ** 2) - last / leading[0])
    if proven(square) != -1:
        for value in (mean + sympy.sqrt(square), mean - sympy.sqrt(square)):
            yield from ((vector, sympy.exp(sympy.together(value) * T)) for vector in _chains(matrix, value, count))
        return
    frequency = sympy.Dummy(positive=True)
    wave = sympy.cos(frequency * T) + sympy.I * sympy.sin(frequency * T)
    for vector in _chains(matrix, mean + sympy.I * sympy.sqrt(-square), count):
        parts = [sympy.expand(entry * wave) for entry in vector]
        for part in ([x.xreplace({sympy.I: 0}) for x in parts], [x.coeff(sympy.I) for x in parts]):
            yield sympy.Matrix(part).xreplace({frequency: sympy.sqrt(-square)}), sympy.exp(mean * T)


def _chains(matrix: sympy.Matrix, value: sympy.Expr, count: int) -> Iterator[sympy.Matrix]:
    """exp((A - λ)·t)·v for a basis v of the generalised eigenvectors, the eigenvectors first."""
    shifted, basis = matrix - value * sympy.eye(matrix.rows), list[sympy.Matrix]()
    for order in range(1, count + 1):
        for vector in (shifted**order).applyfunc(sympy.expand).nullspace(simplify=True):
            if sympy.Matrix.hstack(*basis, vector).rank(simplify=True) > len(basis):
                first = next(entry for entry in vector if entry != 0)
                vector = (vector / first).applyfunc(sympy.radsimp).applyfunc(sympy.factor)
                basis.append(vector * sympy.lcm([sympy.denom(entry) for entry in vector]))
                terms = (shifted**power * basis[-1] * T**power / sympy.factorial(power) for power in range(1, order))
                yield sum(terms, basis[-1]).applyfunc(sympy.factor)
