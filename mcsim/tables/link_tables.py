"""One link at one SNR, made ready for the kernels."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mcsim.kernels.codes import Hadamard
from mcsim.kernels.estimators import Counting
from mcsim.kernels.receivers import AnyReceiver, PeakSearch, Receiver
from mcsim.kernels.rng import Alias
from mcsim.kernels.trials import Experiment
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.link.link import Link
from mcsim.link.rule import rule
from mcsim.tables import dtx
from mcsim.tables.awgn import AwgnTables
from mcsim.tables.fading import FadingTables
from mcsim.tables.packing import alias, by_message, table
from mcsim.tables.tilt import Tilt, matched, surprise

# float32 serves while the strongest signal's energy, in noise variances, keeps metrics good to 1e-3.
_FLOAT32_ENERGIES = (1e-2, 4e3)
_KERNEL_RULES = {
    "uep": "log-sum-exp",
    "map": "log-sum-exp",
    "max-log": "max-log",
    "glrt": "max-log",
    "ml": "argmax",
}


class LinkTables:
    """Builds each table when it is first needed.

    Samples that enter or leave the kernels need `every_dimension` of AWGN, not just the codebook's span.
    `precise` adds float64, and a receiver that keeps all the channel's modes.
    """

    def __init__(
        self, link: Link, snr_db: float, *, every_dimension: bool = False, precise: bool = False
    ) -> None:
        self.link, self.snr_db = link, snr_db
        snr = 10 ** (snr_db / 10)
        low, high = _FLOAT32_ENERGIES
        fits = low < snr * _peak_energy(link) < high
        fits &= not link.duplicates and surprise(link) < 1e4  # ties, and priors that span too wide a range
        self.dtype: np.dtype[Any] = np.dtype(np.float32 if fits and not precise else np.float64)
        self.channel_tables: AwgnTables | FadingTables = (
            AwgnTables(link, snr, self.dtype, every_dimension=every_dimension or precise)
            if link.is_awgn
            else FadingTables(link, snr, self.dtype, precise=precise)
        )

    @cached_property
    def receiver(self) -> Receiver:
        s, believed = self.link.scenario, rule(self.link)
        receiver = Receiver(
            likelihood=self.channel_tables.likelihood(believed.log_prior),
            rule=_KERNEL_RULES[s.rule],
            thresholds=table(
                [believed.thresholds * LOG2_E, np.exp(believed.thresholds.clip(-80, 80))], self.dtype
            ),
            smoother=self.channel_tables.smoother(),
            prior_llr=table(believed.prior_llr * LOG2_E, self.dtype)
            if s.combining == "per-antenna"
            else None,
            dtx_level=None,
        )
        if s.dtx is None:
            return receiver
        return receiver._replace(
            dtx_level=self.dtype.type(dtx.calibrate(self._silence(receiver), self.link.k, s.dtx))
        )

    def experiment(self, estimator: str) -> Experiment:
        return self.tilted if estimator == "tilted" else self.counting

    @cached_property
    def counting(self) -> Experiment:
        return Experiment(self.channel_tables.channel, Counting(_prior(self.link)), self._quick_receiver())

    def _quick_receiver(self) -> AnyReceiver:
        link, tables = self.link, self.channel_tables
        if not isinstance(tables, AwgnTables) or self.dtype != np.float32 or link.scenario.dtx is not None:
            return self.receiver
        one_energy = np.ptp(link.powers) == 0
        if link.scenario.rule == "ml" and one_energy and link.k > 4 and isinstance(tables.code, Hadamard):
            return PeakSearch(tables.code)
        return self.receiver._replace(likelihood=tables.quick_likelihood(rule(link)))

    @cached_property
    def silence(self) -> Experiment:
        """Nothing is sent. It counts as all-NACK, so that its NACK errors are the DTX-to-ACK errors."""
        return self._silence(self.receiver)

    def _silence(self, receiver: Receiver) -> Experiment:
        return Experiment(
            self.channel_tables.silence(), Counting(alias(np.eye(1, 2**self.link.k)[0])), receiver
        )

    @cached_property
    def tilt(self) -> Tilt:
        return Tilt(self.link, self.channel_tables)

    @cached_property
    def tilted(self) -> Experiment:
        estimator = self.tilt.estimator(_prior(self.link))
        return Experiment(self.channel_tables.channel, estimator, self.receiver, matched(self.link))


@lru_cache(8)
def _peak_energy(link: Link) -> float:
    return link.rx * float(np.max(np.sum(np.abs(link.symbols) ** 2, axis=1)))


@lru_cache(8)
def _prior(link: Link) -> Alias:
    return alias(by_message(link.prior, np.float64))
