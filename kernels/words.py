"""The trial of a word that is too long to list, and the two kernels that run it."""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.codes.bcjr import Bcjr
from mcsim.kernels.codes.encoders import LinearEncoder, MarkovSource, TrellisEncoder
from mcsim.kernels.codes.list_decoder import ListDecoder
from mcsim.kernels.decisions.rejection import SpatialWhitener
from mcsim.kernels.metrics.demapper import GridDemapper, WhiteDemapper
from mcsim.kernels.signals.adc import Adc
from mcsim.kernels.signals.grid import GridChannel, Received, WhiteChannel
from mcsim.kernels.signals.rng import Stream
from mcsim.kernels.signals.rows import UserRows
from mcsim.kernels.trials import flattened, given_samples
from mcsim.kernels.vectors.compile import kernel
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.memory import Array, Index, as_int32
from mcsim.kernels.vectors.vector import Vec, full, scalar


class Sender(NamedTuple):
    source: MarkovSource
    encoder: LinearEncoder | TrellisEncoder
    channel: WhiteChannel | GridChannel
    adc: Adc | None
    gain: Vec  # 0 for silence, and otherwise 1

    def send(self, rng: Stream) -> tuple[Array, Received]:
        bits = self.source.draw(rng)
        received = self.channel.transmit(
            rng, self.encoder.encode(bits), self.gain, lambda: self.encoder.encode(self.source.draw(rng))
        )
        if self.adc is not None:
            antennas = len(received.y) * received.y.is_complex
            received = received._replace(y=given_samples(self.adc.convert(flattened(received.y)), antennas))
        return bits, received


class Answers(NamedTuple):
    """Where a receiver leaves them. Every array is (rows, batches, LANES), and bits are packed in int32."""

    decided: Array
    is_open: Array  # one row, int32
    evidence: Array  # one row
    llr: Array | None  # k rows


class WordReceiver(NamedTuple):
    rejection: SpatialWhitener | None
    demapper: WhiteDemapper | GridDemapper
    decoder: ListDecoder | Bcjr
    effort: Vec  # int64: the list's size, or the first states to try
    answers: Answers

    def read(self, received: Received, batch: Index) -> None:
        if self.rejection is not None:
            received = received._replace(y=self.rejection.apply(received.y))
        reading = self.decoder.decode(self.demapper.demap(received), self.effort)
        answers = self.answers
        _pack(reading.bits, answers.decided, batch)
        answers.is_open.vectors()[0, batch] = reading.is_open.astype(np.int32)
        answers.evidence.vectors()[0, batch] = reading.evidence
        if answers.llr is not None and reading.llr is not None:
            for j in loop(len(reading.llr)):
                answers.llr.vectors()[j, batch] = reading.llr[j]


class Kept(NamedTuple):
    """Of the transmissions."""

    sent: Array  # as `Answers.decided`
    samples: UserRows | None = None
    channel: UserRows | None = None


@kernel
def send_words(
    sender: Sender, receiver: WordReceiver | None, key: Array, numbers: Array, batches: Vec, kept: Kept
) -> None:
    """Run the trials with these `numbers` (batches, LANES)."""
    for batch in loop(batches):
        bits, received = sender.send(Stream(key, numbers.vectors()[batch]))
        _pack(bits, kept.sent, batch)
        if kept.samples is not None:
            kept.samples.store(flattened(received.y), batch)
        if kept.channel is not None and received.channel is not None:
            kept.channel.store(flattened(received.channel), batch)
        if receiver is not None:
            receiver.read(received, batch)


@kernel
def read_words(receiver: WordReceiver, antennas: int, samples: UserRows, batches: Vec) -> None:
    """`antennas` is 0 for AWGN."""
    for batch in loop(batches):
        receiver.read(Received(given_samples(samples.load(batch, np.dtype(np.float32)), antennas)), batch)


def _pack(bits: Array, words: Array, batch: Index) -> None:
    for word in loop(len(words)):
        words.vectors()[word, batch] = full(0, np.int32)
    for j in loop(len(bits)):
        words.vectors()[scalar(0, np.int64) + j >> 5, batch] |= bits[j] << (as_int32(j) & 31)
