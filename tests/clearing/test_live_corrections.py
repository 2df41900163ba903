"""Schedules follow what their owners declare, and change wherever that leaves nobody worse off."""

import json
from pathlib import Path

import pytest
from msgspec.structs import astuple, replace

from tests.support.auctions import case, chain, grid, output
from tests.support.cli import wattbook
from tests.support.money import Exchange
from wattbook.clearing import Load, live_case
from wattbook.hosting.line_room import LineRoom
from wattbook.protocol.auction import AuctionBook, Headroom, receipts
from wattbook.protocol.commands import LoadUpdate, UpdateNetwork
from wattbook.protocol.resources import Forecast, GridConnection, GridOffer, Renewable, Storage, Turbine
from wattbook.protocol.settings import Settings, SettlementSettings

GAS = Turbine(name="gas", max_mw=2, cost_linear=50)
STORE = Storage(name="store", max_mw=1, max_mwh=1, initial_mwh=1, final_mwh=0)


def solar(mw, cost=0.0):
    return Renewable(name="solar", forecasts=(Forecast(1, mw, cost),))


def scheduled(resource, quantity=1, **settings):
    """The farm has sold its resource's output for period 1."""
    exchange = Exchange(settings=Settings(**settings))
    exchange.declare("farm", resource)
    exchange.buy("bakery", quantity, 100)
    exchange.auction()
    assert output(exchange.result, resource.name) == [quantity]
    return exchange


def missing(exchange, name):
    return [row.missing_mw or 0 for row in exchange.result.outcome.dispatch if row.name == name]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (solar(1), solar(0.4)),
        (Turbine(name="t", max_mw=1), Turbine(name="t", max_mw=0.4)),
        (Turbine(name="t", max_mw=1, startup_cost=1), Turbine(name="t", max_mw=0.4, startup_cost=1)),
        (grid(0, most=1.0), grid(0, most=0.4)),
        (STORE, replace(STORE, initial_mwh=0.4)),
        (STORE, replace(STORE, max_mw=0.4, final_mwh=0.6)),
    ],
    ids=["forecast", "turbine", "started turbine", "grid", "charge", "power"],
)
def test_what_a_resource_can_no_longer_give_is_bought_for_its_owner(before, after):
    exchange = scheduled(before)
    exchange.declare("plant", GAS)
    exchange.declare("farm", after)
    outcome = exchange.auction()
    assert (output(exchange.result, after.name), output(exchange.result, "gas")) == ([0.4], [0.6])
    assert receipts(outcome) == {"farm": -30, "plant": 30}
    assert exchange.auction().deliveries == ()


def test_what_cannot_be_bought_stays_an_imbalance_until_somebody_offers_it():
    exchange = scheduled(solar(1))
    exchange.declare("farm", solar(0.4))
    assert exchange.auction().deliveries == ()
    assert (output(exchange.result, "solar"), missing(exchange, "solar")) == ([1], [0.6])
    assert "0.6 MWh of its schedule stay an imbalance" in exchange.result.notes[0]
    exchange.sell("late", 1, 70)
    assert receipts(exchange.auction()) == {"farm": -42, "late": 42}
    assert missing(exchange, "solar") == [0]


def test_a_forecast_that_recovers_closes_its_gap_for_nothing():
    exchange = scheduled(solar(1))
    for mw in (0.4, 1):
        exchange.declare("farm", solar(mw))
        assert exchange.auction().deliveries == ()
    assert missing(exchange, "solar") == [0]


def test_the_gap_is_bought_at_its_own_bus():
    exchange = Exchange(case(network=chain(0.2)))
    exchange.declare("farm", replace(solar(1), bus="b"))
    exchange.buy("bakery", 1, 100, bus="b")
    exchange.auction()
    exchange.declare("farm", replace(solar(0.4), bus="b"))
    exchange.sell("far", 5, 10, bus="a")
    exchange.sell("near", 5, 70, bus="b")
    assert receipts(exchange.auction()) == pytest.approx({"farm": -42, "far": 2, "near": 28})


@pytest.mark.parametrize(
    ("offer", "paid"), [((5, 9999), 0), ((5, 200), 0), ((5, 199), 199), ((0.5, 10), 99.99995)]
)
def test_a_partner_cannot_sell_the_gap_at_the_imbalance_price_or_above(offer, paid):
    exchange = scheduled(solar(1), settlement=SettlementSettings(grid_selling_price=200))
    exchange.declare("farm", solar(0))
    exchange.sell("partner", *offer)
    assert receipts(exchange.auction()).get("partner", 0) == pytest.approx(paid)


