import json
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim.files.long_words import resolve_long
from mcsim.link.polar import PolarCode
from tests import twin_long
from tests.helpers import assert_agree

ROWS = json.loads((Path(__file__).parents[2] / "reference_polar.json").read_text())


def test_the_known_answers(known_answers):
    for case in known_answers("kat_polar.json"):
        sent = PolarCode(case["k"], case["e"]).encode(np.array([*case["bits"]], int))
        assert "".join(map(str, (sent < 0).astype(int))) == case["rate_matched"]


@pytest.mark.parametrize("row", ROWS, ids=range(len(ROWS)))
def test_the_reference_rows(row):
    (point,) = mcsim.simulate(**row["scenario"], trials=1e5)
    for metric in {"ack", "nack", "block"} & row.keys():
        assert_agree(getattr(point, metric), row[metric], row[f"{metric}_se"])


@pytest.mark.parametrize(
    ("keys", "snr_db"),
    [
        pytest.param({"k": 12, "n": 300, "rule": "ml", "list_size": 32}, -10, marks=pytest.mark.validate),
        ({"k": 16, "n": 48, "rule": "map", "rho": 0.7, "list_size": 5}, -2),
        ({"k": 32, "n": 56, "rule": "ml", "list_size": 1}, 4),
        ({"roles": "hhphsc" * 4, "n": 96, "rule": "map", "rho": 0.5, "assumed_p": 0.8}, -2),
        ({"k": 22, "n": 128, "rule": "ml"}, -3),
        pytest.param({"k": 256, "n": 1100, "rule": "map", "list_size": 4}, -4.5, marks=pytest.mark.validate),
    ],
)
def test_the_list_decoder_decides_as_its_twin(keys, snr_db):
    link, snr = resolve_long(mcsim.Scenario(**keys)), 10 ** (snr_db / 10)
    _, y, _ = twin_long.draw(
        np.random.default_rng(0), link, snr, 60 if link.k < 256 else 8
    )  # the twin is slow
    ours = mcsim.decode(link.scenario, twin_long.for_user(link, y, snr), snr_db)
    theirs = [
        twin_long.list_decode(link, match, link.scenario.list_size)
        for match in twin_long.demapped(link, y, snr)[0]
    ]
    assert ours.detected.tolist() == [bits is not None for bits in theirs]
    assert 0 < ours.detected.sum() < len(y)
    np.testing.assert_array_equal(ours.bits[ours.detected], [bits for bits in theirs if bits is not None])
    assert not ours.bits[~ours.detected].any()


def test_adaptive_takes_the_first_list_whose_crc_holds():
    link = mcsim.Scenario(k=22, n=128, rule="map")
    y = mcsim.vectors(link, -4, count=5000).y
    expected, found = np.zeros((len(y), 22)), np.zeros(len(y), bool)
    for size in (1, 2, 4, 8):
        fixed = mcsim.decode(link.replace(list_size=size), y, -4)
        expected[~found] = fixed.bits[~found]
        found |= fixed.detected
    np.testing.assert_array_equal(mcsim.decode(link.replace(list_decoder="adaptive"), y, -4).bits, expected)


@pytest.mark.parametrize("k", [16, pytest.param(32, marks=pytest.mark.validate)])
def test_the_prior_gains_and_uep_is_no_worse_than_map(k):
    ml, with_prior, uep = (
        mcsim.threshold(k=k, n=96, tolerance_db=0.1, **keys)
        for keys in ({"rule": "ml"}, {"rule": "map"}, {"ratio": "auto"})
    )
    assert uep.low_db < with_prior.high_db < ml.low_db - 0.3


def test_noise_passes_the_crc_as_often_as_its_length_says():
    (point,) = mcsim.simulate(k=32, n=96, p=0.5, rule="ml", snr_db=-60, dtx=0.5, trials=2e5)
    passes = 1 - (1 - 2.0**-11) ** 8
    assert_agree(point.undetected, passes)
    assert_agree(point.dtx, passes / 2)


def test_a_dtx_gate_holds_a_short_crc_to_the_rate():
    (point,) = mcsim.simulate(k=16, n=96, snr_db=-3, dtx=0.01, trials=1e5)
    assert_agree(point.dtx, 0.01, (point.dtx.high - point.dtx.low) / 4)
