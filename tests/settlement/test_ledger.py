import pickle
from decimal import Decimal as D

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wattbook.protocol.auction import Award, Delivery, Outcome, Premium
from wattbook.protocol.commands import Reading
from wattbook.protocol.errors import InputError
from wattbook.protocol.events import Trade
from wattbook.protocol.settings import Settings, SettlementSettings
from wattbook.settlement import GridPrices, Ledger, Unmetered
from wattbook.settlement.accounts import Accounts

TERMS = SettlementSettings(grid_selling_price=80, grid_buying_price=20)


def trade(buyer="home", seller="roof", price=50.0, quantity=10.0, period=1):
    return Trade(0, period, price, quantity, buyer, seller, "b", "s")


def premium(shares, levies):
    return Outcome(premium=Premium(amount=sum(shares.values()), shares=shares, levies=levies))


def balances(ledger, *terms):
    settlement = ledger.settle(*terms)
    found = {name: each.balance for name, each in settlement.statements.items()}
    assert sum(found.values()) == settlement.total == 0
    return found


def metered(**readings):
    """Roof has sold 10 to home at 50."""
    ledger = Ledger(Settings(settlement=TERMS))
    ledger.add_trade(trade())
    ledger.add_readings(Reading(name, 1, quantity) for name, quantity in readings.items())
    return ledger


def test_trades_are_booked_exactly_also_on_half_a_tick():
    ledger = Ledger()
    for _ in range(1000):
        ledger.add_trade(trade(price=0.10005, quantity=0.001))
    assert balances(ledger) == {"home": D("-0.10005"), "roof": D("0.10005")}
    home = ledger.settle().statements["home"]
    assert (home.bought, home.sold, home.amounts) == (1, 0, {"trades": D("-0.10005")})


def test_at_a_negative_price_the_seller_pays():
    ledger = Ledger()
    ledger.add_trade(trade(price=-5.0))
    assert balances(ledger) == {"home": 50, "roof": -50}


def test_a_transaction_that_does_not_balance_is_refused():
    accounts = Accounts()
    with pytest.raises(ValueError, match="out of balance by 1"):
        accounts.post(("a", 1, "trades", D(1), D(3)), ("b", 1, "trades", D(-1), D(-2)))
    assert not list(accounts.names())


def test_the_network_keeps_the_rent_and_pays_to_make_whole():
    ledger = Ledger()
    ledger.add_outcome(
        Outcome(
            awards=(Award("b", "home", 1, 2.0, 60.0, None, "buy", "far"),),
            deliveries=(
                Delivery("resource", "turbine", "plant", 1, "near", 5.0, 40.0),
                Delivery("load", "far", "(load)", 1, "far", -3.0, 60.0),
            ),
            congestion_rent=100.0,
            make_whole={"plant": 30.0},
        )
    )
    assert balances(ledger) == {"home": -120, "plant": 230, "(load)": -180, "(network)": 70}
    assert ledger.settle().statements["(network)"].amounts == {"congestion_rent": 100, "make_whole": -30}
    assert [each.participant for each in ledger.settle().unmetered] == ["home", "plant"]


def test_levies_cover_shares_that_floats_cannot_split():
    ledger = Ledger()
    ledger.add_outcome(premium({"vpp": 1.0}, {"a": 1 / 3, "b": 1 / 3, "(network)": 1 / 3}))
    assert sorted(balances(ledger).values()) == [D("-0.33333334"), D("-0.33333333"), D("-0.33333333"), 1]


def test_a_clawback_returns_every_past_share_to_those_who_paid_it():
    ledger = Ledger()
    ledger.add_outcome(premium({"cheat": 6.0, "honest": 2.0}, {"a": 6.0, "b": 2.0}))
    ledger.add_outcome(premium({"cheat": 1.0}, {"c": 1.0}))
    ledger.add_outcome(premium({"honest": 5.0}, {"d": 5.0}))
    ledger.claw_back("cheat")
    ledger.claw_back("cheat")
    expected = {"cheat": 0, "honest": 7, "a": D("-1.5"), "b": D("-0.5"), "c": 0, "d": -5}
    assert balances(ledger) == expected
    assert ledger.settle().statements["cheat"].amounts == {"premium_share": 7, "clawback": -7}


