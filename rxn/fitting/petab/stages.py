"""An experiment as runs of the engine: perhaps one to rest, and then one in which the conditions are events.

All of a run's constants are formulas of the parameter table's values. The sensitivities are taken along the directions
in which the estimated values move those constants, so a run that goes on from rest begins with those of that state.
"""

from __future__ import annotations

import math
import weakref
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rxn.arrays import Array
from rxn.codegen.ir import Layout
from rxn.codegen.kernel import Kernel
from rxn.fitting.predictions import Effort, Predictor
from rxn.formats.petab.experiments import Course
from rxn.formats.petab.model import PetabModel, has_delay
from rxn.formats.sbml.mathml import real
from rxn.model.equations import equations_of
from rxn.model.expression import ONE, Expr, fold, literal, name, start, variables
from rxn.model.formulas.calculus import gradients
from rxn.model.formulas.notation import unused_name
from rxn.model.network import Network
from rxn.model.scheme import Event, Schedule, Scheme

# A change comes this share of its time early, so that the model's own events at that time see what it has done.
_EARLY = 1e-12

_schemes: weakref.WeakKeyDictionary[PetabModel, dict[object, Scheme]] = weakref.WeakKeyDictionary()


class Formulas:
    """Formulas of some `inputs`, with their derivatives by those that are `unknown`."""

    def __init__(self, formulas: Sequence[Expr], inputs: Sequence[Expr], unknown: Sequence[Expr]) -> None:
        columns, self._shape = {key: j for j, key in enumerate(unknown)}, (len(formulas), len(unknown))
        entries = [(i, columns[x], d) for i, one in enumerate(gradients(formulas, columns)) for x, d in one.items()]
        self.rows, self.columns = np.array([entry[:2] for entry in entries], dtype=np.intp).reshape(-1, 2).T
        layout = Layout({key: index for index, key in enumerate(inputs)}, {})
        self._kernel = Kernel([*formulas, *(entry[2] for entry in entries)], layout)

    def __call__(self, inputs: Array, times: Array | None = None) -> tuple[Array, Array]:
        """For each row of inputs, the values and the derivatives that stand at `rows` and `columns`."""
        found = self._kernel.rows(np.zeros(len(inputs)) if times is None else times, inputs, ())
        return found[:, : self._shape[0]], found[:, self._shape[0] :]

    def jacobian(self, derivatives: Array) -> Array:
        matrix = np.zeros(self._shape)
        matrix[self.rows, self.columns] = derivatives
        return matrix


class Table(NamedTuple):
    """What stands for each value of the parameter table, for the estimated ones, and numbers at which a model runs."""

    symbols: Sequence[Expr]
    estimated: Sequence[Expr]
    typical: Array


class Request(NamedTuple):
    """Runs for each row of the table's `values`. With `changes`, as for a `Predictor`, there is one row and gradients
    are wanted. `together` runs are made in the engine's batches, and give NaN where the others raise an error.
    """

    values: Array
    effort: Effort
    changes: Array | None = None
    together: bool = False


class RunPlan(NamedTuple):
    """A run, with the formula of each parameter and initial value. It may go on from the end of another."""

    scheme: Scheme
    start: float
    constants: tuple[tuple[Expr, Expr], ...]
    earlier: RunPlan | None = None


def plan_of(course: Course) -> RunPlan:
    model, own = course.model, course.model.scheme
    keys = [*map(name, own.parameters), *map(start, own.species)]
    constants = {key: course.first.get(key, ONE) for key in keys}
    rest = RunPlan(own, 0.0, tuple(constants.items())) if course.equilibrates else None
    taken = {*own.species, *own.parameters, *equations_of(own).quantities}

    def slot(formula: Expr) -> Expr:
        """A new parameter, so that experiments that differ only in their numbers share a scheme."""
        constants[key := name(unused_name(f"condition_{len(constants)}", taken))] = formula
        return key

    def abstracted(formula: Expr) -> Expr:
        if not variables([formula]):
            return slot(formula)
        return fold([formula], lambda node, args: slot(node) if node.op == "variable" else node.with_args(args))[0]

    events = []
    for time, values in course.changes:
        early = _EARLY * max(abs(time), time - course.start) if own.events and time > course.start else 0
        assigned = {target.value: abstracted(value) for target, value in values.items()}
        # PEtab keeps a concentration through a change of volume, where an event would keep the amount.
        inside = [
            x for x, volume in equations_of(own).volumes.items() if not values.keys().isdisjoint(variables([volume]))
        ]
        assigned = {species: name(species) for species in inside} | assigned
        events.append(Event(Schedule(slot(real(time - early))), tuple(assigned.items())))
    # What holds at rest has already been triggered.
    events += [replace(event, at_start=False) for event in own.events] if rest else own.events
    added = tuple(key.value for key in list(constants)[len(keys) :])
    made = _schemes.setdefault(model, {own.events: own})
    scheme = made.setdefault(tuple(events), replace(own, parameters=own.parameters + added, events=tuple(events)))
    return RunPlan(scheme, course.start, tuple(constants.items()), rest)


