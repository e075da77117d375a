"""From a line to its parse tree."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput

from rxn.errors import Place
from rxn.files import shipped_folder
from rxn.language.diagnostics.syntax_errors import explain
from rxn.language.lexer import LineLexer
from rxn.language.source import Line

Node = Tree[Token] | Token

# lark keeps its tables here, and makes them anew if the file is missing, damaged, or of another grammar or version.
_TABLES = Path(__file__).parent / "__pycache__" / "grammar.pickle"

# The tokens that stay in a tree. The others are keywords and punctuation.
_TELLING = frozenset(
    "NAME DERIVATIVE NUMBER COUNT STRING ROWS UNIT UNIT_NAME FORWARD BACKWARD BOTH_WAYS "
    "COMPARE UPDATE EQUALS PLUS MINUS TIMES OVER REAL STEPWISE".split()
)


class _PlacedTree(Tree[Token]):
    """A tree that knows its extent, as a token does. lark's `propagate_positions` would double the time to parse.

    Brackets that only group leave no tree, and count towards the extent of the tree around them.
    """

    start_pos = end_pos = 0

    def __init__(self, data: str, children: list[Any]) -> None:
        self.data, self.children, self._meta = str(data), children, None
        if data[0] == "_":  # lark moves these children into the parent.
            return
        self.children = kept = []
        for child in children:
            if child is not None and child.end_pos:
                if not self.end_pos:
                    self.start_pos = child.start_pos
                self.end_pos = child.end_pos
            if type(child) is _PlacedTree:
                kept.append(child.children[0] if child.data == "group" else child)
            elif child is None or child.type in _TELLING:
                kept.append(child)


@cache
def _parser() -> Lark:
    grammar = (shipped_folder("grammars") / "rxn.lark").read_text(encoding="utf-8")
    with suppress(OSError):
        _TABLES.parent.mkdir(exist_ok=True)
    starts = ["line", "expression", "unit"]
    parser = Lark(grammar, parser="lalr", lexer=LineLexer, start=starts, tree_class=_PlacedTree, cache=str(_TABLES))
    for rule in parser.rules:  # Each reduction looks this name up, and as a token it is slow to compare.
        rule.origin.name = str(rule.origin.name)
    return parser


def parse_line(line: Line, start: str = "line") -> Tree[Token]:
    """An `expression` may also be a lone token."""
    try:
        tree: Any = _parser().parse(line, start=start)
    except UnexpectedInput as fault:
        raise explain(line, fault) from None
    return tree.children[0] if isinstance(tree, Tree) and tree.data == "group" else tree


def pattern_of(terminal: str) -> str:
    """The regular expression of one of the grammar's terminals, such as NAME."""
    return _parser().get_terminal(terminal).pattern.to_regexp()


def parse_unit(text: str) -> Tree[Token]:
    """The text between square brackets. Raises lark's own error."""
    return _parser().parse(Line(text, "", 1, (text,)), start="unit")


def span(node: Node) -> tuple[int, int]:
    """Its start and end in the line. A tree that the parser did not make has none."""
    return getattr(node, "start_pos", 0), getattr(node, "end_pos", 0)


def place_of(node: Node, line: Line) -> Place:
    return line.place(*span(node))


def text_of(node: Node, line: Line) -> str:
    return line.text[slice(*span(node))]
