"""The sampler's face to the engine. Each answer is worked out in a file of its own."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

from numpy.typing import ArrayLike

from mcsim.engine.result import Decoded
from mcsim.engine.sampler import Runner, Sampler, Setting
from mcsim.files.resolve import resolve
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.digest import link_digest
from mcsim.link.link import Link
from mcsim.link.prior import marginals
from mcsim.link.receiver import true_likelihood
from mcsim.link.rule import believed
from mcsim.samplers.exhaustive import complexity, cost_model, sizes
from mcsim.samplers.exhaustive.decode import decode
from mcsim.samplers.exhaustive.runner import ExhaustiveRunner, shared_tables
from mcsim.samplers.exhaustive.union_bound import union_bound
from mcsim.scenario.keys import Scenario

_CHUNK_NANOSECONDS = 2e8
_HUGE_GRID = 384  # data symbols


class ExhaustiveSampler(Sampler):
    def __init__(self, link: Link, *, shared_kernel: bool = False) -> None:
        super().__init__(link.scenario)
        self.link = link
        self._shared_kernel = shared_kernel

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        return cls(resolve(scenario))

    @property
    def digest(self) -> str:
        return link_digest(self.link)

    def compile(self, setting: Setting) -> Runner:
        return ExhaustiveRunner(shared_tables(self.link, setting, shared_kernel=self._shared_kernel), setting)

    def with_receiver(self, scenario: Scenario) -> Sampler:
        return type(self)(replace(self.link, scenario=scenario), shared_kernel=self._shared_kernel)

    def with_shared_kernel(self) -> Sampler:
        return type(self)(self.link, shared_kernel=True)

    def check(self, snr_db: float, estimator: str = "auto") -> None:
        sizes.check_runnable(self.link, snr_db, estimator)

    def highest_snr_db(self, estimator: str, table_bytes: int | None = None) -> float:
        return sizes.highest_snr_db(self.link, estimator, table_bytes)

    def largest_chunk(self, *, counted: bool = False) -> int:
        each = (cost_model.counted_nanoseconds if counted else cost_model.trial_nanoseconds)(self.link)
        return max(LANES, 1 << int(math.log2(_CHUNK_NANOSECONDS / each)))

    @property
    def first_snr_db(self) -> float:
        """A huge grid needs far less than 0 dB, and would have many more modes there."""
        size = self.link.data_size
        return 0.0 if size <= _HUGE_GRID else float(round(10 * math.log10(24 / size)))

    @cached_property
    def chances(self) -> dict[str, float]:
        nacks, acks = marginals(self.link.prior).sum(axis=1).tolist()
        return {"ack": acks, "nack": nacks, "block": 1}

    @property
    def errors_vanish(self) -> bool:
        """They do if the likelihoods are true, and tell apart all that is sent."""
        link = self.link
        ruled_out = (believed(link)[1][link.prior > 0] == 0).any()
        return true_likelihood(link) and not link.duplicates and not ruled_out

    @property
    def peak_power_db(self) -> float:
        return self.link.peak_power_db

    def cost(self, snr_db: float) -> dict[str, Any]:
        return complexity.complexity(self.link, snr_db)

    def union_bound(self, snr_db: float) -> dict[str, float] | None:
        return union_bound(self.link, snr_db)

    def listed(self) -> Link:
        return self.link

    def decode(self, y: ArrayLike, snr_db: float, noise_var: float, seed: int) -> Decoded:
        return decode(self.link, y, snr_db, noise_var, seed)

    def decode_nanoseconds(self, snr_db: float) -> float | None:
        return complexity.decode_nanoseconds(self.link, snr_db)
