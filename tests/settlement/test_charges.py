"""Fees, tax, and which terms are in force."""

from decimal import Decimal as D

import pytest
from msgspec.structs import replace

from wattbook import InputError, Market
from wattbook.protocol.auction import Award, Delivery, Outcome
from wattbook.protocol.commands import Bust, Limit, Payment, Reading
from wattbook.protocol.entries import Advance, Configure, RecallTrade, Submit
from wattbook.protocol.events import Trade
from wattbook.protocol.periods import parse_time
from wattbook.protocol.settings import Settings, SettlementSettings
from wattbook.protocol.topics import OPERATOR
from wattbook.settlement import Ledger

TERMS = SettlementSettings(
    grid_selling_price=80, grid_buying_price=20, buyer_fee=2, seller_fee=1, tax_rate=0.1
)


def amounts(ledger):
    return {name: each.amounts for name, each in ledger.settle().statements.items()}


def test_each_charge_has_its_own_line_and_its_own_account():
    ledger = Ledger(Settings(settlement=TERMS))
    ledger.add_trade(Trade(1, 1, 50.0, 2.0, "home", "roof", "b", "s"))
    ledger.add_readings([Reading("home", 1, -3.0), Reading("roof", 1, 2.5)])
    assert amounts(ledger) == {
        "home": {"trades": -100, "imbalance": -80, "buyer_fee": -4, "tax": D("-18.4")},
        "roof": {"trades": 100, "imbalance": 10, "seller_fee": -2, "tax": D("-0.2")},
        "(buyer_fee)": {"buyer_fee": 4},
        "(grid)": {"imbalance": 70},
        "(seller_fee)": {"seller_fee": 2},
        "(tax)": {"tax": D("18.6")},
    }
    statements = ledger.settle().statements
    assert (statements["home"].tariff_alone, statements["roof"].tariff_alone) == (-264, 50)


def test_at_a_price_below_zero_only_the_fees_are_taxed():
    ledger = Ledger(Settings(settlement=TERMS))
    ledger.add_trade(Trade(1, 1, -50.0, 2.0, "home", "roof", "b", "s"))
    assert [amounts(ledger)[name]["tax"] for name in ("home", "roof")] == [D("-0.4"), D("-0.2")]


def test_auctions_charge_participants_but_not_the_case():
    ledger = Ledger(Settings(settlement=TERMS))
    deliveries = (
        Delivery("resource", "battery", "farm", 1, None, 1.0, 50.0),
        Delivery("resource", "grid", "grid", 1, None, 3.0, 50.0),
        Delivery("load", "a", "(load)", 1, None, -2.0, 50.0),
    )
    ledger.add_outcome(
        Outcome(awards=(Award("b", "home", 1, 2.0, 50.0, None, "buy"),), deliveries=deliveries)
    )
    found = amounts(ledger)
    assert found["home"] == {"awards": -100, "buyer_fee": -4, "tax": D("-10.4")}
    assert found["farm"] == {"deliveries": 50, "seller_fee": -1, "tax": D("-0.1")}
    assert (found["grid"], found["(load)"]) == ({"deliveries": 150}, {"deliveries": -100})


def two_days(first, second, revision=2):
    """A home buys 1 and draws 2 on each of two days, and the market restarts in between."""
    market, ledger = Market(live=True), Ledger()
    for day, terms in (1, first), (2, second):
        period = f"2026-11-0{day}T10:00:00Z"
        for entry in (
            Configure(Settings(settlement=terms), revision=revision),
            Advance(parse_time(f"2026-11-0{day}T08:00:00Z")),
            Submit("roof", [Limit(f"s{day}", "sell", period, 50.0, 1.0)]),
            Submit("home", [Limit(f"b{day}", "buy", period, 50.0, 1.0)]),
        ):
            ledger.record(entry, market.run(entry))
        ledger.add_readings([Reading("home", period, -2.0)])
    lines = ledger.settle().statements["home"].lines
    return lambda item: [-line.amount for line in lines if line.item == item]


def test_new_terms_leave_earlier_business_alone():
    paid = two_days(TERMS, replace(TERMS, buyer_fee=5, tax_rate=0.2, grid_selling_price=100))
    assert (paid("buyer_fee"), paid("imbalance"), paid("tax")) == ([2, 5], [80, 100], [D("13.2"), 31])


def test_a_forgotten_tariff_can_be_set_afterwards():
    assert two_days(SettlementSettings(), TERMS)("imbalance") == [80, 80]


def test_the_first_release_priced_every_period_by_its_last_settings():
    first, second = SettlementSettings(grid_selling_price=80), SettlementSettings(grid_selling_price=100)
    assert two_days(first, second, revision=1)("imbalance") == [100, 100]


@pytest.mark.parametrize("late", [{"rule": "metered"}, {"buyer_fee": 1.0}, {"tax_rate": 0.2}])
def test_terms_that_come_too_late_are_refused_not_ignored(late):
    with pytest.raises(InputError, match="give it to the Ledger"):
        Ledger().settle(SettlementSettings(**late))


@pytest.mark.parametrize("rules", [("imbalance", "metered"), ("metered", "imbalance")])
def test_a_bust_leaves_the_accounts_as_if_the_trade_had_not_been(rules):
    def settled(with_mistake):
        market, ledger, trades = Market(), Ledger(), []

        def run(entry):
            ledger.record(entry, events := market.run(entry))
            return events

        run(Configure(Settings(settlement=replace(TERMS, rule=rules[0]))))
        for name, price in [("mistake", 70.0)] * with_mistake + [("meant", 50.0)]:
            run(Submit("roof", [Limit(name, "sell", 1, price, 2.0)]))
            trades.append(run(Submit("home", [Limit(name, "buy", 1, price, 2.0)]))[1])
        run(Configure(Settings(settlement=replace(TERMS, rule=rules[1], buyer_fee=9))))
        if with_mistake:
            run(RecallTrade(trades[0]))
            run(Submit(OPERATOR, [Bust("x", trades[0].seq)]))
        ledger.add_readings([Reading("home", 1, -3.0), Reading("roof", 1, 1.0)])
        return ledger.settle()

    assert settled(with_mistake=True) == settled(with_mistake=False)


def test_a_payment_counts_once_and_lowers_what_is_due_but_not_the_balance():
    market, ledger = Market(), Ledger()
    ledger.add_trade(Trade(0, 1, 50.0, 2.0, "home", "roof", "b", "s"))
    paid = Submit(OPERATOR, [Payment("1", "home", 30.0), Payment("2", "roof", -100.0)])
    for entry in paid, paid, Submit("home", [Payment("3", "home", 70.0)]):
        ledger.record(entry, market.run(entry))
    statements = ledger.settle().statements.values()
    assert [(each.balance, each.due) for each in statements] == [(-100, 70), (100, 0)]
