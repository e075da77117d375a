"""The order in which definitions can be worked out."""

from __future__ import annotations

import graphlib
from collections.abc import Iterable, Mapping

from rxn.errors import Place, RxnError
from rxn.model.expression import Expr
from rxn.model.formulas.notation import label


def in_order(needs: Mapping[Expr, Iterable[Expr]], places: Mapping[Expr, Place]) -> list[Expr]:
    """The keys, each after those that it needs. A circle of definitions is an error."""
    edges = {key: used for key, wanted in needs.items() if (used := [other for other in wanted if other in needs])}
    try:
        ordered = [key for key in graphlib.TopologicalSorter(edges).static_order() if key in edges]
        return [key for key in needs if key not in edges] + ordered
    except graphlib.CycleError as fault:
        circle: list[Expr] = fault.args[1][::-1]
    first = label(circle[0])
    if len(circle) == 2:
        message = f"{first} is defined in terms of itself"
        hint = f"for a rate of change write d{first}/dt = ...; for a change at one time, at 10: {first} = ..."
    else:
        message = f"these are defined in a circle: {' needs '.join(map(label, circle))}"
        hint = "give one of them a value that does not depend on the others"
    raise RxnError(message, places.get(circle[0]), hint)
