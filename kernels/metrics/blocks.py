"""Where likelihoods and rules meet: log2(prior x likelihood / likelihood of silence) of every message."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mcsim.kernels.metrics.correlation import Blocks
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.functions import exp2
from mcsim.kernels.vectors.memory import Array, Index, buffer, variable
from mcsim.kernels.vectors.vector import (
    Vec,
    full,
    maximum,
    pairwise,
    scalar,
)

_BLOCK_BITS = 3
BLOCK = 1 << _BLOCK_BITS  # messages that are read from memory together


class Metrics(NamedTuple):
    messages: int
    dtype: np.dtype[Any]
    blocks: Blocks  # can be read once, which is when they are computed
    # A scale, and exp2(metric - scale) without a pass for the maximum.
    shortcut: tuple[Vec, Blocks] | None = None

    def map(self, change: Callable[[Index, Vec], Vec]) -> "Metrics":
        """With change(m, metric) in place of each."""
        blocks = ((m, [change(m + i, value) for i, value in enumerate(block)]) for m, block in self.blocks)
        return Metrics(self.messages, self.dtype, blocks)

    def stored(self, peaks: Array | None = None) -> tuple[Array, Vec]:
        """The metrics (2^k,) in memory, and the largest. `peaks` takes the largest of each BLOCK."""
        values = buffer(self.messages, dtype=self.dtype)
        top = variable(full(-np.inf, self.dtype))
        for first, block in self.blocks:
            for i, value in enumerate(block):
                values[first + i] = value
            for i in range(0, len(block), BLOCK):
                top[()] = maximum(peak := pairwise(maximum, block[i : i + BLOCK]), top[()])
                if peaks is not None:
                    peaks[first + i >> _BLOCK_BITS] = peak
        return values, top[()]

    def near_top(self, depth: Vec) -> tuple[Vec, Blocks]:
        """The largest metric, and exp2(metric - largest) of blocks within `depth` of it in any lane."""
        values, top, (near,) = self.in_bands([depth])
        return top, ((m, [exp2(values[m + i], less=top, rough=True) for i in range(BLOCK)]) for m in near)

    def in_bands(self, depths: Sequence[Vec]) -> tuple[Array, Vec, list[Iterator[Index]]]:
        """As `stored`; and for rising depths, the starts of the blocks that each is the first to reach."""
        peaks = buffer(self.messages // BLOCK, dtype=self.dtype)
        values, top = self.stored(peaks)
        # The blocks are listed first: a branch on each would be mispredicted too often.
        starts = buffer(len(depths), len(peaks) + 1, dtype=np.int64, wide=False)
        counts = buffer(len(depths), dtype=np.int64, wide=False)
        for band in range(len(depths)):
            counts[band] = scalar(0, np.int64)
        for block in loop(len(peaks)):
            reached = [0, *((peaks[block] > top - depth).any().astype(np.int64) for depth in depths)]
            for band in range(len(depths)):
                starts[band, counts[band]] = scalar(BLOCK, np.int64) * block
                counts[band] += reached[band + 1] - reached[band]

        def listed(band: int) -> Iterator[Index]:
            for place in loop(counts[band]):
                yield starts[band, place]

        return values, top, [listed(band) for band in range(len(depths))]


def block_size(messages: int) -> int:
    return messages if messages <= 2 * BLOCK else BLOCK


def each(like: Array, term: Callable[[Index], Vec]) -> Metrics:
    """term(m) for every index of an array."""
    size = block_size(len(like))
    blocks = ((m, [term(m + i) for i in range(size)]) for m in loop(len(like), step=size))
    return Metrics(len(like), like.dtype, blocks)


class Best(NamedTuple):
    message: Vec  # int32
    metric: Vec
    rest: Vec  # no less than the others' sum of 2^metric, over its own; or about 1 or more if that is
