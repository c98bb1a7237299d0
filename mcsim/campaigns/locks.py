"""Sharing a store with other programs."""

import errno
import sqlite3
import sys
from pathlib import Path
from tempfile import TemporaryFile

from mcsim.errors import InputError

PATIENCE_SECONDS = 30
_GLANCE_MS = 100  # the workers may idle meanwhile, and new readers must wait
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def is_busy(error: sqlite3.OperationalError) -> bool:
    """Whether another program holds the database."""
    return error.sqlite_errorname.startswith("SQLITE_BUSY")


def try_to_begin(database: sqlite3.Connection) -> bool:
    """Begin a transaction that no reader can hold up, unless one is in the way."""
    database.execute(f"PRAGMA busy_timeout = {_GLANCE_MS}")
    try:
        database.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if not is_busy(error):
            raise
    finally:
        database.execute(f"PRAGMA busy_timeout = {1000 * PATIENCE_SECONDS}")
    return database.in_transaction


def check_locks(store: Path, *, write: bool) -> None:
    """Refuse a file system without locks, which SQLite and filelock would take for a rival or a bad disk."""
    if sys.platform == "win32":
        return
    import fcntl

    try:
        for lock in (fcntl.lockf, fcntl.flock) if write else (fcntl.lockf,):
            with TemporaryFile(dir=store.resolve().parent) as probe:
                lock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _NO_LOCKS:
            raise InputError(
                f"Cannot use the store {store}: its file system has no locks ({error.strerror}). "
                "Keep the store on a local disk, or mount this one with locks."
            ) from None