@pytest.mark.parametrize(
    ("offer", "credit", "bought", "paid"),
    [
        ((20, 9999), 100, 0.01, 99.99),
        ((20, 50), 100, 2, 100),
        ((20, 50), 1000, 10, 500),
        ((0.3, 50), 100, 0.299, 14.95),  # all of it would leave its own bid to set the price
        ((20, 50), -5, 0, 0),
    ],
)
def test_the_purchase_stays_within_the_owners_credit(offer, credit, bought, paid):
    exchange = scheduled(solar(10), 10)
    exchange.declare("farm", solar(0))
    exchange.sell("partner", *offer)
    assert receipts(exchange.auction(credit={"farm": credit})).get("farm", 0) == pytest.approx(-paid)
    assert missing(exchange, "solar") == pytest.approx([10 - bought])


@pytest.mark.parametrize(
    ("resource", "side", "price"),
    [
        (replace(STORE, initial_mwh=0, final_mwh=1), "sell", 5000),
        (GridConnection(name="g", offers=(GridOffer(1, 0, 0, 1, 9000),)), "sell", 5000),
        (Turbine(name="t", min_mw=-1, max_mw=0, cost_linear=9000), "sell", 5000),
        (solar(1, cost=-9000), "buy", -5000),
    ],
)
def test_no_resource_spends_more_than_its_owners_credit(resource, side, price):
    exchange = Exchange()
    exchange.declare("farm", resource)
    getattr(exchange, side)("partner", 5, price)
    assert receipts(exchange.auction(credit={"farm": 100})) == {"farm": -100, "partner": 100}


def test_output_that_must_run_stops_where_its_owner_cannot_pay_for_it():
    exchange = Exchange()
    exchange.declare("farm", Turbine(name="t", min_mw=1, max_mw=1))
    exchange.buy("partner", 5, -5000)
    exchange.buy("bakery", 5, 40, 2)
    assert receipts(exchange.auction(1, 2, credit={"farm": 100})) == {"farm": 40, "bakery": -40}


def test_resources_share_their_owners_connection():
    exchange = Exchange()
    for resource in (GAS, solar(3), replace(STORE, initial_mwh=0, final_mwh=1)):
        exchange.declare("farm", resource)
    exchange.buy("bakery", 9, 100)
    exchange.sell("other", 9, 10, 2)
    limits = Headroom("farm", 1, sell=2.5), Headroom("farm", 2, buy=0.25)
    deliveries = exchange.auction(1, 2, headroom=limits).deliveries
    sold = [sum(row.quantity for row in deliveries if row.period == period) for period in (1, 2)]
    assert 1 < sold[0] <= 2.5
    assert sold[1] == -0.25


def test_a_store_that_is_declared_again_starts_from_the_charge_that_it_states():
    exchange = Exchange()
    exchange.declare("owner", replace(STORE, final_mwh=1))
    exchange.declare("plant", GAS)
    exchange.auction(1)
    exchange.declare("owner", replace(STORE, initial_mwh=0))
    exchange.buy("bakery", 1, 100, 2)
    assert receipts(exchange.auction(2)) == {"plant": 50, "bakery": -50}
    exchange.buy("bakery", 0.5, 100, 2)
    assert receipts(exchange.auction(2)) == {"plant": 25, "bakery": -25}


@pytest.mark.parametrize(("bid", "paid"), [(30, 30), (-30, 0)])
def test_a_store_that_is_fuller_than_planned_sells_what_it_cannot_take_but_never_pays_for_that(bid, paid):
    exchange = Exchange()
    exchange.declare("owner", replace(STORE, initial_mwh=0, final_mwh=1))
    exchange.sell("roof", 1, 10)
    exchange.auction()
    exchange.declare("owner", replace(STORE, final_mwh=1))
    exchange.buy("bakery", 5, bid)
    assert receipts(exchange.auction()).get("owner", 0) == paid
    assert missing(exchange, "store") == [0 if paid else -1]


@pytest.mark.parametrize(("ask", "charge"), [(59, 1), (61, 0)])
def test_a_final_charge_is_bought_only_for_what_it_is_worth(ask, charge):
    exchange = Exchange()
    exchange.declare("owner", replace(STORE, initial_mwh=0, final_mwh=1, final_value_per_mwh=60))
    exchange.sell("roof", 5, ask)
    outcome = exchange.auction()
    assert (outcome.dispatch[0].charge_mwh, outcome.welfare, exchange.result.notes) == (charge, charge, ())


@pytest.mark.parametrize(
    "unit", [GAS, solar(2, cost=50), grid(50), replace(GAS, min_mw=1, startup_cost=0)], ids=repr
)
@pytest.mark.parametrize(("ask", "left"), [(20, 0), (50.01, 1)])
def test_a_unit_buys_its_schedule_back_below_its_own_cost(unit, ask, left):
    exchange = scheduled(unit)
    exchange.sell("wind", 5, ask)
    assert receipts(exchange.auction()).get("farm", 0) == -20 * (1 - left)
    assert output(exchange.result, unit.name) == [left]


