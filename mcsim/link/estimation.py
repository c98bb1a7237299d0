"""The channel-estimation error of the paper's last appendix."""

import numpy as np

from mcsim.link.link import Link
from mcsim.link.receiver import robust_covariance


def estimation_mse(link: Link, snr: float, nominal_snr: float, *, robust: bool) -> float:
    """E|h - W y_p|^2 for a resource element of the grid, with W made for `nominal_snr` (both linear)."""
    true, pilots = link.channel.covariance, slice(link.grid.data, None)
    assumed, identity = robust_covariance(link) if robust else true, np.eye(len(true))
    weights = (
        np.linalg.solve(assumed[pilots, pilots] + identity[pilots, pilots] / nominal_snr, assumed[pilots])
        .conj()
        .T
    )
    miss = identity - weights @ identity[pilots]
    return float(np.trace(miss @ true @ miss.conj().T).real + np.sum(np.abs(weights) ** 2) / snr) / len(true)
