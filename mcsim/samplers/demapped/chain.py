"""Calls of the long words' kernels, for one link at one SNR."""

import threading
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Ints
from mcsim.engine.stream import stream_key
from mcsim.kernels.codes.encoders import MarkovSource
from mcsim.kernels.signals.rows import UserRows
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.kernels.vectors.vector import LANES
from mcsim.kernels.words import Answers, Kept, Sender, WordReceiver, read_words, send_words
from mcsim.link.long_link import LongLink
from mcsim.link.roles import having
from mcsim.link.samples import trial_shape
from mcsim.samplers.built_once import built_once
from mcsim.samplers.demapped.air import GridTables, WhiteTables
from mcsim.samplers.demapped.code_tables import CodeTables, Words, packed
from mcsim.samplers.exhaustive.decisions.dtx import Level, calibrate_plainly
from mcsim.samplers.exhaustive.packing import as_table, number, table
from mcsim.samplers.external.decoders.decoder import Decode, Decoder, Samples
from mcsim.samplers.external.layout import batches_of, converter, user_rows

Key = NDArray[np.uint32]
_SLICE = 4096  # trials of a kernel's call
_SLICE_VALUES = 2**20  # real samples that leave it at a time
_ROUGH = 2  # efforts, after which the evidence is known to about half a nat
_LOOSER, _LEAST_PILOT_RATE = 5, 0.02  # than `dtx`: the level under which they are the last


class Heard(NamedTuple):
    """Of some trials, which run along the last axis. No DTX level has been applied."""

    decided: Words
    is_open: NDArray[np.bool_]  # for a polar code, where the CRC failed
    evidence: NDArray[Any] | None
    llr: NDArray[Any] | None  # (k, trials)

    def gated(self, level: float | None) -> Words:
        return (
            self.decided if level is None or self.evidence is None else self.decided * (self.evidence > level)
        )


def joined(parts: list[Heard]) -> Heard:
    return Heard._make(
        None if arrays[0] is None else np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)
    )


