"""The function that reproduces the paper."""

from typing import Annotated

from mcsim.api.options import (
    PAGE_SUFFIXES,
    Flag,
    Jobs,
    OptionalStore,
    Page,
    Scheduler,
    Seed,
    as_path,
    writable,
)
from mcsim.reports.meter import Wanted, meter
from mcsim.reports.results import NamedRecord, Results
from mcsim.scenario.ranges import plain


def reproduce(
    output: Page = "paper.html",
    *,
    store: OptionalStore = None,
    quick: Annotated[bool, Flag("to 0.3 dB in place of 0.02 dB")] = False,
    seed: Seed = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    progress: Wanted = False,
) -> Results[NamedRecord]:
    """Simulate every result figure of the paper, and set its claims beside ours.

    It writes the figures to `output`, and returns a record for each claim: `claim`, `paper`, `ours`, `low`,
    `high` and `agrees`.
    """
    page = writable(output, PAGE_SUFFIXES, store)

    from mcsim.campaigns import fill, plan
    from mcsim.paper import claims, lab, report
    from mcsim.reports.page import publish

    keys = lab.campaign(quick) | {"seed": plain(seed) or 0}
    entries = plan.entries(keys)
    found = lab.Lab(
        fill.measured(as_path(store) if store else None, keys, entries, jobs, scheduler, progress)
    )
    records = claims.claims(found)
    summary = (
        "The results of Doshi et al., AI/ML based Joint Source and Channel Coding for HARQ-ACK Payload "
        f"(arXiv 2511.19943), from {len(entries)} simulations of the NR code and mcsim's shipped codebooks."
    )
    written = publish("The paper, reproduced", summary, report.sections(found, records), page)
    meter(progress).note(f"wrote {', '.join(map(str, written))}")
    return Results(map(NamedRecord, records))
