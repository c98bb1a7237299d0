"""The tables of one link at one SNR that do not depend on a DTX level."""

from typing import Any

import numpy as np

from mcsim.kernels.decisions.receivers import Exact, Likelihood, Receiver
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.link.cell import inr, others_gain
from mcsim.link.link import Link
from mcsim.link.rule import prior_mismatch, rule
from mcsim.samplers.built_once import built_once
from mcsim.samplers.exhaustive.importance.chernoff import ChernoffTables
from mcsim.samplers.exhaustive.importance.midpoint import MidpointTables
from mcsim.samplers.exhaustive.packing import as_numpy, table
from mcsim.samplers.exhaustive.signals.awgn import AwgnTables
from mcsim.samplers.exhaustive.signals.fading import FadingTables

# float32 serves while the strongest signal's energy, in noise variances, keeps metrics good to 1e-3.
_FLOAT32_ENERGIES = (1e-2, 4e3)
_KERNEL_RULES = {
    "uep": "log-sum-exp",
    "map": "log-sum-exp",
    "max-log": "max-log",
    "glrt": "max-log",
    "ml": "argmax",
}
FEW_VALUES = 2**21  # in the Gram matrices: all the tables then take about 130 MB
_NEAR_CERTAINTY = 0.9995  # beside a likelier message, the others' sum would drown in float32's rounding
_FLOAT32_THRESHOLD = 40.0  # nats; float32's likelihoods level off at 76
_LARGEST_THRESHOLD = 600.0  # and float64's at 693


class ReceiverTables:
    """Builds each table when it is first needed.

    Samples that enter or leave the kernels need `every_dimension`, not just those that the receiver reads.
    `precise` adds float64, LLRs of any size, and a receiver that keeps all the channel's modes.
    `double` adds float64 alone.
    On AWGN, `shared_kernel` takes slower kernels that serve many codebooks.
    On fading, `modes_db` is the SNR at which the modes are counted, if not `snr_db`.
    """

    def __init__(
        self,
        link: Link,
        snr_db: float,
        *,
        every_dimension: bool = False,
        precise: bool = False,
        double: bool = False,
        shared_kernel: bool = False,
        modes_db: float | None = None,
    ) -> None:
        self.link, self.snr_db = link, snr_db
        self.kernel_rule = _KERNEL_RULES[link.scenario.rule]
        if self.kernel_rule == "log-sum-exp" and (precise or link.scenario.combining == "per-antenna"):
            self.kernel_rule = "unlimited"
        snr = link.sinr(snr_db)
        low, high = _FLOAT32_ENERGIES
        fits = low < snr * link.rx * link.energies.max() < high
        fits &= _loudest_other(link, snr_db) < high
        fits &= not link.duplicates  # they tie
        fits &= prior_mismatch(link) < 1e4  # or the priors span too wide a range
        fits &= link.prior.max() < _NEAR_CERTAINTY
        fits &= np.abs(rule(link).thresholds).max() < _FLOAT32_THRESHOLD
        self.dtype: np.dtype[Any] = np.dtype(np.float32 if fits and not (precise or double) else np.float64)
        modes_snr = None if modes_db is None else link.sinr(modes_db)
        whole = every_dimension or precise
        self.channel_tables: AwgnTables | FadingTables = (
            AwgnTables(link, snr, self.dtype, every_dimension=whole, shared_kernel=shared_kernel)
            if link.is_awgn
            else FadingTables(
                link, snr, self.dtype, every_dimension=whole, precise=precise, modes_snr=modes_snr
            )
        )

    @property
    def is_small(self) -> bool:
        """Whether it may be kept in memory for later."""
        channel = self.channel_tables
        return isinstance(channel, AwgnTables) or channel.projection_route.form.model.values < FEW_VALUES

    @built_once
    def midpoint(self) -> MidpointTables:
        return MidpointTables(self.link, self.channel_tables)

    @built_once
    def chernoff(self) -> ChernoffTables:
        likelihood = self.receiver.likelihood
        assert isinstance(likelihood, Exact)
        return ChernoffTables(
            self.link, 10 ** (self.snr_db / 10), self.channel_tables.pairs, as_numpy(likelihood.bias)
        )

    @built_once
    def receiver(self) -> Receiver:
        return self.with_likelihood(self.channel_tables.likelihood(rule(self.link).log_prior))

    def with_likelihood(self, likelihood: Likelihood) -> Receiver:
        s = self.link.scenario
        rejection = self.channel_tables.rejection if isinstance(self.channel_tables, FadingTables) else None
        believed = rule(self.link)
        odds = np.exp(believed.thresholds.clip(-_LARGEST_THRESHOLD, _LARGEST_THRESHOLD))
        return Receiver(
            likelihood=likelihood,
            rule=self.kernel_rule,
            thresholds=table([believed.thresholds * LOG2_E, odds], self.dtype),
            channel_estimator=self.channel_tables.channel_estimator(),
            prior_llr=table(believed.prior_llr * LOG2_E, self.dtype)
            if s.combining == "per-antenna"
            else None,
            dtx_level=None,
            rejection=rejection.front if rejection else None,
        )


def _loudest_other(link: Link, snr_db: float) -> float:
    """The largest energy beside the signal's that the metrics must tell from the noise."""
    s = link.scenario
    snr = 10 ** (snr_db / 10)
    energy = snr * others_gain(s) + (s.rejection == "dmrs") * (snr + inr(s))
    return float(energy * link.rx * link.energies.max())