class Chain:
    """Threads share it. Without a `decoder`, the code's own decides."""

    def __init__(self, link: LongLink, code: CodeTables, decoder: Decoder | None, snr_db: float) -> None:
        self.link, self.code, self.decoder, self.snr_db = link, code, decoder, snr_db
        self.air = (WhiteTables if link.is_awgn else GridTables)(link, snr_db)
        self._words = -(-link.k // 32)
        self._live = packed(~having(link.roles, "p")[None])
        self._thread = threading.local()
        self.lock = threading.Lock()
        self.levels: dict[Hashable, Level | None] = {}  # of DTX, by calibration

    def trials(
        self, key: Key, numbers: Ints, *, silent: bool = False, soft: bool = False, rough: bool = False
    ) -> tuple[Words, Heard]:
        """The words sent in those trials, which for silence are all NACK, and what was heard."""
        sender = self._sender._replace(gain=number(not silent, np.float32))
        sent = np.empty((self._words, len(numbers)), np.uint32)
        if self.decoder:
            parts = []
            for places, words, y, _ in self._transmissions(sender, key, numbers):
                sent[:, places] = words
                parts.append(self.read(y))
            return sent * (not silent), joined(parts)
        kept = self._rows(self._words, np.uint32)

        def run(receiver: WordReceiver, places: Ints) -> None:
            lanes = np.resize(numbers[places], (_SLICE // LANES, LANES))
            send_words(sender, receiver, key, lanes, np.int64(batches_of(len(places))), Kept(as_table(kept)))
            sent[:, places] = kept.reshape(self._words, -1)[:, : len(places)]

        heard = self._with_effort(
            run, len(numbers), self.code.efforts()[: _ROUGH if rough else None], soft=soft
        )
        return sent * (not silent), heard

    def samples(self, key: Key, numbers: Ints) -> tuple[Words, Samples, Samples]:
        """The words sent, their samples before any converter, and their channels."""
        sender = self._sender._replace(adc=None)
        parts = [
            (sent.T.copy(), y.copy(), h.copy())
            for _, sent, y, h in self._transmissions(sender, key, numbers, channel=True)
        ]
        sent, y, h = map(np.concatenate, zip(*parts, strict=True))
        return sent.T, y, h

    def read(self, y: Samples, *, exact: bool = False) -> Heard:
        """Of samples as users hold them."""
        if self.decoder:
            bits, llr, evidence = self._open()(y)
            acks = bits if llr is None else llr < self.link.thresholds
            assert acks is not None
            own = None if evidence is None else evidence.astype(np.float64)
            return Heard(
                packed(acks) & self._live, np.zeros(len(y), bool), own, None if llr is None else llr.T.copy()
            )
        rows = y.reshape(len(y), -1).view(np.float32)

        def run(receiver: WordReceiver, places: Ints) -> None:
            batches = batches_of(len(places))
            given = user_rows(self.link, self.snr_db, rows[np.resize(places, batches * LANES)], None)
            read_words(receiver, self.link.rx * (not self.link.is_awgn), given, np.int64(batches))

        return self._with_effort(run, len(y), self.code.efforts(exact=exact), soft=True)

    def false_acks(self, heard: Heard) -> tuple[NDArray[Any], NDArray[Any]]:
        """Of silences: the evidence, and the number of HARQ-ACK bits that it would let through as ACK."""
        harq = packed(having(self.link.roles, "h")[None])
        return np.asarray(heard.evidence), np.bitwise_count(heard.decided & harq).sum(axis=0)

    def _with_effort(
        self, run: Callable[[WordReceiver, Ints], None], count: int, efforts: list[int], *, soft: bool
    ) -> Heard:
        """The trials that one effort leaves open are packed into full batches for the next."""
        sizes = [
            (self._words, np.uint32),
            (1, np.int32),
            (1, np.float32),
            *[(self.link.k, np.float32)] * soft,
        ]
        buffers = [self._rows(*size) for size in sizes]
        found = [np.empty((rows, count), dtype) for rows, dtype in sizes]
        answers = Answers._make([*map(as_table, buffers), None][:4])
        receiver = (self._soft_receiver if soft else self._hard_receiver)._replace(answers=answers)
        left = np.arange(count)
        for done, effort in enumerate(efforts):
            if done >= _ROUGH and len(left):
                left = left[found[2][0, left] / LOG2_E > self._surely_silent]
            for first in range(0, len(left), _SLICE):
                places = left[first : first + _SLICE]
                run(receiver._replace(effort=number(effort, np.int64)), places)
                for whole, part in zip(found, buffers, strict=True):
                    whole[:, places] = part.reshape(len(part), -1)[:, : len(places)]
            left = left[found[1][0, left] > 0]
        llr = found[3] / np.float32(LOG2_E) if soft else None
        return Heard(found[0] & self._live, found[1][0] > 0, found[2][0] / LOG2_E, llr)

    def _transmissions(
        self, sender: Sender, key: Key, numbers: Ints, *, channel: bool = False
    ) -> Iterator[tuple[slice, Words, Samples, Samples]]:
        """Each batch's arrays last until the next."""
        shape = trial_shape(self.link.scenario)
        step = int(np.clip(_SLICE_VALUES // (2 * LANES * np.prod(shape)) * LANES, LANES, _SLICE))
        sent = self._rows(self._words, np.uint32)
        y, h = (np.ones((step * wanted, *shape), np.complex64) for wanted in (1, channel))

        def rows(array: Samples) -> UserRows:
            return user_rows(self.link, self.snr_db, array.reshape(step, -1).view(np.float32), None)

        kept = Kept(as_table(sent), rows(y), rows(h) if channel else None)
        for first in range(0, len(numbers), step):
            size = len(some := numbers[first : first + step])
            send_words(
                sender, None, key, np.resize(some, (_SLICE // LANES, LANES)), np.int64(batches_of(size)), kept
            )
            yield (
                slice(first, first + size),
                sent.reshape(self._words, -1)[:, :size].view(np.uint32),
                y[:size],
                h[:size],
            )

    def _open(self) -> Decode:
        if not hasattr(self._thread, "decode"):
            assert self.decoder
            self._thread.decode = self.decoder.open(self.link.scenario.replace(decoder=None), self.snr_db)
        decode: Decode = self._thread.decode
        return decode

    @built_once
    def _surely_silent(self) -> float:
        """Evidence well under the DTX level, where the bits no longer matter. Noise takes every effort."""
        dtx = self.link.scenario.dtx
        if dtx is None or self.code.has_crc:
            return -np.inf
        _, heard = self.trials(stream_key("silence"), np.arange(_SLICE), silent=True, rough=True)
        rate = max(_LOOSER * dtx, _LEAST_PILOT_RATE)
        return calibrate_plainly([self.false_acks(heard)], _SLICE, rate, self.link.roles.count("h")).value

    @built_once
    def _sender(self) -> Sender:
        link = self.link
        source = MarkovSource(
            table(np.rint(link.source.ones_given * 2**30), np.int32), table(having(link.roles, "h"), np.int32)
        )
        return Sender(
            source,
            self.code.encoder,
            self.air.channel,
            converter(link.scenario.adc_bits),
            number(1, np.float32),
        )

    @built_once
    def _hard_receiver(self) -> WordReceiver:
        return self._receiver(soft=False)

    @built_once
    def _soft_receiver(self) -> WordReceiver:
        return self._receiver(soft=True)

    def _receiver(self, *, soft: bool) -> WordReceiver:
        """Each call gives it its effort and its answers."""
        unset: Any = None
        return WordReceiver(
            self.air.rejection, self.air.demapper, self.code.decoder(self.snr_db, soft=soft), unset, unset
        )

    @staticmethod
    def _rows(count: int, dtype: Any) -> NDArray[Any]:
        """As `Answers` has them. Words are int32 to the kernels."""
        return np.empty((count, _SLICE // LANES, LANES), np.int32 if dtype is np.uint32 else dtype)
