"""Many nights of a campaign: which entries have moved, when, and what changed that night."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, overload

import numpy as np

from mcsim.campaigns import pairing
from mcsim.campaigns.check import FALSE_ALARMS
from mcsim.campaigns.movement import CountedNights, Movement, Nights, movement
from mcsim.campaigns.pairing import Direction, Level
from mcsim.campaigns.results import entry_names, portable_entries
from mcsim.campaigns.series import COLUMNS, Series
from mcsim.reports.history_page import Line, Story
from mcsim.reports.results import NamedRecord, Printable
from mcsim.reports.tables import Table, history_table
from mcsim.reports.text import FIGURE_NAMES, Record
from mcsim.scenario.rates import rates_of

_VALUE, _LOW, _HIGH, _TOTAL, _WEIGHT = map(COLUMNS.index, ("value", "low", "high", "total", "weight"))
_ORDER = ("worse", "mixed", None, "better")


class _Finding(NamedTuple):
    """Of one figure. Its night is a place in the series."""

    night: int
    direction: Direction | None
    change_db: float | None
    is_drift: bool
    text: str


class History(Printable, Sequence[NamedRecord]):
    """A record for each entry, made when it is asked for, since all the nights may be millions."""

    def __init__(self, series: Sequence[Series]) -> None:
        self._series = series
        self._entries = portable_entries([one.entry for one in series])
        self._names = list(entry_names(self._entries, distinct=False))
        tested = [_tested(one) for one in series]
        level = FALSE_ALARMS / max(sum(map(len, tested)), 1)
        moves = [{figure: movement(nights, level) for figure, (_, nights) in one.items()} for one in tested]
        curves = _curves(series, tested, moves)
        self._summaries = []
        for place, one in enumerate(series):
            findings = list(_lost_or_found(one))
            for figure, move in moves[place].items():
                if move:
                    curve = curves.get((one.entry.scenario, figure), {})
                    findings.append(_finding(one, figure, move, tested[place][figure][0], curve))
            self._summaries.append(self._summary(place, findings))

    @property
    def summary(self) -> str:
        runs = {night.origin.order: night.origin.date for one in self._series for night in one.nights}
        dates = sorted(filter(None, runs.values()))
        nights = max((len(one.nights) for one in self._series), default=0)
        span = f", from {dates[0]} to {dates[-1]}" if dates else ""
        counts = Counter(
            one["direction"] or "moved and came back" for one in self._summaries if one["moved_night"]
        )
        moves = ", ".join(f"{count:,} {word}" for word, count in counts.most_common()) or "none has moved"
        entries = f"{len(self):,} {'entry' if len(self) == 1 else 'entries'}"
        return f"{entries} on up to {nights:,} night{'s' * (nights != 1)}{span}: {moves}."

    def __len__(self) -> int:
        return len(self._series)

    @overload
    def __getitem__(self, place: int) -> NamedRecord: ...
    @overload
    def __getitem__(self, place: slice) -> list[NamedRecord]: ...
    def __getitem__(self, place: int | slice) -> NamedRecord | list[NamedRecord]:
        if isinstance(place, slice):
            return [self[at] for at in range(len(self))[place]]
        return NamedRecord(self._summaries[place] | {"nights": list(_nights(self._series[place]))})

    def tables(self) -> list[Table]:
        moved = [
            self._summaries[place] for place in self._worst_first() if self._summaries[place]["moved_night"]
        ]
        return [history_table(moved, self.summary, FALSE_ALARMS)]

    def stories(self) -> Iterator[Story]:
        """For the page, with what got worse first."""
        for place in self._worst_first():
            series = self._series[place]
            figures = series.figures
            lines = {
                figure: Line(*figures[:, row, [_VALUE, _LOW, _HIGH]].T)
                for row, figure in enumerate(series.names)
                if not np.isnan(figures[:, row, _VALUE]).all()
            }
            dates = [night.origin.date or "no date" for night in series.nights]
            changed = {at: pairing.changes_text(parts) for at, parts in enumerate(_changes(series)) if parts}
            yield Story(self._summaries[place], dates, lines, changed)

    def _worst_first(self) -> list[int]:
        def rank(place: int) -> tuple[bool, int, float]:
            one = self._summaries[place]
            return not one["moved_night"], _ORDER.index(one["direction"]), -abs(one["change_db"] or 0)

        return sorted(range(len(self)), key=rank)

    def _summary(self, place: int, findings: Sequence[_Finding]) -> dict[str, Any]:
        series, entry = self._series[place], self._entries[place]
        first = min(findings, key=lambda finding: finding.night, default=None)
        direction = pairing.overall(finding.direction for finding in findings)
        change_db = max(
            (one.change_db for one in findings if one.change_db is not None), key=abs, default=None
        )
        is_drift = bool(findings) and all(finding.is_drift for finding in findings)
        changed = _changes(series)[first.night] if first and not is_drift else []
        words = [finding.text for finding in findings]
        if changed:
            words.append(f"{pairing.changes_text(changed)} that night")
        subject = {"snr_db": entry.snr_db}
        if entry.snr_db is None:
            subject = entry.request.model_dump(
                include={f"{rate}_target" for rate in rates_of(entry.scenario.roles)}
            )
        return {
            "name": self._names[place],
            "scenario": entry.scenario.to_dict(),
            **subject,
            "moved": first and series.nights[first.night].origin.date,
            "moved_night": first and first.night,
            "direction": direction,
            "change_db": None if direction == "mixed" else change_db,
            "drift": is_drift,
            "changed": changed,
            "detail": "; ".join(words),
            "kind": "history",
        }


_Tested = dict[str, tuple[list[int], Nights]]  # for each figure, the places of its nights that count


def _tested(series: Series) -> _Tested:
    """A result in doubt does not count, and nor does one that only repeats a seed's, or is a loose bound."""
    figures = series.figures
    firsts: dict[Hashable, int] = {}
    for place, night in enumerate(series.nights):
        if not night.in_doubt:
            firsts.setdefault((night.seed, figures[place, :, _VALUE].tobytes()), place)
    places = np.array(list(firsts.values()), int)
    tested = {}
    for row, figure in enumerate(series.names):
        value, total, weight = figures[places, row][:, [_VALUE, _TOTAL, _WEIGHT]].T
        counts = (weight > 0) & ((total != 0) | (value == 0))
        if counts.sum() > 1:
            kind = Nights if figure == "snr_th" else CountedNights
            tested[figure] = places[counts].tolist(), kind(total[counts], weight[counts])
    return tested


