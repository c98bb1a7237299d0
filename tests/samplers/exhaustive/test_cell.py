"""Other users, interferers, their rejection, and the two references."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim import InputError, Scenario, ScenarioWarning
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.samplers.registry import sampler_of
from tests import extremes, twin_cell
from tests.helpers import as_complex, assert_agree, link_of, traced

ROWS = json.loads((Path(__file__).parents[2] / "reference_cell.json").read_text())
SHARED = {"channel": "TDLC300", "rx": 2, "format": 1, "symbols": 4, "users": 4, "others_db": 6}
JAMMED = {"k": 4, "channel": "TDLC300", "doppler_hz": 100, "interferers": 1, "inr_db": 10}
CELLS = [
    SHARED | {"rejection": "users", "shaping": "entropy", "hopping": True},
    SHARED
    | {"rejection": "users", "format": 4, "k": 3, "occ_length": 4, "receiver": "robust", "interferers": 1},
    JAMMED | {"rejection": "dmrs", "hopping": True, "correlation": "high"},
    JAMMED
    | {"receiver": "ideal", "channel": "TDL-D", "shaping": "step", "interferers": 2, "timing_offset_ns": 900},
]


@pytest.mark.parametrize("row", ROWS, ids=range(len(ROWS)))
def test_the_reference_rows(row):
    keys = dict(row["scenario"])
    (point,) = mcsim.simulate(snr_db=keys.pop("snr_db"), trials=3e5, **keys)
    for metric in ("ack", "nack"):
        assert_agree(getattr(point, metric), row[metric], row[f"{metric}_se"])


@pytest.mark.parametrize("keys", CELLS, ids=range(len(CELLS)))
def test_receivers_match_their_twins_on_the_same_samples(keys):
    link, snr_db = link_of(**keys), 2.0
    tables = LinkTables(link, snr_db, double=True)
    found = traced(tables.without_short_cuts("count"), 64, "samples", "llr")
    modes = tables.channel_tables.true_modes
    y, given = np.split(as_complex(link, found["samples"]), [len(modes)], axis=2)
    y = y * np.sqrt(10 ** (snr_db / 10) / link.sinr(snr_db))
    expected = twin_cell.llrs(link, y, given @ modes.T if given.size else None, 10 ** (snr_db / 10))
    np.testing.assert_allclose(found["llr"] / LOG2_E, expected, rtol=0.01, atol=0.03)


@pytest.mark.parametrize(
    "keys", [CELLS[1], JAMMED | {"channel": "TDL-D", "correlation": "high", "rx": 2}], ids=range(2)
)
def test_vectors_hold_the_others_with_the_twins_covariance_and_our_own_channel(keys):
    link, count = link_of(**keys), 20_000
    found = mcsim.vectors(link.scenario, 3, count=count)
    ours = (found.y - found.channel * mcsim.transmit(link.scenario, found.bits)[:, None]).reshape(count, -1)
    sent, y, h = twin_cell.draw(np.random.default_rng(0), link, 10**0.3, count)
    theirs = link.on_grid(y / 10**0.15 - h * link.symbols[sent, None]).reshape(count, -1)
    a, b = (rest.T @ rest.conj() / count for rest in (ours, theirs))
    error = np.sqrt(2 * np.mean(np.abs(theirs) ** 4) / count)
    assert np.abs(a - b).max() < 5 * error
    assert np.array_equal(mcsim.decode(link.scenario, found.y[:200], 3).bits, found.decided[:200])


def test_a_users_own_receiver_and_the_dtx_test_see_the_others():
    scenario = Scenario(**SHARED, interferers=1, dtx=0.01)

    def own(y, snr_db):
        found = mcsim.decode(scenario.replace(dtx=None), y, snr_db)
        return {"llr": found.llr, "evidence": found.evidence}

    (built_in,), (wrapped,) = (mcsim.simulate(scenario, 0, trials=4e4, decoder=one) for one in (None, own))
    for metric in ("ack", "nack", "dtx"):
        assert_agree(getattr(built_in, metric), getattr(wrapped, metric).rate, getattr(wrapped, metric).se)
    assert_agree(built_in.dtx, 0.01)


def test_dmrs_rejection_gains_8_db_and_has_its_price():
    none, dmrs = mcsim.threshold(**JAMMED, rejection=["none", "dmrs"], tolerance_db=0.15)
    assert none.low_db - dmrs.high_db > 8
    for keys, rejection in ((JAMMED, "dmrs"), (SHARED, "users")):
        plain, rejecting = mcsim.complexity(**keys, receiver="noncoherent", rejection=["none", rejection])
        assert rejecting.macs > plain.macs


@pytest.mark.parametrize(("channel", "rx"), [("static", 1), ("static", 3), ("flat", 1), ("flat", 3)])
def test_the_ideal_receiver_meets_its_closed_form(channel, rx):
    keys = {"format": 1, "k": 1, "symbols": 4, "p": 0.5, "rule": "ml", "receiver": "ideal"}
    (point,) = mcsim.simulate(channel=channel, rx=rx, snr_db=-17, trials=1e6, **keys)
    energy = 24 * 10**-1.7
    expected = stats.norm.sf(np.sqrt(2 * rx * energy))
    if channel == "flat":
        expected = stats.binom.sf(rx - 1, 2 * rx - 1, (1 - np.sqrt(energy / (1 + energy))) / 2)
    assert_agree(point.block, expected)


@pytest.mark.parametrize(("estimator", "snr_db"), [("count", -3), ("tilted", 6)])
def test_a_static_channel_meets_the_closed_form_of_orthogonal_signals(estimator, snr_db):
    keys = {"channel": "static", "rx": 1, "format": 0, "k": 1, "symbols": 1, "p": 0.5, "rule": "ml"}
    (point,) = mcsim.simulate(snr_db=snr_db, trials=2e5, estimator=estimator, **keys)
    assert_agree(point.block, np.exp(-6 * 10 ** (snr_db / 10)) / 2)
    found = mcsim.vectors(snr_db=60, count=4, **keys)
    np.testing.assert_allclose(found.channel, 1)
    np.testing.assert_allclose(found.y[:, 0], mcsim.transmit(Scenario(**keys), found.bits), atol=0.01)


def test_a_tilt_gives_way_with_the_reason():
    with pytest.warns(ScenarioWarning, match="no white Gaussian noise"):
        (point,) = mcsim.simulate(**JAMMED, snr_db=5, estimator="tilted", trials=1e4)
    assert point.estimator == "count"


def test_at_their_defaults_the_keys_change_no_identity():
    plain = Scenario(channel="flat", format=1)
    spelt = plain.replace(roles="hh", users=1, interferers=0, rejection="none")
    assert sampler_of(plain).digest == sampler_of(spelt).digest


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (JAMMED | {"users": 2}, "format 0, 1 or 4"),
        (SHARED | {"format": 0, "symbols": 1}, "room for 3"),
        (SHARED | {"format": 4, "k": 3}, "room for 2"),
        (JAMMED | {"rejection": "dmrs", "dmrs": "none"}, "needs a DMRS"),
        (JAMMED | {"dtx": 1e-6}, "plain noise"),
        ({"interferers": 1}, "fading channel"),
    ],
)
def test_what_cannot_be_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        mcsim.simulate(snr_db=0, **keys)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.validate) for seed in range(1, 24))]
)
def test_counts_agree_with_numpys_at_the_ends_of_the_keys_ranges(seed):
    for scenario, snr_db in extremes.cells(seed, 3):
        (point,) = mcsim.simulate(scenario, snr_db, trials=2**15, jobs=1)
        tally = twin_cell.count(link_of(**scenario.to_dict()), snr_db, 2**12)
        for metric in ("ack", "nack"):
            assert extremes.agree(getattr(point, metric), tally[metric].counted(scenario.k)), (
                scenario,
                snr_db,
            )
