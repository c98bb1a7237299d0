"""The shortlist against its twin, and counts with a first pass against those without."""

import numpy as np
import pytest
from scipy.special import logsumexp

from mcsim import simulate
from mcsim.kernels.trials import given_samples
from mcsim.kernels.vectors.compile import kernel
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.kernels.vectors.vector import LANES
from mcsim.samplers.exhaustive.packing import bit_reversal, from_lanes, to_lanes
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.samplers.exhaustive.trials import sums
from tests import twin
from tests.helpers import KEY, as_complex, link_of, traced

SPREAD = {"k": 10, "channel": "TDL-C", "format": 3, "symbols": 4, "rx": 2}


@kernel
def _search(first_pass, antennas, samples, out):
    for batch in loop(len(samples)):
        y = given_samples(samples.vectors()[batch], antennas)
        best = first_pass.search.best(
            y, first_pass.channel_estimator and first_pass.channel_estimator.precision(y)
        )
        for row, value in enumerate(best):
            out.vectors()[batch, row] = value.astype(np.float64)


@pytest.mark.parametrize(
    ("keys", "precise"),
    [
        ({"hopping": True, "rnti": 7}, False),
        ({"shaping": "step", "dmrs": "constant", "knowledge": "estimated", "receiver": "coherent"}, False),
        ({"format": 4, "shaping": "entropy", "modulation": "pi2-bpsk", "symbols": 8, "k": 11}, True),
    ],
    ids=str,
)
def test_the_shortlist_matches_its_twin(keys, precise):
    link, count, snr = link_of(**SPREAD | keys), 48, 10**-0.3
    experiment = LinkTables(link, -3, every_dimension=True, precise=precise).counting
    samples, out = traced(experiment, count, "samples")["samples"], np.empty((count // LANES, 3, LANES))
    _search(experiment.first_pass, link.rx, to_lanes(samples), out)
    message, metric, rest = from_lanes(out, count).T

    y, order = as_complex(link, samples), bit_reversal(2**link.k)
    exact = (twin.log_likelihoods(link, y, snr).sum(axis=1) + np.log(link.prior))[:, order]
    bounds = (twin.metric_bounds(link, y, snr) + np.log(link.prior))[:, order]
    assert np.all(bounds >= exact - 1e-9)
    by_low_bits = bounds.reshape(count, -1, 8)
    listed = (by_low_bits == by_low_bits.max(axis=1, keepdims=True)).reshape(count, -1)
    best = np.where(listed, exact, -np.inf).argmax(axis=1)
    top = exact[np.arange(count), best]
    others = np.minimum(np.where(listed, exact, bounds) - top[:, None], 0)
    others[np.arange(count), best] = -np.inf
    assert np.array_equal(message, best)
    np.testing.assert_allclose(metric / LOG2_E, top, atol=1e-6 if precise else 0.02)
    found, expected = np.log(rest), logsumexp(others, axis=1)
    np.testing.assert_allclose(found.clip(-60), expected.clip(-60), atol=1e-3 if precise else 0.03)


@pytest.mark.parametrize(
    ("keys", "snrs"),
    [
        ({"ratio": 30.0}, (-14, -1, 0)),
        ({"rule": "max-log", "dtx": 0.01, "shaping": "step", "rx": 4}, (-4,)),
        pytest.param({"rule": "ml", "k": 11, "rnti": 3}, (-1,), marks=pytest.mark.validate),
        pytest.param(
            {"receiver": "robust", "timing_offset_ns": 900, "shaping": "entropy", "rule": "glrt"},
            (0, 10),
            marks=pytest.mark.validate,
        ),
        pytest.param({"channel": "TDL-D", "correlation": "high"}, (0, 40), marks=pytest.mark.validate),
    ],
    ids=str,
)
def test_a_first_pass_changes_no_count(keys, snrs):
    for snr_db in snrs:
        experiment = LinkTables(link_of(**SPREAD | keys), snr_db).counting
        assert experiment.first_pass
        for count in (5, 9001):  # part of a batch, and several rounds
            with_it, without = (
                sums(one, KEY, 77, count) for one in (experiment, experiment._replace(first_pass=None))
            )
            assert np.array_equal(with_it, without)
        assert snr_db > 0 or with_it[2, 0] > 30


def test_the_full_receiver_sees_few_trials():
    """Here it reads every bit as NACK, so each trial that it sees is a block error."""
    experiment = LinkTables(link_of(**SPREAD), 3).counting
    deaf = experiment.receiver._replace(thresholds=np.zeros_like(experiment.receiver.thresholds))
    errors, seen = (sums(one, KEY, 0, 8192)[2, 0] for one in (experiment, experiment._replace(receiver=deaf)))
    assert 0 < errors < seen < 8192 / 8


def test_no_first_pass_where_it_cannot_serve():
    for keys in (
        {"combining": "per-antenna"},
        {"receiver": "correlator"},
        {"kind": "real", "n": 72},
        {"k": 4},
    ):
        assert LinkTables(link_of(**SPREAD | keys), 0).counting.first_pass is None


def test_a_users_decoder_decides_every_trial():
    def all_nack(y, snr_db):
        return np.zeros((len(y), SPREAD["k"]))

    (result,) = simulate(**SPREAD, snr_db=10, trials=64, decoder=all_nack)
    assert result.ack.rate == 1
