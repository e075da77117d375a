"""Tables as a notebook shows them."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas


def table_as_html(table: pandas.DataFrame, above: Iterable[str] = (), below: Iterable[str] = ()) -> str:
    """The table and its notes as escaped HTML. The class keeps MathJax from reading a $ in a name as mathematics."""
    before, after = ("".join(f"<p>{escape(text)}</p>" for text in texts) for texts in (above, below))
    rows = table.to_html(index=False, float_format="{:.6g}".format, max_rows=60, border=0) if len(table) else ""
    return f'<div class="tex2jax_ignore mathjax_ignore">{before}{rows}{after}</div>'
