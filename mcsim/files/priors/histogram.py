"""Tables of a prior by word, which may leave out the words which never occur."""

import re

import numpy as np

from mcsim.errors import InputError
from mcsim.files.hints import check_k, is_bits
from mcsim.files.source import Numbers
from mcsim.files.tabular.cells import CellRow, counts_up, to_number
from mcsim.files.tabular.labels import is_index_name, is_spelt_bit, message_order, to_word, without_notes


def read_tally(rows: list[CellRow], k: int | None) -> Numbers | None:
    """The weights (2^k,) in pairs of a word and a number. None for other tables."""
    table = [_with_word_joined(row.cells) for row in without_notes(rows)]
    if len(table) > 1 and len(table[-1]) == len(table[-2]) > 2 and all(map(to_word, table[-2])):
        return _from_pairs([], list(zip(*table[-2:], strict=True)), k) if _is_flat(table) else None
    start = next((i for i, cells in enumerate(table) if _is_entry(cells)), len(table))
    names, body = table[start - 1] if start else [], table[start:]
    if {len(cells) for cells in body} == {3} and counts_up([cells[0] for cells in body]):
        names, body = names[-2:], [cells[1:] for cells in body]
    if len(body) < 2 or {len(cells) for cells in body} != {2}:
        return None
    if start:
        _refuse_lost_weight(rows[start - 1].line, names, body)
    return _from_pairs(names, [(first, second) for first, second in body], k)


def from_bit_columns(values: Numbers) -> Numbers:
    """The weights (2^k,) in rows (words, k + 1) of a word's bits and its weight. Else the same values."""
    bits, weights = values[:, :-1], values[:, -1]
    if bits.shape[1] < 2 or not is_bits(bits) or is_bits(weights) or len(np.unique(bits, axis=0)) < len(bits):
        return values
    check_k(k := bits.shape[1])
    return _spread((bits.real @ 2 ** np.arange(k)[::-1]).astype(int).tolist(), weights, k)


def _with_word_joined(cells: list[str]) -> list[str]:
    """ACK, NACK, 5 as two cells."""
    *bits, last = cells
    is_split = bits and all(map(is_spelt_bit, bits)) and to_number(last) is not None
    return [" ".join(bits), last] if is_split else cells


def _is_flat(table: list[list[str]]) -> bool:
    """Whether the last two rows are the whole table, with its words across the top."""
    return not any(map(_is_entry, table[:-2])) and len(to_word(table[-2][0]) or "") > 1


def _is_entry(cells: list[str]) -> bool:
    """Whether a row has a weight, and so is no title or header. A slip in its word must not hide it."""
    is_unnamed = not cells[0] or cells == ["0", "1"]  # as pandas heads its columns
    return len(cells) > 1 and not is_unnamed and any(to_number(cell) is not None for cell in cells[-2:])


def _refuse_lost_weight(line: int, names: list[str], body: list[list[str]]) -> None:
    """A first row whose weight is missing or is no number must not pass for a header."""
    for column in zip(*body, strict=True):
        words = [to_word(cell) or "" for cell in column]
        for word in filter(None, map(to_word, names)):
            if (
                len(set(words)) == len(words)
                and {*map(len, words)} == {len(word)} != {1}
                and word not in words
            ):
                raise InputError(f"Line {line} has a word, but no plain number for it. Mend it.")


def _from_pairs(names: list[str], pairs: list[tuple[str, str]], k: int | None) -> Numbers | None:
    columns = [[pair[i] for pair in pairs] for i in (0, 1)]
    is_complete = [message_order(column) is not None for column in columns]
    for i, labels in enumerate(columns):
        weights = [None if re.match(r"0\d", cell) else to_number(cell) for cell in columns[1 - i]]
        if None in weights or is_complete[1 - i] or len(set(labels)) < len(labels):
            continue
        words = [to_word(label) or "" for label in labels]
        if all(words) and len(set(words)) == len(words) and {*map(len, words)} == {len(words[0])}:
            check_k(len(words[0]))
            return _spread([int(word, 2) for word in words], np.array(weights), len(words[0]))
        is_numbered = len(names) == 2 and is_index_name(names[i]) and all(map(str.isdecimal, labels))
        if is_numbered and not is_complete[i]:
            return _from_numbers(labels, np.array(weights), k)
    return None


def _from_numbers(labels: list[str], weights: Numbers, k: int | None) -> Numbers | None:
    """Messages by their numbers, which do not show k."""
    if 2 * sum(bool(to_word(label)) and len(label) > 1 for label in labels) >= len(labels):
        return None  # words with a slip in them, or without their leading zeros
    if k is None:
        raise InputError(
            "The table numbers some of the messages, which does not show how many there are. Give k."
        )
    messages = [int(label[:20]) for label in labels]
    if max(messages) >= 2**k:
        raise InputError(f"Message {max(messages)} is past the last of k = {k} bits. Count them from 0.")
    return _spread(messages, weights, k)


def _spread(messages: list[int], weights: Numbers, k: int) -> Numbers:
    spread = np.zeros(2**k, weights.dtype)
    np.add.at(spread, messages, weights)
    return spread
