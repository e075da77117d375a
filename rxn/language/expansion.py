"""A model's statements in one list: includes read in, and families written out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from lark import Token, Tree

from rxn.errors import Diagnostic, Place, RxnError
from rxn.files import read_text
from rxn.language.formulas import Scope, Vocabulary
from rxn.language.parser import parse_line, place_of
from rxn.language.source import MOST_FAULTS, Line, lines_of
from rxn.model.arithmetic import Value, evaluate, is_undefined
from rxn.model.expression import Expr, name, variables
from rxn.model.notation import label, normal_name

MOST_STATEMENTS = 1_000_000
MOST_DEPTH = 50  # of includes, of families, and of the definitions that a family's bounds need


@dataclass(eq=False)
class File:
    """`includes` holds every file that this one includes, directly or not."""

    name: str
    includes: set[File] = field(default_factory=set)


class Parsed(NamedTuple):
    tree: Tree[Any]
    line: Line
    file: File


class Includes:
    """Parses a text and the files that it includes, each once."""

    def __init__(self, faults: list[Diagnostic]) -> None:
        self.statements: list[Parsed] = []
        self._faults = faults
        self._read: dict[Path, File] = {}
        self._open: list[Path | None] = []

    def read(self, text: str, path: Path | None) -> File:
        file = File(str(path or "<text>"))
        self._open.append(path.resolve() if path else None)
        for line in lines_of(text, file.name, self._faults):
            try:
                for tree in parse_line(line).children:
                    assert isinstance(tree, Tree)
                    if tree.data == "include":
                        included = self._include(tree, line, path.parent if path else Path())
                        file.includes |= {included, *included.includes}
                    else:
                        self.statements.append(Parsed(tree, line, file))
            except RxnError as fault:
                self._faults += fault.diagnostics
        self._open.pop()
        return file

    def _include(self, tree: Tree[Any], line: Line, folder: Path) -> File:
        place = place_of(tree.children[0], line)
        path = folder / str(tree.children[0])[1:-1].replace("\\", "/")
        try:
            text = read_text(path)
        except RxnError as fault:
            hint = fault.diagnostics[0].hint or "the path is relative to the file that holds this line"
            raise RxnError(fault.diagnostics[0].message, place, hint) from None
        if path.resolve() in self._open:
            raise RxnError(f"{path.name} includes itself, by way of this line", place, "remove one of the includes")
        if len(self._open) > MOST_DEPTH:
            raise RxnError(f"includes are nested more than {MOST_DEPTH} deep", place)
        if path.resolve() not in self._read:
            self._read[path.resolve()] = self.read(text, path)
        return self._read[path.resolve()]


class Families:
    """Writes out families. Their bounds and indices may use parameters, which then become `structural`."""

    def __init__(self, statements: list[Parsed], faults: list[Diagnostic]) -> None:
        self.vocabulary = Vocabulary(self._constant)
        self.structural: set[str] = set()
        self._statements, self._faults = statements, faults
        self._room = MOST_STATEMENTS
        self._known: dict[Expr, Value | None] = {}
        self._asking: list[Expr] = []
        self._values: dict[Expr, Parsed] = {}
        for statement in statements:
            if statement.tree.data == "value":
                key = name(normal_name(str(statement.tree.children[0]).strip("`")))
                if key not in self._values or self._values[key].file in statement.file.includes:
                    self._values[key] = statement

    def written_out(self) -> Iterator[tuple[Tree[Any], Scope, File]]:
        for tree, line, file in self._statements:
            try:
                yield from ((*member, file) for member in self._members(tree, Scope(line, self.vocabulary)))
            except RxnError as fault:
                self._faults += fault.diagnostics
            if len(self._faults) >= MOST_FAULTS:
                return

    def _members(self, tree: Tree[Any], scope: Scope) -> Iterator[tuple[Tree[Any], Scope]]:
        if tree.data == "include":
            raise scope.fault(tree, "a family cannot include files", "put the include on a line of its own")
        if tree.data != "family":
            yield tree, scope
            return
        token, first, last, body = tree.children
        assert isinstance(token, Token)
        index = scope.name(token)
        low, high = (scope.whole_number(end, "a family's bound") for end in (first, last))
        if not body.children:
            raise scope.fault(tree, "this family is empty", "its statements follow the colon, on the same line")
        # One short of the start is the empty family that `1..n - 1` gives for n = 1.
        if high < low - 1:
            raise scope.fault(last, f"this family runs from {low} down to {high}", "write the smaller end first")
        self._room -= (high - low + 1) * len(body.children)
        if self._room < 0 or len(scope.indices) >= MOST_DEPTH:
            raise scope.fault(tree, f"families can make at most {MOST_STATEMENTS:,} statements, {MOST_DEPTH} deep")
        for value in range(low, high + 1):
            inner = replace(scope, indices={**scope.indices, index: value})
            for statement in body.children:
                yield from self._members(statement, inner)

    def _constant(self, formula: Expr, place: Place) -> Value:
        for variable in variables([formula]):
            if variable in self._known:
                continue
            if variable not in self._values or variable in self._asking or len(self._asking) > MOST_DEPTH:
                message = f"{label(variable)} must be a family's index or a parameter with a value"
                raise RxnError(message, place, "an index is made by a family: for i in 1..9: A{i} -> 0 @ k")
            tree, line, _ = self._values[variable]
            self._asking.append(variable)
            try:
                definition = Scope(line, Vocabulary(self._constant)).whole(tree.children[1])
                if definition.op == "unit" and definition.value == "1":
                    definition = definition.args[0]
                self._known[variable] = self._constant(definition, place)
            finally:
                self._asking.pop()
            self.structural.add(variable.value)
        value = evaluate(formula, self._known)
        if value is None or is_undefined(value):
            raise RxnError(
                "this has no value while the file is read", place, "use numbers and parameters, with no units"
            )
        return value
