"""The engine's end of the journal."""

import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Self

import msgspec
from filelock import FileLock, Timeout

from wattbook.journal import records
from wattbook.journal.database import FILE_NAME, explained, open_for_writing
from wattbook.journal.history import Histories
from wattbook.journal.records import Row
from wattbook.journal.replay import StateMachine, replay_record
from wattbook.protocol.entries import Entry
from wattbook.protocol.errors import InputError, WattbookError
from wattbook.protocol.events import Consequence

_LEAST_BYTES_BETWEEN_SNAPSHOTS = 16 * 2**20
_PIECE_BYTES = 256 * 2**10
_ENCODER = msgspec.json.Encoder()


class Journal:
    """Open for writing, by one process at a time. After a failed write it must be opened anew."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        self._path = self.folder / FILE_NAME
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError("this is not a folder", file=self.folder)
        records.read_configuration(self.folder)  # refuses a newer format before the lock file appears
        with ExitStack() as cleanup, explained("open", self._path):
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            try:
                cleanup.enter_context(FileLock(self.folder / "engine.lock", timeout=0.5, thread_local=False))
            except Timeout:
                raise WattbookError(f"another engine is already running on {self.folder}") from None
            self._database = cleanup.enter_context(closing(open_for_writing(self._path)))
            self.history = Histories(self._database)
            self._number = records.last_record(self._database)
            self._hash = records.hash_of(self._database, self._number)
            self._cleanup = cleanup.pop_all()
        self.snapshot_size = 0
        self.bytes_since_snapshot = 0
        self.replayed_format_1 = False
        self.replicate: Callable[[Row], None] | None = None
        """Gets each new record first, and raises if it must not be stored."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._cleanup.close()

    def newest_snapshot(self, usable: Callable[[bytes], bool]) -> tuple[int, bytes | None]:
        """The newest sound snapshot that will do, and the record that it follows."""
        with explained("read", self._path):
            for record in records.snapshot_records(self._database):
                if record > self._number:
                    raise records.DamagedRecord(self._number + 1, "it is missing")
                if (state := records.snapshot_state(self._database, record)) and usable(state):
                    self.snapshot_size = len(state)
                    return record, state
        return 0, None

    def replay(self, market: StateMachine, after: int) -> None:
        """Run the records after this one on a market that has reached it."""
        with explained("read", self._path):
            for record in records.records(self._database, after):
                self.bytes_since_snapshot += record.size
                self.replayed_format_1 |= record.digest is None
                replay_record(self._database, record, market)

    @property
    def head(self) -> tuple[int, bytes]:
        """The number and the hash of the last record."""
        return self._number, self._hash

    def hash_of(self, number: int) -> bytes:
        with explained("read", self._path):
            return records.hash_of(self._database, number)

    def latest(self, name: str) -> bytes | None:
        with explained("read", self._path):
            return records.latest(self._database, name)

    def commit(
        self,
        entries: Sequence[Entry],
        seq: int,
        digest: bytes,
        consequences: Mapping[str, Sequence[Consequence]],
        latest: Mapping[str, bytes],
    ) -> None:
        """Store one record. When this returns, it is on the disk."""
        content = _ENCODER.encode(entries)
        number = self._number + 1
        chain = records.chained(self._hash, number, seq, content, digest)
        row = Row(number, seq, content, chain, digest, dict(latest))
        if self.replicate is not None:
            self.replicate(row)
        self.append(row, consequences)

    def append(self, row: Row, consequences: Mapping[str, Sequence[Consequence]]) -> None:
        """Store the record that follows `head`."""
        with self.transaction():
            values = (row.number, row.seq, row.content, row.hash, row.digest)
            self._database.execute("INSERT INTO records VALUES (?, ?, ?, ?, ?)", values)
            for participant, events in consequences.items():
                self.history.add(participant, events)
            for named in row.latest.items():
                self._database.execute("INSERT OR REPLACE INTO latest VALUES (?, ?)", named)
        self._number, self._hash = row.number, row.hash
        self.bytes_since_snapshot += len(row.content)

    @property
    def snapshot_due(self) -> bool:
        """A restart replays little, and snapshots stay a small part of what is written."""
        return self.bytes_since_snapshot > max(_LEAST_BYTES_BETWEEN_SNAPSHOTS, 4 * self.snapshot_size)

    def snapshot_steps(
        self, record: int, state: bytes, chain: bytes | None = None, kept_at: float | None = None
    ) -> Iterator[None]:
        """Store the market as it was after a record, in short steps between which records may be committed.

        One older snapshot stays, in case of damage. With `kept_at`, its market time, it stays for good.
        """
        execute = self._database.execute
        last = max(len(state) - 1, 0) // _PIECE_BYTES * _PIECE_BYTES
        with self.transaction():
            row = (record, state[last:], chain or records.snapshot_hash(self._database, record, state))
            execute("DELETE FROM snapshots WHERE record = ?", (record,))
        yield from self._sweep()
        for start in range(0, last, _PIECE_BYTES):
            with self.transaction():
                piece = (record, start // _PIECE_BYTES, state[start : start + _PIECE_BYTES])
                execute("INSERT INTO snapshot_pieces VALUES (?, ?, ?)", piece)
            yield
        with self.transaction():
            execute(
                """DELETE FROM snapshots WHERE record < (SELECT max(record) FROM snapshots)
                   AND record NOT IN (SELECT record FROM kept_snapshots)"""
            )
            execute("INSERT INTO snapshots VALUES (?, ?, ?)", row)
            if kept_at is not None:
                execute("INSERT OR REPLACE INTO kept_snapshots VALUES (?, ?)", (record, kept_at))
        self.snapshot_size = len(state)
        yield from self._sweep()

    def _sweep(self) -> Iterator[None]:
        """Delete the pieces of snapshots that were replaced, or never finished."""
        query = "SELECT rowid FROM snapshot_pieces WHERE record NOT IN (SELECT record FROM snapshots)"
        with explained("read", self._path):
            orphans = self._database.execute(query).fetchall()
        for orphan in orphans:
            yield
            with self.transaction():
                self._database.execute("DELETE FROM snapshot_pieces WHERE rowid = ?", orphan)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All that is written inside reaches the disk together."""
        if self._database.in_transaction:
            yield
            return
        with explained("write", self._path):
            try:
                self._database.execute("BEGIN IMMEDIATE")
                yield
                self._database.execute("COMMIT")
            except BaseException:
                with suppress(sqlite3.Error):
                    self._database.execute("ROLLBACK")
                raise
