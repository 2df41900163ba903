"""The journal's SQLite file: its tables, its format version, and how it is opened."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from wattbook.protocol.errors import InputError, WattbookError

FORMAT = 2
FILE_NAME = "journal.sqlite"
_APPLICATION = int.from_bytes(b"WATT")

_FORMAT_1 = f"""
BEGIN;
-- One row per group commit: its entries as JSON, the market's seq after them, and the hash chain.
CREATE TABLE records (number INTEGER PRIMARY KEY, seq INTEGER NOT NULL, entries BLOB NOT NULL,
                      hash BLOB NOT NULL);
-- The market after a record. These only shorten a restart.
CREATE TABLE snapshots (record INTEGER PRIMARY KEY, state BLOB NOT NULL, hash BLOB NOT NULL);
-- Each participant's consequences, one row per record. `total` counts them from the start.
CREATE TABLE history (participant TEXT NOT NULL, last_seq INTEGER NOT NULL, total INTEGER NOT NULL,
                      events BLOB NOT NULL);
CREATE INDEX history_by_participant ON history (participant, last_seq);
-- The newest of a kind, so that nobody has to search the records for it.
CREATE TABLE latest (name TEXT PRIMARY KEY, value BLOB NOT NULL);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = 1;
COMMIT;
"""
# The step from each format to the next. It is one transaction, so a kill leaves one format or the other.
_MIGRATIONS = {
    1: """
-- Of the events that the record caused. Records of format 1 have none, and keep their hashes.
ALTER TABLE records ADD COLUMN digest BLOB;
-- Like `history`, for the types of event that a client gets only if it asks for them.
CREATE TABLE later_history (participant TEXT NOT NULL, last_seq INTEGER NOT NULL, total INTEGER NOT NULL,
                            events BLOB NOT NULL);
CREATE INDEX later_history_by_participant ON later_history (participant, last_seq);
-- The snapshots that are kept for good, with their market time.
CREATE TABLE kept_snapshots (record INTEGER PRIMARY KEY, time REAL NOT NULL);
-- A large snapshot is written a piece at a time. Its row in `snapshots` comes last, with the last piece.
CREATE TABLE snapshot_pieces (record INTEGER NOT NULL, place INTEGER NOT NULL, piece BLOB NOT NULL,
                              PRIMARY KEY (record, place));
""",
}


class JournalError(WattbookError):
    """The journal cannot be read or written."""


@contextmanager
def explained(action: str, path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        raise JournalError(f"cannot {action} the journal {path}: {error}") from None


def open_for_writing(path: Path) -> sqlite3.Connection:
    with explained("open", path):
        if not path.exists():
            _create(path)
        with reading(path.parent):  # checks the format without touching a newer one
            pass
        database = sqlite3.connect(path, isolation_level=None, timeout=30)
        try:
            database.execute("PRAGMA synchronous = FULL")
            database.execute("PRAGMA fullfsync = ON")  # on macOS a plain fsync stops short of the disk
            database.execute("PRAGMA journal_size_limit = 67108864")
            # At every opening: a copy made with VACUUM INTO has lost it, and then a reader blocks commits.
            if (mode := database.execute("PRAGMA journal_mode = WAL").fetchone()[0]) != "wal":
                raise JournalError(f"the journal {path} needs a write-ahead log, but stays in {mode} mode")
            _migrate(database)
        except BaseException:
            database.close()
            raise
    return database


def format_of(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def _migrate(database: sqlite3.Connection) -> None:
    for old in range(format_of(database), FORMAT):
        database.executescript(
            f"BEGIN IMMEDIATE; {_MIGRATIONS[old]} PRAGMA user_version = {old + 1}; COMMIT;"
        )


def _create(path: Path) -> None:
    """Under another name first, so that a crash cannot leave half a journal."""
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    draft.touch(mode=0o600)  # it will hold everyone's sealed bids
    with closing(sqlite3.connect(draft, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.executescript(_FORMAT_1)
        _migrate(database)
    draft.replace(path)


@contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """A read-only connection, which is safe beside a running engine."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise InputError(f"this is not a data folder: it holds no {FILE_NAME}", file=folder)
    with explained("read", path):
        _check_header(path)
        # SQLite wants to make files beside it even to read. Where it cannot, nobody is writing either.
        frozen = not (os.access(folder, os.W_OK) or _has_log(path))
        uri = f"{path.absolute().as_uri()}?mode=ro&immutable={int(frozen)}"
        database = sqlite3.connect(uri, uri=True, isolation_level=None, timeout=30)
        try:
            _check_format(database, path)
            yield database
        finally:
            database.close()


def _has_log(path: Path) -> bool:
    return path.with_name(f"{FILE_NAME}-wal").exists()


def _check_header(path: Path) -> None:
    """Refuse a newer format before SQLite can leave any file beside it."""
    # With a log present this process may hold locks on the file, and closing it here would drop them.
    if not _has_log(path):
        with path.open("rb") as file:
            header = file.read(72)
        if int.from_bytes(header[68:72]) == _APPLICATION:
            _check_version(int.from_bytes(header[60:64]), path)


def _check_format(database: sqlite3.Connection, path: Path) -> None:
    if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
        raise InputError("this is not a Wattbook journal", file=path)
    _check_version(format_of(database), path)


def _check_version(version: int, path: Path) -> None:
    if version > FORMAT:
        cause = f"format {version} is newer than this Wattbook reads ({FORMAT}): upgrade Wattbook"
        raise InputError(cause, file=path)
