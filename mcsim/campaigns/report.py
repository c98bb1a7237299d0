"""What a store's report holds."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from mcsim.campaigns.campaign import renamed, shortener
from mcsim.campaigns.check import check, has_limits, partners
from mcsim.campaigns.results import Row, labelled
from mcsim.campaigns.store import StoredRun
from mcsim.reports import cost_tables, plots, tables
from mcsim.reports.choices import Curves, keys_of
from mcsim.reports.page import Banner, Listing, Section
from mcsim.reports.sheet import USUAL
from mcsim.reports.text import MISSING, Record, db_text, keys_text, targets_text
from mcsim.scenario.inline import FILE_KEYS
from mcsim.scenario.requests import Limits
from mcsim.studies.compare import gain

_CURVES = 8  # to a figure
_BARS = 30  # thresholds to a figure
_MOST_FIGURES = 24
_RECEIVER = {"rule", "receiver", "knowledge", "combining", "decoder", "adc_bits"}
# The keys in which a design may differ from the NR baseline that it is set against.
_DESIGN = _RECEIVER | {"codebook", "shaping", "delta_db", "ratio", "dmrs", "assumed_p", "assumed_rho"}
_COSTLY = _RECEIVER | {"k", "n", "channel", "codebook", "rx", "prbs", "symbols", "dmrs"}


def sections(rows: Sequence[Row], baseline: Sequence[Row] | None, runs: Sequence[StoredRun]) -> list[Section]:
    nights = {row.entry.request.seed: row.origin.order for row in reversed(rows)}
    rows = sorted(rows, key=lambda row: nights[row.entry.request.seed])  # a merged store's, by their dates
    points, found = (
        _records([row for row in rows if bool(row.measurement) == kind], baseline or [])
        for kind in (True, False)
    )
    configuration = Section("Configuration")
    for _, started, campaign, versions in runs:
        configuration.parts += [
            f"First run {started}, with {keys_text(versions)}.",
            Listing(_as_toml(json.loads(campaign))),
        ]
    return [
        _verdict(rows, baseline),
        _curves(points),
        _thresholds(found),
        Section(
            "Complexity",
            [
                cost_tables.macs_table(group, "Real MACs at 0 dB.")
                for group in _by_setting(_distinct_costs(rows))
            ],
        ),
        configuration,
    ]


def summary(rows: Sequence[Row]) -> str:
    points, unfinished = sum(bool(row.measurement) for row in rows), sum(not row.finished for row in rows)
    state = f"{unfinished:,} not finished" if unfinished else "all finished"
    return f"{points:,} points and {len(rows) - points:,} thresholds, {state}."


def _records(rows: Sequence[Row], baseline: Sequence[Row]) -> list[Record]:
    """Each has its baseline's under `was`, if there is one."""
    olds = partners(rows, baseline)
    return [
        record | ({"was": old.record} if old else {})
        for record, old in zip(labelled(rows), olds, strict=True)
    ]


def _verdict(rows: Sequence[Row], baseline: Sequence[Row] | None) -> Section:
    """What `mcsim check` would say, and the entries that failed."""
    limited = has_limits(rows, Limits())
    if baseline is None and not limited:
        return Section(
            "Check", ["Nothing was checked: the campaign sets no limits, and no baseline is given."]
        )
    table = tables.findings_table(list(map(asdict, check(rows, baseline, Limits()))))
    against = " and ".join(["the baseline"] * (baseline is not None) + ["the campaign's limits"] * limited)
    banner = Banner(
        f"{'FAILED' if table.rows else 'PASSED'}: {table.title}, against {against}.", not table.rows
    )
    return Section("Check", [banner, replace(table, title="What failed")] if table.rows else [banner])


def _by_setting(records: Sequence[Record]) -> list[list[Record]]:
    """Records on one channel with one k belong side by side."""
    groups: dict[Any, list[Record]] = {}
    for record in records:
        groups.setdefault((record["scenario"]["channel"], record["scenario"]["k"]), []).append(record)
    return list(groups.values())


