"""What the channels draw, what the tilted estimator weighs, and what the tally adds up."""

import numpy as np
import pytest
from scipy import stats

from mcsim.engine.tally import TILTED_ACCURACY
from mcsim.kernels.trials import tally
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.prior import marginals, message_bits
from mcsim.link.receiver import is_optimal
from mcsim.link.rule import believed
from mcsim.samplers.exhaustive.metrics.correlation import compact
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.samplers.exhaustive.trials import sums
from tests import twin
from tests.helpers import FADING, KEY, as_complex, link_of, traced

TILTED = [
    {"k": 6, "shaping": "entropy", "rho": 0.3},
    {"k": 3, "rule": "ml", "kind": "real", "n": 8},
    {"k": 8, "rule": "glrt", "assumed_p": 0.8},
    FADING,
    FADING | {"k": 3, "rx": 2, "correlation": "high", "dmrs": "constant", "kind": "real", "doppler_hz": 900},
    FADING | {"dtx": 0.01},
    {"k": 4, "dtx": 0.01, "shaping": "step"},
]


def test_awgn_draws_messages_by_the_prior_and_adds_unit_noise():
    link, count = link_of(k=4, shaping="entropy", rho=0.4), 2**16
    got = traced(LinkTables(link, 2, every_dimension=True).counting, count, "samples", "sent")
    assert stats.chisquare(np.bincount(got["sent"]), link.prior * count).pvalue > 1e-3
    noise = as_complex(link, got["samples"])[:, 0] - 10**0.1 * link.symbols[got["sent"]]
    assert np.abs(noise.mean(axis=0)).max() < 4 / np.sqrt(count)
    assert np.abs(noise.T @ noise.conj() / count - np.eye(16)).max() < 4 / np.sqrt(count)


@pytest.mark.parametrize(
    "keys",
    [{}, {"channel": "TDL-D", "doppler_hz": 3000, "correlation": "medium", "hopping": True, "dmrs_id": 4}],
    ids=str,
)
def test_fading_samples_have_the_covariance_of_their_message(keys):
    link = link_of(**FADING | {"rx": 3} | keys)
    got = traced(LinkTables(link, 5).counting, 2**15, "samples", "sent")
    for message in (15, 14):
        y = as_complex(link, got["samples"])[got["sent"] == message].reshape(-1, 72)
        white = np.linalg.solve(np.linalg.cholesky(twin.joint_covariance(link, message, 10**0.5)), y.T)
        assert np.abs(white @ white.conj().T / len(y) - np.eye(72)).max() < 4.2 / np.sqrt(len(y))


@pytest.mark.parametrize(
    ("keys", "dimensions"), [({"k": 4}, 8), ({"k": 11, "n": 80}, 32), ({"kind": "low-rank", "k": 6}, 6)]
)
def test_fewer_dimensions_keep_every_inner_product(keys, dimensions):
    rows = link_of(**keys).codewords.view(float)
    reduced = compact(rows)
    assert reduced.shape[1] == dimensions
    np.testing.assert_allclose(reduced @ reduced.T, rows @ rows.T, atol=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        *TILTED,
        FADING | {"k": 5, "format": 3, "symbols": 4, "rx": 1, "rnti": 2, "hopping": True},
        FADING | {"k": 5, "kind": "real", "n": 64, "prbs": 2, "rx": 1},
    ],
    ids=str,
)
def test_tilted_weights_match_their_twin(keys):
    link, snr_db = link_of(**keys), 1.0
    tables, weights = LinkTables(link, snr_db, every_dimension=True), believed(link)[1]
    error = 2e-4 if link.is_awgn else 1e-2  # fading drops weak modes
    expected = twin.pair_weights(link, 10**0.1, weights)
    np.testing.assert_allclose(
        tables.receiver_tables.midpoint.weights(),
        expected,
        rtol=error,
        atol=1e-6 * expected.sum(axis=1).max(),
    )

    experiment = tables.experiment("tilted").trials
    if not is_optimal(link.scenario):
        experiment = experiment._replace(
            estimator=tables.receiver_tables.midpoint.for_any_receiver(gated=False)
        )
    got = traced(experiment, 64, "samples", "posterior", "masses")
    y, plain_share = as_complex(link, got["samples"]), 0 if is_optimal(link.scenario) else 0.25
    misses = experiment.estimator.misses
    expected = twin.tilted_posterior(link, y, 10**0.1, weights, plain_share, misses.share if misses else 0)
    assert np.all(np.abs(got["posterior"] - expected) <= 3 * error * expected + 1e-20)
    bits = message_bits(link.k)
    np.testing.assert_allclose(got["masses"], got["posterior"] @ np.hstack([1 - bits, bits]), rtol=1e-5)


