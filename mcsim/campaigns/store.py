"""The result store: one SQLite file of tallies. docs/campaigns.md describes its tables."""

import json
import os
import sqlite3
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from functools import lru_cache
from pathlib import Path, PurePath
from time import monotonic, sleep
from typing import Any
from urllib.parse import quote

import numpy as np
from filelock import FileLock, Timeout

from mcsim.campaigns.entry import Entry, digest
from mcsim.campaigns.locks import PATIENCE_SECONDS, check_locks, is_busy, try_to_begin
from mcsim.engine.curve import Curve
from mcsim.engine.measurement import Progress
from mcsim.engine.tally import Tally
from mcsim.errors import InputError
from mcsim.reports.meter import say
from mcsim.request import Limits, Run, Search
from mcsim.scenario import Scenario

_Row = tuple[Any, ...]

FORMAT_VERSION = 2
_QUIET_SECONDS = 2
_APPLICATION_ID = int.from_bytes(b"mcsm")
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = 1;
CREATE TABLE entries (
    identity TEXT NOT NULL, scenario TEXT NOT NULL, content TEXT NOT NULL, snr_db REAL,
    request TEXT NOT NULL, limits TEXT NOT NULL, cost TEXT NOT NULL
);
CREATE INDEX entries_by_identity ON entries (identity);
CREATE TABLE tallies (
    identity TEXT PRIMARY KEY, estimator TEXT NOT NULL, negligible INTEGER NOT NULL,
    abandoned INTEGER NOT NULL, trials INTEGER NOT NULL, seconds REAL NOT NULL, sums BLOB NOT NULL, curve BLOB
);
CREATE TABLE thresholds (identity TEXT PRIMARY KEY, tolerance_db REAL NOT NULL, figures TEXT NOT NULL);
CREATE TABLE runs (
    identity TEXT PRIMARY KEY, started TEXT NOT NULL, campaign TEXT NOT NULL, versions TEXT NOT NULL
);
COMMIT;
"""
# Only a writer upgrades a store. A reader takes these defaults for the columns that format 1 lacks.
_UPGRADE = """
BEGIN;
ALTER TABLE tallies ADD COLUMN calibration INTEGER NOT NULL DEFAULT 0;
ALTER TABLE tallies ADD COLUMN heaviest BLOB;
ALTER TABLE tallies ADD COLUMN drift BLOB;
PRAGMA user_version = 2;
COMMIT;
"""


class Store:
    """An open store. Writes wait in memory, where no other program can hold them up, until `commit`."""

    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self._database, self._path = database, path
        self._new_entries: list[_Row] = []
        self._unsaved: dict[str, dict[str, _Row]] = {"tallies": {}, "thresholds": {}, "runs": {}}

    def commit(self, *, wait: bool = True) -> None:
        """Save all writes or none. If another program holds the store, wait, or keep them for next time."""
        if not (self._new_entries or any(self._unsaved.values())):
            return
        if not try_to_begin(self._database):
            if not wait:
                return
            self._wait_to_begin()
        with self._database as database:
            database.executemany("DELETE FROM entries WHERE identity = ?", (r[:1] for r in self._new_entries))
            database.executemany("INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?, ?)", self._new_entries)
            for table, rows in self._unsaved.items():
                for row in rows.values():
                    database.execute(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})", row)
        self._new_entries, self._unsaved = [], {table: {} for table in self._unsaved}

    def _wait_to_begin(self) -> None:
        start, has_said = monotonic(), False
        try:
            while not try_to_begin(self._database):
                if not has_said and monotonic() - start > _QUIET_SECONDS:
                    say(f"Waiting to save: another program holds {self._path}. Close it.")
                    has_said = True
                sleep(0.2)
        except KeyboardInterrupt:
            raise InputError(
                f"Another program still holds {self._path}, so the last results are not saved. "
                "Close it, and run again."
            ) from None

    def _row(self, table: str, identity: str) -> _Row | None:
        query = f"SELECT * FROM {table} WHERE identity = ?"
        return self._unsaved[table].get(identity) or self._database.execute(query, [identity]).fetchone()

    def entries(self) -> list[Entry]:
        rows = _replaced(self._database.execute("SELECT * FROM entries ORDER BY rowid"), self._new_entries)
        return [
            Entry(
                _parsed(Scenario, scenario),
                content,
                snr_db,
                _parsed(Search if snr_db is None else Run, request),
                _parsed(Limits, bounds),
                _parsed(dict, cost),
            )
            for _, scenario, content, snr_db, request, bounds, cost in rows
        ]

    def put_entries(self, entries: Iterable[Entry]) -> None:
        """These replace earlier entries of the same identity. Tallies stay."""
        rows = dict.fromkeys(
            (
                entry.identity,
                json.dumps(entry.scenario.to_dict()),
                entry.content,
                entry.snr_db,
                *(keys.model_dump_json(exclude_none=True) for keys in (entry.request, entry.limits)),
                json.dumps(entry.cost),
            )
            for entry in entries
        )
        self._new_entries = _replaced(self._new_entries, rows)

    def progress(self, identity: str) -> Progress | None:
        if not (row := self._row("tallies", identity)):
            return None
        _, estimator, negligible, abandoned, trials, seconds, sums, curve, *more = row
        calibration, heaviest, drift = more or (0, None, None)
        metrics, width = Tally().sums.shape
        tally = Tally(
            trials,
            _array(sums, metrics, width),
            seconds,
            curve and Curve(_array(curve, 2, -1, width)),
            _array(drift, metrics, least=-np.inf) if drift else Tally().drift,
        )
        bounds = tuple(_array(heaviest, metrics).tolist()) if heaviest else ()
        return Progress(estimator, tally, bool(negligible), abandoned, calibration, bounds)

    def put_progress(self, identity: str, progress: Progress) -> None:
        tally = progress.tally
        arrays = tally.sums, tally.detail and tally.detail.sums, progress.heaviest or None, tally.drift
        sums, curve, *more = (
            None if array is None else np.asarray(array, "<f8").tobytes() for array in arrays
        )
        state = progress.estimator, progress.negligible, progress.abandoned
        row = identity, *state, tally.trials, tally.seconds, sums, curve, progress.calibration, *more
        self._unsaved["tallies"][identity] = row

    def threshold(self, identity: str) -> tuple[float, dict[str, Any]] | None:
        """The tolerance to which it was found, and its figures."""
        row = self._row("thresholds", identity)
        return (row[1], _parsed(dict, row[2])) if row else None

    def put_threshold(self, identity: str, tolerance_db: float, figures: Mapping[str, Any]) -> None:
        self._unsaved["thresholds"][identity] = identity, tolerance_db, json.dumps(figures)

    def runs(self) -> list[tuple[str, str, dict[str, str]]]:
        """When each saved campaign first ran under each set of versions, its keys as JSON, and those."""
        rows = self._database.execute("SELECT started, campaign, versions FROM runs ORDER BY started")
        return [(started, campaign, _parsed(dict, versions)) for started, campaign, versions in rows]

    def put_run(self, started: str, campaign: str, versions: Mapping[str, str]) -> None:
        if not self._row("runs", identity := digest(campaign, versions)):
            self._unsaved["runs"][identity] = identity, started, campaign, json.dumps(versions)

    def absorb(self, other: "Store") -> None:
        """Take in another store. Of two tallies of one point the better is kept; they are never added."""
        for (identity,) in other._database.execute("SELECT identity FROM tallies"):
            ours, theirs = self.progress(identity), other.progress(identity)
            if theirs and (not ours or theirs.supersedes(ours)):
                self.put_progress(identity, theirs)
        for (identity,) in other._database.execute("SELECT identity FROM thresholds"):
            held, offered = self.threshold(identity), other.threshold(identity)
            if offered and (not held or offered[0] < held[0]):
                self.put_threshold(identity, *offered)
        # Entries that differ only in how far they go are one, but no limit may be lost.
        both = [*other.entries(), *self.entries()]
        self.put_entries({(entry.identity, entry.scenario, entry.limits): entry for entry in both}.values())
        for run in other.runs():
            self.put_run(*run)


def _replaced(old: Iterable[_Row], new: Collection[_Row]) -> list[_Row]:
    """The old rows whose identities no new one has, and then the new."""
    identities = {row[0] for row in new}
    return [*(row for row in old if row[0] not in identities), *new]


@contextmanager
def open_store(path: str | Path, *, write: bool = False) -> Iterator[Store]:
    """To write is to create the store if need be, and to keep other writers out."""
    path = Path(path)
    if not (path.is_file() or (write and not path.exists() and path.parent.is_dir())):
        cure = (
            "Name a file in a folder that exists." if write else "Check the path, or make it with mcsim run."
        )
        raise InputError(f"There is no store at {path}. {cure}")
    check_locks(path, write=write)
    try:
        with ExitStack() as stack:
            if path.exists() and (path.stat().st_size or not write):
                _check(path, stack.enter_context(closing(_connect(path, "rw"))), may_be_new=write)
            if write:
                stack.enter_context(FileLock(f"{path.resolve()}.lock", blocking=False))
            database = stack.enter_context(closing(_connect(path, "rwc" if write else "rw")))
            if write and _is_new(database):
                database.executescript(_SCHEMA)
            if write and database.execute("PRAGMA user_version").fetchone()[0] == 1:
                database.executescript(_UPGRADE)
            yield Store(database, path)
    except Timeout:
        raise InputError(
            f"Another mcsim is writing to {path}. Wait for it, or use another store and merge."
        ) from None
    except sqlite3.OperationalError as error:
        cure = (
            "Close the program that holds it"
            if is_busy(error)
            else "Free some disk space or check permissions"
        )
        raise InputError(
            f"Cannot use the store {path}: {error}. {cure}, then run again: what was saved is intact."
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path} is no mcsim store, or is damaged ({error}). Name another file.") from None
    except OSError as error:
        if not str(error.filename).startswith((str(path), str(path.resolve()))):
            raise
        raise InputError(
            f"Cannot use the store {path}: {error.strerror}. Choose a place with room to write."
        ) from None


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    # Even a reader asks for rw: it may have to roll back what a killed run left. SQLite settles for less.
    return sqlite3.connect(f"{_uri(path.resolve())}?mode={mode}", uri=True, timeout=PATIENCE_SECONDS)


def _uri(path: PurePath) -> str:
    """SQLite refuses a URI with a host, so a UNC path's server stays in the path."""
    return "file:///" + quote(os.fsencode(path.as_posix().removeprefix("/")), safe="/:")


def _is_new(database: sqlite3.Connection) -> bool:
    return not database.execute("PRAGMA page_count").fetchone()[0]


def _check(path: Path, database: sqlite3.Connection, *, may_be_new: bool) -> None:
    kind, version = (
        database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
    )
    if kind != _APPLICATION_ID and not (may_be_new and path.stat().st_size == 0):
        raise InputError(f"{path} is no mcsim store. Name another file.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this mcsim reads up to {FORMAT_VERSION}. Upgrade mcsim."
        )


@lru_cache(256)
def _parsed(kind: Any, text: str) -> Any:
    try:
        return kind(**json.loads(text))
    except (ValueError, TypeError) as error:
        raise sqlite3.DatabaseError("a record cannot be read") from error


def _array(blob: bytes, *shape: int, least: float = 0) -> np.ndarray:
    try:
        array = np.frombuffer(blob, "<f8").reshape(shape).astype(np.float64)
    except (ValueError, TypeError) as error:
        raise sqlite3.DatabaseError("a tally cannot be read") from error
    if not np.all(np.isfinite(array) & (array >= least)):
        raise sqlite3.DatabaseError("a tally holds impossible sums")
    return array
