"""Trials of a listed code, with the user's function in place of the built-in receiver."""

import threading

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats
from mcsim.engine.sampler import Runner, Setting
from mcsim.errors import InputError
from mcsim.kernels.decisions.receivers import Replay
from mcsim.kernels.trials import Experiment
from mcsim.samplers.exhaustive import samples
from mcsim.samplers.exhaustive.packing import as_table, to_lanes
from mcsim.samplers.exhaustive.runner import ExhaustiveRunner, shared_tables
from mcsim.samplers.exhaustive.sampler import ExhaustiveSampler
from mcsim.samplers.exhaustive.trials import sums, trials

_BATCH = 4096
_lock = threading.Lock()  # a user's function need not be thread-safe


class ExternalSampler(ExhaustiveSampler):
    unbounded = True

    def compile(self, setting: Setting) -> Runner:
        return _ExternalRunner(shared_tables(self.link, setting, precise=True), setting)

    def largest_chunk(self, *, counted: bool = False) -> int:
        return min(super().largest_chunk(counted=counted), _BATCH)


class _ExternalRunner(ExhaustiveRunner):
    def sums(self, experiment: Experiment, key: NDArray[np.uint32], first: int, count: int) -> Floats:
        if not count:
            return sums(experiment, key, first, count)
        link, snr_db = self.tables.link, self.tables.snr_db
        assert link.decoder is not None
        parts = trials(experiment, key, first, count, ["samples"])
        flat = np.concatenate([part["samples"] for part in parts])
        with _lock:
            bits = np.asarray(link.decoder(samples.for_user(link, flat, 10 ** (-snr_db / 10)), snr_db))
        if bits.shape != (count, link.k) or not np.isin(bits, (0, 1)).all():
            fault = "values other than 0 and 1" if bits.shape == (count, link.k) else f"shape {bits.shape}"
            raise InputError(
                f"The decoder returned {fault} for {count} trials. "
                f"It must return ({count}, {link.k}) hard bits: 1 for ACK, 0 for NACK."
            )
        messages = np.zeros((_BATCH, 1), np.int32)
        messages[:count, 0] = bits @ (1 << np.arange(link.k))
        return sums(
            experiment._replace(receiver=Replay(as_table(to_lanes(messages)[:, 0]))), key, first, count
        )
