"""The result store: one SQLite file of tallies. docs/campaigns.md describes its tables."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from functools import cache, cached_property, lru_cache
from pathlib import Path, PurePath
from sys import intern
from time import monotonic, sleep
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np
from filelock import FileLock, Timeout
from numpy.typing import ArrayLike

from mcsim.arrays import Floats
from mcsim.campaigns.entry import Entry
from mcsim.campaigns.locks import PATIENCE_SECONDS, check_locks, is_busy, try_to_begin
from mcsim.engine.curve import Curve
from mcsim.engine.measurement import Progress
from mcsim.engine.tally import METRICS, Tally
from mcsim.errors import InputError
from mcsim.link.receiver import is_optimal
from mcsim.reports.meter import say
from mcsim.scenario import ranges
from mcsim.scenario.inline import FILE_KEYS, ReadName, with_form
from mcsim.scenario.keys import Scenario
from mcsim.scenario.requests import Limits, Run, Search

_Row = tuple[Any, ...]

FORMAT_VERSION = 3
_QUIET_SECONDS = 2
_USUAL_ROWS = 4  # of a tally whose word has no SR or CSI bits
_NO_PARTS: dict[str, str] = {}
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
# The columns that each format adds. Only a writer upgrades a store, so a reader fills them in itself.
_UPGRADES: dict[int, dict[str, dict[str, Any]]] = {
    2: {"tallies": {"calibration INTEGER NOT NULL DEFAULT 0": 0, "heaviest BLOB": None, "drift BLOB": None}},
    3: {
        "tallies": {"counted BLOB": None, "fault TEXT NOT NULL DEFAULT ''": ""},
        "thresholds": {"audited INTEGER NOT NULL DEFAULT 0": 0},
    },
}
# Format 3 also says which run measured each entry, and hashes the parts of its contents.
_ORIGINS = (
    "CREATE TABLE IF NOT EXISTS origins (identity TEXT PRIMARY KEY, run TEXT NOT NULL, parts TEXT NOT NULL)"
)


class StoredRun(NamedTuple):
    """A campaign, on the first night that it ran with these contents and versions."""

    identity: str
    started: str  # UTC, as text that sorts by time
    campaign: str  # its keys as JSON
    versions: dict[str, str]


class Origin(NamedTuple):
    """Where an entry's result came from."""

    run: str  # its identity
    started: str | None
    version: str | None  # of mcsim
    content: str
    parts: Mapping[str, str]  # as `Sampler.parts`; empty in a store of format 1 or 2

    @property
    def date(self) -> str | None:
        return self.started and self.started[: len("2000-01-01")]

    @property
    def order(self) -> str:
        """Older stores give the minute, and newer ones the second."""
        return (self.started or "").removesuffix(" UTC")


class StoredThreshold(NamedTuple):
    tolerance_db: float  # to which it was found
    figures: dict[str, Any]
    audited: bool = True  # release 0.1.0 audited no point of its searches

    def in_doubt(self, entry: Entry) -> bool:
        """Whether release 0.1.0 may have found it from wrong rates: at the midpoints, under DTX."""
        if self.audited or entry.request.estimator == "count":
            return False
        is_counted = "block_target" not in self.figures  # format 1 had no such key, and counted under DTX
        return entry.scenario.dtx is not None and is_optimal(entry.scenario) and not is_counted

    def rank(self, entry: Entry) -> tuple[bool, float]:
        """Of two, the lower is the one to keep."""
        return self.in_doubt(entry), self.tolerance_db


