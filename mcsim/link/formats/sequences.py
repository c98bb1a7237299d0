"""The sequences that the formats share: low-PAPR ones and scrambling (TS 38.211, 5.2.2 and 6.3.2.2).

phases.json holds tables 5.2.2.2-2 and 5.2.2.2-4.
"""

import json
import math
from functools import cache
from importlib.resources import files

import numpy as np

from mcsim.arrays import Complexes, Floats, Ints
from mcsim.link.grid import hops, slot_in_frame, symbols_in_frame
from mcsim.link.nr import gold
from mcsim.scenario.keys import Scenario


def low_papr(s: Scenario, shift: int) -> Complexes:
    """Each symbol's sequence (symbols, 12 prbs), with group, sequence and cyclic-shift hopping."""
    size = 12 * s.prbs
    half_slots = 2 * slot_in_frame(s) + hops(s)
    groups, numbers = np.full(s.symbols, s.hopping_id), np.zeros(s.symbols, int)
    if s.group_hopping == "enable":
        groups += _bytes(s.hopping_id // 30, half_slots)
    if s.group_hopping == "disable" and size >= 72:
        numbers = gold(32 * (s.hopping_id // 30) + s.hopping_id % 30, 2 * slot_in_frame(s) + 2)[half_slots]
    bases = np.array([_base(size, u % 30, v) for u, v in zip(groups.tolist(), numbers.tolist(), strict=True)])
    return bases * ramps(shift + _bytes(s.hopping_id, symbols_in_frame(s)), size)


def ramps(shifts: Ints, size: int) -> Complexes:
    """(shifts, size): what cyclic shifts, in twelfths of a symbol, do to the subcarriers."""
    return np.exp(2j * np.pi * (np.outer(shifts, np.arange(size)) % 12) / 12)


def scrambling(s: Scenario, n: int) -> Floats:
    """The sign put on each I and Q, for n rounded up to even (6.3.2.5.1 and 6.3.2.6.1)."""
    return np.ones(n + n % 2) if s.rnti is None else 1.0 - 2.0 * gold(s.rnti * 2**15 + s.n_id, n + n % 2)


def scramble(signs: Floats, codewords: Complexes) -> Complexes:
    return (codewords.view(np.float64) * signs).view(np.complex128)


def _bytes(c_init: int, places: Ints) -> Ints:
    """Bytes of the Gold sequence, low bit first."""
    bits = gold(c_init, 8 * (int(places.max()) + 1))
    return np.asarray(bits.reshape(-1, 8)[places] @ (1 << np.arange(8)))


@cache
def _base(size: int, u: int, v: int) -> Complexes:
    if size < 36:
        phases = json.loads(files(__package__).joinpath("phases.json").read_text())[str(size)][u]
        return np.asarray(np.exp(1j * np.pi / 4 * np.array(phases)))
    prime = next(p for p in range(size - 1, 1, -1) if all(p % d for d in range(2, p)))
    mean = prime * (u + 1) / 31
    root = math.floor(mean + 0.5) + v * (-1) ** math.floor(2 * mean)
    m = np.arange(size) % prime
    return np.asarray(np.exp(-1j * np.pi * (root * m * (m + 1) % (2 * prime)) / prime))
