"""Workers that run chunks."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from queue import SimpleQueue
from typing import Any, Protocol, Self

from joblib import Parallel, cpu_count, delayed

from mcsim.engine.chunk import Chunk, ChunkResult, run_chunks
from mcsim.engine.sampler import Sampler
from mcsim.errors import InputError
from mcsim.scenario.ranges import plain

_MOST_JOBS = 1024


class Job(Protocol):
    """A future, of the standard library or of Dask."""

    def add_done_callback(self, fn: Callable[[Any], object]) -> None: ...
    def done(self) -> bool: ...
    def result(self) -> list[ChunkResult]: ...
    def cancel(self) -> Any: ...


class Pool(Protocol):
    grain: float  # the seconds of work that a job should hold for its overhead not to matter

    def width(self) -> int:
        """How many jobs keep the workers busy, with some in line so that none waits for the next."""

    def submit(self, sampler: Sampler, chunks: Sequence[Chunk]) -> Job: ...


def thread_count(jobs: int | None) -> int:
    jobs = plain(jobs)
    if jobs is not None and not (isinstance(jobs, int) and 1 <= jobs <= _MOST_JOBS):
        raise InputError(
            f"jobs = {jobs!r} is not allowed. Give 1 to {_MOST_JOBS}, or leave it for all cores."
        )
    return jobs or int(cpu_count())


class Threads:
    """joblib's threads on this machine. Kernels release the GIL, so they run side by side."""

    grain = 0.03

    def __init__(self, jobs: int | None) -> None:
        self.jobs = thread_count(jobs)
        self._line: SimpleQueue[tuple[Future[list[ChunkResult]], Sampler, Sequence[Chunk]] | None] = (
            SimpleQueue()
        )
        self._open: set[Future[list[ChunkResult]]] = set()

    def width(self) -> int:
        return self.jobs + (self.jobs + 1) // 2

    def submit(self, sampler: Sampler, chunks: Sequence[Chunk]) -> Job:
        future: Future[list[ChunkResult]] = Future()
        self._open.add(future)
        future.add_done_callback(self._open.discard)
        self._line.put((future, sampler, chunks))
        return future

    def __enter__(self) -> Self:
        # Each thread serves the line, since what is to run next depends on what has come back.
        servers = [delayed(self._serve)() for _ in range(self.jobs)]
        threading.Thread(
            target=Parallel(self.jobs, backend="threading", batch_size=1), args=[servers], daemon=True
        ).start()
        return self

    def __exit__(self, *error: object) -> None:
        running = [future for future in self._open.copy() if not future.cancel()]
        for _ in range(self.jobs):
            self._line.put(None)
        wait(running, timeout=0.3)

    def _serve(self) -> None:
        while item := self._line.get():
            future, sampler, chunks = item
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(run_chunks(sampler, chunks))
                except BaseException as error:  # raised again where the result is read
                    future.set_exception(error)
