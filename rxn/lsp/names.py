"""Every place where a model's text has a name, and what the name is there."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from lark import Token, Tree

from rxn.errors import Place, RxnError
from rxn.language.expansion import Families, Parsed, index_range
from rxn.language.formulas import Scope
from rxn.language.parser import parse_line, span
from rxn.language.statements import is_initial_value, species_of_derivative
from rxn.model.formulas.functions import BUILT_IN, YIELDING
from rxn.model.formulas.notation import normal_name

MOST_CHECKED = 20_000  # Statements, with families written out. More would keep the editor waiting for many seconds.
INDEX = re.compile(r"\{([^{}]*)\}")
DEFINING = ("value", "start", "equation", "function", "reaction", "input", "compartment", "argument", "index")
AS_SPECIES = ("species", "start", "equation")

# The role of the first name in each kind of tree. Other names in it are uses.
_ROLES = {"value": "value", "species": "species", "call": "call", "assignment": "target", "compartment": "compartment"}
# The role of the names that a statement lists.
_LISTED = {"fixed": "species", "compartment": "species", "input": "input"}


@dataclass(frozen=True, eq=False)
class Mention:
    """A name in a statement. In a family, one such as `A{i}` stands for several `names`.

    The `role` is one of `DEFINING`, or `species`, `target`, `call`, `use` or `built-in`. An argument or an index has as
    its `binder` the number of the mention that introduces it; the model's own names have none.
    """

    token: Token
    statement: Parsed
    names: tuple[str, ...]
    role: str
    binder: int | None = None

    @property
    def place(self) -> Place:
        return self.statement.line.place(*span(self.token))

    @property
    def stems(self) -> tuple[str, ...]:
        """The text around the indices. A name without indices has none."""
        return stems_of(self.token)

    @property
    def is_global(self) -> bool:
        return self.binder is None and self.role != "built-in"

    def is_same(self, other: Mention) -> bool:
        if not (self.is_global and other.is_global):
            return self.binder is not None and self.binder == other.binder
        return self is other or not set(self.names).isdisjoint(other.names)


def stems_of(text: str) -> tuple[str, ...]:
    return tuple(map(normal_name, INDEX.split(text)[::2])) if "{" in text and text[0] != "`" else ()


@dataclass(frozen=True)
class _Surroundings:
    """The scope of each member of the families around a name, and the binders of indices and arguments."""

    statement: Parsed
    scopes: Sequence[Scope]
    indices: Mapping[str, int] = field(default_factory=dict)
    arguments: Mapping[str, int] = field(default_factory=dict)


def mentions_in(statements: Sequence[Parsed], broken: Sequence[Parsed]) -> list[Mention]:
    vocabulary, found = Families(list(statements), []).vocabulary, list[Mention]()
    for statement in (*statements, *broken):
        stack = [(statement.tree, _Surroundings(statement, [Scope(statement.line, vocabulary)]))]
        while stack:
            stack += reversed(list(_visit(*stack.pop(), found)))
    functions = {text for one in found if one.role == "function" for text in one.names}
    species = {text for one in found if one.role in AS_SPECIES for text in one.names}
    has_pi = any(
        one.names == ("pi",) and one.role in (*DEFINING, "species", "target") for one in found if one.is_global
    )

    def is_built_in(one: Mention) -> bool:
        if one.role != "call":
            return one.token == "t" or (one.token == "pi" and one.binder is None and not has_pi)
        rest = one.statement.line.text[span(one.token)[1] :][:20]
        is_start = one.token in YIELDING & species and re.match(r"\s*\([\s0.]+\)", rest)
        return one.token == "rate" or (one.token in BUILT_IN and one.token not in functions and not is_start)

    return [replace(one, role="built-in", binder=None) if is_built_in(one) else one for one in found]


def _visit(tree: Tree[Any], around: _Surroundings, found: list[Mention]) -> Iterator[tuple[Tree[Any], _Surroundings]]:
    """Add the names that are directly in the tree to `found`, and give the trees inside it."""
    parts: list[Any] = list(tree.children)
    match tree.data:
        case "own_units":
            return
        case "family":
            inside = replace(around, scopes=_members(tree, around), indices={**around.indices, parts[0]: len(found)})
            found.append(Mention(parts[0], around.statement, (str(parts[0]),), "index", len(found)))
            yield Tree("bounds", parts[1:3]), around
            yield parts[3], inside
            return
        case "signature":
            is_start = is_initial_value(parts[1])
            _add(parts[0], "start" if is_start else "function", around, found)
            arguments: dict[str, int] = {}
            for token in (token for token in parts[1].children if token and token.type == "NAME"):
                arguments |= dict.fromkeys(names := _names(token, around), len(found))
                found.append(Mention(token, around.statement, names, "argument", len(found)))
                _add_indices(token, around, found)
            yield Tree("body", parts[2:]), replace(around, arguments=arguments)
            return
        case "equation":
            _add(species_of_derivative(parts.pop(0)), "equation", around, found)
        case "reaction" if parts[0]:
            _add(parts.pop(0), "reaction", around, found)
        case "algebraic" if parts[1]:
            _add(parts.pop(1), "equation", around, found)
        case "term" if isinstance(parts[-1], Token) and parts[-1].type == "NAME":
            _add(parts.pop(), "species", around, found)
        case kind if kind in _ROLES:
            _add(parts.pop(0), _ROLES[kind], around, found)
    for part in parts:
        if isinstance(part, Token) and part.type == "NAME":
            is_call = tree.data == "unparsed" and around.statement.line.text.startswith(("(", "?"), span(part)[1])
            _add(part, "call" if is_call else "use", around, found)
        elif isinstance(part, Tree) and part.data == "names":
            for token in part.children:
                assert isinstance(token, Token)
                _add(token, _LISTED.get(tree.data, "use"), around, found)
        elif isinstance(part, Tree):
            yield part, around


def _members(family: Tree[Any], around: _Surroundings) -> list[Scope]:
    scopes: list[Scope] = []
    for scope in around.scopes:
        with contextlib.suppress(RxnError):
            # A family that is still being typed may be empty, which the reader would refuse.
            index, values = index_range(Tree("family", [*family.children[:3], Tree("line", [family])]), scope)
            scopes += [scope.with_index(index, value) for value in values[: MOST_CHECKED - len(scopes)]]
    return scopes


def _names(token: Token, around: _Surroundings) -> tuple[str, ...]:
    if not stems_of(token):
        return (normal_name(token.strip("`")),)
    names = []
    for scope in around.scopes:
        with contextlib.suppress(RxnError):
            names.append(scope.name(token))
    return tuple(dict.fromkeys(names))


def _add(token: Token, role: str, around: _Surroundings, found: list[Mention]) -> None:
    names = _names(token, around)
    binder = around.arguments.get(names[0], around.indices.get(token)) if names and role == "use" else None
    found.append(Mention(token, around.statement, names, role, binder))
    _add_indices(token, around, found)


def _add_indices(token: Token, around: _Surroundings, found: list[Mention]) -> None:
    for index in INDEX.finditer(token) if stems_of(token) else ():
        # Spaces put the names of the index where they are in the line.
        text = " " * (span(token)[0] + index.start(1)) + index[1]
        with contextlib.suppress(RxnError):
            formula = parse_line(around.statement.line._replace(text=text), "expression")
            stack: list[Tree[Any]] = [Tree("index", [formula])]
            while stack:
                stack += [tree for tree, _ in _visit(stack.pop(), replace(around, arguments={}), found)]
