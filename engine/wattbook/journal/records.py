"""Reading the records, each checked against the hash chain."""

import sqlite3
from collections.abc import Callable, Iterator
from hashlib import sha256
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from wattbook.journal.database import FILE_NAME, JournalError, format_of, reading
from wattbook.protocol.entries import Configure, Entry
from wattbook.protocol.layouts import stored_rules
from wattbook.protocol.settings import Settings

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
    digest: bytes | None
    """Of the events that the entries caused; None in a record of format 1."""


class Row(msgspec.Struct, frozen=True, array_like=True):
    """A record as it is stored, which is how it travels to a standby."""

    number: int
    seq: int
    content: bytes
    hash: bytes
    digest: bytes | None
    latest: dict[str, bytes] = {}


def chained(previous: bytes, number: int, seq: int, content: bytes, digest: bytes | None = None) -> bytes:
    chain = sha256(b"%b %d %d " % (previous, number, seq))
    chain.update(content)
    if digest is not None:
        chain.update(b" %b" % digest)
    return chain.digest()


def decode_entries(content: bytes) -> list[Entry]:
    entries = _ENTRIES.decode(content)
    if Configure in map(type, entries):
        parts = msgspec.json.decode(content, type=list[msgspec.Raw])
        return [
            stored_rules(msgspec.json.decode(part)) if type(entry) is Configure else entry
            for entry, part in zip(entries, parts, strict=True)
        ]
    return entries


def last_record(database: sqlite3.Connection) -> int:
    return int(database.execute("SELECT coalesce(max(number), 0) FROM records").fetchone()[0])


def hash_of(database: sqlite3.Connection, number: int) -> bytes:
    row = database.execute("SELECT CAST(hash AS BLOB) FROM records WHERE number = ?", (number,)).fetchone()
    return bytes(row[0]) if row else b""


def records(database: sqlite3.Connection, after: int = 0) -> Iterator[Record]:
    """The records after this one, up to the last that exists now."""
    last, previous, batch = last_record(database), hash_of(database, after), _BATCH
    digest_column = "CAST(digest AS BLOB)" if format_of(database) > 1 else "NULL"
    while after < last:
        try:
            rows = database.execute(
                "SELECT number, CAST(seq AS INTEGER), CAST(entries AS BLOB), CAST(hash AS BLOB), "
                f"{digest_column} FROM records WHERE number > ? AND number <= ? ORDER BY number LIMIT ?",
                (after, last, batch),
            ).fetchall()
        except sqlite3.DatabaseError as error:
            if batch == 1:
                raise DamagedRecord(after + 1, str(error)) from None
            batch = 1  # to find out which
            continue
        for number, seq, content, stored, digest in rows or [(0, 0, b"", b"", None)]:
            after += 1
            if number != after:
                raise DamagedRecord(after, "it is missing")
            previous = chained(previous, number, seq or 0, content or b"", digest)
            if previous != stored:
                raise DamagedRecord(number, "it does not match its hash")
            try:
                entries = decode_entries(content)
            except (msgspec.DecodeError, ValueError) as error:
                raise DamagedRecord(number, str(error)) from None
            yield Record(number, seq, entries, previous, len(content), digest)


def snapshot_state(database: sqlite3.Connection, record: int) -> bytes | None:
    """The market after this record, unless the snapshot is damaged or belongs to other records."""
    try:
        query = "SELECT CAST(state AS BLOB), CAST(hash AS BLOB), 1e9 FROM snapshots WHERE record = :record"
        if format_of(database) > 1:  # in one statement, since a running engine may be deleting it
            query += (
                " UNION ALL SELECT CAST(piece AS BLOB), 0, place FROM snapshot_pieces WHERE record = :record"
            )
        pieces = sorted(database.execute(query, {"record": record}), key=itemgetter(2))
    except sqlite3.DatabaseError:
        return None
    state = b"".join(piece for piece, _, _ in pieces)
    return state if pieces and snapshot_hash(database, record, state) == pieces[-1][1] else None


def snapshot_hash(database: sqlite3.Connection, record: int, state: bytes) -> bytes:
    return chained(hash_of(database, record), record, 0, state)


def kept_snapshots(database: sqlite3.Connection) -> list[tuple[int, float]]:
    """The record and the market time of each snapshot that is kept for good, newest first."""
    if format_of(database) == 1:
        return []
    return database.execute("SELECT record, time FROM kept_snapshots ORDER BY record DESC").fetchall()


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
    return _last_rules(folder, stored_rules)


def read_chosen_settings(folder: str | PathLike[str]) -> Settings | None:
    """The settings to go on with: those it last ran under, and today's defaults for any that are newer."""
    rules = _last_rules(folder, lambda stored: msgspec.convert(stored, Configure))
    return rules.settings if rules else None


def _last_rules(folder: str | PathLike[str], read: Callable[[dict[str, Any]], Configure]) -> Configure | None:
    if not Path(folder, FILE_NAME).exists():
        return None
    with reading(Path(folder)) as database:
        stored = latest(database, CONFIGURATION)
    try:
        return None if stored is None else read(msgspec.json.decode(stored, type=dict[str, Any]))
    except (msgspec.DecodeError, AttributeError) as error:
        raise JournalError(f"the settings in the journal of {folder} are damaged: {error}") from None
