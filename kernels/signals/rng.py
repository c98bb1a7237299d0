"""Counter-based random numbers: a trial's draws depend on the key and its own number alone.

Philox4x32-10 turns (key, trial) into 128 bits. They seed xoshiro128++, which gives the trial's words
at a third of Philox's cost. A change to any draw must raise `mcsim.engine.stream.STREAM_VERSION`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcsim.kernels.vectors.emit import has
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.functions import half_circle, log2
from mcsim.kernels.vectors.memory import Array, buffer, variable
from mcsim.kernels.vectors.vector import Complex, Vec, fma, intrinsic, where


def philox(counter: Sequence[Vec], key: Sequence[Vec]) -> list[Vec]:
    """Philox4x32-10 (Salmon et al., 2011) of four uint32 words under two."""
    # Words sit in 64-bit lanes, where the CPU's widening multiply wants them; upper halves are junk.
    words, keys = ([word.astype(np.uint64) for word in part] for part in (counter, key))
    if has("avx512f"):
        words = _rounds(*words, *keys)
    else:  # half the lanes at a time fit the registers
        halves = zip(*(word.broadcast().split() for word in words), strict=True)
        words = list(map(Vec.join, *(_rounds(*half, *keys) for half in halves)))
    return [word.astype(np.uint32) for word in words]


def _rounds(*state: Vec) -> list[Vec]:
    a, b, c, d, k0, k1 = state
    for _ in range(10):
        p, q = (a & 0xFFFFFFFF) * 0xD2511F53, (c & 0xFFFFFFFF) * 0xCD9E8D57
        a, b, c, d = (q >> 32) ^ b ^ k0, q, (p >> 32) ^ d ^ k1, p
        k0, k1 = k0 + 0x9E3779B9, k1 + 0xBB67AE85
    return [a, b, c, d]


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

    def normals(self, count: int) -> Array:
        """CN(0, 1) (count,) in float32, by Box-Muller. Radii take 43 bits, so the tail runs to 7.8 sigma.

        Each stage has a loop of its own: a CPU overlaps the turns of a short loop, but not of a long one.
        """
        signs, values = buffer(count, dtype=np.int32), buffer(count, dtype=np.float32, is_complex=True)
        for i in loop(count):
            first, second = self.word().view(np.int32), self.word().view(np.int32)
            fine = fma((second & 0xFFF).astype(np.float32), 2.0**-43, 2.0**-44)
            uniform = fma((first & 0x7FFFFFFF).astype(np.float32), 2.0**-31, fine)
            signs[i] = first & -(2**31)
            values[i] = Complex(uniform, ((second & -0x1000) | 0x800).astype(np.float32) * 2.0**-31)
        for i in loop(count):
            values.parts()[2 * i] = log2(values[i].re) * -np.log(2)
        for i in loop(count):
            radius = intrinsic("sqrt", values[i].re).view(np.int32) ^ signs[i]
            values[i] = half_circle(values[i].im) * radius.view(np.float32)
        return values


def _rotate(word: Vec, bits: int) -> Vec:
    return intrinsic("fshl", word, word, bits)


class Alias(NamedTuple):
    """Walker's alias table: a draw from any distribution over 2^k values in two look-ups."""

    keep: Array  # (2^k,) uint32: a slot stands for itself when a random word is below this
    other: Array  # (2^k,) int32: what it stands for otherwise

    def draw(self, rng: Stream) -> Vec:
        slot = (rng.word() >> 33 - len(self.keep).bit_length()).view(np.int32)
        return where(rng.word() < self.keep.gather(slot), slot, self.other.gather(slot))
