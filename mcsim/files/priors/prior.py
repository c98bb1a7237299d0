"""Prior files: 2^k probabilities or counts, or a log of HARQ-ACK words."""

import re
from contextlib import suppress
from itertools import islice, takewhile

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.files.hints import check_k, check_message_count, is_bits, is_message_count
from mcsim.files.priors.fields import WORD_NAMES, count_fields, has_fields
from mcsim.files.priors.log import count_words, find_words, fit_prior
from mcsim.files.priors.weights import read_weights, with_words
from mcsim.files.source import FORM_READ, Numbers, reading, warn
from mcsim.files.tabular.cells import CellRow, to_bits, to_number
from mcsim.files.tabular.containers import SUFFIXES, choose, named, read_arrays
from mcsim.files.tabular.sheet import Sheet
from mcsim.files.tabular.table import MAX_ROWS, Table, bounded
from mcsim.link.prior import marginals, payload_bits
from mcsim.link.roles import harq_part, with_harq
from mcsim.output import AnyPath
from mcsim.scenario.inline import InlineArray

_NAMES = ("prior", "probabilities", "counts")
_WIDEST_LOG = 100  # cells
_TWO_MARKS = re.compile("[=:].*[=:]")  # as a line of fields has
_LONG_RUN = 30  # words


def read_prior(path: AnyPath, *, k: int | None = None, field: str | None = None) -> Floats:
    """The prior (2^k,) in a file or an inline array, summing to 1. One of another `k` is an error.

    `field` names the field, the column or the array to read.
    """
    field = field and field.lower()
    with reading(path) as file:
        if isinstance(path, InlineArray):
            return _from_array(path.values, k)
        if file.suffix.lower() not in SUFFIXES:
            return _from_text(Sheet(file, (*_NAMES, "log"), is_list=True), k, field)
        arrays, names = read_arrays(file), [re.escape(field)] if field else _NAMES
        if field and named(arrays, names) is None:
            raise InputError(f"It has no array {field}, only {', '.join(arrays)}. Name one as prior_field.")
        return _from_array(choose(arrays, names, axes=1), k)


def _from_text(sheet: Sheet, k: int | None, field: str | None) -> Floats:
    names = (field,) if field else WORD_NAMES
    if not (words := count_fields(sheet, names, k) if has_fields(sheet, names) else None):
        sample: list[CellRow] = []
        try:
            sample += takewhile(lambda row: len(row.cells) <= _WIDEST_LOG, islice(sheet.rows(), MAX_ROWS))
            return _from_cells(sheet, sample, k, field)
        except InputError:
            # A base station may write much else before its first report.
            prose = sum(to_number(own[-1]) is None or bool(_TWO_MARKS.search(str(own))) for _, own in sample)
            if not (words := count_fields(sheet, names, k) if 2 * prose >= len(sample) else None):
                raise
    return _from_log(words.pick(k, from_spreadsheet=False))


def _from_cells(sheet: Sheet, sample: list[CellRow], k: int | None, field: str | None) -> Floats:
    may_be_log = bool(sample)
    with suppress(InputError):  # its faults are left to the reading that follows
        may_be_log = may_be_log and (bool(field) or with_words(Table.of(sample)) is None)
    if may_be_log and (layout := find_words(sample, field, sheet.dialect)):
        start, columns, _ = layout
        if not _are_weights([row.cells[columns] for row in sample[start:]], k):
            return _from_log(count_words(sheet, sample[start].line, layout).pick(k, from_spreadsheet=True))
    return _from_array(read_weights(Table.of(bounded(sheet.rows())), k, field), k)


