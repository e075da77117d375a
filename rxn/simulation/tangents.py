"""A network together with its variational equations: s = dy/dθ obeys ds/dt = (∂f/∂y) s + (∂f/∂p) dp/dθ.

The result is a network like any other, so it has events, switches, tolerances and machine code for free.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from rxn.errors import RxnError
from rxn.model.calculus import gradients
from rxn.model.equations import equations_of
from rxn.model.expression import TIME, TWO, ZERO, Expr, literal, name, number, start, substitute, total, walk
from rxn.model.network import Network
from rxn.model.notation import label
from rxn.model.values import followers
from rxn.simulation.variations import values_in_terms_of

_TINY = number(Fraction(1, 10**300))


def slope_name(quantity: str, key: Expr) -> str:
    return f"∂{quantity}/∂{label(key)}"


class Tangents:
    """`keys` are the parameters and initial values to differentiate by.

    While a stop is dealt with, the parameter ∂t/∂θ holds how its time moves, and is otherwise 0.
    """

    def __init__(self, net: Network, keys: Sequence[Expr]) -> None:
        self.keys, scheme = list(keys), net.scheme
        equations = equations_of(scheme)
        self._written_out = equations.written_out
        self._live = followers(scheme, net.definitions)
        # One key at a time, since one may be defined from another and then follows it.
        first: dict[Expr, dict[Expr, Expr]] = defaultdict(dict)
        for key in keys:
            following = values_in_terms_of(net, [key])
            for variable, gradient in zip(following, gradients(list(following.values()), [key]), strict=True):
                first[variable][key] = gradient.get(key, ZERO)
        if stuck := [label(key) for key in keys if key in self._live]:
            hint = "differentiate by the parameters that it is defined from"
            raise RxnError(f"{stuck[0]} follows a parameter that events change, so it has no one value", hint=hint)
        assigned = [name(target) for target in scheme.assigned() if target not in scheme.species]
        # What stands for the derivative of each variable by each key. Those left out are 0.
        self._slopes: dict[Expr, dict[Expr, Expr]] = {}
        self._definitions: dict[Expr, Expr] = {}
        at_start = {name(x): start(x) for x in scheme.species}
        for variable in dict.fromkeys([*at_start, *first, *assigned, TIME]):
            if variable in self._live:
                continue
            given = first.get(at_start.get(variable, variable), {})
            moves = variable in at_start or variable in assigned or variable is TIME
            self._slopes[variable] = {}
            for key in keys:
                slope = given.get(key, ZERO)
                if moves or slope.op != "number":
                    text = slope_name(label(variable), key)
                    self._definitions[start(text) if variable in at_start else name(text)] = slope
                    slope = name(text)
                self._slopes[variable][key] = slope

        def added(names: Sequence[str], formulas: Sequence[Expr], timed: bool = False) -> dict[str, Expr]:
            slopes = self.of(formulas, timed)
            return {
                slope_name(text, key): row[j]
                for j, key in enumerate(keys)
                for text, row in zip(names, slopes, strict=True)
            }

        sides = added(scheme.species, equations.right_sides)
        events = []
        for event in scheme.events:
            targets, values = zip(*event.assignments, strict=True)
            events.append(replace(event, assignments=(*event.assignments, *added(targets, values, timed=True).items())))
        quantities = [*equations.quantities, *(key.value for key in self._live)]
        self._scheme = replace(
            scheme,
            species=(*scheme.species, *sides),
            parameters=(*scheme.parameters, *(key.value for key in self._definitions if key.op == "name")),
            equations={**scheme.equations, **sides},
            derived={**scheme.derived, **added(quantities, [name(text) for text in quantities])},
            events=tuple(events),
        )

    def of(self, formulas: Sequence[Expr], timed: bool) -> list[list[Expr]]:
        """Each formula's derivative by each key; if `timed`, at a time that itself moves."""
        formulas = substitute(self._written_out(formulas), self._live)
        unknowns = [variable for variable in self._slopes if timed or variable is not TIME]
        # The slope of x^n by n is x^n ln x, which is 0 and not NaN at x = 0. A comparison would be a switch.
        bases = [node.args[0] for node in walk(formulas) if node.op == "^" and literal(node.args[1]) is None]
        logs = {Expr("log", x): Expr("log", x * x + _TINY) / TWO for x in bases if literal(x) is None}
        return [
            substitute(
                [total(slope * self._slopes[x][key] for x, slope in gradient.items()) for key in self.keys], logs
            )
            for gradient in gradients(formulas, unknowns)
        ]

    def network(self, net: Network) -> Network:
        """For the network that these were made from, or one with other numbers for the keys."""
        return Network(self._scheme, {**net.definitions, **self._definitions})
