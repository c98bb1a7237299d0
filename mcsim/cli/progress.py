"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import sys
import time
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from mcsim.cli.output import say
from mcsim.reports.text import count_text

if TYPE_CHECKING:
    from mcsim.engine.point import Point

_LOG_SECONDS = 10


class Meter:
    def __init__(self) -> None:
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(20),
            TextColumn("{task.fields[detail]}"),
        )
        self._bar = Progress(
            *columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
        )
        self._task = self._bar.add_task("starting", total=None, detail="")
        self._logged = time.monotonic()
        self._first: tuple[Point, float, int] | None = None  # a point, with the time and trials first seen

    def __enter__(self) -> Self:
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *error: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def show(self, what: str, share: float, speed: float, seconds_left: float | None) -> None:
        """`share` of the work is done, at `speed` trials a second."""
        detail = f"{share:4.0%}  {count_text(speed)} trials/s"
        if seconds_left is not None and seconds_left < 1e8:
            detail += f"  {timedelta(seconds=round(seconds_left))} left"
        if not self._bar.disable:
            self._bar.update(
                self._task, description=what, total=1, completed=min(share, 0.999), detail=detail
            )
        elif time.monotonic() - self._logged >= _LOG_SECONDS:
            self._logged = time.monotonic()
            say(f"{datetime.now():%Y-%m-%d %H:%M:%S} {what} {detail}")

    def watch(self, point: "Point", label: str = "") -> None:
        """Show one point's way to its goal."""
        now, done = time.monotonic(), point.progress.tally.trials
        if not self._first or self._first[0] is not point or not 0 < self._first[2] <= done:
            self._first = point, now, done  # the rate leaves out compiling
        speed = (done - self._first[2]) / max(now - self._first[1], 1e-9)
        share = done / max(point.measurement.expected_trials, done, 1)
        if point.goal.seconds:
            share = max(share, (now - (point.started or now)) / point.goal.seconds)
        left = done * (1 / share - 1) / speed if speed and share else None
        stage = "" if done else ", calibrating DTX" if point.link.scenario.dtx else ", preparing"
        self.show(f"{label}{point.snr_db:g} dB{stage}", min(share, 1), speed, left and max(left, 0))
