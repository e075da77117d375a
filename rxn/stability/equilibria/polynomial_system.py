"""The conditions for an equilibrium as polynomial equations and inequalities.

A root such as V^2.5 becomes w^5, with a new unknown w >= 0 and the equation w^2 = V. A rate that is defined in
pieces gives one system for each side of each switch, and one for the switch itself.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from itertools import islice, permutations
from operator import mul

import numpy as np
from flint import fmpq, fmpq_mpoly_ctx

from rxn.model.expression import COMPARISONS, ONE, ZERO, Expr, fold, literal, number, walk
from rxn.model.formulas.arithmetic import OPERATIONS
from rxn.model.formulas.balls import rational
from rxn.model.formulas.functions import NOT_FINITE, primitive
from rxn.model.formulas.notation import show
from rxn.polynomials.arithmetic import Poly, Quotient, all_factors, degree, distinct
from rxn.polynomials.elimination import TriangularSet, UnsolvableError, triangular_sets
from rxn.stability.autonomous import AutonomousSystem

_MOST_CASES = 250
_HIGHEST_ROOT = 20
_HIGHEST_POWER = 200
SPARE_VARIABLES = 5  # after the parameters: for the radicals in a formula, and last for an eigenvalue

Case = tuple[AutonomousSystem, list[tuple[Expr, int]]]


@dataclass(frozen=True, eq=False)
class PolynomialSystem:
    """Equations for equilibria, in a ring of the species, the roots, the parameters and some spare variables."""

    dynamics: AutonomousSystem
    ring: fmpq_mpoly_ctx
    meanings: list[Expr]
    unknowns: int
    # The unknowns that are not negative, and the parameters that are positive.
    signed: frozenset[int]
    equations: list[Poly]
    nonzero: list[Poly]
    positive: list[Poly]
    on_a_switch: bool
    rates: list[Quotient]
    laws: list[list[Quotient]]
    # For each root, its order and what it is the root of.
    roots: dict[int, tuple[int, Quotient]]
    # What must not be negative in the assumed ranges, and whether it may not be zero either.
    bounds: list[tuple[Poly, bool]]
    # What is assumed to be positive.
    facts: list[Poly]

    def triangular_sets(self, equations: list[Poly], nonzero: list[Poly]) -> Iterator[TriangularSet]:
        """The triangular decomposition of these equations. The species that most rates mention stay free."""
        mentions = [sum(degree(rate.numerator, x) > 0 for rate in self.rates) for x in range(self.unknowns)]
        return triangular_sets(equations, nonzero, self.ring, self.signed, mentions)

    @cached_property
    def tangents(self) -> list[dict[int, Quotient]]:
        """For each independent species, how every unknown moves with it while the totals stay."""
        tangents = []
        for column in self.dynamics.link_matrix(np.array(self.laws), Quotient.of(self.ring.constant(1)), bool).T:
            moves = dict(enumerate(column))
            for root, (order, base) in self.roots.items():
                derivative = Quotient.of(order * self.ring.gen(root) ** (order - 1))
                moves[root] = directional_derivative(base, moves) / derivative
            tangents.append({x: move for x, move in moves.items() if move})
        return tangents

    @cached_property
    def jacobian(self) -> list[list[Quotient]]:
        """The reduced Jacobian. It holds at equilibria only, where the derivative of p/q is p'/q."""
        rates = [map(Quotient.of, rate.parts) for rate in self.rates]
        return [[directional_derivative(p, moves) / q for moves in self.tangents] for p, q in rates]


def directional_derivative(function: Quotient, moves: dict[int, Quotient]) -> Quotient:
    """The derivative in a direction."""
    top, bottom = function.numerator.degrees(), function.denominator.degrees()
    derivatives = (function.derivative(x) * move for x, move in moves.items() if move and (top[x] > 0 or bottom[x] > 0))
    return sum(derivatives, Quotient.of(function.numerator * 0))


