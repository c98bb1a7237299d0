"""Hashes of contents, which tell a stored point from any other."""

import hashlib
import json
from typing import Any

import numpy as np

from mcsim.arrays import Complexes, Floats
from mcsim.link.link import Link
from mcsim.link.long_link import LongLink
from mcsim.link.polar import PolarCode

_SHORT = 12  # hexadecimal digits

# Keys that act only through contents: the link's arrays, or a decoder's digest.
_IN_CONTENTS = {
    "k",
    "n",
    "p",
    "rho",
    "prior",
    "prior_field",
    "sr_p",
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
    numbers = _hash(link.codewords, link.powers, link.prior, link.assumed)
    # Defaults are left out, so that a key added in a later release changes no identity.
    keys = link.scenario.model_dump(exclude=_IN_CONTENTS, exclude_defaults=True)
    return digest(numbers, link.k, keys)


def part_digests(link: Link) -> dict[str, str]:
    """Short hashes of what a user's files may change."""
    own_powers = [link.powers / link.powers.max()] * (link.scenario.shaping == "codebook")
    return {"codebook": _hash(link.codewords, *own_powers)[:_SHORT], "prior": _hash(link.prior)[:_SHORT]}


def long_digests(link: LongLink) -> dict[str, str]:
    """Of a long word's code, and of its other keys. It has no prior to stand for its source's keys."""
    code = "polar" if isinstance(link.code, PolarCode) else _hash(link.code.rows.astype(complex))[:_SHORT]
    names = {"codebook", "codebook_form", "shaping", "decoder"}
    return {"codebook": code, "keys": digest(link.scenario.model_dump(exclude=names, exclude_defaults=True))}


def _hash(*arrays: Complexes | Floats) -> str:
    """Of 30 bits of each number: the last few differ between machines' logarithms."""
    hasher = hashlib.sha256()
    for array in arrays:
        if np.iscomplexobj(array):
            rounded = np.rint(np.ascontiguousarray(array).view(np.float64) * 2.0**30)
        else:
            rounded = (array.astype("<f8").view("<i8") + 2**21) >> 22
        hasher.update(rounded.astype("<i8").tobytes())
    return hasher.hexdigest()
