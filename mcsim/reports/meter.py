"""Progress: a bar in a terminal or a notebook, and plain lines in a log."""

import sys
import time
from datetime import datetime, timedelta
from html import escape
from typing import Any, Literal, Self

from mcsim.reports.text import count_text

Wanted = bool | Literal["auto"]  # "auto" keeps a log free of runs that end within its interval
_LOG_SECONDS, _NOTEBOOK_SECONDS = 10, 0.25


def say(message: str) -> None:
    """A line on standard error, without terminal escapes."""
    text = "".join(char if char.isprintable() or char == "\n" else "?" for char in message)
    print(text, file=sys.stderr, flush=True)


def meter(wanted: Wanted) -> "Meter":
    """The kind that suits where this process runs."""
    if not wanted or sys.stderr is None:  # as under pythonw
        return Meter()
    if "ipykernel" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        return _Notebook()
    return _Bar() if sys.stderr.isatty() else _Log(at_once=wanted != "auto")


class Meter:
    """Shows nothing. It is a context manager, as are the kinds that do."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def show(self, what: str, share: float, speed: float, seconds_left: float | None) -> None:
        """`share` of the work is done, at `speed` trials a second."""

    def note(self, message: str) -> None:
        """Something worth a line of its own."""


class _Visible(Meter):
    def show(self, what: str, share: float, speed: float, seconds_left: float | None) -> None:
        detail = f"{share:4.0%}" + f"  {count_text(speed)} trials/s" * (speed > 0)
        if seconds_left is not None and seconds_left < 1e8:
            detail += f"  {timedelta(seconds=round(max(seconds_left, 0)))} left"
        self._draw(what, share, detail)

    def note(self, message: str) -> None:
        say(message)

    def _draw(self, what: str, share: float, detail: str) -> None:
        raise NotImplementedError


class _Log(_Visible):
    def __init__(self, *, at_once: bool) -> None:
        self._due = time.monotonic() + (0 if at_once else _LOG_SECONDS)

    def _draw(self, what: str, share: float, detail: str) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + _LOG_SECONDS
            say(f"{datetime.now():%Y-%m-%d %H:%M:%S} {what} {detail}")


class _Bar(_Visible):
    def __enter__(self) -> Self:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn

        columns = TextColumn("{task.description}", markup=False), BarColumn(20), "{task.fields[detail]}"
        self._bar = Progress(*columns, console=Console(stderr=True), transient=True)
        self._task = self._bar.add_task("starting", total=None, detail="")
        self._bar.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._bar.stop()

    def _draw(self, what: str, share: float, detail: str) -> None:
        self._bar.update(self._task, description=what, total=1, completed=min(share, 0.999), detail=detail)


class _Notebook(_Visible):
    """One output that is updated in place. Unlike rich's, it needs no widgets."""

    def __enter__(self) -> Self:
        self._start = self._due = time.monotonic()
        display: Any = sys.modules["IPython.display"].display
        self._output = display(self._bundle("starting", 0), raw=True, display_id=True)
        self._share = 0.0
        return self

    def __exit__(self, *error: object) -> None:
        took = f"{time.monotonic() - self._start:.1f} s"
        end = (f"stopped after {took}", self._share) if error[0] else (f"done in {took}", 1)
        self._output.update(self._bundle(*end), raw=True)

    def note(self, message: str) -> None:
        print(message)  # a notebook paints standard error red

    def _draw(self, what: str, share: float, detail: str) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + _NOTEBOOK_SECONDS
            self._share = share
            self._output.update(self._bundle(f"{what} {detail}", share), raw=True)

    @staticmethod
    def _bundle(text: str, share: float) -> dict[str, str]:
        return {"text/plain": text, "text/html": f'<progress value="{share:.3f}"></progress> {escape(text)}'}
