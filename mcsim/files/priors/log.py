"""Logs of HARQ-ACK words: counting them, and fitting a prior to the counts."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import takewhile
from operator import add
from statistics import mode
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.files.hints import is_message_count
from mcsim.files.priors.fields import UNDETECTED_MARKS, WORD_NAMES
from mcsim.files.priors.weights import is_weight_name
from mcsim.files.priors.word_counts import UNDETECTED, Word, WordCounts, has_dtx, to_log_word
from mcsim.files.source import warn
from mcsim.files.tabular.cells import CellRow, Dialect, counts_up, stem, to_bits, to_number
from mcsim.files.tabular.header import check_header
from mcsim.files.tabular.sheet import Sheet
from mcsim.link.prior import markov, nearest_markov, payload_bits

_JUDGED_ROWS = 200
_TITLES = 20  # rows that may stand above a header
_WORDS = (*map(stem, WORD_NAMES), "word", "words", "harq", "bits", "pattern", "payload")
_STRENGTHS = np.logspace(0, 6, 49)


class Layout(NamedTuple):
    """Where a log's words stand."""

    start: int  # the first row
    columns: slice
    names: Sequence[str] = ()  # of all columns, if the header picks one


def find_words(sample: list[CellRow], field: str | None, dialect: Dialect) -> Layout | None:
    """Judged by a file's first rows. None if it is no log."""
    lower = [row.cells for row in sample[len(sample) // 2 :][-_JUDGED_ROWS:]]
    width = mode(map(len, lower))
    is_spaced_word = dialect.delimiter == " " and all(map(to_bits, lower[-1]))  # which any title may head
    if (field or not is_spaced_word) and (named := _named_column(sample, width, field)):
        start, column, names = named
        if any(map(is_weight_name, names[column.start : column.stop if field else None])):
            return None
        own = [cells[column] for _, cells in sample[start:]]
        is_plain = len({*map(tuple, own)}) < len(own) and not any(map(is_weight_name, names))
        if 2 * sum(map(_is_word, own)) > len(own) and (field or is_plain):
            return named
    full = [row.cells for row in sample if len(row.cells) == width][-_JUDGED_ROWS:]
    skip = next((i for i in range(width - 1) if not _is_stamp([cells[i] for cells in full])), width - 1)
    words = [cells[skip:] for cells in lower if _is_word(cells[skip:])]
    # Among 2^k numbers, a 2 is a count.
    may_be_counts = is_message_count(sum(to_number(row.cells[-1]) is not None for row in sample))
    marked = 0 if may_be_counts else sum(has_dtx(cells[skip:]) for cells in lower)
    if not words or 2 * (len(words) + marked) <= len(lower):
        return None
    start = next((i for i, row in enumerate(sample) if not _is_heading(row.cells, skip, min(words))), 0)
    if start:
        _check_names(sample[start - 1].cells[skip:], width - skip)
    return Layout(start, slice(skip, None))


def _named_column(sample: list[CellRow], width: int, field: str | None) -> Layout | None:
    """The column that `field` or a header names as the words."""
    last = sample[-1].cells
    has_index = last[0].isdecimal() and not all(to_bits(cell) in ("0", "1") for cell in last[-2:])
    widths = width, width - has_index  # R names no index
    top = [[cell.lower() for cell in cells] for _, cells in sample[:_TITLES]]
    are_names = [len(cells) in widths and _may_be_names(cells, field) for cells in top]
    start = next((i for i in range(1, len(are_names)) if are_names[i - 1] and not are_names[i]), 0)
    names = ["", *top[start - 1]][-width:] if start else []
    own = [i for i, name in enumerate(names) if (name == field if field else stem(name) in _WORDS)]
    if len(own) == 1:
        return Layout(start, slice(own[0], own[0] + 1), names)
    if field:
        raise InputError(f"It has no column {field}. Drop prior_field, or pick from {', '.join(names[:14])}.")
    return None


def _may_be_names(cells: list[str], field: str | None) -> bool:
    is_data = all(to_bits(cell) or re.search(r"\d", cell) for cell in cells) and field not in cells
    return not is_data and not any(re.match(r"\d", cell) for cell in cells)


def _is_word(cells: list[str]) -> bool:
    """Whether cells hold bits and no other number. Stray text is reported later, by its line."""
    return any(map(to_bits, cells)) and all(to_bits(cell) or to_number(cell) is None for cell in cells)


def _is_stamp(cells: list[str]) -> bool:
    """Whether a column, which may start with its name, holds an index, a time or the like."""
    others = [cell for cell in cells if any(map(str.isdigit, cell)) and not to_bits(cell)]
    is_index = len(cells) > 2 and (counts_up(cells) or (len(cells) > 3 and counts_up(cells[1:])))
    return is_index or (len(set(others)) > 2 and 2 * len(others) >= len(cells))


def _is_heading(cells: list[str], skip: int, word: list[str]) -> bool:
    """Whether a row above the words is a title or a header, and not a word with a slip in it."""
    own = cells[skip:] if len(cells) > skip else cells
    if all(map(to_bits, own)):
        is_title = word[0].isdigit() or (own[0].lower() == "ack" and own[0].lower() != word[0] != own[0])
        is_name = len(own) == 1 and own[0].isalpha() and is_title
        # pandas calls an unnamed column 0, and so does a spreadsheet the word 0000.
        keeps_zeros = len(to_bits(word[0]) or "") > 1 and word[0][0] != "1"
        is_unnamed = (skip and not cells[0]) or (own == ["0"] and keeps_zeros)
        return bool(is_name or is_unnamed)
    if None not in map(to_number, own):
        return len(own) > 2 and counts_up(own)
    if has_dtx(own):
        return False
    if len(own) == len(word) == 1 and len(own[0]) == len(word[0]) > 1:
        return sum(letter not in "01AN" for letter in own[0].upper()) > 1
    return len(own) != len(word) or 2 * sum(bool(to_bits(cell)) for cell in own) < len(own)


def _check_names(names: list[str], width: int) -> None:
    """Refuse a header like ue,b0,b1, which shows that a column of 0s and 1s is not part of the word."""
    check_header(names, width)
    *before, last = re.split("[,;|]", ",".join(names))  # rows of one cell do not show the delimiter
    if len(before) == width and is_weight_name(last):
        raise InputError(f"Column {last} is empty. Fill it, or drop it from the header of a log.")
    stems = Counter(map(stem, names))
    if len(names) == width and len(stems) > 1:
        doubt = f"Not all of {', '.join(names[:14])} look like bits. Keep only the bits, or give prior_field."
        if max(stems.values()) > 1:
            raise InputError(doubt)
        warn(f"Each line is read as one word. {doubt}")


def count_words(sheet: Sheet, first_line: int, layout: Layout) -> WordCounts:
    """The words from `first_line` on. A column such as `valid` may say that one was not detected."""

    def parse(line: str) -> Word | None:
        return UNDETECTED if line == "\0" else to_log_word(cells) if (cells := dialect.cells(line)) else None

    counts, dialect = WordCounts(parse), sheet.dialect
    marks = {i: UNDETECTED_MARKS[name] for i, name in enumerate(layout.names) if name in UNDETECTED_MARKS}
    for block in takewhile(lambda _: not counts.fault, sheet.with_progress()):
        lines = dialect.only(block.text, layout.columns)
        for column, values in marks.items():
            cells = dialect.only(block.text, slice(column, column + 1))
            marked = {cell for cell in set(cells) if re.fullmatch(values, cell.strip(' \t,;|"').lower())}
            lines = ["\0" if cell in marked else line for cell, line in zip(cells, lines, strict=True)]
        above = max(first_line - block.line, 0)
        counts.add(lines[above:], partial(add, block.line + above))
    return counts


def fit_prior(counts: Floats) -> Floats:
    """The prior (2^k,) behind word counts (2^k,): the posterior mean of a Dirichlet about a Markov chain.

    The chain is fitted to the counts, and the Dirichlet's strength maximises their marginal likelihood.
    """
    from scipy.special import gammaln

    total = counts.sum()
    seen = counts > 0
    # One more word, spread evenly, keeps p and rho below 1 and so every word possible.
    chain = markov(payload_bits(len(counts)), *nearest_markov((counts + 1 / len(counts)) / (total + 1)))
    shares = _STRENGTHS[:, None] * chain[seen]
    evidence = gammaln(_STRENGTHS) - gammaln(_STRENGTHS + total)
    evidence += (gammaln(shares + counts[seen]) - gammaln(shares)).sum(axis=1)
    strength = _STRENGTHS[evidence.argmax()]
    return np.asarray((counts + strength * chain) / (total + strength))
