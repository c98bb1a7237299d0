"""A chunk of trials: a pure function of its fields, which any thread or machine can run, or run again."""

import math
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats
from mcsim.engine.audit import TILTED_PER_COUNTED
from mcsim.engine.bounds import Bounds
from mcsim.engine.stream import stream_key
from mcsim.engine.tally import NEGLIGIBLE_ERRORS, Tally
from mcsim.errors import InputError
from mcsim.kernels.decisions.receivers import Replay
from mcsim.kernels.trials import Experiment
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.link import Link
from mcsim.samplers.exhaustive import samples
from mcsim.samplers.exhaustive.choice import Method, Need, choose, counted_nanoseconds, trial_nanoseconds
from mcsim.samplers.exhaustive.decisions.dtx import Calibration
from mcsim.samplers.exhaustive.decisions.receivers import ReceiverTables
from mcsim.samplers.exhaustive.packing import to_lanes
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.samplers.exhaustive.trials import sums, trials

_DECODER_BATCH = 4096
_decoder_lock = threading.Lock()  # a user's function need not be thread-safe


class Observer(Protocol):
    """Looks at a chunk's trials one by one, and returns a record that supports `+`."""

    def __call__(
        self, tables: LinkTables, estimator: Method, key: NDArray[np.uint32], first: int, count: int
    ) -> Any: ...


@dataclass(frozen=True)
class Chunk:
    snr_db: float
    seed: int
    stream: str  # keeps apart runs that share a seed and an SNR
    estimator: Method
    first: int
    count: int
    observer: Observer | None = None
    calibration: int = 0  # the trials that set the DTX level
    need: Need | None = None


class ChunkResult(NamedTuple):
    estimator: Method  # never auto
    calibration: int
    tally: Tally
    negligible: bool  # the errors are provably too rare for float64
    heaviest: tuple[float, ...]  # of a tilt: the most errors that one trial is worth, for each metric
    bounds: Bounds | None  # of a tilt


def largest_chunk(link: Link, *, counted: bool = False) -> int:
    """About 0.1 s of trials, from the link's size alone: results must not depend on any clock."""
    nanoseconds = counted_nanoseconds(link) if counted else trial_nanoseconds(link)
    largest = max(LANES, 1 << int(math.log2(2e8 / nanoseconds)))
    return largest if link.decoder is None else min(largest, _DECODER_BATCH)


def chunk_size(link: Link, first: int, estimator: Method) -> int:
    """The trials from `first` to the next boundary. Chunks grow slowly, so a stop overshoots little."""
    largest = largest_chunk(link)
    smallest = min(largest, max(2**8, min(largest // 16, 2**14)))
    size = max(smallest, 1 << max(first.bit_length() - 4, 0))
    if size > largest:
        size = min(size, largest_chunk(link, counted=estimator == "count"))
    return size - first % size


def run_chunks(link: Link, chunks: Sequence[Chunk]) -> list[ChunkResult]:
    """What a worker is asked to do."""
    return [_run(link, chunk) for chunk in chunks]


def _run(link: Link, chunk: Chunk) -> ChunkResult:
    start, stream = time.perf_counter(), (chunk.seed, chunk.snr_db, chunk.stream)
    tables = shared_tables(
        link, chunk.snr_db, Calibration(chunk.calibration, stream) if chunk.calibration else None
    )
    method = choose(tables, chunk.estimator, chunk.need or Need())
    experiment, heaviest, bounds = tables.experiment(method)
    negligible = bool(heaviest) and heaviest[2] < NEGLIGIBLE_ERRORS
    key = stream_key(*stream, method)
    found = np.zeros((4, 7))
    found[:3] = _sums(tables, experiment, key, chunk.first, chunk.count)
    if tables.level and not chunk.need:
        found[3] = sums(tables.silence(method), stream_key(*stream, "dtx"), chunk.first, chunk.count)[1]
    counted = None
    if bounds:
        first, end = (place // TILTED_PER_COUNTED for place in (chunk.first, chunk.first + chunk.count))
        counted = _sums(tables, tables.audit, stream_key(*stream, "audit"), first, end - first)[:, :6]
    detail = chunk.observer and chunk.observer(tables, method, key, chunk.first, chunk.count)
    drift = found[:, 6] * (tables.level.error if tables.level else 0)
    tally = Tally(chunk.count, found[:, :6], time.perf_counter() - start, detail, drift, counted)
    return ChunkResult(method, chunk.calibration, tally, negligible, heaviest, bounds)


def _sums(
    tables: LinkTables, experiment: Experiment, key: NDArray[np.uint32], first: int, count: int
) -> Floats:
    if tables.link.decoder is not None and count:
        experiment = _with_decoder(tables, experiment, key, first, count)
    return sums(experiment, key, first, count)


def shared_tables(link: Link, snr_db: float, calibration: Calibration | None) -> LinkTables:
    """The tables of a point, shared by all threads. Each keeps its last few, since points take turns."""
    with _shared_lock:
        ungated = _ungated.get((link, snr_db)) or ReceiverTables(
            link, snr_db, precise=link.decoder is not None
        )
        tables = _shared.get((ungated, calibration)) or LinkTables(
            link, snr_db, calibration=calibration, receiver_tables=ungated
        )
        _ungated[link, snr_db], _shared[ungated, calibration] = ungated, tables
    others = [held for held in getattr(_held, "tables", []) if held is not tables]
    _held.tables = [tables, *others[:2]]
    return tables


_ungated: WeakValueDictionary[tuple[Link, float], ReceiverTables] = WeakValueDictionary()
_shared: WeakValueDictionary[tuple[ReceiverTables, Calibration | None], LinkTables] = WeakValueDictionary()
_shared_lock, _held = threading.Lock(), threading.local()


def _with_decoder(
    tables: LinkTables, experiment: Experiment, key: NDArray[np.uint32], first: int, count: int
) -> Experiment:
    """The experiment with the user's decisions on these trials' samples in place of a receiver."""
    link, messages = tables.link, np.zeros((_DECODER_BATCH, 1), np.int32)
    assert link.decoder is not None
    flat = np.concatenate([part["samples"] for part in trials(experiment, key, first, count, ["samples"])])
    with _decoder_lock:
        bits = np.asarray(
            link.decoder(samples.for_user(link, flat, 10 ** (-tables.snr_db / 10)), tables.snr_db)
        )
    if bits.shape != (count, link.k) or not np.isin(bits, (0, 1)).all():
        fault = "values other than 0 and 1" if bits.shape == (count, link.k) else f"shape {bits.shape}"
        raise InputError(
            f"The decoder returned {fault} for {count} trials. "
            f"It must return ({count}, {link.k}) hard bits: 1 for ACK, 0 for NACK."
        )
    messages[:count, 0] = bits @ (1 << np.arange(link.k))
    return experiment._replace(receiver=Replay(to_lanes(messages)[:, 0]))
