"""One line of a campaign: what was asked for, and the identity of the trials that answer it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from mcsim.engine.stream import STREAM_VERSION
from mcsim.link.digest import digest
from mcsim.scenario.keys import Scenario
from mcsim.scenario.rates import ROLE_RATES
from mcsim.scenario.requests import Axis, Limits, Run, Search


@dataclass(frozen=True)
class Entry:
    """A point if it has an SNR, and otherwise a threshold."""

    scenario: Scenario  # with k and n filled in, and files named as the campaign names them
    content: str  # the digest of its sampler
    snr_db: float | None
    request: Run | Search
    limits: Limits
    cost: Mapping[str, Any]  # the receiver's MAC counts, kept so that reports need none of the user's files
    source: Scenario | None = None  # the same with paths that lead to the files; not stored
    parts: Mapping[str, str] = field(default_factory=dict)  # as `Sampler.parts`, of one that is to be run

    @property
    def subject(self) -> tuple[float | str | None, ...]:
        """What is measured of the link: an SNR, or the ACK and NACK targets and any others."""
        if isinstance(search := self.request, Search):
            named = [f"{rate} {target}" for rate, target in search.targets.items() if rate in ROLE_RATES]
            return search.ack_target, search.nack_target, *filter(None, [search.block_target]), *named
        assert self.snr_db is not None
        return (self.snr_db,)

    @property
    def axis(self) -> Axis:
        """The one on which it was asked for."""
        return (isinstance(self.request, Run) and self.request.axis) or "snr_db"

    @property
    def shared_kernel(self) -> bool:
        """Whether it runs on shared kernels, which draw other trials from a seed."""
        return isinstance(self.request, Search) and bool(self.request.padded)

    @cached_property
    def identity(self) -> str:
        """The same for all entries that the same trials serve, however far they ask them to go."""
        how = self.request.estimator, self.request.seed, *["padded"] * self.shared_kernel
        return digest(STREAM_VERSION, self.content, self.subject, *how)
