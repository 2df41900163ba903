"""Reading a journal from the middle: finding its rare records, and what they caused, without a replay."""

import sqlite3
from collections.abc import Iterator

from wattbook.journal.history import Histories
from wattbook.journal.records import DamagedRecord, Record, records
from wattbook.protocol.entries import Entry, FailAuction, FinishAuction
from wattbook.protocol.events import AuctionEnded, AuctionPartEnded, CapabilityTestRecorded, Event
from wattbook.protocol.topics import OPERATOR

# As the journal spells them. Inside a user's text the quotes would be escaped.
METERS = b'"type":"meter"'
BUSTS = b'"type":"bust"'
RULES = b'"entry":"configure"'
FAILED_TESTS = b'"passed":false'
_PREMIUMS = b'"shares":{"'

_STRIDE = 4096  # short reads, since an open one keeps a running engine from recycling its log


def holding(database: sqlite3.Connection, *marks: bytes, after: int = 0, until: int) -> Iterator[int]:
    """The numbers of the records that hold any of these marks."""
    found = " OR ".join(["instr(CAST(entries AS BLOB), ?)"] * len(marks))
    query = f"SELECT number FROM records WHERE number > ? AND number <= ? AND ({found}) ORDER BY number"
    for start in range(after, until, _STRIDE):
        for (number,) in database.execute(query, (start, min(start + _STRIDE, until), *marks)).fetchall():
            yield number


def record_at(database: sqlite3.Connection, number: int) -> Record:
    """One record, checked against its hash."""
    return next(records(database, number - 1))


def premium_history(database: sqlite3.Connection, until: int) -> Iterator[tuple[Entry | None, Event]]:
    """The auctions that paid a premium, each with its end, and the tests that may have taken it back.

    What the operator was told says how each ended, so none has to run again.
    """
    histories = Histories(database)
    for number in holding(database, _PREMIUMS, FAILED_TESTS, until=until):
        record = record_at(database, number)
        before = record_at(database, number - 1).seq if number > 1 else 0
        endings = [entry for entry in record.entries if isinstance(entry, FinishAuction | FailAuction)]
        told = histories.between(OPERATOR, before, record.seq, record.digest is not None)
        if len(endings) != sum(isinstance(event, AuctionEnded | AuctionPartEnded) for event in told):
            raise DamagedRecord(number, "its auctions are not those in the operator's history")
        for event in told:
            if isinstance(event, AuctionEnded | AuctionPartEnded):
                yield endings.pop(0), event
            elif isinstance(event, CapabilityTestRecorded):
                yield None, event
