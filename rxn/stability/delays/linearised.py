"""An equilibrium of a model with delays or algebraic equations, judged by the roots of its characteristic equation."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from rxn.arrays import Array, Complex
from rxn.model.equations import equations_of
from rxn.model.expression import TIME, Expr, fold, name, substitute, variable, walk
from rxn.model.formulas.calculus import gradients
from rxn.model.formulas.delays import with_earlier_values, without_delays
from rxn.model.network import Network
from rxn.ode.delays.lookups import Lookups
from rxn.stability.classification import Verdict, by_eigenvalues, leading_first
from rxn.stability.delays.characteristic import CharacteristicEquation
from rxn.stability.equilibria.linearisation import normalised, quantity, values_at
from rxn.stability.equilibria.results import Equilibrium

_ROOTS = "these are the rightmost of the infinitely many roots of the characteristic equation"
_UNRESOLVED = "the delay is so long beside the fastest rates that roots further to the right may have been missed"
_SINGULAR = (
    "the equations have no finite derivatives here, or do not determine their unknowns, so there are no eigenvalues"
)
_NEUTRAL = (
    "a delay in an algebraic equation or a volume makes the equation neutral, and rxn does not judge its stability"
)


class JudgedByRoots(Equilibrium):
    """`one` is the equilibrium as `at_rest` has it. With a delay there is no Jacobian, trace or determinant."""

    _network: Network
    _equation: CharacteristicEquation | None
    _link: Array

    def __init__(self, net: Network, one: Equilibrium) -> None:
        assert one._model
        state, dynamics = {x: one.state[x] for x in net.species}, one._model[1]
        free = [x for x in dynamics.species if x in state and x not in net.scheme.algebraic]
        found = _SINGULAR if np.isnan(one.eigenvalues).any() else _linearised(net, state, free)
        if isinstance(found, str):
            equation, link, verdict = None, np.empty(0), Verdict((complex(math.nan),), "non-hyperbolic", None, found)
        else:
            (equation, link), verdict = found, _verdict(found[0], len(dynamics.laws))
        super().__init__(state, np.array(verdict.eigenvalues, dtype=complex), *verdict[1:])
        vars(self).update(_network=net, _equation=equation, _link=link)

    def __getitem__(self, name: str) -> float:
        return _values(self._network, self.state, [quantity(self._network, name)])[0]

    @property
    def _is_ordinary(self) -> bool:
        return bool(self._equation and not self._equation.delayed)

    @cached_property
    def jacobian(self) -> Array:
        """By the species that have derivatives of their own, with the algebraic unknowns following them."""
        jacobian = np.full((len(self.state),) * 2, 0.0 if self._is_ordinary else np.nan)
        if self._equation and self._is_ordinary:
            is_free = self._link.any(axis=1) & ~np.isin(list(self.state), list(self._network.scheme.algebraic))
            jacobian[:, is_free] = self._link @ self._equation.present
        return jacobian

    @cached_property
    def eigenvectors(self) -> Complex:
        vectors = np.full((len(self.state), len(self.eigenvalues)), np.nan, dtype=complex)
        for column, root in enumerate(self.eigenvalues if self._equation else ()):
            assert self._equation
            vectors[:, column] = normalised(self._link @ np.linalg.svd(self._equation.matrix(root))[2][-1].conj())
        return vectors

    @property
    def trace(self) -> float:
        return super().trace if self._is_ordinary else math.nan

    @property
    def determinant(self) -> float:
        return super().determinant if self._is_ordinary else math.nan


def _values(net: Network, state: Mapping[str, float], formulas: Sequence[Expr]) -> list[float]:
    return values_at(net, state, fold(formulas, without_delays))


def _linearised(
    net: Network, state: Mapping[str, float], free: list[str]
) -> tuple[CharacteristicEquation, Array] | str:
    """The equation in the `free` species, and how every species moves with those; or else why there is none."""
    equations, species = equations_of(net.scheme), [name(x) for x in net.species]
    if Lookups(net.scheme).are_neutral:
        return _NEUTRAL
    sides = dict(zip(net.species, equations.right_sides, strict=True))
    formulas = with_earlier_values([*(sides[x] for x in free), *equations.residuals.values()], species)
    # At rest it makes no difference of first order that a delay itself depends on the state.
    earlier = {node: variable(node.value, index) for index, node in enumerate(walk(formulas)) if node.op == "earlier"}
    present = {node: node.value for node in earlier}
    lags = _values(net, state, substitute([TIME - node.args[0] for node in earlier], present))
    columns = {x: (0.0, column) for column, x in enumerate(species)}
    columns |= {earlier[node]: (lag, species.index(node.value)) for node, lag in zip(earlier, lags, strict=True)}
    parts: dict[float, Array] = defaultdict(lambda: np.zeros((len(formulas), len(species))))
    for row, gradient in enumerate(gradients(substitute(formulas, earlier), columns)):
        entries = substitute(list(gradient.values()), {one: node.value for node, one in earlier.items()})
        for x, value in zip(gradient, _values(net, state, entries), strict=True):
            parts[columns[x][0]][row, columns[x][1]] += value
    link = np.eye(len(species))[:, [net.species.index(x) for x in free]]
    unknowns = list(map(species.index, equations.residuals))
    try:
        link[unknowns] = -np.linalg.solve(parts[0.0][len(free) :, unknowns], parts[0.0][len(free) :] @ link)
    except np.linalg.LinAlgError:
        return _SINGULAR
    reduced = {lag: part[: len(free)] @ link for lag, part in parts.items()}
    if not all(lag >= 0 and np.isfinite(part).all() for lag, part in reduced.items()):
        return _SINGULAR
    delayed = {lag: part for lag, part in reduced.items() if lag and part.any()}
    return CharacteristicEquation(reduced[0.0], delayed), link


def _verdict(equation: CharacteristicEquation, laws: int) -> Verdict:
    """Each conservation law has a root at zero, which says nothing of stability."""
    roots, is_resolved = equation.rightmost_roots()
    rate = max((np.abs(part).max(initial=0) for part in (equation.present, *equation.delayed.values())), default=0)
    # A further root at zero may make a Jordan block with those of the laws, and then has half the digits.
    rounding = (1e-7 if laws else 1e-12) * rate
    kept = sorted(roots, key=abs)[laws:]
    found = leading_first(complex(*(x * (abs(x) > rounding) for x in (root.real, root.imag))) for root in kept)
    if not equation.delayed:
        return by_eigenvalues(found) if found else Verdict((), "stable node", True, "no species is free to move")
    if not found or (found[0].real <= 0 and not is_resolved):
        return Verdict(found or (complex(math.nan),), "non-hyperbolic", None, _UNRESOLVED)
    leading = by_eigenvalues([root for root in found if root.real == found[0].real])
    if leading.stable is None:
        return Verdict(found, "non-hyperbolic", None, f"{_ROOTS}; one has real part zero")
    return Verdict(found, leading.kind, leading.stable, _ROOTS if is_resolved else _UNRESOLVED)
