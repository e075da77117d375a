"""Native code (see `native.py`) translated to LLVM's language, statement by statement.

Every argument and result is annotated, and a variable has the type of its first value. Module-level numbers and
tuples are constants. `//` and `%` are for integers that are not negative, and `>>` shifts in zeros. The step of
a `range` is a constant.
"""

from __future__ import annotations

import ast
import inspect
from collections.abc import Callable, Iterable
from typing import Any, get_type_hints

from rxn.codegen.native import VECTOR_WIDTH, simd
from rxn.codegen.native_expressions import NONE, Expressions, Location, Module, Value, llvm_type

# A field and an item of an array are never the same memory, so a loop need not read a field again after each store.
_METADATA = f"""
!0 = !{{!"memory"}}
!1 = !{{!"field", !0}}
!2 = !{{!"item", !0}}
!3 = !{{!1, !1, i64 0}}
!4 = !{{!2, !2, i64 0}}
!5 = !{{!"llvm.loop.vectorize.enable", i1 true}}
!6 = !{{!"llvm.loop.vectorize.width", i32 {VECTOR_WIDTH}}}
!7 = !{{!"llvm.loop.interleave.count", i32 1}}
!8 = !{{!"llvm.loop.unroll.disable"}}
!9 = !{{!"llvm.loop.vectorize.width", i32 1}}
"""
_FIRST_LOOP = 10


def translate(entries: Iterable[Callable[..., Any]]) -> str:
    """A module with these functions, under their own names, and all that they call."""
    module, loops = Module({function: function.__name__ for function in entries}), list[str]()
    exported, texts = len(module.functions), list[str]()
    while len(texts) < len(module.functions):
        function = list(module.functions)[len(texts)]
        texts.append(_NativeFunction(module, function, loops).text("" if len(texts) < exported else "internal"))
    metadata = (f"!{_FIRST_LOOP + index} = distinct !{{{text}}}" for index, text in enumerate(loops))
    return "\n".join([*module.declarations.values(), *texts, _METADATA, *metadata])


