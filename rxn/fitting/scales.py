"""The size that each unknown would need to matter on the scales of the data, whatever value the model gives it.

The terms of a sum are of one size, the argument of a function is about 1, and dx/dt is about x/T. In logarithms these
are linear equations for the sizes, which least squares reconciles.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Mapping, Sequence

import numpy as np

from rxn.arrays import Array
from rxn.model.equations import equations_of
from rxn.model.expression import COMPARISONS, TIME, ZERO, Expr, fold, name, start, substitute
from rxn.model.formulas.arithmetic import evaluate, is_undefined
from rxn.model.network import Network
from rxn.model.scheme import Schedule
from rxn.model.values import in_terms_of

_ALIKE = ("+", "min", "max", "neg", "abs", "floor", "ceil")
_TRUST_IN_GUESS = 1e-3


def species_sizes(net: Network, observed: Mapping[str, float]) -> dict[str, float]:
    """From the largest measurement of each, else its initial value, else the other measurements."""
    sizes = [size for size in observed.values() if size]
    usual = statistics.median(sizes) if sizes else 1.0
    return {text: observed.get(text) or abs(net.initial[text] or 0) or usual for text in net.species}


def natural_sizes(net: Network, keys: Sequence[Expr], observed: Mapping[str, float], duration: float) -> Array:
    """`net` has numbers for the keys, which decide only what the equations leave open."""
    units = np.eye(len(keys) + 1)  # A size is a row: its power of each key, and then the logarithm of a factor.
    unity = np.zeros(len(keys) + 1)
    balances = [_TRUST_IN_GUESS * (units[j] - _log(net.known[key]) * units[-1]) for j, key in enumerate(keys)]
    sizes: dict[Expr, Array | None] = {key: units[j] for j, key in enumerate(keys)}
    sizes |= {name(text): math.log(size) * units[-1] for text, size in species_sizes(net, observed).items()}
    sizes |= {TIME: math.log(duration / 3) * units[-1], ZERO: None}

    def alike(parts: Sequence[Array | None]) -> Array | None:
        known = [part for part in parts if part is not None]
        if len(known) < 2:
            return known[0] if known else None
        mean = sum(known[1:], known[0]) / len(known)
        balances.extend(part - mean for part in known)
        return mean

    def size_of(node: Expr, args: list[Array | None]) -> Array | None:
        if not args:
            return np.asarray(_log(evaluate(node, dict(net.known))) * units[-1])
        if node.op in _ALIKE or node.op == "if":
            return alike(args[node.op == "if" :])
        if node.op in COMPARISONS:
            alike(args)
            return unity
        first, last = args[0], args[-1]
        if first is None or last is None:
            return None
        if node.op in ("*", "/", "sqrt"):
            return first + last if node.op == "*" else first - last if node.op == "/" else first / 2
        alike([last, unity])
        if node.op != "^":
            return unity
        power = evaluate(node.args[1], dict(net.known))
        return first * (1.0 if power is None or is_undefined(power) else min(max(float(power), -4), 4))

    equations, following = equations_of(net.scheme), in_terms_of(net.scheme, net.definitions, keys)
    pairs = [(side * TIME, name(text)) for text, side in zip(net.species, equations.right_sides, strict=True)]
    pairs += [(start(text), name(text)) for text in net.species if start(text) in following]
    for event in net.scheme.events:
        pairs += [(value, name(target)) for target, value in event.assignments]
        pairs += [(part, TIME if isinstance(event.trigger, Schedule) else ZERO) for part in event.timing()]
        pairs += [(event.delay or ZERO, TIME)]
    with np.errstate(all="ignore"):
        for pair in pairs:
            alike(fold(substitute(equations.written_out(pair), following), size_of, sizes))
        for text, size in observed.items():
            formula = substitute(equations.written_out([name(text)]), following)
            alike([*fold(formula, size_of, sizes), math.log(size) * units[-1] if size else None])
    system = np.nan_to_num(np.array(balances))
    return np.asarray(np.exp(np.clip(np.linalg.lstsq(system[:, :-1], -system[:, -1])[0], -200, 200)))


def _log(value: object) -> float:
    size = abs(float(value or 1))  # type: ignore[arg-type]
    return math.log(size) if 0 < size < math.inf else 0.0
