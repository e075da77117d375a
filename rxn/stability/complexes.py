"""A network's reactions as arrows between complexes, and whether their rates are those of mass action."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

import sympy

from rxn.errors import RxnError, listing
from rxn.model.equations import equations_of, rate
from rxn.model.expression import TIME, Expr, name, variables
from rxn.model.formulas.arithmetic import Value, evaluate
from rxn.model.formulas.notation import label, quoted, show
from rxn.model.network import Network
from rxn.model.scheme import Reaction, Side
from rxn.model.symbolic.to_sympy import to_sympy

Complex = tuple[tuple[str, Value], ...]


class ComplexGraph(NamedTuple):
    """The reactions as arrows between complexes. `obstacle` says why they are not mass action, if they are not."""

    arrows: list[tuple[Complex, Complex]]
    obstacle: str | None
    notes: list[str]


def written(complex_: Mapping[str, Value]) -> str:
    return " + ".join(quoted(x) if size == 1 else f"{float(size):g} {quoted(x)}" for x, size in complex_.items()) or "0"


def reaction_graph(net: Network) -> ComplexGraph:
    scheme, reader = net.scheme, _ComplexFinder(net)
    arrows: list[tuple[Complex, Complex]] = []
    obstacles, silent = [], []
    if scheme.equations:
        obstacles.append(f"dx/dt equations, not reactions, govern {listing(list(scheme.equations), most=5)}")
    if reader.moving.intersection(variables(equations_of(scheme).volumes.values())):
        obstacles.append("a volume changes")
    for step in equations_of(scheme).steps:
        source, target = reader.complex(step.reactants, step), reader.complex(step.products, step)
        if source == target:
            continue
        directions = [(source, target), (target, source)][: 1 + step.reversible]
        for direction, sign in zip(
            directions, reader.constant_signs(step, [start for start, _ in directions]), strict=True
        ):
            text = " -> ".join(written(dict(side)) for side in direction)
            if sign == 0:
                silent.append(text)
            else:
                arrows.append(direction)
            if sign is None or sign < 0 or any(size < 0 for _, size in source + target):
                obstacles.append(f"the rate of {text} is not mass action with a positive constant")
    notes = [f"left out, since the rate constant is 0: {listing(silent, most=5)}"] * bool(silent)
    notes += ["this holds between the model's events"] * bool(scheme.events)
    obstacles += [] if arrows else ["no reaction changes anything"]
    return ComplexGraph(list(dict.fromkeys(arrows)), obstacles[0] if obstacles else None, notes)


class _ComplexFinder:
    def __init__(self, net: Network) -> None:
        self.net, self.written_out = net, equations_of(net.scheme).written_out
        self.known = dict(net.known)
        self.order = {species: index for index, species in enumerate(net.species) if species not in net.scheme.fixed}
        self.moving = {TIME, *map(name, self.order)}

    def complex(self, side: Side, step: Reaction) -> Complex:
        sizes = [(x, self._coefficient(size, step)) for x, size in side if x in self.order]
        return tuple(sorted(((x, size) for x, size in sizes if size), key=lambda entry: self.order[entry[0]]))

    def _coefficient(self, size: int | Expr, step: Reaction) -> Value:
        if isinstance(size, int):
            return Fraction(size)
        (formula,) = self.written_out([size])
        if self.moving.intersection(variables([formula])):
            message = f"the coefficient {show(size)} changes with time, so there are no fixed complexes"
            raise RxnError(message, step.place)
        if (value := evaluate(formula, self.known)) is None:
            hint = f"give {listing([label(x) for x in variables([formula]) if self.known.get(x) is None])} a value"
            message = f"the complexes depend on the coefficient {show(size)}, which has no value"
            raise RxnError(message, step.place, hint)
        return value

    def constant_signs(self, step: Reaction, sources: list[Complex]) -> Iterator[int | None]:
        """For each direction, the sign of its rate constant, 1 if that has no value, and None if there is none."""
        (formula,) = self.written_out([step.law.formula])
        if step.law.mass_action and not self.moving.intersection(variables([formula])):
            fixed = tuple(x for x in step.reactants if x[0] not in self.order)
            (whole,) = self.written_out([rate(Reaction(fixed, (), step.law))])
            value = evaluate(whole, self.known)
            yield 1 if value is None else (value > 0) - (value < 0)
            return
        (formula,) = self.written_out([rate(step)])
        values = {sympy.Symbol(label(x)): self.known.get(x) for x in variables([formula]) if x not in self.moving}
        symbols = {x: sympy.Dummy(positive=True) if y is None else sympy.Rational(y) for x, y in values.items()}
        moving = [sympy.Symbol(label(x)) for x in variables([formula]) if x in self.moving]
        constants: dict[sympy.Expr, sympy.Expr] = {}
        for term in sympy.Add.make_args(sympy.expand_mul(to_sympy([formula])[0].xreplace(symbols))):
            constant, shape = term.as_independent(*moving, as_Add=False)
            constants[shape] = constants.get(shape, 0) + constant
        shapes = [sympy.Mul(*(sympy.Symbol(x) ** sympy.Rational(size) for x, size in side)) for side in sources]
        other = any(constant != 0 for shape, constant in constants.items() if shape not in shapes)
        for shape, side in zip(shapes, (1, -1), strict=False):
            constant = side * constants.get(shape, sympy.S.Zero)
            yield None if other else 0 if constant == 0 else 1 if constant.is_positive else None
