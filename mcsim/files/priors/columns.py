"""The columns of a prior or a log that its header picks."""

import re

import numpy as np

from mcsim.errors import InputError
from mcsim.files.priors.fields import WORD_NAMES
from mcsim.files.source import warn
from mcsim.files.tabular.cells import CellRow, stem, to_bits, to_number
from mcsim.files.tabular.labels import is_index_name

_WORDS = "|".join([*map(stem, WORD_NAMES), "words?|harq|bits|pattern|payload"])
_WEIGHTS = (
    "p|pr|prob.*|prior|pmf|share|fraction|percent.*|weights?|freq.*",
    "counts?|n|num.*|occurrences?|total",
)
_TITLES = 20  # rows that may stand above a header


def named_columns(rows: list[CellRow], field: str | None) -> list[int] | None:
    """The column of words, and any of weights. None if there is no header, or it leaves nothing out."""
    width = len(rows[-1].cells)
    above = [row for row in rows[:_TITLES] if all(to_number(cell) is None for cell in row.cells)]
    header = next(
        (
            row
            for row in above[::-1]
            if len(row.cells) >= width - 1 and not all(map(to_bits, row.cells[1:] or "x"))
        ),
        None,
    )
    names = [""] * (width - len(header.cells)) + header.cells if header else []  # R names no index
    chosen = [i for i, name in enumerate(names) if field and name.lower() == field.lower()]
    if field and not chosen:
        raise InputError(
            f"It has no column {field}. Drop prior_field, or name one of: {', '.join(names[:14])}."
        )
    body = [row.cells for row in rows if header and row.line > header.line and len(row.cells) == len(names)]
    columns = list(zip(*body, strict=True))
    weights = [i for pattern in _WEIGHTS for i, name in enumerate(names) if re.fullmatch(pattern, stem(name))]
    words = [i for i, name in enumerate(names) if re.fullmatch(_WORDS, stem(name))]
    words = words or [i for i, name in enumerate(names) if is_index_name(name) and weights][-1:]
    if chosen and chosen[0] in weights:
        weights = chosen
    elif chosen:
        words = chosen
    if len(words) != 1 or len(columns) < 2:
        return chosen or None
    if len(set(columns[words[0]])) < len(body):  # words come again, so it is a log
        return words if chosen or not weights else None
    numbers = {
        i: np.abs(np.array(own))
        for i, column in enumerate(columns)
        if None not in (own := list(map(to_number, column)))
    }
    shares = [numbers[i] / (numbers[i].sum() or 1) for i in weights if i in numbers]
    if not all(np.allclose(share, shares[0], 0, 0.0051) for share in shares):
        listed = " and ".join(names[i] for i in weights)
        raise InputError(f"Columns {listed} give different priors. Name one as prior_field.")
    unread = [
        names[i] for i in numbers if i not in words + weights and names[i] and not is_index_name(names[i])
    ]
    if unread and not chosen:
        warn(f"{', '.join(unread[:6])} is no name of weights. Use count or probability, or prior_field.")
    return words + weights[:1] if chosen or (weights and (unread or weights[1:])) else None
