"""A chunk of trials: a pure function of its fields, which any thread or machine can run, or run again."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from mcsim.engine import stages
from mcsim.engine.audit import Bounds
from mcsim.engine.sampler import Method, Sampler, Setting
from mcsim.engine.tally import Tally


class Chunk(NamedTuple):
    setting: Setting
    first: int
    trials: int


class ChunkResult(NamedTuple):
    """A tally, with what its `Runner` says of it."""

    estimator: Method
    calibration: int
    tally: Tally
    heaviest: tuple[float, ...]
    bounds: Bounds | None
    is_poor: bool


def chunk_size(sampler: Sampler, first: int, estimator: Method) -> int:
    """The trials from `first` to the next boundary. Chunks grow slowly, so a stop overshoots little."""
    largest = sampler.largest_chunk()
    smallest = min(largest, max(2**8, min(largest // 16, 2**14)))
    size = max(smallest, 1 << max(first.bit_length() - 4, 0))
    if size > largest:
        size = min(size, sampler.largest_chunk(counted=estimator == "count"))
    return size - first % size


def run_chunks(sampler: Sampler, chunks: Sequence[Chunk]) -> list[ChunkResult]:
    """What a worker is asked to do."""
    return [_run(sampler, chunk) for chunk in chunks]


def _run(sampler: Sampler, chunk: Chunk) -> ChunkResult:
    start = time.perf_counter()
    with stages.stage(stages.TABLES, snr_db=chunk.setting.snr_db):
        runner = sampler.compile(chunk.setting)
    tally = runner.run(chunk.first, chunk.trials)
    timed = replace(tally, seconds=time.perf_counter() - start)
    return ChunkResult(
        runner.method,
        chunk.setting.calibration,
        timed,
        runner.heaviest,
        runner.bounds,
        runner.is_poor,
    )
