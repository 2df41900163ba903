"""Fixed loads as bids at the cap. The folders' answers are by hand, or from a separate optimal power flow."""

import os
from pathlib import Path

import pytest
from msgspec.structs import replace
from pytest import approx

from tests.support.auctions import (
    buy,
    case,
    chain,
    chosen,
    filled,
    flexible,
    grid,
    option,
    output,
    prices,
    sell,
    with_settings,
)
from tests.support.random_auctions import Series
from tests.support.tight_feeders import tight_feeder, wrong_prices
from wattbook.clearing import Bus, Line, Load, Network, check_result, clear
from wattbook.formats.cases import read_case
from wattbook.protocol.errors import WattbookError
from wattbook.protocol.resources import Storage, Turbine
from wattbook.protocol.settings import NetworkSettings

CASES = Path(__file__).parent / "tight_cases"
HARD_SEEDS = [246, 248, 772, 958, 1026]
SEEDS = range(10_000) if os.environ.get("WATTBOOK_LONG") == "1" else [*range(60), *HARD_SEEDS]
CAP = 9999
AC = NetworkSettings(model="ac", base_mva=1)
DEAR = Turbine(name="dear", max_mw=1, cost_linear=12_000)


def unserved(result):
    return {(row.period, row.bus): row.mw for row in result.unserved}


@pytest.mark.parametrize(
    ("name", "short", "some_prices", "outputs"),
    [
        ("block-served-before-load", {(2, "b"): 0.3}, {(2, "a"): 40}, {"grid": [0.4, 0.4]}),
        ("highs-unknown", {(2, "c"): 0.1002, (3, "c"): 0.1002}, {}, {"battery": [-0.2018, 0.2018, 0]}),
        ("idle-store-refused", {(1, "b"): 0.5}, {(1, "a"): CAP}, {"battery": [0], "grid": [1]}),
        ("no-working-state", {(1, "c"): 0.0037}, {(1, "a"): 0}, {}),
        ("no-working-state-without-load", {}, {}, {"grid": [0, -0.1998]}),
        ("shed-load-keeps-mvar", {(1, "b"): 1.124}, {(1, "a"): 40}, {"grid": [0.9352]}),
        ("shed-price-halved-by-store", {(2, "a"): 1.7}, {(1, "a"): 9995}, {"battery": [-0.3, 0.3]}),
        ("shed-priced-above-cap", {(1, "c"): 0.3102}, {(1, "a"): 70, (1, "b"): 80.29}, {}),
        ("shed-priced-at-penalty", {(1, "c"): 0.1704}, {(1, "b"): 100}, {}),
        ("shed-priced-low", {(1, "c"): 0.5805}, {(1, "a"): 40, (1, "b"): 9998.22}, {"grid": [0.4]}),
        ("start-overloads-line", {(1, "a"): 0.8}, {}, {"gas": [0]}),
        ("turbine-fails-check", {(1, "d"): 0.3002}, {(2, "c"): 102.61}, {"gas": [0.5, 0.46096, 0]}),
        ("unserved-at-bus-without-load", {(1, "b"): 0.7}, {}, {"grid": [0]}),
    ],
)
def test_tight_cases(name, short, some_prices, outputs):
    market = read_case(CASES / name)
    result = clear(market)
    price = {(row.period, row.bus): row.price for row in result.outcome.prices}
    assert (result.outcome.status, result.notes, chosen(result)) == ("optimal", market.notes, {})
    assert unserved(result) == approx(short, abs=1e-4)
    assert [price[place] for place in short] == [CAP] * len(short)
    assert {place: price[place] for place in some_prices} == approx(some_prices, abs=0.01)
    for resource, mw in outputs.items():
        assert output(result, resource) == approx(mw, abs=1e-4)


