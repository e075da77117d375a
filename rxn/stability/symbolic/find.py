"""`rxn.symbolic_equilibria`"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy

from rxn.budget import OutOfTimeError, as_far_as, checked_seconds, clock, within
from rxn.errors import RxnError, listing
from rxn.model.assumptions import with_nonnegative
from rxn.model.expression import Expr, variables, walk
from rxn.model.formulas.notation import label
from rxn.model.network import Network, given, require_ordinary
from rxn.model.symbolic.symbols import kept_symbols, stated_assumptions
from rxn.polynomials.arithmetic import Poly
from rxn.polynomials.elimination import UnsolvableError
from rxn.polynomials.inequalities import NEVER
from rxn.stability.autonomous import AutonomousSystem, warn_of_events
from rxn.stability.equilibria.continua import described, edges, is_flat, lies_on, with_stability
from rxn.stability.equilibria.exact import allowed_points, classified
from rxn.stability.equilibria.polynomial_system import PolynomialSystem, polynomial_systems
from rxn.stability.equilibria.results import Continuum, Equilibrium
from rxn.stability.first_integrals import closed_orbits
from rxn.stability.symbolic.formulas import SolutionFormula, solutions
from rxn.stability.symbolic.results import SymbolicEquilibria, SymbolicEquilibrium
from rxn.stability.symbolic.symbols import positive_parts, with_symbols
from rxn.stability.symbolic.thresholds import thresholds
from rxn.stability.symbolic.transcendental import linearisations
from rxn.stability.symbolic.writing import TooLongError

_PENDING = "the conditions for stability were not worked out in the time allowed"
_CENTER = "a center by the linear test only: nonlinear terms decide whether it is stable"
_SECONDS_FOR_THRESHOLDS = 3.0
_NUMBERS = "leave out --symbolic (rxn.equilibria in Python) to find the equilibria as numbers"
_SMALLER = "put in some of the values with --set (values= in Python), or all of them with --numeric"


class _Progress(NamedTuple):
    """What is now known of the solution at a position; None withdraws it.

    With no position: why the list is incomplete, or None if it is whole.
    """

    position: int | None
    content: SymbolicEquilibrium | Continuum | str | None


def symbolic_equilibria(
    net: Network,
    *,
    values: Mapping[str, object] | None = None,
    numeric: bool = False,
    seconds: float = 20.0,
    nonnegative: bool = False,
) -> SymbolicEquilibria:
    """Find each steady state as a formula, with the conditions on the parameters for it to exist and to be stable.

    Parameters stay symbols, and count as positive unless `assume` or the file's value says otherwise. What `values`
    gives is put in first; `numeric` puts in all of the file's values. With `nonnegative`, no variable is below zero.
    The formulas hold for general values: where a denominator vanishes or a condition is an equality, ask
    `rxn.equilibria`.

    The algebra stops after `seconds`, and the result says what is then missing.

    >>> [one.stable for one in rxn.symbolic_equilibria(rxn.parse("X -> 2 X @ b; X -> 0 @ d; 2 X -> X @ 1"))]
    [b < d, b > d]
    """
    file = with_nonnegative(given(net, None)) if nonnegative else net
    net, seconds = require_ordinary(given(file, values), "a formula for equilibria"), checked_seconds(seconds)
    deadline = clock() + seconds
    dynamics, held = within(seconds, with_symbols, file, values, numeric)  # Even the conservation laws can take long.
    notes, obstacle = [*held, *warn_of_events(net)], None
    put_in: list[Expr] = []
    try:
        progress, finished = as_far_as(deadline - clock(), _algebraic, net, dynamics, is_vital=True)
    except UnsolvableError as fault:
        obstacle, exponents = str(fault), [key for key in _exponents(dynamics) if net.known[key] is not None]
        share = (deadline - clock()) / (8 if exponents else 1)
        progress, finished = as_far_as(share, _transcendental, net, dynamics)
        notes.append(f"there may be others, because {obstacle}")
        if exponents and not (finished and any(map(_is_beyond_the_origin, progress))):
            chosen = listing([f"{label(key)} = {net.parameters[key.value]:g}" for key in exponents])
            with contextlib.suppress(UnsolvableError):
                fixed, _ = with_symbols(file, values, numeric, exponents)
                steps, ended = as_far_as(deadline - clock(), _algebraic, net, fixed)
                if any(step.position is not None for step in steps):
                    progress, finished, put_in = steps, ended, exponents
                    notes[-1] = f"this holds for {chosen} only: no formula was found with a symbol as an exponent"
    latest = {step.position: step.content for step in progress}
    parts = [part for position, part in latest.items() if position is not None and part]
    complete = None in latest and latest[None] is None and not obstacle
    reason = latest.get(None) or (obstacle if finished or not parts else None)
    reason = reason or f"the algebra did not finish within {seconds:g} s"
    if not parts and not complete:
        unset = [label(key) for key in _exponents(dynamics) if net.known[key] is None]
        hint = f"give the exponent {listing(unset)} a value" if unset else _NUMBERS if obstacle else _SMALLER
        error = RxnError if finished else OutOfTimeError
        raise error(f"no formula was found for any equilibrium: {reason}", hint=hint)
    if not finished or latest.get(None):
        notes.append(f"{reason}; {_SMALLER}" if not numeric else str(reason))
    isolated = [part for part in parts if isinstance(part, SymbolicEquilibrium)]
    isolated.sort(key=lambda one: sum(value != 0 for value in one.state.values()))
    continua = tuple(part for part in parts if isinstance(part, Continuum))
    assumed = stated_assumptions(net, list(map(label, variables(dynamics.residuals))))
    notes += [assumed] * bool(assumed)
    kept = kept_symbols(file, values, numeric, also=put_in)
    isolated = [replace(one, _model=(net, kept)) for one in isolated]
    if any(one.note == _CENTER for one in isolated):
        proof = closed_orbits(net, dynamics, deadline - clock())
        isolated = [replace(one, note=proof) if proof and one.note == _CENTER else one for one in isolated]
    conditions = (part for one in isolated for part in (one.exists, one.positive, one.stable, one._stable_if_positive))
    inequalities = {part for condition in conditions if condition is not None for part in condition.atoms(sympy.Rel)}
    left = min(deadline - clock(), _SECONDS_FOR_THRESHOLDS) if inequalities else 0
    named, _ = as_far_as(left, thresholds, net, kept, inequalities)
    return SymbolicEquilibria(net, tuple(isolated), continua, complete, tuple(notes), tuple(named), assumed)


def _is_beyond_the_origin(step: _Progress) -> bool:
    return isinstance(step.content, SymbolicEquilibrium) and any(x != 0 for x in step.content.state.values())


def _exponents(dynamics: AutonomousSystem) -> list[Expr]:
    """The parameters to whose power a species is raised."""
    powers = [node.args for node in walk(dynamics.right_sides) if node.op == "^"]
    used = variables([power for base, power in powers if set(variables([base])) & set(dynamics.unknowns)])
    return [key for key in used if key.op == "name" and key not in dynamics.unknowns]


def _algebraic(
    net: Network, dynamics: AutonomousSystem, provided: Sequence[Expr] = (), first: int = 0
) -> Iterator[_Progress]:
    """The states and then their stability, in that order so that a long condition holds up no state."""
    systems = polynomial_systems(dynamics, positive_parts(net, dynamics, provided), provided)
    found: dict[int, tuple[SolutionFormula, SymbolicEquilibrium | Continuum]] = {}
    parts = (part for system in systems for part in _parts(dynamics, system, system.equations, system.nonzero))
    reason = None
    try:
        for position, solution in enumerate(parts, start=first):
            if isinstance(solution, SymbolicEquilibrium):
                yield _Progress(position, solution)
                continue
            try:
                found[position] = solution, described(solution) if solution.triangle.free else _located(solution)
                yield _Progress(position, found[position][1])
            except TooLongError:
                reason = "the formulas for some equilibria are too long to write out"
            if solution.triangle.free and not is_flat(solution):
                reason = "for some values a continuum may shrink to single states, which are not listed"
    except UnsolvableError as obstacle:
        reason = str(obstacle)
    families = [solution for solution, part in found.values() if isinstance(part, Continuum)]
    for position, (solution, _) in list(found.items()):
        if any(lies_on(solution, family) for family in families):
            del found[position]
            yield _Progress(position, None)
    yield _Progress(None, reason)
    for position, (solution, part) in found.items():
        try:
            part = with_stability(part, solution) if isinstance(part, Continuum) else _classified(part, solution)
        except TooLongError:
            part = replace(part, note="the conditions for stability are too long to write out")
        yield _Progress(position, part)


def _parts(
    dynamics: AutonomousSystem, system: PolynomialSystem, equations: list[Poly], nonzero: list[Poly]
) -> Iterator[SolutionFormula | SymbolicEquilibrium]:
    for triangle in system.triangular_sets(equations, nonzero):
        found = solutions(system, triangle)
        if len(system.meanings) == system.unknowns and not triangle.free and any(one.equations() for one in found):
            yield from (_as_numbers(classified(system, point, dynamics)) for point in allowed_points(system, triangle))
            continue
        for solution in found:
            if solution.exists != NEVER:
                yield solution
            elif triangle.free:
                yield from (part for edge in edges(solution, filled=False) for part in _parts(dynamics, system, *edge))


def _as_numbers(one: Equilibrium) -> SymbolicEquilibrium:
    """The equilibrium in numbers, which are more use than an equation where there are no symbols."""
    state = {species: sympy.Float(value) if value else sympy.S.Zero for species, value in one.state.items()}
    numbers = (sympy.Float(z.real) + sympy.I * float(z.imag) for z in one.eigenvalues)
    eigenvalues = None if one.trace != one.trace else tuple(numbers)
    stable, positive = sympy.S(bool(one.stable)), sympy.S(min(one.state.values()) >= 0)
    trace, determinant = (None if eigenvalues is None else sympy.Float(x) for x in (one.trace, one.determinant))
    return SymbolicEquilibrium(state, eigenvalues, sympy.true, stable, positive, (), one.note, trace, determinant)


def _transcendental(net: Network, dynamics: AutonomousSystem) -> Iterator[_Progress]:
    for index, linear in enumerate(linearisations(dynamics, positive_parts(net, dynamics))):
        for step in _algebraic(net, *linear, first=100 * index):
            if isinstance(step.content, SymbolicEquilibrium):
                yield step


def _located(solution: SolutionFormula) -> SymbolicEquilibrium:
    exists, positive = solution.written(solution.exists), solution.written(solution.nowhere_negative())
    return SymbolicEquilibrium(solution.state(), None, exists, None, positive, solution.equations(), _PENDING)


def _classified(located: SymbolicEquilibrium, solution: SolutionFormula) -> SymbolicEquilibrium:
    try:
        hurwitz, marginal = solution.stability()
    except ZeroDivisionError:
        return replace(located, note="the rates have no slope here, so the linear test does not apply")
    condition, (trace, determinant) = solution.shortest(solution.exists + hurwitz), solution.trace_and_determinant()
    located = replace(located, eigenvalues=solution.eigenvalues(), note="", trace=trace, determinant=determinant)
    if marginal and condition != NEVER:
        note = "an eigenvalue can have real part zero for all values, so the linear test never shows it to be stable"
        if (
            all(len(terms) == 3 and terms[1].is_zero() for terms in solution.characteristic)
            and condition == solution.exists
        ):
            note = _CENTER
        return replace(located, stable=sympy.false, note=note)
    located = replace(located, stable=solution.written(condition))
    if located.positive == located.exists:
        return located
    return replace(
        located, _stable_if_positive=solution.written(solution.shortest(solution.nowhere_negative() + condition))
    )
