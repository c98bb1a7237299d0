"""Results as CSV, JSON, MATLAB, Markdown and LaTeX files."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.campaigns.results import Row, labelled
from mcsim.output import replacing
from mcsim.reports.markup import csv_text
from mcsim.reports.results import as_text, flat

SUFFIXES = (".csv", ".json", ".mat", ".md", ".tex")


def export(rows: Sequence[Row], path: Path) -> None:
    records, table = [row.record for row in rows], [flat(record) for record in labelled(rows)]
    columns = {
        name: [row.get(name) for row in table] for name in dict.fromkeys(key for row in table for key in row)
    }
    with replacing(path) as temporary:
        match path.suffix.lower():
            case ".json":
                temporary.write_text(json.dumps(records, indent=2, allow_nan=False) + "\n")
            case ".csv":
                temporary.write_text(csv_text(table, "\r\n"), "utf-8", "replace", newline="")
            case ".md" | ".tex":
                temporary.write_text(as_text(labelled(rows), path.suffix), "utf-8", "replace")
            case ".mat":
                from scipy.io import savemat

                savemat(
                    temporary,
                    {"results": {name: _matlab(column) for name, column in columns.items()}},
                    oned_as="column",
                )


def _matlab(column: list[Any]) -> np.ndarray:
    """A cell array of text, or numbers with MATLAB's mark for a missing one."""
    if any(isinstance(value, str) for value in column):
        return np.array(["" if value is None else str(value) for value in column], object)
    return np.array([np.nan if value is None else value for value in column], np.float64)