parts = st.dictionaries(st.sampled_from("abcde"), st.floats(1e-9, 1e4), min_size=1)


@settings(max_examples=40)
@given(st.lists(st.tuples(parts, parts), max_size=4), st.permutations("abcde"))
def test_clawing_back_from_everyone_undoes_every_premium_exactly(auctions, order):
    ledger = Ledger()
    for shares, levies in auctions:
        ledger.add_outcome(premium(shares, levies))
    for name in order:
        ledger.claw_back(name)
        balances(ledger)
    assert not any(balances(ledger).values())


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        ({"home": -12, "roof": 10}, {"home": -660, "roof": 500, "(grid)": 160}),
        ({"home": -7, "roof": 10}, {"home": -440, "roof": 500, "(grid)": -60}),
        ({"home": -10, "roof": 9}, {"home": -500, "roof": 420, "(grid)": 80}),
        ({"home": -10, "roof": 14.5}, {"home": -500, "roof": 590, "(grid)": -90}),
    ],
)
def test_a_shortfall_costs_the_selling_price_and_a_surplus_earns_the_buying_price(readings, expected):
    assert balances(metered(**readings)) == expected


@pytest.mark.parametrize(("reading", "balance"), [(-7, -500), (2, -460), (-12, -660)])
def test_a_buyers_unused_energy_can_be_set_to_earn_nothing(reading, balance):
    terms = SettlementSettings(grid_selling_price=80, grid_buying_price=20, pay_buyer_surplus=False)
    found = balances(metered(home=reading, roof=11), terms)
    assert (found["home"], found["roof"]) == (balance, 520)


def test_prices_for_one_period_override_the_settings():
    ledger = metered(home=-12, roof=11)
    ledger.add_readings([Reading("home", 2, -1)])
    found = balances(ledger, None, [GridPrices(1, selling=0.0)])
    assert found == {"home": -580, "roof": 520, "(grid)": 60}


def test_readings_without_prices_are_an_error_that_names_the_way_out():
    with pytest.raises(InputError, match=r"'home' shows a shortfall in period 1.*--grid-selling-price"):
        metered(home=-12).settle(SettlementSettings(grid_buying_price=20))


def test_a_position_without_a_reading_is_reported_and_not_guessed():
    ledger = metered(home=-10, hoem=-1)
    settlement = ledger.settle()
    assert settlement.unmetered == (Unmetered("roof", 1, D(10)),)
    assert settlement.unknown == ("hoem",)
    assert balances(ledger)["roof"] == 500


def test_a_later_reading_replaces_the_earlier_in_any_spelling_of_the_period():
    ledger = Ledger(Settings(settlement=TERMS))
    ledger.add_trade(trade(period="2026-12-22T10:00:00Z"))
    ledger.add_readings([Reading("roof", "2026-12-22T10:00:00Z", 0)])
    before = ledger.settle()
    ledger.add_readings([Reading("roof", "2026-12-22T11:00:00+01:00", 9)])
    assert (before.statements["roof"].balance, balances(ledger)["roof"]) == (-300, 420)
    assert [each.period for each in ledger.settle().imbalances] == ["2026-12-22T10:00:00Z"]


@pytest.mark.parametrize("reading", [Reading("a", 1, float("nan")), Reading("a", "2026-12-22T10:00", 1)])
def test_a_reading_that_cannot_be_used_is_refused(reading):
    with pytest.raises(InputError):
        Ledger().add_readings([reading])


def test_memory_does_not_follow_the_number_of_trades():
    def size(trades):
        ledger = Ledger()
        for index in range(trades):
            ledger.add_trade(trade(f"b{index % 5}", f"s{index % 3}", 40.0 + index % 17, period=index % 4))
        return len(pickle.dumps(ledger))

    assert size(6000) < 1.1 * size(60)