def _curves(
    series: Sequence[Series], tested: Sequence[_Tested], moves: Sequence[dict[str, Movement | None]]
) -> dict[Hashable, dict[float, Level]]:
    """Each link's rates over the SNR, before they moved."""
    curves: dict[Hashable, dict[float, Level]] = defaultdict(dict)
    for one, figures, moved in zip(series, tested, moves, strict=True):
        for figure, (_, nights) in figures.items():
            move = moved[figure]
            errors, chances = nights[: move.night if move else None].sums
            if errors and one.entry.snr_db is not None:
                curves[one.entry.scenario, figure][one.entry.snr_db] = Level(errors / chances, errors**-0.5)
    return curves


def _finding(
    series: Series, figure: str, move: Movement, places: Sequence[int], curve: dict[float, Level]
) -> _Finding:
    night = places[move.night]
    name = FIGURE_NAMES[figure]
    if move.after is None:
        return _Finding(night, None, None, False, f"{name} moved, and has come back")
    change_db = None
    if figure == "snr_th":
        change_db = move.after - move.before
    elif series.entry.snr_db is not None and figure != "dtx":
        change_db = pairing.change_db(curve, series.entry.snr_db, move.after / (move.before or math.nan))
    ends = (
        f"{end:.2f} dB" if figure == "snr_th" else f"{end:.2e}" if end else "no errors"
        for end in (move.before, move.after)
    )
    text = f"{name} {'drifted' if move.is_drift else 'went'} from {' to '.join(ends)}"
    return _Finding(night, "worse" if move.after > move.before else "better", change_db, move.is_drift, text)


def _lost_or_found(series: Series) -> Iterator[_Finding]:
    """Where a search came to have no SNR_th, or to have one."""
    sound = [(place, night.status) for place, night in enumerate(series.nights) if not night.in_doubt]
    standings = [pairing.standing(status) for _, status in sound]
    for (place, status), standing in zip(sound, standings, strict=True):
        if standing != standings[0]:
            change = standings[-1] - standings[0]
            direction: Direction | None = "worse" if change > 0 else "better" if change else None
            yield _Finding(place, direction, None, False, f"its status went from {sound[0][1]} to {status}")
            return


def _changes(series: Series) -> list[list[str]]:
    """Of each night, since the one before."""
    origins = [night.origin for night in series.nights]
    return [[], *(pairing.changes(series.entry.scenario, old, new) for old, new in pairwise(origins))]


def _nights(series: Series) -> Iterator[Record]:
    is_point = series.entry.snr_db is not None
    for night, changed, figures in zip(series.nights, _changes(series), series.figures.tolist(), strict=True):
        origin = night.origin
        record: dict[str, Any] = {
            "date": origin.date,
            "started": origin.started,
            "store": night.store,
            "seed": night.seed,
        }
        record |= {"version": origin.version, "changed": changed, "in_doubt": night.in_doubt}
        known = {
            name: None if math.isnan(row[_VALUE]) else row
            for name, row in zip(series.names, figures, strict=True)
        }
        if not is_point:
            snr_db, _, low_db, high_db, *_ = known["snr_th"] or [None] * len(COLUMNS)
            record |= {"status": night.status, "snr_th_db": snr_db, "low_db": low_db, "high_db": high_db}
        for metric in (name for name in series.names if name != "snr_th"):
            rate = (
                dict(zip(("rate", "se", "low", "high"), row, strict=False))
                if (row := known[metric])
                else None
            )
            record[metric if is_point else f"{metric}_floor"] = rate
        yield record
