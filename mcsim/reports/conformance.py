"""The page of a receiver's margins over TS 38.104."""

from collections.abc import Sequence
from pathlib import Path

from mcsim.reports.page import Banner, Section, publish
from mcsim.reports.plots import margins
from mcsim.reports.tables import margin_tables
from mcsim.reports.text import Record, verdict_text

_SUMMARY = (
    "The HARQ-ACK requirements of TS 38.104, clause 8.3: TDLC300 at 100 Hz, random bits, and DTX-to-ACK "
    "held at 1%. Errors are counted per bit. A real receiver spends some of the margin on impairments that "
    "are not simulated."
)


def publish_margins(found: Sequence[Record], path: Path) -> list[Path]:
    verdict = Banner(verdict_text(found), good=not any(one["passed"] is False for one in found))
    sections = [
        Section("Verdict", [verdict, margins(found)]),
        Section("Margins", [*margin_tables(found)[:-1]]),
    ]
    return publish("PUCCH conformance", _SUMMARY, sections, path)