class Store:
    """An open store. Writes wait in memory, where no other program can hold them up, until `commit`."""

    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self._database, self._path = database, path
        self._new_entries: dict[_Row, None] = {}  # in their order
        self._new_by_identity: dict[str, list[_Row]] = {}
        self._has_origins = bool(database.execute("PRAGMA table_info(origins)").fetchone())
        self._has_absorbed = False
        self._unsaved: dict[str, dict[str, _Row]] = {
            "tallies": {},
            "thresholds": {},
            "runs": {},
            "origins": {},
        }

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
        self._new_entries.clear()
        self._new_by_identity.clear()
        for rows in self._unsaved.values():
            rows.clear()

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
        if unsaved := self._unsaved[table].get(identity):
            return unsaved
        cursor = self._database.execute(query, [identity])
        if not (row := cursor.fetchone()):
            return None
        return *row, *_defaults(table, cursor.description)

    def entries(self, identities: Iterable[str] | None = None) -> list[Entry]:
        """All of them, or those with these identities."""
        if identities is None:
            saved = self._database.execute("SELECT * FROM entries ORDER BY rowid")
            rows = [*(row for row in saved if row[0] not in self._new_by_identity), *self._new_entries]
        else:
            query = "SELECT * FROM entries WHERE identity = ?"
            each = (
                self._new_by_identity.get(one) or self._database.execute(query, [one]) for one in identities
            )
            rows = [row for some in each for row in some]
        return [
            Entry(
                _with_forms(scenario, cost),
                content,
                snr_db,
                _parsed(Search if snr_db is None else Run, request),
                _parsed(Limits, bounds),
                _macs(cost),
            )
            for _, scenario, content, snr_db, request, bounds, cost in rows
        ]

    def put_entries(self, entries: Iterable[Entry]) -> None:
        """These replace earlier entries of the same identity. Tallies stay."""
        rows: dict[_Row, None] = dict.fromkeys(
            (
                entry.identity,
                json.dumps(entry.scenario.to_dict()),
                entry.content,
                entry.snr_db,
                *(keys.model_dump_json(exclude_none=True) for keys in (entry.request, entry.limits)),
                json.dumps({**entry.cost, **_forms(entry.scenario)}),
            )
            for entry in entries
        )
        for identity in {row[0] for row in rows}:
            for replaced in self._new_by_identity.pop(identity, []):
                del self._new_entries[replaced]
        for row in rows:
            self._new_by_identity.setdefault(row[0], []).append(row)
        self._new_entries |= rows

    def progress(self, identity: str) -> Progress | None:
        if not (row := self._row("tallies", identity)):
            return None
        _, estimator, negligible, abandoned, trials, seconds, sums, curve, *added = row
        calibration, heaviest, drift, counted, fault = added
        width = Tally().sums.shape[1]
        tally = Tally(
            trials,
            _all_rows(_array(sums, -1, width)),
            seconds,
            curve and Curve(_array(curve, 2, -1, width)),
            _all_rows(_array(drift, -1, least=-np.inf)) if drift else Tally().drift,
            counted and _array(counted, -1, width),
        )
        bounds = tuple(_array(heaviest, -1).tolist()) if heaviest else ()
        return Progress(estimator, tally, bool(negligible), abandoned, calibration, bounds, fault)

    def put_progress(self, identity: str, progress: Progress) -> None:
        tally = progress.tally
        rows = slice(None if tally.sums[_USUAL_ROWS:].any() else _USUAL_ROWS)
        self._unsaved["tallies"][identity] = (
            identity,
            progress.estimator,
            progress.negligible,
            progress.abandoned,
            tally.trials,
            tally.seconds,
            _blob(tally.sums[rows]),
            _blob(tally.detail and tally.detail.sums),
            progress.calibration,
            _blob(progress.heaviest or None),
            _blob(tally.drift[rows]),
            _blob(tally.counted),
            progress.fault,
        )

    def threshold(self, identity: str) -> StoredThreshold | None:
        row = self._row("thresholds", identity)
        return StoredThreshold(row[1], _parsed(dict, row[2]), bool(row[3])) if row else None

    def put_threshold(self, identity: str, found: StoredThreshold) -> None:
        row = identity, found.tolerance_db, json.dumps(found.figures), found.audited
        self._unsaved["thresholds"][identity] = row

    def runs(self) -> list[StoredRun]:
        rows = self._database.execute("SELECT * FROM runs ORDER BY started, rowid")
        return [
            StoredRun(name, started, keys, _parsed(dict, versions)) for name, started, keys, versions in rows
        ]

    def put_run(self, run: StoredRun) -> None:
        """Of two with one identity, the earlier is kept."""
        if not (held := self._row("runs", run.identity)) or run.started < held[1]:
            self._unsaved["runs"][run.identity] = *run[:-1], json.dumps(run.versions)
            self._runs[run.identity] = run

    def origin(self, entry: Entry) -> Origin:
        """An older store does not say, so there it is the first run that had the entry's seed."""
        row = self._row("origins", entry.identity) if self._has_origins else None
        run = self._runs.get(row[1]) if row else None
        run = run or self._by_seed.get(entry.request.seed) or next(iter(self._runs.values()), None)
        if run is None:
            return Origin("", None, None, entry.content, {})
        parts = _parsed(dict, row[2]) if row else _NO_PARTS
        return Origin(run.identity, run.started, run.versions.get("mcsim"), intern(entry.content), parts)

    def put_origin(self, identity: str, run: str, parts: Mapping[str, str]) -> None:
        self._unsaved["origins"][identity] = identity, run, json.dumps(parts)

    @cached_property
    def _runs(self) -> dict[str, StoredRun]:
        return {run.identity: run for run in self.runs()}

    @cached_property
    def _by_seed(self) -> dict[int, StoredRun]:
        found: dict[int, StoredRun] = {}
        for run in self._runs.values():
            campaign = _parsed(dict, run.campaign)
            for sweep in campaign.get("sweep") or [{}]:
                for seed in ranges.values("seed", sweep.get("seed", campaign.get("seed", 0))):
                    found.setdefault(seed, run)
        return found

    def absorb(self, other: "Store") -> None:
        """Take in another store. Of two tallies of one point the better is kept; they are never added."""
        if not self._has_absorbed:  # before other runs come in, which might have the same seeds
            self._take_origins(self, self.entries())
            self._has_absorbed = True
        incoming = other.entries()
        offered = {entry.identity: entry for entry in incoming}
        shared = self.entries(offered)
        taken = offered.keys() - {entry.identity for entry in shared}
        for (identity,) in other._database.execute("SELECT identity FROM tallies"):
            ours, theirs = self.progress(identity), other.progress(identity)
            if theirs and (not ours or theirs.supersedes(ours)):
                self.put_progress(identity, theirs)
                taken.add(identity)
        for identity, entry in offered.items():
            held, found = self.threshold(identity), other.threshold(identity)
            if found and (not held or found.rank(entry) < held.rank(entry)):
                self.put_threshold(identity, found)
                taken.add(identity)
        # Entries that differ only in how far they go are one, but no limit may be lost.
        both = [*incoming, *shared]
        self.put_entries({(entry.identity, entry.scenario, entry.limits): entry for entry in both}.values())
        self._take_origins(other, [entry for identity, entry in offered.items() if identity in taken])
        for run in other.runs():
            self.put_run(run)

    def _take_origins(self, source: "Store", entries: Iterable[Entry]) -> None:
        for entry in entries:
            origin = source.origin(entry)
            self.put_origin(entry.identity, origin.run, origin.parts)


