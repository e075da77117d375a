"""A network as an autonomous system dx/dt = f(x), confined to the conserved totals of its initial state."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import flint
import numpy as np
from numpy.typing import NDArray

from rxn.errors import Diagnostic, RxnError, listing, warn
from rxn.model.assumptions import Inequality, bounds_of, declared_signs
from rxn.model.equations import equations_of
from rxn.model.expression import (
    CONDITIONS,
    ONE,
    TIME,
    ZERO,
    Expr,
    fold,
    literal,
    name,
    number,
    start,
    substitute,
    total,
    variables,
)
from rxn.model.formulas.arithmetic import evaluate, is_undefined
from rxn.model.formulas.balls import enclosures, rational
from rxn.model.formulas.notation import show
from rxn.model.network import Network, require_ordinary
from rxn.model.symbolic.symbols import values_but
from rxn.model.values import Values
from rxn.stability.conserved_totals import laws_of, sampled_laws, written_sum


@dataclass(frozen=True)
class AutonomousSystem:
    """dx/dt = f(x) for the `species` that can change; the rest are `constants`. A law has a weight for each.

    The laws give the `dependent` species from the rest, which are the coordinates of the reduced system.
    The states that count are `nonnegative` and within the `bounds`; the `facts` are assumed to be positive.
    """

    species: tuple[str, ...]
    right_sides: tuple[Expr, ...]
    start: tuple[Expr, ...]
    nonnegative: tuple[bool, ...]
    laws: tuple[tuple[Expr, ...], ...]
    dependent: tuple[int, ...]
    constants: Mapping[str, Expr]
    every_species: tuple[str, ...]
    bounds: tuple[Inequality, ...] = ()
    facts: tuple[Expr, ...] = ()

    @cached_property
    def unknowns(self) -> list[Expr]:
        return [name(species) for species in self.species]

    @cached_property
    def independent(self) -> list[int]:
        return [index for index in range(len(self.species)) if index not in self.dependent]

    @cached_property
    def balances(self) -> list[Expr]:
        """For each law, its sum less its total."""
        changes = [x - x0 for x, x0 in zip(self.unknowns, self.start, strict=True)]
        return [total(weight * change for weight, change in zip(law, changes, strict=True)) for law in self.laws]

    @cached_property
    def residuals(self) -> list[Expr]:
        """As many formulas as species, which vanish together at an equilibrium: rates first, then balances."""
        return [self.right_sides[index] for index in self.independent] + self.balances

    def with_replaced(self, replacements: Mapping[Expr, Expr]) -> AutonomousSystem:
        def put(formulas: Sequence[Expr]) -> tuple[Expr, ...]:
            return tuple(simplified(substitute(formulas, replacements)))

        constants = dict(zip(self.constants, put(list(self.constants.values())), strict=True))
        laws = tuple(map(put, self.laws))
        bounds = tuple(bound._replace(margin=put([bound.margin])[0]) for bound in self.bounds)
        changed = replace(self, right_sides=put(self.right_sides), start=put(self.start), facts=put(self.facts))
        return replace(changed, laws=laws, constants=constants, bounds=bounds)

    def with_values(self, values: Mapping[Expr, float | str]) -> AutonomousSystem:
        """The system with these numbers put in exactly. A text is a decimal, which makes a shorter fraction."""
        return self.with_replaced({key: number(Fraction(value)) for key, value in values.items()})

    def is_in_range(self, values: Sequence[float]) -> bool:
        """Whether these values of the species are within the bounds, but for rounding."""
        known: Values = dict(zip(self.unknowns, map(float, values), strict=True))
        for margin, strict, _ in self.bounds:
            size = 1e-12 * sum(abs(float(known[x] or 0)) for x in variables([margin]))
            if not (evaluate(margin, known) or 0) > (size if strict else -size - 1e-300):
                return False
        return True

    def link_matrix(self, laws: NDArray[Any], one: Any = 1.0, size: Callable[[Any], Any] = abs) -> NDArray[Any]:
        """L = dx/dy, where y are the independent species and the totals stay. The reduced Jacobian is (df/dx)·L.

        `laws` has the weights of the laws as rows, in the arithmetic of `one`. `size` ranks them as pivots.
        """
        rows = laws.copy()
        for done, column in enumerate(self.dependent):
            best = done + int(np.argmax([size(weight) for weight in rows[done:, column]]))
            rows[[done, best]] = rows[[best, done]]
            rows[done] = rows[done] / rows[done, column] if size(rows[done, column]) else one - one
            for other in range(len(rows)):
                if other != done and size(rows[other, column]):
                    rows[other] -= rows[done] * rows[other, column]
        link = np.where(np.eye(len(self.species), dtype=bool)[:, self.independent], one, one - one)
        link[list(self.dependent)] = -rows[:, self.independent] if len(rows) else one
        return np.asarray(link)

    def state(self, values: Sequence[float]) -> dict[str, float]:
        """The values of the species that can change, joined by the constants, in the model's order."""
        known = dict(zip(self.species, map(float, values), strict=True))
        known |= {species: as_float(formula) for species, formula in self.constants.items()}
        return {species: known[species] + 0.0 for species in self.every_species}


