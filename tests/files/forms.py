"""Small codes, and writers of the forms that people keep them in."""

import numpy as np
import openpyxl

from mcsim.link.codebook import Codebook
from mcsim.link.prior import message_bits

_PARITY = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0], [1, 1, 1]])
G74, H74 = np.hstack([np.eye(4, dtype=int), _PARITY]), np.hstack([_PARITY.T, np.eye(3, dtype=int)])
G84 = np.column_stack([G74, G74.sum(axis=1) % 2])


def words(generator):
    return message_bits(len(generator)) @ generator % 2


def coded(generator):
    return Codebook.from_bits(words(generator))


def assert_same(codebook, expected):
    assert (codebook.k, codebook.n) == (expected.k, expected.n)
    np.testing.assert_allclose(codebook.codewords, expected.codewords, atol=1e-6)
    np.testing.assert_allclose(*(one.powers / one.powers.mean() for one in (codebook, expected)), atol=1e-6)


def text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def alist(matrix, padded=True):
    sides = [[[*np.flatnonzero(line) + 1] for line in lines] for lines in (matrix.T, matrix)]
    most = [max(map(len, side)) for side in sides]
    lists = [
        places + [0] * (size - len(places)) * padded
        for side, size in zip(sides, most, strict=True)
        for places in side
    ]
    return text([matrix.shape[::-1], most, *([*map(len, side)] for side in sides), *lists], " ")


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()  # its first sheet stays empty
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows.tolist() if isinstance(rows, np.ndarray) else rows:
            sheet.append(row)
    book.save(path)
    return path
