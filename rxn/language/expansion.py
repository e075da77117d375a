"""A model's statements in one list: includes read in, and families written out."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from lark import Tree

from rxn.errors import Diagnostic, Place, RxnError, raise_all
from rxn.files import counted, read_text, require_vetted
from rxn.language.formulas import Scope, Vocabulary
from rxn.language.parser import parse_line, place_of, text_of
from rxn.language.source import MOST_FAULTS, MOST_WORDS, TOO_MANY_WORDS, WORD, Line, lines_of, path_in
from rxn.model.expression import Expr, name, variables
from rxn.model.formulas.arithmetic import Value, evaluate, is_undefined
from rxn.model.formulas.notation import label, normal_name

MOST_STATEMENTS = 1_000_000
_MOST_WORDS_MADE = 50_000_000
MOST_DEPTH = 50  # of includes, of families, and of the definitions that a family's bounds need


@dataclass(eq=False)
class File:
    """A model's file. `includes` holds every file that it includes, directly or not."""

    name: str
    includes: set[File] = field(default_factory=set)


class Parsed(NamedTuple):
    tree: Tree[Any]
    line: Line
    file: File


class Includes:
    """Parses a text and the files that it includes, each once. The language server overrides how it gets them."""

    def __init__(self) -> None:
        self.statements: list[Parsed] = []
        self.faults: list[Diagnostic] = []
        self._words_left = MOST_WORDS
        self._read: dict[Path, File] = {}
        self._open: list[Path | None] = []

    def is_file(self, path: Path) -> bool:
        return os.path.isfile(path)

    def text(self, path: Path) -> str:
        return read_text(path)

    def lines(self, text: str, file: File) -> Iterable[Line]:
        return lines_of(text, file.name, self.faults)

    def trees(self, line: Line, file: File) -> list[Any]:
        return parse_line(line).children

    def read(self, text: str, path: Path | None) -> File:
        file = File(str(path or "<text>"))
        self._words_left -= counted(WORD, text, file.name, self._words_left, TOO_MANY_WORDS)
        self._open.append(path.resolve() if path else None)
        for line in self.lines(text, file):
            try:
                for tree in self.trees(line, file):
                    if tree.data == "include":
                        included = self._include(tree, line, path.parent if path else Path())
                        file.includes |= {included, *included.includes}
                    else:
                        self.statements.append(Parsed(tree, line, file))
            except RxnError as fault:
                self.faults += fault.diagnostics
        self._open.pop()
        return file

    def _include(self, tree: Tree[Any], line: Line, folder: Path) -> File:
        place = place_of(tree.children[0], line)
        path = path_in(str(tree.children[0]), folder)
        require_vetted(path, place)
        is_file = self.is_file(path)
        if is_file and path.resolve() in self._read:
            return self._read[path.resolve()]
        if is_file and path.resolve() in self._open:
            raise RxnError(f"{path.name} includes itself, by way of this line", place, "remove one of the includes")
        if len(self._open) > MOST_DEPTH:
            raise RxnError(f"includes are nested more than {MOST_DEPTH} deep", place)
        hint = "the path is relative to the file that holds this line"
        if not is_file and os.path.exists(path):  # A pipe could keep us waiting for ever.
            raise RxnError(f"{path} is a folder or a device, not a file", place, hint)
        try:
            text = self.text(path)
        except RxnError as fault:
            cause = fault.diagnostics[0]
            raise RxnError(cause.message, place, cause.hint or hint, cause.fixes) from None
        if text.lstrip().startswith("<") or path.suffix.lower() in (".net", ".ant"):
            hint = f"make one of it: rxn convert {path.name} part.rxn"
            raise RxnError(f"{path.name} is not a .rxn file", place, hint)
        return self._read.setdefault(path.resolve(), self.read(text, path))


