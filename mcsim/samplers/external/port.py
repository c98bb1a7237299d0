"""Where one thread hands samples to a decoder, and takes its answers."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.kernels.vectors.vector import LANES
from mcsim.link.link import Link
from mcsim.link.prior import message_bits
from mcsim.link.rule import rule
from mcsim.link.samples import trial_shape
from mcsim.samplers.external.decoders.decoder import Decoder, Outputs
from mcsim.samplers.external.layout import user_rows

# Of the samples in a call. They stay in the last cache, and with fewer, threads would wait for the GIL.
_BATCH_BYTES = 2**22
_MOST_BATCH = 4096
_LINE = 64  # bytes
Words = NDArray[np.int32]  # messages in kernel order: bit j is b_j


class Answers(NamedTuple):
    """Of some trials, before any DTX test of mcsim's."""

    words: Words
    llr: NDArray[Any] | None  # (trials, k)
    evidence: NDArray[Any] | None  # (trials,)

    def gated(self, level: float | None) -> Words:
        """Under the level nothing was sent, which reads as all NACK."""
        if level is None or self.evidence is None:
            return self.words
        return np.asarray(self.words * (self.evidence > level))


class Port:
    """Kernels write up to `batch` trials to `user`, and `decode` passes them on."""

    def __init__(self, link: Link, decoder: Decoder, snr_db: float) -> None:
        self._link = link
        self._decoder = decoder
        shape = trial_shape(link.scenario)
        values = 2 * math.prod(shape)
        self.batch = min(max(1 << int(math.log2(_BATCH_BYTES / (4 * values))), LANES), _MOST_BATCH)
        spare = np.empty(self.batch * values + _LINE, np.float32)
        rows = spare[-spare.ctypes.data % _LINE // 4 :][: self.batch * values].reshape(self.batch, values)
        self.y = rows.view(np.complex64).reshape(self.batch, *shape)
        self.user = user_rows(link, snr_db, rows, link.scenario.adc_bits)
        # Without its own name, a decoder can pass the scenario on to `mcsim.decode`.
        self._decode = decoder.open(link.scenario.replace(decoder=None), snr_db)

    def decode(self, count: int) -> Outputs:
        return self._decode(self.y[:count])

    def answers(self, outputs: Sequence[Outputs]) -> Answers:
        """Of several batches together."""
        if len({tuple(array is None for array in one) for one in outputs}) > 1:
            raise self._decoder.fault(
                "gives some outputs in one call and others in the next. Keep to one set."
            )
        bits, llr, evidence = (
            None if arrays[0] is None else np.concatenate(arrays) for arrays in zip(*outputs, strict=True)
        )
        if bits is not None and (llr is None or self._decoder.is_built_in):
            acks = bits != 0
        else:
            assert llr is not None
            acks = llr < rule(self._link).thresholds
        words = np.zeros(len(acks), np.int32)
        known = message_bits(self._link.k)[self._link.prior.argmax()]
        for j, role in enumerate(self._link.roles):  # far quicker than a product with such short rows
            words |= np.left_shift(known[j] if role == "p" else acks[:, j], j, dtype=np.int32)
        return Answers(words, llr, None if evidence is None else evidence.astype(np.float64))
