"""What the sampler needs of a long code."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.kernels.codes.bcjr import Bcjr
from mcsim.kernels.codes.encoders import LinearEncoder, TrellisEncoder
from mcsim.kernels.codes.list_decoder import ListDecoder

Words = NDArray[np.uint32]  # (words, trials): bit j of a payload is bit j % 32 of word j // 32


class Operations(NamedTuple):
    """Of one decoding."""

    macs: int
    exponentials: int
    comparisons: int


class CodeTables(ABC):
    has_crc = False
    mac_steps = 10  # vector instructions for each MAC in `operations`, with the later efforts

    @property
    @abstractmethod
    def encoder(self) -> LinearEncoder | TrellisEncoder: ...

    @abstractmethod
    def decoder(self, snr_db: float, *, soft: bool) -> ListDecoder | Bcjr:
        """One that gives LLRs, at least if it is `soft`."""

    @abstractmethod
    def efforts(self, *, exact: bool = False) -> list[int]:
        """A word gets each in turn, until its decoder no longer leaves it open. `exact` spares none."""

    @property
    @abstractmethod
    def operations(self) -> Operations: ...


def packed(bits: NDArray[Any]) -> Words:
    """From bits (trials, k)."""
    padded = np.pad(bits != 0, ((0, 0), (0, -bits.shape[1] % 32)))
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view("<u4").T


def unpacked(words: Words, k: int) -> NDArray[np.uint8]:
    return np.unpackbits(
        np.ascontiguousarray(words.T, "<u4").view(np.uint8), axis=1, count=k, bitorder="little"
    )
