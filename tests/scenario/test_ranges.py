import numpy as np
import pytest

import mcsim
from mcsim import InputError, Scenario
from mcsim.scenario import ranges, sweeps


@pytest.mark.parametrize(
    ("given", "listed"),
    [
        ("0:4", [0, 1, 2, 3, 4]),
        ("[0 2 4]", [0, 2, 4]),
        ("[0, 2; 4]", [0, 2, 4]),
        ("-1:0.5:0.2", [-1, -0.5, 0]),
        ("0:0.1:0.3", [0, 0.1, 0.2, 0.3]),
        ("3 : -1 : 1", [3, 2, 1]),
        ("12:4:20,48", [12, 16, 20, 48]),
        (range(2), [0, 1]),
        (np.float32([0.1, 0.2]), [0.1, 0.2]),
    ],
    ids=str,
)
def test_ranges_read_as_in_matlab(given, listed):
    assert ranges.values("x", given) == listed


@pytest.mark.parametrize("given", ["4:0", "0:0:1", "0:4:1", "0:1:2:3", "a:b", "0:inf", "0:1e-9:1"])
def test_a_range_that_is_empty_endless_or_unreadable_is_refused(given):
    with pytest.raises(InputError):
        ranges.values("x", given)


@pytest.mark.parametrize("key", ["k", "n", "rx", "prbs", "rnti", "delay_spread_ns", "doppler_hz", "ratio"])
def test_numeric_keys_take_ranges(key):
    assert mcsim.sweep(channel="TDL-C", **{key: "2:4"}) == [
        Scenario(channel="TDL-C", **{key: value}) for value in (2, 3, 4)
    ]


def test_a_list_that_the_shell_split_is_joined(cli):
    costs = cli("complexity --k [3 4] --rho 0:0.25:0.5 --json")
    assert [(cost["scenario"]["k"], cost["scenario"]["rho"]) for cost in costs] == [
        (k, rho) for k in (3, 4) for rho in (0, 0.25, 0.5)
    ]


def test_a_key_counts_only_in_the_formats_where_it_has_a_meaning():
    keys = {"channel": "flat", "format": [0, 2], "cyclic_shift": "0:11"}
    assert sweeps.count(keys) == len(mcsim.sweep(**keys)) == 13
