"""A large network's rates from index tables: dy/dt = M φ.

φ holds the species, 1, each rate that is not mass action, and each distinct product of reactants. M is sparse, and
holds the stoichiometry times the rate constants, so reactions with the same reactants cost as one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxn.model.calculus import gradients
from rxn.model.equations import changes, equations_of, rate
from rxn.model.expression import ONE, Expr
from rxn.model.scheme import Scheme
from rxn.native.ir import Layout
from rxn.native.kernel import Array, Bound, Evaluator, Kernel
from rxn.native.library import compiled

Indices = NDArray[np.intp]

_HIGHEST_ORDER = 4

_CODE = """
%Context = type {i64, i64, i64, ptr, ptr, ptr, ptr, ptr, ptr, ptr}
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)

define i32 @rates(double %t, ptr %y, ptr %at, ptr noalias %out) nounwind {
entry:
  %context = load %Context, ptr %at
  %species = extractvalue %Context %context, 0
  %first = extractvalue %Context %context, 1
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
  %others = getelementptr [1 x double], ptr %phi, i64 %species, i64 1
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
  %i.more = icmp slt i64 %i, %species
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
"""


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


class Tables:
    def __init__(self, terms: Terms, layout: Layout) -> None:
        self._terms, self._layout, self.size = terms, layout, len(layout.state)
        self._general, self._library = Kernel(terms.general, layout), compiled(_CODE, is_hot=True)
        # A constant is a parameter, or else one of the formulas that are computed and put after the parameters.
        computed = [formula for formula in terms.constants if formula not in layout.constants]
        slots = {**layout.constants, **{formula: len(layout.constants) + i for i, formula in enumerate(computed)}}
        self._computed = Kernel(computed, layout)
        rows, self._sizes, constants, sources = terms.entries.T
        self._constants = np.array([slots[formula] for formula in terms.constants], dtype=np.intp)[constants]

        self._first = self.size + 1 + len(terms.general)
        self._features: dict[tuple[int, ...], int] = {(i,): i for i in range(self.size)} | {(): self.size}
        self._pairs = [(0, 0)] * self._first
        features = [self.size + 1 + x if isinstance(x, int) else self._feature(x) for x in terms.sources]
        # The slope of a product by one of its species is the product of the rest.
        self._slopes = [
            (feature, x, self._feature(product[:i] + product[i + 1 :]))
            for feature, product in zip(features, terms.sources, strict=True)
            if not isinstance(product, int)
            for i, x in enumerate(product)
        ]
        self._count = len(self._pairs)
        cells, self._cells = np.unique(
            rows * self._count + np.array(features, dtype=np.intp)[sources], return_inverse=True
        )
        self._rows, self._columns = np.divmod(cells, self._count)
        ends = np.searchsorted(self._rows, np.arange(self.size), "right").astype(np.int64)
        self._arrays = np.array(self._pairs, dtype=np.int32), ends, self._columns.astype(np.int32)
        self._last = b"", np.empty(0)

    def _feature(self, product: tuple[int, ...]) -> int:
        if product not in self._features:
            self._pairs.append((self._feature(product[:-1]), product[-1]))
            self._features[product] = len(self._pairs) - 1
        return self._features[product]

    def _weights(self, p: Array) -> Array:
        key, weights = self._last
        if key != p.tobytes():
            values = np.append(p, self._computed(0, np.zeros(self.size), p))[self._constants]
            weights = np.bincount(self._cells, values * self._sizes, len(self._rows)).astype(np.float64)
            self._last = p.tobytes(), weights
        return weights

    def _bind(self, p: Array, phi: Array) -> Bound:
        general = self._general.bind(p)
        arrays = phi, *self._arrays, self._weights(p)
        addresses = [*(array.ctypes.data for array in arrays), general.function, general.context]
        context = np.array([self.size, self._first, self._count, *addresses], dtype=np.uint64)
        return Bound(
            self._library.address("rates"), context.ctypes.data, self.size, self.size, (self, general, arrays, context)
        )

    def bind(self, p: Array) -> Bound:
        return self._bind(p, np.ones(self._count))

    def _evaluate(self, t: float, y: Array, p: Array) -> tuple[Array, Array]:
        phi = np.ones(self._count)
        return self._bind(p, phi)(t, y), phi

    def __call__(self, t: float, y: Array, p: Array) -> Array:
        return self._evaluate(t, y, p)[0]

    def gross(self, t: float, y: Array, p: Array) -> Array:
        """Each species' gains plus its losses, which bounds the rounding in their difference."""
        flows = np.abs(self._weights(p) * self._evaluate(t, y, p)[1][self._columns])
        return np.asarray(4 * np.bincount(self._rows, flows, self.size), dtype=np.float64)

    def jacobian(self) -> tuple[Indices, Indices, Evaluator]:
        """The rows, columns and values of M·dφ/dy."""
        state = self._layout.state
        general = [
            (self.size + 1 + index, state[x], slope)
            for index, slopes in enumerate(gradients(self._terms.general, state))
            for x, slope in slopes.items()
        ]
        kernel = Kernel([slope for _, _, slope in general], self._layout)
        slopes = self._slopes + [(feature, x, self._count + i) for i, (feature, x, _) in enumerate(general)]
        features, species, values = np.array(sorted(slopes), dtype=np.intp).reshape(-1, 3).T
        # Pair each entry of M with every slope of its feature.
        low, high = (np.searchsorted(features, self._columns, side) for side in ("left", "right"))
        entry = np.repeat(np.arange(len(low)), high - low)
        slope = np.arange(len(entry)) - np.repeat(np.cumsum(high - low) - high, high - low)
        cells, target = np.unique(self._rows[entry] * self.size + species[slope], return_inverse=True)
        source = values[slope]

        def evaluate(t: float, y: Array, p: Array) -> Array:
            known = np.append(self._evaluate(t, y, p)[1], kernel(t, y, p))
            return np.bincount(target, self._weights(p)[entry] * known[source], len(cells)).astype(np.float64)

        return cells // self.size, cells % self.size, evaluate
