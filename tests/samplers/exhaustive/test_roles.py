"""Words with padding, a scheduling request and CSI."""

import numpy as np
import pytest
from scipy.special import logsumexp

import mcsim
from mcsim import InputError, Scenario, ScenarioWarning
from mcsim.link.prior import markov, message_bits
from mcsim.scenario.rates import RATES
from tests import extremes
from tests.helpers import assert_agree, link_of

MIXED = {"roles": "hpshc", "rho": 0.5, "sr_p": 0.2, "shaping": "entropy"}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"rule": "ml"},
        {"rule": "glrt", "shaping": "step", "dtx": 0.01},
        {"shaping": "arithmetic", "ratio": "auto"},
    ],
    ids=str,
)
def test_padding_leaves_the_snr_th_of_the_real_bits(keys):
    padded, plain = (
        mcsim.threshold(tolerance_db=0.03, **keys, **size) for size in ({"roles": "hhhhpppp"}, {"k": 4})
    )
    assert padded.snr_th_db == pytest.approx(plain.snr_th_db, abs=0.09)
    assert padded.ebn0_th_db == pytest.approx(plain.ebn0_th_db, abs=0.09)


def test_the_markov_source_runs_over_the_harq_bits():
    prior = link_of(**MIXED).prior.reshape((2,) * 5)
    np.testing.assert_allclose(prior.sum(axis=(1, 2, 4)).ravel(), markov(2, 0.9, 0.5))
    np.testing.assert_allclose(prior.ravel() @ message_bits(5), [0.9, 0, 0.2, 0.9, 0.5])


def test_each_rate_is_that_of_a_float64_twin():
    link, rng, trials = link_of(**MIXED), np.random.default_rng(0), 200_000
    x = 10**-0.25 * link.symbols.view(float)
    sent = rng.choice(32, trials, p=link.prior)
    with np.errstate(divide="ignore"):
        metrics = (
            2 * (x[sent] + rng.normal(0, 0.5**0.5, (trials, 32))) @ x.T
            - np.sum(x**2, axis=1)
            + np.log(link.prior)
        )
    bits = message_bits(5) > 0
    llr = np.column_stack(
        [logsumexp(metrics[:, ~b], axis=1) - logsumexp(metrics[:, b], axis=1) for b in bits.T]
    )
    wrong, ones = (llr < np.log([0.1 / 9, 1, 1, 0.1 / 9, 1])) != bits[sent], bits[sent]
    harq = np.array([1, 0, 0, 1, 0], bool)
    expected = {
        "ack": wrong[ones & harq],
        "nack": wrong[~ones & harq],
        "block": wrong.any(axis=1),
        "sr_missed": wrong[ones[:, 2], 2],
        "sr_false": wrong[~ones[:, 2], 2],
        "csi": wrong[:, 4],
    }
    (point,) = mcsim.simulate(**MIXED, snr_db=-5, trials=1e6, estimator="count")
    for rate, errors in expected.items():
        assert_agree(getattr(point, rate), errors.mean(), np.sqrt(2 * errors.sum()) / errors.size)


@pytest.mark.parametrize(
    ("keys", "snr_db"),
    [
        (MIXED | {"dtx": 0.01}, -2),
        ({"roles": "hhs", "channel": "TDL-C", "format": 0, "rx": 2}, 3),
        (MIXED | {"adc_bits": 4, "dtx": 0.01}, -2),
    ],
    ids=range(3),
)
def test_every_estimator_gives_the_same_rates(keys, snr_db):
    assert not extremes.disagreements(extremes.measured(Scenario(**keys), snr_db))


def test_a_request_on_format_0_takes_the_standards_shifts():
    keys = {"channel": "flat", "format": 0}
    for harq in ([0], [1], [0, 1], [1, 0], [1, 1]):
        for request in (0, 1):
            ours = mcsim.transmit(Scenario(roles="h" * len(harq) + "s", **keys), [*harq, request])
            assert np.array_equal(ours, mcsim.transmit(Scenario(k=len(harq), sr=bool(request), **keys), harq))


def test_a_bit_that_a_prior_holds_constant_is_padding(save):
    log = save("1101\n1001\n0101\n1101\n1100\n" * 20, "a.log")
    for prior, roles in ((np.kron(markov(2, 0.9, 0), [0, 1]), "hhp"), (log, "hhph")):
        with pytest.warns(ScenarioWarning, match=f"taken for padding: roles = {roles}"):
            assert link_of(prior=prior).roles == roles
    assert np.array_equal(link_of(prior=markov(2, 0.9, 0), roles="hhp").prior, link_of(roles="hhp").prior)


def test_targets_and_limits_in_searches_and_campaigns(cli):
    (found,) = cli(
        "threshold --roles hhsc --sr-missed-target 1e-4 --csi-target 0.01 --tolerance-db 0.05 --json"
    )
    assert found["snr_th_db"] == found["snr_sr_missed_db"] > found["snr_csi_db"]
    sweeps = [
        {"snr_db": found["snr_th_db"], "max_sr_missed": 1e-5},
        {"threshold": True, "csi_target": [0.01, 0.001]},
    ]
    point, *searches = mcsim.run({"roles": "hhsc", "sweep": sweeps}, "a.db")
    assert point["sr_missed"]["rate"] == pytest.approx(1e-4, rel=0.2)
    assert len({one["identity"] for one in searches}) == 2
    assert "SR missed" in cli("check a.db", 1)
    assert set(RATES) <= mcsim.history("a.db", output="a.html")[0].nights[0].keys()
    assert "CSI error" in cli("export a.db --plot a.png --panels csi,sr_false --table markdown")
    cli("report a.db")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"roles": "hhx"}, "of h, p, s and c"),
        ({"roles": "ppc"}, "with an h"),
        ({"roles": "hhp", "k": 4}, "a letter for each"),
        ({"roles": "sh", "channel": "flat", "format": 0}, "hs or hhs"),
        ({"roles": "hs", "channel": "flat", "format": 1}, "choice of resource"),
        ({"roles": "hhp", "prior": markov(3, 0.9, 0)}, "padding bit"),
        ({"k": 4, "sr_p": 0.2}, "an s in roles"),
        ({"k": 4, "csi_target": 0.1}, "Put c in roles"),
    ],
)
def test_what_cannot_be_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        mcsim.threshold(**keys)
