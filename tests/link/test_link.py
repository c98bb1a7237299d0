"""The NR code, the grid, priors, shaping and channels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0

from mcsim import InputError, Scenario, ScenarioWarning, channel_mse, decode
from mcsim.files.resolve import resolve
from mcsim.link import nr
from mcsim.link.geometry import geometry
from mcsim.link.modes import low_rank
from mcsim.link.prior import marginals, markov, message_bits, nearest_markov
from tests import twin
from tests.helpers import FADING, link_of, random_codebook
from tests.link.digests import DIGESTS, assert_digest, confirmed_grids


def test_nr_known_answers(known_answers):
    vectors = [v for v in known_answers("kat_small_block.json") if v["qm"] in (None, 2)]
    assert [v["k"] for v in vectors] == list(range(1, 12))
    for v in vectors:
        expected = v["codeword"].replace("y", v["codeword"][0])  # y repeats the bit before it
        code = nr.encode(v["k"], 32)
        assert "".join(map(str, code[int(v["bits"], 2), : len(expected)])) == expected
        assert_digest(code, DIGESTS["nr"][v["k"] - 1])


def test_nr_has_its_minimum_distances_and_is_rate_matched():
    assert [nr.encode(k, 32)[1:].sum(axis=1).min() for k in range(3, 12)] == [16] * 4 + [12] * 4 + [10]
    assert np.array_equal(nr.encode(5, 80), np.tile(nr.encode(5, 32), 3)[:, :80])


def grid_keys(v):
    hop = {"hopping": True, "second_prb": v["symbols"][1]["first_prb"]} if v["hopping"] else {}
    same = {key: v[key] for key in ("scs_khz", "slot", "rnti", "n_id")}
    size = {"k": len(v["bits"]), "prbs": v["n_prb"], "symbols": v["n_symbols"]}
    return {"format": 2, "dmrs_id": v["n_id0"]} | size | same | hop


def test_format2_known_answers(known_answers):
    for v in known_answers("kat_pucch_format2.json"):
        link = resolve(scenario := Scenario(channel="TDLC300", rx=1, **grid_keys(v)))
        grid = np.array([np.add(s["re_sign"], 1j * np.array(s["im_sign"])) for s in v["symbols"]]) / np.sqrt(
            2
        )
        assert "".join(map(str, nr.encode(link.k, link.n)[int(v["bits"], 2)])) == v["rate_matched"]
        np.testing.assert_allclose(
            link.symbols[int(v["bits"], 2)], grid.ravel()[link.grid.position], atol=1e-12
        )
        np.testing.assert_allclose(confirmed_grids(grid_keys(v))[int(v["bits"], 2)], grid, atol=1e-12)
        assert "".join(map(str, decode(scenario, 1j * grid[None], snr_db=10).bits)) == v["bits"]


@given(st.integers(2, 8), st.floats(0.01, 0.99), st.floats(0, 1))
def test_the_markov_prior_has_its_marginal_and_its_correlation(k, p, rho):
    prior, bits = markov(k, p, rho), message_bits(k)
    np.testing.assert_allclose(marginals(prior), np.outer([1 - p, p], np.ones(k)))
    np.testing.assert_allclose(prior @ (bits[:, 1:] * bits[:, :-1]), p * p + rho * p * (1 - p))
    assert nearest_markov(prior) == pytest.approx((p, rho), abs=1e-9)


@given(
    st.sampled_from(["none", "entropy", "arithmetic", "step"]),
    st.floats(0.05, 0.99),
    st.sampled_from([0, 0.5, 1]),
)
def test_shaped_powers_are_finite_and_of_mean_one(shaping, p, rho):
    link = link_of(k=5, shaping=shaping, p=p, rho=rho, assumed_p=0.9)
    assert link.prior @ link.powers == pytest.approx(1)
    assert np.all(np.isfinite(link.powers))
    assert link.powers.argmin() == 31 or shaping == "none"


@pytest.mark.parametrize(
    ("keys", "spread_db"),
    [  # the paper's figures
        ({"shaping": "entropy"}, 13),
        ({"shaping": "entropy", "rho": 0.9}, 23),
        ({"shaping": "step", "delta_db": 7}, 7),
    ],
)
def test_power_spreads(keys, spread_db):
    found = geometry(link_of(**keys))
    assert found["power_spread_db"] == pytest.approx(spread_db, abs=0.7)
    assert found["cosine_ack_nack"] == pytest.approx(-0.375)


def test_arithmetic_shaping_follows_the_mean_prior_whatever_the_source():
    mean = np.mean(
        [markov(6, p, rho) for p in (0.8, 0.85, 0.9, 0.95) for rho in (0, 0.1, 0.3, 0.5, 0.7, 0.9)], axis=0
    )
    link = link_of(k=6, shaping="arithmetic", p=0.6, rho=0.2)
    np.testing.assert_allclose(link.powers, np.log(mean) / (link.prior @ np.log(mean)))


def test_the_distance_spectrum_of_nr_is_its_weight_distribution():
    weights, counts = np.unique(nr.encode(11, 32)[1:].sum(axis=1), return_counts=True)
    spectrum = geometry(link_of())["spectrum"]
    assert [line["squared_distance"] for line in spectrum] == (2 * weights).tolist()
    assert [line["neighbours"] for line in spectrum] == pytest.approx(counts)


def covariance_of(link):
    return link.channel.modes @ link.channel.modes.conj().T


def test_the_papers_channel_has_low_rank():
    covariance = twin.channel(link := link_of(**FADING))[0]
    assert np.linalg.eigvalsh(covariance)[::-1][:4] == pytest.approx([23.3, 0.64, 0.029, 0.0005], rel=0.1)
    for snr, rank in ((0.5, 3), (100, 4), (1e4, 5)):
        modes = low_rank(link.channel.modes, peak_snr=snr)
        assert modes.shape[1] == rank
        assert snr * np.trace(covariance - modes @ modes.conj().T).real < 1e-3


@pytest.mark.parametrize(
    ("channel", "spread_ns"),
    [*((f"TDL-{x}", 300) for x in "ABCDE"), ("TDLA30", 30), ("TDLB100", 100), ("TDLC300", 300)],
)
def test_profiles_have_unit_power_and_their_delay_spread(channel, spread_ns):
    covariance = covariance_of(link_of(k=4, channel=channel, scs_khz=1))
    np.testing.assert_allclose(np.diag(covariance), 1)
    # Over a small step f, |R|^2 = 1 - (2 pi f spread)^2. The first two data symbols are 2 kHz apart.
    assert np.sqrt(1 - abs(covariance[0, 1]) ** 2) / (2 * np.pi * 2e3) * 1e9 == pytest.approx(
        spread_ns, rel=0.01
    )


def test_doppler_and_antenna_correlation():
    link = link_of(**FADING, doppler_hz=2000, correlation="high")
    assert covariance_of(link)[0, 8] == pytest.approx(j0(2 * np.pi * 2000 * 0.5e-3 / 14))
    assert link.channel.antennas[0] == pytest.approx([1, 0.9884, 0.9543, 0.9], abs=1e-4)


def test_channel_mse_matches_a_simulation():
    link, rng, snr = link_of(k=4, channel="TDL-C"), np.random.default_rng(1), 10**-0.4
    modes = low_rank(link.channel.modes, peak_snr=1e9)
    w, noise = (
        rng.standard_normal((20000, 1, 2 * size)).view(complex) / np.sqrt(2) for size in (modes.shape[1], 24)
    )
    h = w @ modes.T
    errors = np.mean(
        np.abs(twin.robust_estimate(link, h + noise / np.sqrt(snr), 1.0)[0] - h) ** 2, axis=(1, 2)
    )
    expected = channel_mse(link.scenario, -4, nominal_snr_db=0)
    assert errors.mean() == pytest.approx(expected, abs=4 * errors.std() / np.sqrt(len(errors)))
    assert channel_mse(link.scenario, -4, robust=False) < channel_mse(link.scenario, -4) < expected


@pytest.mark.parametrize(
    ("keys", "count"),
    [
        ({"n": 16}, 1024),
        ({"n": 3, "k": 6}, 56),
        ({"k": 4, "channel": "flat", "dmrs": "none"}, 8),
        ({"n": 2, "k": 3, "shaping": "step"}, 3),  # all-ACK stands apart by its power
    ],
)
def test_duplicate_codewords_give_a_warning(keys, count):
    with pytest.warns(ScenarioWarning, match=f"^{count} of .* duplicates"):
        link_of(**keys)


@pytest.mark.parametrize(
    ("keys", "codebook", "message"),
    [
        ({"k": 12}, None, "ends at k = 11"),
        ({"n": 600}, None, "limit of 512"),
        ({"k": 5}, (4, 32), "carries 4 bits, but k says 5"),
        ({"n": 16}, (4, 32), "has n = 32, not 16"),
        (
            {"channel": "flat"},
            (4, 48),
            "prbs = 3, symbols = 1 with DMRS; or prbs = 1, symbols = 2, dmrs = none",
        ),
        ({"channel": "flat", "n": 30}, None, "No allocation does"),
    ],
)
def test_parts_that_do_not_fit(keys, codebook, message):
    with pytest.raises(InputError, match=message):
        resolve(Scenario(**keys), codebook and random_codebook("real", *codebook))
