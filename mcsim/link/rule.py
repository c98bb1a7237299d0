"""What each decision rule believes of the source, and where it draws its line."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.link.link import Link
from mcsim.link.prior import envelope, marginals, markov, nearest_markov
from mcsim.link.roles import harq_part, having, with_harq
from mcsim.scenario.keys import Scenario

_IMPOSSIBLE = -1e30  # stands for log 0, and stays finite in float32


@dataclass(frozen=True, eq=False)
class Rule:
    """Decide NACK where log(S_0 / S_1) reaches the bit's threshold. Logarithms are natural."""

    log_prior: Floats  # (2^k,) added to each codeword's log-likelihood
    prior_llr: Floats  # (k,) log((1 - p) / p) for the bit's own marginal p
    thresholds: Floats  # (k,)


def believed(link: Link) -> tuple[Floats, Floats]:
    """The prior (2^k,) that gives the rule its marginals, and the weights (2^k,) that it puts on messages."""
    if link.scenario.rule == "ml":
        return (uniform := link.possible / link.possible.sum()), uniform
    if link.scenario.rule == "glrt":
        p, _ = nearest_markov(harq_part(link.roles, link.assumed))
        bits = link.roles.count("h")
        over_all = partial(with_harq, link.roles, link.assumed)
        return over_all(markov(bits, p, 0)), over_all(envelope(bits, p))
    return link.assumed, link.assumed


@lru_cache(8)
def rule(link: Link) -> Rule:
    """The scenario's rule."""
    s = link.scenario
    prior, weights = believed(link)
    nack, ack = marginals(prior)
    varies = (nack > 0) & (ack > 0)  # the prior alone decides a bit that never changes
    prior_llr = np.where(varies, safe_log(nack) - safe_log(ack), 0)
    thresholds = np.zeros(link.k) if s.rule in ("ml", "map") else np.log(fixed_ratio(s)) + prior_llr
    thresholds[~having(link.roles, "h")] = 0  # only a NACK is protected
    return Rule(safe_log(weights), prior_llr, thresholds)


def adds_likelihoods(scenario: Scenario) -> bool:
    """Whether S_0 and S_1 are sums. Otherwise they are maxima."""
    return scenario.rule in ("uep", "map")


@lru_cache(8)
def prior_mismatch(link: Link) -> float:
    """The largest factor by which a message is likelier than the receiver believes."""
    sent = link.prior > 0
    return float(np.exp(min(np.max(np.log(link.prior[sent]) - safe_log(believed(link)[1][sent])), 700)))


def fixed_ratio(scenario: Scenario) -> float:
    if scenario.ratio == "auto":
        raise InputError("ratio = auto is found by a threshold search. Give a number here, or use threshold.")
    return scenario.ratio


def safe_log(probabilities: Floats) -> Floats:
    """The natural logarithm, very negative but finite at 0."""
    return np.log(probabilities, out=np.full(probabilities.shape, _IMPOSSIBLE), where=probabilities > 0)
