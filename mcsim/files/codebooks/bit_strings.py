"""Matrices written as strings of bits, such as 0001111."""

import re
from collections import Counter

import numpy as np

from mcsim.errors import InputError
from mcsim.files.hints import check_n
from mcsim.files.source import Numbers
from mcsim.files.tabular.header import BIT_STRING
from mcsim.files.tabular.table import Table

_AS_TEXT = "If a spreadsheet made numbers of the strings of bits, save them as text."


def read_values(table: Table) -> Numbers:
    """A table's numbers, or the bits of its strings, as the rows stand."""
    rows = list(zip(*(column.cells for column in table.columns), strict=True))
    if 2 * sum(all(map(BIT_STRING.fullmatch, row)) and len("".join(row)) > len(row) for row in rows) < len(
        rows
    ):
        values = table.numbers()
        is_whole = not np.iscomplexobj(values) and values.max() >= 10 and (values == values.round()).all()
        if is_whole and all(re.match(r"[01.]+(e|$)", f"{value:.15g}") for value in np.unique(values)):
            raise InputError(f"Its numbers are made of 0s and 1s alone. {_AS_TEXT}")
        return values
    words = ["".join(cell.removeprefix("0b") for cell in row) for row in rows]
    n = Counter(map(len, words)).most_common(1)[0][0]
    for place, word in zip(table.places, words, strict=True):
        if word.strip("01"):
            raise InputError(f"{place}: {word[:30]!r} is not a string of 0s and 1s. Mend it.")
        if len(word) != n:
            raise InputError(f"{place} has {len(word)} bits, but most have {n}. Mend it. {_AS_TEXT}")
    check_n(min(n, len(words)))
    return np.frombuffer("".join(words).encode(), np.uint8).reshape(-1, n) - ord("0")