def test_a_start_that_is_no_longer_needed_goes_back_to_those_who_paid_for_it():
    exchange = scheduled(replace(GAS, min_mw=1, startup_cost=40))
    assert exchange.balances() == {"farm": 90, "bakery": -90}
    exchange.sell("wind", 5, 20)
    exchange.auction()
    assert exchange.balances() == {"farm": 30, "bakery": -50, "wind": 20}


def test_a_store_moves_its_discharge_to_a_dearer_period():
    exchange = scheduled(STORE)
    exchange.sell("wind", 5, 20)
    exchange.buy("mill", 5, 90, 2)
    assert receipts(exchange.auction(1, 2)) == {"farm": 70, "wind": 20, "mill": -90}


@pytest.mark.parametrize(
    "unit", [GAS, replace(GAS, min_mw=1, startup_cost=5), replace(GAS, cost_quadratic=3)]
)
def test_equal_units_do_not_swap_their_schedules(unit):
    exchange = Exchange()
    for name in "abc":
        exchange.declare(name, replace(unit, name=name))
    exchange.declare("d", replace(STORE, final_mwh=1))
    for period in (1, 2):
        exchange.buy("bakery", 3, 100, period)
    first = exchange.auction(1, 2)
    for name in "ab":  # they move to the end of the book
        exchange.withdraw(name, name)
        exchange.declare(name, replace(unit, name=name))
    again = exchange.auction(1, 2)
    assert (set(again.dispatch), again.deliveries) == (set(first.dispatch), ())


@pytest.mark.parametrize("network", [None, chain(9.0)])
def test_load_that_rises_after_it_was_served_is_bought_for_its_owner(network):
    def day(ann):
        loads = Load(None, "b", ann, owner="ann"), Load(None, "b", 1.0, owner="bob")
        return case(
            replace(GAS, max_mw=5),
            network=network,
            loads=loads if network else [replace(one, bus=None) for one in loads],
        )

    exchange = Exchange(day(1.0))
    paid = []
    for ann in (1.0, 1.5, 1.5, 0.5, 1.75):
        exchange.base = day(ann)
        paid.append({name: -amount for name, amount in receipts(exchange.auction()).items() if name != "gas"})
    assert paid == [{"ann": 50, "bob": 50}, {"ann": 25}, {}, {}, {"ann": 12.5}]
    assert output(exchange.result, "gas") == [2.75]


def test_a_load_that_the_operator_adds_to_a_served_period_is_bought():
    exchange = Exchange(case(GAS, network=chain(9.0)))
    exchange.auction()
    update = UpdateNetwork("u", loads=(LoadUpdate(period=1, bus="b", mw=0.5, owner="ann"),))
    assert receipts(exchange.auction(updates=update)) == {"ann": -25, "gas": 25}


def test_a_line_keeps_room_both_with_a_rise_in_load_and_without_it():
    exchange = Exchange(case(GAS, network=chain(2.0), loads=[Load(1, "b", 0.5)]))
    served = exchange.auction().dispatch
    update = UpdateNetwork("u", loads=(LoadUpdate(period=1, bus="b", mw=1.5),))
    book = AuctionBook(periods=(1,), schedules=served, served=(1,), updates=update)
    risen = live_case(exchange.settings, book, exchange.base)
    (room,) = LineRoom(risen, {frozenset("ab")}).rooms(risen)
    assert astuple(room)[1:3] == ((500,), (2500,))  # in lots, towards the load and away from it


def test_a_rise_that_cannot_be_served_is_served_later():
    exchange = Exchange(case(GAS, loads=[Load(1, None, 1.0)]))
    exchange.auction()
    exchange.base = case(GAS, loads=[Load(1, None, 3.0)])
    exchange.auction()
    assert [row.mw for row in exchange.result.unserved] == [1]
    exchange.sell("wind", 5, 60)
    assert receipts(exchange.auction()) == {"wind": 60, "(load)": -60}
    assert exchange.auction().deliveries == ()


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("forecast-fall-not-bought", [("solar", 1, 1, 25), ("solar", 0.4, -0.6, 50), ("gas", 0.6, 0.6, 50)]),
        ("store-charge-ignored", [("gas", 1, 1, 50)]),
    ],
)
def test_replay_tells_owners_of_corrected_schedules(tmp_path, name, changes):
    events = tmp_path / "events.jsonl"
    wattbook("replay", Path(__file__).parent / "test_live_streams" / f"{name}.jsonl", "--events", events)
    rows = [row for row in map(json.loads, events.read_text().splitlines()) if row["type"] == "scheduled"]
    assert [(row["resource"], row["mw"], row["quantity"], row["price"]) for row in rows] == changes
