"""Plain draws, scored by the posterior of every message. It is the midpoint tilt's kernel with no pairs."""

import numpy as np
from scipy.special import expit

from mcsim.arrays import Floats
from mcsim.kernels.importance.midpoint import Midpoint, Misses
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.link import Link
from mcsim.link.prior import marginals
from mcsim.link.roles import having
from mcsim.link.rule import adds_likelihoods, rule
from mcsim.samplers.exhaustive.importance.tilt import Tilt
from mcsim.samplers.exhaustive.packing import alias, as_table, number, reordered, table
from mcsim.samplers.exhaustive.signals.awgn import AwgnTables
from mcsim.samplers.exhaustive.signals.fading import FadingTables

_NEVER = -1e30  # a logarithm


def decides_by_posterior(link: Link) -> bool:
    """Whether a receiver with the true likelihoods holds the true posterior against its thresholds."""
    return adds_likelihoods(link.scenario) and np.array_equal(link.assumed, link.prior)


def heaviest(link: Link) -> Floats:
    """The most ACK and NACK errors of a trial. A bit is read as ACK only if it is unlikely to be a NACK."""
    return np.array([link.k, expit(rule(link).thresholds)[~having(link.roles, "p")].sum()])


def plain_draws(link: Link, tables: AwgnTables | FadingTables) -> Tilt[Midpoint]:
    count = len(link.prior)
    prior = alias(reordered(link.prior))
    no_misses = Misses(prior, number(0, np.float32), number(_NEVER, np.float64))
    estimator = Midpoint(
        first=prior,
        cumulative=as_table(np.zeros((-(-count // LANES), count + 1, LANES), np.float32)),
        prior=prior,
        plain_share=number(1, np.float64),
        pair_density=number(0, np.float64),
        bits=table(marginals(link.prior).sum(axis=1)[::-1], np.float64),
        likelihood=tables.true_likelihood(rule(link).log_prior),
        correction=None,
        misses=None if link.scenario.dtx is None else no_misses,  # so that one kernel serves both
        matched=link.scenario.receiver == "noncoherent",
    )
    return Tilt(estimator, heaviest(link), heaviest(link))
