"""The state at which the fast species rest while the slow ones stand still."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy

from rxn.errors import RxnError, collected_warnings, listing
from rxn.model.assumptions import declared_signs, with_nonnegative
from rxn.model.expression import TIME, ZERO, Expr, name, start, substitute, variables
from rxn.model.network import Network
from rxn.model.scheme import Assumption
from rxn.stability.equilibria.find import equilibria
from rxn.stability.quadrant import kept_nonnegative
from rxn.stability.subsystem import right_sides_of, subsystem
from rxn.stability.symbolic.find import symbolic_equilibria
from rxn.stability.wording import Wording, assignments

_FASTER = "the approximation needs fast species that settle, for any values of the others, at one stable state"


class FastState(NamedTuple):
    """The `formulas` of the eliminated species, and the `condition` for them to be the stable state."""

    formulas: Mapping[str, sympy.Expr]
    condition: sympy.Basic


def tied_to(net: Network, fast: Sequence[str]) -> list[str]:
    """The other species that a conserved total gives from the fast ones alone, as E + C gives E from C."""
    laws = sympy.Matrix([[law.get(x, 0) for x in net.species if x not in fast] for law in net.conservation_laws])
    others = [x for x in net.species if x not in fast]
    rows = laws.rref(simplify=True)[0].tolist() if laws.rows and others else []
    alone = {others[[bool(weight) for weight in row].index(True)] for row in rows if sum(map(bool, row)) == 1}
    still = {x for law in net.conservation_laws if len(law) == 1 for x in law}
    return [x for x in others if x in alone - still]


def fast_state(
    net: Network, eliminated: Sequence[str], visited: Sequence[Mapping[str, float]], seconds: float
) -> FastState:
    """The one stable state, or an error that says why there is none. It must be so at each `visited` state of a run."""
    populations = {*kept_nonnegative(net), *(x for x in net.species if x not in net.scheme.equations)}
    part = _fast_part(net, eliminated, populations)
    names, wording = listing(eliminated), Wording.of(net)
    used = {key.value for key in variables(part.scheme.formulas())}.difference(eliminated)
    points = [{x: value for x, value in state.items() if x in used} for state in visited]
    try:
        found = symbolic_equilibria(part, seconds=seconds)
    except RxnError as fault:
        raise _refusal(part, points, f"no formula was found for the state at which {names} would rest") from fault
    if found.continua:
        raise RxnError(
            f"{names} can rest at any of a continuum of states, so no single one can replace them", hint=_FASTER
        )
    candidates = [one for one in found if one.stable != sympy.false]
    if any(one.equations or one.stable is None for one in candidates):
        raise _refusal(part, points, f"the state at which {names} would rest, or its stability, has no formula")
    known = {sympy.Symbol(text): value for text, value in part.parameters.items()}
    known |= {sympy.Symbol(f"{x}(0)"): value for x, value in part.initial.items()}
    chosen = set(range(len(candidates))) if not points else set()
    for point in points:
        numbers = known | {sympy.Symbol(x): value for x, value in point.items()}
        stable = [index for index, one in enumerate(candidates) if _holds(one.stable, numbers)]
        if len(stable) != 1:
            raise _not_single(eliminated, len(stable), point)
        chosen.update(stable)
    if not chosen:
        raise _not_single(eliminated, 0, {})
    if len(chosen) > 1:
        cases = "; ".join(wording.formula(candidates[index].stable) for index in sorted(chosen))
        raise RxnError(f"{names} would rest at one of {len(chosen)} states, which are stable if: {cases}", hint=_FASTER)
    one = candidates[chosen.pop()]
    if not found.complete:
        if not points:
            raise RxnError(
                f"it could not be shown that {names} would rest at one state only", hint="give the model values"
            )
        _require_single(part, points)
    return FastState(one.state, one.stable)


def _fast_part(net: Network, eliminated: Sequence[str], populations: set[str]) -> Network:
    """The equations of the eliminated species. The slow ones are parameters, real unless populations; so is t."""
    part = subsystem(net, {x: side for x, side in right_sides_of(net).items() if x in eliminated})
    declared = declared_signs(net.scheme)
    signs = [
        Expr(">", name(x), ZERO) if x in populations else name(x)
        for x in net.species
        if x not in eliminated and name(x) not in declared
    ]
    sides = substitute(list(part.scheme.equations.values()), {TIME: name("t")})
    scheme = replace(
        part.scheme, parameters=(*part.parameters, "t"), equations=dict(zip(part.species, sides, strict=True))
    )
    scheme = replace(scheme, assumptions=(*part.scheme.assumptions, *map(Assumption, signs)))
    # A start at zero is said outright, since a file that gives no start would get a formula for any.
    zeros = {start(x): ZERO for x in eliminated if any(net.initial.values()) or None in net.initial.values()}
    return with_nonnegative(Network(scheme, zeros | dict(part.definitions)), populations.intersection(eliminated))


def _holds(condition: sympy.Basic, numbers: Mapping[sympy.Symbol, float | None]) -> bool:
    """A value of zero counts as just above it, since the conditions are for general values."""
    try:
        return bool(condition.xreplace({x: sympy.Float(value or 1e-100) for x, value in numbers.items()}))
    except TypeError:
        return False


def _not_single(eliminated: Sequence[str], count: int, point: Mapping[str, float]) -> RxnError:
    states = f"{count} stable states" if count else "no stable non-negative state"
    where = f" where {assignments(point)}" if point else ""
    return RxnError(f"{listing(eliminated)} {'have' if eliminated[1:] else 'has'} {states}{where}", hint=_FASTER)


def _require_single(part: Network, points: Sequence[Mapping[str, float]]) -> None:
    for point in points[:: 1 + len(points) // 6]:
        with collected_warnings():
            if (count := sum(bool(one.stable) for one in equilibria(part, values={"t": 0, **point}, seconds=2))) != 1:
                raise _not_single(part.species, count, point)


def _refusal(part: Network, points: Sequence[Mapping[str, float]], reason: str) -> RxnError:
    """The error for want of a formula, unless the numbers show a better reason."""
    _require_single(part, points)
    return RxnError(reason, hint="fewer fast species, or values put in with --set, may give one")
