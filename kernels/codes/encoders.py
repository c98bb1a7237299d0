"""From random numbers to bits (k,), which are int32, and from bits to real coded symbols (n,)."""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.signals.rng import Stream
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.memory import Array, buffer, filled, variable
from mcsim.kernels.vectors.vector import full, where

SIGN = -(2**31)


class MarkovSource(NamedTuple):
    odds: Array  # (k, 2) int32: 2^30 times the probability of 1, after a NACK and after an ACK
    is_harq: Array  # (k,) int32

    def draw(self, rng: Stream) -> Array:
        bits, last = buffer(len(self.odds), dtype=np.int32), variable(full(0, np.int32))
        for j in loop(len(bits)):
            odds = where(last[()] > 0, self.odds[j, 1], self.odds[j, 0])
            bits[j] = ((rng.word() >> 2).view(np.int32) < odds).astype(np.int32)
            last[()] = where(self.is_harq[j] > 0, bits[j], last[()])
        return bits


class LinearEncoder(NamedTuple):
    generator: Array  # (k, words) int32: each row's bits, 32 to a word from the lowest up
    sources: Array  # (n,) int32: the bit that each symbol sends

    def encode(self, bits: Array) -> Array:
        words = filled(0, self.generator.shape[1], dtype=np.int32)
        for j in loop(len(bits)):
            chosen = -bits[j]
            for w in range(len(words)):
                words[w] ^= chosen & self.generator[j, w]
        stored, x = buffer(len(words), dtype=np.int32), buffer(len(self.sources), dtype=np.float32)
        for w in range(len(words)):
            stored[w] = words[w]
        size = full(0.5**0.5, np.float32).view(np.int32)
        for t in loop(len(x)):
            source = self.sources[t]
            x[t] = (size | stored[source >> 5] << 31 - (source & 31) & SIGN).view(np.float32)
        return x


class TrellisEncoder(NamedTuple):
    columns: Array  # (r, rows) float32
    sources: Array  # (n,) int32: the value that each symbol sends, as r step + column

    def encode(self, bits: Array) -> Array:
        outputs, rows = self.columns.shape
        row, values = variable(full(0, np.int32)), buffer(len(bits), outputs, dtype=np.float32)
        memory = rows.bit_length() - 2
        for age in range(memory, 0, -1):
            row[()] = row[()] << 1 | bits[-age % len(bits)]
        for step in loop(len(bits)):
            row[()] = (row[()] << 1 | bits[step]) & rows - 1
            for column in loop(outputs):
                values[step, column] = self.columns[column].gather(row[()])
        x = buffer(len(self.sources), dtype=np.float32)
        for t in loop(len(x)):
            x[t] = values.reshape(values.size)[self.sources[t]]
        return x
