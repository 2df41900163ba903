"""Replaying records, each held to what it caused when it was written."""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

import msgspec

from wattbook.journal.database import JournalError, reading
from wattbook.journal.digest import events_digest
from wattbook.journal.history import Histories
from wattbook.journal.records import DamagedRecord, Record, last_record, records
from wattbook.protocol.entries import Entry
from wattbook.protocol.events import Answer, Consequence, Event, readers


class StateMachine(Protocol):
    @property
    def seq(self) -> int: ...

    def run(self, entry: Entry) -> list[Event]: ...


class ChangedHistory(JournalError):
    def __init__(self, number: int, cause: str) -> None:
        advice = "either the journal was altered, or this Wattbook's rules differ from those that wrote it"
        super().__init__(f"record {number} of the journal does not replay as it ran: {cause}; {advice}")
        self.number = number


def replay_record(
    database: sqlite3.Connection, record: Record, market: StateMachine, *, with_histories: bool = False
) -> list[list[Event]]:
    """The events of each of the record's entries. Raises unless they are those that it first caused."""
    before = market.seq
    try:
        caused = [market.run(entry) for entry in record.entries]
    except ValueError as error:
        raise DamagedRecord(record.number, f"it cannot be replayed: {error}") from None
    if market.seq != record.seq:
        raise ChangedHistory(record.number, f"it replays to seq {market.seq}, but was stored at {record.seq}")
    events = [event for part in caused for event in part]
    if record.digest is not None and events_digest(events) != record.digest:
        raise ChangedHistory(record.number, "its events differ from their digest")
    # Format 1 kept no digest. What its participants were told is the evidence instead.
    if record.digest is None or with_histories:
        _compare_histories(database, record, before, events)
    return caused


def _compare_histories(
    database: sqlite3.Connection, record: Record, before: int, events: Sequence[Any]
) -> None:
    told: defaultdict[str, list[Consequence]] = defaultdict(list)
    for event in events:
        if not isinstance(event, Answer):
            for reader in readers(event):
                told[reader].append(event)
    for participant, replayed in told.items():
        try:
            stored = Histories(database).between(participant, before, record.seq, record.digest is not None)
        except (msgspec.DecodeError, TypeError, ValueError, sqlite3.DatabaseError):
            stored = []
        if events_digest(stored) != events_digest(replayed):
            raise ChangedHistory(record.number, f"the history of {participant} differs from the replay")


def replay_folder(
    folder: str | PathLike[str], market: StateMachine, progress: Callable[[float, float], None] | None = None
) -> Iterator[tuple[Entry, list[Event]]]:
    """Run a data folder's entries on a new `Market(live=True)`, and yield each with its events.

    It stops with an error before the first record whose events are not those that it first caused.
    """
    with reading(Path(folder)) as database:
        last = last_record(database)
        for record in records(database):
            yield from zip(record.entries, replay_record(database, record, market), strict=True)
            if progress:
                progress(record.number, max(last, record.number))
