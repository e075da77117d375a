"""`rxn.symbolic_equilibria`"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import sympy

from rxn.budget import OutOfTimeError, as_far_as, checked_seconds
from rxn.errors import RxnError, listing
from rxn.model.expression import Expr, variables, walk
from rxn.model.network import Network, given
from rxn.model.notation import label
from rxn.stability.conditions import NEVER, simplest
from rxn.stability.continua import described, with_stability
from rxn.stability.dynamics import Dynamics, warn_of_events
from rxn.stability.elimination import triangles
from rxn.stability.formulas import Solution, solutions
from rxn.stability.polynomial_system import NotAlgebraicError, polynomial_systems
from rxn.stability.results import Continuum, Found, apart_from
from rxn.stability.symbols import positive_parts, with_symbols
from rxn.stability.transcendental import linearisations
from rxn.stability.wording import Wording
from rxn.stability.writing import TooLongError

if TYPE_CHECKING:
    import pandas

_PENDING = "the conditions for stability were not worked out in the time allowed"
_SMALLER = "put in some of the values with --set (values= in Python), or all of them with --numeric"


@dataclass(frozen=True, eq=False)
class SymbolicEquilibrium:
    """An equilibrium as formulas in the parameters.

    `exists` is the condition for it to be real, with each species of a reaction positive unless its formula is 0;
    `positive` asks the same of the variables of dx/dt equations.
    `stable` is the condition for it to exist and attract. It is false where the linear test cannot tell, as for a
    center, and None if it was not worked out; `note` then says so. `eigenvalues` is None unless they are short.

    A species that has no formula stands for itself, here and in the conditions, and is a root of the `equations`.
    """

    state: Mapping[str, sympy.Expr]
    eigenvalues: tuple[sympy.Expr, ...] | None
    exists: sympy.Basic
    stable: sympy.Basic | None
    positive: sympy.Basic
    equations: tuple[sympy.Expr, ...] = ()
    note: str = ""

    def __repr__(self) -> str:
        return f"<equilibrium at {', '.join(f'{species} = {value}' for species, value in self.state.items())}>"


class SymbolicEquilibria(Found[SymbolicEquilibrium]):
    def __str__(self) -> str:
        return Wording.of(self._network).symbolic(self)

    def to_latex(self) -> str:
        """For use in display mathematics, with amsmath."""
        from rxn.stability.typesetting import typeset

        return typeset(self)

    def to_pandas(self) -> pandas.DataFrame:
        """A row of sympy formulas for each isolated equilibrium: its state, and when it exists and is stable."""
        import pandas

        species = self._network.species
        rows = [[*one.state.values(), one.exists, one.stable] for one in self]
        return pandas.DataFrame(rows, columns=[*species, *apart_from(species, ["exists", "stable"])])


class _Progress(NamedTuple):
    """What is now known of one solution. With no solution: a reason why the list is incomplete, or that it is whole."""

    position: int | None
    content: list[SymbolicEquilibrium | Continuum] | str | None


def symbolic_equilibria(
    net: Network, *, values: Mapping[str, object] | None = None, numeric: bool = False, seconds: float = 20.0
) -> SymbolicEquilibria:
    """Each equilibrium as a formula, with the conditions on the parameters for it to exist and to be stable.

    Parameters stay symbols, and count as positive unless the file's value is not. What `values` gives is put in
    first; `numeric` puts in all of the file's values. The formulas hold for general values: where a denominator
    vanishes or a condition is an equality, ask `rxn.equilibria`.

    The algebra stops after `seconds`, and the result says what is then missing.
    """
    net, seconds = given(net, values), checked_seconds(seconds)
    dynamics = with_symbols(net, values, numeric)
    notes, obstacle = list(warn_of_events(net)), None
    progress, finished = as_far_as(seconds, _algebraic, net, dynamics)
    if progress and isinstance(obstacle := progress[0].content, str):
        exponents = _exponents(net, dynamics)
        progress, finished = as_far_as(seconds / (4 if exponents else 1), _transcendental, net, dynamics)
        if exponents and not (progress and finished):
            chosen = listing([f"{label(key)} = {net.parameters[key.value]:g}" for key in exponents])
            fixed = with_symbols(net, values, numeric, exponents)
            progress, finished = as_far_as(seconds * 3 / 4, _algebraic, net, fixed)
            notes.append(f"this holds for {chosen} only: no formula was found with a symbol as an exponent")
        else:
            notes.append(f"there may be others, because {obstacle}")
    latest = {step.position: step.content for step in progress}
    parts = [part for content in latest.values() if isinstance(content, list) for part in content]
    complete = None in latest and latest[None] is None
    reason = latest.get(None) or (obstacle if finished else f"the algebra did not finish within {seconds:g} s")
    if not parts and not complete:
        hint = "without --symbolic the equilibria are found as numbers" if finished else _SMALLER
        raise (RxnError if finished else OutOfTimeError)(
            f"no formula was found for any equilibrium: {reason}", hint=hint
        )
    if not finished or latest.get(None):
        notes.append(f"{reason}; {_SMALLER}")
    isolated = [part for part in parts if isinstance(part, SymbolicEquilibrium)]
    isolated.sort(key=lambda one: sum(value != 0 for value in one.state.values()))
    continua = tuple(part for part in parts if isinstance(part, Continuum))
    return SymbolicEquilibria(net, tuple(isolated), continua, complete, tuple(notes))


def _exponents(net: Network, dynamics: Dynamics) -> list[Expr]:
    """The parameters, with values, to whose power a species is raised."""
    powers = [node.args for node in walk(dynamics.sides) if node.op == "^"]
    used = variables([power for base, power in powers if set(variables([base])) & set(dynamics.unknowns)])
    return [key for key in used if key.op == "name" and net.parameters.get(key.value) is not None]


def _algebraic(net: Network, dynamics: Dynamics, first: int = 0) -> Iterator[_Progress]:
    """The states come first and their stability after, so that a long condition holds up no state."""
    try:
        systems = polynomial_systems(dynamics, positive_parts(net, dynamics))
    except NotAlgebraicError as obstacle:
        yield _Progress(None, str(obstacle))
        return
    found: list[tuple[Solution, SymbolicEquilibrium | Continuum]] = []
    reason = None
    for system in systems:
        for triangle in triangles(system, system.equations, system.nonzero):
            for solution in solutions(system, triangle):
                try:
                    if solution.exists != NEVER:
                        found.append((solution, described(solution) if triangle.free else _located(solution)))
                        yield _Progress(first + len(found), _each_root(found[-1][1]))
                except TooLongError:
                    reason = "the formulas for some equilibria are too long to write out"
    if reason is None and any(
        part.equations or part.exists.atoms(sympy.Pow)
        for _, part in found
        if isinstance(part, Continuum) and part.exists is not None
    ):
        reason = "single states at the edges of a curved continuum were not looked for"
    yield _Progress(None, reason)
    for position, (solution, part) in enumerate(found, start=first + 1):
        try:
            part = with_stability(part, solution) if isinstance(part, Continuum) else _judged(part, solution)
        except TooLongError:
            part = replace(part, note="the conditions for stability are too long to write out")
        yield _Progress(position, _each_root(part))


def _transcendental(net: Network, dynamics: Dynamics) -> Iterator[_Progress]:
    for index, linear in enumerate(linearisations(dynamics, positive_parts(net, dynamics))):
        for step in _algebraic(net, linear, first=100 * index):
            if isinstance(step.content, list) and not any(isinstance(part, Continuum) for part in step.content):
                yield step


def _located(solution: Solution) -> SymbolicEquilibrium:
    exists, positive = solution.written(solution.exists), solution.written(solution.nowhere_negative())
    return SymbolicEquilibrium(solution.state(), None, exists, None, positive, solution.equations(), _PENDING)


def _judged(located: SymbolicEquilibrium, solution: Solution) -> SymbolicEquilibrium:
    try:
        hurwitz, marginal = solution.stability()
    except ZeroDivisionError:
        return replace(located, note="the rates have no slope here, so the linear test does not apply")
    condition = simplest(solution.exists + hurwitz, solution.signs)
    located = replace(located, eigenvalues=solution.eigenvalues(), note="")
    if marginal and condition != NEVER:
        note = "an eigenvalue can have real part zero for all values, so the linear test never shows it to be stable"
        if (
            all(len(terms) == 3 and terms[1].is_zero() for terms in solution.characteristic)
            and condition == solution.exists
        ):
            note = "a center by the linear test only: nonlinear terms decide whether it is stable"
        return replace(located, stable=sympy.false, note=note)
    return replace(located, stable=solution.written(condition))


def _each_root(part: SymbolicEquilibrium | Continuum) -> list[SymbolicEquilibrium | Continuum]:
    """An equation with numbers for coefficients has roots that can be told apart, and conditions on them decided."""
    if isinstance(part, Continuum) or len(part.equations) != 1 or not part.equations[0].is_polynomial():
        return [part]
    (equation,) = part.equations
    if len(equation.free_symbols) != 1 or not equation.as_poly().domain.is_ZZ:
        return [part]
    found: list[SymbolicEquilibrium | Continuum] = []
    for root in equation.as_poly().real_roots(radicals=False):
        put = {equation.free_symbols.pop(): root}
        if (exists := part.exists.xreplace(put)) != sympy.false:
            state = {species: value.xreplace(put) for species, value in part.state.items()}
            eigenvalues = part.eigenvalues and tuple(value.xreplace(put) for value in part.eigenvalues)
            stable = None if part.stable is None else part.stable.xreplace(put)
            found.append(
                SymbolicEquilibrium(state, eigenvalues, exists, stable, part.positive.xreplace(put), (), part.note)
            )
    return found
