"""One line of a campaign: what was asked for, and the identity of the trials that answer it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcsim.engine.stream import STREAM_VERSION
from mcsim.link.link import Link
from mcsim.scenario.keys import Scenario
from mcsim.scenario.requests import Axis, Limits, Run, Search

# Keys that act only through the link's arrays.
_IN_ARRAYS = {
    "k",
    "n",
    "p",
    "rho",
    "prior",
    "assumed_p",
    "assumed_rho",
    "codebook",
    "codebook_form",
    "shaping",
    "delta_db",
}


@dataclass(frozen=True, slots=True)
class Entry:
    """A point if it has an SNR, and otherwise a threshold."""

    scenario: Scenario  # with k and n filled in, and files named as the campaign names them
    content: str  # `content_hash` of its link
    snr_db: float | None
    request: Run | Search
    limits: Limits
    cost: Mapping[str, Any]  # the receiver's MAC counts, kept so that reports need none of the user's files
    source: Scenario | None = None  # the same with paths that lead to the files; not stored

    @property
    def subject(self) -> tuple[float | None, ...]:
        """What is measured of the link: an SNR, or the ACK and NACK targets and any block target."""
        if isinstance(search := self.request, Search):
            return search.ack_target, search.nack_target, *filter(None, [search.block_target])
        assert self.snr_db is not None
        return (self.snr_db,)

    @property
    def axis(self) -> Axis:
        """The one on which it was asked for."""
        return (isinstance(self.request, Run) and self.request.axis) or "snr_db"

    @property
    def padded(self) -> bool:
        """Whether it runs on padded kernels, which draw other trials from a seed."""
        return isinstance(self.request, Search) and bool(self.request.padded)

    @property
    def identity(self) -> str:
        """The same for all entries that the same trials serve, however far they ask them to go."""
        how = self.request.estimator, self.request.seed, *["padded"] * self.padded
        return digest(STREAM_VERSION, self.content, self.subject, *how)


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def content_hash(link: Link) -> str:
    """Of codewords, powers, priors, channel and receiver. No name or path enters it."""
    hasher = hashlib.sha256()
    # 30 bits of each number: the last few differ between machines' logarithms.
    hasher.update(np.rint(link.codewords.view(np.float64) * 2.0**30).astype("<i8").tobytes())
    for array in (link.powers, link.prior, link.assumed):
        rounded = (array.astype("<f8").view("<i8") + 2**21) >> 22
        hasher.update(rounded.astype("<i8").tobytes())
    # Defaults are left out, so that a key added in a later release changes no identity.
    keys = link.scenario.model_dump(exclude=_IN_ARRAYS, exclude_defaults=True)
    return digest(hasher.hexdigest(), link.k, keys)
