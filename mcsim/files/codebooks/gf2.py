"""Linear algebra on matrices of bits."""

from collections.abc import Iterator

import numpy as np

from mcsim.arrays import Ints
from mcsim.files.hints import is_message_count
from mcsim.files.source import Numbers


def _sums(matrix: Numbers) -> Iterator[int]:
    """For each row, as a mask of rows: it and the independent earlier ones that it is the sum of, or 0."""
    pivots: dict[int, tuple[int, int]] = {}
    for i, packed in enumerate(np.packbits(matrix != 0, axis=1)):
        word, rows = int.from_bytes(packed.tobytes()), 1 << i
        while pivot := pivots.get(word.bit_length()):
            word, rows = word ^ pivot[0], rows ^ pivot[1]
        if word:
            pivots[word.bit_length()] = word, rows
        yield 0 if word else rows


def independent_rows(matrix: Numbers) -> list[int]:
    """The rows that are no sum of earlier ones."""
    return [i for i, rows in enumerate(_sums(matrix)) if not rows]


def rank(matrix: Numbers) -> int:
    return len(independent_rows(matrix))


def null_space(checks: Numbers) -> Ints:
    """The generator (k, n) of the words that pass `checks` (m, n), systematic in the earliest places."""
    n = checks.shape[1]
    words = [list(f"{columns:0{n}b}") for columns in _sums(checks.T[::-1]) if columns]
    return np.array(words[::-1], np.int64).reshape(-1, n)


def lists_a_linear_code(matrix: Numbers) -> bool:
    """Whether the rows are all 2^k words of a linear code, as a table's are and a generator's are not."""
    return is_message_count(len(matrix)) and not matrix.any(axis=1).all() and 2 ** rank(matrix) <= len(matrix)


def is_surely_a_table(matrix: Numbers) -> bool:
    """The same, unless the rows pass no check and some repeat, as the columns of a long generator do."""
    if not lists_a_linear_code(matrix):
        return False
    return rank(matrix) < matrix.shape[1] or len(np.unique(matrix, axis=0)) == len(matrix)
