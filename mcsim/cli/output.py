"""Results go to standard output, and everything else to standard error."""

import json
import sys
from collections.abc import Sequence
from typing import Any

from rich.console import Console

from mcsim.reports.kinds import tables_of
from mcsim.reports.results import Results, records
from mcsim.reports.tables import Table
from mcsim.reports.terminal import RULE, lay_out


def show(results: Any, *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(records(results), indent=2, allow_nan=False))
    elif isinstance(results, Results):  # all of them, where Python prints the first
        print_tables(tables_of(records(results, shown=True)))
    else:
        print_tables(results.tables())


def print_tables(tables: Sequence[Table]) -> None:
    console = Console()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a legacy code page may lack ±
    for table in tables:
        title, body, note = lay_out(table)
        if title:
            console.out(title, style="bold", highlight=False)
        if body:
            print(body.replace(RULE, "-") if console.options.ascii_only else body)
        console.out(note + "\n" * bool(note), style="dim", highlight=False)
