"""Tables of probabilities or counts. One that names its words may leave out those which never occur."""

import re

import numpy as np

from mcsim.errors import InputError
from mcsim.files.hints import check_k, is_message_count
from mcsim.files.source import Numbers, warn
from mcsim.files.tabular.cells import counts_up, stem, to_bits
from mcsim.files.tabular.columns import Column
from mcsim.files.tabular.labels import are_distinct_words, are_words, is_whole, to_word
from mcsim.files.tabular.table import Table

_WEIGHTS = "p|pr|prob.*|prior|pmf|share|fraction|percent.*|weights?|freq.*|counts?|n|num.*|occurrences?|total"
_COUNT, _THOUSANDS = re.compile(r"[1-9]\d*"), re.compile(r"[1-9]\d{0,2}[.,]000")
_ROUNDING = 0.0051  # of a share given in whole per cent


def is_weight_name(name: str) -> bool:
    return "=" not in name and bool(re.fullmatch(_WEIGHTS, stem(name)))


def with_words(table: Table) -> Table | None:
    """The table, with a row and a label for each word, if it gives weights by word as no log does."""
    columns = [one for one in table.columns if not is_weight_name(one.name or "")]
    bits = [one for one in columns if all(to_bits(cell) in ("0", "1") for cell in one.cells)]
    if len(bits) == len(table.places) == 2 and bits == columns[:-1] and counts_up(bits[0].cells):
        return with_words(table._replace(columns=table.columns[1:]))  # an index, and words of one bit
    labels = () if table.has_words else filter(None, (bits, columns[:1], columns[-1:]))
    is_named = len(columns) < len(table.columns)
    for way in (*map(table.labelled_by, labels), table.by_rows()):
        words = way.label.cells if way.label else []
        are_plain = len(way.columns) in (1, 1 + way.has_words) and all(map(_may_weigh, way.columns))
        is_log = is_whole(words) and not is_message_count(len(words))  # whose lines are numbered
        is_numbered = is_named and way is table and _are_numbers(words) and not is_log
        is_shuffled = is_whole(words) and not (words[2:] and counts_up(words))
        are_labels = len(words) > 1 and (are_distinct_words(words) or is_shuffled or is_numbered)
        if are_labels and (is_named or are_plain):
            return way
    return None


def _may_weigh(column: Column) -> bool:
    has_word = any(are_words([cell]) or re.match(r"0\d", cell) for cell in column.cells)
    return not has_word and not counts_up(column.cells)


def read_weights(table: Table, k: int | None, field: str | None) -> Numbers:
    """The weights (2^k, 1) if labels or a header pick them, and otherwise all of its numbers."""
    table = with_words(table) or table.by_rows()
    table.warn_of_notes()
    for cells in (one.cells for one in table.columns if any(map(_COUNT.fullmatch, one.cells))):
        if marked := next(filter(_THOUSANDS.fullmatch, cells), None):
            place = table.places[cells.index(marked)]
            raise InputError(f"{place}: the mark in {marked} may part thousands or decimals. Drop it.")
    values = _weight_columns(table, field).numbers() if len(table.places) > 1 else table.numbers()
    labels = table.label.cells if table.label and len(values) > 1 else []
    if are_distinct_words(labels):
        words = [to_word(label) or "" for label in labels]
        check_k(k := len(words[0]))
        messages = [int(word, 2) for word in words]
    elif labels and not is_whole(labels) and _are_numbers(labels):
        messages = [int(label[:20]) for label in labels]
        if k is None or max(messages) >= 2**k:
            raise InputError(f"It numbers some messages, up to {max(messages)}. Give k, and count from 0.")
    else:
        return table.in_order(values)
    spread = np.zeros((2**k, values.shape[1]), values.dtype)
    spread[messages] = values
    return spread


def _are_numbers(labels: list[str]) -> bool:
    """And not words with a slip in them, or without their leading zeros."""
    words = sum(bool(to_word(label)) and len(label) > 1 for label in labels)
    return all(map(str.isdecimal, labels)) and 2 * words < len(labels) == len({*map(float, labels)})


@np.errstate(all="ignore")
def _weight_columns(table: Table, field: str | None) -> Table:
    """The one that the header picks, if it does."""
    if chosen := [one for one in table.columns if field and (one.name or "").lower() == field]:
        return table._replace(columns=chosen[:1])
    named = [one for one in table.columns if is_weight_name(one.name or "")]
    unread = [one.name for one in table.columns if one.name and stem(one.name) and one not in named]
    if unread and table.label:
        fate = "is not read" if named else "is read as weights"
        warn(f"Column {', '.join(unread[:6])} {fate}. To settle that, name the weights as prior_field.")
    if not named or not (table.label or named == table.columns):
        return table
    weights = np.abs(table._replace(columns=named).numbers())
    if np.ptp(weights / weights.sum(axis=0), axis=1).max() > _ROUNDING:
        listed = " and ".join(str(one.name) for one in named)
        raise InputError(f"Columns {listed} give different priors. Name one as prior_field.")
    return table._replace(columns=[min(named, key=lambda one: "".join(one.cells).isdecimal())])  # not counts
