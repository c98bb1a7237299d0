import numpy as np
import pytest

from mcsim import InputError, Scenario, sweep
from mcsim.scenario.requests import Run, Search, snr_points


def test_names_match_in_any_case_and_values_in_any_spelling(tmp_path):
    typed = Scenario(
        K=np.int64(4), Rule="MAX_LOG", channel="tdlc300", dtx="off", codebook=tmp_path, RATIO="Auto"
    )
    assert typed == Scenario(k=4, rule="max-log", channel="TDLC300", codebook=str(tmp_path), ratio="auto")


def test_a_scenario_survives_its_own_dictionary():
    original = Scenario(channel="TDL-A", hopping=True, dmrs_id=3, rule="ml", dtx=0.01)
    assert Scenario(**original.to_dict()) == original
    assert len({original, Scenario(**original.to_dict())}) == 1
    assert not {"ratio", "delta_db", "n_id"} & original.to_dict().keys()


def test_replace_drops_what_loses_its_meaning():
    assert Scenario(shaping="step", delta_db=5, ratio=0.3).replace(rule="ml") == Scenario(
        shaping="step", delta_db=5, rule="ml"
    )
    with pytest.raises(InputError, match="no meaning"):
        Scenario().replace(rx=2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"p": 0}, "greater than 0"),
        ({"p": 1}, "less than 1"),
        ({"rho": float("nan")}, "finite"),
        ({"k": 257}, "at most 256"),
        ({"k": 3.5}, "integer"),
        ({"k": True}, "cannot be true"),
        ({"n": 0}, "at least 1"),
        ({"codebook_form": "generator"}, "needs a codebook of your own"),
        ({"channel": "flat", "rnti": "4e21"}, "write 0x4e21"),
        ({"channel": "flat", "rnti": "0x10000"}, "at most 65535"),
        ({"shapeing": "step"}, "Did you mean shaping"),
        ({"rule": "upe"}, "Did you mean uep"),
        ({"k": 4, "K": 5}, "twice"),
        ({"doppler_hz": 10}, "needs a fading channel"),
        ({"delta_db": 3}, "needs step shaping"),
        ({"rule": "ml", "ratio": 1}, "needs rule uep"),
        ({"prior": "log.txt", "p": 0.5}, "prior replaces"),
        ({"channel": "TDLC300", "delay_spread_ns": 10}, "TDL-A to TDL-E"),
        ({"channel": "flat", "rx": 17}, "at most 16"),
        ({"channel": "flat", "hopping": True, "symbols": 1}, "two symbols"),
        ({"channel": "flat", "dmrs": "none", "receiver": "coherent"}, "use noncoherent or flat"),
        ({"channel": "flat", "dmrs": "none", "knowledge": "estimated"}, "genie"),
        ({"channel": "flat", "rule": "ml", "combining": "per-antenna"}, "joint"),
    ],
    ids=str,
)
def test_bad_keys(keys, message):
    with pytest.raises(InputError, match=message):
        Scenario(**keys)


def test_a_sweep_keeps_a_key_only_where_it_has_meaning():
    swept = sweep(**{"rule": ["ml", "uep"], "ratio": [0.1, 0.3]})
    assert swept == [Scenario(rule="ml"), Scenario(ratio=0.1), Scenario(ratio=0.3)]
    with pytest.raises(InputError, match="ratio has no meaning"):
        sweep(**{"rule": ["ml", "map"], "ratio": 0.3})
    with pytest.raises(InputError, match="100,000"):
        sweep(**{"p": [0.5] * 1000, "rho": [0] * 1000})


@pytest.mark.parametrize(
    ("given", "points"),
    [
        (-3, [-3]),
        ("-0.3:0.1:0", [-0.3, -0.2, -0.1, 0]),
        ("2:-1:0", [2, 1, 0]),
        (np.arange(2), [0, 1]),
        ([1, "0:1:1"], [1, 0]),
    ],
)
def test_snr_points(given, points):
    assert snr_points(given) == points


@pytest.mark.parametrize(
    "given", ["", "1:0", "0:0:1", "0:10:1", "1:1:0", "nan", 101, "-61:1:0", "0:1e-9:1", [], None, "0:inf:1"]
)
def test_bad_snrs(given):
    with pytest.raises(InputError):
        snr_points(given)


def test_requests():
    assert Run.of({"trials": "1e9", "estimator": "Count"}) == Run(trials=10**9, estimator="count")
    for kind, keys in [
        *((Run, {"trials": bad}) for bad in (0, 1.5, "1e16", "1e999999", "many", True, float("inf"))),
        (Run, {"rel_error": 0}),
        (Run, {"seed": -1}),
        (Run, {"estimator": "best"}),
        (Search, {"nack_target": 1}),
    ]:
        with pytest.raises(InputError, match=next(iter(keys))):
            kind.of(keys)
