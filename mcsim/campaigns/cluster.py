"""Chunks on Dask workers. A job carries its whole sampler, so no file system is shared."""

import logging
import pickle
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from functools import lru_cache
from typing import Any, Self

from mcsim.engine.chunk import Chunk, ChunkResult, run_chunks
from mcsim.engine.sampler import Sampler
from mcsim.engine.stream import STREAM_VERSION
from mcsim.errors import InputError
from mcsim.version import __version__

_CONNECT_SECONDS = 4
_RECOUNT_SECONDS = 2


class Cluster:
    grain = 0.5

    def __init__(self, address: str, notify: Callable[[str], None]) -> None:
        self._address, self._notify = address, notify
        self._threads, self._counted = -1, -float("inf")
        self._decoders: set[str] = set()  # of the jobs so far

    def __enter__(self) -> Self:
        try:
            import dask
            from distributed import Client
        except ImportError:
            raise InputError('A scheduler needs Dask. In the clone, run: pip install ".[cluster]"') from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its tracebacks; our errors say the same
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"})
        try:
            self._client: Any = Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError) as error:
            cure = "Start `dask scheduler`, and give the address that it prints."
            raise InputError(
                f"Cannot reach a Dask scheduler at {self._address}: {str(error).rstrip('.')}. {cure}"
            ) from None
        return self

    def __exit__(self, *error: object) -> None:
        self._client.close()

    def width(self) -> int:
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            threads = sum(self._ask(self._client.nthreads).values())
            if self._threads and not threads:
                self._notify("The scheduler has no workers. Waiting for one; start them with `dask worker`.")
            self._threads, self._counted = threads, time.monotonic()
        return 2 * max(self._threads, 1)

    def submit(self, sampler: Sampler, chunks: Sequence[Chunk]) -> "_Job":
        # As bytes, so that Dask does not search it for tasks, and a worker knows a sampler it has seen.
        payload = _versions(), _packed(sampler), pickle.dumps(chunks)
        self._decoders.update(filter(None, [sampler.scenario.decoder]))
        return _Job(self._ask(lambda: self._client.submit(_work, *payload, pure=False)), self._ask)

    def _ask(self, call: Callable[[], Any]) -> Any:
        try:
            if self._client.status != "running":
                raise OSError("the connection is lost")
            return call()
        except InputError:
            raise
        except MemoryError as error:
            error.add_note(f"That was on the cluster at {self._address}.")
            raise
        except (Exception, CancelledError) as error:
            reason = (str(error) or type(error).__name__).splitlines()[0][:200].rstrip(".")
            if type(error).__name__ == "KilledWorker" and self._decoders:
                reason = f"workers keep dying, as they would if {' or '.join(sorted(self._decoders))} crashed"
            cure = "Check the scheduler and the workers' mcsim, then run again: the results so far are saved."
            raise InputError(f"The cluster at {self._address} failed: {reason}. {cure}") from None


class _Job:
    def __init__(self, future: Any, ask: Callable[[Callable[[], Any]], Any]) -> None:
        self._future, self._ask = future, ask

    def add_done_callback(self, fn: Callable[[Any], object]) -> None:
        self._future.add_done_callback(lambda _: fn(None))

    def done(self) -> bool:
        return bool(self._future.done())

    def result(self) -> list[ChunkResult]:
        return list(self._ask(self._future.result))

    def cancel(self) -> None:
        self._future.release()


def _versions() -> str:
    return f"{__version__} (stream {STREAM_VERSION})"


@lru_cache(16)
def _packed(sampler: Sampler) -> bytes:
    import cloudpickle  # it comes with Dask, and can ship a function that no worker could import

    try:
        return bytes(cloudpickle.dumps(sampler))
    except (TypeError, pickle.PicklingError) as error:
        cause = f"The decoder {sampler.scenario.decoder} cannot be sent to workers: {error}"
        raise InputError(f"{cause}. Put it in a file, and give file.py:name.") from None


# These bytes come from this same program, over the channel by which Dask already ships it code.
_unpacked: Callable[[bytes], Sampler] = lru_cache(16)(pickle.loads)


def _work(versions: str, sampler: bytes, chunks: bytes) -> list[ChunkResult]:
    if versions != _versions():
        raise InputError(
            f"A worker has mcsim {_versions()}, and this is {versions}. Install the same on all."
        )
    _one_blas_thread()
    return run_chunks(_unpacked(sampler), pickle.loads(chunks))


@lru_cache(1)
def _one_blas_thread() -> None:
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
