"""The implicit solution that a first integral gives, and with it an outbreak's peak and final size."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping

import sympy

from rxn.errors import RxnError
from rxn.model.expression import name, start, variables
from rxn.model.formulas.notation import label
from rxn.model.network import Network, given
from rxn.model.symbolic.symbols import signed_symbols, stated_assumptions
from rxn.model.symbolic.to_sympy import to_sympy
from rxn.stability.first_integrals import FirstIntegral, first_integral
from rxn.stability.symbolic.symbols import with_symbols
from rxn.stability.wording import Wording


def implicit_solution(file: Network, values: Mapping[str, object] | None, numeric: bool) -> Iterator[str]:
    """Lines of text; none if the model has events, or no first integral is found."""
    net = given(file, values)
    with contextlib.suppress(RxnError):
        dynamics, _ = with_symbols(file, values, numeric)
        if net.scheme.events or (found := first_integral(net, dynamics)) is None:
            return
        starts = dict(zip(map(sympy.Symbol, dynamics.species), to_sympy(dynamics.start), strict=True))
        level, write = found.formula.xreplace(starts), Wording.of(net).formula
        is_finite = not level.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo)
        yield f"  {write(found.formula)} is constant" + (f", and so equals {write(level)}" if is_finite else "")
        if is_finite:
            yield from _outbreak(net, found, starts)
        if assumed := stated_assumptions(net, list(map(label, variables([*dynamics.residuals, *dynamics.start])))):
            yield f"  {assumed}"


def _outbreak(net: Network, found: FirstIntegral, starts: Mapping[sympy.Symbol, sympy.Expr]) -> Iterator[str]:
    """The peak of y and the end of x, where dx/dt = -a·x·y and dy/dt = (b·x - c)·y, both perhaps over a constant.

    Then x falls for as long as there is any y, and y rises until x = c/b and is gone before x is.
    """
    keys = [*map(name, net.parameters), *map(start, net.species)]
    signed = signed_symbols(net, keys)
    known = {sympy.Symbol(label(key)): value for key in keys if (value := net.known[key]) is not None}
    write = Wording.of(net).formula
    for order in (1, -1):
        (x, y), (f, g) = map(sympy.Symbol, found.species[::order]), found.rates[::order]
        loss, growth = sympy.cancel(-f / (x * y)), sympy.cancel(g / y).as_poly(x)
        if growth is None or growth.degree() != 1:
            continue
        constants = [loss, growth.nth(1), -growth.nth(0), starts[x], starts[y]]
        if any(part.has(x, y) or not part.xreplace(signed).is_positive for part in constants):
            continue
        turn, gain = sympy.factor(constants[2] / constants[1]), sympy.factor(constants[1] / loss)
        height = starts[y] + gain * (starts[x] - x) + gain * turn * sympy.log(x / starts[x])
        peak = starts[y] + gain * (starts[x] - turn) - gain * turn * sympy.log(starts[x] / turn)
        top = end = ""
        if all(part.subs(known).is_positive for part in constants):
            first, threshold, in_numbers = float(starts[x].subs(known)), float(turn.subs(known)), height.subs(known)
            top = f"; here {float(peak.subs(known)):.6g}" if first > threshold else "; here it only falls"
            end = f"; here {_smaller_root(in_numbers, x, min(first, threshold)):.6g}"
        if (rises := starts[x] > turn) != sympy.false:
            when = f"when {write(x)} = {write(turn)}" + (f", if {write(rises)}" if rises != sympy.true else "")
            yield f"  {write(y)} peaks at {write(peak)} {when}{top}"
        yield f"  {write(y)} tends to 0, and {write(x)} to its final size: the smaller root of {write(height)} = 0{end}"


def _smaller_root(height: sympy.Expr, x: sympy.Symbol, beyond: float) -> float:
    """The root between 0 and `beyond`, found in the logarithm since it may be tiny."""
    low, high = -1e12, math.log(beyond)
    for _ in range(100):  # By bisection, since importing SciPy's would take much of the time that this work is given.
        middle = (low + high) / 2
        low, high = (middle, high) if float(height.subs(x, sympy.exp(middle))) < 0 else (low, middle)
    return math.exp(high)
