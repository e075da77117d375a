"""A large network's rates from index tables: dy/dt = M φ.

φ holds the species, 1, each distinct product of reactants, and each rate that is not mass action. M is sparse, and
holds the stoichiometry times the rate constants, so reactions with the same reactants cost as one. The entries of the
Jacobian are sums of the same form.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxn.arrays import Array
from rxn.codegen.ir import Layout
from rxn.codegen.kernel import Bound, Kernel, closure
from rxn.codegen.library import shared
from rxn.model.equations import changes, equations_of, rate
from rxn.model.expression import ONE, Expr
from rxn.model.formulas.calculus import gradients
from rxn.model.scheme import Scheme

Indices = NDArray[np.intp]

_HIGHEST_ORDER = 4

_sums = shared("""
%Context = type {i64, i64, i64, ptr, ptr, ptr, ptr, ptr, ptr, ptr}
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)

define i32 @call(double %t, ptr %y, ptr %at, ptr noalias %out) nounwind {
entry:
  %context = load %Context, ptr %at
  %species = extractvalue %Context %context, 0
  %size = extractvalue %Context %context, 1
  %end = extractvalue %Context %context, 2
  %phi = extractvalue %Context %context, 3
  %pairs = extractvalue %Context %context, 4
  %ends = extractvalue %Context %context, 5
  %columns = extractvalue %Context %context, 6
  %weights = extractvalue %Context %context, 7
  %general = extractvalue %Context %context, 8
  %p = extractvalue %Context %context, 9
  %bytes = mul i64 %species, 8
  call void @llvm.memcpy.p0.p0.i64(ptr %phi, ptr %y, i64 %bytes, i1 false)
  %first = add i64 %species, 1
  %others = getelementptr double, ptr %phi, i64 %end
  call i32 %general(double %t, ptr %y, ptr %p, ptr %others)
  br label %products
products:
  %j = phi i64 [%first, %entry], [%j.next, %product]
  %j.more = icmp slt i64 %j, %end
  br i1 %j.more, label %product, label %rows
product:
  %a.at = getelementptr [2 x i32], ptr %pairs, i64 %j, i64 0
  %b.at = getelementptr [2 x i32], ptr %pairs, i64 %j, i64 1
  %a = load i32, ptr %a.at
  %b = load i32, ptr %b.at
  %left.at = getelementptr double, ptr %phi, i32 %a
  %right.at = getelementptr double, ptr %phi, i32 %b
  %left = load double, ptr %left.at
  %right = load double, ptr %right.at
  %both = fmul double %left, %right
  %both.at = getelementptr double, ptr %phi, i64 %j
  store double %both, ptr %both.at
  %j.next = add i64 %j, 1
  br label %products
rows:
  %i = phi i64 [0, %products], [%i.next, %stored]
  %from = phi i64 [0, %products], [%to, %stored]
  %check = phi double [0.0, %products], [%check.next, %stored]
  %i.more = icmp slt i64 %i, %size
  br i1 %i.more, label %row, label %done
row:
  %to.at = getelementptr i64, ptr %ends, i64 %i
  %to = load i64, ptr %to.at
  br label %terms
terms:
  %k = phi i64 [%from, %row], [%k.next, %term]
  %sum = phi double [0.0, %row], [%sum.next, %term]
  %k.more = icmp slt i64 %k, %to
  br i1 %k.more, label %term, label %stored
term:
  %column.at = getelementptr i32, ptr %columns, i64 %k
  %column = load i32, ptr %column.at
  %feature.at = getelementptr double, ptr %phi, i32 %column
  %feature = load double, ptr %feature.at
  %weight.at = getelementptr double, ptr %weights, i64 %k
  %weight = load double, ptr %weight.at
  %flow = fmul double %weight, %feature
  %sum.next = fadd double %sum, %flow
  %k.next = add i64 %k, 1
  br label %terms
stored:
  %out.at = getelementptr double, ptr %out, i64 %i
  store double %sum, ptr %out.at
  %nought = fsub double %sum, %sum
  %check.next = fadd double %check, %nought
  %i.next = add i64 %i, 1
  br label %rows
done:
  %finite = fcmp oeq double %check, 0.0
  %result = zext i1 %finite to i32
  ret i32 %result
}
""")


class Terms(NamedTuple):
    """Each row of `entries` is a species, a whole number, and the positions of a constant and of a source.

    A source is a product of species, by their positions, or else the position of a formula in `general`.
    """

    entries: Indices
    constants: Sequence[Expr]
    sources: Sequence[tuple[int, ...] | int]
    general: Sequence[Expr]
    autocatalysts: Sequence[int]


def terms_of(scheme: Scheme, lock: Callable[[list[Expr]], list[Expr]], varies: Callable[[Expr], object]) -> Terms:
    equations, position = equations_of(scheme), {species: index for index, species in enumerate(scheme.species)}
    laws = list(dict.fromkeys(step.law.formula for step in equations.steps))
    is_steady = dict(zip(laws, (not varies(law) for law in equations.written_out(laws)), strict=True))
    constants: dict[Expr, int] = {}
    sources: dict[tuple[int, ...] | int, int] = {}
    general: list[Expr] = []
    entries: list[int] = []
    autocatalysts = []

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
            if (
                not isinstance(source, int)
                and position[species] in source
                and (size > 0 if isinstance(size, int) else size.op != "neg")
            ):
                autocatalysts.append(position[species])
    for species, side in scheme.equations.items():
        add(species, 1, ONE, len(general))
        general.append(side)
    locked = [lock(equations.written_out(list(formulas))) for formulas in (constants, general)]
    return Terms(np.array(entries, dtype=np.intp).reshape(-1, 4), locked[0], list(sources), locked[1], autocatalysts)


class Sums:
    """Σ weight·φ[column] over the entries of each row. The entries are in the order of their `rows`.

    Feature j of φ is the product of the two in `pairs[j]`, and the results of `general` come after those.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        rows: Indices,
        columns: Indices,
        weights: Callable[[Array], Array],
        pairs: NDArray[np.int32],
        general: Kernel,
    ) -> None:
        self._size, self._species = shape
        self._rows, self._weights, self._pairs, self._general = rows, weights, pairs, general
        self._ends, self._columns = rows.searchsorted(np.arange(self._size), "right"), columns.astype(np.int32)

    def _closure(self, p: Array, general: Bound) -> tuple[Bound, Array]:
        phi = np.ones(len(self._pairs) + general.outputs)
        arrays = phi, self._pairs, self._ends, self._columns, self._weights(p)
        fields = self._species, self._size, len(self._pairs), *arrays, general
        return closure(_sums(), fields, self._species, self._size), phi

    def bind(self, p: Array, *uses: int) -> Bound:
        """As for a `Kernel`."""
        return self._closure(p, self._general.bind(p, *uses))[0]

    def __call__(self, t: float, y: Array, p: Array) -> Array:
        return self.bind(p, 1)(t, y)

    def gross(self, t: float, y: Array, p: Array) -> Array:
        """Each row's gains plus its losses, which bounds the rounding in their difference."""
        code, phi = self._closure(p, self._general.bind(p, 1))
        code(t, y)
        flows = np.abs(self._weights(p) * phi[self._columns])
        return np.asarray(4 * np.bincount(self._rows, flows, self._size), dtype=np.float64)


