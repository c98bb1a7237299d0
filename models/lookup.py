"""The reduced look-up table: an output token depends only on its input token and on the set of the others."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, product

import numpy as np

from mcsim.arrays import Complexes, Floats, Ints
from mcsim.errors import InputError
from mcsim.link.codebook import Codebook


@dataclass(frozen=True)
class Layout:
    """How k bits and n symbols split into A `tokens`.

    The table has a row for each token and each sorted tuple of A - 1 others, in lexicographic order.

    >>> Layout(k=11, n=32, tokens=4).shape
    (960, 8)
    """

    k: int
    n: int
    tokens: int

    @property
    def token_bits(self) -> int:
        return math.ceil(self.k / self.tokens)

    @property
    def token_symbols(self) -> int:
        return math.ceil(self.n / self.tokens)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._rows), self.token_symbols

    @cached_property
    def index(self) -> Ints:
        """(2^k, A): the rows that make up each message's codeword."""
        padded = np.arange(2**self.k) << (self.tokens * self.token_bits - self.k)
        values = np.column_stack(np.unravel_index(padded, self.tokens * [2**self.token_bits]))
        return self._rows_of(values.tolist())

    @cached_property
    def own_tokens(self) -> Ints:
        """(rows,): each row's input token."""
        return np.array([own for own, _ in self._rows])

    @cached_property
    def sequences(self) -> Ints:
        """(sets, A): the rows of every sorted sequence of tokens."""
        return self._rows_of([list(s) for s in combinations_with_replacement(self._values, self.tokens)])

    @cached_property
    def places(self) -> Ints:
        """(rows,): where each row first is in the flattened `sequences`."""
        return np.unique(self.sequences, return_index=True)[1]

    def reduce(self, codebook: Codebook) -> Floats:
        """The table (rows, n / A) of a codebook with this symmetry. Rows that no message uses are zero."""
        self.check_reducible()
        rows = codebook.codewords.view(np.float64)
        if rows.shape == (2**self.k, self.n):
            table = np.zeros(self.shape)
            table[self.index] = rows.reshape(2**self.k, self.tokens, -1)
            if np.allclose(self.expand(table), codebook.codewords, rtol=0, atol=1e-4):
                return table
        raise InputError(f"The codebook lacks the symmetry of {self}. Give the layout it was trained with.")

    def expand(self, table: Floats) -> Complexes:
        """The codewords (2^k, n/2) that a reduced table stands for."""
        return table[self.index].reshape(2**self.k, self.n).view(np.complex128)

    def check_reducible(self) -> None:
        """Cutting the last token short would tie each codeword's norm to the order of its tokens."""
        if self.n % self.tokens:
            raise InputError(f"A look-up table needs tokens to divide n = {self.n}. Change tokens.")

    @property
    def _values(self) -> range:
        return range(2**self.token_bits)

    @cached_property
    def _rows(self) -> dict[tuple[int, tuple[int, ...]], int]:
        others = combinations_with_replacement(self._values, self.tokens - 1)
        return {key: row for row, key in enumerate(product(self._values, others))}

    def _rows_of(self, sequences: list[list[int]]) -> Ints:
        return np.array(
            [
                [self._rows[own, tuple(sorted(s[:i] + s[i + 1 :]))] for i, own in enumerate(s)]
                for s in sequences
            ]
        )
