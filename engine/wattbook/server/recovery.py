"""From a journal back to a market, and onto the rules of this run."""

from wattbook.journal.records import DamagedRecord, Record
from wattbook.journal.writer import Journal
from wattbook.matching import snapshot
from wattbook.matching.market import Market, desk_of
from wattbook.protocol.entries import Configure
from wattbook.protocol.errors import InputError
from wattbook.protocol.events import Event

# Stored orders, trades and periods are counted in these.
_FIXED = ("unit", "tick", "lot", "period_minutes", "timezone")


def recover(journal: Journal) -> Market:
    """The market as it was at the last commit."""
    market = Market(live=True)
    state, records = journal.recover()
    if state is not None:
        snapshot.load(desk_of(market), state)
    for record in records:
        replay_record(market, record)
    return market


def replay_record(market: Market, record: Record) -> list[Event]:
    events: list[Event] = []
    try:
        for entry in record.entries:
            events += market.run(entry)
    except ValueError as error:
        raise DamagedRecord(record.number, f"it cannot be replayed: {error}") from None
    if market.seq != record.seq:
        raise DamagedRecord(record.number, f"it replays to seq {market.seq}, but was stored at {record.seq}")
    return events


def check_change(market: Market, rules: Configure) -> None:
    """Refuse new rules under which what the market already holds would mean something else."""
    if not market.seq:
        return
    state = desk_of(market).state
    advice = "keep the old value, or start a new data folder"
    for name in _FIXED:
        old, new = getattr(state.settings, name), getattr(rules.settings, name)
        if old != new:
            raise InputError(f"this data folder has traded with {name} = {old!r}, not {new!r}: {advice}")
    in_use = (
        market.resting
        or desk_of(market).fleet.declared
        or any(book.changed or book.positions or book.served for book in state.books.values())
    )
    if in_use and bool(state.rules.buses) != bool(rules.buses):
        raise InputError(f"a network cannot be added or removed while open periods hold business: {advice}")
    if in_use and (lost := state.buses - set(rules.buses)):
        raise InputError(f"the network has lost bus {min(lost)!r} while open periods hold business: {advice}")
