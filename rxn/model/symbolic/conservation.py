"""Conservation laws: the weights w with w·(dx/dt) = 0, found by exact linear algebra."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import sympy
from sympy.polys.matrices import DomainMatrix

from rxn.model.equations import equations_of
from rxn.model.expression import TIME, ZERO, Expr, lengths, name, substitute, variables
from rxn.model.scheme import Scheme
from rxn.model.symbolic.dependence import NEGLIGIBLE, null_space
from rxn.model.symbolic.opaque import MOST_TERMS, tractable
from rxn.model.symbolic.to_sympy import to_sympy

Vector = dict[int, Any]  # sparse, by species' position

# Long equations are slow to multiply out, so those that can be in no law are first found from numbers.
_LONGEST_UNSCREENED, _MOST_SCREENED = 60, 300
_MOST_DENOMINATORS = 8  # Their product, multiplied out, doubles in length with each.
_HIGHEST_DEGREE = 100  # To factorise 1 + x^2.718, sympy would take it as of degree 1359 in a root of x.
_MOST_WORK = 20_000_000  # The number of non-negative laws can grow exponentially.


def conservation_laws(scheme: Scheme, values: Mapping[str, float | None]) -> list[dict[str, sympy.Expr]]:
    """A basis of the laws, exact, and non-negative where such a basis exists.

    Users expect "enzyme + complex", not a difference. `values` serve only to tell the sign of a weight.
    """
    directions = _directions(scheme)
    entries = {row: direction for row, direction in enumerate(directions) if direction}
    matrix = DomainMatrix.from_dict_sympy(len(directions), len(scheme.species), entries, composite=True).to_field()
    field = matrix.domain
    # With the species reversed, the earlier ones are free, and each leads the law that it belongs to.
    last = len(scheme.species) - 1
    identity = {i: {i: field.one} for i in range(last + 1)}
    null = matrix[:, ::-1].nullspace(divide_last=True).to_dod() if entries else identity
    basis = [{last - column: weight for column, weight in row.items()} for row in null.values()]

    def sign(weight: Any) -> int:
        if field.is_QQ:
            return 1 if weight > 0 else -1
        formula = field.to_sympy(weight)
        size = formula.subs({symbol: values.get(symbol.name) or 0.37 for symbol in formula.free_symbols})
        return -1 if size.is_negative else 1

    candidates = sorted(_extreme_rays(basis, sign), key=lambda law: (len(law), sorted(law))) + basis
    chosen = DomainMatrix(dict(enumerate(candidates)), (len(candidates), last + 1), field).transpose().rref()[1]
    laws = sorted((candidates[index] for index in chosen), key=sorted)
    return [{scheme.species[index]: weight for index, weight in _simplest(law, field, sign).items()} for law in laws]


def _directions(scheme: Scheme) -> list[Vector]:
    """Vectors that span every way in which the state can move."""
    equations = equations_of(scheme)
    position = {species: index for index, species in enumerate(scheme.species)}
    moving = {TIME, *map(name, scheme.species)}
    if scheme.equations or moving.intersection(variables(equations.volumes.values())):
        # What only a run can tell may be any function of time, and an algebraic unknown is in no law.
        stand_ins = {node: name(f"`past {k}") for k, node in enumerate([*equations.delays, *equations.inputs])}
        pairs = zip(scheme.species, substitute(equations.right_sides, stand_ins), strict=True)
        right_sides = [name(f"`rate of {x}") if x in scheme.algebraic else side for x, side in pairs]
        moving |= {*stand_ins.values(), *(name(f"`rate of {x}") for x in scheme.algebraic)}
        is_screened = len(right_sides) <= _MOST_SCREENED and max(lengths(right_sides), default=0) > _LONGEST_UNSCREENED
        basis = null_space(right_sides, moving) if is_screened else None
        is_open = [basis is None or not all(_is_zero(row[index]) for row in basis) for index in range(len(right_sides))]
        small, opaque = tractable([side if is_open[index] else ZERO for index, side in enumerate(right_sides)])
        ruled_out: list[Vector] = [{index: sympy.S.One} for index, may_count in enumerate(is_open) if not may_count]
        return _terms(to_sympy(small), to_sympy([*moving, *opaque])) + ruled_out
    # Reactions count as independent, whatever their rates: a law of theirs holds for any kinetics.
    columns = dict.fromkeys(tuple(equations.effects(step).items()) for step in equations.steps)
    distinct: list[Expr] = list({effect: None for column in columns for _, effect in column})
    converted = dict(zip(distinct, to_sympy(equations.written_out(distinct)), strict=True))
    return [{position[x]: converted[effect] for x, effect in column if converted[effect] != 0} for column in columns]


def _is_zero(weight: Any) -> bool:
    return bool(weight.contains(0) and abs(weight) < NEGLIGIBLE)


def _terms(right_sides: list[sympy.Expr], moving: list[sympy.Symbol]) -> list[Vector]:
    """One vector for each distinct function of the state in the right sides, holding its constant factors."""
    parts = [[term.as_numer_denom() for term in sympy.Add.make_args(side)] for side in right_sides]
    fractions = [[(p, *_factorised(q).as_independent(*moving, as_Add=False)) for p, q in part] for part in parts]
    powers: dict[sympy.Expr, sympy.Expr] = {}
    for _, _, denominator in (fraction for row in fractions for fraction in row):
        for base, power in (factor.as_base_exp() for factor in sympy.Mul.make_args(denominator)):
            if base.is_Add and power.is_Integer and power > 0:
                powers[base] = max(power, powers.get(base, power))
    # Over one denominator, 1/(1 + x) and x/(1 + x) are seen to add up to 1.
    length = math.prod(math.comb(len(base.args) + int(power) - 1, int(power)) for base, power in powers.items())
    is_short = len(powers) <= _MOST_DENOMINATORS and length <= MOST_TERMS
    common = sympy.Mul(*(base**power for base, power in powers.items())) if is_short else 1
    vectors: dict[sympy.Expr, Vector] = defaultdict(dict)
    for index, row in enumerate(fractions):
        for numerator, constant, denominator in row:
            cleared, left = (common / denominator).as_numer_denom()
            for term in sympy.Add.make_args(sympy.expand(numerator * cleared)):
                factor, shape = term.as_independent(*moving, as_Add=False)
                vector = vectors[shape / left]
                vector[index] = vector.get(index, 0) + factor / constant
    cancelled = [{index: sympy.cancel(weight) for index, weight in vector.items()} for vector in vectors.values()]
    return [{index: weight for index, weight in vector.items() if weight != 0} for vector in cancelled]


def _factorised(formula: sympy.Expr) -> sympy.Expr:
    degrees = (power.exp.as_coeff_Mul(rational=True)[0] for power in formula.atoms(sympy.Pow, sympy.exp))
    is_low = all(abs(degree.p) <= _HIGHEST_DEGREE for degree in degrees)
    return sympy.factor(formula) if is_low else sympy.factor_terms(formula)


def _extreme_rays(basis: list[Vector], sign: Callable[[Any], int]) -> list[Vector]:
    """The non-negative laws of least support, by the double description method; none if there are too many.

    Each vector of the basis is 1 at a species where the others are 0, so every non-negative law is a
    non-negative combination of them. The remaining species are then made non-negative one at a time.
    """
    rays = list(basis)
    while negative := {index for ray in rays for index, weight in ray.items() if sign(weight) < 0}:
        index = min(negative)
        supports = [frozenset(ray) - negative for ray in rays]
        up, down = ([k for k, ray in enumerate(rays) if index in ray and sign(ray[index]) == side] for side in (1, -1))
        if len(up) * len(down) * len(rays) > _MOST_WORK:
            return []
        mixed = []
        for i, j in ((i, j) for i in up for j in down):
            joint = supports[i] | supports[j]
            if sum(support <= joint for support in supports) == 2:
                ratio = -rays[j][index] / rays[i][index]
                sums = {x: ratio * rays[i].get(x, 0) + rays[j].get(x, 0) for x in rays[i] | rays[j]}
                mixed.append({x: weight for x, weight in sums.items() if weight})
        rays = [ray for k, ray in enumerate(rays) if k not in down] + mixed
    return rays


def _simplest(law: Vector, field: Any, sign: Callable[[Any], int]) -> dict[int, sympy.Expr]:
    """The multiple with no denominators and no common factor, whose first weight is positive."""
    first = law[min(law)]
    weights = {index: field.to_sympy(law[index] / first) for index in sorted(law)}
    scale = sympy.lcm_list([weight.as_numer_denom()[1] for weight in weights.values()])
    scale *= sign(field.from_sympy(scale))
    return {index: weight * scale if field.is_QQ else sympy.factor(weight * scale) for index, weight in weights.items()}
