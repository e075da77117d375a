"""A system solved one block after another, once its conservation laws and other linear parts are taken out."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import sympy
from sympy.polys.matrices import DomainMatrix
from sympy.utilities.iterables import strongly_connected_components

from rxn.algebra.closed_forms.integrals import definite, integral
from rxn.algebra.closed_forms.laplace import NoClosedFormError, solve_linear, transform
from rxn.algebra.closed_forms.scalar import ScalarSolution, growth_factor, solve_scalar
from rxn.algebra.signs import SignConditions
from rxn.algebra.terms import ONE, ZERO, T, Terms, collected, fully_factored, is_zero, one_fraction, terms_of

Formulas = dict[sympy.Symbol, sympy.Expr]


class UnsolvedError(Exception):
    """A `block` of species has no closed form. `solved` are those that have one all the same."""

    def __init__(self, cause: NoClosedFormError, block: Sequence[sympy.Symbol], solved: Collection[sympy.Symbol]):
        super().__init__(str(cause))
        self.cause, self.block, self.solved = cause, block, solved


class BlockSystem:
    """A system solved as `formulas`. They end at the first of `extinctions`, or where one of `kept_signs` is 0."""

    def __init__(self, right_sides: Formulas, starts: Formulas, signs: SignConditions) -> None:
        self._starts, self._signs = starts, signs
        self.formulas = {x: starts[x] for x in _at_rest(right_sides, starts)}
        self.extinctions: dict[sympy.Symbol, ScalarSolution] = {}
        self.kept_signs: list[sympy.Expr] = []
        self._sides = {x: side.xreplace(self.formulas) for x, side in right_sides.items() if x not in self.formulas}
        self._pending = list(self._sides)
        self._eliminated: Formulas = {}
        failures: list[tuple[NoClosedFormError, list[sympy.Symbol]]] = []
        while block := self._next_block():
            try:
                self._solve(block)
            except NoClosedFormError as cause:
                failures.append((cause, block))
                self._pending = [x for x in self._pending if x not in block]
        for x, formula in reversed(self._eliminated.items()):
            if formula.free_symbols.isdisjoint(set(right_sides) - set(self.formulas)):
                self.formulas[x] = _shortest(formula.xreplace(self.formulas))
        if failures:
            reason, block = failures[0]
            tied = [x for x, formula in self._eliminated.items() if formula.has(*block)]
            raise UnsolvedError(reason, [x for x in right_sides if x in block or x in tied], list(self.formulas))

    def _next_block(self) -> list[sympy.Symbol]:
        """Species that depend on each other and on nothing else that is unsolved; or all the first-order ones."""
        unsolved = set(self._sides) - set(self.formulas)
        needs = {x: self._sides[x].free_symbols & unsolved for x in self._pending}
        first_order = {x for x in self._pending if self._first_order(x, needs[x])}
        while lost := {x for x in first_order if not needs[x] <= first_order}:
            first_order -= lost
        edges = [(x, y) for x in self._pending for y in self._pending if y in needs[x]]
        for block in [first_order] if first_order else map(set, strongly_connected_components((self._pending, edges))):
            if all(needs[x] <= block for x in block):
                return [x for x in self._pending if x in block]
        return []

    def _first_order(self, x: sympy.Symbol, unknowns: Collection[sympy.Symbol]) -> tuple[Terms, sympy.Expr] | None:
        """The constant coefficients, and the transform of the forcing."""
        row = terms_of(self._sides[x], unknowns)
        forcing = row.pop(ONE, ZERO)
        if not all(shape.is_Symbol for shape in row):
            return None
        row = {y: size.xreplace(self.formulas) for y, size in row.items()}
        if any(size.has(T) for size in row.values()):
            return None
        image = transform(forcing.xreplace(self.formulas))
        return None if image is None else (row, image)

    def _solve(self, block: list[sympy.Symbol]) -> None:
        rows = {x: row for x in block if (row := self._first_order(x, block))}
        if len(rows) == len(block):
            sources = {x: self._starts[x] + image for x, (_, image) in rows.items()}
            found = solve_linear({x: row for x, (row, _) in rows.items()}, sources, self._signs)
        elif len(block) == 1:
            found = {block[0]: self._scalar(block[0])}
        else:
            try:
                found = self._time_varying(block)
            except NoClosedFormError:
                if self._reduce(block):
                    return
                raise
        self.formulas |= found
        self._pending = [x for x in self._pending if x not in found]

    def _side(self, x: sympy.Symbol) -> sympy.Expr:
        """The right-hand side with the solved species put in. sqrt((1 - t)^2) is 1 - t while that is positive."""

        def unsigned(inner: sympy.Expr) -> sympy.Expr:
            self.kept_signs.append(inner)
            return inner * self._signs.of(inner.xreplace({T: ZERO}))

        side = self._sides[x].xreplace(self.formulas)
        return side.replace(
            lambda part: part.func is sympy.Abs and part.has(T) and not part.has(*self._sides),
            lambda part: unsigned(part.args[0]),
        )

    def _scalar(self, x: sympy.Symbol) -> sympy.Expr:
        side, start = self._sides[x], self._starts[x]
        solved = [y for y in self._sides if y in self.formulas]
        rows = [terms_of(self._sides[y], [T, *self._sides]) for y in (x, *solved)]
        for law in _annihilating(rows, {shape for row in rows for shape in row} - {ONE}):
            if law[0] != 0:
                drift = sum(weight * row.get(ONE, ZERO) for weight, row in zip(law, rows, strict=True)) * T
                moved = sum(w * (self.formulas[y] - self._starts[y]) for w, y in zip(law[1:], solved, strict=True))
                return _shortest(start + (drift - moved) / law[0])
        drivers = side.free_symbols & {T, *self._sides}
        if len(drivers) == 1 and (y := drivers.pop()) in solved:
            own = self._sides[y]
            if own.free_symbols & {T, *self._sides} == {y} and (side / own).is_rational_function(y):
                # dx/dy is a function of y alone, however y depends on time.
                gain = definite(side / own, y, self._starts[y], self._signs).xreplace(self.formulas)
                return start + gain.replace(sympy.log, lambda inner: sympy.log(one_fraction(inner)))
        course = solve_scalar(self._side(x), x, start, self._signs)
        if course.radicand is not None:
            self.extinctions[x] = course
        return course.formula

    def _reduce(self, block: list[sympy.Symbol]) -> bool:
        """Find weighted sums that obey a linear system of their own, solve that, and eliminate a species for each.

        A conserved total is such a sum, and so is a total that is fed and washed out.
        """
        # A species that is a factor of its own rate is the one to keep: its equation is Bernoulli's.
        rank = {x: (is_zero(self._sides[x].xreplace({x: ZERO})), self._starts[x] == 0, -i) for i, x in enumerate(block)}
        order = sorted(block, key=rank.__getitem__)
        rows = [terms_of(self._side(x), [T, *block]) for x in order]
        sums = _annihilating(rows, {shape for row in rows for shape in row if shape.has(*block)} - set(block))
        while sums:
            leads = [order[next(i for i, weight in enumerate(row) if weight != 0)] for row in sums]
            totals = [sympy.Add(*map(sympy.Mul, row, order)) for row in sums]
            names = [sympy.Dummy(real=True) for _ in sums]
            eliminated = {x: z - (total - x) for x, z, total in zip(leads, names, totals, strict=True)}
            rates = [[size * shape for shape, size in row.items()] for row in rows]
            weighted = (zip(weights, rates, strict=True) for weights in sums)
            right_sides = [sympy.Add(*(w * term for w, rate in pairs for term in rate)) for pairs in weighted]
            terms = [terms_of(side.xreplace(eliminated), [T, *block, *names]) for side in right_sides]
            closed = _annihilating(terms, {shape for row in terms for shape in row if shape.has(*block)})
            if len(closed) == len(sums):
                break
            sums = _in_echelon_form(sympy.Matrix(closed) * sympy.Matrix(sums)) if closed else []
        if not 0 < len(sums) < len(block):
            return False
        own = {z: sympy.Add(*map(sympy.Mul, row, row.values())) for z, row in zip(names, terms, strict=True)}
        starts = {z: total.xreplace(self._starts) for z, total in zip(names, totals, strict=True)}
        try:
            courses = BlockSystem(own, starts, self._signs).formulas
        except UnsolvedError as unsolved:
            raise unsolved.cause from None
        eliminated = {x: formula.xreplace(courses) for x, formula in eliminated.items()}
        self._eliminated |= eliminated
        self._sides = {x: side.xreplace(eliminated) for x, side in self._sides.items() if x not in eliminated}
        self._pending = [x for x in self._pending if x not in eliminated]
        return True

    def _time_varying(self, block: list[sympy.Symbol]) -> Formulas:
        """Solve dx/dt = (speed(t)*A + drift(t)*I) x + f(t), by a change of time and variation of constants."""
        rows = {x: terms_of(self._side(x), block) for x in block}
        forcing = {x: row.pop(ONE, ZERO) for x, row in rows.items()}
        if not all(shape.is_Symbol for row in rows.values() for shape in row):
            raise NoClosedFormError("they depend on each other through terms that are not linear")
        first = block[0]
        coupling = next((size for x, row in rows.items() for y, size in row.items() if y != x), ONE)
        speed = fully_factored(coupling).as_independent(T, as_Add=False)[1]
        drift = sympy.expand(rows[first].get(first, ZERO) / speed).as_independent(T, as_Add=True)[1] * speed
        matrix = {
            x: {y: fully_factored((row.get(y, ZERO) - drift * int(x == y)) / speed) for y in block}
            for x, row in rows.items()
        }
        if any(entry.has(T) for row in matrix.values() for entry in row.values()):
            raise NoClosedFormError("they are coupled by rates that vary in time, each in its own way")
        new_time, growth = integral(speed, self._signs), growth_factor(drift, self._signs)
        levels = {x: sympy.Dummy(real=True) for x in block}
        flow = solve_linear(matrix, levels, self._signs)
        pulled = {levels[x]: forcing[x] / growth for x in block} | {T: -new_time}
        constants = {levels[x]: self._starts[x] + integral(flow[x].xreplace(pulled), self._signs) for x in block}
        return {x: collected(growth * flow[x].xreplace(constants | {T: new_time})) for x in block}


def _at_rest(right_sides: Formulas, starts: Formulas) -> list[sympy.Symbol]:
    """The largest set of species whose rates vanish for as long as they all keep their initial values."""
    resting = {x: starts[x] for x in right_sides}
    while moving := [x for x in resting if not is_zero(right_sides[x].xreplace(resting))]:
        resting = {x: start for x, start in resting.items() if x not in moving}
    return list(resting)


def _annihilating(rows: Sequence[Mapping[sympy.Expr, sympy.Expr]], shapes: set[sympy.Expr]) -> list[list[sympy.Expr]]:
    """A basis of the weights for which the weighted sum of the rows has none of these shapes."""
    columns = [[row.get(shape, ZERO) for row in rows] for shape in sorted(shapes, key=sympy.default_sort_key)]
    null = DomainMatrix.from_Matrix(sympy.Matrix(columns or [[0] * len(rows)])).to_field().nullspace()
    return _in_echelon_form(null.to_Matrix()) if null.shape[0] else []


def _in_echelon_form(matrix: sympy.Matrix) -> list[list[sympy.Expr]]:
    return list(DomainMatrix.from_Matrix(matrix).to_field().rref()[0].to_Matrix().tolist())


def _shortest(formula: sympy.Expr) -> sympy.Expr:
    """The shortest form. One fraction is preferred, since the terms of a sum may cancel and lose digits."""
    fraction = one_fraction(formula)
    shortest = min(collected(formula), formula, key=sympy.count_ops)
    return fraction if sympy.count_ops(fraction) <= 1.5 * sympy.count_ops(shortest) + 2 else shortest
