"""One bit on AWGN, in closed form: the paper's appendix on bitwise UEP, with its deviation corrected."""

import math
from typing import NamedTuple

from scipy.special import ndtr, ndtri

from mcsim.errors import InputError
from mcsim.link.link import Link
from mcsim.link.receiver import is_optimal
from mcsim.link.rule import rule


class OneBit(NamedTuple):
    ack: float  # error rates
    nack: float
    ratio: float  # beta / (1 - beta) of the test that gives them


def closed_form(link: Link, snr_db: float, nack_target: float | None) -> OneBit:
    """The rates of the link's rule, or of the ratio whose NACK error rate is `nack_target`."""
    if link.k != 1 or not link.is_awgn or link.scenario.dtx is not None or not is_optimal(link.scenario):
        raise InputError(
            "The closed form is for one bit on AWGN without DTX, decoder or adc_bits. Use k = 1, or simulate."
        )
    # The log-likelihood ratio is normal, with mean +-distance and variance 2 distance.
    distance = 10 ** (snr_db / 10) * float(sum(abs(link.symbols[1] - link.symbols[0]) ** 2))
    if not distance:
        raise InputError("The two codewords are the same, so no test tells them apart. Change one.")
    deviation = math.sqrt(2 * distance)
    if nack_target is None:
        believed = rule(link)
        log_ratio = float(believed.thresholds[0] - believed.log_prior[0] + believed.log_prior[1])
    elif 0 < nack_target < 1:
        log_ratio = distance + deviation * float(ndtri(nack_target))
    else:
        raise InputError(f"nack_target = {nack_target} is not allowed. Give a rate between 0 and 1.")
    ack, nack = (float(ndtr((sign * log_ratio - distance) / deviation)) for sign in (-1, 1))
    return OneBit(ack, nack, math.exp(log_ratio) if log_ratio < 700 else math.inf)
