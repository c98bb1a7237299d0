"""What receivers cost, what they gain over the ML decoder, and how long they take."""

from collections.abc import Sequence
from typing import Any

from mcsim.engine.sampler import Sampler
from mcsim.files.long_words import is_long
from mcsim.reports.meter import Meter
from mcsim.samplers.registry import sampler_of
from mcsim.scenario.constraints import has_dmrs
from mcsim.scenario.keys import Scenario
from mcsim.scenario.requests import Search
from mcsim.studies.compare import gain
from mcsim.studies.threshold import search_all


def check_costable(sampler: Sampler, snr_db: float) -> None:
    """Refuse a receiver whose tables are too large to be built and counted. DTX adds nothing to its cost."""
    sampler.with_receiver(sampler.scenario.replace(dtx=None)).check(snr_db)


def over_ml(
    samplers: Sequence[Sampler], snrs: Sequence[float], request: Search, jobs: int | None, meter: Meter
) -> list[dict[str, Any]]:
    """For each sampler, timed at its SNR in dB, the keys that `mcsim complexity --measure` adds."""
    references = [sampler_of(_ml_decoder(sampler.scenario)) for sampler in samplers]
    distinct = {sampler.scenario: sampler for sampler in (*samplers, *references)}
    found = dict(zip(distinct, search_all(list(distinct.values()), request, jobs, meter), strict=True))
    records = []
    for sampler, snr_db, reference in zip(samplers, snrs, references, strict=True):
        ours = found[sampler.scenario]
        gain_db, reach_db = gain(ours.to_dict(), found[reference.scenario].to_dict()) or (None, None)
        records.append(
            {
                "decode_ns": sampler.decode_nanoseconds(snr_db),
                "snr_th_db": ours.snr_th_db,
                "threshold": ours.to_dict(),
                "gain_db": gain_db,
                "gain_reach_db": reach_db,
            }
        )
    return records


def _ml_decoder(scenario: Scenario) -> Scenario:
    """The same transmission into the receiver of today's base stations."""
    scenario = scenario.replace(decoder=None, adc_bits=None, rejection=None)
    if scenario.channel == "awgn" or is_long(scenario):
        return scenario.replace(rule="ml")
    receiver = "correlator" if has_dmrs(scenario) else "flat"
    return scenario.replace(rule="ml", receiver=receiver, combining=None)
