"""One self-contained HTML page, and its figures as files."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from mcsim.output import replacing
from mcsim.reports import html
from mcsim.reports.plots import save
from mcsim.reports.tables import Table

_FOLD_ROWS = 60  # a longer table starts folded, unless it is in the first section
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1f23; background: #fff }
body { max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
h2 { border-bottom: 1px solid #d0d7de; margin-top: 2.5rem }
nav a { margin-right: 1rem; color: #0072b2; display: inline-block }
img { max-width: 100%; display: block; margin: 1rem 0 }
details { margin: 1rem 0; overflow-x: auto }
.entry { margin: .4rem 0 }
.entry > summary { color: inherit; font-size: 14px; overflow-wrap: anywhere }
summary, .note { color: #57606a; font-size: 13px }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; margin-top: .4rem }
th, td { padding: .2rem .7rem; text-align: right; white-space: nowrap }
td { border-bottom: 1px solid #eaeef2; vertical-align: top }
th { border-bottom: 1px solid #57606a }
@media (max-width: 40rem) {
  .prose thead { display: none }
  .prose tr, .prose td { display: block; border: 0; padding: 0; overflow-wrap: anywhere }
  .prose tr { border-bottom: 1px solid #eaeef2; padding: .4rem 0 }
  .prose td:first-child { font-weight: 600 }
}
.passed, .failed { font-size: 18px; font-weight: 600; padding: .6rem 1rem; border-left: 6px solid }
.passed { color: #00563f; background: #e3f5ee }
.failed { color: #8f2d00; background: #fdece3 }
pre { background: #f6f8fa; padding: .8rem; white-space: pre-wrap; overflow-wrap: anywhere; font-size: 13px }
"""


@dataclass(frozen=True)
class Listing:
    """Text to be shown as it is laid out."""

    text: str


@dataclass(frozen=True)
class Banner:
    """A verdict, to be seen at a glance."""

    text: str
    good: bool


@dataclass(frozen=True)
class Markup:
    """HTML in which every text is already escaped."""

    html: str


Part = str | Listing | Markup | Banner | Table | Figure


@dataclass
class Section:
    title: str
    parts: list[Part] = field(default_factory=list)


def publish(title: str, summary: str, sections: Sequence[Section], path: Path) -> list[Path]:
    """Write a page or its figures, by the suffix, and return the files."""
    if path.suffix.lower() != ".html":
        return write_figures(sections, path)
    write_page(title, summary, sections, path)
    return [path]


def write_page(title: str, summary: str, sections: Sequence[Section], path: Path, style: str = "") -> None:
    sections = [section for section in sections if section.parts]
    links = " ".join(f'<a href="#s{i}">{escape(section.title)}</a>' for i, section in enumerate(sections))
    body = "\n".join(
        f'<h2 id="s{i}">{escape(section.title)}</h2>\n'
        + "\n".join(_html(part, section.title, unfolded=not i) for part in section.parts)
        for i, section in enumerate(sections)
    )
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    head += f"<title>{escape(title)}</title>"
    page = f'<!doctype html>\n<html lang="en"><head>{head}<style>{_STYLE}{style}</style></head><body>\n'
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


def _html(part: Part, subject: str, *, unfolded: bool) -> str:
    if isinstance(part, Banner):
        return f'<p class="{"passed" if part.good else "failed"}">{escape(part.text)}</p>'
    if isinstance(part, Markup):
        return part.html
    if isinstance(part, str):
        return f"<p>{escape(part)}</p>"
    if isinstance(part, Listing):
        return f"<pre>{escape(part.text)}</pre>"
    if isinstance(part, Figure):
        part.savefig(image := io.BytesIO(), format="svg", metadata={"Date": None})
        source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
        return f'<img alt="{escape(subject)}" src="{source}">'
    opened = " open" * (len(part.rows) <= _FOLD_ROWS or unfolded)
    title = escape(part.title or f"{len(part.rows)} rows")
    note = f'<p class="note">{escape(part.note)}</p>'
    return f"<details{opened}><summary>{title}</summary>{html.table(part)}{note}</details>"