@cache
def _defaults(table: str, description: tuple[tuple[Any, ...], ...]) -> tuple[Any, ...]:
    """Of the columns that later formats add to a table that has these."""
    held = {column[0] for column in description}
    added = (column for tables in _UPGRADES.values() for column in tables.get(table, {}).items())
    return tuple(default for column, default in added if column.split()[0] not in held)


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
            if write:
                _upgrade(database)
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


def _format(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def _upgrade(database: sqlite3.Connection) -> None:
    for version in range(_format(database) + 1, FORMAT_VERSION + 1):
        steps = [
            f"ALTER TABLE {table} ADD COLUMN {column};"
            for table, columns in _UPGRADES[version].items()
            for column in columns
        ]
        database.executescript(f"BEGIN; {' '.join(steps)} PRAGMA user_version = {version}; COMMIT;")
    database.execute(_ORIGINS)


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


def _all_rows(rows: Floats) -> Floats:
    if len(rows) not in (_USUAL_ROWS, len(METRICS)):
        raise sqlite3.DatabaseError("a tally is damaged")
    return np.concatenate([rows, np.zeros((len(METRICS) - len(rows), *rows.shape[1:]))])


def _forms(scenario: Scenario) -> dict[str, dict[str, str]]:
    """What its files were read as, which is kept beside its cost."""
    forms = {key: name.form for key in FILE_KEYS if isinstance(name := getattr(scenario, key), ReadName)}
    return {"forms": forms} if forms else {}


@lru_cache(8192)
def _with_forms(keys: str, cost: str) -> Scenario:
    scenario: Scenario = _parsed(Scenario, keys)
    forms = _parsed(dict, cost).get("forms", {})
    return scenario.model_copy(update={key: with_form(getattr(scenario, key), forms[key]) for key in forms})


@lru_cache(8192)
def _macs(cost: str) -> dict[str, Any]:
    return {key: value for key, value in _parsed(dict, cost).items() if key != "forms"}


@lru_cache(8192)
def _parsed(kind: Any, text: str) -> Any:
    try:
        return kind(**json.loads(text))
    except (ValueError, TypeError) as error:
        raise sqlite3.DatabaseError("a record cannot be read") from error


def _blob(array: ArrayLike | None) -> bytes | None:
    return None if array is None else np.asarray(array, "<f8").tobytes()


def _array(blob: bytes, *shape: int, least: float = 0) -> np.ndarray:
    try:
        array = np.frombuffer(blob, "<f8").reshape(shape).astype(np.float64)
    except (ValueError, TypeError) as error:
        raise sqlite3.DatabaseError("a tally cannot be read") from error
    if not np.all(np.isfinite(array) & (array >= least)):
        raise sqlite3.DatabaseError("a tally holds impossible sums")
    return array
