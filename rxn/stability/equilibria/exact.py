"""Every equilibrium of a system whose rates are algebraic and whose values are rational."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from rxn.model.formulas.notation import show
from rxn.polynomials.algebraic_points import AlgebraicPoint, points
from rxn.polynomials.arithmetic import Poly, variables_in
from rxn.polynomials.eigenvalues import eigenvalues_at
from rxn.polynomials.elimination import TriangularSet
from rxn.stability.autonomous import AutonomousSystem
from rxn.stability.classification import by_eigenvalues
from rxn.stability.equilibria.continua import Piece, described, edges, is_allowed, piece_of, state_at, with_stability
from rxn.stability.equilibria.local_analysis import PRECISION, LocalAnalysis
from rxn.stability.equilibria.polynomial_system import PolynomialSystem, polynomial_systems
from rxn.stability.equilibria.results import Continuum, Equilibrium, equilibrium, is_regular
from rxn.stability.symbolic.formulas import solutions
from rxn.stability.symbolic.writing import TooLongError

_SMALL = 1e-30  # the scale of a species that is zero: the sides of an equilibrium are looked at far closer still


class Findings(NamedTuple):
    isolated: list[Equilibrium]
    continua: list[Continuum]
    notes: list[str]


def exact_answers(dynamics: AutonomousSystem, absent: tuple[int, ...] = ()) -> Iterator[Findings]:
    """Complete lists of the equilibria. The later ones, which may take long, say more about the continua.

    The `absent` species are known to be zero at every equilibrium.
    """
    systems = polynomial_systems(dynamics)
    found = [
        part
        for system in systems
        for part in _parts(system, [*map(system.ring.gen, absent), *system.equations], system.nonzero)
    ]
    pieces = _outermost([part for part in found if isinstance(part, Piece)])
    isolated = []
    for system, point in (part for part in found if not isinstance(part, Piece)):
        one = classified(system, point, dynamics)
        if is_regular(one) or not any(piece.reaches(state_at(point, system, PRECISION)) for piece in pieces):
            isolated.append(one)
    continua, notes = list(map(_described, pieces)), _undefined_states(systems)
    yield Findings(isolated, continua, notes)
    for index, piece in enumerate(pieces):
        with contextlib.suppress(TooLongError):
            continua[index] = with_stability(continua[index], piece.solution)
            yield Findings(isolated, continua, notes)


def _parts(
    system: PolynomialSystem, equations: list[Poly], nonzero: list[Poly]
) -> Iterator[Piece | tuple[PolynomialSystem, AlgebraicPoint]]:
    for triangle in system.triangular_sets(equations, nonzero):
        if triangle.free:
            yield from _parts_of_family(system, triangle)
        else:
            yield from ((system, point) for point in allowed_points(system, triangle))


def _parts_of_family(
    system: PolynomialSystem, triangle: TriangularSet
) -> Iterator[Piece | tuple[PolynomialSystem, AlgebraicPoint]]:
    """A family's open pieces, and then its edges, where a state such as the root of x^2 + y^2 may be isolated."""
    for solution in solutions(system, triangle):
        if piece := piece_of(solution):
            yield piece
        for edge in edges(solution, piece is not None):
            yield from _parts(system, *edge)


def allowed_points(system: PolynomialSystem, triangle: TriangularSet) -> Iterator[AlgebraicPoint]:
    return (point for point in points(triangle.steps, {}) if is_allowed(point, system, triangle.nonzero))


def _outermost(pieces: list[Piece]) -> list[Piece]:
    kept: list[Piece] = []
    for piece in sorted(pieces, key=lambda piece: -len(piece.free)):
        state = state_at(piece.sample, piece.solution.system, PRECISION)
        if not any(len(other.free) > len(piece.free) and other.reaches(state) for other in kept):
            kept.append(piece)
    return kept


def _described(piece: Piece) -> Continuum:
    system = piece.solution.system
    sample = system.dynamics.state(list(map(float, state_at(piece.sample, system))))
    return replace(described(piece.solution), sample=sample)


def classified(system: PolynomialSystem, point: AlgebraicPoint, whole: AutonomousSystem) -> Equilibrium:
    """The equilibrium with its stability. `whole` has all pieces of the rates, which count on a switch."""
    verdict, local = None, LocalAnalysis(whole)
    with contextlib.suppress(ZeroDivisionError):
        verdict = None if system.on_a_switch else by_eigenvalues(eigenvalues_at(point, system.jacobian))
    if verdict is None or verdict.stable is None:
        state, floors = state_at(point, system, PRECISION), [_SMALL] * local.size
        verdict = local.settled(verdict, state, floors) if verdict else local.verdict(state, floors)
    return equilibrium(whole.state(list(map(float, state_at(point, system)))), verdict)


def _undefined_states(systems: list[PolynomialSystem]) -> list[str]:
    """A note on the rates that are undefined where species are absent, since users look for equilibria there."""
    first, *others = [_places_of_poles(system) for system in systems] or [[]]
    where = " or ".join(place for place in first if all(place in places for places in others))
    return [f"a rate is undefined where {where}, so no such state is listed"] if where else []


def _places_of_poles(system: PolynomialSystem) -> list[str]:
    places = []
    for factor in system.nonzero:
        if not factor(*[0] * system.ring.nvars()) and len({size > 0 for size in factor.coeffs()}) == 1:
            places.append(" = ".join(show(system.meanings[x]) for x in variables_in(factor)) + " = 0")
    return list(dict.fromkeys(places))
