"""The ledger, fed by a real market."""

from decimal import Decimal as D

import pytest

from wattbook import Market
from wattbook.protocol.auction import Award, Outcome, Premium
from wattbook.protocol.commands import CapabilityTest, Limit, Meter, Reading
from wattbook.protocol.entries import Configure, FinishAuction, Refuse, StartAuction, Submit
from wattbook.protocol.settings import Settings, SettlementSettings
from wattbook.protocol.topics import OPERATOR
from wattbook.settlement import Ledger

SELL = Submit("roof", [Limit("s", "sell", 1, 40.0, 5.0)])
BUY = Submit("home", [Limit("b", "buy", 1, 60.0, 2.0)])
SETTINGS = Settings(settlement=SettlementSettings(grid_selling_price=80, grid_buying_price=20))


def balances(*entries):
    market, ledger = Market(), Ledger()
    for entry in (Configure(SETTINGS), *entries):
        events = market.run(entry)
        ledger.record(entry, events)
        ledger.record(entry, events)
    return {name: each.balance for name, each in ledger.settle().statements.items()}


def meter(id, quantity, name="home"):
    return Meter(id, (Reading(name, 1, quantity),))


def auction(bought=1.0):
    awards = (
        Award("s", "roof", 1, 1.0, 45.0, None, "sell"),
        Award("a", "shop", 1, bought, 45.0, None, "buy"),
    )
    premium = Premium(amount=0.5, shares={"shop": 0.5}, levies={"roof": 0.5})
    return (
        Submit("shop", [Limit("a", "buy", 1, 50.0, 1.0, "auction")]),
        StartAuction((1,)),
        FinishAuction(Outcome(awards=awards, premium=premium)),
    )


def test_a_repeated_order_is_booked_once():
    assert balances(SELL, BUY, BUY, SELL) == {"home": -100, "roof": 100}


@pytest.mark.parametrize(
    "entries",
    [
        [Submit(OPERATOR, [meter("1", -9), meter("2", -3)]), Submit(OPERATOR, [meter("1", -9)])],
        [Submit(OPERATOR, [meter("1", -9), meter("2", -3), meter("1", -9)])],
        [Submit(OPERATOR, [meter("1", -3), meter("1", -9)])],
        [Submit(OPERATOR, [meter("1", -3)]), Submit("home", [meter("2", -2)])],
        [Submit(OPERATOR, [meter("1", -3)]), Refuse(OPERATOR, [meter("2", -9)], "rate_limited", "")],
    ],
    ids=["resent", "resent in one array", "id reused", "not the operator", "refused"],
)
def test_only_newly_accepted_readings_count(entries):
    assert balances(SELL, BUY, *entries) == {"home": -180, "roof": 100, "(grid)": 80}


def test_an_outcome_counts_once_and_only_if_the_market_took_it():
    assert balances(SELL, *auction()) == {"roof": D("44.5"), "shop": D("-44.5")}
    assert balances(SELL, *auction(bought=7.0)) == {"roof": 0, "shop": 0}


@pytest.mark.parametrize(("passed", "paid"), [(True, D("44.5")), (False, 45)])
def test_only_a_failed_capability_test_claws_back(passed, paid):
    result = Submit(OPERATOR, [CapabilityTest("t", "shop", passed)])
    assert balances(SELL, *auction(), result) == {"roof": paid, "shop": -paid}
