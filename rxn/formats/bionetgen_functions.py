"""BioNetGen's rate laws and functions that the language lacks, written out as formulas."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from pathlib import Path

from rxn.errors import RxnError
from rxn.files import read_text
from rxn.model.equations import equations_of
from rxn.model.expression import ONE, TWO, Expr, choice, number, op_named, total, variable
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.formulas.delays import input_as_choices
from rxn.model.network import Network
from rxn.model.scheme import Law, Series
from rxn.model.values import Values

_FEWEST_TERMS, _MOST_TERMS = 32, 4096
_MOST_POINTS = 10_000

# The number of arguments of each, where it is fixed.
FUNCTIONS = {"if": 3, "mratio": 3, "rint": 1, "sum": None, "avg": None, "min": None, "max": None}


def called(function: str, args: Sequence[Expr], draft: Network | None) -> Expr:
    """One of the `FUNCTIONS`. `draft` is the network as read without knowing its values, if it has been."""
    if FUNCTIONS[function] not in (None, len(args)):
        raise RxnError(f"{function} is given {len(args)} arguments, but takes {FUNCTIONS[function]}")
    if function == "mratio":
        return _kummer_ratio(args, draft) if draft else _gauss_fraction(args, _FEWEST_TERMS)
    if function == "rint":
        return Expr("floor", args[0] + number(Fraction(1, 2)))
    if function in ("sum", "avg"):
        return total(args) / number(len(args) if function == "avg" else 1)
    return Expr(op_named(function), *args) if args[1:] else args[0]


def rate_law(kind: str, factor: Expr, constants: Sequence[Expr], reactants: Sequence[Expr]) -> Law:
    """`Sat`, `MM` or `Hill`, times a statistical factor. The substrates are the first reactants, as they are listed."""
    k, (size, *others) = factor * constants[0], [*constants[1:], ONE]
    if kind == "Sat" and 2 <= len(constants) <= len(reactants) + 1:
        return Law(reduce(Expr.__truediv__, map(Expr.__add__, constants[1:], reactants), k), True)
    if kind == "MM" and len(constants) == len(reactants) == 2:
        # k times the complex, which is the smaller root of (S - C)(E - C) = Km C, in the form that does not cancel.
        substrate, enzyme = reactants
        root = Expr("sqrt", (substrate - enzyme) ** TWO + size * (size + TWO * (substrate + enzyme)))
        return Law(TWO * k / total([substrate, enzyme, size, root]), True)
    if kind == "Hill" and len(constants) == 3 and reactants:
        bound = reactants[0] ** others[0]
        return Law(reduce(Expr.__mul__, reactants[1:], k * bound / (size ** others[0] + bound)), False)
    forms = {"Sat": "k and a K for each substrate", "MM": "kcat and Km, a substrate and an enzyme"}
    raise RxnError(f"the rate law {kind} takes {forms.get(kind, 'Vmax, K and n, and a substrate')}")


def table_function(arguments: str, folder: Path, formula: Callable[[str], Expr]) -> Expr:
    """`tfun([x], [y], index)` or `tfun('file', index)`: straight between its points, or in steps, and level beyond."""
    parts = re.fullmatch(
        r"""(?:\[([^]]*)\],\[([^]]*)\]|["'](.*?)["'])(?:,(\w+)(?:\(\))?)?(?:,method=>["'](linear|step)["'])?""",
        re.sub(r"""("[^"]*"|'[^']*')|\s+""", lambda part: part[1] or "", arguments),
    )
    if not parts:
        raise RxnError("cannot read this tfun", hint="write tfun([0, 1], [5, 7], time) or tfun('file.tfun', time)")
    if parts[3] is None:
        rows = [parts[1].split(","), parts[2].split(",")]
    elif re.match(r"[/\\]{2}", parts[3]) or not (folder / parts[3]).is_file():
        raise RxnError(f"there is no local file {folder / parts[3]}")
    else:
        rows = [line.partition("#")[0].split() for line in read_text(folder / parts[3]).splitlines()]
    try:
        pairs = zip(*rows, strict=True) if parts[3] is None else filter(None, rows)
        points = [(float(x), float(y)) for x, y in pairs]
    except ValueError:
        points = [(math.nan, math.nan)]
    if not all(math.isfinite(x) and math.isfinite(y) for x, y in points):
        raise RxnError("a tfun needs pairs of finite numbers")
    if not 2 <= len(points) <= _MOST_POINTS or any(a[0] >= b[0] for a, b in pairwise(points)):
        raise RxnError(f"a tfun needs 2 to {_MOST_POINTS:,} points, in increasing order")
    index, (xs, ys) = formula(parts[4] or "time"), zip(*points, strict=True)
    return input_as_choices(Expr("input", index, value=Series("tfun", xs, ys, parts[5] == "step")), [index])


def _gauss_fraction(args: Sequence[Expr], terms: int) -> Expr:
    """Gauss's continued fraction for M(a + 1, b + 1, z)/M(a, b, z), where M is Kummer's function."""
    (a, b, z), tail = args, ONE
    for n in range(terms, 0, -1):
        top = a - b - number(n // 2) if n % 2 else a + number(n // 2)
        tail = ONE + top * z / ((b + number(n - 1)) * (b + number(n)) * tail)
    return ONE / tail


def _kummer_ratio(args: Sequence[Expr], draft: Network) -> Expr:
    """`mratio`, with twice the terms that the initial values need. Where it needs more it is NaN, and not inexact."""
    import mpmath

    a, b, z = (float(evaluate(arg, dict(draft.known)) or 0) for arg in equations_of(draft.scheme).written_out(args))
    exact, terms = math.nan, _FEWEST_TERMS
    with contextlib.suppress(ArithmeticError, ValueError, mpmath.libmp.NoConvergence):
        exact = float(mpmath.hyp1f1(a + 1, b + 1, z, maxterms=10**5) / mpmath.hyp1f1(a, b, z, maxterms=10**5))
    floats: Values = dict(zip(map(variable, "abz"), (a, b, z), strict=True))
    while not math.isclose(evaluate(_gauss_fraction(list(floats), terms), dict(floats)) or 0, exact, rel_tol=1e-10):
        if (terms := 2 * terms) > _MOST_TERMS:
            raise RxnError(f"mratio({a:g}, {b:g}, {z:g}) cannot be worked out")
    value, rougher = _gauss_fraction(args, 2 * terms), _gauss_fraction(args, 3 * terms // 2)
    return choice(Expr("<=", (value - rougher) ** TWO, number(Fraction(1, 10**18)) * value**TWO), value, Expr("nan"))
