"""The page of a receiver's margins over TS 38.104."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from mcsim.reports.choices import Choices
from mcsim.reports.gain_tables import margin_tables
from mcsim.reports.page import Banner, Section, publish
from mcsim.reports.plots import TARGET_LINE
from mcsim.reports.sheet import USUAL, Sheet
from mcsim.reports.text import Record, receiver_keys, verdict_text
from mcsim.reports.words import split_words

_SUMMARY = (
    "The requirements of TS 38.104, clause 8.3: TDLC300 at 100 Hz, and random bits. HARQ-ACK errors are "
    "counted per bit, with DTX-to-ACK held at 1%, and UCI errors per block. A real receiver spends some of "
    "the margin on impairments that are not simulated."
)


def publish_margins(found: Sequence[Record], path: Path) -> list[Path]:
    verdict = Banner(verdict_text(found), good=not any(one["passed"] is False for one in found))
    sections = [
        Section("Verdict", [verdict, margins(found)]),
        Section("Margins", [*margin_tables(found)[:-1]]),
    ]
    return publish("PUCCH conformance", _SUMMARY, sections, path)


def margins(found: Sequence[Record], choices: Choices = USUAL) -> Figure:
    """Each margin over TS 38.104 against the SNR that is required, with a panel for each test."""
    met: list[Record] = [one | {"scenario": receiver_keys(one["scenario"])} for one in map(dict, found)]
    tests = list(dict.fromkeys(one["test"] for one in met))
    title, labels = split_words([one["scenario"] for one in met])
    usual = list(dict.fromkeys(labels))
    groups = {
        name: [one for one, own in zip(met, labels, strict=True) if own == label]
        for name, label in zip(choices.named(usual), usual, strict=True)
    }
    sheet = Sheet(len(tests), title, choices, width=3)
    looks = sheet.looks(groups, linestyle="")
    for panel, test in zip(sheet.axes, tests, strict=True):
        panel.axhline(0, **TARGET_LINE)
        for label, some in groups.items():
            for one in (one for one in some if one["test"] == test and one["margin_db"] is not None):
                reach = (one["margin_high_db"] - one["margin_low_db"]) / 2
                panel.errorbar(one["required_db"], one["margin_db"], reach, capsize=2, **looks[label])
        panel.set(xlabel="Required SNR (dB)", ylabel="Margin (dB)")
        panel.set_title(test, fontsize=sheet.font_size)
    sheet.legend(looks)
    return sheet.figure
