"""The errors that no receiver avoids, against closed forms and against the best receiver."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from mcsim import simulate
from mcsim.link.forced_errors import forced_errors
from tests.helpers import link_of

CRAIG_LOSS = 0.25  # the share that the sum over angles may leave out


@pytest.mark.parametrize("snr", [0.01, 0.3, 3])
def test_one_even_bit_on_awgn_is_nearly_exact(snr):
    exact = ndtr(-np.sqrt(32 * snr))
    assert (1 - CRAIG_LOSS) * exact < forced_errors(link_of(k=1, p=0.5), snr, None).bits <= exact


@pytest.mark.parametrize("snr", [0.1, 100])
def test_one_even_bit_on_flat_fading_is_that_of_a_known_channel(snr):
    link = link_of(k=1, p=0.5, channel="flat", rx=1, format=1, symbols=4)
    mean = snr * np.sum(np.abs(link.data[0] - link.data[1]) ** 2) / 4
    exact = (1 - np.sqrt(mean / (1 + mean))) / 2
    assert (1 - CRAIG_LOSS) * exact < forced_errors(link, snr, None).bits <= exact


def test_silence_forces_the_misses_of_the_best_test():
    exact = 0.9 * ndtr(-ndtri(0.01) - np.sqrt(32 * 0.5))
    assert forced_errors(link_of(k=1), 0.5, 0.01).ack == pytest.approx(exact)


@pytest.mark.parametrize(
    "keys", [{"shaping": "entropy", "dtx": 0.01}, {"channel": "TDL-C"}, {"channel": "TDL-D"}], ids=str
)
def test_the_best_receiver_makes_no_fewer(keys):
    (result,) = simulate(k=4, rule="map", snr_db=-6, estimator="count", trials=1e5, **keys)
    least = forced_errors(link_of(k=4, **keys), 10**-0.6, keys.get("dtx"))
    assert least.ack <= 3.6 * result.ack.high
    assert 0 < least.bits <= 3.6 * result.ack.high + 0.4 * result.nack.high
    assert 0 < least.block <= result.block.high
