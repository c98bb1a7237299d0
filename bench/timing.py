"""Timing on a machine that other tenants may share, and printing the outcome."""

import time
from collections.abc import Callable, Sequence

from mcsim.cli.output import print_tables
from mcsim.reports.tables import Table


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def side_by_side(*works: Callable[[], object], rounds: int) -> list[float]:
    """The best time of each. They take turns, so that all meet the same noise; the first turn warms up."""
    times = [[seconds(work) for work in works] for _ in range(rounds + 1)]
    return [min(column) for column in zip(*times[1:], strict=True)]


def report(title: str, header: Sequence[str], rows: Sequence[Sequence[str]], note: str = "") -> None:
    print_tables([Table(title, header, rows, note, words=1)])
