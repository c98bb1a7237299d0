"""The tilted estimator's tables, and the cases that it is sound for."""

from collections.abc import Callable

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.kernels.estimators import Tilted, pair_weights
from mcsim.kernels.rng import Alias
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.link import Link
from mcsim.link.prior import marginals
from mcsim.link.receiver import is_optimal
from mcsim.link.rule import believed, rule, safe_log
from mcsim.tables.awgn import AwgnTables
from mcsim.tables.fading import FadingTables
from mcsim.tables.packing import alias, bit_reversal, by_message, table

PLAIN_SHARE = 0.25  # of tilted trials, where the receiver's likelihood is not the true one
_WORTHWHILE_TOTAL = 5.0  # past this, a receiver with the wrong prior is measured faster by counting
_PAIR_BUDGET = 3e10  # about 10 s for the weights of all pairs on a fading channel
SMALLEST_TOTAL = 1e-120  # of the pair weights: under it their squares would leave float64


class Tilt:
    """The weights w(u, v) = prior_u sqrt(believed_v / believed_u) B(u, v) D(u, v) of all errors from u to v.

    `total` is their sum Z. With true likelihoods it is a Bhattacharyya bound on the bit errors of a trial.
    """

    def __init__(self, link: Link, tables: AwgnTables | FadingTables) -> None:
        self._link, self._tables = link, tables
        self._dtype, count = tables.channel.signals.dtype, len(link.prior)
        self._believed = rule(link).log_prior
        blocks = -(-count // LANES)
        self._cumulative = np.empty((blocks, count, LANES), np.float32)
        scales = np.empty((blocks, LANES), self._dtype)
        pair_weights(tables.overlap(self._believed), self._cumulative, scales)
        of_u = np.where(link.prior > 0, safe_log(link.prior) - self._believed / 2, -np.inf)
        logs = scales.ravel()[:count].astype(np.float64) / LOG2_E + by_message(of_u, np.float64)
        weights = np.exp(logs - logs.max()) * self._cumulative[:, -1].ravel()[:count]
        self._shares = weights / weights.sum()
        self.total = float(np.exp(logs.max()) * weights.sum())

    def weights(self) -> Floats:
        """w (2^k, 2^k), in message order."""
        order = bit_reversal(count := len(self._shares))
        running = self._cumulative.transpose(0, 2, 1).reshape(-1, count)[:count].astype(np.float64)
        rows = np.diff(running, prepend=0) / running[:, -1:] * (self.total * self._shares[:, None])
        return np.asarray(rows[np.ix_(order, order)])

    def estimator(self, prior: Alias) -> Tilted:
        link, plain_share = self._link, 0.0 if true_likelihood(self._link) else PLAIN_SHARE
        log_prior = safe_log(link.prior)
        correction = np.where(link.prior > 0, log_prior - self._believed, log_prior)
        agree = np.array_equal(log_prior, self._believed)
        return Tilted(
            first=alias(self._shares),
            cumulative=self._cumulative,
            prior=prior,
            plain_share=np.float64(plain_share),
            pair_density=np.float64((1 - plain_share) / max(self.total, SMALLEST_TOTAL)),
            bits=table(marginals(link.prior).sum(axis=1)[::-1], np.float64),
            likelihood=self._tables.true_likelihood(self._believed),
            correction=None if agree else by_message(correction * LOG2_E, self._dtype),
        )


def obstacle(link: Link) -> str | None:
    """Why the tilted estimator cannot serve this link, if it cannot."""
    if link.scenario.dtx is not None:
        return "DTX misses happen near silence, where it does not look"
    if not link.is_awgn and link.channel.specular is not None:
        return "it needs Rayleigh fading, and this channel has a line of sight"
    if surprise(link) > 1e20:
        return "the assumed prior rules out messages that are sent"
    return None


def check_estimator(link: Link, estimator: str) -> None:
    if estimator == "tilted" and (reason := obstacle(link)):
        raise InputError(f"The tilted estimator cannot serve this scenario: {reason}. Use auto or count.")


def pays(link: Link, total: Callable[[], float]) -> bool:
    """Whether it should beat counting. `total` gives Z. Nothing is known of where a user's decoder errs."""
    if link.decoder is not None or not affordable(link):
        return False
    return np.array_equal(believed(link)[1], link.prior) or total() < _WORTHWHILE_TOTAL


def affordable(link: Link) -> bool:
    """Whether weighing every pair takes seconds and not minutes."""
    return link.is_awgn or len(link.prior) ** 2 * link.n * (2 + link.scenario.prbs) ** 2 <= _PAIR_BUDGET


def surprise(link: Link) -> float:
    """The largest factor by which a message is likelier than the receiver believes."""
    sent = link.prior > 0
    return float(np.exp(min(np.max(np.log(link.prior[sent]) - safe_log(believed(link)[1][sent])), 700)))


def true_likelihood(link: Link) -> bool:
    """Whether the receiver's codeword likelihoods are the channel's own. The weights are then bounded."""
    return link.decoder is None and is_optimal(link.scenario)


def matched(link: Link) -> bool:
    """Whether the receiver computes the very sums S_0 and S_1 that the estimator does."""
    s = link.scenario
    same_route = s.receiver == "noncoherent" and s.rule in ("uep", "map")
    return same_route and true_likelihood(link) and np.array_equal(link.assumed, link.prior)
