"""Formulas as the user wrote them.

sympy reorders and rewrites a formula as it builds it, and takes half a second to import. So a model
keeps its formulas in this small form, and `symbolic/to_sympy.py` hands them to sympy where there is algebra to do.

Equal formulas are one object. A formula is therefore a graph in which shared parts are stored, evaluated
and compiled once, and every walk over it is a loop, whatever its depth.
"""

from __future__ import annotations

import os
import sys
import threading
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, Literal, TypeVar, get_args

T = TypeVar("T")

Comparison = Literal["<", "<=", ">", ">=", "==", "!="]
_Plain = Literal["number", "name", "start", "time", "pi", "inf", "nan", "+", "neg", "*", "/", "^", "call", "unit"]
_Elementary = Literal["exp", "log", "log10", "log2", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"]
_Hyperbolic = Literal["sinh", "cosh", "tanh", "asinh", "acosh", "atanh"]
_Piecewise = Literal["and", "or", "not", "if", "abs", "min", "max", "sign", "floor", "ceil", "mod", "factorial"]
_Higher = Literal["gamma", "lgamma", "erf", "delay", "input"]
_Special = Literal["polygamma", "LambertW", "erfc", "erfi", "Ei", "Si", "Ci", "re", "im"]  # not in the language
_Transient = Literal["argument", "scaled", "rate of", "level", "variable", "earlier", "past"]  # while it is read or run
Op = Literal[_Plain, Comparison, _Elementary, _Hyperbolic, _Piecewise, _Higher, _Special, _Transient]
COMPARISONS: tuple[Comparison, ...] = get_args(Comparison)
CONDITIONS = frozenset[Op]({*COMPARISONS, "and", "or", "not"})
_OPS: dict[str, Op] = {op: op for op in get_args(Op)}


def op_named(text: str) -> Op:
    """The operator that a parser or another library calls by this text."""
    return _OPS[text]


class _Entry(weakref.ref["Expr"]):
    __slots__ = ("key",)
    key: tuple[Any, ...]


# A WeakValueDictionary would do, but its lookups are in Python, and this is the hottest path in loading a model.
_known: dict[tuple[Any, ...], _Entry] = {}
_creating = threading.RLock()
if hasattr(os, "register_at_fork"):  # A lock that another thread holds at a fork stays locked in the child for ever.
    os.register_at_fork(before=_creating.acquire, after_in_parent=_creating.release, after_in_child=_creating.release)


def _forget(reference: _Entry, is_exiting: Callable[[], bool] = sys.is_finalizing) -> None:
    """As Python exits, the names of this module may be gone."""
    if is_exiting():
        return
    with _creating:
        if _known.get(reference.key) is reference:
            del _known[reference.key]


class Expr:
    """One node of a formula. `op` says what it is:

    - `number`: `value` is a terminating decimal, not negative, as a Fraction.
    - `name`: the quantity named `value`. `start`: the initial value of the species named `value`.
    - `time`, `pi`.
    - `+` (two or more terms; a subtracted one is a `neg`), `neg`, `*`, `/`, `^`.
    - One of `CONDITIONS`, worth 1 or 0. `if`, of a condition, its result and the other result.
    - A built-in function, by its name in `formulas/functions.py`. `call`: the user's function named `value`.
    - `polygamma`: the derivative of `lgamma` whose order is one more than `value`.
    - `delay`: its first argument, as it was the second earlier. `input`: the `Series` in `value`, at its argument.
    - `unit`: its argument, in the unit whose text is `value`. Back ends never meet one.
    - `variable`: a back end's own, which `value` tells apart. `level`: the state of the switch numbered `value`.
    - `earlier`: the name in `value`, at the time that is its argument. `past`: a value that the driver has looked up,
      which is its first argument, and whose derivative is that of both arguments.
    """

    __slots__ = ("__weakref__", "args", "op", "value")
    op: Op
    args: tuple[Expr, ...]
    value: Any

    def __new__(cls, op: Op, *args: Expr, value: Any = None) -> Expr:
        key = value.as_integer_ratio() if op == "number" else (op, args, value)  # A Fraction is slow to hash.
        if (reference := _known.get(key)) and (node := reference()):
            return node
        with _creating:
            if not ((reference := _known.get(key)) and (node := reference())):
                node = object.__new__(cls)
                node.op, node.args, node.value = op, args, value
                entry = _known[key] = _Entry(node, _forget)
                entry.key = key
        return node

    def __reduce__(self) -> tuple[Any, ...]:
        rows = {node: row for row, node in enumerate(walk([self]))}
        return _from_rows, ([(node.op, [rows[arg] for arg in node.args], node.value) for node in rows],)

    def __repr__(self) -> str:
        parts = [repr(self.op), *map(repr, self.args)]
        return f"Expr({', '.join(parts if self.value is None else [*parts, f'value={self.value!r}'])})"

    def with_args(self, args: Sequence[Expr]) -> Expr:
        return self if not args or tuple(args) == self.args else Expr(self.op, *args, value=self.value)

    # The operators drop zeros and ones, so that derivatives stay short. `Expr(...)` keeps what it is given.

    def __neg__(self) -> Expr:
        return self if self is ZERO else self.args[0] if self.op == "neg" else Expr("neg", self)

    def __add__(self, other: Expr) -> Expr:
        return total([self, other])

    def __sub__(self, other: Expr) -> Expr:
        return total([self, -other])

    def __mul__(self, other: Expr) -> Expr:
        if self is ZERO or other is ONE:
            return self
        if other is ZERO or self is ONE:
            return other
        if self.op == "neg":
            return -(self.args[0] * other)
        return -(self * other.args[0]) if other.op == "neg" else Expr("*", self, other)

    def __truediv__(self, other: Expr) -> Expr:
        if self is ZERO or other is ONE:
            return self
        return -(self.args[0] / other) if self.op == "neg" else Expr("/", self, other)

    def __pow__(self, other: Expr) -> Expr:
        return ONE if other is ZERO else self if other is ONE else Expr("^", self, other)


def _from_rows(rows: list[tuple[Op, list[int], Any]]) -> Expr:
    nodes: list[Expr] = []
    for op, args, value in rows:
        nodes.append(Expr(op, *(nodes[row] for row in args), value=value))
    return nodes[-1]


_SMALL: dict[int, Expr] = {}


def number(value: int | Fraction) -> Expr:
    """Any rational, as it would be written: `-2` is a negation and `1/3` a quotient."""
    if isinstance(value, int) and value in _SMALL:
        return _SMALL[value]
    value = Fraction(value)
    if value.numerator < 0:
        return Expr("neg", number(-value))
    if pow(10, value.denominator.bit_length(), value.denominator):
        return Expr("/", number(value.numerator), number(value.denominator))
    return Expr("number", value=value)


def name(text: str) -> Expr:
    entry = _known.get(("name", (), text))
    return (entry and entry()) or Expr("name", value=text)


def variable(*key: object) -> Expr:
    """A variable that can be mistaken for no name of the model's."""
    return Expr("variable", value=key)


def start(species: str) -> Expr:
    return Expr("start", value=species)


ZERO, ONE, TWO = number(0), number(1), number(2)
_SMALL.update({size: number(size) for size in range(-4, 5)})  # Most coefficients are among these.
TIME, PI = Expr("time"), Expr("pi")


def total(terms: Iterable[Expr]) -> Expr:
    kept = [term for term in terms if term is not ZERO]
    return Expr("+", *kept) if len(kept) > 1 else kept[0] if kept else ZERO


def choice(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    return then if then is otherwise else Expr("if", condition, then, otherwise)


def literal(formula: Expr) -> Fraction | None:
    """The value of what `number` builds; None for any other formula."""
    if formula.op == "neg":
        value = literal(formula.args[0]) if formula.args[0].op != "neg" else None
        return None if value is None else -value
    if formula.op == "/" and all(arg.op == "number" for arg in formula.args) and formula.args[1] is not ZERO:
        return Fraction(formula.args[0].value, formula.args[1].value)
    return formula.value if formula.op == "number" else None


def walk(formulas: Iterable[Expr]) -> list[Expr]:
    """Every distinct node, each after its arguments."""
    seen: dict[Expr, None] = {}
    stack = [(ZERO, iter(formulas))]
    while stack:
        for node in stack[-1][1]:
            if node not in seen:
                if node.args:
                    stack.append((node, iter(node.args)))
                    break
                seen[node] = None
        else:
            node = stack.pop()[0]
            if stack:
                seen[node] = None
    return list(seen)


def fold(formulas: Sequence[Expr], rule: Callable[[Expr, list[T]], T], done: dict[Expr, T] | None = None) -> list[T]:
    """Compute `rule(node, results of its arguments)` from the leaves up. `done` keeps results between calls."""
    done = {} if done is None else done
    result = done.__getitem__
    stack = [(ZERO, iter(formulas))]
    while stack:
        for node in stack[-1][1]:
            if node not in done:
                if node.args:
                    stack.append((node, iter(node.args)))
                    break
                done[node] = rule(node, [])
        else:
            node = stack.pop()[0]
            if stack:
                done[node] = rule(node, list(map(result, node.args)))
    return list(map(result, formulas))


def substitute(formulas: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    return fold(formulas, lambda node, args: replacements.get(node) or node.with_args(args))


def lengths(formulas: Sequence[Expr]) -> list[int]:
    """The number of nodes in each formula, with a shared part counted wherever it stands."""
    return fold(formulas, lambda _, args: min(1 + sum(args), sys.maxsize))


def depths(formulas: Sequence[Expr]) -> list[int]:
    return fold(formulas, lambda _, args: 1 + max(args, default=0))


def variables(formulas: Iterable[Expr]) -> list[Expr]:
    """The names, initial values and time that the formulas mention, in order of appearance."""
    return [node for node in walk(formulas) if node.op in ("name", "start", "time")]
