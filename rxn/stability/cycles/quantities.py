"""Any quantity of a model, along a table of states."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from rxn.arrays import Array
from rxn.codegen.ir import Layout
from rxn.codegen.kernel import Kernel
from rxn.errors import RxnError
from rxn.model.expression import Expr, name, substitute, variables
from rxn.model.formulas.notation import label
from rxn.model.network import Network
from rxn.model.symbolic.symbols import values_but
from rxn.stability.autonomous import simplified
from rxn.stability.equilibria.linearisation import quantity


def quantity_along(
    net: Network, text: str, states: Mapping[str, Array], varied: Mapping[Expr, Array] | None = None
) -> Array:
    """The species, derived quantity or named reaction that a user has named. `varied` has values that change too."""
    return states[text] if text in states else formula_along(net, quantity(net, text), states, varied or {})


def formula_along(net: Network, formula: Expr, states: Mapping[str, Array], varied: Mapping[Expr, Array]) -> Array:
    (formula,) = simplified(substitute([formula], values_but(net, list(varied))))
    columns = {**{name(x): values for x, values in states.items()}, **varied}
    if missing := [key for key in variables([formula]) if key not in columns]:
        raise RxnError(f"{label(missing[0])} is left out of this result, since it does not repeat or come to rest")
    rows = np.column_stack(list(columns.values()))
    kernel = Kernel([formula], Layout({key: index for index, key in enumerate(columns)}, {}))
    return kernel.rows(np.zeros(len(rows)), rows, ())[:, 0]
