"""Linear algebra on matrices of bits."""

import numpy as np

from mcsim.arrays import Ints
from mcsim.files.hints import is_message_count
from mcsim.files.source import Numbers


def independent_rows(matrix: Numbers) -> list[int]:
    """The rows that are no sum of earlier ones."""
    pivots: dict[int, int] = {}
    rows = []
    for i, packed in enumerate(np.packbits(matrix != 0, axis=1)):
        word = int.from_bytes(packed.tobytes())
        while word.bit_length() in pivots:
            word ^= pivots[word.bit_length()]
        if word:
            pivots[word.bit_length()] = word
            rows.append(i)
    return rows


def rank(matrix: Numbers) -> int:
    return len(independent_rows(matrix))


def null_space(checks: Numbers) -> Ints:
    """The generator (k, n) of the words that pass `checks` (m, n), systematic in the earliest places."""
    rest = checks[independent_rows(checks)] != 0
    parity = list[int]()
    # Parity bits take the last places that can hold them, which leaves the first to the message.
    for column in reversed(range(rest.shape[1])):
        done = len(parity)
        if len(able := done + np.flatnonzero(rest[done:, column])):
            rest[[done, able[0]]] = rest[[able[0], done]]
            rest[rest[:, column] & (np.arange(len(rest)) != done)] ^= rest[done]
            parity.append(column)
    message = np.setdiff1d(np.arange(rest.shape[1]), parity)
    generator = np.zeros((len(message), rest.shape[1]), np.int64)
    generator[np.arange(len(message)), message] = 1
    generator[:, parity] = rest[:, message].T
    return generator


def lists_a_linear_code(matrix: Numbers) -> bool:
    """Whether the rows are all 2^k words of a linear code, as a table's are and a generator's are not."""
    return is_message_count(len(matrix)) and not matrix.any(axis=1).all() and 2 ** rank(matrix) <= len(matrix)


def is_surely_a_table(matrix: Numbers) -> bool:
    """The same, unless the rows pass no check and some repeat, as the columns of a long generator do."""
    return lists_a_linear_code(matrix) and (
        rank(matrix) < matrix.shape[1] or len(np.unique(matrix, axis=0)) == len(matrix)
    )
