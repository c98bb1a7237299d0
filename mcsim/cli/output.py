"""Results go to standard output, and everything else to standard error."""

import json
import sys
from collections.abc import Sequence
from typing import Any

from rich.console import Console

from mcsim.reports.results import all_tables, as_text, records
from mcsim.reports.tables import Table
from mcsim.reports.terminal import RULE, lay_out


def show(results: Any, form: str | None) -> None:
    """`form` is json or a table format; None is for a terminal."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a legacy code page may lack ±
    if form == "json":
        print(json.dumps(records(results), indent=2, allow_nan=False))
    elif form:
        print(as_text(results, form), end="")
    else:
        print_tables(all_tables(results))


def print_tables(tables: Sequence[Table]) -> None:
    console = Console()
    for table in tables:
        title, body, note = lay_out(table)
        if title:
            console.out(title, style="bold", highlight=False)
        if body:
            print(body.replace(RULE, "-") if console.options.ascii_only else body)
        console.out(note + "\n" * bool(note), style="dim", highlight=False)