def test_screened_trials_weigh_their_errors_as_the_twin_does():
    link, bits = link_of(k=9, shaping="entropy", rho=0.2), message_bits(9)
    experiment = LinkTables(link, 3, every_dimension=True).experiment("tilted").trials
    assert experiment.estimator.depths is not None
    got = traced(experiment, 256, "samples", "masses", "decided")
    posterior = twin.tilted_posterior(link, as_complex(link, got["samples"]), 10**0.3, link.prior, 0)
    wrong = np.hstack([bits, 1 - bits])[got["decided"]]
    found, expected = got["masses"] * wrong, posterior @ np.hstack([1 - bits, bits]) * wrong
    np.testing.assert_allclose(found, expected, rtol=6e-4, atol=1e-3 * expected.mean())


@pytest.mark.parametrize(
    "keys",
    [
        {"shaping": "entropy"},
        *(
            pytest.param(keys, marks=pytest.mark.validate)
            for keys in (
                {"rule": "map", "p": 0.5},
                {"ratio": 1e-4, "shaping": "step", "rho": 0.5},
                {"kind": "real", "k": 12, "n": 200, "rule": "map", "p": 0.5},
                {"k": 9, "channel": "TDL-C", "rule": "map"},
            )
        ),
    ],
    ids=str,
)
def test_screening_moves_no_tilted_rate_by_half_of_its_least_error(keys):
    link = link_of(**keys)
    for snr_db in np.arange(-4, 9, 2) - 10 * np.log10(link.n / 32):
        tables = LinkTables(link, snr_db)
        screened, whole = (
            sums(one, KEY, 0, 4096)[:, 0]
            for one in (tables.experiment("tilted").trials, tables.without_short_cuts("tilted"))
        )
        np.testing.assert_allclose(screened, whole, rtol=TILTED_ACCURACY / 2)


def test_screening_keeps_rare_nacks_that_are_spread_over_many_messages(tmp_path):
    np.save(prior := tmp_path / "prior.npy", np.append(np.full(2047, 1e-3 / 2047), 0.999))
    tables = LinkTables(link_of(prior=str(prior), rule="map"), -30)
    experiment = tables.experiment("tilted").trials
    assert experiment.estimator.depths is not None
    screened, whole = (
        sums(one, KEY, 0, 4096)[:, 0] for one in (experiment, tables.without_short_cuts("tilted"))
    )
    np.testing.assert_allclose(screened, whole, rtol=TILTED_ACCURACY / 2)


@pytest.mark.parametrize("keys", TILTED[1:4:2] + TILTED[4:], ids=str)
def test_tilted_samples_follow_the_density_that_weighs_them(keys):
    """Only then does each message's mean weight come to its prior."""
    link = link_of(**keys)
    experiment = LinkTables(link, -12, every_dimension=True).experiment("tilted").trials
    weights = traced(experiment, 2**17, "posterior")["posterior"]
    assert np.all(np.abs(weights.mean(axis=0) - link.prior) < 4 * stats.sem(weights))


@pytest.mark.parametrize("estimator", ["count", "tilted"])
def test_the_tally_adds_up_the_trials_that_are_recorded(estimator):
    link, count, first = link_of(**TILTED[0]), 1003, 2**40 + 5
    experiment = LinkTables(link, -5, every_dimension=True).experiment(estimator).trials
    got = traced(experiment, count, "decided", "sent" if estimator == "count" else "posterior", first=first)
    sent = np.eye(64)[got["sent"]] if estimator == "count" else got["posterior"]
    bits, read = message_bits(6), message_bits(6)[got["decided"]]
    errors = [
        np.sum(sent @ bits * (1 - read), axis=1),
        np.sum(sent @ (1 - bits) * read, axis=1),
        np.sum(sent * (np.arange(64) != got["decided"][:, None]), axis=1),
    ]
    acks = sent @ bits.sum(axis=1) if estimator == "count" else np.full(count, marginals(link.prior)[1].sum())
    tally(experiment, KEY, np.int64(first), np.int64(count), out := np.empty((3, 7, LANES)))
    for e, n, lanes in zip(errors, (acks, 6 - acks, np.ones(count)), out, strict=True):
        assert e.sum() > 0
        np.testing.assert_allclose(lanes[:5].sum(axis=1), [e.sum(), e @ e, e @ n, n.sum(), n @ n], rtol=1e-5)
        assert lanes[5].max() == pytest.approx(e.max(), rel=1e-5)
