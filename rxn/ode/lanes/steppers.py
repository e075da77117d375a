"""A model and a method compiled into one function, which tries a step for several runs at once."""

from __future__ import annotations

import threading
import weakref
from fractions import Fraction
from typing import Any

from rxn.codegen.ir import Layout, lanes_module
from rxn.codegen.library import Library, compiled
from rxn.model.expression import TIME, ZERO, Expr, number, total, variable, walk
from rxn.model.formulas.radicands import clamped, finite_or_zero, radicands
from rxn.ode.lanes.dormand_prince import dormand_prince
from rxn.ode.lanes.formulas import STEP, Attempt, Ode
from rxn.ode.lanes.rosenbrock import rosenbrock
from rxn.ode.system import System

LANES = 8
# Compiling takes about a millisecond for each part of a model's rates, which larger models do not repay.
_MOST_PARTS = 1500
_MOST_SPECIES = 80
# Beyond these the driver's implicit method, of higher order and with one rate a step, is the faster for a stiff run.
_MOST_STIFF_PARTS, _FINEST_STIFF_RTOL = 60, 1e-8
_RTOL = variable("rtol")

_built: weakref.WeakKeyDictionary[System, dict[tuple[bool, int], tuple[int, Library]]] = weakref.WeakKeyDictionary()
_building = threading.Lock()


def fits_lanes(system: System) -> bool:
    is_small = 0 < len(system.species) <= _MOST_SPECIES and not system.terms
    return (
        is_small
        and not (system.switches or system.forcings or system.residuals)
        and len(walk(system.right_sides)) <= _MOST_PARTS
    )


def fits_stiff_lanes(system: System, rtol: float) -> bool:
    return rtol >= _FINEST_STIFF_RTOL and len(walk(system.right_sides)) <= _MOST_STIFF_PARTS


def stepper(system: System, stiff: bool, lanes: int) -> Any:
    """The function's address, which holds as long as the system lives.

    Its inputs are y, atol, t, h and rtol. Its results are the attempt's end and three dense-output coefficients,
    the square of the error in tolerances, the factor for the next step, and the stiffness.
    """
    with _building:
        built = _built.setdefault(system, {})
        if (stiff, lanes) not in built:
            atol = [variable("atol", index) for index in range(len(system.species))]
            inputs = {key: index for index, key in enumerate([*system.species, *atol, TIME, STEP, _RTOL])}
            formulas = _results(_attempt(system, stiff), system.species, atol, stiff)
            code = lanes_module(formulas, Layout(inputs, system.layout.constants), lanes)
            library = compiled(code, is_hot=True)
            built[stiff, lanes] = library.address("lanes"), library
        return built[stiff, lanes][0]


def _attempt(system: System, stiff: bool) -> Attempt:
    problem = Ode(system.species, clamped(system.right_sides, system.depends, system.reach))
    if not stiff:
        return dormand_prince(problem)
    return rosenbrock(problem, finite_or_zero if radicands(system.right_sides, system.depends) else lambda entry: entry)


def _results(attempt: Attempt, y: list[Expr], atol: list[Expr], stiff: bool) -> list[Expr]:
    ratios = [
        error / (floor + _RTOL * Expr("max", Expr("abs", before), Expr("abs", after)))
        for error, floor, before, after in zip(attempt.error, atol, y, attempt.end, strict=True)
    ]
    # An end that is not finite must fail the step, whatever the estimate of its error.
    squared = total([*(ratio * ratio for ratio in ratios), *(Expr("*", ZERO, after) for after in attempt.end)])
    # The step should scale as the error to the -1/4 or -1/5. Square roots are vector instructions and powers are
    # not, so 3/16 stands in for 1/5.
    eighth = Expr("sqrt", Expr("sqrt", Expr("sqrt", squared)))
    power = eighth if stiff else Expr("sqrt", eighth * Expr("sqrt", eighth))
    first, second, third = attempt.dense
    return [*attempt.end, *first, *second, *third, squared, number(Fraction(9, 10)) / power, attempt.stiffness]
