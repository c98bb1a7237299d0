"""Digests of mcsim's own codes and grids, so that a clone without the known answers still sees them change.

digests.json has an entry for the settings of each known answer, and the known-answer tests confirm each.
So change an entry only where those tests run.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from mcsim import Scenario, transmit
from mcsim.link.prior import message_bits

DIGESTS = json.loads(Path(__file__).with_suffix(".json").read_text())
_PRIME = 1_000_003


def digest(values):
    """Their correlation with a chirp. Unlike a hash of rounded values, it hardly moves with the last bits."""
    places = np.arange(1, values.size + 1, dtype=np.int64)
    return np.sum(values.ravel() * np.exp(2j * np.pi * (places**2 % _PRIME) / _PRIME))


def assert_digest(values, entry):
    assert list(values.shape) == entry["shape"]
    assert digest(values) == pytest.approx(complex(*entry["digest"]), abs=1e-6)


def grids(keys):
    """Of every message, with the NR code."""
    return transmit(Scenario(channel="TDLC300", rx=1, **keys), message_bits(keys["k"]))


def confirmed_grids(keys):
    """The same, held to the digest that these keys must have."""
    (entry,) = (entry for entry in DIGESTS["grids"] if entry["keys"] == keys)
    assert_digest(sent := grids(keys), entry)
    return sent
