"""A month's statements, from the middle of a journal."""

import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from datetime import date

import pytest
from msgspec.structs import replace

from tests.bills.pilot import HOMES, MONTHS
from wattbook import Market
from wattbook.journal import replay_folder
from wattbook.journal.replay import ChangedHistory
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol.events import Trade
from wattbook.settlement import Ledger
from wattbook.settlement.accounts import ITEMS
from wattbook.settlement.dates import Dates
from wattbook_clients.tools.bills.folder_ledger import fill_ledger


def settled(folder, dates=None):
    ledger = Ledger(dates=dates)
    return fill_ledger(ledger, folder), ledger.settle()


def figures(*settlements):
    found = Counter()
    for settlement in settlements:
        for name, each in settlement.statements.items():
            for line in each.lines:
                for field in ("bought", "sold", "amount"):
                    found[name, line.period, line.item, field] += getattr(line, field)
            for field in ("due", "bought_for", "lapsed", "tariff_alone"):
                found[name, field] += getattr(each, field) or 0
    return {key: value for key, value in found.items() if value}


def test_consecutive_months_add_up_to_the_whole(pilot):
    whole = settled(pilot)[1]
    months = [settled(pilot, dates)[1] for dates in MONTHS]
    assert figures(*months) == figures(whole)
    assert all(month.total == 0 for month in months)
    for month in months:
        assert any(each.payments for each in month.statements.values())
        items = {item for each in month.statements.values() for item in each.amounts}
        assert items >= set(ITEMS) - {"deliveries", "congestion_rent", "seller_fee"}


@pytest.mark.parametrize(
    "dates", [*MONTHS, *(Dates(date(2026, 11, day), date(2026, 11, day)) for day in (5, 6, 7, 8))]
)
def test_starting_in_the_middle_gives_what_a_full_replay_gives(pilot, dates):
    ledger = Ledger(dates=dates)
    for entry, events in replay_folder(pilot, Market(live=True)):
        ledger.record(entry, events)
    assert settled(pilot, dates)[1] == ledger.settle()


def test_a_month_replays_little_more_than_itself(pilot):
    everything, november = settled(pilot)[0], settled(pilot, MONTHS[1])[0]
    a_day = len(everything) / 89
    assert november.start > (31 - 10) * a_day
    assert november.stop < (61 + 12) * a_day


def test_days_are_local(pilot):
    october, november = (settled(pilot, dates)[1].statements for dates in MONTHS[:2])
    periods = [
        {line.period for name in HOMES for line in month[name].lines} - {None}
        for month in (october, november)
    ]
    assert (max(periods[0]), min(periods[1])) == ("2026-10-31T22:00:00Z", "2026-11-01T02:00:00Z")
    assert Dates(date(2026, 10, 25), date(2026, 10, 25)).span("Europe/Berlin") == (
        1792879200,
        1792879200 + 25 * 3600,
    )


def test_the_part_that_is_replayed_is_held_to_its_digests(pilot, monkeypatch):
    start, run = settled(pilot, MONTHS[1])[0].start, HostedMarket.run

    def dearer(market, entry):
        return [replace(one, price=1.0) if isinstance(one, Trade) else one for one in run(market, entry)]

    monkeypatch.setattr(HostedMarket, "run", dearer)
    with pytest.raises(ChangedHistory) as caught:
        settled(pilot, MONTHS[1])
    assert start <= caught.value.number < start + 5


def test_damaged_snapshots_cost_time_and_nothing_else(pilot, tmp_path):
    copy = shutil.copytree(pilot, tmp_path / "copy")
    with closing(sqlite3.connect(copy / "journal.sqlite", isolation_level=None)) as database:
        database.execute("UPDATE snapshots SET hash = x'00'")
    replayed, settlement = settled(copy, MONTHS[1])
    assert (replayed.start, settlement) == (1, settled(pilot, MONTHS[1])[1])
