"""A comparison as a campaign of thresholds, so that it resumes from a store and runs on a cluster."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from mcsim.campaigns.campaign import Campaign
from mcsim.campaigns.entry import Entry
from mcsim.campaigns.plan import threshold_entries
from mcsim.campaigns.results import Row
from mcsim.errors import InputError
from mcsim.reports.results import NamedRecord, Results
from mcsim.scenario.keys import Scenario
from mcsim.scenario.requests import MIN_TOLERANCE_DB, Search
from mcsim.studies.compare import cell


def entries(scenarios: Sequence[Scenario], baseline: Mapping[str, Any], request: Search) -> list[Entry]:
    """Each scenario's threshold, and after it that of the baseline, which has these keys changed.

    The request's tolerance is that of a gain, in which the errors of two searches add.
    """
    if (each_db := request.tolerance_db / math.sqrt(2)) < MIN_TOLERANCE_DB:
        raise InputError("A gain cannot be found that finely. Give a tolerance_db of 0.003 or more.")

    def planned(some: Sequence[Scenario]) -> list[Entry]:
        distinct = list(dict.fromkeys(some))
        searches = [(one, _side(request, each_db, one)) for one in distinct]
        found = dict(zip(distinct, threshold_entries(searches), strict=True))
        return [found[one] for one in some]

    ours = planned(scenarios)
    theirs = planned([one.scenario.replace(**baseline) for one in ours])
    return [side for pair in zip(ours, theirs, strict=True) for side in pair]


def _side(request: Search, tolerance_db: float, scenario: Scenario) -> Search:
    padded = scenario.channel == "awgn" or None
    return request.model_copy(update={"tolerance_db": tolerance_db, "padded": padded})


def as_campaign(planned: Sequence[Entry]) -> dict[str, Any]:
    """The keys that a store keeps of what was asked for."""
    keys = planned[0].request.model_dump(exclude={"padded"}, exclude_none=True)
    sweeps = list(dict.fromkeys(entry.scenario for entry in planned))
    return Campaign.of(keys | {"threshold": True, "sweep": sweeps}).keys


def cells(rows: Sequence[Row], baseline_keys: Mapping[str, Any]) -> Results[NamedRecord]:
    """From the rows of `entries`."""
    pairs = zip(rows[::2], rows[1::2], strict=True)
    return Results(NamedRecord(cell(ours.record, theirs.record, baseline_keys)) for ours, theirs in pairs)