class Families:
    """Writes out families. Their bounds and indices may use parameters, which then become `structural`."""

    def __init__(self, statements: list[Parsed], faults: list[Diagnostic]) -> None:
        self.vocabulary = Vocabulary(self._constant)
        self.structural: set[str] = set()
        self._statements, self._faults = statements, faults
        self._statements_left, self._words_left = MOST_STATEMENTS, _MOST_WORDS_MADE
        self._known: dict[Expr, Value | None] = {}
        self._asking: list[Expr] = []
        self._values: dict[Expr, Parsed] = {}
        for statement in statements:
            if statement.tree.data == "value":
                key = name(normal_name(str(statement.tree.children[0]).strip("`")))
                if key not in self._values or self._values[key].file in statement.file.includes:
                    self._values[key] = statement

    def count(self) -> int:
        """How many statements there will be. All are counted before any is made, so that a refusal is quick."""
        total = 0
        for tree, line, _ in self._statements:
            try:
                total += self._count(tree, Scope(line, self.vocabulary), 1) if tree.data == "family" else 1
            except RxnError as fault:
                self._faults += fault.diagnostics
            if len(self._faults) >= MOST_FAULTS or min(self._statements_left, self._words_left) < 0:
                break
        raise_all(self._faults)
        return total

    def written_out(self) -> Iterator[tuple[Tree[Any], Scope, File]]:
        self.count()
        for tree, line, file in self._statements:
            for member, scope in _members(tree, Scope(line, self.vocabulary)):
                yield member, scope, file

    def _count(self, family: Tree[Any], scope: Scope, copies: int) -> int:
        index, values = index_range(family, scope)
        if len(scope.indices) >= MOST_DEPTH:
            raise scope.fault(family, f"families are nested more than {MOST_DEPTH} deep")
        body: list[Tree[Any]] = family.children[-1].children
        made = copies * (values.stop - values.start)
        inner = body[-1] if body[-1].data == "family" else None
        self._statements_left -= made * len(body)
        self._words_left -= made * sum(len(WORD.findall(text_of(x, scope.line))) for x in body if x is not inner)
        if self._statements_left < 0:
            raise scope.fault(family, f"families can make at most {MOST_STATEMENTS:,} statements")
        if self._words_left < 0:
            raise scope.fault(family, f"families can make at most {_MOST_WORDS_MADE:,} words and signs")
        if made and (include := next((x for x in body if x.data == "include"), None)):
            raise scope.fault(include, "a family cannot include files", "put the include on a line of its own")
        total = made * (len(body) - bool(inner))
        if made and inner:
            # If no bound inside uses this index, one of its values stands for all.
            is_alike = not _has_in_bounds(inner, index, scope.line)
            for value in values[:1] if is_alike else values:
                total += self._count(inner, scope.with_index(index, value), made if is_alike else copies)
        return total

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


def index_range(family: Tree[Any], scope: Scope) -> tuple[str, range]:
    """The family's index and its values."""
    token, first, last, body = family.children
    index = scope.name(token)  # type: ignore[arg-type]
    low, high = scope.whole_number(first, "a family's bound"), scope.whole_number(last, "a family's bound")
    if not body.children:
        raise scope.fault(family, "this family is empty", "its statements follow the colon, on the same line")
    # One short of the start is the empty family that `1..n - 1` gives for n = 1.
    if high < low - 1:
        raise scope.fault(last, f"this family runs from {low} down to {high}", "write the smaller end first")
    return index, range(low, high + 1)


def _has_in_bounds(family: Tree[Any], index: str, line: Line) -> bool:
    """Whether a bound of this family, or of one inside it, may use the index."""
    word = re.compile(rf"(?<![A-Za-z_]){re.escape(index)}(?![A-Za-z_0-9])")
    while family.data == "family":
        *head, body = family.children
        if any(word.search(text_of(part, line)) for part in head):
            return True
        family = body.children[-1] if body.children else body
    return False


def _members(tree: Tree[Any], scope: Scope) -> Iterator[tuple[Tree[Any], Scope]]:
    if tree.data != "family":
        yield tree, scope
        return
    index, values = index_range(tree, scope)
    for value in values:
        inner = scope.with_index(index, value)
        for statement in tree.children[-1].children:
            yield from _members(statement, inner)
