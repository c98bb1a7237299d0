"""TS 38.104's requirements on PUCCH (clause 8.3), as scenarios.

conformance.csv holds them. Those of formats 2 to 4 are from V18.4.0. Those of formats 0 and 1 are as
srsRAN_matlab (V15.19) and NVIDIA Aerial (V16.4) give them, which leaves out some with 8 antennas.
"""

import csv
import warnings
from collections.abc import Iterator, Mapping
from importlib.resources import files
from typing import Any, NamedTuple

from mcsim.errors import InputError, ScenarioWarning
from mcsim.scenario import ranges, sweeps
from mcsim.scenario.constraints import ON_DMRS, RECEIVER_KEYS, is_polar, long_word_fault
from mcsim.scenario.keys import Scenario, canonical_keys, refuse_idle

_COMMON = {"k": 16, "channel": "TDLC300", "doppler_hz": 100, "p": 0.5, "dtx": 0.01, "rule": "ml"}
_TESTS: dict[str, tuple[str, float, dict[str, int]]] = {  # the rate, its target, and what is sent
    "format0_ack_missed": ("ack", 0.01, {"format": 0, "k": 1}),
    "format1_nack_to_ack": ("nack", 0.001, {"format": 1, "k": 2}),
    "format1_ack_missed": ("ack", 0.01, {"format": 1, "k": 2}),
    "format2_ack_missed": ("ack", 0.01, {"format": 2, "k": 4, "prbs": 4, "dmrs_id": 0}),
    "format2_uci_bler": ("block", 0.01, {"format": 2, "k": 22, "prbs": 9, "dmrs_id": 0}),
    "format3_uci_bler_test1": ("block", 0.01, {"format": 3, "k": 16}),
    "format3_uci_bler_test2": ("block", 0.01, {"format": 3, "k": 16, "prbs": 3}),
    "format4_uci_bler": ("block", 0.01, {"format": 4, "k": 22}),
}
_CARRIER_PRBS = {
    (15, 5): 25,
    (15, 10): 52,
    (15, 20): 106,
    (30, 10): 24,
    (30, 20): 51,
    (30, 40): 106,
    (30, 100): 273,
}
_FILTERS = ("format", "k", "symbols", "rx", "scs_khz")
KEYS = (*_FILTERS, *RECEIVER_KEYS)


class Requirement(NamedTuple):
    test: str
    metric: str
    target: float
    bandwidth_mhz: int
    required_db: float
    keys: dict[str, Any]  # all of the scenario's
    scenario: Scenario | None  # None if the receiver needs a DMRS, and the format has none


def requirements(keys: Mapping[str, Any]) -> list[Requirement]:
    """Those that the filters among the keys pick, for each receiver that the other keys sweep."""
    keys = canonical_keys(keys)
    for key in keys.keys() - KEYS:
        raise InputError(f"TS 38.104 fixes {key}, or has no use for it. Conformance takes {', '.join(KEYS)}.")
    filters = {key: _values(key, keys[key]) for key in _FILTERS if key in keys}
    receivers, idle = sweeps.expand(_COMMON | {key: keys[key] for key in RECEIVER_KEYS if key in keys})
    refuse_idle(idle & keys.keys())
    if any(receiver.ratio == "auto" for receiver in receivers):
        raise InputError("ratio = auto balances two targets, and each requirement has one. Give a number.")
    found = [
        one
        for receiver in dict.fromkeys(receivers)
        for one in _for_receiver(receiver)
        if all(one.keys[key] in values for key, values in filters.items())
    ]
    if not found:
        raise InputError(
            "No requirement has those keys. Choose from format 0 (1 or 2 symbols), 1 (14), 2 (1 or 2), "
            "3 (4 or 14) or 4 (14), k 1, 2, 4, 16 or 22, rx 2, 4 or 8, and scs_khz 15 or 30."
        )
    if not any(one.scenario for one in found):
        raise InputError("This receiver needs a DMRS, and format 0 has none. Use format 1 or 2, or another.")
    return _served(found)


def _served(found: list[Requirement]) -> list[Requirement]:
    """Some receivers read only words that can be listed."""
    faults = [one.scenario and is_polar(one.scenario) and long_word_fault(one.scenario) for one in found]
    if all(faults):
        raise InputError(str(faults[0]))
    if left_out := [*filter(None, faults)]:
        message = f"{len(left_out)} requirements of over 11 bits are left out. {left_out[0]}"
        warnings.warn(message, ScenarioWarning, stacklevel=4)
    return [one for one, fault in zip(found, faults, strict=True) if not fault]


def _values(key: str, given: Any) -> set[float]:
    values = ranges.values(key, given)
    try:
        return set(map(float, values))
    except (TypeError, ValueError):
        raise InputError(f"{key} = {given!r} is not allowed. Give a number, or a list of them.") from None


def _for_receiver(receiver: Scenario) -> Iterator[Requirement]:
    for row in csv.DictReader(files(__package__).joinpath("conformance.csv").read_text().splitlines()):
        (metric, target, sent), bandwidth = _TESTS[row["test"]], int(row["bandwidth_mhz"])
        link: dict[str, Any] = sent | {key: int(row[key]) for key in ("symbols", "rx", "scs_khz")}
        if link["symbols"] > 1:  # from one edge of the carrier to the other
            link |= {
                "hopping": True,
                "second_prb": _CARRIER_PRBS[link["scs_khz"], bandwidth] - link.get("prbs", 1),
            }
        if metric == "block":  # which has no DTX test
            link |= {"dtx": None, "rnti": 0} | (
                {"additional_dmrs": True} if int(row["additional_dmrs"]) else {}
            )
        lacks_dmrs = link["format"] == 0 and (
            receiver.receiver in ON_DMRS or receiver.knowledge == "estimated" or receiver.rejection == "dmrs"
        )
        scenario = None if lacks_dmrs else receiver.replace(**link)
        keys = scenario.to_dict() if scenario else receiver.replace(k=1).to_dict() | link
        yield Requirement(row["test"], metric, target, bandwidth, float(row["required_db"]), keys, scenario)
