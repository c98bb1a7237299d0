"""The first pass on AWGN against its twin, and counts with it against those without."""

import warnings

import numpy as np
import pytest
from scipy.special import logsumexp

from mcsim import ScenarioWarning
from mcsim.files.resolve import resolve
from mcsim.kernels.vectors.compile import kernel
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.kernels.vectors.vector import LANES
from mcsim.samplers.exhaustive.packing import bit_reversal, from_lanes, to_lanes
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.samplers.exhaustive.trials import sums
from tests import extremes
from tests.helpers import KEY, link_of, traced


@kernel
def _search(groups, samples, out):
    for batch in loop(len(samples)):
        for row, value in enumerate(groups.best(samples.vectors()[batch], None)):
            out.vectors()[batch, row] = value.astype(np.float64)


@pytest.mark.parametrize(
    ("keys", "snr_db"),
    [({}, 0), ({"rho": 0.8}, -2), ({"shaping": "entropy"}, -1), ({"shaping": "step", "p": 0.6}, 6)],
    ids=str,
)
def test_the_bounds_match_their_twin(keys, snr_db):
    link, count = link_of(k=11, **keys), 160
    experiment = LinkTables(link, snr_db, every_dimension=True).counting
    samples, out = traced(experiment, count, "samples")["samples"], np.empty((count // LANES, 3, LANES))
    _search(experiment.first_pass.search, to_lanes(samples), out)
    message, metric, rest = from_lanes(out, count).T

    order = bit_reversal(2**link.k)
    energy = link.n / 2
    correlation = (samples.astype(float) @ link.codewords[order].view(float).T).reshape(count, -1, 16)
    amplitude = np.sqrt(10 ** (snr_db / 10) * link.powers[order]).reshape(-1, 16)
    log_prior = np.log(link.prior[order]).reshape(-1, 16)
    exact = 2 * amplitude * correlation - amplitude**2 * energy + log_prior
    peak = correlation.max(axis=2)
    likeliest = np.clip(peak / energy, amplitude.min(axis=1), amplitude.max(axis=1))
    bounds = 2 * likeliest * peak - likeliest**2 * energy + logsumexp(log_prior, axis=1)
    assert np.all(bounds >= logsumexp(exact, axis=2) - 1e-9)

    trial, group, place = np.arange(count), *np.divmod(message.astype(int), 16)
    assert np.all(bounds[trial, group] > bounds.max(axis=1) - 0.1)
    assert np.array_equal(place, exact[trial, group].argmax(axis=1))
    top = exact[trial, group, place]
    np.testing.assert_allclose(metric / LOG2_E, top, atol=1e-3)
    own_bound = bounds[trial, group]
    bounds[trial, group] = exact[trial, group, place] = -np.inf
    expected = np.exp(logsumexp(np.hstack([bounds, exact[trial, group]]), axis=1) - top)
    assert np.all(rest >= expected - 1e-6)
    assert np.all(rest <= 1.5 * expected + 1e-4 * np.exp(own_bound - top) + 1e-5)


def assert_same_counts(tables, count):
    experiment = tables.counting._replace(receiver=tables.receiver)
    with_it, without = (
        sums(one, KEY, 5, count) for one in (experiment, experiment._replace(first_pass=None))
    )
    assert np.array_equal(with_it, without)
    return with_it


@pytest.mark.parametrize(
    ("keys", "snr_db"),
    [({}, 0), ({"ratio": 1e-4, "rho": 0.9}, -9), ({"shaping": "entropy", "dtx": 0.01}, 2)],
    ids=str,
)
def test_a_first_pass_changes_no_count(keys, snr_db):
    tables = LinkTables(link_of(k=11, **keys), snr_db)
    assert tables.counting.first_pass
    assert assert_same_counts(tables, 30001)[2, 0] > 30


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.validate) for seed in range(1, 12))]
)
def test_nor_does_it_at_the_ends_of_the_keys(seed):
    shape = {"channel": "awgn", "k": 8 + seed % 4, "n": (32, 20, 75)[seed % 3]}
    served = 0
    for scenario, snr_db in extremes.scenarios(seed, 40, **shape):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ScenarioWarning)
            tables = LinkTables(resolve(scenario), snr_db)
        if tables.dtype == np.float32 and tables.counting.first_pass:
            served += 1
            assert_same_counts(tables, 10000)
    assert served


def test_the_full_receiver_sees_few_trials_at_snr_th():
    """Here it reads every bit as NACK, so each trial that it sees is a block error."""
    tables = LinkTables(link_of(k=11), 0.2)
    deaf = tables.receiver._replace(thresholds=np.zeros_like(tables.receiver.thresholds))
    assert 0.05 < sums(tables.counting._replace(receiver=deaf), KEY, 0, 8192)[2, 0] / 8192 < 0.16
