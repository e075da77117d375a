"""A model's own text with other numbers in it, and everything else as its author left it."""

from __future__ import annotations

import contextlib
import math
import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from rxn.errors import RxnError, collected_warnings
from rxn.language.parser import parse_line, place_of, span
from rxn.language.reader import read
from rxn.language.restoring import as_written
from rxn.language.source import LINE_END, Line, lines_of, path_in
from rxn.language.statements import is_initial_value
from rxn.language.writer import Writer
from rxn.model.expression import Expr, name, start
from rxn.model.formulas.notation import normal_name, quoted
from rxn.model.network import Network


def rewritten(text: str, source: Path, target: Path, net: Network) -> str | None:
    """The text of the file `source`, to be saved as `target`, with the values of `net`, which was loaded from it.

    A family's definition of a changed value gives way to one line for each member. None if no such edit gives the
    values of `net`.
    """
    with collected_warnings():
        old = read(text, source)
        changed = [key for key, formula in net.definitions.items() if formula is not old.definitions.get(key)]
        numbers = {key: f"{float(net.known[key] or 0):.12g}" for key in changed}
        result = _edited(text, numbers, old, source, target.parent)
        try:
            new = read(result, target)
        except RxnError:
            return None
    is_same = (new.species, new.units) == (net.species, net.units) and all(
        math.isclose(value or 0, theirs.get(key) or 0, rel_tol=1e-9)
        for ours, theirs in ((net.parameters, new.parameters), (net.initial, new.initial))
        for key, value in ours.items()
    )
    return result if is_same else None


def _edited(text: str, numbers: Mapping[Expr, str], net: Network, source: Path, target: Path) -> str:
    pieces = LINE_END.split(text)  # lines, with their ends between them
    edits, left, taken_out = [], dict(numbers), list[Expr]()
    for line in lines_of(text, str(source), []):
        statements: list[Any] = parse_line(line).children
        for statement in statements:
            parts = statement.children
            file = next((part for part in parts if getattr(part, "type", None) == "STRING"), None)
            if file and source.parent.resolve() != target.resolve():
                path = os.path.abspath(path_in(file, source.parent))
                with contextlib.suppress(ValueError):  # No relative path leads to another drive.
                    path = os.path.relpath(path, target)
                edits.append((line, span(file), f'"{Path(path).as_posix()}"'))
            elif statement.data == "family":
                rest, members = _without_definitions(statement, line, numbers, net)
                if members:
                    edits.append((line, (span(statement)[0], len(line.text)), rest))
                taken_out += members
            elif (key := _defined(statement, net)) in left:
                formula = parts[1 if statement.data == "compartment" else -1]
                first, last = _extent(line, parts[0])
                is_bare = "[" not in line.text[first:last] and not _mentions_names(formula)
                unit = re.search(r"\s*\[[^\[\]]*\]$", line.text[first:last])
                edits.append(
                    (line, (first, last), left.pop(key) + (unit[0] if unit else "" if is_bare else _unit(net, key)))
                )
    for line, (first, last), new in reversed(edits):
        head, tail = line.place(first, first + 1), line.place(last - 1, last)
        rows = range(2 * head.line - 2, 2 * tail.line - 1, 2)
        rest = pieces[rows[-1]][tail.column - 1 + tail.width :]
        # The comments inside a formula of several lines outlive it.
        comments = [pieces[row][pieces[row].index("#") :] for row in rows[:-1] if "#" in pieces[row]]
        pieces[rows[0] : rows[-1] + 1] = ["  ".join([pieces[rows[0]][: head.column - 1] + new + rest, *comments])]
    end = pieces[1] if len(pieces) > 1 else "\n"
    scheme, written, _ = as_written(net)
    formulas = {key: Writer(scheme).whole(written[key]) for key in taken_out}
    formulas |= {key: value + _unit(net, key) for key, value in left.items()}
    added = [f"{quoted(key.value)}{'(0)' * (key.op == 'start')} = {value}{end}" for key, value in formulas.items()]
    return "".join([*pieces, end if added and pieces[-1] else "", *added])


def _without_definitions(family: Any, line: Line, changed: Collection[Expr], net: Network) -> tuple[str, list[Expr]]:
    """The family's text without the statements that define a changed value, and all that those defined."""
    rest, members = line.text, list[Expr]()
    heads = [x.children[0] for x in family.iter_subtrees_topdown() if x.data in ("value", "signature")]
    for head in reversed(heads):
        defined = [key for key in net.definitions if net.scheme.places.get(key) == place_of(head, line)]
        if any(key in changed for key in defined):
            rest, members = rest[: span(head)[0]] + rest[_extent(line, head)[1] :].lstrip("; \t"), defined + members
    # What led up to the last statement may now lead to nothing.
    rest = rest[span(family)[0] :].rstrip()
    while (shorter := re.sub(r"(;|\bfor\b[^:]*:)$", "", rest).rstrip()) != rest:
        rest = shorter
    return rest, members


def _defined(statement: Any, net: Network) -> Expr | None:
    parts = statement.children
    is_start = statement.data == "signature" and is_initial_value(parts[1])
    if not (is_start or statement.data == "value" or (statement.data == "compartment" and parts[1] is not None)):
        return None
    text = normal_name(parts[0][1:-1] if parts[0].startswith("`") else re.sub("[{}]", "", parts[0]))
    return start(text) if text in net.species else name(text)


def _extent(line: Line, head: Any) -> tuple[int, int]:
    """Of the formula that defines `head`. Its tree cannot tell, since that omits the outer brackets."""
    found = re.compile(r"[^=]*=\s*((?:`[^`]*`|[^:;])*)").match(line.text, span(head)[1])
    assert found
    return found.start(1), found.start(1) + len(found[1].rstrip())


def _mentions_names(formula: Any) -> bool:
    tokens = formula.scan_values(lambda _: True) if hasattr(formula, "scan_values") else [formula]
    return any(token is not None and token.type == "NAME" for token in tokens)


def _unit(net: Network, key: Expr) -> str:
    unit = net.units.get(key.value, "1")
    return "" if unit == "1" else f" [{unit}]"
