"""Start costs in a live market are paid by those who gain."""

import pytest
from msgspec.structs import replace

from tests.support.auctions import buy, case, chain, grid, output, sell
from tests.support.money import Exchange
from wattbook.clearing import Load, clear, live_rules
from wattbook.clearing.live_rules import clear_live
from wattbook.protocol.auction import receipts
from wattbook.protocol.resources import Turbine
from wattbook.protocol.settings import Settings, SettlementSettings

GAS = Turbine(name="gas", max_mw=10, cost_linear=30, startup_cost=100)


def started(unit=GAS, **rules):
    """The unit has run for 2 MWh in period 1, at its own cost of 30."""
    exchange = Exchange(**rules)
    exchange.declare("plant", unit)
    exchange.buy("ann", 2, 200)
    exchange.auction(1, 2)
    return exchange


def test_a_partner_that_bids_for_a_dear_start_pays_for_it_in_every_auction():
    exchange = Exchange()
    for period in (1, 3):
        exchange.declare("a", Turbine(name=f"t{period}", min_mw=100, max_mw=101, startup_cost=900_000))
        exchange.buy("b", 100, 9999, period)
        exchange.auction(period, period + 1)
    assert exchange.balances() == {"a": 1_800_000, "b": -1_800_000}


def test_the_operator_may_choose_to_pay():
    assert started(make_whole="operator").balances() == {"plant": 160, "ann": -60, "(network)": -100}


def test_levies_follow_the_rise_and_spare_those_who_gain_nothing():
    orders = buy(1, 90, who="ann"), buy(3, 60, who="bob"), sell(4, 55, who="dear")
    elsewhere = buy(50, 900, 2, who="rich"), sell(60, 10, 2, who="cheap")
    outcome = clear_live(
        case(replace(GAS, startup_cost=80), *orders, *elsewhere, periods=(1, 2), live=True)
    ).outcome
    assert outcome.make_whole == {"gas": 80}
    assert outcome.make_whole_levies == {"ann": 20, "bob": 60}
    assert sum(receipts(outcome).values()) == pytest.approx(0)


def test_a_twin_that_would_be_started_instead_is_no_comparison():
    twin = replace(GAS, name="twin", startup_cost=101)
    outcome = clear_live(case(GAS, twin, buy(2, 200, who="ann"), live=True)).outcome
    assert (outcome.make_whole, outcome.make_whole_levies) == ({"gas": 100}, {"ann": 100})


@pytest.mark.parametrize("invented", [50, 40_000])
def test_an_invented_start_cost_is_not_put_on_those_who_gain_from_another_unit(invented):
    exchange = Exchange()
    exchange.declare("plant", replace(GAS, min_mw=5, max_mw=5.5))
    exchange.buy("ann", 5, 9000)
    exchange.declare("a", Turbine(name="fake", min_mw=10, max_mw=10.5, cost_linear=30, startup_cost=invented))
    exchange.buy("b", 10, 9999, 2)
    outcome = exchange.auction(1, 2)
    assert outcome.make_whole == {"plant": 100, "a": invented}
    assert outcome.make_whole_levies.get("ann", 0) <= 100
    assert sum(exchange.balances().values()) == 0


def test_the_operator_is_levied_only_on_rent_that_the_unit_brings():
    orders = buy(5, 100, bus="b", who="ann")
    outcome = clear_live(case(replace(GAS, bus="a"), orders, network=chain(2.0), live=True)).outcome
    assert outcome.congestion_rent == 140
    assert (outcome.make_whole, outcome.make_whole_levies) == ({"gas": 100}, {})


@pytest.mark.parametrize(("start", "paid"), [(9000, 9030), (900_000, 0)])
def test_a_fixed_load_never_pays_more_than_the_price_limit(start, paid):
    unit = replace(GAS, startup_cost=start)
    result = clear_live(case(unit, loads=[Load(1, None, 1.0)], live=True))
    assert receipts(result.outcome).get("(load)", 0) == -paid
    assert bool(result.unserved) == (not paid)


def test_a_unit_that_nobody_can_pay_for_does_not_take_the_others_with_it():
    small, absurd = replace(GAS, max_mw=1.5, min_mw=1), replace(GAS, name="absurd", startup_cost=900_000)
    result = clear_live(
        case(small, absurd, loads=[Load(1, None, 1.0), Load(2, None, 2.0)], periods=(1, 2), live=True)
    )
    assert output(result, "gas") == [1, 1.5]
    assert "absurd" not in result.outcome.make_whole


def test_a_later_profit_of_the_run_returns_the_levy():
    exchange = started(replace(GAS, min_mw=1))
    assert exchange.balances() == {"plant": 160, "ann": -160}
    exchange.buy("bob", 11, 36, 2)
    assert exchange.auction(1, 2).make_whole_levies == {"ann": -60}
    exchange.buy("cat", 9, 50, 1)
    assert exchange.auction(1, 2).make_whole == {"plant": -40}
    assert exchange.balances() == {"plant": 60 + 360 + 400, "ann": -60, "bob": -360, "cat": -400}


