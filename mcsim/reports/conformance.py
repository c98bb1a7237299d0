"""The page of a receiver's margins over TS 38.104."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from mcsim.reports.gain_tables import margin_tables
from mcsim.reports.page import Banner, Section, publish
from mcsim.reports.plots import TARGET_LINE, by_scenario, legend, panels, styles
from mcsim.reports.text import Record, receiver_keys, verdict_text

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


def margins(found: Sequence[Record]) -> Figure:
    """Each margin over TS 38.104 against the SNR that is required, with a panel for each test."""
    met = [one | {"scenario": receiver_keys(one["scenario"])} for one in map(dict, found)]
    tests = list(dict.fromkeys(one["test"] for one in met))
    shared, groups = by_scenario(met)
    figure, axes = panels(len(tests), title=shared, width=3)
    looks = styles(groups, linestyle="")
    for panel, test in zip(axes, tests, strict=True):
        panel.axhline(0, **TARGET_LINE)
        for label, some in groups.items():
            for one in (one for one in some if one["test"] == test and one["margin_db"] is not None):
                reach = (one["margin_high_db"] - one["margin_low_db"]) / 2
                panel.errorbar(one["required_db"], one["margin_db"], reach, capsize=2, **looks[label])
        panel.set(title=test, xlabel="Required SNR (dB)", ylabel="Margin (dB)")
    legend(figure, looks)
    return figure
