"""Format 3 (TS 38.211, 6.3.2.6 and 6.4.1.3.3): DFT-spread data, with whole symbols of DMRS."""

from functools import partial

import numpy as np

from mcsim.arrays import Complexes, Floats
from mcsim.link.formats.sequences import low_papr, scramble, scrambling
from mcsim.link.grid import Grid
from mcsim.scenario.keys import Scenario

# Table 6.4.1.3.3.2-1, by the number of symbols.
_DMRS = {
    4: [1], 5: [0, 3], 6: [1, 4], 7: [1, 4], 8: [1, 5], 9: [1, 6],
    10: [2, 7], 11: [2, 7], 12: [2, 8], 13: [2, 9], 14: [3, 10],
}  # fmt: skip
_ADDITIONAL = {10: [1, 3, 6, 8], 11: [1, 3, 6, 9], 12: [1, 4, 7, 10], 13: [1, 4, 7, 11], 14: [1, 5, 8, 12]}
_HOPPING = {4: [0, 2]}


def grid(s: Scenario) -> Grid:
    return spread_grid(s, cover=np.ones(1, complex), dmrs_shift=0)


def spread_grid(s: Scenario, *, cover: Complexes, dmrs_shift: int) -> Grid:
    """Each OFDM symbol's values are sent once for each entry of the cover, before the DFT."""
    table = _DMRS | (_ADDITIONAL if s.additional_dmrs else {}) | (_HOPPING if s.hopping else {})
    is_dmrs = np.isin(np.arange(s.symbols), table[s.symbols]) & (s.dmrs != "none")
    shape = int(np.sum(~is_dmrs)), 12 * s.prbs // len(cover)
    n = shape[0] * shape[1] * (2 if s.modulation == "qpsk" else 1)
    modulate = partial(_modulate, scrambling(s, n), s.modulation, shape, cover)
    return Grid.of(s, n, modulate, is_dmrs[:, None], low_papr(s, dmrs_shift)[is_dmrs])


def _modulate(
    signs: Floats, modulation: str, shape: tuple[int, int], cover: Complexes, codewords: Complexes
) -> Complexes:
    values = scramble(signs, codewords)
    symbols, size = shape
    if modulation == "pi2-bpsk":  # 5.1.1
        values = values.view(np.float64)[..., : symbols * size] * np.resize([1 + 1j, -1 + 1j], symbols * size)
    spread = values.reshape(-1, symbols, 1, size) * cover[:, None]
    data = np.fft.fft(spread.reshape(-1, len(cover) * size), norm="ortho")
    return data.reshape(*codewords.shape[:-1], symbols * len(cover) * size)
