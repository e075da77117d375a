"""The next-generation matrix F·V⁻¹ of van den Driessche and Watmough (2002), and its spectral radius.

F holds the derivatives of the new infections by the infected species, at the disease-free state, and V those of all
else that makes them fewer. The radius is above 1 just where that state is unstable, provided that F has no negative
entry, that -V has none off its diagonal, and that the infected would die out with no new infections.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

from rxn.arrays import Array
from rxn.errors import RxnError, listing
from rxn.model.equations import equations_of
from rxn.model.expression import ZERO, Expr, name, start, substitute, total
from rxn.model.formulas.calculus import gradients
from rxn.model.formulas.notation import label
from rxn.model.network import Network
from rxn.model.symbolic.symbols import assumed_sign, kept_symbols, values_but
from rxn.model.symbolic.to_sympy import to_sympy
from rxn.model.values import Values
from rxn.polynomials.block_triangular import blocks
from rxn.stability.autonomous import confined, dynamics_of, simplified
from rxn.stability.epidemics.disease_free import State, disease_free_states
from rxn.stability.epidemics.infections import Gain, gains_in, infected_sets

_NAME_THEM = "name the infected species, as in --infected E,I (infected= in Python)"


class Generations(NamedTuple):
    """The next-generation `matrix` of the `infected` at the disease-free `state`, which needs `condition`."""

    infected: tuple[str, ...]
    infections: list[Gain]
    state: State
    condition: sympy.Basic
    matrix: sympy.ImmutableMatrix
    radius: sympy.Expr | None
    value: float | None


def symbols_for_r0(file: Network, values: Mapping[str, object] | None, numeric: bool) -> set[Expr]:
    """What stays a symbol. If the file gives a start by parameters, as in S = N - 1, the starts are all put in."""
    kept, unfolded = (kept_symbols(file, values, numeric, unfold=unfold) for unfold in (False, True))
    return {key for key in kept if key.op == "name"} if any(key.op == "start" for key in kept - unfolded) else kept


class Epidemic:
    """A model with these symbols `kept`. Signs are read at its values, or where it lacks one at a typical value."""

    def __init__(self, net: Network, kept: Collection[Expr]) -> None:
        self.net, self.kept, (self._dynamics, _) = net, kept, confined(dynamics_of(net, kept))
        sides = simplified(substitute(equations_of(net.scheme).right_sides, values_but(net, kept)))
        self.sides = dict(zip(net.species, sides, strict=True))
        keys = [key for key in (*map(name, net.parameters), *map(start, net.species)) if key in kept]
        has_start = any(key.op == "start" for key in net.definitions)
        self._known = {
            key: net.known[key] for key in keys if net.known[key] is not None and (has_start or key.op == "name")
        }
        typical: Values = {
            key: (assumed_sign(net, key) or 1) * (0.3 + 0.1 * np.sin(index)) for index, key in enumerate(keys)
        }
        self.gains = gains_in(self.sides, typical | {key: value for key, value in self._known.items() if value})
        self._point = {
            sympy.Symbol(label(key)): sympy.Float(float(x or 0)) for key, x in (typical | self._known).items()
        }

    def detected(self) -> Generations:
        """The generations of the one set of species that can be the infected, or an error that asks for them."""
        candidates = [x for x in infected_sets(self.gains, self.net.species) if not self._holds_a_total(x)]
        # Logistic growth of the hosts looks like an infection, but needs no one else.
        catching = [x for x in candidates if any(one.is_infection(x) and not one.needs <= {*x} for one in self.gains)]
        if len(candidates := catching or candidates) > 1:
            choices = " or ".join(map(",".join, candidates))
            raise RxnError(f"the infected species could be {choices}", hint=_NAME_THEM)
        nothing = RxnError("no species are plainly the infected ones, since nothing here spreads", hint=_NAME_THEM)
        if not candidates:
            raise nothing
        try:
            found = self.generations(candidates[0])
        except RxnError as fault:
            message = f"with {listing(candidates[0])} as the infected species, {fault.diagnostics[0].message}"
            raise RxnError(message, hint=f"if others are meant, {_NAME_THEM}") from None
        positive = {symbol: sympy.Dummy(positive=True) for symbol in found.matrix.free_symbols}
        if positive and found.radius is not None and sympy.factor(1 - found.radius).xreplace(positive).is_positive:
            raise nothing  # as where an enzyme takes up its substrate and lets some go again
        return found

    def _holds_a_total(self, species: Collection[str]) -> bool:
        """Whether some conserved total is of these species alone, so that they cannot all vanish."""
        totals = (
            {x for x, w in zip(self._dynamics.species, law, strict=True) if w is not ZERO}
            for law in self._dynamics.laws
        )
        return any(members and members.issubset(species) for members in totals)

    def generations(self, infected: Sequence[str]) -> Generations:
        infections = [gain for gain in self.gains if gain.is_infection(infected)]
        if not infections:
            hint = "a new infection is a gain of an infected species whose rate has an uninfected one as a factor"
            raise RxnError(f"there is no new infection in the equations of {listing(infected)}", hint=hint)
        if self._holds_a_total(infected):
            raise RxnError(f"a conserved total keeps some of {listing(infected)}, so no state is disease-free")
        susceptible = [x for x in self.net.species if x not in infected and any(x in gain.needs for gain in infections)]
        new = [total(gain.term for gain in infections if gain.species == x) for x in infected]
        options = []
        for state, condition in disease_free_states(self.net, self.kept, infected, susceptible):
            gained = self._derivatives(new, infected, state)
            whole = self._derivatives([self.sides[x] for x in infected], infected, state)
            if not gained.is_zero_matrix and not whole.has(sympy.nan, sympy.zoo) and self._may_hold(condition):
                options.append((state, condition, gained, (gained - whole).applyfunc(sympy.factor)))
        hint = "rxn equilibria lists the states"
        if not options:
            raise RxnError("there is no stable disease-free state with susceptibles", hint=hint)
        if len(options) > 1:
            raise RxnError("there are several stable disease-free states", hint=hint)
        ((state, condition, gained, lost),) = options
        numbers = self._require_threshold(gained, lost, infected)
        inverse = DomainMatrix.from_Matrix(lost).to_field().inv().to_Matrix()
        matrix = sympy.ImmutableMatrix(gained * inverse).applyfunc(sympy.factor)
        value = float(np.abs(np.linalg.eigvals(numbers)).max()) if self._has_values(matrix) else None
        return Generations(tuple(infected), infections, state, condition, matrix, self._radius(matrix), value)

    def _has_values(self, formula: sympy.Basic) -> bool:
        return {symbol.name for symbol in formula.free_symbols} <= set(map(label, self._known))

    def _may_hold(self, condition: sympy.Basic) -> bool:
        return not self._has_values(condition) or bool(condition.xreplace(self._point))

    def _derivatives(self, rows: list[Expr], infected: Sequence[str], state: State) -> sympy.Matrix:
        columns = list(map(name, infected))
        entries = [row.get(x, ZERO) for row in gradients(rows, columns) for x in columns]
        at_state = {sympy.Symbol(x): value for x, value in state.items()}
        return sympy.Matrix(
            len(rows), len(rows), [sympy.factor(entry.xreplace(at_state)) for entry in to_sympy(entries)]
        )

    def _require_threshold(self, gained: sympy.Matrix, lost: sympy.Matrix, infected: Sequence[str]) -> Array:
        """F·V⁻¹ in numbers, or an error if its radius would be no threshold."""
        try:
            f, v = (np.array(part.xreplace(self._point).tolist(), dtype=float) for part in (gained, lost))
        except TypeError:
            raise RxnError("the rates have no real slope at the disease-free state") from None
        if not np.isfinite([f, v]).all() or (f < 0).any() or (v - np.diag(v.diagonal()) > 0).any():
            raise RxnError("one infected species makes another fewer, or a slope is not finite, so R0 is no threshold")
        if np.linalg.eigvals(v).real.min() <= 1e-13 * np.abs(v).max():
            raise RxnError(f"{listing(infected)} would not die out even with no new infections, so R0 is not finite")
        return np.asarray(f @ np.linalg.inv(v))

    def _radius(self, matrix: sympy.ImmutableMatrix) -> sympy.Expr | None:
        """The greatest eigenvalue, which is real; None if it is a root of a cubic or worse that is not a pure one."""
        rows = [index for index in range(matrix.rows) if not matrix.row(index).is_zero_matrix]
        x, roots = sympy.Dummy(), []
        for block in blocks([[matrix[i, j] != 0 for j in rows] for i in rows]):
            chosen = [rows[index] for index in block]
            _, *terms = map(sympy.factor, matrix.extract(chosen, chosen).charpoly(x).all_coeffs())
            while len(terms) > 1 and terms[-1] == 0:
                terms.pop()
            if not any(term != 0 for term in terms[:-1]):
                roots.append(sympy.root(-terms[-1], len(terms)))
            elif len(terms) == 2:
                square = sympy.factor(terms[0] ** 2 - 4 * terms[1])
                if len(chosen) == 2:
                    a, b, c, d = matrix.extract(chosen, chosen)
                    square = min(square, sympy.factor(a - d) ** 2 + 4 * b * c, key=sympy.count_ops)
                roots.append((sympy.sqrt(square) - terms[0]) / 2)
            else:
                return None
        roots = [root for root in roots if root != 0]
        return sympy.Max(*roots, evaluate=False) if len(roots) > 1 else sympy.Add(*roots)
