"""A Gaussian model of a link's channel: the true one, or the one that a receiver assumes."""

from dataclasses import dataclass

import numpy as np

from mcsim.arrays import Complexes, Floats
from mcsim.link.channel import low_rank
from mcsim.link.link import Link


@dataclass(frozen=True, eq=False)
class Model:
    """y = x (U w) + noise on each antenna, for white w and noise of variance 1."""

    link: Link
    modes: Complexes  # (N, r): U
    snr: float

    @property
    def data_modes(self) -> Complexes:
        return self.modes[: self.link.grid.data]

    @property
    def pilot_modes(self) -> Complexes:
        """(N_p, r), with the DMRS sequence applied."""
        return self.modes[self.link.grid.data :] * self.link.grid.pilots[:, None]

    @property
    def amplitudes(self) -> Floats:
        """(2^k, 2): of each message's data and of its DMRS."""
        return np.sqrt(self.snr * np.column_stack([self.link.powers, self.link.dmrs_powers]))

    def data_grams(self) -> Complexes:
        """U^H diag(|c_m|^2) U (2^k, r, r) over the data, at unit power."""
        data = self.data_modes
        outer = (data.conj()[:, :, None] * data[:, None, :]).reshape(len(data), -1)
        return np.asarray(np.abs(self.link.codewords) ** 2 @ outer).reshape(-1, data.shape[1], data.shape[1])

    def grams(self) -> tuple[Complexes, Complexes]:
        """U^H diag(|x_m|^2) U (2^k, r, r), over the data and over the DMRS."""
        powers, pilots = self.amplitudes[:, :, None, None] ** 2, self.pilot_modes
        return powers[:, 0] * self.data_grams(), powers[:, 1] * (pilots.conj().T @ pilots)


def channel_model(link: Link, covariance: Complexes, snr: float, tolerance: float = 1e-3) -> Model:
    """A covariance's modes, as many as matter at this SNR."""
    peak_snr = snr * max(link.powers.max(), link.dmrs_powers.max())
    return Model(link, low_rank(covariance, peak_snr=peak_snr, tolerance=tolerance), snr)
