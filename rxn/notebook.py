"""Tables as a notebook shows them."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas

_MOST_COLUMNS = 30


def table_as_html(
    table: pandas.DataFrame, above: Iterable[str] = (), below: Iterable[str] = (), most_rows: int = 60
) -> str:
    """The table and its notes as escaped HTML. Of a large table, the middle is left out."""
    limits = {"max_rows": most_rows, "max_cols": _MOST_COLUMNS}
    rows = table.to_html(index=False, float_format="{:.6g}".format, border=0, **limits) if len(table) else ""
    return _inert(_paragraphs(above) + rows + _paragraphs(below))


def notes_as_html(notes: Iterable[str]) -> str:
    return _inert(_paragraphs(notes))


def _paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{escape(text)}</p>" for text in texts)


def _inert(html: str) -> str:
    """The class keeps MathJax from reading a $ in a name as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'
