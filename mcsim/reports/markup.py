"""Tables as Markdown, LaTeX and CSV. Users' text stays text in each."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

from mcsim.reports.tables import Table

_MARKDOWN = re.compile(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])")  # an underscore inside a word is plain
_LATEX = str.maketrans(
    {char: "\\" + char for char in "&%$#_{}"}
    | {char: "{" + char + "}" for char in "[]*"}  # which would be read as part of a row's end
    | {char: f"${char}$" for char in "<>|"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "±": r"$\pm$"}
)
_MINUS = re.compile(r"(?<![\w.])-(?=\d)")


def markdown(tables: Sequence[Table]) -> str:
    def text(cell: str) -> str:
        return _MARKDOWN.sub(r"\\\g<0>", " ".join(cell.split()))

    blocks = []
    for table in tables:
        rule = [":--" if place < table.words else "--:" for place in range(len(table.header))]
        header, *rows = (list(map(text, row)) for row in (table.header, *table.rows))
        lines = [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
        blocks += [
            f"**{text(table.title)}**" * bool(table.title),
            "\n".join(lines) * bool(rows),
            text(table.note),
        ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def latex(tables: Sequence[Table]) -> str:
    """It needs no package."""

    def text(cell: str) -> str:
        return _MINUS.sub("$-$", " ".join(cell.split()).translate(_LATEX))

    blocks = []
    for table in tables:
        caption = text(". ".join(filter(None, [table.title.rstrip("."), table.note])))
        if not table.rows:
            blocks.append(caption)
            continue
        header, *rows = (" & ".join(map(text, row)) + r" \\" for row in (table.header, *table.rows))
        columns = "l" * table.words + "r" * (len(table.header) - table.words)
        opening = [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{caption}}}",
            rf"\begin{{tabular}}{{{columns}}}",
        ]
        body = [r"\hline", header, r"\hline", *rows, r"\hline"]
        blocks.append("\n".join([*opening, *body, r"\end{tabular}", r"\end{table}"]))
    return "\n\n".join(blocks) + "\n"


def csv_text(records: Sequence[Mapping[str, Any]], ending: str = "\n") -> str:
    """Of flat records, with a column for every key that any has."""
    names = list(dict.fromkeys(key for record in records for key in record))
    rows = ([_cell(record.get(name)) for name in names] for record in records)
    csv.writer(text := io.StringIO(), lineterminator=ending).writerows([names, *rows])
    return text.getvalue()


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula is marked as text."""
    if isinstance(value, list):
        value = "; ".join(map(str, value))
    is_formula = isinstance(value, str) and (
        value.lstrip()[:1] in ("=", "+", "-", "@") or value[:1].isspace()
    )
    return f"'{value}" if is_formula else value