def as_float(constant: Expr) -> float:
    value = evaluate(constant)
    return math.nan if value is None else float(value)


def dynamics_of(
    network: Network, kept: Collection[Expr] = (), begin: Mapping[str, Expr] | None = None
) -> AutonomousSystem:
    """The network with its values put in. The parameters and initial values that are `kept` stay symbols.

    The conserved totals are those of the initial state, or else of the state `begin`.
    """
    scheme, values = require_ordinary(network, "this analysis").scheme, values_but(network, kept)
    put_in = dict(zip(values, simplified(list(values.values())), strict=True))
    if not scheme.species:
        raise RxnError("the model has no species, so it has no equilibria", hint="add a reaction, or dx/dt = ...")
    written = dict(zip(scheme.species, equations_of(scheme).right_sides, strict=True))
    initial = begin or {species: put_in.get(start(species), start(species)) for species in scheme.species}
    declared = laws_of(network, put_in)
    alone = {species for law in declared if len(law) == 1 for species in law}
    constants = {species: initial[species] for species in scheme.species if species in alone}
    species = tuple(x for x in scheme.species if x not in constants)
    replacements = {**put_in, **{name(x): value for x, value in constants.items()}}
    right_sides = simplified(substitute([written[x] for x in species], replacements))
    _require_autonomous(network, dict(zip(species, right_sides, strict=True)))
    _require_defined(network, dict(zip(species, right_sides, strict=True)))
    laws = [tuple(simplified(substitute([law.get(x, ZERO) for x in species], replacements))) for law in declared]
    laws, dependent = independent_laws(laws, right_sides)
    starts, signs = tuple(initial[x] for x in species), declared_signs(scheme)
    nonnegative = tuple(x not in scheme.equations or signs.get(name(x)) == 1 for x in species)
    system = AutonomousSystem(
        species, tuple(right_sides), starts, nonnegative, tuple(laws), dependent, constants, scheme.species
    )
    return _with_assumptions(system, network, kept, replacements) if scheme.assumptions else system


def _with_assumptions(
    system: AutonomousSystem, network: Network, kept: Collection[Expr], replacements: Mapping[Expr, Expr]
) -> AutonomousSystem:
    """The system with the bounds that go beyond x >= 0, and with what is assumed of the symbols in its rates."""
    bounds = []
    for bound in bounds_of(network.scheme, on_species=True):
        (margin,) = simplified(substitute([bound.margin], replacements))
        if set(variables([margin])).intersection(system.unknowns) and (bound.strict or margin not in system.unknowns):
            bounds.append(bound._replace(margin=margin))
    # An assumption on a quantity such as R0 = beta/gamma bears on the symbols that it is made of.
    used = set(variables(system.residuals))
    formulas = {key: equations_of(network.scheme).written_out([x])[0] for key, x in network.definitions.items()}
    put_in = values_but(network, [key for key in kept if key in used or not variables([formulas.get(key, ZERO)])])
    facts = simplified(substitute([bound.margin for bound in bounds_of(network.scheme, on_species=False)], put_in))
    return replace(system, bounds=tuple(bounds), facts=tuple(x for x in facts if used.intersection(variables([x]))))


def confined(dynamics: AutonomousSystem, always: bool = False) -> tuple[AutonomousSystem, tuple[str, ...]]:
    """The system within the totals that only these rates conserve, as where births equal deaths; and a note on them.

    Totals that only share out end products, on which no rate depends, are just noted, unless `always` is set.
    """
    further = sampled_laws({dynamics.species[index]: dynamics.right_sides[index] for index in dynamics.independent})
    if not further:
        return dynamics, ()
    sums, used = listing(list(map(written_sum, further)), most=4), set(variables(dynamics.right_sides))
    if len(further) == len(dynamics.independent) or not (always or any(used >= {*map(name, law)} for law in further)):
        return dynamics, (f"these rates also keep {sums} constant, so an orbit reaches only part of a continuum",)
    rows = [tuple(law.get(x, ZERO) for x in dynamics.species) for law in further]
    laws, dependent = independent_laws([*dynamics.laws, *rows], dynamics.right_sides)
    note = f"these rates keep {sums} constant, as at the initial state"
    return replace(dynamics, laws=tuple(laws), dependent=dependent), (note,)


