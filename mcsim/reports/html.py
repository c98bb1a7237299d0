"""Tables as HTML, for pages and notebooks. Every text is escaped."""

from collections.abc import Sequence
from html import escape

from mcsim.reports.tables import Table

_WORDS = ' style="text-align: left; white-space: normal"'


def table(part: Table) -> str:
    """The cells alone, without title or note."""

    def line(tag: str, row: Sequence[str]) -> str:
        cells = (f"<{tag}{_WORDS * (i < part.words)}>{escape(cell)}</{tag}>" for i, cell in enumerate(row))
        return f"<tr>{''.join(cells)}</tr>\n"

    body = "".join(line("td", row) for row in part.rows)
    return f"<table>\n<thead>{line('th', part.header)}</thead><tbody>\n{body}</tbody></table>"


def notebook(tables: Sequence[Table]) -> str:
    """The classes keep MathJax from reading a $ in a name as mathematics."""
    parts = (
        f"<b>{escape(one.title)}</b>{table(one)}<p><small>{escape(one.note)}</small></p>" for one in tables
    )
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
