"""Which trials share a vector. A trial's random numbers follow from its own number, so any order will do."""

from collections.abc import Iterator

import numpy as np

from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.memory import Index, as_int32, buffer
from mcsim.kernels.vectors.vector import LANES, Vec, lane_numbers, minimum, scalar

ROUND = 4096  # trials that are put in another order together

Batches = Iterator[tuple[Vec, Vec]]  # the trials' numbers, and the lanes that hold one


def in_order(first: Vec, count: Vec) -> Batches:
    return ((numbers_of(first, batch), wanted) for batch, wanted in batches_of(count))


def rounds(first: Vec, count: Vec) -> Iterator[tuple[Vec, Vec]]:
    """The first number and the count of each."""
    for done in loop(count, step=ROUND):
        yield first + done, minimum(count - done, ROUND)


def batches_of(count: Vec) -> Iterator[tuple[Index, Vec]]:
    """Each batch of so many trials, and the lanes that hold one."""
    for batch in loop((count + LANES - 1) // LANES):
        yield batch, lane_numbers(np.int32) < (count - batch * LANES).astype(np.int32)


def numbers_of(first: Vec, batch: Index) -> Vec:
    return first + batch * LANES + lane_numbers(np.int64)


class Queue:
    """Some of a round's trials, to be packed into full batches."""

    def __init__(self) -> None:
        self._places = buffer(ROUND + LANES, dtype=np.int32, wide=False)
        self._length = buffer(dtype=np.int64, wide=False)
        self._length[()] = scalar(0, np.int64)

    @property
    def length(self) -> Vec:
        length: Vec = self._length[()]
        return length

    def add(self, batch: Index, chosen: Vec) -> None:
        """The lanes of a batch where `chosen`, which is int32, is 1."""
        flags = buffer(LANES, dtype=np.int32, wide=False)
        flags.vectors()[()] = chosen
        for lane in loop(LANES):
            self._places[self.length] = as_int32(batch * LANES + lane, wide=False)
            self._length[()] += flags[lane].astype(np.int64)

    def batches(self, first: Vec) -> Batches:
        for lane in loop(LANES):  # a short cut looks at all lanes, so none may hold chance bits
            self._places[self.length + lane] = scalar(0, np.int32)
        for batch, wanted in batches_of(self.length):
            offsets = self._places.reshape(len(self._places) // LANES, LANES).vectors()[batch]
            yield first + offsets.astype(np.int64), wanted
