"""The sampler's face to the engine. Each answer is worked out in a file of its own."""

import math
from dataclasses import replace
from typing import Any, Self

from numpy.typing import ArrayLike

from mcsim.engine.result import Decoded
from mcsim.engine.sampler import Runner, Sampler, Setting
from mcsim.files.resolve import resolve
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.link import Link
from mcsim.link.receiver import is_optimal
from mcsim.link.rule import believed
from mcsim.samplers.exhaustive import complexity, cost_model, sizes
from mcsim.samplers.exhaustive.decode import decode
from mcsim.samplers.exhaustive.runner import ExhaustiveRunner, shared_tables
from mcsim.samplers.exhaustive.union_bound import union_bound
from mcsim.samplers.listed import ListedSampler
from mcsim.scenario.keys import Scenario

_CHUNK_NANOSECONDS = 2e8


class ExhaustiveSampler(ListedSampler):
    def __init__(self, link: Link, *, shared_kernel: bool = False) -> None:
        super().__init__(link)
        self._shared_kernel = shared_kernel

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        return cls(resolve(scenario))

    def compile(self, setting: Setting) -> Runner:
        near_target = setting.need and setting.need.errors
        modes_db = sizes.modes_db(self.link, setting.snr_db, self.first_snr_db) if near_target else None
        tables = shared_tables(self.link, setting, shared_kernel=self._shared_kernel, modes_db=modes_db)
        return ExhaustiveRunner(tables, setting)

    def with_receiver(self, scenario: Scenario) -> Sampler:
        return type(self)(replace(self.link, scenario=scenario), shared_kernel=self._shared_kernel)

    def with_shared_kernel(self) -> Sampler:
        return type(self)(self.link, shared_kernel=True)

    def check(self, snr_db: float, estimator: str = "auto") -> None:
        sizes.check_runnable(self.link, snr_db, "auto" if self.gives_way(estimator) else estimator)

    def highest_snr_db(self, estimator: str, table_bytes: int | None = None) -> float:
        return sizes.highest_snr_db(self.link, estimator, table_bytes)

    def is_light(self, snr_db: float) -> bool:
        return sizes.has_small_tables(self.link, snr_db)

    def largest_chunk(self, *, counted: bool = False) -> int:
        each = (cost_model.counted_nanoseconds if counted else cost_model.trial_nanoseconds)(self.link)
        return max(LANES, 1 << int(math.log2(_CHUNK_NANOSECONDS / each)))

    @property
    def errors_vanish(self) -> bool:
        """They do if the likelihoods are true, and tell apart all that is sent."""
        link = self.link
        ruled_out = (believed(link)[1][link.prior > 0] == 0).any()
        return is_optimal(link.scenario) and not link.duplicates and not ruled_out

    def cost(self, snr_db: float) -> dict[str, Any]:
        return complexity.complexity(self.link, snr_db)

    def union_bound(self, snr_db: float) -> dict[str, float] | None:
        return union_bound(self.link, snr_db)

    def decode(self, y: ArrayLike, snr_db: float, noise_var: float, seed: int) -> Decoded:
        self.refuse_ideal("decode")
        return decode(self.link, y, snr_db, noise_var, seed)

    def decode_nanoseconds(self, snr_db: float) -> float | None:
        return complexity.decode_nanoseconds(self.link, snr_db)
