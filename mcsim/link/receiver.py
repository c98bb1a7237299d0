"""What each fading receiver assumes of the channel. docs/maths.md has the equations."""

from dataclasses import dataclass

import numpy as np

from mcsim.arrays import Complexes, Floats
from mcsim.link.channel import low_rank
from mcsim.link.link import Link
from mcsim.scenario import Scenario

NOMINAL_SNR = 1.0
_ROBUST_DELAY_S = 500e-9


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

    def grams(self) -> tuple[Complexes, Complexes]:
        """U^H diag(|x_m|^2) U (2^k, r, r), over the data and over the DMRS."""
        data, pilots = self.data_modes, self.pilot_modes
        outer = (data.conj()[:, :, None] * data[:, None, :]).reshape(len(data), -1)
        on_data = (np.abs(self.link.codewords) ** 2 @ outer).reshape(-1, data.shape[1], data.shape[1])
        powers = self.amplitudes[:, :, None, None] ** 2
        return powers[:, 0] * on_data, powers[:, 1] * (pilots.conj().T @ pilots)


def channel_model(link: Link, covariance: Complexes, snr: float, tolerance: float = 1e-3) -> Model:
    """A covariance's modes, as many as matter at this SNR."""
    peak_snr = snr * max(link.powers.max(), link.dmrs_powers.max())
    return Model(link, low_rank(covariance, peak_snr=peak_snr, tolerance=tolerance), snr)


def receiver_model(link: Link, snr: float, tolerance: float = 1e-3) -> Model:
    """The channel as a receiver other than the correlator takes it to be, when the true SNR is `snr`."""
    snr = assumed_snr(link, snr)
    if link.scenario.receiver in ("flat", "low-complexity"):
        return Model(link, np.eye(link.grid.hop.max() + 1, dtype=complex)[link.grid.hop], snr)
    return channel_model(link, link.channel.covariance, snr, tolerance)


def is_optimal(s: Scenario) -> bool:
    """Whether the receiver's codeword likelihoods are those of a Rayleigh or AWGN channel itself."""
    flat = s.channel == "flat" and s.doppler_hz == 0 and not s.hopping
    exact = s.receiver in ("noncoherent", "coherent") or (s.receiver == "flat" and flat)
    return exact and s.knowledge == "genie" and s.combining == "joint" and s.correlation == "low"


def assumed_snr(link: Link, snr: float) -> float:
    return NOMINAL_SNR if link.scenario.knowledge == "estimated" else snr


def constant_modulus(link: Link) -> bool:
    """Whether every symbol of every codeword has the same magnitude, as in QPSK."""
    return bool(np.allclose(np.abs(link.codewords), 1, rtol=0, atol=1e-9))


def robust_covariance(link: Link) -> Complexes:
    """R_hh (N, N) for delays spread evenly over 0 to 500 ns: still in time, and unrelated between hops."""
    grid = link.grid
    spread = (grid.subcarrier[:, None] - grid.subcarrier) * 1e3 * link.scenario.scs_khz * _ROBUST_DELAY_S
    return np.asarray(np.exp(-1j * np.pi * spread) * np.sinc(spread) * (grid.hop[:, None] == grid.hop))


def robust_smoother(link: Link, snr: float, tolerance: float = 1e-3) -> tuple[Model, Complexes]:
    """The robust MMSE estimator when the true SNR is `snr`: h = model.modes @ analysis (r, N_p) @ y_p."""
    model = channel_model(link, robust_covariance(link), assumed_snr(link, snr), tolerance)
    pilots, dmrs_snr = model.pilot_modes, model.snr * link.dmrs_powers[0]
    normal = np.eye(pilots.shape[1]) + dmrs_snr * pilots.conj().T @ pilots
    return model, np.asarray(np.linalg.solve(normal, dmrs_snr * pilots.conj().T), complex)
