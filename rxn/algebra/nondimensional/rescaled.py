"""The network in its new units, with its values carried over."""

from __future__ import annotations

import itertools
import random
from fractions import Fraction
from typing import Any

import sympy

from rxn.algebra.evaluation import SamplePoint, UndefinedError, mp
from rxn.algebra.nondimensional.reduction import Reduction
from rxn.algebra.nondimensional.scalable import Parametrisation, Scalable, changed_event
from rxn.algebra.nondimensional.symmetry import Powers
from rxn.algebra.signs import NONZERO, Assumed, proven
from rxn.algebra.terms import ONE
from rxn.errors import RxnError
from rxn.model.expression import ZERO, Expr, name, number, start, variables
from rxn.model.network import Network
from rxn.model.scheme import Assumption, Scheme
from rxn.model.symbolic.from_sympy import from_sympy

_LETTERS = "alpha beta gamma delta epsilon zeta eta theta kappa mu nu xi rho sigma phi chi psi omega".split()
_IN_GREEK = dict(zip(_LETTERS, "αβγδεζηθκμνξρσφχψω", strict=True))
_LONGEST_EXACT = 10**9


class Rescaled:
    """The scaled model. `scales` and `groups` are in the old symbols, and `needed` holds the signs they assume."""

    def __init__(self, model: Scalable, parametrisation: Parametrisation) -> None:
        self._model, self._parametrisation, net = model, parametrisation, model.symbols.net
        self._taken = {*net.species, *net.parameters, *model.symbols.dynamics.quantities, *net.scheme.functions}
        self._taken |= {text for text, letter in _IN_GREEK.items() if letter in self._taken}  # Alike when typeset.
        right_sides = dict(zip(model.species, parametrisation.formulas, strict=False))
        self._reduction = Reduction(right_sides, parametrisation.constants, model.moving, parametrisation.dimensions)
        units = {symbol: self._product(powers) for symbol, powers in self._reduction.scales.items()}
        self.scales = {x: units[x] * model.chosen.get(x, ONE) for x in model.moving}
        self.groups: dict[sympy.Symbol, sympy.Expr] = {}
        self.needed: Assumed = {
            meaning: frozenset({1})
            for meaning in (
                *(parametrisation.meanings.get(x, x) for x in parametrisation.constants),
                *model.chosen.values(),
            )
            if proven(meaning) is None
        }
        for powers in (*self._reduction.scales.values(), *self._reduction.groups.values()):
            divisors = (power.as_numer_denom()[1].xreplace(parametrisation.meanings) for power in powers.values())
            self.needed |= {divisor: NONZERO for divisor in divisors if proven(divisor) is None}
        self._units = units

    def _product(self, powers: Powers) -> sympy.Expr:
        return sympy.Mul(*(base**power for base, power in powers.items())).xreplace(self._parametrisation.meanings)

    def _group(self, meaning: sympy.Expr, text: str | None = None, positive: bool | None = None) -> sympy.Symbol:
        """A new parameter with this meaning. One that is left as it was keeps its name."""
        if text is None and meaning.is_Symbol and meaning.name in self._model.symbols.net.parameters:
            text = meaning.name
        elif text is None or text in self._taken:
            numbered = (f"{text or 'p'}{'_' * bool(text)}{count}" for count in itertools.count(1))
            text = next(x for x in itertools.chain(() if text else _LETTERS, numbered) if x not in self._taken)
        self._taken.add(text)
        self.groups[symbol := sympy.Dummy(text, real=True, positive=positive)] = meaning
        return symbol

    def _value(self, constant: sympy.Expr) -> sympy.Rational | None:
        value = constant.xreplace(self._model.symbols.values)
        if value.free_symbols:
            return None
        if value.is_Rational and max(abs(value.p), value.q) < _LONGEST_EXACT:
            return value
        try:
            return sympy.Rational(mp.nstr(SamplePoint({})(value), 17))
        except ArithmeticError:
            raise RxnError(f"after scaling, {constant} has no finite real value") from None

    def _carried(self, constant: sympy.Expr, text: str | None = None) -> sympy.Expr:
        """The constant as a number; or as one more parameter, if that takes a value which the model lacks."""
        value = self._value(constant)
        return self._group(constant, text) if value is None else value

    def network(self) -> Network:
        model, parametrisation, symbols = self._model, self._parametrisation, self._model.symbols
        starts = symbols.starts()
        names = {k: self._group(self._product(item), positive=True) for k, item in self._reduction.groups.items()}
        own = {}
        for symbol in parametrisation.others:
            if symbol in starts:
                self.groups[symbol] = starts[symbol] / self.scales[symbol]
            else:
                own[symbol] = self._group(parametrisation.meanings.get(symbol, symbol) / self._units[symbol])
        formulas = [self._reduction.rewritten(formula, names).xreplace(own) for formula in parametrisation.formulas]
        data = {symbol: size / self._units[symbol] for symbol, size in model.numbers.items()}
        self._check(formulas, data)
        carried = {symbol: self._carried(meaning) for symbol, meaning in data.items()}
        initial = {}
        for x in model.species:
            size = starts[x] / self.scales[x]
            size = (
                unfolded if (unfolded := symbols.unfolded(size)).free_symbols < {*self.scales[x].free_symbols} else size
            )
            if size.is_number or symbols.net.initial[x.name] != 0:
                initial[x.name] = self._carried(size, f"{x.name}_0")
        order = [*(group.name for group in self.groups), *symbols.net.species]
        written = [from_sympy(_pulled_out(formula.xreplace(carried)), order) for formula in formulas]
        parts = iter(written[len(model.species) :])

        def next_part(old: Expr, target: str | None) -> Expr:
            part = next(parts)
            if target and part.op == "+" and part.args[1:] == (name(target),):
                return part.args[1] + part.args[0]
            is_truth = part.op == "if" and part.args[1:] == (number(1), number(0))
            return part.args[0] if is_truth and target is None else part

        scheme = Scheme(
            species=symbols.net.species,
            parameters=tuple(group.name for group in self.groups),
            equations=dict(zip(symbols.net.species, written, strict=False)),
            events=tuple(changed_event(event, next_part) for event in model.events),
            title=symbols.net.scheme.title and f"{symbols.net.scheme.title} (scaled)",
            assumptions=tuple(filter(self._is_free_of_scale, symbols.net.scheme.assumptions)),
        )
        values = {name(group.name): self._value(meaning) for group, meaning in self.groups.items()}
        values |= {start(x): size for x, size in initial.items()}
        definitions = {
            key: number(Fraction(value.p, value.q)) if value.is_Rational else name(value.name)
            for key, value in values.items()
            if value is not None
        }
        return Network(scheme, definitions)

    def _is_free_of_scale(self, assumption: Assumption) -> bool:
        """Whether it gives only the sign of a species, which no unit changes."""
        allowed = {ZERO, *map(name, self._model.symbols.net.species)}
        return (
            allowed.issuperset(assumption.claim.args or [assumption.claim]) and len(variables([assumption.claim])) == 1
        )

    def _check(self, formulas: list[Any], data: dict[sympy.Symbol, sympy.Expr]) -> None:
        """Check that each new formula, scaled back, has the value of the old one."""
        model, rng = self._model, random.Random(3)
        base = model.point
        for _ in range(3):
            state = {x: 10 ** rng.uniform(-1, 1) for x in model.moving}
            try:
                new = base.at({x: base(meaning) for x, meaning in (self.groups | data).items()} | state)
                old = base.at({x: base(self.scales[x]) * size for x, size in state.items()})
                old = old.at({x: base(size) for x, size in model.numbers.items()})
            except ArithmeticError:
                return
            for formula, original, stretch in zip(formulas, model.originals, model.stretches, strict=True):
                try:
                    difference = new(formula) * base(model.unit(stretch, self.scales)) - old(original)
                    if abs(difference) > 1e-9 * old.size(original):
                        raise RxnError("the scaled equations failed their check, so none are given")
                except (UndefinedError, OverflowError):
                    continue


def _pulled_out(formula: sympy.Expr) -> sympy.Expr:
    """x - x*y as x*(1 - y)."""
    if not formula.is_Add:
        return formula
    powers = [term.as_coeff_Mul()[1].as_powers_dict() for term in formula.args]
    shared = ONE
    for base in set.intersection(*(set(power) for power in powers)):
        exponents = [ONE * power[base] for power in powers]
        if all(exponent.is_Integer for exponent in exponents):
            shared *= base ** min(exponents, key=abs) if min(exponents) * max(exponents) > 0 else 1
    return shared * sympy.Add(*(term / shared for term in formula.args))
