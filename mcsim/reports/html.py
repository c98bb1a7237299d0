"""Tables as HTML, for pages and notebooks. Every text is escaped."""

from collections.abc import Sequence
from html import escape

from mcsim.reports.tables import Table

_SHORT = 20  # characters, up to which words stay on one line


def table(part: Table) -> str:
    """The cells alone, without title or note."""

    def line(tag: str, row: Sequence[str]) -> str:
        cells = (
            f"<{tag}{_words(cell) * (i < part.words)}>{escape(cell)}</{tag}>" for i, cell in enumerate(row)
        )
        return f"<tr>{''.join(cells)}</tr>\n"

    kind = ' class="prose"' * (part.words == len(part.header))
    body = "".join(line("td", row) for row in part.rows)
    return f"<table{kind}>\n<thead>{line('th', part.header)}</thead><tbody>\n{body}</tbody></table>"


def _words(cell: str) -> str:
    return f' style="text-align: left{"; white-space: normal" * (len(cell) > _SHORT)}"'


def notebook(tables: Sequence[Table]) -> str:
    """The classes keep MathJax from reading a $ in a name as mathematics."""
    parts = (
        f"<b>{escape(one.title)}</b>{table(one)}<p><small>{escape(one.note)}</small></p>" for one in tables
    )
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