def polynomial_systems(
    dynamics: AutonomousSystem, positive: Collection[Expr] = (), provided: Sequence[Expr] = ()
) -> list[PolynomialSystem]:
    """A polynomial system for each piece of the rates. No two have a solution in common.

    `positive` holds the parameters and constants that are known to be, and `provided` those that are required to be.
    """
    pieces = dict(zip(dynamics.right_sides, fold(dynamics.right_sides, primitive), strict=True))
    cases = list(islice(_cases(dynamics.with_replaced(pieces), [(part, 1) for part in provided]), _MOST_CASES + 1))
    if len(cases) > _MOST_CASES:
        raise UnsolvableError("the rates have too many pieces to solve one by one")
    systems = []
    for case in cases:
        try:
            systems.append(_Translation(*case).system(positive))
        except ZeroDivisionError:
            continue  # This piece is defined nowhere.
    return systems


def _cases(dynamics: AutonomousSystem, signs: list[tuple[Expr, int]]) -> Iterator[Case]:
    comparisons = [node for node in walk(dynamics.right_sides) if node.op in COMPARISONS]
    if not comparisons:
        yield dynamics, signs
        return
    left, right = comparisons[0].args
    for sign in (1, -1, 0):
        truths = {
            node: ONE if OPERATIONS[node.op](sign if node.args[0] is left else -sign, 0) else ZERO
            for node in comparisons
            if set(node.args) == {left, right}
        }
        yield from _cases(dynamics.with_replaced(truths), [*signs, (left - right, sign)])


def _power_in(node: Expr) -> Fraction | None:
    return Fraction(1, 2) if node.op == "sqrt" else literal(node.args[1]) if node.op == "^" else None


