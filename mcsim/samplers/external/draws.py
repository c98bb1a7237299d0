"""Plain trials, silence and the midpoint tilt, drawn once each and straight into a port."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Complexes, Floats
from mcsim.kernels.decisions.receivers import Undecided
from mcsim.kernels.scoring import AnyChannel, Counting
from mcsim.kernels.trials import Experiment, Trace, record
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.link import Link
from mcsim.samplers.exhaustive.decisions.receivers import ReceiverTables
from mcsim.samplers.exhaustive.importance.midpoint import MidpointTables
from mcsim.samplers.exhaustive.packing import alias, as_table, from_lanes, reordered
from mcsim.samplers.exhaustive.signals.awgn import AwgnTables
from mcsim.samplers.exhaustive.signals.fading import FadingTables
from mcsim.samplers.exhaustive.trials import trials
from mcsim.samplers.external.layout import batches_of
from mcsim.samplers.external.port import Answers, Port
from mcsim.samplers.external.truths import SentWords, WeighedMessages

Key = NDArray[np.uint32]
_SLICE = 2**16  # plain trials that are scored together
_MOST_POSTERIOR = 2**19  # values


def with_built_in(link: Link, receiver: str, rule: str = "ml") -> Link:
    """The same transmission into a built-in receiver that is told all, with no converter and no DTX test."""
    keys = {
        "decoder": None,
        "adc_bits": None,
        "dtx": None,
        "knowledge": "genie",
        "combining": "joint",
        "rejection": "none",
    }
    fading = {} if link.is_awgn else {"receiver": receiver}
    return replace(link, scenario=link.scenario.model_copy(update=keys | fading | {"rule": rule}))


class Draws:
    """Of one link at one SNR."""

    def __init__(self, link: Link, snr_db: float) -> None:
        self._link = link
        self._snr_db = snr_db

    def plain(self, port: Port, key: Key, first: int, count: int) -> Iterator[tuple[SentWords, Answers]]:
        return self._sent_words(self._plain, port, key, first, count)

    def silence(self, port: Port, key: Key, first: int, count: int) -> Iterator[tuple[SentWords, Answers]]:
        """Nothing is sent. It counts as all-NACK, so that its NACK errors are the DTX-to-ACK errors."""
        return self._sent_words(self._silence, port, key, first, count)

    def midpoints(
        self, port: Port, key: Key, first: int, count: int
    ) -> Iterator[tuple[WeighedMessages, Answers]]:
        messages = len(self._link.prior)
        batch = min(port.batch, _MOST_POSTERIOR // messages)
        masses = np.empty((batch // LANES, 2 * self._link.k, LANES))
        posterior = np.empty((batch // LANES, messages, LANES))
        trace = Trace(masses=as_table(masses[:1]), posterior=as_table(posterior[:1]), user=port.user)
        draw = _drawer(self._midpoints, key, trace)
        for done in range(0, count, batch):
            size = min(batch, count - done)
            used = batches_of(size)
            draw(first + done, size)
            truth = WeighedMessages(from_lanes(masses[:used], size), from_lanes(posterior[:used], size))
            yield truth, port.answers([port.decode(size)])

    def plain_with_raw(
        self, port: Port, key: Key, first: int, count: int
    ) -> tuple[SentWords, Answers, Floats]:
        """One batch of plain trials, and their samples (count, values) before any converter."""
        used = batches_of(count)
        sent = np.empty((used, 1, LANES), np.int32)
        raw = np.empty((used, len(port.user.order), LANES), np.float32)
        trace = Trace(samples=as_table(raw[:1]), sent=as_table(sent[:1]), user=port.user)
        _drawer(self._plain, key, trace)(first, count)
        truth = SentWords(sent.ravel()[:count], self._link.k)
        return truth, port.answers([port.decode(count)]), from_lanes(raw, count)

    def channels(self, key: Key, first: int, count: int) -> Complexes:
        """Of those plain trials on a fading channel, shaped like their samples."""
        tables = self._tables
        assert isinstance(tables, FadingTables)
        parts = trials(self._plain._replace(channel=tables.revealing()), key, first, count, ["samples"])
        flat = np.vstack([part["samples"] for part in parts]).astype(np.float64)
        modes = tables.true_modes
        return self._link.on_grid(
            flat.view(complex).reshape(count, self._link.rx, -1)[..., len(modes) :] @ modes.T
        )

    @cached_property
    def midpoint_tables(self) -> MidpointTables:
        link = self._link
        has_prior = link.scenario.rule != "ml"
        return ReceiverTables(
            with_built_in(link, "noncoherent", "uep" if has_prior else "ml"),
            self._snr_db,
            every_dimension=True,
        ).midpoint

    @property
    def true_values(self) -> int:
        """In the Gram matrices of the true channel, which the midpoints need."""
        return 0 if isinstance(self._tables, AwgnTables) else self._tables.truth.values

    def _sent_words(
        self, experiment: Experiment, port: Port, key: Key, first: int, count: int
    ) -> Iterator[tuple[SentWords, Answers]]:
        sent = np.empty((port.batch // LANES, 1, LANES), np.int32)
        draw = _drawer(experiment, key, Trace(sent=as_table(sent[:1]), user=port.user))
        for begun in range(0, count, _SLICE):
            words = np.empty(min(_SLICE, count - begun), np.int32)
            outputs = []
            for done in range(0, len(words), port.batch):
                size = min(port.batch, len(words) - done)
                draw(first + begun + done, size)
                words[done : done + size] = sent.ravel()[:size]
                outputs.append(port.decode(size))
            yield SentWords(words, self._link.k), port.answers(outputs)

    @cached_property
    def _tables(self) -> AwgnTables | FadingTables:
        """Only their channel is used, so they take the receiver with the smallest tables."""
        link = with_built_in(self._link, "flat")
        snr = link.sinr(self._snr_db)
        if link.is_awgn:
            return AwgnTables(link, snr, np.dtype(np.float32), every_dimension=True)
        return FadingTables(link, snr, np.dtype(np.float32), every_dimension=True, precise=False)

    @cached_property
    def _plain(self) -> Experiment:
        return _counting(self._tables.channel, reordered(self._link.prior))

    @cached_property
    def _silence(self) -> Experiment:
        return _counting(self._tables.silence(), np.eye(1, len(self._link.prior))[0])

    @cached_property
    def _midpoints(self) -> Experiment:
        tables = self.midpoint_tables
        estimator = tables.for_any_receiver(gated=self._link.scenario.dtx is not None)
        return Experiment(tables.channel, estimator, Undecided())


def _drawer(experiment: Experiment, key: Key, trace: Trace) -> Callable[[int, int], None]:
    """Draws so many trials from a first one into the trace. It holds the GIL as briefly as it can."""
    start = np.zeros((), np.int64)
    batches = np.zeros((), np.int64)
    call = record.bound(experiment, key, start, batches, trace)

    def draw(first: int, count: int) -> None:
        start[()] = first
        batches[()] = batches_of(count)
        call()

    return draw


def _counting(channel: AnyChannel, prior: Floats) -> Experiment:
    return Experiment(channel, Counting(alias(prior)), Undecided())
