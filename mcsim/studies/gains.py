"""What receivers gain over the ML decoder, and how long they take."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mcsim.link.link import Link
from mcsim.reports.meter import Meter
from mcsim.samplers.exhaustive.complexity import decode_nanoseconds
from mcsim.scenario.constraints import has_dmrs
from mcsim.scenario.keys import Scenario
from mcsim.scenario.requests import Search
from mcsim.studies.compare import gain
from mcsim.studies.threshold import search_all


def over_ml(
    links: Sequence[Link], snrs: Sequence[float], request: Search, jobs: int | None, meter: Meter
) -> list[dict[str, Any]]:
    """For each link, timed at its SNR in dB, the keys that `mcsim complexity --measure` adds."""
    references = [replace(link, scenario=_ml_decoder(link.scenario)) for link in links]
    distinct = {link.scenario: link for link in (*links, *references)}
    found = dict(zip(distinct, search_all(list(distinct.values()), request, jobs, meter), strict=True))
    records = []
    for link, snr_db, reference in zip(links, snrs, references, strict=True):
        ours = found[link.scenario]
        gain_db, reach_db = gain(ours.to_dict(), found[reference.scenario].to_dict()) or (None, None)
        records.append(
            {
                "decode_ns": decode_nanoseconds(link, snr_db),
                "snr_th_db": ours.snr_th_db,
                "threshold": ours.to_dict(),
                "gain_db": gain_db,
                "gain_reach_db": reach_db,
            }
        )
    return records


def _ml_decoder(scenario: Scenario) -> Scenario:
    """The same transmission into the receiver of today's base stations."""
    if scenario.channel == "awgn":
        return scenario.replace(rule="ml")
    receiver = "correlator" if has_dmrs(scenario) else "flat"
    return scenario.replace(rule="ml", receiver=receiver, combining=None)
