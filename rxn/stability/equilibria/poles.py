"""Poles that a rate hides, as min(1, K/x) and exp(-1/x) do at x = 0.

A proof takes the rate for undefined there. A run computes with infinity, has a value, and may rest there.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rxn.model.expression import COMPARISONS, ZERO, Expr, literal, substitute, variables, walk
from rxn.model.formulas.arithmetic import evaluate, is_undefined
from rxn.model.formulas.functions import PIECEWISE, SMOOTH
from rxn.model.formulas.notation import abridged
from rxn.model.values import Values
from rxn.polynomials.elimination import UnsolvableError
from rxn.stability.autonomous import AutonomousSystem, simplified

_WORK = 1e5


def pole_in_a_switch(dynamics: AutonomousSystem) -> str:
    """What the exact method would overlook, in words; or nothing. It has its own note on a pole under a root."""
    return _hidden_pole(dynamics, lambda node: node.op in (*COMPARISONS, *PIECEWISE))


def pole_in_a_function(dynamics: AutonomousSystem) -> str:
    """What interval arithmetic would overlook. It sees through a power of species that are not negative."""
    signed = {x for x, is_up in zip(dynamics.unknowns, dynamics.nonnegative, strict=True) if not is_up}

    def hides(node: Expr) -> bool:
        if node.op != "^":
            return node.op in (*COMPARISONS, *PIECEWISE, *SMOOTH)
        power = literal(node.args[1])
        return power is None or (power.denominator > 1 and not signed.isdisjoint(variables([node])))

    return _hidden_pole(dynamics, hides)


def _hidden_pole(dynamics: AutonomousSystem, hides: Callable[[Expr], bool]) -> str:
    """It is sought where one species is absent and the rest have arbitrary values, and where all are absent."""
    unknowns, sides = dynamics.unknowns, dynamics.right_sides
    arguments = list(dict.fromkeys(arg for node in walk(sides) if hides(node) for arg in node.args))
    used, usual = set(variables(arguments)), np.random.default_rng(0).uniform(0.1, 0.9, len(unknowns))
    for absent in [*([x] for x in unknowns if x in used), unknowns]:
        state = np.where([x in absent for x in unknowns], 0.0, usual)
        known: Values = dict(zip(unknowns, state.tolist(), strict=True))
        suspects = [arg for arg in arguments if is_undefined(evaluate(arg, known))]
        if not suspects or not any(is_undefined(evaluate(side, known)) for side in sides):
            continue  # A guard keeps the run from it.
        # This loads the compiler, which exact answers do not need.
        from rxn.stability.vector_field import Flow

        flow = Flow(dynamics)
        there, elsewhere = np.isfinite(flow.evaluate(suspects, np.array([state, usual])))
        is_pole = elsewhere & ~there
        if is_pole.any() and np.isfinite(flow.rates(state)).all() and _may_rest(dynamics, absent, known):
            where = f"{absent[0].value} is" if len(absent) == 1 else "all species are"
            return f"{abridged(suspects[is_pole.argmax()], 50)} has no value where {where} 0, though the rates have"
    return ""


def _may_rest(dynamics: AutonomousSystem, absent: list[Expr], known: Values) -> bool:
    """False if the rates that have no pole where these species are absent are proved not to vanish together there."""
    from rxn.stability.proofs.bisection import ALL_EXCLUDED
    from rxn.stability.proofs.prover import Prover

    sides = simplified(substitute(dynamics.right_sides, dict.fromkeys(absent, ZERO)))
    sides = [ZERO if is_undefined(evaluate(side, known)) else side for side in sides]
    try:
        prover = Prover(replace(dynamics, right_sides=tuple(sides)), np.full(len(sides), 1e-4))
    except (UnsolvableError, RecursionError):
        return True
    prover.begin(np.inf)
    return prover.exclude(_WORK) != ALL_EXCLUDED
