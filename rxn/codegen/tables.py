"""A large network's rates from index tables: dy/dt = M φ.

φ holds the species, 1, each distinct product of reactants, and each rate that is not mass action. M is sparse, and
holds the stoichiometry times the rate constants, so reactions with the same reactants cost as one. The entries of the
Jacobian are sums of the same form.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rxn.arrays import Integers
from rxn.codegen.interpreter import Sums
from rxn.codegen.ir import Layout
from rxn.codegen.kernel import Kernel
from rxn.codegen.native import indices, ints
from rxn.model.equations import changes, equations_of, rate
from rxn.model.expression import ONE, Expr
from rxn.model.formulas.calculus import gradients
from rxn.model.scheme import Scheme

_HIGHEST_ORDER = 4


class Terms(NamedTuple):
    """Each row of `entries` is a species, a whole number, and the positions of a constant and of a source.

    A source is a product of species, by their positions, or else the position of a formula in `general`.
    """

    entries: Integers
    constants: Sequence[Expr]
    sources: Sequence[tuple[int, ...] | int]
    general: Sequence[Expr]


def terms_of(scheme: Scheme, lock: Callable[[list[Expr]], list[Expr]], varies: Callable[[Expr], object]) -> Terms:
    equations, position = equations_of(scheme), {species: index for index, species in enumerate(scheme.species)}
    laws = list(dict.fromkeys(step.law.formula for step in equations.steps))
    is_steady = dict(zip(laws, (not varies(law) for law in equations.written_out(laws)), strict=True))
    constants: dict[Expr, int] = {}
    sources: dict[tuple[int, ...] | int, int] = {}
    general: list[Expr] = []
    entries: list[int] = []

    def add(species: str, size: int | Expr, constant: Expr, source: tuple[int, ...] | int) -> None:
        whole, constant = (size, constant) if isinstance(size, int) else (1, size * constant)
        entries.extend(
            (
                position[species],
                whole,
                constants.setdefault(constant, len(constants)),
                sources.setdefault(source, len(sources)),
            )
        )

    for step in equations.steps:
        orders = [size if isinstance(size, int) else _HIGHEST_ORDER + 1 for _, size in step.reactants]
        source: tuple[int, ...] | int = len(general)
        if step.law.mass_action and is_steady[step.law.formula] and sum(orders) <= _HIGHEST_ORDER:
            factors = (position[x] for (x, _), order in zip(step.reactants, orders, strict=True) for _ in range(order))
            constant, source = step.law.formula, tuple(sorted(factors))
        else:
            constant = ONE
            general.append(rate(step))
        for species, size in (equations.effects(step) if scheme.compartments else changes(step, scheme.fixed)).items():
            add(species, size, constant, source)
    for species, side in scheme.equations.items():
        add(species, 1, ONE, len(general))
        general.append(side)
    locked = [lock(equations.written_out(list(formulas))) for formulas in (constants, general)]
    return Terms(np.array(entries, dtype=np.int64).reshape(-1, 4), locked[0], list(sources), locked[1])


class Tables:
    """The kernels read M's entries from the end of p, where `weights` puts them."""

    def __init__(self, terms: Terms, layout: Layout) -> None:
        self._terms, self._layout, self._size = terms, layout, len(layout.state)
        self._features: dict[tuple[int, ...], int] = {(i,): i for i in range(self._size)} | {(): self._size}
        self._pairs = [(0, 0)] * len(self._features)
        # The derivative of a product by one of its species is the product of the rest.
        self._derivatives = [
            (self._feature(product), x, self._feature(product[:i] + product[i + 1 :]))
            for product in terms.sources
            if not isinstance(product, int)
            for i, x in enumerate(product)
        ]
        features = [len(self._pairs) + x if isinstance(x, int) else self._features[x] for x in terms.sources]
        width, (rows, _, _, sources) = len(self._pairs) + len(terms.general), terms.entries.T
        cells, self._cells = np.unique(rows * width + ints(features)[sources], return_inverse=True)
        self._rows, self._columns = np.divmod(cells, width)

    def _feature(self, product: tuple[int, ...]) -> int:
        if product not in self._features:
            self._pairs.append((self._feature(product[:-1]), product[-1]))
            self._features[product] = len(self._pairs) - 1
        return self._features[product]

    def _kernel(self, general: Sequence[Expr], size: int, rows: Integers, columns: Integers, **fields: Any) -> Kernel:
        """The entries are in the order of their `rows`."""
        sums = Sums(species=self._size, products=len(self._pairs), offset=len(self._layout.constants))
        sums.hold(pairs=indices(np.ravel(self._pairs)), ends=ints(rows.searchsorted(np.arange(size), "right")))
        kernel = Kernel(general, self._layout)
        kernel.code.hold(sums=sums.hold(columns=indices(columns), **fields), size=size)
        kernel.size = size
        return kernel

    def weights(self) -> Kernel:
        """The entries of M."""
        order = np.argsort(self._cells, kind="stable")
        _, sizes, constants, _ = self._terms.entries[order].T
        entries = len(self._rows), self._cells[order], constants + 1
        return self._kernel(self._terms.constants, *entries, species=0, products=1, weights=sizes.astype(np.float64))

    def rates(self, general: Sequence[Expr], adds_sizes: bool = False) -> Kernel:
        """`general` stands for the terms' own. Gains plus losses bound the rounding in their difference."""
        return self._kernel(general, self._size, self._rows, self._columns, adds_sizes=adds_sizes)

    def jacobian(self, general: Sequence[Expr]) -> tuple[Integers, Integers, Kernel]:
        """The rows, columns and values of M·dφ/dy."""
        state, first = self._layout.state, len(self._pairs)
        others = [
            (first + index, state[x], derivative)
            for index, gradient in enumerate(gradients(general, state))
            for x, derivative in gradient.items()
        ]
        derivatives = self._derivatives + [(feature, x, first + i) for i, (feature, x, _) in enumerate(others)]
        features, species, values = np.array(sorted(derivatives), dtype=np.int64).reshape(-1, 3).T
        # Pair each entry of M with every derivative of its feature.
        low, high = (np.searchsorted(features, self._columns, side) for side in ("left", "right"))
        entry = np.repeat(np.arange(len(low)), high - low)
        paired = np.arange(len(entry)) - np.repeat(np.cumsum(high - low) - high, high - low)
        cells, target = np.unique(self._rows[entry] * self._size + species[paired], return_inverse=True)
        order, formulas = np.argsort(target, kind="stable"), [formula for _, _, formula in others]
        kernel = self._kernel(formulas, len(cells), target[order], values[paired[order]], order=indices(entry[order]))
        return cells // self._size, cells % self._size, kernel
