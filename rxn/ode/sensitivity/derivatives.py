"""The derivatives that the sensitivity equations and their jump conditions need, as code for the driver."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from rxn.arrays import Array
from rxn.codegen.kernel import Kernel
from rxn.codegen.native import indices, ints
from rxn.errors import RxnError
from rxn.model.algebraic.linear import newton_steps
from rxn.model.expression import TIME, TWO, ZERO, Expr, literal, name, number, start, substitute, variables, walk
from rxn.model.formulas.calculus import gradients
from rxn.model.formulas.notation import label
from rxn.model.network import Network
from rxn.model.scheme import Schedule
from rxn.model.values import followers, in_terms_of
from rxn.ode.problem import compiled_scheme
from rxn.ode.structs import Derivatives, Gradient
from rxn.ode.system import system_of

_TINY = number(Fraction(1, 10**300))


class Differentiation:
    """By the parameters and initial values in `keys`. It serves all networks that differ from `net` only in numbers."""

    def __init__(self, net: Network, keys: Sequence[Expr]) -> None:
        self.keys, self._system, scheme = list(keys), system_of(net.scheme), net.scheme
        system, live = self._system, followers(scheme, net.definitions)
        if stuck := [label(key) for key in keys if key in live]:
            hint = "differentiate by the parameters that it is defined from"
            raise RxnError(f"{stuck[0]} follows a parameter that events change, so it has no one value", hint=hint)
        # One key at a time, since one may be defined from another and then follows it.
        initial = [
            (variable, column, _without_log_of_zero([gradient[key]], [following[variable]])[0])
            for column, key in enumerate(keys)
            for following in [in_terms_of(net.scheme, net.definitions, [key])]
            for variable, gradient in zip(following, gradients(list(following.values()), [key]), strict=True)
            if gradient
        ]
        assigned = [name(target) for target in scheme.assigned() if target not in scheme.species]
        moving = list(dict.fromkeys([*(variable for variable, _, _ in initial), *assigned, *live]))
        if lookups := system.lookups:
            if lookups.are_neutral:
                message = "rxn has no sensitivities for a model with a delay in an algebraic equation or a volume"
                raise RxnError(message, hint="write the delayed term in the rates")
            moving += [*lookups.values, *(end for one in lookups.arguments if one.reads for end in one.constants[:2])]
        unknowns = list(system.residuals)
        steps = newton_steps(system.clamped(list(system.residuals.values())), unknowns)
        self._columns = {variable: column for column, variable in enumerate([*system.species, *moving, TIME])}
        self._most_entries = 0
        self._of_outputs: dict[tuple[Expr, ...], tuple[list[tuple[int, int]], Kernel]] = {}
        rows = {start(x): row for row, x in enumerate(scheme.species)}
        entries = [(self._columns[variable], column, formula) for variable, column, formula in initial]
        entries += [(rows[variable], column, formula) for variable, column, formula in initial if variable in rows]
        timings = [
            [event.delay or ZERO, *(event.trigger.in_full()[:2] if isinstance(event.trigger, Schedule) else ())]
            for event in scheme.events
        ]
        self.struct = Derivatives(moving=len(moving) + 1).hold(
            row_of=ints([self._columns.get(key, -1) - len(rows) for key in system.layout.constants]),
            initial=self._sparse(0, entries),
            rates=self._gradient(system.clamped(system.right_sides), moving),
            switches=self._gradient([switch.function for switch in system.switches]),
            volumes=self._gradient(system.volumes),
            followers=self._gradient(list(live.values())),
            projection=self._gradient([x - step for x, step in zip(unknowns, steps, strict=True)]) if steps else None,
            values=[self._gradient(system.written_out([value for _, value in e.assignments])) for e in scheme.events],
            timing=[self._gradient(system.written_out(parts)) for parts in timings],
            most_entries=self._most_entries,
        )

    def sizes(self, p: Array) -> Array:
        """Of the keys' values. One that is zero takes that of the largest initial value if it is one, and else 1."""
        largest = np.abs(p[self._system.initial]).max(initial=0) or 1.0
        values = np.abs(p[[self._system.layout.constants[key] for key in self.keys]])
        return np.where(
            (values > 0) & (values < np.inf), values, [largest if key.op == "start" else 1.0 for key in self.keys]
        )

    def _sparse(self, size: int, entries: Sequence[tuple[int, int, Expr]]) -> Gradient:
        rows, columns, formulas = zip(*entries, strict=True) if entries else ((), (), ())
        self._most_entries = max(self._most_entries, len(formulas))
        return Gradient(size=size).hold(
            entries=self._system.code(formulas), rows=indices(rows), columns=indices(columns)
        )

    def _entries(self, formulas: Sequence[Expr], by: Sequence[Expr] | None = None) -> list[tuple[int, int, Expr]]:
        rows = gradients(formulas, self._columns if by is None else by)
        places = [(row, self._columns[x]) for row, gradient in enumerate(rows) for x in gradient]
        values = _without_log_of_zero([value for gradient in rows for value in gradient.values()], formulas)
        return [(*place, value) for place, value in zip(places, values, strict=True)]

    def _gradient(self, formulas: Sequence[Expr], by: Sequence[Expr] | None = None) -> Gradient:
        return self._sparse(len(formulas), self._entries(formulas, by))

    def of(self, formulas: Sequence[Expr], times: Array, y: Array, s: Array, p: Array, p_derivatives: Array) -> Array:
        """The derivatives of any formulas by time, formula and key, from those of the species and the constants.

        They are not finite where a key moves something whose root is at zero.
        """
        if (key := tuple(formulas)) not in self._of_outputs:
            entries = self._entries(formulas)
            kernel = Kernel([formula for _, _, formula in entries], self._system.layout)
            self._of_outputs[key] = [entry[:2] for entry in entries], kernel
        places, kernel = self._of_outputs[key]
        result, size = np.zeros((len(times), len(formulas), s.shape[2])), y.shape[1]
        with np.errstate(all="ignore"):
            for (row, column), values in zip(places, kernel.rows(times, y, p).T, strict=True):
                moved = s[:, column] if column < size else p_derivatives[column - size]
                result[:, row] += np.where(moved != 0, values[:, None] * moved, 0)
        return result


def _without_log_of_zero(derivatives: list[Expr], formulas: Sequence[Expr]) -> list[Expr]:
    """The derivative of x^n by n is x^n ln x, which is 0 and not NaN at x = 0."""
    bases = [node.args[0] for node in walk(formulas) if node.op == "^" and literal(node.args[1]) is None]
    return substitute(derivatives, {Expr("log", x): Expr("log", x * x + _TINY) / TWO for x in bases if not literal(x)})


def differentiation_of(net: Network, keys: Sequence[Expr]) -> Differentiation:
    formulas = tuple(item for item in net.definitions.items() if item[1].op != "number" and variables(item[1:]))
    key, made = (tuple(keys), formulas), compiled_scheme(net.scheme).differentiations
    found: Differentiation = made.get(key) or made.setdefault(key, Differentiation(net, keys))
    return found
