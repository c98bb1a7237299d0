"""Results as CSV, JSON and MATLAB files."""

import csv
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.campaigns.results import Row, labelled
from mcsim.output import replacing
from mcsim.reports.results import flat

SUFFIXES = (".csv", ".json", ".mat")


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
                with temporary.open("w", newline="", encoding="utf-8", errors="replace") as file:
                    csv.writer(file).writerows(
                        [columns, *zip(*(map(_cell, column) for column in columns.values()), strict=True)]
                    )
            case ".mat":
                from scipy.io import savemat

                savemat(
                    temporary,
                    {"results": {name: _matlab(column) for name, column in columns.items()}},
                    oned_as="column",
                )


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula is marked as text."""
    return (
        f"'{value}"
        if isinstance(value, str) and (value.lstrip()[:1] in ("=", "+", "-", "@") or value[:1].isspace())
        else value
    )


def _matlab(column: list[Any]) -> np.ndarray:
    """A cell array of text, or numbers with MATLAB's mark for a missing one."""
    if any(isinstance(value, str) for value in column):
        return np.array(["" if value is None else str(value) for value in column], object)
    return np.array([np.nan if value is None else value for value in column], np.float64)