def warn_of_events(network: Network) -> tuple[str, ...]:
    """Warn that events are left out, and return the warning as a note for the result."""
    if not network.scheme.events:
        return ()
    changed = listing(network.scheme.assigned(), most=6)
    note = f"events are left out: this holds for the equations and totals as they are before any event sets {changed}"
    warn(Diagnostic(note, network.scheme.events[0].place))
    return (note,)


def simplified(formulas: Sequence[Expr]) -> list[Expr]:
    """The formulas with rational constants worked out, and without what is multiplied by zero or never chosen."""
    return fold(formulas, _simplify)


def _simplify(node: Expr, args: list[Expr]) -> Expr:
    values = [literal(arg) for arg in args]
    if node.op == "if":
        if values[0] is not None:
            return args[1] if values[0] else args[2]
        if args[1] is args[2]:
            return args[1]
        return node.with_args([args[0] if args[0].op in CONDITIONS else Expr("!=", args[0], ZERO), *args[1:]])
    if (node.op == "and" and 0 in values) or (node.op == "or" and any(values)):
        return ONE if node.op == "or" else ZERO
    node = node.with_args(args)
    if args and (None not in values or (node.op not in ("+", "*", "/", "neg") and not variables([node]))):
        value = evaluate(node)
        if isinstance(value, float) and not is_undefined(value):
            value = _if_rational(node, value)
        return number(value) if isinstance(value, Fraction) else node
    match node.op:
        case "+":
            return total(args)
        case "*":
            return args[0] * args[1]
        case "/" if args[1] is not ZERO:
            return args[0] / args[1]
        case "^":
            return args[0] ** args[1]
        case "neg":
            return -args[0]
    return node


def _if_rational(constant: Expr, value: float) -> Fraction | None:
    """The constant as a short decimal, if it is one, as 4^0.5, exp(0) and sin(pi) are."""
    guess = Fraction(f"{value:.12g}")
    with flint.ctx.workprec(400):
        (ball,) = enclosures([constant], {})
        return next((x for x in (guess, Fraction(0)) if ball.is_finite() and ball.contains(rational(x))), None)


def _require_autonomous(network: Network, right_sides: Mapping[str, Expr]) -> None:
    if timed := [species for species, side in right_sides.items() if TIME in variables([side])]:
        raise RxnError(
            f"the rate of change of {listing(timed, most=6)} depends on t, so there is no equilibrium to find: "
            "a state that is at rest at one time need not be at the next",
            network.scheme.places.get(name(timed[0])),
            "replace the part that varies with t by a parameter, or follow the model with rxn simulate",
        )


def _require_defined(network: Network, right_sides: Mapping[str, Expr]) -> None:
    for species, side in right_sides.items():
        known: dict[Expr, Fraction | float | None] = {}
        evaluate(side, known)
        if side.op != "if" and not any(node.op == "if" for node in known):
            for node, value in known.items():
                if is_undefined(value) or (node.op == "/" and node.args[1] is ZERO):
                    message = f"the rate of change of {species} is undefined with these values: it holds {show(node)}"
                    raise RxnError(message, network.scheme.places.get(name(species)))


def independent_laws(
    laws: list[tuple[Expr, ...]], right_sides: Sequence[Expr]
) -> tuple[list[tuple[Expr, ...]], tuple[int, ...]]:
    """The laws that are independent at these values, and a species for each to determine.

    Those with the longest equations are taken first, and those whose weight might vanish last.
    """
    if not laws or not right_sides:
        return [], ()
    draw = random.Random(0)
    generic: dict[Expr, Fraction | float | None] = {
        symbol: Fraction(draw.randrange(10**5, 10**6), 10**6) for law in laws for symbol in variables(law)
    }
    terms = [len(side.args) * (side.op == "+") for side in right_sides]
    order = sorted(range(len(terms)), key=lambda x: (any(variables([law[x]]) for law in laws), -terms[x], -x))
    weights = [[evaluate(law[x], generic) or 0.0 for x in order] for law in laws]
    matrix = flint.fmpq_mat([[rational(1.0 if is_undefined(weight) else weight) for weight in row] for row in weights])
    kept = [laws[row] for row in _pivot_columns(matrix.transpose())]
    return kept, tuple(sorted(order[column] for column in _pivot_columns(matrix)))


def _pivot_columns(matrix: flint.fmpq_mat) -> list[int]:
    reduced, rank = matrix.rref()
    return [next(column for column, entry in enumerate(row) if entry) for row in reduced.tolist()[:rank]]
