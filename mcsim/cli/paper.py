"""The command that reproduces the paper."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from cyclopts import Parameter

from mcsim.cli.campaign import PAGE_SUFFIXES, Output, Scheduler, fill, publish
from mcsim.cli.keys import Jobs, Json, Seed
from mcsim.cli.output import show
from mcsim.files.output import check_writable


def reproduce(
    *,
    output: Annotated[Output, Parameter(help="an .html page, or its figures as .png, .svg or .pdf")] = Path(
        "paper.html"
    ),
    store: Annotated[Path | None, Parameter(help="keep the tallies here, and resume from them")] = None,
    quick: Annotated[bool, Parameter(help="to 0.3 dB in place of 0.02 dB")] = False,
    seed: Seed = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Simulate every result figure of the paper, and set its claims beside ours."""
    from mcsim.campaigns import plan, results
    from mcsim.campaigns.store import open_store
    from mcsim.paper import claims, lab, report

    check_writable(output, PAGE_SUFFIXES)
    keys = lab.campaign(quick) | {"seed": seed or 0}
    entries = plan.entries(keys)
    with TemporaryDirectory() as folder:
        fill(path := store or Path(folder, "paper.db"), keys, entries, None, jobs, scheduler)
        with open_store(path) as opened:
            found = lab.Lab([results.row(opened, entry) for entry in entries])
    records = claims.claims(found)
    show(records, report.claims_table, as_json=json)
    summary = (
        "The results of Doshi et al., AI/ML based Joint Source and Channel Coding for HARQ-ACK Payload "
        f"(arXiv 2511.19943), from {len(entries)} simulations of the NR code and mcsim's shipped codebooks."
    )
    publish("The paper, reproduced", summary, report.sections(found, records), output)
