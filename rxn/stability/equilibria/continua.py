"""Triangular systems with free variables: whether they hold real states, and what lies at their edges."""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import flint
from flint import arb, fmpq

from rxn.model.formulas.balls import enclosures, middle, rational
from rxn.polynomials.algebraic_points import AlgebraicPoint, points
from rxn.polynomials.arithmetic import Poly, degree, variables_in
from rxn.polynomials.cylindrical_decomposition import projection, sample_points
from rxn.polynomials.elimination import Eliminated
from rxn.polynomials.inequalities import NEVER, facts_in, simplest
from rxn.stability.autonomous import as_float
from rxn.stability.equilibria.local_analysis import PRECISION
from rxn.stability.equilibria.polynomial_system import PolynomialSystem
from rxn.stability.equilibria.results import Continuum
from rxn.stability.symbolic.formulas import SolutionFormula

_GUESSES = 40


def is_allowed(point: AlgebraicPoint, system: PolynomialSystem, nonzero: Sequence[Poly]) -> bool:
    """Whether each species is in its range, and the point is in the case and the piece that it was found for."""
    signed = [system.ring.gen(x) for x in range(system.unknowns) if x in system.signed]
    try:
        return (
            not any(point.rough(polynomial) < 0 for polynomial in (*signed, *system.positive))
            and all(point.sign(polynomial) for polynomial in nonzero)
            and all(point.sign(x) >= 0 for x in signed)
            and all(point.sign(switch) > 0 for switch in system.positive)
            and all(point.sign(margin) >= strict for margin, strict in system.bounds)
        )
    except ZeroDivisionError:
        return False


def state_at(point: AlgebraicPoint, system: PolynomialSystem, bits: int = 64) -> list[arb]:
    return [point.value(system.ring.gen(x), bits) for x in range(len(system.dynamics.species))]


@dataclass(frozen=True)
class Piece:
    """Equilibria that fill an open set of the free variables around those of `sample`."""

    solution: SolutionFormula
    free: Mapping[int, fmpq]
    sample: AlgebraicPoint

    def reaches(self, state: Sequence[arb]) -> bool:
        """Whether the piece has states at a distance from this one that is lost in any rounding."""
        system, draw = self.solution.system, random.Random(0)
        with flint.ctx.workprec(PRECISION):
            known = dict(zip(system.dynamics.unknowns, state, strict=True))
            balls = enclosures([system.meanings[x] for x in self.free], known)
            if not all(ball.is_finite() for ball in balls):
                return False
            here = dict(zip(self.free, map(middle, balls), strict=True))
            scales = [abs(x) + abs(y) for x, y in zip(state, state_at(self.sample, system), strict=True)]
            # The way to the sample is the one to take if the piece is convex.
            for attempt in range(4 if len(here) == 1 else 24):
                ways = {x: self.free[x] - value for x, value in here.items()}
                if attempt:
                    signs = {x: (-1) ** attempt if len(here) == 1 else draw.randint(-50, 50) for x in here}
                    ways = {x: signs[x] * (abs(self.free[x]) + abs(value) or fmpq(1)) for x, value in here.items()}
                for point in _inside(self.solution, {x: value + ways[x] / 2**300 for x, value in here.items()}):
                    there = state_at(point, system)
                    if not any(
                        abs(x - y) > 1e-15 * scale + 1e-80 for x, y, scale in zip(state, there, scales, strict=True)
                    ):
                        return True
        return False


def _steps(solution: SolutionFormula) -> list[Eliminated]:
    """The solution's own steps, in which the factors of the triangular set's are told apart."""
    gen = solution.system.ring.gen
    solved = (Eliminated(x, value.denominator * gen(x) - value.numerator) for x, value in solution.values.items())
    return [*solution.implicit, *solved]


def _inside(solution: SolutionFormula, free: Mapping[int, fmpq]) -> Iterator[AlgebraicPoint]:
    """The points at which no guard is zero and no two sheets meet."""
    strict = [*solution.triangle.nonzero, *(guard.numerator for guard in solution.guards)]
    strict += [polynomial.derivative(x) for x, polynomial in solution.implicit]
    return (point for point in points(_steps(solution), free) if is_allowed(point, solution.system, strict))


