"""What running and checking a campaign return."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from pathlib import Path

from mcsim.reports.results import NamedRecord, Printable, Results, records
from mcsim.reports.tables import Table, plan_table


@dataclass(frozen=True, repr=False)
class CampaignResults(Printable):
    """How far a campaign has come. It iterates over the results of its entries."""

    store: Path
    total: int  # entries
    finished: int
    trials: int  # of this run
    _read: Callable[[], Results[NamedRecord]]

    @cached_property
    def results(self) -> Results[NamedRecord]:
        """Read from the store when first asked for, since there may be 100,000."""
        return self._read()

    @property
    def summary(self) -> str:
        more = "" if self.finished == self.total else " The budget is spent: run again to go on."
        return (
            f"{self.finished:,} of {self.total:,} finished in {self.store}; {self.trials:,} new trials.{more}"
        )

    def __iter__(self) -> Iterator[NamedRecord]:
        return iter(self.results)

    def __len__(self) -> int:
        return self.total

    def tables(self) -> list[Table]:
        return [Table(self.summary, [], [])]


@dataclass(frozen=True, repr=False)
class Forecast(CampaignResults):
    """Of a dry run."""

    seconds: float  # still to come, compiling aside
    jobs: int
    table_seconds: float = 0.0  # among those
    calibration_seconds: float = 0.0  # and so are these
    compile_seconds: float = 0.0  # beside them, for the kernels that the dry run did not put in the cache

    @property
    def summary(self) -> str:
        left = f"{self.total - self.finished:,} of {self.total:,} to run"
        parts = f"tables {_clock(self.table_seconds)}"
        if self.calibration_seconds:
            parts += f", calibrating DTX {_clock(self.calibration_seconds)}"
        compiling = f"{_clock(self.compile_seconds)} of compiling"
        return f"{left}: about {_clock(self.seconds)} ({parts}) and {compiling}, with --jobs {self.jobs}."

    def tables(self) -> list[Table]:
        return [plan_table(records(self, shown=True)), *super().tables()]


@dataclass(frozen=True, repr=False)
class Verdict(Printable):
    """Of a check. It is true if it passed, and iterates over its findings."""

    findings: Results[NamedRecord]

    @property
    def passed(self) -> bool:
        return all(finding["outcome"] == "pass" for finding in self.findings)

    def __bool__(self) -> bool:
        return self.passed

    def __iter__(self) -> Iterator[NamedRecord]:
        return iter(self.findings)


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=math.ceil(seconds))) if seconds < 1e9 else f"{seconds / 3.156e7:.0f} years"