class Tables:
    def __init__(self, terms: Terms, layout: Layout) -> None:
        self._terms, self._layout, self._size = terms, layout, len(layout.state)
        # A constant is a parameter, or else one of the formulas that are computed and put after the parameters.
        computed = [formula for formula in terms.constants if formula not in layout.constants]
        slots = {**layout.constants, **{formula: len(layout.constants) + i for i, formula in enumerate(computed)}}
        self._computed = Kernel(computed, layout)
        rows, self._sizes, constants, sources = terms.entries.T
        self._constants = np.array([slots[formula] for formula in terms.constants], dtype=np.intp)[constants]

        self._features: dict[tuple[int, ...], int] = {(i,): i for i in range(self._size)} | {(): self._size}
        self._pairs = [(0, 0)] * len(self._features)
        # The slope of a product by one of its species is the product of the rest.
        self._slopes = [
            (self._feature(product), x, self._feature(product[:i] + product[i + 1 :]))
            for product in terms.sources
            if not isinstance(product, int)
            for i, x in enumerate(product)
        ]
        features = [len(self._pairs) + x if isinstance(x, int) else self._features[x] for x in terms.sources]
        width = len(self._pairs) + len(terms.general)
        cells, self._cells = np.unique(rows * width + np.array(features, dtype=np.intp)[sources], return_inverse=True)
        self._rows, self._columns = np.divmod(cells, width)
        self._last = b"", np.empty(0)

    def _feature(self, product: tuple[int, ...]) -> int:
        if product not in self._features:
            self._pairs.append((self._feature(product[:-1]), product[-1]))
            self._features[product] = len(self._pairs) - 1
        return self._features[product]

    def _weights(self, p: Array) -> Array:
        key, weights = self._last
        if key != p.tobytes():
            values = np.append(p, self._computed(0, np.zeros(self._size), p))[self._constants]
            weights = np.bincount(self._cells, values * self._sizes, len(self._rows)).astype(np.float64)
            self._last = p.tobytes(), weights
        return weights

    def rates(self, general: Sequence[Expr]) -> Sums:
        """`general` stands for the terms' own, with its roots guarded in one way or another."""
        pairs, kernel = np.array(self._pairs, dtype=np.int32), Kernel(general, self._layout)
        return Sums((self._size, self._size), self._rows, self._columns, self._weights, pairs, kernel)

    def jacobian(self, general: Sequence[Expr]) -> tuple[Indices, Indices, Sums]:
        """The rows, columns and values of M·dφ/dy."""
        state, first = self._layout.state, len(self._pairs)
        others = [
            (first + index, state[x], slope)
            for index, slopes in enumerate(gradients(general, state))
            for x, slope in slopes.items()
        ]
        slopes = self._slopes + [(feature, x, first + i) for i, (feature, x, _) in enumerate(others)]
        features, species, values = np.array(sorted(slopes), dtype=np.intp).reshape(-1, 3).T
        # Pair each entry of M with every slope of its feature.
        low, high = (np.searchsorted(features, self._columns, side) for side in ("left", "right"))
        entry = np.repeat(np.arange(len(low)), high - low)
        slope = np.arange(len(entry)) - np.repeat(np.cumsum(high - low) - high, high - low)
        cells, target = np.unique(self._rows[entry] * self._size + species[slope], return_inverse=True)
        order = np.argsort(target, kind="stable")
        entry = entry[order]
        sums = Sums(
            (len(cells), self._size),
            target[order],
            values[slope[order]],
            lambda p: self._weights(p)[entry],
            np.array(self._pairs, dtype=np.int32),
            Kernel([formula for _, _, formula in others], self._layout),
        )
        return cells // self._size, cells % self._size, sums