def critical_polynomials(solution: SolutionFormula) -> list[Poly]:
    """Polynomials in the free variables, away from whose zeros the number of allowed states does not change."""
    parts = [*solution.guards, *solution.values.values(), *map(solution.at, solution.triangle.nonzero)]
    return projection([side for part in parts for side in part.parts], solution.implicit)


def piece_of(solution: SolutionFormula) -> Piece | None:
    """An open set of equilibria, or None if there is none: guesses come first, but then every cell is tried."""
    system, free, draw = solution.system, solution.triangle.free, random.Random(0)
    if solution.exists == NEVER:
        return None
    sizes = [abs(as_float(value)) for value in system.dynamics.start]
    sizes = [size for size in sizes if size > 0] or [1.0]

    def candidates() -> Iterator[Mapping[int, fmpq]]:
        for attempt in range(_GUESSES * (len(free) > 1)):
            shrink = 10 ** -draw.uniform(0, attempt / 5)
            yield {x: rational(draw.choice(sizes) * draw.uniform(0.1, 1) * shrink) for x in free}
        yield from sample_points(critical_polynomials(solution), free, system.signed)

    pieces = (Piece(solution, values, point) for values in candidates() for point in _inside(solution, values))
    return next(pieces, None)


def is_flat(solution: SolutionFormula) -> bool:
    """Whether the allowed values of the free variables are a polyhedron, with faces that no parameter turns round."""
    system = solution.system
    for guard in solution.guards:
        derivatives = [guard.numerator.derivative(x) for x in solution.triangle.free if degree(guard.numerator, x)]
        if any(x < system.unknowns for part in (*derivatives, guard.denominator) for x in variables_in(part)):
            return False
        if not all(map(solution.signs.of, derivatives)):
            return False
    return not solution.implicit


def lies_on(part: SolutionFormula, family: SolutionFormula) -> bool:
    """Whether the one is in the closure of the other, which is larger, for all values of the parameters."""
    if part.system is not family.system or len(part.triangle.free) >= len(family.triangle.free):
        return False
    try:
        guards = [guard for guard in map(part.at, family.guards) if guard]
        same = all(not part.at(value) - part.at(family.system.ring.gen(x)) for x, value in family.values.items())
    except ZeroDivisionError:
        return False
    inside = all(part.signs.of(guard.numerator * guard.denominator, facts_in(part.exists)) == 1 for guard in guards)
    return same and inside and not family.implicit


def edges(solution: SolutionFormula, filled: bool) -> Iterator[tuple[list[Poly], list[Poly]]]:
    """Equations and inequations for the states that are neither in an open piece nor in the limit of one."""
    if filled and is_flat(solution):
        return  # A polyhedron is the closure of its inside.
    system, equations = solution.system, [step.polynomial for step in _steps(solution)]
    signed = [system.ring.gen(x) for x in range(system.unknowns) if x in system.signed]
    signed += [margin for margin, strict in system.bounds if not strict]
    boundaries = [x for x in signed if solution.at(x)] + [step.derivative(x) for x, step in solution.implicit]
    for index, boundary in enumerate(boundaries):
        yield [*equations, boundary], [*solution.triangle.nonzero, *boundaries[:index]]


def described(solution: SolutionFormula) -> Continuum:
    """The continuum, without its stability."""
    exists = solution.written(solution.exists, strict=False)
    return Continuum(len(solution.triangle.free), solution.state(), solution.equations(), exists)


def with_stability(continuum: Continuum, solution: SolutionFormula) -> Continuum:
    if continuum.dimension == len(solution.system.rates):
        return replace(continuum, note="nothing moves in it, so it neither attracts nor repels")
    try:
        hurwitz, marginal = solution.stability()
    except ZeroDivisionError:
        return replace(continuum, note="the linear test does not apply to it")
    condition = simplest(solution.exists + hurwitz, solution.signs)
    if marginal and condition != NEVER:
        return replace(continuum, note="an eigenvalue across it has real part zero, so the linear test cannot tell")
    beyond = [clause for clause in condition if clause not in solution.exists]
    return replace(continuum, stable=solution.writer.condition(beyond))
