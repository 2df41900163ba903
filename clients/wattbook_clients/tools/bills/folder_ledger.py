"""Fills a ledger from a data folder, replaying no more of the journal than the ledger's dates need."""

import sqlite3
from collections.abc import Callable
from math import inf
from pathlib import Path

from wattbook.journal import checkpoints, records
from wattbook.journal.database import reading
from wattbook.journal.replay import replay_record
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol.commands import Meter
from wattbook.protocol.entries import Advance, Configure, Submit
from wattbook.protocol.periods import Period, parse_time
from wattbook.protocol.settings import Settings
from wattbook.settlement import Ledger
from wattbook.settlement.dates import Dates


def fill_ledger(
    ledger: Ledger, folder: Path, progress: Callable[[float, float], None] = lambda done, total: None
) -> range:
    """Returns the records that were replayed. Each is held to the digest of its events."""
    with reading(folder) as database:
        last = records.last_record(database)
        known = (_all_settings(database, last) if ledger.dates != Dates() else []) or [Settings()]
        start, end = ledger.dates.span(known[-1].timezone)  # which cannot change once the market has traded
        opening = start - max(settings.horizon_hours for settings in known) * 3600
        needed = _corrections(database, start, end, last) if ledger.dates != Dates() else []
        after, market = _checkpoint(database, opening, min(needed, default=last + 1))
        if after:
            _resume(ledger, database, market, after, last)
        # A late bust or a later price may change these days too.
        late = checkpoints.holding(database, checkpoints.BUSTS, checkpoints.RULES, after=after, until=last)
        through = max((*needed, *late), default=0) if end < inf else last
        number = after
        for record in records.records(database, after):
            if record.number > last or (record.number > through and _is_past(market, end)):
                break
            number = record.number
            for entry, events in zip(record.entries, replay_record(database, record, market), strict=True):
                ledger.record(entry, events)
            progress(number - after, last - after)
    return range(after + 1, number + 1)


def _all_settings(database: sqlite3.Connection, last: int) -> list[Settings]:
    numbers = checkpoints.holding(database, checkpoints.RULES, until=last)
    entries = (entry for number in numbers for entry in checkpoints.record_at(database, number).entries)
    return [entry.settings for entry in entries if isinstance(entry, Configure)]


def _corrections(database: sqlite3.Connection, start: float, end: float, last: int) -> list[int]:
    """The records with a meter reading for these days, however early or late it came."""
    found = []
    for number in checkpoints.holding(database, checkpoints.METERS, until=last):
        periods = {
            each.period
            for entry in checkpoints.record_at(database, number).entries
            if isinstance(entry, Submit)
            for command in entry.commands
            if isinstance(command, Meter)
            for each in command.readings
        }
        if any(start <= _start_of(period) < end for period in periods):
            found.append(number)
    return found


def _start_of(period: Period) -> float:
    try:
        return parse_time(str(period))
    except (ValueError, OverflowError):  # the market rejected it
        return -inf


def _checkpoint(database: sqlite3.Connection, opening: float, before: int) -> tuple[int, HostedMarket]:
    """The newest sound snapshot from before both this time and this record."""
    for number, time in records.kept_snapshots(database):
        state = records.snapshot_state(database, number) if time < opening and number < before else None
        if state is not None and HostedMarket.can_resume_from(state):
            market = HostedMarket.restored(state)
            if (market.time or inf) < opening:  # the snapshot's hash covers this time, but not the table's
                return number, market
    return 0, HostedMarket(live=True)


def _resume(
    ledger: Ledger, database: sqlite3.Connection, market: HostedMarket, after: int, last: int
) -> None:
    assert market.time is not None
    ledger.record(Configure(market.settings), ())
    ledger.record(Advance(market.time), ())
    if any(checkpoints.holding(database, checkpoints.FAILED_TESTS, after=after, until=last)):
        # A claw-back reaches every share that was ever paid.
        for entry, event in checkpoints.premium_history(database, after):
            if entry is None:
                ledger.record_events([event])
            else:
                ledger.record(entry, [event])
    ledger.resume(market.rules, market.seq, market.time, {*market.participants, *market.registrations})


def _is_past(market: HostedMarket, end: float) -> bool:
    return (market.time or 0.0) >= end and not market.auction_running
