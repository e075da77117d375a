"""A network together with its variational equations: s = dy/dθ obeys ds/dt = (∂f/∂y) s + (∂f/∂p) dp/dθ.

The result is a network like any other, so it has events, switches, tolerances and machine code for free.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from rxn.errors import RxnError
from rxn.model.equations import equations_of
from rxn.model.expression import TIME, TWO, ZERO, Expr, choice, literal, name, number, start, substitute, total, walk
from rxn.model.formulas.calculus import gradients
from rxn.model.formulas.notation import label
from rxn.model.formulas.radicands import finite_or_zero, is_finite, radicands
from rxn.model.network import Network
from rxn.model.values import followers
from rxn.ode.parameter_sets import values_in_terms_of

_TINY = number(Fraction(1, 10**300))


def slope_name(quantity: str, key: Expr) -> str:
    return f"∂{quantity}/∂{label(key)}"


def hidden_name(key: Expr) -> str:
    """Of a quantity that is not 0 while `key` moves something whose root is at zero, and so has an infinite slope."""
    return slope_name("√0", key)


class Tangents:
    """`keys` are the parameters and initial values to differentiate by.

    While a stop is dealt with, the parameter ∂t/∂θ holds how its time moves, and is otherwise 0.
    """

    def __init__(self, net: Network, keys: Sequence[Expr]) -> None:
        self.keys, scheme = list(keys), net.scheme
        equations = equations_of(scheme)
        self._written_out = equations.written_out
        self._live = followers(scheme, net.definitions)
        if stuck := [label(key) for key in keys if key in self._live]:
            hint = "differentiate by the parameters that it is defined from"
            raise RxnError(f"{stuck[0]} follows a parameter that events change, so it has no one value", hint=hint)
        # What stands for the derivative of each variable by each key. Those left out are 0.
        self._slopes: dict[Expr, dict[Expr, Expr]] = {}
        self._definitions: dict[Expr, Expr] = {}
        self._name_slopes(net)
        sides, hidden = self._equations(scheme.species, equations.right_sides)
        events = []
        for event in scheme.events:
            targets, values = zip(*event.assignments, strict=True)
            added = self._named(targets, self.of(values, timed=True))
            events.append(replace(event, assignments=(*event.assignments, *added.items())))
        quantities = [*equations.quantities, *(key.value for key in self._live)]
        derived = self._named(quantities, self.of([name(text) for text in quantities], timed=False))
        self._scheme = replace(
            scheme,
            species=(*scheme.species, *sides),
            parameters=(*scheme.parameters, *(key.value for key in self._definitions if key.op == "name")),
            equations={**scheme.equations, **sides},
            derived={**scheme.derived, **derived, **hidden},
            events=tuple(events),
        )

    def _name_slopes(self, net: Network) -> None:
        scheme = net.scheme
        # One key at a time, since one may be defined from another and then follows it.
        first: dict[Expr, dict[Expr, Expr]] = defaultdict(dict)
        for key in self.keys:
            following = values_in_terms_of(net, [key])
            for variable, gradient in zip(following, gradients(list(following.values()), [key]), strict=True):
                first[variable][key] = gradient.get(key, ZERO)
        assigned = [name(target) for target in scheme.assigned() if target not in scheme.species]
        at_start = {name(x): start(x) for x in scheme.species}
        for variable in dict.fromkeys([*at_start, *first, *assigned, TIME]):
            if variable in self._live:
                continue
            given = first.get(at_start.get(variable, variable), {})
            moves = variable in at_start or variable in assigned or variable is TIME
            self._slopes[variable] = {}
            for key in self.keys:
                slope = given.get(key, ZERO)
                if moves or slope.op != "number":
                    text = slope_name(label(variable), key)
                    self._definitions[start(text) if variable in at_start else name(text)] = slope
                    slope = name(text)
                self._slopes[variable][key] = slope

    def _named(self, names: Sequence[str], rows: list[list[Expr]]) -> dict[str, Expr]:
        pairs = list(zip(names, rows, strict=True))
        return {slope_name(text, key): row[j] for j, key in enumerate(self.keys) for text, row in pairs}

    def _equations(self, species: Sequence[str], sides: Sequence[Expr]) -> tuple[dict[str, Expr], dict[str, Expr]]:
        """The variational equations, and the `hidden_name` of each key.

        The slope of a root at zero counts as 0. That is right if the state only passes through, or no key moves it.
        """
        rows, hidden = self._gradients(sides, timed=False), []
        for gradient in rows:
            for x, slope in gradient.items():
                if radicands([slope], lambda _: True):
                    gradient[x] = finite_or_zero(slope)
                    hidden.append((x, is_finite(slope)))
        moved = {
            hidden_name(key): total(choice(is_fine, ZERO, self._slopes[x][key] ** TWO) for x, is_fine in hidden)
            for key in self.keys
        }
        return self._named(species, self._chained(rows)), moved

    def _gradients(self, formulas: Sequence[Expr], timed: bool) -> list[dict[Expr, Expr]]:
        formulas = substitute(self._written_out(formulas), self._live)
        rows = gradients(formulas, [variable for variable in self._slopes if timed or variable is not TIME])
        # The slope of x^n by n is x^n ln x, which is 0 and not NaN at x = 0. A comparison would be a switch.
        bases = [node.args[0] for node in walk(formulas) if node.op == "^" and literal(node.args[1]) is None]
        logs = {Expr("log", x): Expr("log", x * x + _TINY) / TWO for x in bases if literal(x) is None}
        return [dict(zip(row, substitute(list(row.values()), logs), strict=True)) for row in rows]

    def _chained(self, rows: list[dict[Expr, Expr]]) -> list[list[Expr]]:
        return [[total(slope * self._slopes[x][key] for x, slope in row.items()) for key in self.keys] for row in rows]

    def of(self, formulas: Sequence[Expr], timed: bool) -> list[list[Expr]]:
        """Each formula's derivative by each key; if `timed`, at a time that itself moves."""
        return self._chained(self._gradients(formulas, timed))

    def network(self, net: Network) -> Network:
        """For the network that these were made from, or one with other numbers for the keys."""
        return Network(self._scheme, {**net.definitions, **self._definitions})
