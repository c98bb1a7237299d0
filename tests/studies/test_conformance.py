"""TS 38.104's requirements, and a receiver's margins over them."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from mcsim import InputError, Scenario, ScenarioWarning, conformance, simulate
from mcsim.studies.requirements import KEYS, requirements

FEW = "--k 4 --rx 2 --scs-khz 15 --tolerance-db 0.3"


@pytest.mark.parametrize(("file", "bits", "count"), [("38104", "1,2,4", 85), ("38104_uci", "16,22", 121)])
def test_the_requirements_are_the_standards(file, bits, count):
    folder = Path(__file__).parents[3] / "shared/data"
    if not folder.exists():
        pytest.skip("../shared/data is not beside this checkout")
    standard, ours = json.loads((folder / f"conformance_{file}.json").read_text()), requirements({"k": bits})
    carriers = json.loads((folder / "conformance_38104.json").read_text())["common"]["carrier_prb"]
    points = [
        (name, test, point)
        for name, test in standard.items()
        if name.startswith("format")
        for point in test["points"]
    ]
    assert len(points) == count
    for one, (name, test, point) in zip(ours, points, strict=True):
        s, given = one.scenario, test["parameters"] | point
        carrier = carriers[str(point["scs_khz"])][str(point["bandwidth_mhz"])]
        assert (one.test, one.target, one.required_db) == (name, test["target"], point["snr_db"])
        assert (s.format, s.k, s.prbs, s.symbols, s.rx, s.scs_khz) == (
            test["format"],
            *(given[key] for key in ("uci_bits", "n_prb", "n_symbols", "n_rx", "scs_khz")),
        )
        assert s.second_prb == (carrier - s.prbs if given["hopping"] and s.symbols > 1 else None)
        assert one.metric == test["metric"].replace("uci", "block").split("_")[0]
        assert s.additional_dmrs == point.get("additional_dmrs", False)


def test_keys_pick_requirements_and_sweep_receivers():
    assert [
        len(requirements(keys)) for keys in ({"format": "0,2"}, {"symbols": 14}, {"symbols": "2,14", "rx": 8})
    ] == [69, 116, 36]
    with pytest.warns(ScenarioWarning, match="121 requirements of over 11 bits are left out"):
        found = requirements({"receiver": ["correlator", "robust"], "assumed_doppler_hz": 200})
    assert len(found) == 85 + 206
    assert [sum(one.scenario is None for one in half) for half in (found[:85], found[85:])] == [32, 0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"p": 0.9}, "fixes p"),
        ({"format": 3, "receiver": "correlator"}, "words that can be listed"),
        ({"format": 3, "k": 22}, "No requirement"),
        ({"rx": "two"}, "rx"),
        ({"format": 0, "knowledge": "estimated"}, "needs a DMRS"),
        ({"rule": "uep", "ratio": "auto"}, "Give a number"),
        ({"assumed_delay_ns": 100}, "robust"),
        ({"output": "report.txt"}, ".html"),
    ],
    ids=str,
)
def test_what_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        conformance(**keys)


def test_help_lists_just_the_keys_that_it_takes(cli):
    shown = cli("conformance --help")
    flags = {flag.replace("-", "_") for flag in re.findall(r"--([a-z-]+)", shown)}
    assert flags & Scenario.model_fields.keys() == set(KEYS)
    assert "[ml]" in shown


def test_the_rate_meets_its_target_where_the_margin_is_used_up(cli):
    found = cli(f"conformance {FEW} --json -o report.html")
    assert "3 of 3 requirements are met" in Path("report.html").read_text()
    for one in found:
        assert (
            one["margin_low_db"]
            < one["margin_db"]
            == one["required_db"] - one["snr_th_db"]
            < one["margin_high_db"]
        )
    reach = found[0]["margin_high_db"] - found[0]["margin_low_db"]  # 4 standard errors
    low, high = simulate(Scenario(**found[0]["scenario"]), found[0]["snr_th_db"] + np.array([-reach, reach]))
    assert low.ack.high > 0.01 > high.ack.low


def test_a_negative_margin_or_a_floor_exits_with_1(cli):
    shown = cli(f"conformance {FEW} --receiver correlator --timing-offset-ns 9000", status=1)
    assert "0 of 3 requirements are met" in shown
