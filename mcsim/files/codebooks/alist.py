"""MacKay's alist format for sparse matrices of bits.

After the two sizes come the two largest weights, each column's weight and each row's, and then where each
column and each row has its ones, counted from 1. Those lists may be padded with zeros.
"""

from collections.abc import Iterable, Sequence
from itertools import chain, islice

import numpy as np

from mcsim.errors import InputError
from mcsim.files.hints import check_n
from mcsim.files.source import Numbers
from mcsim.files.tabular.cells import CellRow
from mcsim.scenario import limits

_CURE = "Write the alist file again."


def is_alist(first: Sequence[CellRow]) -> bool:
    """Whether a text's first four rows have the widths that an alist's would."""
    widths = [str(len(row.cells)) for row in first]
    return len(first) == 4 and widths[:2] == ["2", "2"] and widths[2:] == first[0].cells != ["2", "2"]


def read_alist(rows: Iterable[CellRow]) -> Numbers:
    """The matrix (rows, columns) of bits."""
    lines = map(_whole_numbers, rows)
    if len(sizes := next(lines)) != 2 or not all(sizes):
        raise InputError(f"A binary alist starts with its two sizes, not with {sizes[:4]}. {_CURE}")
    width, height = sizes
    check_n(max(sizes) if max(sizes) > 2**limits.MAX_K else min(sizes))
    most = min(2 * (width + 1) * (height + 1), limits.MAX_N_UNASKED**2)
    if len(numbers := list(islice(chain.from_iterable(lines), most + 1))) > most:
        raise InputError(f"It holds more numbers than a sparse {height} x {width} matrix has. {_CURE}")
    weights = numbers[2 : 2 + width + height]
    places = [number - 1 for number in numbers[2 + width + height :] if number]
    ones = sum(weights[:width])
    if len(weights) < width + height or len(places) not in (ones, sum(weights)):
        raise InputError(f"Its lists of ones do not match its weights, so it may be cut short. {_CURE}")
    matrix = _from_lists(weights[:width], places[:ones], height).T
    if places[ones:] and not np.array_equal(matrix, _from_lists(weights[width:], places[ones:], width)):
        raise InputError(f"Its lists by column and by row give different matrices. {_CURE}")
    return matrix


def _whole_numbers(row: CellRow) -> list[int]:
    cells = " ".join(row.cells).split()
    if odd := [cell for cell in cells if not cell.isdecimal() or len(cell) > 9]:
        raise InputError(f"Line {row.line}: {odd[0][:30]!r} is no size, weight or place. {_CURE}")
    return list(map(int, cells))


def _from_lists(weights: list[int], places: list[int], length: int) -> Numbers:
    """A row for each weight, with ones at that many of the places."""
    if max(places, default=0) >= length:
        raise InputError(f"It puts a one at place {max(places) + 1} of {length}. {_CURE}")
    matrix = np.zeros((len(weights), length), np.uint8)
    matrix[np.repeat(np.arange(len(weights)), weights), places] = 1
    if matrix.sum() != len(places):
        raise InputError(f"One of its lists names a place twice. {_CURE}")
    return matrix
