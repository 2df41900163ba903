"""The metered rule."""

from decimal import Decimal as D
from random import Random

from hypothesis import given, settings
from hypothesis import strategies as st

from wattbook.protocol.auction import Award, Delivery, Outcome
from wattbook.protocol.commands import Reading
from wattbook.protocol.events import Trade
from wattbook.protocol.settings import Settings, SettlementSettings
from wattbook.settlement import Ledger

SELLING, BUYING = D("0.3"), D("0.08")
NAMES = "abcde"
DUST = D("1e-7")
"""An auction's amounts are rounded to eight decimals."""


def new_ledger(rule="metered", **terms):
    terms = SettlementSettings(grid_selling_price=0.3, grid_buying_price=0.08, rule=rule, **terms)
    return Ledger(Settings(unit="kWh", settlement=terms))


def trade(buyer, seller, quantity, price=0.2, period=1):
    return Trade(0, period, price, quantity, buyer, seller, "b", "s")


def settle(ledger, period=1, **readings):
    ledger.add_readings(Reading(name, period, quantity) for name, quantity in readings.items())
    return ledger.settle()


def balances(settlement):
    return {name: each.balance for name, each in settlement.statements.items()}


names, periods = st.sampled_from(NAMES), st.integers(1, 2)
prices, lots = st.integers(800, 3000).map(lambda n: n / 10_000), st.integers(1, 5000).map(lambda n: n / 1000)
trades = st.builds(trade, names, names, lots, prices, periods)
readings = st.lists(st.integers(-6000, 6000).map(lambda n: n / 1000), min_size=10, max_size=10)


@st.composite
def auctions(draw):
    period, price = draw(periods), draw(prices)
    awards = [
        Award("x", name, period, quantity, price, None, side)
        for buyer, seller, quantity in draw(st.lists(st.tuples(names, names, lots), min_size=1, max_size=4))
        for name, side in ((buyer, "buy"), (seller, "sell"))
    ]
    return Outcome(awards=tuple(awards))


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(trades | auctions(), max_size=10), readings, st.sampled_from([0, 0.19]), st.booleans())
def test_nobody_is_worse_off_than_on_the_tariff_and_the_accounts_balance(business, meters, tax, surplus):
    ledger = new_ledger(tax_rate=tax, pay_buyer_surplus=surplus)
    for each in business:
        ledger.add_trade(each) if isinstance(each, Trade) else ledger.add_outcome(each)
    own = {name: meters[2 * index : 2 * index + 2] for index, name in enumerate(NAMES)}
    ledger.add_readings(Reading(name, period, own[name][period - 1]) for name in NAMES for period in (1, 2))
    settlement = ledger.settle()

    slack = DUST if any(isinstance(each, Outcome) for each in business) else 0
    for name in NAMES:
        alone = sum(D(str(q)) * (BUYING if q > 0 else SELLING * (1 + D(str(tax)))) for q in own[name])
        assert settlement.statements[name].tariff_alone == alone
        assert settlement.statements[name].balance >= alone - slack
    assert sum(balances(settlement).values()) == 0
    # Nobody else pays for the gains: the grid is paid for all that the meters together took from it.
    assert abs(balances(settlement).get("(network)", 0)) <= 10 * slack
    for period in (1, 2):
        from_grid = sum(each.quantity for each in settlement.imbalances if each.period == period)
        assert abs(from_grid - sum(D(str(own[name][period - 1])) for name in NAMES)) <= slack


@settings(max_examples=50, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.sampled_from("ab"), st.sampled_from("cd"), lots, prices), min_size=1, max_size=6)
)
def test_where_the_meters_match_the_trades_both_rules_agree(deals):
    found = []
    for rule in ("imbalance", "metered"):
        ledger, net = new_ledger(rule, buyer_fee=0.01, tax_rate=0.19), dict.fromkeys("abcd", 0.0)
        for buyer, seller, quantity, price in deals:
            ledger.add_trade(trade(buyer, seller, quantity, price))
            net[buyer], net[seller] = round(net[buyer] - quantity, 3), round(net[seller] + quantity, 3)
        found.append(settle(ledger, **net))
    assert found[0] == found[1]


def test_forecasts_that_are_off_hurt_sellers_under_the_imbalance_rule_only():
    worse_off = {}
    for rule in ("imbalance", "metered"):
        ledger, random = new_ledger(rule), Random(1)
        for period in range(48):
            for home in range(15):
                ledger.add_trade(trade(f"flat{home}", f"roof{home}", 1.0, 0.09, period))
                fed_in, drawn = (round(random.uniform(0.7, 1.3), 3) for _ in "ab")
                ledger.add_readings(
                    [Reading(f"roof{home}", period, fed_in), Reading(f"flat{home}", period, -drawn)]
                )
        homes = [each for each in ledger.settle().statements.values() if each.tariff_alone is not None]
        worse_off[rule] = sum(each.balance < each.tariff_alone for each in homes)
    assert worse_off["metered"] == 0 and worse_off["imbalance"] > 10


def test_two_accounts_cannot_trade_energy_that_does_not_exist():
    ledger = new_ledger()
    ledger.add_trade(trade("home", "friend", 5.0, 0.01))
    assert balances(settle(ledger, home=-5.0, friend=0.0)) == {"friend": 0, "home": -1.5, "(grid)": 1.5}


def test_a_later_deal_with_a_friend_cannot_push_out_an_earlier_one():
    ledger = new_ledger()
    ledger.add_trade(trade("home", "roof", 2.0, 0.1))
    ledger.add_trade(trade("friend", "roof", 100.0, 0.1))
    statements = settle(ledger, home=-2.0, friend=-9.0, roof=3.0).statements
    assert [statements[name].bought for name in ("home", "friend")] == [2, 1]
    assert [statements[name].lapsed for name in ("home", "friend", "roof")] == [0, 99, 99]


def test_a_missing_meter_bears_nothing_out_once_the_period_has_been_read():
    ledger = new_ledger(buyer_fee=0.01)
    ledger.add_trade(trade("home", "roof", 2.0))
    assert balances(ledger.settle())["roof"] == D("0.4")
    settlement = settle(ledger, home=-2.0)
    assert balances(settlement) == {"home": D("-0.6"), "roof": 0, "(grid)": D("0.6")}
    assert [(each.participant, each.position) for each in settlement.unmetered] == [("roof", 2)]


def test_an_auctions_buyers_share_a_shortfall_and_the_case_needs_no_meter():
    ledger = new_ledger()
    awards = (Award("s", "roof", 1, 4.0, 0.2, None, "sell"), Award("b", "home", 1, 2.0, 0.2, None, "buy"))
    load = Delivery("load", "a", "(load)", 1, None, -2.0, 0.2)
    ledger.add_outcome(Outcome(awards=awards, deliveries=(load,)))
    statements = settle(ledger, home=-2.0, roof=1.0).statements
    assert (statements["roof"].sold, statements["home"].bought, statements["(load)"].bought) == (1, 0.5, 0.5)