def _are_weights(rows: list[list[str]], k: int | None) -> bool:
    """Whether rows that look like a log are 2^k weights, many of which happen to be 0, 1, 10 or the like."""
    cells = rows[0] if len(rows) == 1 else [row[-1] for row in rows if row]
    if not is_message_count(len(cells)) or not all(re.match(r"(?!0\d)[\d.]", cell) for cell in cells):
        return False
    is_told = k is not None and len(cells) == 2**k
    if k and not is_told and all(re.fullmatch("[012]+", cell) for cell in cells) and k in map(len, cells):
        return False  # words of several lengths, or with DTX marks
    words = [to_bits(cell) or "" for cell in cells]
    if not all(words):  # a stray 2 among a log's digits, or a slip in a word, makes no table of counts
        return is_told or len({*map(len, cells)}) > 1 or not all(map(str.isdecimal, cells)) or len(cells) < 16
    if len(rows) > 1 and len(rows[0]) > 1:
        return False
    width = max(map(len, words))
    if width > 1 and k is None and all(re.fullmatch("10*|0", word) for word in words):
        raise InputError(f"It may hold {len(cells)} counts, or a log without leading zeros. Give k.")
    return width == 1 or (is_told and width != k)


def _from_array(array: Numbers, k: int | None) -> Floats:
    values = np.atleast_1d(array.squeeze())
    if np.iscomplexobj(values) or not values.size:
        raise InputError("A prior is a list of real numbers. Save 2^k probabilities, or a log of words.")
    may_be_log = values.ndim <= 2 and is_bits(values)
    may_be_weights = values.ndim == 1 and is_message_count(len(values)) and len(values) < MAX_ROWS
    own_k = payload_bits(len(values))
    if may_be_log and may_be_weights and k is None:
        raise InputError(f"Its 0s and 1s may be a log (k = 1), or a weight a message (k = {own_k}). Give k.")
    if may_be_log and not (may_be_weights and k == own_k):
        words = values.reshape(len(values), -1)
        check_k(width := words.shape[1])
        messages = words.astype(np.uint16) @ 2 ** np.arange(width, dtype=np.uint16)[::-1]
        prior = _from_log(np.bincount(messages, minlength=2**width).astype(np.float64))
    elif values.ndim == 1:
        prior = _from_weights(values.astype(np.float64))
    else:
        cure = "Save one row or column of 2^k probabilities, or name a column as prior_field."
        raise InputError(f"The numbers have shape {values.shape}. {cure}")
    if k not in (None, payload_bits(len(prior))):
        raise InputError(f"The prior is for {payload_bits(len(prior))} bits, but k = {k}. Make them agree.")
    return prior


def _from_weights(weights: Floats) -> Floats:
    check_message_count(len(weights), "It holds {} numbers")
    if odd := np.flatnonzero(~((weights >= 0) & (weights < 1e100))).tolist():
        raise InputError(f"Message {odd[0]} has {weights[odd[0]]}, which is no probability. Mend it.")
    total = weights.sum()
    is_counts = (weights == weights.round()).all()
    decimals = next((d for d in range(1, 9) if np.allclose(weights, weights.round(d), 1e-7, 0)), 9)
    rounding = np.clip(len(weights) * 0.5 * 10.0**-decimals, 1e-3, 0.02)  # how far that may move the sum
    if not is_counts and abs(total - 1) > rounding:
        raise InputError(f"The probabilities sum to {total:.6g}, not 1. Scale them, or give whole counts.")
    _check_both_occur(weights)
    FORM_READ.set(f"{len(weights):,} {'counts' if is_counts else 'probabilities'}")
    return np.asarray(weights / total)


def _from_log(counts: Floats) -> Floats:
    _check_both_occur(counts)
    if counts.max() == 1 and 2 < len(counts) < 2 * counts.sum():
        warn("No word comes twice, so it may be no log. If it gives each a weight, save two plain columns.")
    FORM_READ.set(f"log, {counts.sum():,.0f} words")
    # Smoothing must not make padding vary. So long a run of NACKs in one place is no chance.
    is_padding = (marginals(counts)[1] == 0) & (counts.sum() >= _LONG_RUN)
    roles = "".join(np.where(is_padding, "p", "h"))
    return with_harq(roles, counts / counts.sum(), fit_prior(harq_part(roles, counts)))


def _check_both_occur(weights: Floats) -> None:
    for name, messages in (("ACK", weights[1:]), ("NACK", weights[:-1])):
        if not messages.any():
            raise InputError(f"{name} never occurs, so it has no error rate. Use a prior or a log with both.")
