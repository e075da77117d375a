"""The equations for an equilibrium as cells for constraint propagation, with others that follow from them.

Propagation sees one equation at a time. So it is also given sums of the equations in which terms cancel, such as the
balance of what enters and leaves a whole pathway, and equations with a species taken out as a common factor.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial, reduce
from itertools import accumulate

import flint
import numpy as np

from rxn.arrays import Array
from rxn.codegen.native import indices, ints
from rxn.model.expression import Expr, walk
from rxn.model.formulas.balls import rational
from rxn.stability.autonomous import AutonomousSystem
from rxn.stability.proofs import operations as ops
from rxn.stability.proofs.normal_form import Form, Forms, Monomial, Power, combined, lowest_powers, product, rough_size
from rxn.stability.proofs.operations import Constraints
from rxn.stability.proofs.rounding import DEFINED, HUGE, NEEDED, NONZERO, TINY, WORDS

_FUNCTIONS = {"exp": ops.EXP, "log": ops.LOG, "max": ops.MAX, "if": ops.CHOICE, ">": ops.SIGN, "!=": ops.TRUTH}
_FUNCTIONS |= {"floor": ops.FLOOR, "sin": ops.SIN, "cos": ops.COS, "atan": ops.ATAN, "erf": ops.ERF}
_FUNCTIONS |= {"bernoulli": ops.BERNOULLI}
_LONGEST_SUM = 20  # terms, unless all but one have the same sign


class ConstraintCells:
    """`box` has each constant's interval, zero for each equation, and no limit on the rest.

    A `typical` state only guides the choice of sums.
    """

    def __init__(self, dynamics: AutonomousSystem, typical: Array) -> None:
        unknowns, self.size = dynamics.unknowns, len(dynamics.species)
        self._forms = forms = Forms(unknowns, [x for x, up in zip(unknowns, dynamics.nonnegative, strict=True) if up])
        self._rows: list[tuple[int, int, int, int, float]] = [(ops.LEAF, x, x, x, 0.0) for x in range(self.size)]
        self._known: dict[object, int] = {("factor", x): x for x in range(self.size)}
        self._limits = {x: (0.0 if up else -math.inf, math.inf, DEFINED) for x, up in enumerate(dynamics.nonnegative)}
        rates, balances = forms.of(dynamics.right_sides, False), forms.of(dynamics.balances, True)
        expanded, size_of = forms.of(dynamics.right_sides, True), partial(forms.size_at, typical.tolist())
        # With the fast processes cancelled, Krawczyk's test succeeds on far larger boxes.
        slow = _echelon(expanded, _fastest_first(expanded, size_of))
        equations = list(dict.fromkeys(map(self._sum, (*rates, *balances, *slow))))
        core, implied = len(self._rows), [*expanded, *slow]
        for some in (rates, balances, *[expanded] * (expanded != rates)):
            implied += _sums(some, size_of)
        roots = [*equations, *map(self._sum, implied), *(self._factored(form, None) for form in (*rates, *implied))]
        roots += [self._factored(form, x) for x, form in enumerate(expanded)]
        needed = [(cell, 0.0, 0.0, 0) for cell in roots]
        for margin, is_strict, _ in dynamics.bounds:
            needed.append((self._sum(forms.of([margin], True)[0]), 0.0, math.inf, NONZERO * is_strict))
        for denominator in forms.of(_denominators(dynamics.right_sides), False):
            needed += [(self._factor(x), -math.inf, math.inf, NONZERO) for x in forms.zeros_of(denominator)]
        # A condition gets a cell of its own, since its formula may be a constant or an unknown.
        needed = [(self._cell(ops.SUM, row[0], self._constant(0), number=1.0), *row[1:]) for row in needed]
        self.leaves = np.tile([-math.inf, math.inf, 0], (len(self._rows), 1))
        self.leaves[list(self._limits)] = list(self._limits.values())
        self.box = self.leaves.copy()
        for cell, low, high, marks in needed:
            self.box[cell] = max(low, self.box[cell, 0]), min(high, self.box[cell, 1]), int(self.box[cell, 2]) | marks
        self._mark_needed([cell for cell, *_ in needed])
        self.struct = self._constraints(equations, core)

    def _mark_needed(self, cells: list[int]) -> None:
        """Those that must have a value at any root: all but what is inside a condition or a branch."""
        is_needed = np.zeros(len(self._rows), dtype=bool)
        is_needed[cells] = True
        for cell in range(len(self._rows) - 1, self.size - 1, -1):
            op, *operands, _ = self._rows[cell]
            if is_needed[cell] and op not in (ops.CHOICE, ops.SIGN, ops.TRUTH):
                is_needed[operands] = True
        self.box[:, 2] += NEEDED * is_needed

    def _constraints(self, equations: list[int], core: int) -> Constraints:
        users: list[list[int]] = [[] for _ in self._rows]
        for cell, row in enumerate(self._rows):
            for operand in set(row[1:4]) - {cell}:
                users[operand].append(cell)
        return Constraints(size=self.size, length=len(users), count=len(equations), core=core).hold(
            code=indices([x for row in self._rows for x in row[:4]]),
            numbers=np.array([row[4] for row in self._rows]),
            starts=indices([0, *accumulate(map(len, users))]),
            users=indices([cell for some in users for cell in some]),
            equations=ints(equations),
            pending=ints([0] * len(users)),
            spare=np.zeros(5 * WORDS),
        )

    def _cell(self, op: int, *operands: int, number: float = 0.0) -> int:
        row = (op, *(*operands, operands[0], operands[0])[:3], number)
        if row not in self._known:
            self._known[row] = len(self._rows)
            self._rows.append(row)  # type: ignore[arg-type]
        return self._known[row]

    def _leaf(self, value: object, low: float, high: float) -> int:
        if (key := ("constant", value)) not in self._known:
            self._known[key] = cell = len(self._rows)
            self._rows.append((ops.LEAF, cell, cell, cell, 0.0))
            self._limits[cell] = low, high, DEFINED
        return self._known[key]

    def _constant(self, value: Fraction | int) -> int:
        """Of a number that is not negative."""
        if value and not TINY < value < 1e300:
            return self._leaf(value, 0.0, 2 * TINY) if value < 1 else self._leaf(value, 1e299, math.inf)
        near = float(value)
        if near.as_integer_ratio() == value.as_integer_ratio():
            return self._leaf(value, near, near)
        return self._leaf(value, math.nextafter(near, 0), math.nextafter(near, HUGE))

    def _factor(self, index: int) -> int:
        if (key := ("factor", index)) not in self._known:
            node, forms = self._forms.factors[index]
            op = node.value[0]
            if op == "pi":
                cell = self._leaf(op, math.pi, math.nextafter(math.pi, 4))
            elif op == "^":
                cell = self._power(self._sum(forms[0]), forms[1][()])
            elif op in _FUNCTIONS:
                cell = self._cell(_FUNCTIONS[op], *map(self._sum, forms))
            else:
                cell = self._sum(forms[0]) if op == "+" else self._cell(ops.UNKNOWN, 0, number=index)
            self._known[key] = cell
        return self._known[key]

    def _power(self, cell: int, power: Power) -> int:
        if power < 0:
            return self._cell(ops.INVERSE, self._power(cell, -power))
        if power > 2**40 or (float(2 * power).is_integer() and 2 * power % 1):  # Rounding would change its meaning.
            return self._cell(ops.UNKNOWN, cell, number=-len(self._rows))
        return cell if power == 1 else self._cell(ops.POWER, cell, number=float(power))

    def _monomial(self, term: Monomial) -> int:
        if (key := ("term", term)) not in self._known:
            rest, shares = term, []
            while found := self._share_in(rest):
                rest = found[0]
                shares += found[1]
            order = sorted(rest, key=lambda item: not self._forms.is_constant[item[0]])
            cells = [*(self._power(self._factor(x), power) for x, power in order), *shares] or [self._constant(1)]
            self._known[key] = reduce(lambda a, b: self._cell(ops.PRODUCT, a, b), cells)
        return self._known[key]

    def _share_in(self, term: Monomial) -> tuple[Monomial, list[int]] | None:
        """A part u/(u + K) of the term as cells, and the rest. Its bounds are far better than those of a quotient."""
        powers, is_constant = dict(term), self._forms.is_constant
        for x, power in term:
            node, forms = self._forms.factors[x]
            if power <= -1 and forms and node.value == ("+",):
                for part in sorted(forms[0], key=len, reverse=True):
                    moving = [(y, q) for y, q in part if not (is_constant[y] and self._forms.is_positive[y])]
                    if moving and forms[0][part] > 0 and all(powers.get(y, 0) / q >= 1 for y, q in moving):
                        size, others = forms[0][part], {key: value for key, value in forms[0].items() if key != part}
                        cells = self._term(part, size), self._sum(others), self._power(self._factor(x), -1)
                        scale = [self._constant(1 / size)] * (size != 1)
                        return product(product(term, part, -1), ((x, 1),)), [*scale, self._cell(ops.SHARE, *cells)]
        return None

    def _term(self, term: Monomial, size: Fraction) -> int:
        if size == 1 or not term:
            return self._monomial(term) if term else self._constant(size)
        return self._cell(ops.PRODUCT, self._constant(size), self._monomial(term))

    def _sum(self, form: Form) -> int:
        """Gains less losses."""
        items = sorted(form.items())
        sides = [[self._term(term, abs(size)) for term, size in items if (size > 0) == up] for up in (True, False)]
        gains, losses = (
            reduce(lambda a, b: self._cell(ops.SUM, a, b, number=1.0), cells or [self._constant(0)]) for cells in sides
        )
        return self._cell(ops.SUM, gains, losses, number=-1.0) if sides[1] else gains

    def _factored(self, form: Form, unknown: int | None) -> int:
        """The form as u·(...) + ..., where u is what all its terms, or those with the unknown, have in common."""
        inside = {term: size for term, size in form.items() if unknown is None or dict(term).get(unknown, 0) > 0}
        common = tuple(item for item in lowest_powers(inside) if all(item[0] in dict(term) for term in inside))
        common = tuple(item for item in common if item[1] > 0 or all(item in term for term in inside))
        if len(inside) < 2 or not common:
            return self._constant(0)
        bracket = self._sum({product(term, common, -1): size for term, size in inside.items()})
        cell = self._cell(ops.PRODUCT, self._monomial(common), bracket)
        rest = {term: size for term, size in form.items() if term not in inside}
        return self._cell(ops.SUM, cell, self._sum(rest), number=1.0) if rest else cell


def _denominators(formulas: Sequence[Expr]) -> list[Expr]:
    """Those that would leave a formula with no finite value if they were zero, though they may cancel in its form."""
    finite, found = set(formulas), list[Expr]()
    for node in reversed(walk(formulas)):
        if node in finite and node.op in ("+", "neg", "*", "/"):
            finite.update(node.args[:1] if node.op == "/" else node.args)
            found += node.args[1:] if node.op == "/" else ()
    return found


def _sums(forms: Sequence[Form], size_of: Callable[[Monomial], float]) -> list[Form]:
    """Combinations of the equations in which terms cancel, each scaled so that its first term has the weight 1."""
    found: dict[object, Form] = {}
    for form in _eliminations([form for form in forms if form], size_of):
        gains = sum(size > 0 for size in form.values())
        if form and (len(form) <= _LONGEST_SUM or min(gains, len(form) - gains) <= 1):
            form = combined([(form, 1 / form[min(form)])])
            found.setdefault(tuple(sorted(form.items())), form)
    for form in filter(None, forms):
        found.pop(tuple(sorted(combined([(form, 1 / form[min(form)])]).items())), None)
    return list(found.values())


def _eliminations(forms: Sequence[Form], size_of: Callable[[Monomial], float]) -> Iterator[Form]:
    """Sums of two equations that share a term; and reduced echelon forms, which cancel first the terms that most
    equations have, those that are curved, or those of the fastest processes.
    """
    counts = Counter(term for form in forms for term in form)
    if len(forms) < 2 or max(counts.values()) < 2:
        return
    shared = sorted(counts, key=lambda term: (not term, -counts[term]))
    curved = sorted(shared, key=lambda term: (not term, len(term) == 1 and term[0][1] == 1))
    for term in (term for term in counts if counts[term] == 2):
        first, second = (form for form in forms if term in form)
        yield combined([(first, second[term]), (second, -first[term])])
    for order in dict.fromkeys(map(tuple, (shared, curved, _fastest_first(forms, size_of)))):
        yield from _echelon(forms, order)


def _fastest_first(forms: Sequence[Form], size_of: Callable[[Monomial], float]) -> list[Monomial]:
    """The terms, but with those that cannot cancel last."""
    weights = defaultdict(list)
    for form in forms:
        for term, size in form.items():
            weights[term].append(rough_size(size))
    return sorted(weights, key=lambda term: (not term, len(weights[term]) < 2, -size_of(term) * max(weights[term])))


def _echelon(forms: Sequence[Form], order: Sequence[Monomial]) -> list[Form]:
    matrix, columns = flint.fmpq_mat(len(forms), len(order)), {term: column for column, term in enumerate(order)}
    for row, form in enumerate(forms):
        for term, size in form.items():
            matrix[row, columns[term]] = rational(size)
    reduced, rank = matrix.rref()
    rows = (zip(order, entries, strict=True) for entries in reduced.tolist()[:rank])
    return [{term: Fraction(int(x.p), int(x.q)) for term, x in row if x} for row in rows]
