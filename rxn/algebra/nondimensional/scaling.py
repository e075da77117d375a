"""`rxn.nondimensionalize`"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import sympy

from rxn.algebra.nondimensional.rescaled import Rescaled
from rxn.algebra.nondimensional.scalable import Parametrisation, Scalable
from rxn.algebra.signs import NONZERO, as_condition
from rxn.algebra.symbols import Symbols, plain
from rxn.algebra.terms import T
from rxn.arguments import exact
from rxn.budget import checked_seconds, within
from rxn.errors import Diagnostic, OptionError, RxnError, did_you_mean, warn
from rxn.model.equations import equations_of
from rxn.model.expression import Expr, name, number, start, variables
from rxn.model.formulas.notation import label, show, typed_name
from rxn.model.network import Network, given, require_ordinary
from rxn.model.symbolic.from_sympy import from_sympy
from rxn.model.values import changing


@dataclass(frozen=True, eq=False)
class Scaling:
    """A model in units of its own.

    - `network`: the scaled model, with the same names for the species, and its values carried over.
    - `scales`: each species and `t` → its unit, so that the old quantity is the new one times this.
    - `groups`: each parameter of the scaled model → its formula in the old ones.
    - `conditions`: what the scales need, beyond that each parameter has the sign of its value, or is positive if it
      has none.
    """

    network: Network
    scales: Mapping[str, sympy.Expr]
    groups: Mapping[str, sympy.Expr]
    conditions: tuple[sympy.Basic, ...]


def nondimensionalize(
    net: Network,
    *,
    scales: Mapping[str, object] | None = None,
    values: Mapping[str, object] | None = None,
    seconds: float = 60,
) -> Scaling:
    """The model with the fewest parameters that stretching its species and time can leave. It needs no units.

    `scales` chooses units, as in `{"u": "K", "t": "1/a"}`: each is a formula of parameters and initial values, as
    text or in sympy, or a number. `values` changes the values that are carried over; the formulas keep their symbols.

    >>> rxn.nondimensionalize(rxn.parse("dN/dt = r*N*(1 - N/K)")).scales
    {'N': K, 't': 1/r}
    """
    net = require_ordinary(given(net, values), "scaling")
    if not net.species:
        raise RxnError("the model has no species, so there is nothing to scale")
    if not isinstance(scales or {}, Mapping):
        raise OptionError(f"scales must map names to units, as in {{'u': 'K'}}, not {scales!r}")
    chosen = dict(_choice(net, str(target), scale) for target, scale in (scales or {}).items())
    return within(checked_seconds(seconds), _scaling, net, chosen)


def _choice(net: Network, target: str, scale: object) -> tuple[str, Expr]:
    known = [*net.species, "t"]
    target = typed_name(target, known)
    if target not in known:
        raise RxnError(f"{target} is neither a species nor t, so it has no scale", hint=did_you_mean(target, known))
    if isinstance(scale, str):
        from rxn.language.typed import typed_formula

        formula = typed_formula(scale, f"the scale of {target}", "write a formula, such as K or 1/r")
    elif isinstance(scale, sympy.Expr):
        formula = from_sympy(scale)
    else:
        formula = number(exact(scale, f"the scale of {target}"))
    constants = {*map(name, net.parameters), *map(start, net.species)} - changing(net.scheme, net.definitions)
    for used in variables([formula]):
        if used not in constants:
            exists = label(used) in (*known, *net.parameters, *net.scheme.derived)
            fault = "changes in time" if exists else "the model does not have"
            hint = None if exists else did_you_mean(label(used), map(label, constants))
            message = f"the scale of {target} mentions {label(used)}, which {fault}"
            raise RxnError(message, hint=hint or "a scale is a formula of parameters and initial values")
    return target, formula


def _scaling(net: Network, chosen: Mapping[str, Expr]) -> Scaling:
    put_in: dict[sympy.Symbol, sympy.Expr] = {}
    while True:
        model, parametrisation = _fewest(net, chosen, put_in)
        scaled = Rescaled(model, parametrisation)
        # A scale such as k^(1/(1 - n)) does not exist at n = 1, where the symmetries are others.
        failing = [item for item, signs in scaled.needed.items() if signs == NONZERO and not model.sign(item)]
        more = {x: model.symbols.values[x] for item in failing for x in item.free_symbols if x in model.symbols.values}
        if more.keys() <= put_in.keys():
            break
        put_in |= more
    network = scaled.network()
    # To measure a species by its initial value is usual, although it brings that value into the groups.
    in_rates = variables(equations_of(net.scheme).right_sides)
    starts = variables(formula for key, formula in net.definitions.items() if key.op == "start")
    by_start = any(
        used.op == "start" or (used in starts and used not in in_rates) for used in variables(chosen.values())
    )
    if chosen and not by_start and (fewest := _fewest(net, {}, put_in)[1].left) < parametrisation.left:
        warn(Diagnostic(f"these scales leave {parametrisation.left} parameters, where others would leave {fewest}"))
    conditions = [as_condition(item, signs) for item, signs in scaled.needed.items()]
    conditions += [sympy.Eq(symbol, value, evaluate=False) for symbol, value in put_in.items()]
    scales = {x.name: plain(scaled.scales[x]) for x in (*model.species, T)}
    groups = {group.name: plain(meaning) for group, meaning in scaled.groups.items()}
    return Scaling(network, scales, groups, tuple(map(plain, conditions)))


def _fewest(
    net: Network, chosen: Mapping[str, Expr], put_in: Mapping[sympy.Symbol, sympy.Expr]
) -> tuple[Scalable, Parametrisation]:
    """The parametrisation with the fewest parameters. Those defined from others are written out if that helps."""
    versions = [Symbols(net, None, False)]
    versions += [Symbols(net, None, False, unfold=True)] if versions[0].has_followers else []
    models = [Scalable(symbols, chosen, put_in) for symbols in versions]
    for target, scale in models[0].chosen.items():
        if scale.has(sympy.nan, sympy.zoo, sympy.I) or models[0].sign(scale) <= 0:
            raise RxnError(f"the scale of {target.name}, {show(chosen[target.name])}, must be a positive number")
    return min(((model, model.best_parametrisation()) for model in models), key=lambda pair: pair[1].left)
