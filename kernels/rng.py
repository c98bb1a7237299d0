"""Counter-based random numbers: a trial's draws depend on the key and its own number alone.

Philox4x32-10 turns (key, trial) into 128 bits. They seed xoshiro128++, which gives the trial's words
at a third of Philox's cost. A change to any draw must raise `mcsim.engine.stream.STREAM_VERSION`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcsim.kernels.functions import half_circle, log2
from mcsim.kernels.memory import Array, Table, variable
from mcsim.kernels.vector import Complex, Vec, fma, intrinsic, where


def philox(counter: Sequence[Vec], key: Sequence[Vec]) -> list[Vec]:
    """Philox4x32-10 (Salmon et al., 2011) of four uint32 words under two."""
    # Words sit in 64-bit lanes, where the CPU's widening multiply wants them; upper halves are junk.
    a, b, c, d = (word.astype(np.uint64) for word in counter)
    k0, k1 = (word.astype(np.uint64) for word in key)
    for _ in range(10):
        p, q = (a & 0xFFFFFFFF) * 0xD2511F53, (c & 0xFFFFFFFF) * 0xCD9E8D57
        a, b, c, d = (q >> 32) ^ b ^ k0, q, (p >> 32) ^ d ^ k1, p
        k0, k1 = k0 + 0x9E3779B9, k1 + 0xBB67AE85
    return [word.astype(np.uint32) for word in (a, b, c, d)]


class Stream:
    """The random numbers of a vector of trials. `key` is four uint32 words."""

    def __init__(self, key: Array, trial: Vec) -> None:
        counter = trial.astype(np.uint32), (trial >> 32).astype(np.uint32), key[2], key[3]
        self._state = [variable(word) for word in philox(counter, (key[0], key[1]))]

    def word(self) -> Vec:
        """32 random bits."""
        a, b, c, d = (cell[()] for cell in self._state)
        following = a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << 9), _rotate(d ^ b, 11)
        for cell, value in zip(self._state, following, strict=True):
            cell[()] = value
        result: Vec = _rotate(a + d, 7) + a
        return result

    def uniform(self) -> Vec:
        """A float32 in (0, 1)."""
        return ((self.word() >> 8) | 1).view(np.int32).astype(np.float32) * 2.0**-24

    def normal(self) -> Complex:
        """CN(0, 1) in float32, by Box-Muller. The radius takes 43 bits, so the tail runs to 7.8 sigma."""
        first, second = self.word().view(np.int32), self.word().view(np.int32)
        fine = fma((second & 0xFFF).astype(np.float32), 2.0**-43, 2.0**-44)
        uniform = fma((first & 0x7FFFFFFF).astype(np.float32), 2.0**-31, fine)
        radius = intrinsic("sqrt", log2(uniform) * -np.log(2))
        direction = half_circle(((second & -0x1000) | 0x800).astype(np.float32) * 2.0**-31)
        return direction * (radius.view(np.int32) ^ (first & -(2**31))).view(np.float32)


def _rotate(word: Vec, bits: int) -> Vec:
    return intrinsic("fshl", word, word, bits)


class Alias(NamedTuple):
    """Walker's alias table: a draw from any distribution over 2^k values in two look-ups."""

    keep: Table  # (2^k,) uint32: a slot stands for itself when a random word is below this
    other: Table  # (2^k,) int32: what it stands for otherwise

    def draw(self, rng: Stream) -> Vec:
        slot = (rng.word() >> 33 - len(self.keep).bit_length()).view(np.int32)
        return where(rng.word() < self.keep.gather(slot), slot, self.other.gather(slot))