class _Translation:
    """Formulas as quotients. `singular` gathers what must not vanish for them to be defined as they are written."""

    def __init__(self, dynamics: AutonomousSystem, signs: list[tuple[Expr, int]]) -> None:
        self.dynamics, self.signs = dynamics, signs
        self.singular: list[Poly] = []
        roots: dict[Expr, None] = {}
        moving, opaque = set(dynamics.unknowns), []
        formulas = [*dynamics.residuals, *(switch for switch, _ in signs)]
        formulas += [*(bound.margin for bound in dynamics.bounds), *dynamics.facts]
        for node in walk(formulas):
            power = _power_in(node)
            if moving.intersection(node.args):
                moving.add(node)
            if node.op in ("number", "+", "neg", "*", "/") or node in dynamics.unknowns:
                continue
            if power is not None and power.denominator == 1 and abs(power) <= _HIGHEST_POWER:
                continue
            if node.op in NOT_FINITE:
                raise UnsolvableError("a rate holds a value that is not finite")
            if node not in moving:
                opaque.append(node)
            elif power is None or power.denominator > _HIGHEST_ROOT or abs(power.numerator) > _HIGHEST_POWER:
                text = show(node)
                raise UnsolvableError(f"{text if len(text) < 50 else f'{node.op}(…)'} is not a ratio of polynomials")
            else:
                roots[self._root(node.args[0], power)] = None
        self.meanings = [*dynamics.unknowns, *roots, *opaque]
        self.unknowns = len(dynamics.unknowns) + len(roots)
        self.ring = fmpq_mpoly_ctx.get(("x", len(self.meanings) + SPARE_VARIABLES), "lex")
        self._done = {node: Quotient.of(self.ring.gen(index)) for index, node in enumerate(self.meanings)}

    @staticmethod
    def _root(base: Expr, power: Fraction) -> Expr:
        return Expr("^", base, number(Fraction(1, power.denominator)))

    def __call__(self, formula: Expr) -> Quotient:
        return fold([formula], self._node, self._done)[0]

    def _node(self, node: Expr, args: list[Quotient]) -> Quotient:
        """A node as a quotient. Cancelled factors are singular, so 1/(1 + K/x) is defined at 0 and x/x is not."""
        if node.op == "number":
            return Quotient.of(self.ring.constant(rational(node.value)))
        if node.op == "neg":
            return -args[0]
        if (power := _power_in(node)) is not None:
            base = args[0] if power.denominator == 1 else self._done[self._root(node.args[0], power)]
            return base**power.numerator
        if node.op == "+":
            result = reduce(Quotient.__add__, args)
            denominators = [arg.denominator for arg in args if not arg.denominator.is_constant()]
            self.singular += [part / part.gcd(result.denominator) for part in denominators]
            return result
        left, right = args
        right = right if node.op == "*" else Quotient.of(right.denominator, right.numerator)
        self.singular += [left.numerator.gcd(right.denominator), right.numerator.gcd(left.denominator)]
        return left * right

    def system(self, positive: Collection[Expr]) -> PolynomialSystem:
        dynamics, count = self.dynamics, len(self.dynamics.species)
        right_sides = [self(side) for side in dynamics.right_sides]
        switches = [(self(switch), sign) for switch, sign in self.signs]
        roots = {
            index: (int(1 / (_power_in(root) or 1)), self(root.args[0]))
            for index, root in enumerate(self.meanings[count : self.unknowns], start=count)
        }
        equations = self._sparse([dynamics.right_sides[index] for index in dynamics.independent])
        equations += [self(balance).numerator for balance in dynamics.balances]
        equations += [switch.numerator for switch, sign in switches if not sign]
        equations += [base.denominator * self.ring.gen(x) ** n - base.numerator for x, (n, base) in roots.items()]
        singular = self.singular + [part.denominator for part in (*right_sides, *(base for _, base in roots.values()))]
        singular += [switch.denominator for switch, _ in switches]
        signed = [index for index in range(count) if dynamics.nonnegative[index]] + list(roots)
        signed += [index for index, meaning in enumerate(self.meanings) if meaning in positive]
        return PolynomialSystem(
            dynamics,
            self.ring,
            self.meanings,
            self.unknowns,
            frozenset(signed),
            equations,
            all_factors(distinct(singular)),
            [switch.numerator * switch.denominator * sign for switch, sign in switches if sign],
            any(not sign for _, sign in switches),
            [right_sides[index] for index in dynamics.independent],
            [[self(weight) for weight in law] for law in dynamics.laws],
            roots,
            [(mul(*self(bound.margin).parts), bound.strict) for bound in dynamics.bounds],
            [mul(*self(fact).parts) for fact in dynamics.facts],
        )

    def _sparse(self, right_sides: Sequence[Expr]) -> list[Poly]:
        """Numerators of combinations of the sides with few terms: v1 - v2 and v3 - v4 for v1 - v2 + v3 - v4."""
        shapes: dict[str, Quotient] = {}
        rows: list[dict[str, fmpq]] = []
        for side in right_sides:
            row: dict[str, fmpq] = {}
            for term in map(self, side.args if side.op == "+" else [side]):
                whole = not term.denominator.is_constant() or len(term.numerator) > 20
                for part in (
                    [term.numerator] if whole else [self.ring.term(c, powers) for powers, c in term.numerator.terms()]
                ):
                    shape = Quotient(part / part.leading_coefficient(), term.denominator)
                    shapes[key := f"{shape.numerator}/{shape.denominator}"] = shape
                    row[key] = row.get(key, 0) + part.leading_coefficient()
            rows.append({key: weight for key, weight in row.items() if weight})
        while _shorten(rows):
            pass
        zero = Quotient.of(self.ring.constant(0))
        terms = ([Quotient(shapes[x].numerator * w, shapes[x].denominator) for x, w in row.items()] for row in rows)
        return [sum(row, zero).numerator for row in terms]


def _shorten(rows: list[dict[str, fmpq]]) -> bool:
    shortened = False
    for target, source in permutations(range(len(rows)), 2):
        ratios = [rows[target][key] / weight for key, weight in rows[source].items() if key in rows[target]]
        if ratios and ratios.count(ratio := max(ratios, key=ratios.count)) > len(rows[source]) - len(ratios):
            sums = {x: rows[target].get(x, 0) - ratio * rows[source].get(x, 0) for x in rows[target] | rows[source]}
            rows[target], shortened = {key: weight for key, weight in sums.items() if weight}, True
    return shortened