class _NativeFunction(Expressions):
    def __init__(self, module: Module, function: Callable[..., Any], loops: list[str]) -> None:
        super().__init__(module, function)
        self._types, self._loop_metadata = get_type_hints(function), loops
        # The labels for `continue` and `break` in each loop that is open
        self._loops: list[tuple[str, str]] = []

    def text(self, linkage: str) -> str:
        (tree,) = ast.parse(inspect.getsource(self.function)).body
        if not isinstance(tree, ast.FunctionDef) or tree.name != self.function.__name__:
            raise self._refusal(tree, "the file has changed since it was imported")
        if [argument.arg for argument in tree.args.args] + ["return"] != list(self._types):
            raise self._refusal(tree, "it needs positional arguments, and a type for each and for the result")
        arguments = {argument.arg: self._types[argument.arg] for argument in tree.args.args}
        for name, kind in arguments.items():
            self.store(self._variable(name, kind), Value(f"%{name}.given", kind))
        self._block(tree.body)
        self.lines.append("ret void" if self._types["return"] is NONE else "unreachable")
        signature = ", ".join(f"{llvm_type(kind)} %{name}.given" for name, kind in arguments.items())
        if not linkage and self._types["return"] is bool:  # Python reads a whole byte.
            linkage = "zeroext"
        head = f"define {linkage} {llvm_type(self._types['return'])} @{self.module.functions[self.function]}"
        slots = [f"{place.address} = alloca {place.stored_as}" for place in self.variables.values()]
        inlining = "alwaysinline" if hasattr(self.function, "is_inlined") else ""
        return "\n".join([f"{head}({signature}) nounwind {inlining} {{", "entry:", *slots, *self.lines, "}"])

    def _refusal(self, node: ast.stmt, reason: object) -> SyntaxError:
        code = self.function.__code__
        where = f"{code.co_filename}:{code.co_firstlineno + node.lineno - 1}"
        return SyntaxError(f"{where}: this is not native code: {reason}")

    def _variable(self, name: str, kind: Any) -> Location:
        if kind is NONE:
            raise TypeError(f"{name} is given no value")
        return self.variables.setdefault(name, Location(f"%{name}.slot", kind, llvm_type(kind), ""))

    def _annotated(self, node: ast.expr) -> Any:
        return (
            self.constant(node.value)[self._annotated(node.slice)]
            if isinstance(node, ast.Subscript)
            else self.constant(node)
        )

    def _assign(self, target: ast.expr, value: Value) -> None:
        self.store(self._variable(target.id, value.kind) if isinstance(target, ast.Name) else self.place(target), value)

    def _leave(self, instruction: str) -> None:
        self.lines += [instruction, f"{self.label()}:"]

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            try:
                self._statement(statement)
            except (TypeError, ValueError, LookupError, AttributeError) as fault:
                raise self._refusal(statement, fault) from fault

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr(ast.Constant()):
                pass
            case ast.Expr(call):
                self.value(call)
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)):
                for target, value in zip(targets, list(map(self.value, values)), strict=True):
                    self._assign(target, value)
            case ast.Assign(targets, source):
                value = self.value(source)
                for target in targets:
                    self._assign(target, value)
            case ast.AnnAssign(ast.Name(name), annotation, ast.expr() as source):
                self.store(self._variable(name, self._annotated(annotation)), self.value(source))
            case ast.AugAssign(target, operator, source):
                place = self.place(target)
                self.store(place, self.arithmetic(operator, self.load(place), self.value(source)))
            case ast.Return(None) if self._types["return"] is NONE:
                self._leave("ret void")
            case ast.Return(ast.expr() as source):
                self._leave(f"ret {self.typed(self.value(source), self._types['return'])}")
            case ast.Continue() | ast.Break():
                self._leave(f"br label %{self._loops[-1][isinstance(node, ast.Break)]}")
            case ast.If(test, body, otherwise):
                yes, no, end = self.label(), self.label(), self.label()
                self.branch(self.value(test), yes, no)
                self._block(body)
                self.jump(end, no)
                self._block(otherwise)
                self.jump(end, end)
            case ast.While(test, body, []):
                self._loop(lambda: self.value(test), lambda: self._block(body), lambda: None, False)
            case ast.For(target, ast.Call(function, arguments), body, []) if self.constant(function) in (range, simd):
                self._for(target, arguments, body, self.constant(function) is simd)
            case _:
                raise TypeError(ast.unparse(node))

    def _for(self, target: ast.expr, arguments: list[ast.expr], body: list[ast.stmt], is_simd: bool) -> None:
        limits = [self.converted(self.value(argument), int) for argument in arguments]
        first, end, step = [*[Value("0", int)] * (len(limits) == 1), *limits, Value("1", int)][:3]
        if is_simd:
            (end,) = limits
            end = self.emit(
                f"and i64 {self.emit(f'add nsw i64 {end.text}, {VECTOR_WIDTH - 1}', int).text}, -{VECTOR_WIDTH}", int
            )
        counter = self._variable(self.label(), int)
        self.store(counter, first)
        sign = ast.Gt() if int(step.text) < 0 else ast.Lt()

        def one_pass() -> None:
            self._assign(target, self.load(counter))
            self._block(body)

        def count() -> None:
            self.store(counter, self.emit(f"add nsw i64 {self.load(counter).text}, {step.text}", int))

        self._loop(lambda: self.comparison(sign, self.load(counter), end), one_pass, count, is_simd)

    def _loop(
        self, test: Callable[[], Value], body: Callable[[], None], count: Callable[[], None], is_simd: bool
    ) -> None:
        """Most loops are short, so LLVM neither unrolls them nor, unless they are `simd`, makes vectors of them."""
        top, inside, again, end = (self.label() for _ in range(4))
        number, outer = _FIRST_LOOP + len(self._loop_metadata), self.access_group
        hints = f'!5, !6, !7, !{{!"llvm.loop.parallel_accesses", !{number + 1}}}' if is_simd else "!7, !9"
        self._loop_metadata += [f"!{number}, !8, {hints}", ""]
        self.access_group = f", !llvm.access.group !{number + 1}" if is_simd else outer
        self.jump(top, top)
        self.branch(test(), inside, end)
        self._loops.append((again, end))
        body()
        self._loops.pop()
        self.jump(again, again)
        count()
        self.lines += [f"br label %{top}, !llvm.loop !{number}", f"{end}:"]
        self.access_group = outer
