"""An ordinary model with the equilibria of one that has delays or algebraic equations, though not its stability."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from rxn.arguments import exact
from rxn.errors import RxnError
from rxn.model.equations import equations_of
from rxn.model.expression import ONE, TIME, ZERO, Expr, fold, name, number, start, variables
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.formulas.delays import with_earlier_values, without_delays
from rxn.model.formulas.notation import abridged, show
from rxn.model.network import Network
from rxn.model.scheme import Law, Reaction
from rxn.stability.autonomous import confined, dynamics_of


def at_rest(net: Network) -> Network:
    """Each algebraic equation's formula is a derivative in it, and each delayed formula has its present value.

    But a conserved total may include what is under way, τ·h for delay(h, τ). Then that amount is a further species.
    """
    equations = equations_of(net.scheme)
    for node in equations.delays:
        if TIME in variables([node]):
            message = f"{abridged(node, 60)} depends on t, so there is no equilibrium to judge"
            raise RxnError(message, equations.place_of(node), "give the delay one value")
    plain = _rewritten(net, without_delays, {})
    dynamics, _ = confined(dynamics_of(plain))
    if not (dynamics.laws or dynamics.constants):
        return plain
    under_way: dict[str, tuple[Expr, Expr]] = {}
    unsure, moving = set(net.scheme.algebraic), set(map(name, net.species))

    def as_stage(node: Expr, args: list[Expr]) -> Expr:
        if node.op != "delay":
            return node.with_args(args)
        text, is_constant = show(node), moving.isdisjoint(variables(node.args[1:]))
        if is_constant and not evaluate(args[1], dict(net.known)):
            return args[0]
        unsure.update([] if is_constant else [text])
        lag = args[1] if is_constant else ONE
        under_way[text] = args[0] - name(text) / lag, args[0] * lag
        return name(text) / lag

    staged = _rewritten(net, as_stage, under_way)
    dynamics, _ = confined(dynamics_of(staged))
    for law in dynamics.laws:
        if odd := [x for x, weight in zip(dynamics.species, law, strict=True) if x in unsure and weight is not ZERO]:
            message = (
                f"rxn cannot tell which equilibria this model reaches, since {odd[0]} is part of a conserved total"
            )
            raise RxnError(message, net.scheme.places.get(name(odd[0])), "follow the model with rxn simulate")
    return staged


def _rewritten(net: Network, rule: Callable[[Expr, list[Expr]], Expr], added: dict[str, tuple[Expr, Expr]]) -> Network:
    """`added` holds the derivative and the initial value of each species that the rule has made up."""
    scheme, written_out = net.scheme, equations_of(net.scheme).written_out

    def changed(formula: Expr, by: Callable[[Expr, list[Expr]], Expr] = without_delays) -> Expr:
        return fold(written_out([formula]), by)[0]

    def reaction(old: Reaction) -> Reaction:
        law, backward = (x and Law(changed(x.formula, rule), x.mass_action) for x in (old.law, old.backward))
        return replace(old, law=law or old.law, backward=backward)

    reactions = tuple(map(reaction, scheme.reactions))
    sides = {species: changed(side, rule) for species, side in scheme.equations.items()}
    definitions = dict(zip(net.definitions, with_earlier_values(written_out([*net.definitions.values()])), strict=True))
    definitions |= {start(x): number(exact(net.initial[x], x)) for x in scheme.algebraic}
    ordinary = replace(
        scheme,
        species=(*scheme.species, *added),
        reactions=reactions,
        equations=sides | {text: side for text, (side, _) in added.items()},
        derived={text: changed(formula) for text, formula in scheme.derived.items()},
        events=tuple(event.with_formulas(changed) for event in scheme.events),
        algebraic=frozenset(),
        units=None,
    )
    return Network(ordinary, definitions | {start(text): first for text, (_, first) in added.items()})
