"""The dimensions on which one antenna's samples are drawn: the whole grid, or just those that matter.

Where every message's symbols on some resource elements are one number times a fixed pattern, a receiver
reads no more of those elements than their projection on its modes times that pattern. White noise stays
white there, so the projection is a shorter grid of the same kind.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Complexes, Floats, Ints
from mcsim.link.link import Link, two_mixes

_WORTHWHILE = 12  # dimensions: to save no more, the grid is left as it is
_NEGLIGIBLE = 1e-7  # of the strongest mode's norm


class Classes(NamedTuple):
    """The data elements that stand for all the others. A link's spans at several SNRs mostly share them."""

    link: Link
    firsts: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Span:
    """L dimensions, data first and then DMRS."""

    link: Link
    elements: Ints  # (data,) the resource element whose symbol each carries
    pilots: Complexes  # (L - data,)
    # How modes are projected, unless the span is the grid: each element's row (N, r) and weight (N, r) in
    # up to r sums. Row L takes what is dropped.
    projection: tuple[Ints, Complexes] | None = None
    pattern: Complexes | None = None  # (N,) each element's multiple of its class's symbol

    @classmethod
    def whole(cls, link: Link) -> Self:
        return cls(link, np.arange(link.grid.data), link.grid.pilots)

    @classmethod
    def read_by(cls, link: Link, modes: Complexes, *, every_pilot: bool) -> Self:
        """All that a receiver with these modes (N, r) reads. A noise estimate reads `every_pilot`."""
        grid = link.grid
        firsts, classes, pattern = _proportional(link)
        of_pilots = len(firsts) + np.arange(len(grid.pilots)) * every_pilot
        classes, pattern = np.append(classes, of_pilots), np.append(pattern, grid.pilots)
        basis, kept = _orthonormal(pattern[:, None] * modes, classes)
        size, data = int(kept.sum()), kept[: len(firsts)].sum(axis=1)
        if size >= len(classes) - _WORTHWHILE:
            return cls.whole(link)
        rows = np.where(kept, np.cumsum(kept).reshape(kept.shape) - 1, size)
        projection = rows[classes], basis.conj() * pattern[:, None]
        return cls(link, np.repeat(firsts, data), np.ones(size - data.sum(), complex), projection, pattern)

    @property
    def data(self) -> int:
        return len(self.elements)

    @cached_property
    def codewords(self) -> Complexes:
        """(2^k, data), at unit power."""
        return self.link.data if self.projection is None else self.link.data.take(self.elements, axis=1)

    @cached_property
    def moduli(self) -> Floats:
        """(2^k, data) the codewords' squared magnitudes."""
        return np.abs(self.codewords) ** 2

    @cached_property
    def starts(self) -> Ints:
        """(classes + 1,) where each run of dimensions with one symbol begins, and where the last ends."""
        return np.flatnonzero(np.diff(self.elements, prepend=-1, append=-1))

    @property
    def classes(self) -> Classes:
        return Classes(self.link, tuple(self.elements[self.starts[:-1]].tolist()))

    @property
    def symbols(self) -> Complexes:
        """(2^k, L), powers included."""
        return self.link.powered(self.codewords, self.pilots)

    def project(self, modes: Complexes) -> Complexes:
        """Modes (N, any) of the grid, as modes (L, any) of the span."""
        if self.projection is None:
            return modes
        projected = np.zeros((self.data + len(self.pilots) + 1, modes.shape[1]), complex)
        for rows, weights in zip(*(part.T for part in self.projection), strict=True):
            np.add.at(projected, rows, weights[:, None] * modes)
        return projected[:-1]

    def of_samples(self, samples: Complexes) -> Complexes:
        """Samples (N, any) of the grid, as samples (L, any) of the span."""
        if self.pattern is None:
            return samples
        return self.project(samples / np.where(self.pattern == 0, 1, self.pattern)[:, None])


@lru_cache(8)
def _proportional(link: Link) -> tuple[Ints, Ints, Complexes]:
    """Classes of data elements: the first of each, each element's class, and its multiple of the first."""
    # Two arbitrary mixes of the messages have the same ratio just where columns are proportional.
    scales, others = two_mixes(len(link.data)) @ link.data
    empty = np.abs(scales) < 1e-9
    ratios = np.where(empty, 0, others / np.where(empty, 1, scales)).round(8)
    _, firsts, classes = np.unique(ratios, return_index=True, return_inverse=True)
    firsts, classes = np.sort(firsts), np.argsort(np.argsort(firsts))[classes]
    return firsts, classes, np.where(empty, 0, scales / np.where(empty, 1, scales[firsts][classes]))


def _orthonormal(columns: Complexes, classes: Ints) -> tuple[Complexes, NDArray[np.bool_]]:
    """Gram-Schmidt within each class of rows: the basis (N, r), and which columns each class keeps.

    Unlike singular vectors, it gives the same basis on every machine.
    """
    order = np.argsort(classes, kind="stable")
    starts = np.flatnonzero(np.diff(classes[order], prepend=-1))
    owner = classes[order]
    basis = columns[order]
    kept = np.zeros((len(starts), columns.shape[1]), bool)
    floor = _NEGLIGIBLE * np.linalg.norm(columns, axis=0).max()
    for j in range(columns.shape[1]):
        for _ in range(2):  # a second pass removes what rounding left
            overlaps = np.add.reduceat(basis[:, :j].conj() * basis[:, j, None], starts)
            basis[:, j] -= np.sum(basis[:, :j] * overlaps[owner], axis=1)
        norms = np.sqrt(np.add.reduceat(np.abs(basis[:, j]) ** 2, starts))
        kept[:, j] = norms > floor
        basis[:, j] *= (kept[:, j] / np.maximum(norms, floor))[owner]
    return basis[np.argsort(order)], kept
