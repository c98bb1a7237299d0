"""A record says what kind it is. Those that were saved before it did still work."""

import json

import pytest

import mcsim
from mcsim.reports.results import NamedRecord, records

CALLS = {
    "point": lambda: mcsim.simulate(k=4, snr_db=0, trials=100),
    "threshold": lambda: mcsim.threshold(k=4, tolerance_db=0.3),
    "comparison": lambda: mcsim.compare("nr", k=4, tolerance_db=0.5),
    "requirement": lambda: mcsim.conformance(format=2, rx=2, scs_khz=15, tolerance_db=0.5),
    "cost": lambda: mcsim.complexity(k=4),
    "inspection": lambda: mcsim.inspect("nr", 0, k=4),
}


def labels(results):
    return [(axes.get_xlabel(), axes.get_ylabel()) for axes in mcsim.plot(results).axes]


def without_kinds(some):
    return [{key: value for key, value in record.items() if key != "kind"} for record in some]


@pytest.mark.parametrize("kind", CALLS)
def test_a_saved_record_is_shown_alike_with_and_without_its_kind(kind):
    saved = json.loads(json.dumps(records(CALLS[kind]())))
    assert {record["kind"] for record in saved} == {kind}
    assert labels(without_kinds(saved)) == labels(saved)
    assert mcsim.table(without_kinds(saved)) == without_kinds(mcsim.table(saved))


def test_other_keys_do_not_change_a_records_kind():
    found = CALLS["threshold"]()
    assert found.kind == "threshold"
    annotated = found.to_dict() | {"snr_db": 0, "outcome": "good"}
    assert repr(NamedRecord(annotated)) == repr(NamedRecord(found.to_dict()))
    assert labels(annotated) == labels(found)
    assert labels(found.to_dict() | {"kind": "a user's own"}) == labels(found)


def test_a_stores_records_have_kinds(empty_folder):
    sweeps = [{"snr_db": 0, "max_nack": 0.1}, {"threshold": True, "tolerance_db": 0.3}]
    assert [one.kind for one in mcsim.run({"k": 4, "sweep": sweeps}, "a.db")] == ["point", "threshold"]
    assert {one.kind for one in mcsim.check("a.db")} == {"finding"}
