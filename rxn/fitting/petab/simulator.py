"""The value and the noise of each measurement's observable, and their gradients by the estimated values."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rxn.arrays import Array
from rxn.errors import RxnError
from rxn.fitting.petab.stages import Formulas, Request, RunStage, Table, plan_of, stages_of
from rxn.fitting.problem import Indices
from rxn.formats.petab.model import table_value
from rxn.formats.petab.observables import Observable, placeholder
from rxn.formats.petab.reader import Datum
from rxn.model.expression import Expr, walk


class _Observed(NamedTuple):
    """An experiment's measurements. Of the observables' inputs, the `changing` ones are its `names` at `times[when]`,
    and the `fixed` ones its `constants`.
    """

    label: str
    stage: RunStage
    rows: Indices
    times: Array
    when: Indices
    names: tuple[str, ...]
    changing: Indices
    constants: Formulas
    fixed: Indices


def _inputs(observables: Sequence[Observable]) -> list[Expr]:
    """But for time and the placeholders."""
    nodes = walk(formula for one in observables for formula in (one.formula, one.noise))
    return [node for node in nodes if node.op == "name" or (node.op == "variable" and node.value[0] == "parameter")]


class Simulator:
    """Runs the experiments of these `data`, and works out their observables and noises."""

    def __init__(self, data: Sequence[Datum], table: Table) -> None:
        by_observable, by_experiment = defaultdict(list), defaultdict(list)
        for row, datum in enumerate(data):
            by_observable[datum.observable].append(row)
            by_experiment[datum.course.label].append(row)
        self._t, self._count = np.array([datum.t for datum in data]), len(table.estimated)
        self._take_overrides(data, table)
        inputs = [*map(placeholder, range(self._overrides.shape[1])), *_inputs(list(by_observable))]
        self._width, places = len(inputs), {symbol: index for index, symbol in enumerate(inputs)}
        self._observables = [
            (np.array(rows), Formulas([one.formula, one.noise], inputs, inputs)) for one, rows in by_observable.items()
        ]
        courses = [data[rows[0]].course for rows in by_experiment.values()]
        plans = [plan_of(course) for course in courses]
        lengths = [datum.t - datum.course.start for datum in data if datum.t < math.inf]
        stages, self._experiments = stages_of(plans, table, max(lengths, default=0) or 1.0), []
        for course, plan, rows in zip(courses, plans, by_experiment.values(), strict=True):
            used = _inputs(list(dict.fromkeys(data[row].observable for row in rows)))
            constants = set(plan.scheme.parameters).difference(plan.scheme.assigned())
            changing = [symbol for symbol in used if symbol.op == "name" and symbol.value not in constants]
            fixed = [symbol for symbol in used if symbol not in changing]
            # A steady state is that of the last period.
            later = [time for time, _ in course.changes[-1:] if self._t[rows].max() == math.inf]
            times = np.unique([*self._t[rows], *later])
            self._experiments.append(
                _Observed(
                    course.label,
                    stages[plan],
                    np.array(rows),
                    times,
                    np.searchsorted(times, self._t[rows]),
                    tuple(symbol.value for symbol in changing),
                    np.array([places[symbol] for symbol in changing], dtype=np.intp),
                    Formulas([course.first.get(symbol, symbol) for symbol in fixed], table.symbols, table.estimated),
                    np.array([places[symbol] for symbol in fixed], dtype=np.intp),
                )
            )

    def _take_overrides(self, data: Sequence[Datum], table: Table) -> None:
        """Each placeholder is a number plus a value of the table, where either may be a 0 that follows those."""
        shape = len(data), max(len(datum.overrides) for datum in data)
        positions, columns = ({key: j for j, key in enumerate(keys)} for keys in (table.symbols, table.estimated))
        self._numbers, self._overrides = np.zeros(shape), np.full(shape, len(positions))
        self._moved = np.full(shape, len(columns))
        for row, datum in enumerate(data):
            for index, override in enumerate(datum.overrides):
                if isinstance(override, str):
                    self._overrides[row, index] = positions[table_value(override)]
                    self._moved[row, index] = columns.get(table_value(override), len(columns))
                else:
                    self._numbers[row, index] = override

    def __call__(self, request: Request) -> tuple[Array, Array]:
        """By row of the request, value or noise, and measurement. Any gradients are those of the one row."""
        count, size, holders = len(request.values), len(self._t), self._overrides.shape[1]
        inputs, rests, moves = np.zeros((count, size, self._width)), dict[RunStage, tuple[Array, Array]](), []
        inputs[..., :holders] = np.hstack([request.values, np.zeros((count, 1))])[:, self._overrides] + self._numbers
        for part in self._experiments:
            constants, derivatives = part.constants(request.values)
            inputs[:, part.rows[:, None], part.fixed], moved = constants[:, None], None
            if part.names:
                try:
                    states, moved = part.stage.run(request, part.times, part.names, rests)
                except RxnError as fault:
                    cause = fault.diagnostics[0]
                    message = f"in {part.label}, {cause.message}" if part.label else cause.message
                    raise RxnError(message, cause.place) from None
                inputs[:, part.rows[:, None], part.changing] = states[:, part.when]
            moves.append((moved, derivatives[0]))
        outputs, partials = np.empty((count, size, 2)), np.zeros((size, 2, self._width))
        for rows, formulas in self._observables:
            found, derivatives = formulas(inputs[:, rows].reshape(count * len(rows), -1), np.tile(self._t[rows], count))
            outputs[:, rows] = found.reshape(count, -1, 2)
            partials[rows[:, None], formulas.rows, formulas.columns] = derivatives[: len(rows)]
        return outputs.swapaxes(1, 2), np.empty(0) if request.changes is None else self._chained(partials, moves)

    def _chained(self, partials: Array, moves: Sequence[tuple[Array | None, Array]]) -> Array:
        """The chain rule. An infinite derivative, as of a root at 0, counts only where its argument moves."""
        if not np.isfinite(partials).all():
            partials = np.nan_to_num(partials, nan=1e300, posinf=1e300, neginf=-1e300)
        gradients, rows = np.zeros((len(self._t), 2, self._count + 1)), np.arange(len(self._t))
        for index, columns in enumerate(self._moved.T):
            gradients[rows, :, columns] += partials[..., index]
        gradients = gradients[..., :-1]
        for part, (moved, derivatives) in zip(self._experiments, moves, strict=True):
            own = partials[part.rows]
            total = own[..., part.fixed] @ part.constants.jacobian(derivatives)
            gradients[part.rows] += total if moved is None else total + own[..., part.changing] @ moved[part.when]
        return gradients.swapaxes(0, 1)
