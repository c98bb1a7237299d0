"""Results go to standard output, and everything else to standard error."""

import json
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as Layout

from mcsim.files.output import check_writable
from mcsim.reports.tables import Table
from mcsim.reports.text import Record

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


def say(message: str) -> None:
    print(
        "".join(char if char.isprintable() or char == "\n" else "?" for char in message),
        file=sys.stderr,
        flush=True,
    )


def check_plot(path: Path | None) -> None:
    """Refuse a plot that could not be written, before any trial runs."""
    if path:
        check_writable(path, FIGURE_SUFFIXES)


def show(records: Sequence[Record], tables: Callable[[Any], Table | list[Table]], *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(records, indent=2, allow_nan=False))
    elif records:
        made = tables(records)
        print_tables(made if isinstance(made, list) else [made])


def print_tables(tables: Sequence[Table]) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a legacy code page may lack ±
    for table in tables:
        layout = Layout(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        for place, name in enumerate(table.header):
            layout.add_column(name, justify="left" if place < table.words else "right", no_wrap=True)
        for row in table.rows:
            layout.add_row(*row)
        console.print(table.title, style="bold")
        # A figure is never cut short to fit a narrow terminal.
        Console(markup=False, emoji=False, highlight=False, width=10_000).print(layout)
        console.print(table.note + "\n" * bool(table.note), style="dim")
