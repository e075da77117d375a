"""Delays and inputs as constants that the driver keeps up to date.

A *deviating argument* is the time at which something is looked up, such as t - τ. It lies between two breakpoints:
rows of an input, or times at which the history is not smooth. Two switches stop the run where it passes one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from rxn.arrays import Array
from rxn.codegen.interpreter import Code
from rxn.codegen.ir import Layout
from rxn.codegen.native import ints
from rxn.model.equations import equations_of
from rxn.model.expression import TIME, ZERO, Expr, fold, name, substitute, variable, walk
from rxn.model.formulas.delays import with_earlier_values
from rxn.model.formulas.intervals import enclosures
from rxn.model.scheme import Scheme, Series
from rxn.ode.structs import LONG_AGO, Argument, Delays

_MOST_BREAKPOINTS = 2000  # that follow from one. With many delays, the error control must find the gentler ones.
_ALL_NUMBERS = -Expr("inf"), Expr("inf")


@dataclass
class DeviatingArgument:
    """Its constants are its two breakpoints; then a value, a slope and a weight for each name that it `reads`."""

    time: Expr
    series: Series | None
    constants: list[Expr]
    reads: list[Expr] = field(default_factory=list)


class Lookups:
    """Those of all a scheme's formulas. The `values` are what the history gives, each with the name that it is of."""

    def __init__(self, scheme: Scheme) -> None:
        sets_parameters = not set(scheme.assigned()).issubset(scheme.species)
        self._changing = {*map(name, scheme.species), *map(name, scheme.parameters if sets_parameters else ())}
        self._arguments: dict[tuple[Expr, Series | None], DeviatingArgument] = {}
        self._done: dict[Expr, Expr] = {}
        equations = equations_of(scheme)
        self.rewritten(equations.written_out([*scheme.formulas(), *equations.quantities.values()]))
        self.arguments = list(self._arguments.values())
        self.constants = [constant for argument in self.arguments for constant in argument.constants]
        self.values = {
            value: x for one in self.arguments for value, x in zip(one.constants[2::3], one.reads, strict=False)
        }
        self.varying = [constant for one in self.arguments if one.reads for constant in one.constants[2:]]
        self._are_shown = self._look_back(equations.written_out(list(equations.quantities.values())))
        # Then the derivative of a species is made of earlier derivatives, and its roughness never dies away.
        self.are_neutral = self._look_back([*equations.residuals.values(), *equations.volumes.values()])

    def _look_back(self, formulas: Sequence[Expr]) -> bool:
        return any(node.op == "past" for node in walk(self.rewritten(formulas)))

    def rewritten(self, formulas: Sequence[Expr]) -> list[Expr]:
        return fold(with_earlier_values(formulas, self._changing), self._rewrite, self._done)

    def _rewrite(self, node: Expr, args: list[Expr]) -> Expr:
        if node.op not in ("earlier", "input"):
            return node.with_args(args)
        time, series = args[0], node.value if node.op == "input" else None
        key = len(self._arguments)
        ends = [variable("a breakpoint", key, end) for end in range(2)]
        argument = self._arguments.setdefault((time, series), DeviatingArgument(time, series, ends))
        text = series.name if series else f"the delayed {node.value.value}"
        value, slope, weight = (variable(text, argument.constants[0], part) for part in range(3))
        argument.constants += [value, slope, weight]
        if series:
            return value if series.is_stepwise else value + slope * (time - argument.constants[0])
        argument.reads.append(node.value)
        # Within the step that is being taken, the value depends on the present one, by the weight.
        return Expr("past", value, slope * time + weight * (node.value - slope * TIME))

    def comparisons(self) -> list[Expr]:
        """For each argument, with its two breakpoints."""
        return [Expr(">", one.time, end) for one in self.arguments for end in one.constants[:2]]

    def struct(
        self, lock: Callable[[Sequence[Expr]], list[Expr]], layout: Layout, code: Callable[[list[Expr], Layout], Code]
    ) -> Delays:
        locked = lock(self.comparisons())
        columns = list(dict.fromkeys(x for argument in self.arguments for x in argument.reads))
        arguments = [
            Argument(lower=lower.args[0].value, upper=upper.args[0].value, count=len(one.reads)).hold(
                time=code(lock([one.time]), layout),
                slot=layout.constants[one.constants[0]],
                columns=ints([columns.index(x) for x in one.reads]),
                rows=_rows(one.series) if one.series else None,
                row_count=len(one.series.times) + 1 if one.series else 0,
            )
            for one, lower, upper in zip(self.arguments, locked[::2], locked[1::2], strict=True)
        ]
        end = variable("end")
        times = [one.time for one in self.arguments if one.reads]
        unknown = [node for node in walk(times) if node.op == "past"]
        times = substitute(times, {node: node.args[0] for node in unknown})
        ranges = {TIME: (TIME, end), **dict.fromkeys([*self._changing, *self.constants], _ALL_NUMBERS)}
        return Delays(count=len(arguments), columns=len(columns), are_shown=self._are_shown).hold(
            arguments=arguments,
            sources=ints([layout.state[x] if x in layout.state else -1 - layout.constants[x] for x in columns]),
            earliest=code([low for low, _ in enclosures(times, ranges)] or [ZERO], Layout({end: 0}, layout.constants)),
            smoothing=int(not self.are_neutral),
            highest_order=next((k for k in range(5, 2, -1) if math.comb(len(times) + k, k) < _MOST_BREAKPOINTS), 2),
        )


def _rows(series: Series) -> Array:
    """For each stretch of an input: its start, the order of the derivative that jumps there, a value and a slope."""
    times, values = np.array(series.times), np.array(series.values)
    slopes = np.zeros(len(times)) if series.is_stepwise else np.append(np.diff(values) / np.diff(times), 0)
    rows = np.column_stack([times, np.full(len(times), float(not series.is_stepwise)), values, slopes])
    return np.vstack([[LONG_AGO, 0, values[0], 0], rows])
