"""Reading the records, each checked against the hash chain."""

import sqlite3
from collections.abc import Callable, Iterator
from hashlib import sha256
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import msgspec

from wattbook.journal.database import FILE_NAME, JournalError, reading
from wattbook.protocol.entries import Configure, Entry

CONFIGURATION = "configuration"
_ENTRIES = msgspec.json.Decoder(list[Entry])
_BATCH = 64  # short reads, since an open one keeps a running engine from recycling its log


class DamagedRecord(JournalError):
    def __init__(self, number: int, cause: str) -> None:
        super().__init__(f"record {number} of the journal is damaged: {cause}")
        self.number = number


class Record(NamedTuple):
    number: int
    seq: int
    """The market's seq after these entries."""
    entries: list[Entry]
    hash: bytes
    size: int


def chained(previous: bytes, number: int, seq: int, content: bytes) -> bytes:
    digest = sha256(b"%b %d %d " % (previous, number, seq))
    digest.update(content)
    return digest.digest()


def last_record(database: sqlite3.Connection) -> int:
    return int(database.execute("SELECT coalesce(max(number), 0) FROM records").fetchone()[0])


def hash_of(database: sqlite3.Connection, number: int) -> bytes:
    row = database.execute("SELECT CAST(hash AS BLOB) FROM records WHERE number = ?", (number,)).fetchone()
    return bytes(row[0]) if row else b""


def records(database: sqlite3.Connection, after: int = 0) -> Iterator[Record]:
    """The records after this one, up to the last that exists now."""
    last, previous, batch = last_record(database), hash_of(database, after), _BATCH
    while after < last:
        try:
            rows = database.execute(
                "SELECT number, CAST(seq AS INTEGER), CAST(entries AS BLOB), CAST(hash AS BLOB) FROM records "
                "WHERE number > ? AND number <= ? ORDER BY number LIMIT ?",
                (after, last, batch),
            ).fetchall()
        except sqlite3.DatabaseError as error:
            if batch == 1:
                raise DamagedRecord(after + 1, str(error)) from None
            batch = 1  # to find out which
            continue
        for number, seq, content, stored in rows or [(0, 0, b"", b"")]:
            after += 1
            if number != after:
                raise DamagedRecord(after, "it is missing")
            previous = chained(previous, number, seq or 0, content or b"")
            if previous != stored:
                raise DamagedRecord(number, "it does not match its hash")
            try:
                entries = _ENTRIES.decode(content)
            except (msgspec.DecodeError, ValueError) as error:
                raise DamagedRecord(number, str(error)) from None
            yield Record(number, seq, entries, previous, len(content))


def snapshot_state(database: sqlite3.Connection, record: int) -> bytes | None:
    """The market after this record, unless the snapshot is damaged or belongs to other records."""
    try:
        query = "SELECT CAST(state AS BLOB), CAST(hash AS BLOB) FROM snapshots WHERE record = ?"
        state, stored = database.execute(query, (record,)).fetchone() or (b"", b"")
    except sqlite3.DatabaseError:
        return None
    return bytes(state) if chained(hash_of(database, record), record, 0, state) == stored else None


def snapshot_records(database: sqlite3.Connection) -> list[int]:
    """The records that have a snapshot, newest first."""
    return [record for (record,) in database.execute("SELECT record FROM snapshots ORDER BY record DESC")]


def latest(database: sqlite3.Connection, name: str) -> bytes | None:
    row = database.execute("SELECT value FROM latest WHERE name = ?", (name,)).fetchone()
    return bytes(row[0]) if row else None


def read_entries(
    folder: str | PathLike[str], progress: Callable[[float, float], None] | None = None
) -> Iterator[Entry]:
    """Everything that a data folder's market was told, for `Market(live=True).run`.

    It works while the engine runs, and ends with what had been committed when it began.
    """
    with reading(Path(folder)) as database:
        last = last_record(database)
        for record in records(database):
            yield from record.entries
            if progress:
                progress(record.number, max(last, record.number))


def read_configuration(folder: str | PathLike[str]) -> Configure | None:
    """The rules that a folder's market last ran under, or None if it never has."""
    if not Path(folder, FILE_NAME).exists():
        return None
    with reading(Path(folder)) as database:
        stored = latest(database, CONFIGURATION)
    try:
        return None if stored is None else msgspec.json.decode(stored, type=Configure)
    except msgspec.DecodeError as error:
        raise JournalError(f"the settings in the journal of {folder} are damaged: {error}") from None