def test_a_block_is_shared_between_two_short_periods():
    result = clear(read_case(CASES / "highs-no-prices"))
    assert (filled(result), prices(result)[1::2]) == ({"f1": 0.2}, [CAP, CAP])
    assert sum(unserved(result).values()) == approx(1.4, abs=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_tight_feeders_clear_at_prices_that_suit_everyone(seed):
    market = tight_feeder(seed)
    result = clear(market)
    assert (result.outcome.status, result.notes) == ("optimal", ())
    assert wrong_prices(market, result) == []


@pytest.mark.parametrize("seed", [0, 1, 246])
def test_the_separate_test_notices_a_wrong_price(seed):
    market = tight_feeder(seed)
    result = clear(market)
    *rows, last = result.outcome.prices
    outcome = replace(result.outcome, prices=(*rows, replace(last, price=-2 * market.settings.price_max)))
    assert wrong_prices(market, replace(result, outcome=outcome))


def test_the_checker_refuses_load_that_is_unserved_below_the_cap():
    market = case(grid(40, most=1.0), loads=[Load(1, None, 2.0)])
    with pytest.raises(WattbookError, match="unserved at a price that it accepts"):
        check_result(market, clear(with_settings(market, price_max=500)))


@pytest.mark.parametrize("rival", [buy(1, CAP), flexible("f", "buy", option("x", 1, CAP, 1))])
def test_load_comes_before_a_bid_at_the_cap(rival):
    result = clear(case(sell(1, 40, id="s"), rival, loads=[Load(1, None, 2.0)]))
    assert (filled(result), unserved(result), prices(result)) == ({"s": 1}, {(1, None): 1}, [CAP])


def test_infeed_that_nobody_takes_is_offered_at_the_lowest_price():
    result = clear(case(buy(1, 40), loads=[Load(1, None, -3.0)], price_min=-500))
    assert (unserved(result), prices(result)) == ({(1, None): -2}, [-500])


def test_load_is_shed_where_a_loop_would_lift_its_price_past_the_cap():
    lines = Line("a", "b", 0.1), Line("b", "c", 0.1), Line("a", "c", 0.1, 0, 3.0)
    offers, network = (sell(9, 10), sell(9, 30, bus="b")), Network(tuple(map(Bus, "abc")), lines)
    result = clear(case(*offers, network=network, loads=[Load(1, "c", 6.0)], price_max=40))
    assert (unserved(result), prices(result)) == (approx({(1, "c"): 1.5}), approx([10, 25, 40]))


@pytest.mark.parametrize("rules", [NetworkSettings(), AC])
def test_a_resource_that_costs_more_than_the_cap_still_serves_load(rules):
    loads = [Load(1, "b", 0.5), Load(2, "b", 1.5)]
    market = case(DEAR, periods=(1, 2), network=chain(None, r_pu=0.02), loads=loads)
    result = clear(with_settings(market, network=rules))
    assert (list(unserved(result)), output(result, "dear")[1]) == ([(2, "b")], 1)
    assert prices(result)[::2] == approx([12_000, 12_000])


def test_a_dear_resource_leaves_the_price_of_another_shortage_at_the_cap():
    result = clear(case(grid(12_000), periods=(1, 2), loads=[Load(None, None, 1.0)]))
    assert (unserved(result), result.outcome.prices[0].price) == ({(2, None): 1}, 12_000)
    assert (
        prices(clear(case(grid(12_000), sell(0.5, 9, 2), periods=(1, 2), loads=[Load(2, None, 1.0)])))[1]
        == CAP
    )


@pytest.mark.parametrize("greedy", [DEAR, replace(DEAR, cost_linear=50, startup_cost=900_000)])
def test_a_participant_cannot_make_load_pay_more_than_the_cap(greedy):
    market = case(greedy, sell(1, 40), loads=[Load(1, None, 1.5)], live=True)
    result = clear(replace(market, declared=("dear",)))
    assert (output(result, "dear"), prices(result), result.outcome.make_whole) == ([0], [CAP], {})


@pytest.mark.parametrize("live", [False, True])
def test_a_final_charge_comes_before_load(live):
    store = Storage(name="s", max_mw=1, max_mwh=1, initial_mwh=0, final_mwh=0.6)
    result = clear(case(store, grid(40, most=1.0), loads=[Load(1, None, 1.0)], live=live))
    assert (output(result, "s"), unserved(result), prices(result)) == ([-0.6], {(1, None): 0.6}, [CAP])


def test_load_that_a_later_auction_serves_brings_its_reactive_power():
    series = Series(
        with_settings(case(network=chain(None, r_pu=0.05), loads=[Load(1, "b", 0.6, 0.3)]), network=AC)
    )
    first, second = series.clear([1], [sell(0.2, 40)]), series.clear([1], [sell(5, 40)])
    at_once = Series(series.base).clear([1], [sell(5, 40)])
    assert (prices(first)[1], second.unserved) == (CAP, ())
    assert first.voltages[1].pu > second.voltages[1].pu == approx(at_once.voltages[1].pu)
