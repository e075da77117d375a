"""The model of the slow species, with the fast ones put in, written as a textbook would."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import sympy

from rxn.algebra.explicit_model import ExplicitModel
from rxn.errors import RxnError, listing
from rxn.model.assumptions import with_nonnegative
from rxn.model.definitions import Definitions
from rxn.model.equations import equations_of
from rxn.model.expression import Expr, name, start, substitute, variables
from rxn.model.formulas.notation import unused_name
from rxn.model.network import Network
from rxn.model.scheme import Scheme
from rxn.model.symbolic.from_sympy import from_sympy
from rxn.model.symbolic.symbols import values_but
from rxn.model.symbolic.to_sympy import to_sympy
from rxn.stability.wording import named_roots


def slow_model(net: Network, fast: Mapping[str, sympy.Expr]) -> Network:
    """The slow species with dx/dt equations. The eliminated ones are derived quantities, and so are named reactions.

    The initial value of an eliminated species, where a formula needs it, becomes a parameter such as E_0.
    """
    model, slow = ExplicitModel(net), [x for x in net.species if x not in fast]
    events = model.events()
    if touched := [x for x in fast if any(x == target for event in events for target, _ in event.assignments)]:
        raise RxnError(f"an event sets {listing(touched)}, which would be eliminated", net.scheme.events[0].place)
    taken = {*net.species, *net.parameters, *model.quantities}
    starts = values_but(net, [*map(name, net.parameters)])
    renamed = {start(x): name(unused_name(f"{x}_0", taken)) for x in fast}
    renamed |= {key: starts[key] for key in renamed if starts[key].op == "name"}
    in_names = dict(zip(to_sympy(list(renamed)), to_sympy(list(renamed.values())), strict=True))
    formulas = {sympy.Symbol(x): formula.xreplace(in_names) for x, formula in fast.items()}
    constants = _SaturationConstants({*map(sympy.Symbol, slow), sympy.Symbol("t")}, taken)
    order = [
        *net.parameters,
        *(key.value for key in renamed.values() if key.op == "name"),
        *constants.names,
        *net.species,
    ]

    sides = [_with_fast(side, formulas) for side in to_sympy(substitute([model.right_sides[x] for x in slow], renamed))]
    roots = named_roots(net, [*sides, *formulas.values()], "Q")

    def written(formula: sympy.Expr) -> Expr:
        return from_sympy(constants.put_in(formula.xreplace(roots)), order)

    equations = dict(zip(slow, map(written, sides), strict=True))
    derived = {x.name: written(formula) for x, formula in formulas.items()}
    derived |= {symbol.name: from_sympy(root, order) for root, symbol in roots.items() if symbol.is_Symbol}
    derived |= dict(zip(model.quantities, substitute(list(model.quantities.values()), renamed), strict=True))
    at_start = {name(x): start(x) for x in net.species}
    own = substitute(
        substitute(equations_of(net.scheme).written_out(list(net.definitions.values())), at_start), renamed
    )
    definitions = {key: formula for key, formula in zip(net.definitions, own, strict=True) if key not in renamed}
    definitions |= {
        new: starts[old]
        for old, new in renamed.items()
        if new.op == "name" and new not in definitions and new.value not in net.parameters
    }
    # What depends on no slow species is a parameter, as it would be once the model is saved and read.
    varies = Definitions(derived, {}, {}, []).varying_with(slow)
    definitions |= {name(x): derived.pop(x) for x in [x for x, formula in derived.items() if not varies(formula)]}
    definitions |= {name(symbol.name): from_sympy(formula, order) for formula, symbol in constants.found.items()}
    scheme = Scheme(
        species=tuple(slow),
        parameters=(),
        equations=equations,
        derived=derived,
        events=tuple(event.with_formulas(lambda part: substitute([part], renamed)[0]) for event in events),
        title=net.scheme.title and f"{net.scheme.title} (with {listing(list(fast))} at a quasi-steady state)",
    )
    network = _with_what_it_uses(scheme, definitions, net, [*map(name, (*fast, *model.quantities))])
    return with_nonnegative(network, [x for x in slow if x not in net.scheme.equations])


def _with_fast(side: sympy.Expr, formulas: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """The rate with the fast species put in. The terms that hold them mostly cancel, as binding and release do."""
    rest, coupled = sympy.expand_mul(side, deep=False).as_independent(*formulas, as_Add=True)
    if coupled == 0:
        return side
    termwise = sympy.Add(*(sympy.factor(term.xreplace(formulas)) for term in sympy.Add.make_args(coupled)))
    joined = rest + min(sympy.factor(termwise), sympy.factor(sympy.expand(termwise)), termwise, key=sympy.count_ops)
    return min(joined, side.xreplace(formulas), sympy.factor(joined), key=sympy.count_ops)


class _SaturationConstants:
    """Writes a denominator a + b*S as b*(Km + S), where a is a sum of parameters. `found` has each Km's formula."""

    def __init__(self, moving: set[sympy.Symbol], taken: set[str]) -> None:
        self._moving = moving
        self.names = [text for text in ("Km", *(f"Km{index}" for index in range(2, 20))) if text not in taken]
        self.found: dict[sympy.Expr, sympy.Symbol] = {}

    def put_in(self, formula: sympy.Expr) -> sympy.Expr:
        for power in sorted(formula.atoms(sympy.Pow), key=sympy.default_sort_key):
            constant, rest = power.base.as_independent(*self._moving, as_Add=True)
            if not (constant.is_Add and rest != 0 and power.exp.is_Integer and power.exp < 0):
                continue
            slope, shape = sympy.factor(rest).as_independent(*self._moving, as_Add=False)
            ratio = sympy.factor(constant / slope)
            if shape.is_Symbol and (ratio in self.found or len(self.found) < len(self.names)):
                if ratio not in self.found:
                    self.found[ratio] = sympy.Symbol(self.names[len(self.found)])
                shorter = {power.base: slope * (self.found[ratio] + shape), constant: slope * self.found[ratio]}
                formula = formula.xreplace(shorter)
        return formula


def _with_what_it_uses(scheme: Scheme, definitions: Mapping[Expr, Expr], whole: Network, wanted: list[Expr]) -> Network:
    """The network with those of the parameters, and of the whole model's assumptions, that are left in it."""
    starts = [key for key in definitions if key.op == "start"]
    used = [*starts, *wanted, *variables(scheme.formulas()), *map(name, scheme.assigned())]
    for key in used:  # The list grows as it is read.
        used += [x for x in variables([definitions.get(key, key)]) if x not in used]
    own = {*scheme.species, *scheme.derived}
    order = dict.fromkeys([*map(name, whole.parameters), *used])
    parameters = tuple(key.value for key in order if key in used and key.op == "name" and key.value not in own)
    known = set(map(name, (*parameters, *scheme.species)))
    assumptions = tuple(one for one in whole.scheme.assumptions if known.issuperset(variables([one.claim])))
    kept = {key: formula for key, formula in definitions.items() if key in used}
    return Network(replace(scheme, parameters=parameters, assumptions=assumptions), kept)