def test_an_earlier_profit_of_the_run_counts_against_a_later_loss():
    exchange = Exchange()
    exchange.declare("plant", replace(GAS, min_mw=5))
    exchange.buy("ann", 11, 42)
    assert exchange.auction(1).make_whole == {}  # a profit of 20
    exchange.buy("bob", 2, 200, 2)
    exchange.buy("cat", 4, 20, 2)
    assert exchange.auction(2).make_whole == {"plant": 30}  # 5 MWh at 10 below its cost


def test_another_run_has_an_account_of_its_own():
    exchange = Exchange()
    exchange.declare("plant", replace(GAS, min_mw=1))
    exchange.buy("ann", 11, 500)
    exchange.auction(1, 2, 3)
    exchange.buy("bob", 2, 200, 3)
    assert exchange.auction(1, 2, 3).make_whole_levies == {"bob": 100}


@pytest.mark.parametrize("withdrawn", [False, True])
def test_costs_that_are_raised_after_the_start_earn_no_make_whole(withdrawn):
    unit = replace(GAS, min_mw=2)
    exchange = started(unit, make_whole="operator")
    if withdrawn:
        exchange.withdraw("plant", "gas")
    exchange.declare("plant", replace(unit, cost_linear=900, shutdown_cost=900_000))
    exchange.buy("bob", 1, 5000, 2)
    exchange.buy("cat", 5, 40, 2)
    outcome = exchange.auction(2, 3)
    assert (outcome.make_whole, outcome.deliveries) == ({}, ())
    assert "'gas' is left out" in exchange.result.notes[0]


def test_a_stop_is_paid_for_by_those_who_gained_from_the_start():
    exchange = Exchange()
    exchange.declare("a", replace(GAS, min_mw=1, shutdown_cost=9000))
    exchange.buy("b", 2, 9999)
    exchange.auction(1)
    exchange.buy("victim", 1, 20, 2)
    assert exchange.auction(2).awards == ()
    assert exchange.balances() == {"a": 9160, "b": -9160}


def test_an_auction_that_adds_nothing_leaves_the_rows_as_they_are():
    exchange = started(replace(GAS, min_mw=1))
    before = exchange.result.outcome.dispatch
    again = exchange.auction(1, 2)
    assert (again.dispatch, again.make_whole, again.make_whole_levies) == (before, {}, {})


@pytest.mark.parametrize(("loads", "runs"), [([], False), ([Load(1, None, 3.0)], True)])
def test_a_comparison_that_ran_out_of_time_proves_no_gain(monkeypatch, loads, runs):
    def hurried(case, time_limit):
        result = clear(case)
        unproven = replace(result.outcome, status="feasible", gap=1.0)
        return result if case.book.resources else replace(result, outcome=unproven)

    monkeypatch.setattr(live_rules, "clear", hurried)
    result = clear_live(case(GAS, buy(2, 200, who="ann"), sell(2, 190), loads=loads, live=True))
    assert (bool(result.outcome.make_whole), result.unserved) == (runs, ())


def test_all_searches_share_one_time_limit(monkeypatch):
    now = [0.0]

    def slow(case, time_limit):
        now[0] += time_limit
        return clear(case)

    monkeypatch.setattr(live_rules, "clear", slow)
    monkeypatch.setattr(live_rules, "monotonic", lambda: now[0])
    units = [replace(GAS, name=f"gas{number}", startup_cost=100 + number) for number in range(20)]
    outcome = clear_live(case(*units, buy(2, 200, who="ann"), live=True), time_limit=5).outcome
    assert outcome.make_whole_levies == {"ann": 100}
    assert now[0] == pytest.approx(5)


def test_what_one_unit_returns_can_pay_for_the_start_of_a_better_one():
    exchange = started(replace(GAS, min_mw=2))
    exchange.declare("rival", replace(GAS, name="better", min_mw=2, startup_cost=40))
    exchange.auction(1, 2)
    assert exchange.balances() == {"ann": -100, "rival": 100}


@pytest.mark.parametrize(("imbalance_price", "paid"), [(None, 30_150), (200, 2000)])
def test_what_a_bid_that_invents_a_shortage_takes_from_fixed_loads(imbalance_price, paid):
    """The manual gives these figures."""
    settings = Settings(settlement=SettlementSettings(grid_selling_price=imbalance_price))
    exchange = Exchange(case(grid(50, most=20.0), loads=[Load(1, None, 10.0)]), settings)
    exchange.declare("a", Turbine(name="t", max_mw=21, startup_cost=90_000))
    exchange.buy("b", 20, 9999)
    exchange.auction()
    assert exchange.balances()["(load)"] == -paid


def test_a_fixed_load_pays_past_the_imbalance_price_where_only_the_unit_can_serve_it():
    terms = SettlementSettings(grid_selling_price=50)
    result = clear_live(case(GAS, loads=[Load(1, None, 1.0)], live=True, settlement=terms))
    assert receipts(result.outcome) == {"gas": 130, "(load)": -130}
