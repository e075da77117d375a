"""`rxn.limits`"""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType

import sympy

from rxn.algebra.cases import limit_by_cases
from rxn.algebra.symbols import Symbols
from rxn.algebra.terms import T
from rxn.budget import checked_seconds, within
from rxn.errors import RxnError, did_you_mean, listing
from rxn.model.assumptions import declared_signs
from rxn.model.formulas.notation import label, typed_name
from rxn.model.network import Network, given, require_ordinary


def limits(
    net: Network,
    species: str,
    *,
    values: Mapping[str, object] | None = None,
    numeric: bool = False,
    seconds: float = 60,
) -> Mapping[str, sympy.Expr]:
    """What each species' rate of change, and each named reaction's rate, tends to as `species` grows without bound.

    The other species and time stay as they are. A limit is a formula, `sympy.oo` or its negative, or `sympy.nan` for
    a rate that oscillates; it is a `Piecewise` if that depends on the symbols. Parameters count as positive unless
    their value is not, and so do the species of reactions.

    What `values` gives is put in first; `numeric=True` puts in all of the file's values.

    >>> rxn.limits(rxn.parse("S -> P @ rate(V*S/(K + S))"), "S")["P"]
    V
    """
    known = require_ordinary(given(net, values), "a limit").species
    growing = typed_name(species, known)
    if growing not in known:
        hint = did_you_mean(growing, known) or f"its species are {listing(known, most=8)}"
        raise RxnError(f"the model has no species named {species}", hint=hint)
    return MappingProxyType(within(checked_seconds(seconds), _limits, net, growing, values, numeric))


def _limits(net: Network, growing: str, values: Mapping[str, object] | None, numeric: bool) -> dict[str, sympy.Expr]:
    symbols = Symbols(net, values, numeric)
    scheme, dynamics = net.scheme, symbols.dynamics
    reactions = {name: rate for name, rate in dynamics.quantities.items() if name not in scheme.derived}
    rates = dynamics.right_sides | reactions
    nonnegative = {label(key) for key, sign in declared_signs(scheme).items() if sign == 1}
    real = {x for x in scheme.equations if x != growing and x not in nonnegative}
    species = {x: sympy.Symbol(x, **{"real" if x in real else "positive": True}) for x in scheme.species}
    # Parameters that events change have their initial values.
    state = symbols.starts() | {symbols.variables[name]: symbol for name, symbol in species.items()}
    others = [T, *(symbol for name, symbol in species.items() if name != growing)]
    centre = symbols.typical_point().at({symbol: 1 + (index + 2) ** -0.5 for index, symbol in enumerate(others)})
    found = {}
    for name, rate in zip(rates, symbols.varying([*rates.values()]), strict=True):
        found[name] = limit_by_cases(rate.xreplace(state), species[growing], centre, {})
        if found[name] is None:
            what = f"d{name}/dt" if name in species else name
            hint = "it may have none; giving the parameters values with --set can help"
            raise RxnError(f"the limit of {what} as {growing} grows was not found", hint=hint)
    return found
