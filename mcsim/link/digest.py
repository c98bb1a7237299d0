"""Hashes of contents, which tell a stored point from any other."""

import hashlib
import json
from typing import Any

import numpy as np

from mcsim.link.link import Link

# Keys that act only through contents: the link's arrays, or a decoder's digest.
_IN_CONTENTS = {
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
    "decoder",
}


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def link_digest(link: Link) -> str:
    """Of codewords, powers, priors, channel and receiver. No name or path enters it."""
    hasher = hashlib.sha256()
    # 30 bits of each number: the last few differ between machines' logarithms.
    hasher.update(np.rint(link.codewords.view(np.float64) * 2.0**30).astype("<i8").tobytes())
    for array in (link.powers, link.prior, link.assumed):
        rounded = (array.astype("<f8").view("<i8") + 2**21) >> 22
        hasher.update(rounded.astype("<i8").tobytes())
    # Defaults are left out, so that a key added in a later release changes no identity.
    keys = link.scenario.model_dump(exclude=_IN_CONTENTS, exclude_defaults=True)
    return digest(hasher.hexdigest(), link.k, keys)