def _carried(plan: RunPlan) -> dict[str, Expr]:
    """What a run hands on to this one, with the keys that take it."""
    if not plan.earlier:
        return {}
    scheme = plan.earlier.scheme
    return {text: name(text) for text in scheme.assigned()} | {text: start(text) for text in scheme.species}


class RunStage:
    """A plan made ready. The rows of its predictor hold the `keys`, of which the first `moving` have derivatives."""

    def __init__(
        self, plan: RunPlan, predictor: Predictor, moving: int, table: Table, earlier: RunStage | None, span: float
    ) -> None:
        self.scheme, self._predictor, self._moving, self._earlier = plan.scheme, predictor, moving, earlier
        constants, carried = dict(plan.constants), _carried(plan)
        formulas = [ONE if key in carried.values() else constants[key] for key in predictor.varied]
        self._constants = Formulas(formulas, table.symbols, table.estimated)
        self._carried, self._slots = tuple(carried), [predictor.varied.index(key) for key in carried.values()]
        self._rest_times = np.array([span, math.inf])
        # The estimated values that bear on the run.
        self._columns = np.unique(self._constants.columns[self._constants.rows < moving])
        self._columns = np.union1d(self._columns, earlier._columns) if earlier else self._columns

    def run(
        self, request: Request, times: Array, names: tuple[str, ...], rests: dict[RunStage, tuple[Array, Array]]
    ) -> tuple[Array, Array]:
        """The values by row, time and name; and if wanted, the gradients by time, name and estimated value.

        `rests` keeps the steady states that experiments share.
        """
        rows, derivatives = self._constants(request.values)
        changes, effort, columns = request.changes, request.effort, self._columns
        directions = self._constants.jacobian(derivatives[0])
        if self._earlier and self._carried:
            if self._earlier not in rests:
                rests[self._earlier] = self._earlier.run(request, self._rest_times, self._carried, rests)
            state, moved = rests[self._earlier]
            rows[:, self._slots], directions[self._slots] = state[:, -1], moved[-1]
        moved = np.zeros((len(times), len(names), directions.shape[1]))
        if request.together:
            return self._predictor.together(rows, times, names, effort), moved
        if changes is None or not len(columns):
            return self._predictor.values(rows[0], times, names, effort)[None], moved
        values, moved[..., columns] = self._predictor.derivatives(
            rows[0], times, names, effort, changes[columns], directions[: self._moving, columns]
        )
        return values[None], moved


def stages_of(plans: Iterable[RunPlan], table: Table, span: float) -> dict[RunPlan, RunStage]:
    """Those of one scheme and start share a predictor. `span` is a time that is long for the model."""
    plans = list(plans)
    ordered = list(dict.fromkeys([*(plan.earlier for plan in plans if plan.earlier), *plans]))
    groups = defaultdict(list)
    for plan in ordered:
        groups[plan.scheme, plan.start].append(plan)
    predictors, stages = {key: _predictor(group, table) for key, group in groups.items()}, dict[RunPlan, RunStage]()
    for plan in ordered:
        earlier = stages[plan.earlier] if plan.earlier else None
        stages[plan] = RunStage(plan, *predictors[plan.scheme, plan.start], table, earlier, span)
    return stages


def _predictor(plans: Sequence[RunPlan], table: Table) -> tuple[Predictor, int]:
    """And the number of keys by which it differentiates."""
    scheme, first, equations = plans[0].scheme, dict(plans[0].constants), equations_of(plans[0].scheme)
    of_events = equations.written_out([formula for event in scheme.events for formula in event.formulas()])
    # An observable takes a quantity that has a delay from the run, with its derivatives.
    delayed = filter(has_delay, equations.written_out(list(map(name, equations.quantities))))
    in_run = [*equations.right_sides, *equations.volumes.values(), *of_events, *delayed]
    felt = {*variables(in_run), *map(name, scheme.assigned())}
    moving, varied = set(), set()
    for plan in plans:
        keys, formulas = zip(*plan.constants, strict=True) if plan.constants else ((), ())
        moves = gradients(formulas, table.estimated)
        moving |= {key for key, move in zip(keys, moves, strict=True) if move and (key in felt or key.op == "start")}
        moving |= set(_carried(plan).values())
        varied |= {key for key, formula in plan.constants if formula is not first[key] or literal(formula) is None}
    numbers = Formulas(list(first.values()), table.symbols, ())(table.typical[None])[0][0]
    net = Network(
        scheme, {key: real(x if math.isfinite(x) else 1.0) for key, x in zip(first, numbers.tolist(), strict=True)}
    )
    keys_moving, others = ([key for key in first if key in chosen] for chosen in (moving, varied - moving))
    return Predictor(net, keys_moving, others, plans[0].start), len(keys_moving)
