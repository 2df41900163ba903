"""The parts of a participant's page that need no market."""

from random import Random

import pytest

from wattbook import Limit, Market, Settings, Trade
from wattbook.protocol.settings import SettlementSettings
from wattbook.settlement import Ledger
from wattbook_clients.tools.dashboard.account.dealings import MOST_DEALS, Dealings
from wattbook_clients.tools.dashboard.account.sessions import Attempts, Refused, Session


def test_the_bill_so_far_agrees_with_the_ledger():
    terms = SettlementSettings(buyer_fee=0.7, seller_fee=0.3, tax_rate=0.19)
    settings, random = Settings(settlement=terms), Random(1)
    market, ledger, dealings = Market(settings), Ledger(settings), Dealings("ann", "UTC")
    for number in range(2000):
        terms_of_order = random.choice(["buy", "sell"]), "2026-11-02T10:00:00Z", random.randint(-20, 20)
        order = Limit(str(number), *terms_of_order, random.randint(1, 999) / 1000)
        events = market.apply(random.choice(["ann", "bo", "cy"]), order)
        ledger.record_events(events)
        for event in events:
            dealings.add(event)
    (bill,) = dealings.bills(terms)
    statement = ledger.settle().statements["ann"]
    amounts = {row["label"]: row["amount"] for row in bill["rows"]}
    assert bill["total"] == pytest.approx(-float(statement.balance), abs=0.005)
    assert amounts["Tax"] == pytest.approx(-float(statement.amounts["tax"]), abs=0.01)
    assert sum(amounts.values()) == pytest.approx(bill["total"]) and len(dealings.latest) == MOST_DEALS


def test_months_are_those_of_the_market_s_time_zone():
    dealings = Dealings("ann", "Europe/Berlin")
    for seq, period in enumerate(["2026-11-30T22:45:00Z", "2026-11-30T23:00:00Z"], 1):
        dealings.add(Trade(seq, period, 2, seq, "ann", "bo", "b", "s"))
    assert [(bill["month"], bill["total"]) for bill in dealings.bills(None)] == [
        ("2026-12", 4),
        ("2026-11", 2),
    ]


def allowed(attempts, tries, now=0):
    count = 0
    for address, name in tries:
        try:
            attempts.begin(address, name, now)
            count += 1
        except Refused as refusal:
            assert refusal.status == 429
    return count


def test_wrong_guesses_lock_out_only_their_own_address_and_only_for_a_minute():
    attempts = Attempts()
    assert allowed(attempts, [("192.0.2.1", "ann")] * 9) == 5
    assert allowed(attempts, [("192.0.2.2", "ann"), ("192.0.2.1", "bo")]) == 2
    assert [allowed(attempts, [("192.0.2.1", "ann")], now) for now in (59, 60)] == [0, 1]


def test_many_names_or_addresses_gain_little():
    assert allowed(Attempts(), [("192.0.2.1", f"n{number}") for number in range(200)]) == 30
    assert allowed(Attempts(), [(f"2001:db8::{number}", "ann") for number in range(200)]) == 5
    assert allowed(Attempts(), [(f"192.0.2.{number}", "ann") for number in range(200)]) == 120


def test_a_session_ends_when_idle_or_old():
    assert Session("ann", None, started=0, used=60).seconds_left(60) == 15 * 60
    assert Session("ann", None, started=0, used=12 * 3600 - 1).seconds_left(12 * 3600) == 0
