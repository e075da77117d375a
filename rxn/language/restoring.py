"""A network with its units back in the place of their factors, so that saving it applies no factor twice."""

from __future__ import annotations

import re
from collections.abc import Mapping

from rxn.model.expression import ONE, Expr
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.network import Network
from rxn.model.scheme import Scheme


def as_written(network: Network) -> tuple[Scheme, Mapping[Expr, Expr], dict[str, str]]:
    """The scheme, the definitions, and the units that no definition states."""
    units = network.scheme.units
    if units is None:
        return network.scheme, network.definitions, {}
    old = {key: units.definitions[key][0] if key in units.definitions else None for key in network.definitions}
    converted = {key: formula for key, (_, formula) in units.definitions.items()}
    changed = [key for key, formula in network.definitions.items() if formula is not converted.get(key)]
    declared = dict(units.declared)
    if not all(_was_a_number(key, old[key], declared) for key in changed):
        # What was replaced may have been the evidence for other units. An exponent such as n cannot be declared.
        declared = {text: unit for text, unit in units.texts.items() if not re.search(r"\^(\([^)]*)?[^\W\d]", unit)}
        declared |= units.declared
    definitions = {key: formula for key, formula in old.items() if formula}
    for key in changed:
        formula, earlier = network.definitions[key], old[key]
        if key.value in declared:
            formula = Expr("unit", formula, value=declared[key.value])
        elif earlier and evaluate(earlier) is None:
            # The unit has no name, but a bare number takes that of the branch beside it.
            formula = Expr("if", ONE, formula, earlier)
        definitions[key] = formula
    formulas = [*((key.value, formula) for key, formula in definitions.items()), *units.scheme.derived.items()]
    stated = {text: formula.value for text, formula in formulas if formula.op == "unit"}
    return units.scheme, definitions, {text: unit for text, unit in declared.items() if stated.get(text) != unit}


def _was_a_number(key: Expr, formula: Expr | None, declared: Mapping[str, str]) -> bool:
    """Whether another number can stand in its place and leave every inference as it is."""
    if formula and formula.op == "unit" and formula.value == declared.get(key.value):
        formula = formula.args[0]
    value = 0 if formula is None else evaluate(formula)
    return value is not None and (key.op == "name" or key.value in declared or value != 0)
