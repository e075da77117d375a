"""The tokens of a line, for lark's parser."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator
from typing import Any

from lark import Token, UnexpectedCharacters
from lark.common import LexerConf
from lark.lexer import Lexer

from rxn.language.source import Line


class _LineToken(Token):
    """A token that is made and compared as quickly as a string. It has no line or column, only its offsets."""

    __slots__ = ()
    __new__, __eq__, __hash__ = str.__new__, str.__eq__, str.__hash__  # type: ignore[assignment]
    line = column = end_line = end_column = None


class LineLexer(Lexer):
    """Gives the tokens of lark's contextual lexer in a quarter of the time, with one match for each.

    Only the terminals that the parser can take next are tried, in the order that lark documents.
    """

    __future_interface__ = True  # lark then hands `lex` the parser's state.

    def __init__(self, grammar: LexerConf) -> None:
        self._terminals = sorted(
            grammar.terminals, key=lambda x: (-x.priority, -x.pattern.max_width, -len(x.pattern.value), x.name)
        )
        self._scanners: dict[int, tuple[re.Pattern[str], dict[str, str]]] = {}

    def lex(self, lexer_state: Any, parser_state: Any) -> Iterator[Token]:
        line: Line = lexer_state.text  # what `parse` was given
        text, states, end = line.text.rstrip(" \t"), parser_state.state_stack, 0
        while end < len(text):
            if (state := states[-1]) not in self._scanners:
                self._scanners[state] = self._scanner(parser_state.parse_conf.states[state])
            pattern, keywords = self._scanners[state]
            found: Any = pattern.match(text, end)
            if (kind := found.lastgroup) is None:
                raise UnexpectedCharacters(text, found.end(), 1, found.end() + 1)  # type: ignore[no-untyped-call]
            token = _LineToken(word := found[kind])
            token.type, token.value = keywords.get(word, kind), word
            token.start_pos, token.end_pos = found.span(kind)
            end = found.end()
            yield token

    def _scanner(self, accepted: Container[str]) -> tuple[re.Pattern[str], dict[str, str]]:
        """The pattern for the next token, and the terminals that are plain words, since it finds those as names."""
        terminals = [terminal for terminal in self._terminals if terminal.name in accepted]
        choices = "|".join(f"(?P<{terminal.name}>{terminal.pattern.to_regexp()})" for terminal in terminals)
        keywords = {terminal.pattern.value: terminal.name for terminal in terminals if terminal.pattern.type == "str"}
        return re.compile(rf"[ \t]*(?:{choices})?"), keywords
