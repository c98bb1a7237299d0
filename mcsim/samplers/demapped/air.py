"""Tables for a long word's channel and its demapper, at one SNR."""

from functools import cached_property

import numpy as np

from mcsim.arrays import Complexes
from mcsim.kernels.decisions.rejection import SpatialWhitener
from mcsim.kernels.metrics.demapper import Estimator, GridDemapper, WhiteDemapper
from mcsim.kernels.metrics.projection import ChannelEstimator
from mcsim.kernels.signals.grid import TILE, GridChannel, Modes, Modulator, Multipath, WhiteChannel
from mcsim.kernels.vectors.memory import Array
from mcsim.link import cell
from mcsim.link.air import Air
from mcsim.link.formats import grid_of
from mcsim.link.formats.format4 import cover
from mcsim.link.formats.sequences import scrambling
from mcsim.link.modes import low_rank
from mcsim.link.receiver import assumed_modes
from mcsim.samplers.exhaustive.decisions.rejection import spatial_whitener, whitening_macs
from mcsim.samplers.exhaustive.metrics.despread import transform_macs, twiddles
from mcsim.samplers.exhaustive.packing import as_table, number, table


class WhiteTables:
    rejection = None

    def __init__(self, air: Air, snr_db: float) -> None:
        amplitude = number(10 ** (snr_db / 20), np.float32)
        self.channel, self.demapper = WhiteChannel(amplitude), WhiteDemapper(amplitude)
        self.macs = air.n


class GridTables:
    def __init__(self, air: Air, snr_db: float) -> None:
        self._air, self._snr = air, air.sinr(snr_db)
        self._trusted_snr = 10 ** (snr_db / 10) if air.scenario.rejection == "dmrs" else self._snr
        self._repeats = air.scenario.occ_length if air.scenario.format == 4 else 1

    @cached_property
    def channel(self) -> GridChannel:
        air, s = self._air, self._air.scenario
        _, mixing = air.channel.eigenmodes
        interference = cell.inr(s) / cell.noise_rise(s) / max(s.interferers, 1)
        return GridChannel(
            self._modulator,
            self._multipath(self._snr, is_ours=True),
            self._multipath(self._snr * cell.others_gain(s)) if s.users > 1 else None,
            self._multipath(interference) if s.interferers else None,
            number(s.interferers, np.int64),
            number(cell.noise_rise(s) ** -0.5, np.float32),
            None if mixing is None else table(mixing, np.float32),
        )

    @cached_property
    def demapper(self) -> GridDemapper:
        s, data = self._air.scenario, self._air.grid.data
        is_ours = np.arange(12 * s.prbs) % self._repeats == -s.occ_index % self._repeats
        errors, estimator = np.zeros(data), None
        if s.receiver != "ideal":
            modes, analysis, covariance = self._lmmse
            errors = np.sum(modes[:data] @ covariance * modes[:data].conj(), axis=1).real
            estimator = Estimator(_tiles(analysis.T), _modes(modes))
        precisions = self._repeats / (1 + self._repeats * errors)
        return GridDemapper(
            self._modulator,
            estimator,
            table(precisions, np.float32),
            table(is_ours / is_ours.sum(), np.float32),
        )

    @property
    def rejection(self) -> SpatialWhitener | None:
        air = self._air
        if air.scenario.rejection != "dmrs":
            return None
        modes, analysis, _ = self._lmmse
        parts = analysis, modes[: air.grid.data], modes[air.grid.data :] * air.grid.pilots[:, None]
        return spatial_whitener(
            air, ChannelEstimator(*(table(part, np.float32) for part in parts)), np.dtype(np.float32)
        )

    @property
    def macs(self) -> int:
        """The estimate, the combining, any equaliser and inverse DFT, and the soft values."""
        air, s = self._air, self._air.scenario
        data, pilots = air.grid.data, len(air.grid.pilots)
        rank = 0 if s.receiver == "ideal" else self._lmmse[0].shape[1]
        macs = air.rx * (4 * rank * (data + pilots) + 8 * data) + air.n
        if s.format > 2:
            macs += data // (12 * s.prbs) * transform_macs(s.prbs) + 9 * data
        return macs + whitening_macs(air, rank) * (s.rejection == "dmrs")

    @cached_property
    def _lmmse(self) -> tuple[Complexes, Complexes, Complexes]:
        """The assumed modes (N, r), what takes the DMRS to their weights, and the covariance of its error."""
        grid, snr = self._air.grid, self._trusted_snr
        modes = low_rank(assumed_modes(self._air), peak_snr=snr)
        pilots = modes[grid.data :] * grid.pilots[:, None]
        values, vectors = np.linalg.eigh(pilots.conj().T @ pilots)
        covariance = vectors / (1 / snr + values.clip(0)) @ vectors.conj().T
        return modes, covariance @ pilots.conj().T, covariance

    @cached_property
    def _modulator(self) -> Modulator:
        s = self._air.scenario
        users = [s, *cell.other_users(s)]
        return Modulator(
            table(scrambling(s, self._air.n)[: self._air.n], np.float32),
            s.format > 2 and s.modulation == "pi2-bpsk",
            table(np.array([cover(user) if s.format == 4 else [1] for user in users], complex), np.float32),
            twiddles(s.prbs, np.dtype(np.float32)) if s.format > 2 else None,
            table(np.array([grid_of(user).pilots for user in users]), np.float32),
        )

    def _multipath(self, power: float, *, is_ours: bool = False) -> Multipath:
        s, channel = self._air.scenario, self._air.channel
        gains, mixing = channel.eigenmodes
        scale = np.sqrt(power) * (np.ones(1) if is_ours else channel.offsets.conj())
        specular = None
        if channel.specular is not None:
            shares = np.ones(s.rx) if mixing is None else mixing.sum(axis=0)
            specular = table(np.outer(shares, scale * channel.specular), np.float32)
        modes = low_rank(channel.scattered, peak_snr=power * cell.noise_rise(s))
        return Multipath(
            _modes(scale[:, None] * modes),
            table(gains, np.float32),
            specular,
            is_ours and s.channel == "static",
        )


def _modes(columns: Complexes) -> Modes:
    return Modes(_tiles(columns), number(-(-columns.shape[1] // TILE), np.int64))


def _tiles(columns: Complexes) -> Array:
    """Only the first is given its shape, so that one kernel serves any number."""
    padded = np.pad(columns, ((0, 0), (0, -columns.shape[1] % TILE))).reshape(len(columns), -1, TILE)
    return as_table(np.ascontiguousarray(padded.swapaxes(0, 1), np.complex64)[:1])
