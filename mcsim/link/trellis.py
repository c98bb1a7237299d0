"""Trellis codes: one table that slides along a payload of any length."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcsim.arrays import Floats, Ints
from mcsim.link.polar import interleaver
from mcsim.link.source import BitSource


def convolutional(generators: list[int]) -> Floats:
    """The table (2^(memory + 1), r) of signs. As in textbooks, a generator's top bit meets the newest bit."""
    length = max(generators).bit_length()
    taps = [int(f"{generator:0{length}b}"[::-1], 2) for generator in generators]
    return np.where(np.bitwise_count(np.arange(2**length)[:, None] & np.array(taps)) % 2, -1.0, 1.0)


@dataclass(frozen=True, eq=False)
class TrellisCode:
    """Step i sends the row of `table` whose bit j is payload bit i - j, counted round the end."""

    table: Floats  # (2^(memory + 1), r), of any scale
    n: int
    source: BitSource  # under which the mean power is 1
    is_interleaved: bool = False

    @property
    def k(self) -> int:
        return len(self.source.roles)

    @property
    def memory(self) -> int:
        return len(self.table).bit_length() - 2

    @cached_property
    def sources(self) -> Ints:
        """(n,) which of the r k values each coded symbol is: all in turn, and then an even choice."""
        values = self.k * self.table.shape[1]
        rounds, rest = divmod(self.n, values)
        order = np.append(np.tile(np.arange(values), rounds), np.arange(rest) * values // max(rest, 1))
        return order[interleaver(self.n)] if self.is_interleaved else order

    @property
    def repeats(self) -> Ints:
        """(k, r): how often each value is sent."""
        return np.bincount(self.sources, minlength=self.k * self.table.shape[1]).reshape(self.k, -1)

    @cached_property
    def row_priors(self) -> Floats:
        """(k, rows): the probability of each row at each step."""
        ages = np.arange(self.memory + 1)
        bits = np.arange(len(self.table))[:, None] >> ages & 1
        # Windows that do not wrap round the end differ only by their bits' roles.
        kinds = [self.source.roles[i - self.memory : i + 1] if i >= self.memory else i for i in range(self.k)]
        priors = {kind: self.source.chance((kinds.index(kind) - ages) % self.k, bits) for kind in set(kinds)}
        return np.array([priors[kind] for kind in kinds])

    @cached_property
    def mean_power(self) -> float:
        """Of `table` as it is, on a complex symbol."""
        return float(2 * np.sum(self.row_priors * self._row_energies) / self.n)

    @property
    def rows(self) -> Floats:
        """The table at a mean power of 1."""
        return np.asarray(self.table / np.sqrt(self.mean_power))

    @cached_property
    def peak_power(self) -> float:
        """Of the strongest word that is ever sent, by Viterbi's algorithm from each first state."""
        states = len(self.table) // 2
        energies = np.where(self.row_priors > 0, self._row_energies, -np.inf).astype(np.float32)
        best = np.where(np.eye(states), np.float32(0), -np.inf)
        for step in energies:
            best = (np.repeat(best, 2, axis=0) + step[:, None]).reshape(2, states, states).max(axis=0)
        return float(2 * best.diagonal().max() / self.n / self.mean_power)

    def has_duplicate(self, bits: Ints) -> bool:
        """Whether another word that the source can send has the very symbols of these bits (k,)."""
        states, own = len(self.table) // 2, self.table[self.windows(bits)]
        fits = ((self.table == own[:, None]) | (self.repeats[:, None] == 0)).all(axis=2) & (
            self.row_priors > 0
        )
        firsts, paths = np.arange(states), np.eye(states, dtype=np.float32)  # by last state and first
        for step in fits:
            paths = (
                (np.repeat(paths, 2, axis=0) * step[:, None]).reshape(2, states, -1).sum(axis=0).clip(max=2)
            )
            firsts, paths = firsts[is_alive := paths.any(axis=0)], paths[:, is_alive]
        return bool(paths[firsts, np.arange(len(firsts))].sum() > 1)

    def windows(self, bits: Ints) -> Ints:
        """The row (..., k) of each step, from bits (..., k)."""
        return np.asarray(sum(np.roll(bits, age, axis=-1) << age for age in range(self.memory + 1)))

    def encode(self, bits: Ints) -> Floats:
        """Real symbols (..., n) from bits (..., k)."""
        return self.rows[self.windows(bits)].reshape(*bits.shape[:-1], -1)[..., self.sources]

    @property
    def _row_energies(self) -> Floats:
        """(k, rows): what each step would send of each row."""
        return np.asarray(self.repeats @ self.table.T**2)
