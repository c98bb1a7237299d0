"""The function that holds a receiver to TS 38.104."""

from typing import Annotated, Any

from mcsim.api.options import PAGE_SUFFIXES, Estimator, File, Flag, Jobs, Seed, writable
from mcsim.reports.meter import Wanted, meter
from mcsim.reports.results import NamedRecord, Results
from mcsim.scenario.requests import Search
from mcsim.studies.requirements import requirements


def conformance(
    *,
    output: Annotated[
        File | None, Flag("also write an .html page, or its figure as .png, .svg or .pdf", "-o")
    ] = None,
    tolerance_db: Annotated[float, Flag("how far each 95% interval may reach to either side [0.05]")] = 0.05,
    estimator: Estimator = None,
    seed: Seed = None,
    jobs: Jobs = None,
    progress: Wanted = False,
    **keys: Any,
) -> Results[NamedRecord]:
    """A receiver's margin over each of TS 38.104's requirements on HARQ-ACK and on UCI blocks.

    The keys `format`, `k`, `symbols`, `rx` and `scs_khz` pick requirements, by default all. The receiver's
    keys and the offsets apply to each, and may be swept; the rule is ml by default. A margin is the required
    SNR less the measured one, in dB. docs/results.md lists the records' keys.

    >>> found = mcsim.conformance(k=4, rx=2, scs_khz=15, tolerance_db=0.3)
    >>> [(one.required_db, one.passed) for one in found]
    [(5.8, True), (5.6, True), (5.9, True)]
    """
    options = {"tolerance_db": tolerance_db, "estimator": estimator, "seed": seed}
    request = Search.of({name: value for name, value in options.items() if value is not None})
    wanted, page = requirements(keys), None if output is None else writable(output, PAGE_SUFFIXES)

    from mcsim.reports.conformance import publish_margins
    from mcsim.studies.conformance import margins

    with meter(progress) as shown:
        records = margins(wanted, request, jobs, shown)
    if page:
        meter(progress).note(f"wrote {', '.join(map(str, publish_margins(records, page)))}")
    return Results(map(NamedRecord, records))
