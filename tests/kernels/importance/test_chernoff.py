"""The Chernoff tilt, against full matrices."""

from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.link.prior import marginals
from mcsim.link.rule import adds_likelihoods, rule
from mcsim.samplers.exhaustive.packing import bit_reversal
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.samplers.exhaustive.trials import sums
from tests import twin
from tests.helpers import FADING, KEY, as_complex, link_of, traced

SMALL = FADING | {"k": 3, "rx": 2}
CASES = [
    {"k": 4, "shaping": "step", "assumed_p": 0.6, "dtx": 0.01},
    FADING | {"receiver": "low-complexity", "rule": "max-log"},
    SMALL
    | {
        "receiver": "correlator",
        "knowledge": "estimated",
        "dmrs": "constant",
        "dmrs_id": 3,
        "rnti": 9,
        "dtx": 0.01,
    }
    | {"channel": "TDL-D", "correlation": "high", "doppler_hz": 900, "prbs": 2, "symbols": 1, "kind": "real"},
    SMALL | {"combining": "per-antenna", "receiver": "flat", "dtx": 0.01, "rule": "max-log"},
]
COUPLED = SMALL | {
    "combining": "per-antenna",
    "knowledge": "estimated",
    "channel": "TDL-D",
    "correlation": "high",
}


class Rows:
    """An estimator's rows as the equations have them, in message order and in nats."""

    def __init__(self, link, snr_db):
        self.link, self.snr, self.order = link, 10 ** (snr_db / 10), bit_reversal(len(link.prior))
        self.tables = LinkTables(link, snr_db, precise=True)
        self.experiment = self.tables.experiment("own-test").trials
        self.estimator, self.log_prior = self.experiment.estimator, rule(link).log_prior
        self.passes = self.estimator.passes

    def terms(self, row):
        """For each mix of rivals and version of T: the rivals, t, the margin, and the log of its factor."""
        estimator, count = self.estimator, len(self.order)
        u, mask = self.order[row % count], self.order[estimator.masks[row]]
        rivals = [None] if row >= estimator.first_miss else [v for v in range(count) if (u ^ v) & mask]
        for mix in product(rivals, repeat=self.passes):
            t = estimator.strengths[row, self.order[mix[0] or 0]]
            priors = [0 if v is None else self.log_prior[v] for v in mix]
            margin = estimator.offsets[row] / LOG2_E + sum(priors) - self.passes * self.log_prior[u]
            times = 1 if mix[0] is None else np.bitwise_count((u ^ mix[0]) & mask)
            loose = [0 if mix[0] is None else np.log(8) - sum(priors)] * adds_likelihoods(self.link.scenario)
            for slack in [0, *loose]:
                yield (
                    u,
                    mix * (self.link.rx // self.passes),
                    float(t),
                    margin + slack,
                    np.log(float(times)) - slack,
                )

    def log_total(self, row, scale=1):
        return logsumexp(
            [
                twin.log_moment(self.link, self.snr, u, mix, scale * t, m) + f
                for u, mix, t, m, f in self.terms(row)
            ]
        )

    def log_sum(self, row, y):
        """log of the sum of exp(t T) at one sample (rx, N)."""
        metrics = np.pad(twin.log_likelihoods(self.link, y[None], self.snr)[0], ((0, 0), (0, 1)))
        noise = twin.noise_estimate(self.link, y[None])[0, 0]
        return logsumexp(
            [
                t
                * noise
                * (sum(metrics[a, -1 if v is None else v] - metrics[a, u] for a, v in enumerate(mix)) + m)
                + f
                for u, mix, t, m, f in self.terms(row)
            ]
        )


@pytest.mark.parametrize("keys", CASES, ids=str)
def test_each_weight_matches_its_twin(keys):
    rows = Rows(link_of(**keys), 4.0)
    link, estimator = rows.link, rows.estimator
    got = traced(rows.experiment, 64, "samples", "sent", "masses", "evidence")
    gated = got["evidence"][:, 0] <= (rows.tables.level.value if rows.tables.level else -np.inf)
    numbers, checked = np.arange(len(estimator.masks)), 0
    for y, u, masses, shut in zip(
        as_complex(link, got["samples"]), got["sent"], got["masses"], gated, strict=True
    ):
        if mask := (masses.reshape(2, -1).any(axis=0) << np.arange(link.k)).sum():
            fits = (rows.order[numbers % 2**link.k] == u) & (estimator.masks == mask)
            (row,) = np.flatnonzero(fits & ((numbers >= estimator.first_miss) == shut))
            expected = estimator.weights[row] * np.exp(rows.log_total(row) - rows.log_sum(row, y))
            assert masses.max() == pytest.approx(expected, rel=1e-4 if link.is_awgn else 0.02)
            checked += 1
    assert checked > 15


@pytest.mark.parametrize("keys", CASES[:3], ids=str)
def test_each_pair_has_its_best_t(keys):
    rows = Rows(link_of(**keys), 4.0)
    for row in (3, len(rows.order) + 3):
        assert rows.log_total(row) < min(rows.log_total(row, 0.8), rows.log_total(row, 1.2))


@pytest.mark.parametrize("keys", [*CASES, COUPLED], ids=str)
def test_no_trial_outweighs_the_bound_and_samples_follow_the_density_that_weighs_them(keys):
    """Only then does the mean weight of a bit's errors come to its counted rate."""
    link = link_of(**keys)
    tables, errors = LinkTables(link, -3, precise=True), {}
    for method, count in (("own-test", 2**15), ("count", 2**18)):
        got = traced(tables.experiment(method).trials, count, "decided", "masses")
        read = got["decided"][:, None] >> np.arange(link.k)[::-1] & 1
        errors[method] = got["masses"] * np.hstack([read, 1 - read])
    tilted, counted = errors.values()
    assert np.all(
        np.abs(tilted.mean(0) - counted.mean(0)) < 4 * np.hypot(stats.sem(tilted), stats.sem(counted))
    )
    by_kind = tilted.reshape(len(tilted), 2, -1).sum(axis=2)[:, ::-1]
    weighed = tables.receiver_tables.chernoff.errors(tables.level and tables.level.value)
    assert np.all(by_kind.max(axis=0) <= weighed.heaviest * 1.001)
    assert np.all(by_kind.mean(axis=0) < np.minimum(weighed.union, marginals(link.prior).sum(axis=1)[::-1]))


def test_llrs_that_are_added_over_antennas_do_not_level_off():
    link = link_of(**SMALL | {"combining": "per-antenna", "receiver": "flat"})
    got = traced(LinkTables(link, 40).counting, 64, "samples", "llr")
    expected = twin.receive(link, as_complex(link, got["samples"]), 1e4)[0]
    assert np.abs(expected).min() > 2000 * link.rx
    np.testing.assert_allclose(got["llr"] / LOG2_E, expected, rtol=1e-6)


@pytest.mark.parametrize("keys", [{"dtx": 0.01}, {"knowledge": "estimated", "correlation": "high"}], ids=str)
def test_trials_in_the_order_of_their_pairs_add_up_to_the_same(keys):
    link = link_of(k=2, format=1, symbols=4, channel="TDLC300", rx=2, hopping=True, receiver="robust", **keys)
    experiment = LinkTables(link, 10).experiment("own-test").trials
    assert experiment.estimator.keeps_pairs
    plain = experiment._replace(estimator=experiment.estimator._replace(keeps_pairs=False))
    for count in (3, 9001):
        np.testing.assert_allclose(sums(experiment, KEY, 9, count), sums(plain, KEY, 9, count), rtol=1e-10)