def _curves(points: Sequence[Record]) -> Section:
    section, room = Section("Error rates"), _MOST_FIGURES
    for group in _by_setting(points):
        title, axis, curves = USUAL.curves("point", group)
        labels = list(curves)
        for first in range(0, len(labels), _CURVES)[:room]:
            some = {label: curves[label] for label in labels[first : first + _CURVES]}
            section.parts.append(plots.rates(Curves(title, axis, some)))
        if len(labels) > room * _CURVES:
            section.parts.append("The remaining curves are in the table only.")
        room = max(room - math.ceil(len(labels) / _CURVES), 0)
        ordered = [point for curve in curves.values() for point in sorted(curve, key=lambda p: p["snr_db"])]
        section.parts.append(tables.points_table(ordered))
    return section


def _thresholds(found: Sequence[Record]) -> Section:
    section = Section("Thresholds")
    for group in _by_setting(found):
        table, references = tables.thresholds_table(group), _references(group)
        if any(gains := [_gain(one, references.get(_conditions(one))) for one in group]):
            rows = [[*row, text or MISSING] for row, text in zip(table.rows, gains, strict=True)]
            note = f"{table.note} Gains are over unshaped NR with rule ml, for the same source and channel."
            table = replace(table, header=[*table.header, "gain dB"], rows=rows, note=note)
        curves = USUAL.curves("threshold", group)
        if curves.x and len(curves.groups) <= _CURVES:
            section.parts.append(plots.decibels("threshold", curves))
        elif len(group) <= _BARS:
            section.parts.append(plots.thresholds(USUAL.grouped(None, list(map(keys_of, group)), group)))
        section.parts.append(table)
    return section


def _conditions(found: Record) -> tuple[Any, ...]:
    free = _DESIGN if found["scenario"]["channel"] == "awgn" else _DESIGN | {"n"}  # which follows from dmrs
    keys = tuple(item for item in found["scenario"].items() if item[0] not in free)
    return keys, targets_text(found)


def _references(group: Sequence[Record]) -> dict[Any, Record]:
    """Today's link under each set of conditions. Of several ML receivers, the one that needs most SNR."""
    plain = [
        one
        for one in group
        if (one["scenario"]["codebook"], one["scenario"].get("rule")) == ("nr", "ml")
        and one["scenario"]["shaping"] in ("codebook", "none")
        and "adc_bits" not in one["scenario"]
        and one["snr_th_db"] is not None
    ]
    return {_conditions(one): one for one in sorted(plain, key=lambda one: one["snr_th_db"])}


def _gain(found: Record, reference: Record | None) -> str:
    if not (reference and (gained := gain(found, reference))):
        return ""
    return "0" if reference is found else f"{db_text(gained.db)} ±{gained.reach_db:.2f}"


def _distinct_costs(rows: Sequence[Row]) -> list[Record]:
    costs = {}
    for row in (row for row in rows if row.entry.cost):
        keys = {key: value for key, value in row.record["scenario"].items() if key in _COSTLY}
        costs[repr((keys, row.entry.cost))] = {"scenario": keys, **row.entry.cost}
    return list(costs.values())


def _as_toml(campaign: Record) -> str:
    """Without absolute paths."""
    sweeps = [campaign, *campaign.get("sweep", [])]
    files = [value for keys in sweeps for key, value in keys.items() if key in FILE_KEYS]
    names = [name for value in files for name in (value if isinstance(value, list) else [value])]
    campaign = renamed(campaign, shortener(name for name in names if isinstance(name, str)))

    def lines(keys: Record) -> str:
        return "\n".join(
            f"{key} = {json.dumps(value, ensure_ascii=False)}"
            for key, value in keys.items()
            if key != "sweep"
        )

    return "\n\n[[sweep]]\n".join([lines(campaign), *map(lines, campaign.get("sweep", []))]).strip()
