"""From a line to its parse tree."""

from __future__ import annotations

from functools import cache

from lark import Lark, Token, Tree, UnexpectedInput

from rxn.errors import Place
from rxn.files import shipped_folder
from rxn.language.diagnostics.syntax_errors import explain
from rxn.language.source import Line

Node = Tree[Token] | Token


@cache
def _parser() -> Lark:
    grammar = (shipped_folder("grammars") / "rxn.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", start=["line", "expression", "unit"], propagate_positions=True)


def parse_line(line: Line, start: str = "line") -> Tree[Token]:
    try:
        return _parser().parse(line.text, start=start)
    except UnexpectedInput as fault:
        raise explain(line, fault) from None


def pattern_of(terminal: str) -> str:
    """The regular expression of one of the grammar's terminals, such as NAME."""
    return _parser().get_terminal(terminal).pattern.to_regexp()


def parse_unit(text: str) -> Tree[Token]:
    """The text between square brackets. Raises lark's own error."""
    return _parser().parse(text, start="unit")


def span(node: Node) -> tuple[int, int]:
    if isinstance(node, Token):
        return node.start_pos or 0, node.end_pos or 0
    return (0, 0) if node.meta.empty else (node.meta.start_pos, node.meta.end_pos)


def place_of(node: Node, line: Line) -> Place:
    return line.place(*span(node))


def text_of(node: Node, line: Line) -> str:
    return line.text[slice(*span(node))]
