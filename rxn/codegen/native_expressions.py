"""The expressions of native code as LLVM instructions, with their types."""

from __future__ import annotations

import ast
import builtins
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, reduce
from typing import Any, NamedTuple, get_args, get_type_hints

from rxn.codegen.ir import hexadecimal
from rxn.codegen.native import Int32, Pointer, untyped

NONE = type(None)
_SCALARS = {float: "double", int: "i64", bool: "i1", Int32: "i32", NONE: "void"}
_ON_FLOATS = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
_ON_INTS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.FloorDiv: "sdiv", ast.Mod: "srem"}
_ON_BITS = {ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "xor", ast.LShift: "shl", ast.RShift: "lshr"}
_SIGNS = {ast.Lt: "olt slt", ast.LtE: "ole sle", ast.Gt: "ogt sgt", ast.GtE: "oge sge", ast.Eq: "oeq eq"}
_SIGNS[ast.NotEq] = "une ne"
_CASTS = {(bool, int): "zext", (bool, float): "uitofp", (int, float): "sitofp"}
_MATH_SYMBOLS = {"fabs": "llvm.fabs.f64", "gamma": "tgamma"}
# The functions of `math` that C's library has, and how many floats each takes
_MATH_ARITY = dict.fromkeys("exp expm1 log log1p log2 log10 sqrt cbrt fabs floor ceil gamma lgamma erf erfc".split(), 1)
_MATH_ARITY |= dict.fromkeys("sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh".split(), 1)
_MATH_ARITY |= dict.fromkeys("pow nextafter atan2 hypot copysign fmod".split(), 2)
_hints = cache(get_type_hints)


class Value(NamedTuple):
    text: str
    kind: Any


class Location(NamedTuple):
    """A variable, a field or an item."""

    address: str
    kind: Any
    stored_as: str
    metadata: str


@dataclass
class Module:
    """The symbol of each native function that has been met, and the text that declares each other symbol."""

    functions: dict[Callable[..., Any], str]
    declarations: dict[str, str] = field(default_factory=dict)


def llvm_type(kind: Any) -> str:
    return _SCALARS.get(kind, "ptr")


def _common(*values: Value) -> Any:
    kinds = {value.kind for value in values}
    return float if float in kinds else int if int in kinds else values[0].kind


