"""A chunk of trials: a pure function of its fields, which any thread or machine can run, or run again."""

import math
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats
from mcsim.engine import samples
from mcsim.engine.tally import Tally
from mcsim.errors import InputError
from mcsim.kernels import trials as kernels
from mcsim.kernels.receivers import Replay
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.link import Link
from mcsim.link.prior import marginals
from mcsim.request import Estimator
from mcsim.tables import tilt
from mcsim.tables.link_tables import LinkTables
from mcsim.tables.packing import to_lanes
from mcsim.tables.stream import stream_key
from mcsim.tables.trace import trials

_DECODER_BATCH = 4096
_decoder_lock = threading.Lock()  # a user's function need not be thread-safe


class Observer(Protocol):
    """Looks at a chunk's trials one by one, and returns a record that supports `+`."""

    def __call__(
        self, tables: LinkTables, estimator: Estimator, key: NDArray[np.uint32], first: int, count: int
    ) -> Any: ...


@dataclass(frozen=True)
class Chunk:
    snr_db: float
    seed: int
    stream: str  # keeps apart runs that share a seed and an SNR
    estimator: Estimator
    first: int
    count: int
    observer: Observer | None = None


@dataclass(frozen=True)
class Outcome:
    estimator: Estimator  # never auto
    tally: Tally
    negligible: bool = False  # the errors are provably too rare for float64


def largest_chunk(link: Link) -> int:
    """About 0.1 s of trials, from the link's size alone: results must not depend on any clock."""
    nanoseconds = len(link.prior) * (link.n + 16) / 60 + link.n
    if not link.is_awgn:
        nanoseconds *= link.rx * (2 + link.scenario.prbs)
    largest = max(LANES, 1 << int(math.log2(2e8 / nanoseconds)))
    return largest if link.decoder is None else min(largest, _DECODER_BATCH)


def chunk_size(link: Link, first: int) -> int:
    """The trials from `first` to the next boundary. Chunks grow slowly, so a stop overshoots little."""
    largest = largest_chunk(link)
    smallest = max(2**8, min(largest // 16, 2**14))
    size = min(largest, max(smallest, 1 << max(first.bit_length() - 4, 0)))
    return size - first % size


def run_chunks(link: Link, chunks: Sequence[Chunk]) -> list[Outcome]:
    """What a worker is asked to do."""
    return [_run(link, chunk) for chunk in chunks]


def _run(link: Link, chunk: Chunk) -> Outcome:
    start, tables = time.perf_counter(), shared_tables(link, chunk.snr_db)
    estimator, negligible = _choose(tables, chunk.estimator)
    key = stream_key(chunk.seed, chunk.snr_db, chunk.stream, estimator)
    experiment = tables.experiment(estimator)
    if link.decoder is not None:
        experiment = _with_decoder(tables, experiment, key, chunk)
    sums = Tally().sums
    sums[:3] = _sums(experiment, key, chunk)
    if link.scenario.dtx is not None:
        sums[3] = _sums(tables.silence, stream_key(chunk.seed, chunk.snr_db, chunk.stream, "dtx"), chunk)[1]
    detail = chunk.observer and chunk.observer(tables, estimator, key, chunk.first, chunk.count)
    return Outcome(estimator, Tally(chunk.count, sums, time.perf_counter() - start, detail), negligible)


def shared_tables(link: Link, snr_db: float) -> LinkTables:
    """The tables of a point, shared by all threads. Each keeps its last few, since points take turns."""
    with _shared_lock:
        tables = _shared.get((link, snr_db)) or LinkTables(link, snr_db, precise=link.decoder is not None)
        _shared[link, snr_db] = tables
    others = [held for held in getattr(_held, "tables", []) if held is not tables]
    _held.tables = [tables, *others[:2]]
    return tables


_shared: WeakValueDictionary[tuple[Link, float], LinkTables] = WeakValueDictionary()
_shared_lock, _held = threading.Lock(), threading.local()


def _choose(tables: LinkTables, wanted: Estimator) -> tuple[Estimator, bool]:
    link = tables.link
    if wanted == "count" or tilt.obstacle(link):
        return "count", False
    if wanted == "auto" and not tilt.pays(link, lambda: tables.tilt.total):
        return "count", False
    if tables.tilt.total < tilt.SMALLEST_TOTAL:
        # Z bounds the errors, and a rate is those over the bits of its kind.
        return "count", tilt.true_likelihood(link) and bool(marginals(link.prior).sum(axis=1).min() > 1e-15)
    return "tilted", False


def _sums(experiment: kernels.Experiment, key: NDArray[np.uint32], chunk: Chunk) -> Floats:
    lanes = np.empty((3, 6, LANES))
    kernels.tally(experiment, key, np.int64(chunk.first), np.int64(chunk.count), lanes)
    sums: Floats = lanes.sum(axis=2)
    sums[:, -1] = lanes[:, -1].max(axis=1)
    return sums


def _with_decoder(
    tables: LinkTables, experiment: kernels.Experiment, key: NDArray[np.uint32], chunk: Chunk
) -> kernels.Experiment:
    """The experiment with the user's decisions on this chunk's samples in place of a receiver."""
    link, messages = tables.link, np.zeros((_DECODER_BATCH, 1), np.int32)
    assert link.decoder is not None
    flat = np.concatenate(
        [part["samples"] for part in trials(experiment, key, chunk.first, chunk.count, ["samples"])]
    )
    with _decoder_lock:
        bits = np.asarray(
            link.decoder(samples.for_user(link, flat, 10 ** (-tables.snr_db / 10)), tables.snr_db)
        )
    if bits.shape != (chunk.count, link.k) or not np.isin(bits, (0, 1)).all():
        fault = "values other than 0 and 1" if bits.shape == (chunk.count, link.k) else f"shape {bits.shape}"
        raise InputError(
            f"The decoder returned {fault} for {chunk.count} trials. "
            f"It must return ({chunk.count}, {link.k}) hard bits: 1 for ACK, 0 for NACK."
        )
    messages[: chunk.count, 0] = bits @ (1 << np.arange(link.k))
    return experiment._replace(receiver=Replay(to_lanes(messages)[:, 0]))
