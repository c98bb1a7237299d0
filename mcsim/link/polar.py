"""NR's polar code for UCI of 12 bits or more (TS 38.212, 6.3.1.2 to 6.3.1.4, 5.3.1 and 5.4.1).

polar.json holds tables 5.3.1.2-1 and 5.4.1.1-1. Up to 256 bits there is no segmentation.
"""

import json
import math
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files

import numpy as np

from mcsim.arrays import Floats, Ints
from mcsim.errors import InputError

PARITY_PERIOD = 5  # a parity-check bit adds up the earlier bits whose places it equals, modulo this
_CRC6, _CRC11 = 0b1100001, 0b111000100001
_LONGEST_WITH_CRC6 = 19
_SHORTEST, _LONGEST = 32, 1024


@dataclass(frozen=True)
class PolarCode:
    """k payload bits in n coded bits."""

    k: int
    n: int

    def __post_init__(self) -> None:
        if self.n < (least := self.k + self.crc_bits + self._parity_bits):
            raise InputError(
                f"With its checks, k = {self.k} needs n = {least} or more, not {self.n}. Give it more room."
            )

    @property
    def crc_bits(self) -> int:
        return self._polynomial.bit_length() - 1

    @cached_property
    def size(self) -> int:
        """N, the length before rate matching."""
        bits = self.k + self.crc_bits
        above = 1 << (self.n - 1).bit_length()
        is_just_over = 16 * self.n <= 9 * above and 16 * bits < 9 * self.n
        return max(min(above >> is_just_over, 1 << (8 * bits - 1).bit_length(), _LONGEST), _SHORTEST)

    @cached_property
    def sources(self) -> Ints:
        """(n,) which of the N bits each coded bit is."""
        return self._selected[interleaver(self.n)]

    @property
    def shortened(self) -> Ints:
        """Those of the N bits that are not sent since they are 0."""
        return self._sub_blocks[self.n :] if not self._is_punctured else np.empty(0, int)

    @cached_property
    def parity_places(self) -> Ints:
        """Among the N inputs of the transform."""
        lightest = int(self._parity_bits > 0 and self.n - self.k - self.crc_bits + 3 > 192)
        by_weight = sorted(self._unfrozen[self._parity_bits :][::-1].tolist(), key=int.bit_count)
        return np.array([*self._unfrozen[: self._parity_bits - lightest], *by_weight[:lightest]], int)

    @cached_property
    def places(self) -> Ints:
        """Of the payload bits and then the CRC's, among those inputs."""
        return np.setdiff1d(self._unfrozen, self.parity_places)

    @cached_property
    def checks(self) -> Ints:
        """What each of those bits adds to the CRC's remainder, which is 0 for a sound word."""
        remainders = [1]
        for _ in range(self.k + self.crc_bits - 1):
            doubled = remainders[-1] << 1
            remainders.append(doubled ^ self._polynomial * (doubled >> self.crc_bits))
        return np.array(remainders[::-1])

    @cached_property
    def generator(self) -> Ints:
        """(k, N): each payload bit's word before rate matching."""
        crc = self.checks[: self.k, None] >> np.arange(self.crc_bits)[::-1] & 1
        bits = np.zeros((self.k, self.size), int)
        bits[:, self.places] = np.hstack([np.eye(self.k, dtype=int), crc])
        for place in self.parity_places:
            earlier = self.places[
                (self.places < place) & (self.places % PARITY_PERIOD == place % PARITY_PERIOD)
            ]
            bits[:, place] = bits[:, earlier].sum(axis=1) % 2
        for layer in range(self.size.bit_length() - 1):
            halves = bits.reshape(self.k, -1, 2, 1 << layer)
            halves[:, :, 0] ^= halves[:, :, 1]
        return bits

    def encode(self, bits: Ints) -> Floats:
        """Real symbols (..., n) from bits (..., k), at a power of 1/2 each."""
        coded = bits.astype(np.float32) @ self.generator.astype(np.float32) % 2
        return np.asarray((1 - 2.0 * coded[..., self.sources].astype(np.float64)) / np.sqrt(2))

    @property
    def _polynomial(self) -> int:
        return _CRC6 if self.k <= _LONGEST_WITH_CRC6 else _CRC11

    @property
    def _parity_bits(self) -> int:
        return 3 if self.k <= _LONGEST_WITH_CRC6 else 0

    @property
    def _is_punctured(self) -> bool:
        return self.n < self.size and 16 * (self.k + self.crc_bits) <= 7 * self.n

    @property
    def _sub_blocks(self) -> Ints:
        return np.arange(self.size).reshape(_SHORTEST, -1)[_tables()["sub_blocks"]].ravel()

    @property
    def _selected(self) -> Ints:
        return self._sub_blocks[-self.n :] if self._is_punctured else np.resize(self._sub_blocks, self.n)

    @cached_property
    def _unfrozen(self) -> Ints:
        """The least reliable first."""
        usable = np.isin(np.arange(self.size), self._selected)
        if self._is_punctured:
            is_mild = 4 * self.n >= 3 * self.size
            usable[
                : math.ceil(3 * self.size / 4 - self.n / 2 if is_mild else 9 * self.size / 16 - self.n / 4)
            ] = False
        order = [place for place in _tables()["reliability"] if place < self.size and usable[place]]
        return np.array(order[-(self.k + self.crc_bits + self._parity_bits) :])


def interleaver(n: int) -> Ints:
    """(n,) the triangular one of 5.4.1.3: written by rows, and read by columns."""
    side = math.ceil((math.sqrt(8 * n + 1) - 1) / 2)
    columns = np.concatenate([np.arange(side - row) for row in range(side)])[:n]
    return np.argsort(columns, kind="stable")


@cache
def _tables() -> dict[str, list[int]]:
    return dict(json.loads(files(__package__).joinpath("polar.json").read_text()))