class Expressions:
    """The instructions of one function."""

    def __init__(self, module: Module, function: Callable[..., Any]) -> None:
        self.module, self.function = module, function
        self.lines: list[str] = []
        self.variables: dict[str, Location] = {}
        self.access_group = ""
        self._labels = 0

    def emit(self, instruction: str, kind: Any) -> Value:
        register = f"%v.{len(self.lines)}"
        self.lines.append(instruction if kind is NONE else f"{register} = {instruction}")
        return Value(register, kind)

    def label(self) -> str:
        self._labels += 1
        return f"block.{self._labels}"

    def jump(self, target: str, then: str) -> None:
        """End a block, and begin the one labelled `then`."""
        self.lines += [f"br label %{target}", f"{then}:"]

    def branch(self, condition: Value, yes: str, no: str) -> None:
        self.lines += [f"br i1 {self._truth(condition).text}, label %{yes}, label %{no}", f"{yes}:"]

    def _truth(self, value: Value) -> Value:
        return (
            value if value.kind is bool else self.comparison(ast.NotEq(), value, Value("zeroinitializer", value.kind))
        )

    def converted(self, value: Value, kind: Any) -> Value:
        """Nothing is lost: a boolean may become an integer, and either a float. Any pointer may become any other."""
        if llvm_type(value.kind) == llvm_type(kind):
            return Value(value.text, kind)
        if (value.kind, kind) not in _CASTS:
            raise TypeError(f"{llvm_type(value.kind)} cannot become {llvm_type(kind)}")
        return self.emit(f"{_CASTS[value.kind, kind]} {llvm_type(value.kind)} {value.text} to {llvm_type(kind)}", kind)

    def typed(self, value: Value, kind: Any) -> str:
        return f"{llvm_type(kind)} {self.converted(value, kind).text}"

    def place(self, node: ast.expr) -> Location:
        match node:
            case ast.Name(name):
                return self.variables[name]
            case ast.Attribute(owner, name):
                base = self.value(owner)
                kind, tag = _hints(base.kind)[name], 3
                at = self.emit(f"getelementptr i8, ptr {base.text}, i64 {getattr(base.kind, name).offset}", Pointer)
            case ast.Subscript(array, index):
                at = self._item(self.value(array), index)
                kind, tag = get_args(at.kind)[0], 4
            case _:
                raise TypeError(ast.unparse(node))
        return Location(at.text, kind, "i64" if kind is bool else llvm_type(kind), f", !tbaa !{tag}{self.access_group}")

    def _item(self, array: Value, index: ast.expr) -> Value:
        size, offset = "i32" if get_args(array.kind)[0] is Int32 else "i64", self.typed(self.value(index), int)
        return self.emit(f"getelementptr inbounds {size}, ptr {array.text}, {offset}", array.kind)

    def load(self, place: Location) -> Value:
        value = self.emit(f"load {place.stored_as}, ptr {place.address}{place.metadata}", place.kind)
        if place.kind is Int32:
            return self.emit(f"sext i32 {value.text} to i64", int)
        return value if place.stored_as == llvm_type(place.kind) else self._truth(Value(value.text, int))

    def store(self, place: Location, value: Value) -> None:
        stored = self.typed(self.converted(value, place.kind), int if place.stored_as == "i64" else place.kind)
        self.lines.append(f"store {stored}, ptr {place.address}{place.metadata}")

    def constant(self, node: ast.expr) -> Any:
        """What a name of the function's module stands for; None for anything else."""
        if isinstance(node, ast.Name) and node.id not in self.variables:
            names = self.function.__globals__
            return names[node.id] if node.id in names else getattr(builtins, node.id)
        return (
            getattr(math, node.attr) if isinstance(node, ast.Attribute) and self.constant(node.value) is math else None
        )

    def _literal(self, value: Any) -> Value:
        if isinstance(value, float):
            return Value(hexadecimal(value), float)
        if isinstance(value, int):
            return Value(str(value).lower(), type(value))
        if not isinstance(value, tuple):
            return self._function(value)
        items = [self._literal(item) for item in value]
        (stored_as,) = {llvm_type(item.kind) for item in items}
        text = f"[{len(items)} x {stored_as}] [{', '.join(self.typed(x, x.kind) for x in items)}]"
        line = self.module.declarations.setdefault(
            text, f"@table.{len(self.module.declarations)} = private constant {text}"
        )
        kind = untyped(Pointer)[items[0].kind]
        return Value(line.split()[0], kind)

    def _function(self, function: Any) -> Value:
        function, functions = inspect.unwrap(function), self.module.functions
        if function.__module__ == "math":
            symbol = _MATH_SYMBOLS.get(function.__name__, function.__name__)
            *arguments, result = [float] * (_MATH_ARITY[function.__name__] + 1)
        else:
            *arguments, result = _hints(function).values()
            symbol = getattr(function, "symbol", "")
        if symbol:
            types = ", ".join(map(llvm_type, arguments))
            is_pure = "memory(none) willreturn" if result is float else ""
            self.module.declarations[symbol] = f"declare {llvm_type(result)} @{symbol}({types}) nounwind {is_pure}"
        else:
            symbol = functions.setdefault(function, f"{function.__module__}.{function.__name__}")
        return Value(f"@{symbol}", Callable[arguments, result])

    def value(self, node: ast.expr) -> Value:
        if (known := self.constant(node)) is not None:
            return self._literal(known)
        match node:
            case ast.Constant(known):
                return self._literal(known)
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as size)):
                return self._literal(-size)
            case ast.UnaryOp(ast.USub(), operand):
                return self.arithmetic(ast.Mult(), self._literal(-1), self.value(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return self.emit(f"xor i1 {self._truth(self.value(operand)).text}, true", bool)
            case ast.BinOp(left, operator, right):
                return self.arithmetic(operator, self.value(left), self.value(right))
            case ast.Compare(left, signs, rights):
                return self._chain(self.value(left), signs, rights)
            case ast.BoolOp(operator, [head, *rest]):
                left_value, others = self.value(head), ast.BoolOp(operator, rest) if len(rest) > 1 else rest[0]
                sides = [lambda: self.value(others), lambda: left_value]
                return self._choice(left_value, *(sides[::-1] if isinstance(operator, ast.Or) else sides))
            case ast.IfExp(test, yes, no):
                return self._choice(self.value(test), lambda: self.value(yes), lambda: self.value(no))
            case ast.Subscript(array, ast.Slice(ast.expr() as first, None, None)):
                return self._item(self.value(array), first)
            case ast.Call(function, arguments, []):
                values = list(map(self.value, arguments))
                return self._built_in(self.constant(function), values) or self._call(self.value(function), values)
        return self.load(self.place(node))

    def _chain(self, left: Value, signs: list[ast.cmpop], rights: list[ast.expr]) -> Value:
        right = self.value(rights[0])
        test = self.comparison(signs[0], left, right)
        return (
            self._choice(test, lambda: self._chain(right, signs[1:], rights[1:]), lambda: test) if signs[1:] else test
        )

    def _choice(self, test: Value, *sides: Callable[[], Value]) -> Value:
        """Only the side that is chosen is computed. Of a pointer and a number, only the truth is kept."""
        yes, no, yes_end, no_end, end = (self.label() for _ in range(5))
        self.branch(test, yes, no)
        first = sides[0]()
        self.jump(yes_end, no)
        second = sides[1]()
        self.jump(no_end, no_end)
        is_mixed = (first.kind in _SCALARS) != (second.kind in _SCALARS)
        kind = bool if is_mixed else _common(first, second)
        second = self.converted(self._truth(second) if is_mixed else second, kind)
        self.jump(end, yes_end)
        first = self.converted(self._truth(first) if is_mixed else first, kind)
        self.jump(end, end)
        return self.emit(f"phi {llvm_type(kind)} [{first.text}, %{yes_end}], [{second.text}, %{no_end}]", kind)

    def _binary(self, instruction: str, a: Value, b: Value, kind: Any, result: Any) -> Value:
        return self.emit(f"{instruction} {self.typed(a, kind)}, {self.converted(b, kind).text}", result)

    def arithmetic(self, operator: ast.operator, a: Value, b: Value) -> Value:
        kind = _common(a, b)
        if isinstance(operator, ast.Pow):
            return self._call(self._function(math.pow), [a, b])
        if type(operator) in _ON_BITS:
            kind = bool if kind is bool and not isinstance(operator, ast.LShift | ast.RShift) else int
            return self._binary(_ON_BITS[type(operator)], a, b, kind, kind)
        if kind is float or isinstance(operator, ast.Div):
            return self._binary(_ON_FLOATS[type(operator)], a, b, float, float)
        return self._binary(_ON_INTS[type(operator)], a, b, int, int)

    def comparison(self, sign: ast.cmpop, a: Value, b: Value) -> Value:
        kind, (on_floats, on_ints) = _common(a, b), _SIGNS[type(sign)].split()
        kind = int if kind is bool else kind  # As one signed bit, true would be -1.
        return self._binary(f"fcmp {on_floats}" if kind is float else f"icmp {on_ints}", a, b, kind, bool)

    def _call(self, function: Value, values: list[Value]) -> Value:
        kinds, result = get_args(function.kind)
        if len(kinds) != len(values):
            raise TypeError(f"{function.text} takes {len(kinds)} arguments")
        arguments, result = ", ".join(map(self.typed, values, kinds)), result or NONE
        return self.emit(f"call {llvm_type(result)} {function.text}({arguments})", result)

    def _built_in(self, function: Any, values: list[Value]) -> Value | None:
        def extreme(a: Value, b: Value) -> Value:
            kind, test = _common(a, b), self.comparison(ast.Lt() if function is min else ast.Gt(), b, a)
            return self.emit(f"select i1 {test.text}, {self.typed(b, kind)}, {self.typed(a, kind)}", kind)

        if function in (min, max):
            return reduce(extreme, values)
        if function is int and values[0].kind is float:
            return self.emit(f"fptosi double {values[0].text} to i64", int)
        if function is bool:
            return self._truth(values[0])
        if function in (int, float):
            return self.converted(values[0], function)
        if function is math.isnan:
            return self.comparison(ast.NotEq(), values[0], values[0])
        if function is abs and values[0].kind is int:
            return self._built_in(max, [values[0], self.arithmetic(ast.Sub(), self._literal(0), values[0])])
        if function in (abs, math.isfinite):
            size = self._call(self._function(math.fabs), values)
            return size if function is abs else self.comparison(ast.Lt(), size, self._literal(math.inf))
        return None
