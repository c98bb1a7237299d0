"""One self-contained HTML page, and its figures as files."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from mcsim.files.output import replacing
from mcsim.reports.plots import save
from mcsim.reports.tables import Table

_FOLD_ROWS = 60  # a longer table starts folded
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1f23; background: #fff }
body { max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
h2 { border-bottom: 1px solid #d0d7de; margin-top: 2.5rem }
nav a { margin-right: 1rem; color: #0072b2; display: inline-block }
img { max-width: 100%; display: block; margin: 1rem 0 }
details { margin: 1rem 0; overflow-x: auto }
summary, .note { color: #57606a; font-size: 13px }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; margin-top: .4rem }
th, td { padding: .2rem .7rem; text-align: right; white-space: nowrap }
td { border-bottom: 1px solid #eaeef2; vertical-align: top }
th { border-bottom: 1px solid #57606a }
.words { text-align: left; white-space: normal }
pre { background: #f6f8fa; padding: .8rem; white-space: pre-wrap; overflow-wrap: anywhere; font-size: 13px }
"""


@dataclass(frozen=True)
class Listing:
    """Text to be shown as it is laid out."""

    text: str


@dataclass
class Section:
    title: str
    parts: list[str | Listing | Table | Figure] = field(default_factory=list)


def write_page(title: str, summary: str, sections: Sequence[Section], path: Path) -> None:
    sections = [section for section in sections if section.parts]
    links = " ".join(f'<a href="#s{i}">{escape(section.title)}</a>' for i, section in enumerate(sections))
    body = "\n".join(
        f'<h2 id="s{i}">{escape(section.title)}</h2>\n'
        + "\n".join(_html(part, section.title) for part in section.parts)
        for i, section in enumerate(sections)
    )
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    head += f"<title>{escape(title)}</title>"
    page = f'<!doctype html>\n<html lang="en"><head>{head}<style>{_STYLE}</style></head><body>\n'
    page += (
        f"<h1>{escape(title)}</h1>\n<p>{escape(summary)}</p>\n<nav>{links}</nav>\n{body}\n</body></html>\n"
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def write_figures(sections: Sequence[Section], path: Path) -> list[Path]:
    """One figure goes to `path`. Several are numbered: figure-1.pdf, figure-2.pdf and so on."""
    figures = [part for section in sections for part in section.parts if isinstance(part, Figure)]
    paths = (
        [path] if len(figures) == 1 else [path.with_stem(f"{path.stem}-{i + 1}") for i in range(len(figures))]
    )
    for figure, target in zip(figures, paths, strict=True):
        save(figure, target)
    return paths


def _html(part: str | Listing | Table | Figure, subject: str) -> str:
    if isinstance(part, str):
        return f"<p>{escape(part)}</p>"
    if isinstance(part, Listing):
        return f"<pre>{escape(part.text)}</pre>"
    if isinstance(part, Figure):
        part.savefig(image := io.BytesIO(), format="svg", metadata={"Date": None})
        source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
        return f'<img alt="{escape(subject)}" src="{source}">'

    def cells(tag: str, row: Sequence[str]) -> str:
        starts = (f'<{tag} class="words">' if place < part.words else f"<{tag}>" for place in range(len(row)))
        return (
            "<tr>"
            + "".join(f"{start}{escape(cell)}</{tag}>" for start, cell in zip(starts, row, strict=True))
            + "</tr>"
        )

    rows = "\n".join([cells("th", part.header), *(cells("td", row) for row in part.rows)])
    opened, title = " open" * (len(part.rows) <= _FOLD_ROWS), escape(part.title or f"{len(part.rows)} rows")
    note = f'<p class="note">{escape(part.note)}</p>'
    return f"<details{opened}><summary>{title}</summary><table>\n{rows}\n</table>{note}</details>"
