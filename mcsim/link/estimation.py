"""The channel-estimation error of the paper's last appendix."""

import numpy as np

from mcsim.link.link import Link
from mcsim.link.receiver import smoothing_modes


def estimation_mse(link: Link, snr: float, nominal_snr: float, *, robust: bool) -> float:
    """E|h - W y_p|^2 for a resource element of the grid, with W made for `nominal_snr` (both linear)."""
    true = link.channel.modes
    pilots = slice(link.grid.data, None)
    assumed = smoothing_modes(link) if robust else link.channel.profile
    seen = assumed[pilots].conj().T
    weights = assumed @ np.linalg.solve(seen @ seen.conj().T + np.eye(len(seen)) / nominal_snr, seen)
    miss = true - weights @ true[pilots]
    return float(np.sum(np.abs(miss) ** 2) + np.sum(np.abs(weights) ** 2) / snr) / len(true)
