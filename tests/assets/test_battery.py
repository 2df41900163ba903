from random import Random

import pytest
from pytest import approx

from tests.support.bots import started
from tests.support.homes import (
    HIGH,
    LOW,
    SETTINGS,
    fickle_market,
    home,
    hours,
    meter_rows,
    other,
    random_home,
)
from tests.support.laggard import Laggard
from wattbook import InputError, Settings
from wattbook.protocol.periods import parse_time
from wattbook_clients.simulation import Timetable, simulate
from wattbook_clients.strategies import Battery, Truthful
from wattbook_clients.strategies.catalogue import make_strategy
from wattbook_clients.strategies.home.forecasts import take_forecast

PRICES = hours(0.2, h10=0.1, h11=0.1, h18=0.3, h19=0.3)
SELLER, BUYER = hours(h10=9, h11=9), hours(h18=9, h19=9)


def battery(**parameters):
    return Battery(**{"capacity": 4.5, "power": 3, "efficiency": 0.9, "bidding": Truthful()} | parameters)


def day(strategy, supply, demand, **timetable):
    bots = [home(strategy, price=PRICES), other(Truthful(), "sell", supply, 0.1)]
    result = simulate([*bots, other(Truthful(), "buy", demand, 0.3)], SETTINGS, Timetable(**timetable))
    positions = [position for position, _ in meter_rows(result).values()]
    return result.bots["home"], sum(max(one, 0) for one in positions), -sum(min(one, 0) for one in positions)


def charges(start, efficiency, taken):
    for energy in taken:
        start += energy * efficiency if energy > 0 else energy / efficiency
        yield start


@pytest.mark.parametrize("timetable", [{"auctions": 0}, {"rounds": 0}, {}])
def test_it_buys_cheaply_and_sells_what_the_losses_leave(timetable):
    bot, bought, sold = day(battery(), SELLER, BUYER, **timetable)
    assert (bought, sold) == approx((5, 4.05), abs=0.003)
    assert bot.imbalance == approx(0, abs=1e-6) and bot.balance > 0


@pytest.mark.parametrize(("supply", "expected"), [(0, (0, 0)), (hours(h10=1, h11=1), (2, 1.62))])
def test_it_sells_only_as_much_as_its_buying_leg_got(supply, expected):
    assert day(battery(), supply, BUYER)[1:] == approx(expected, abs=0.003)


@pytest.mark.parametrize(
    ("parameters", "trades"), [({"wear": 0.16}, True), ({"wear": 0.17}, False), ({"efficiency": 0.58}, False)]
)
def test_it_rests_where_wear_or_losses_eat_the_margin(parameters, trades):
    # With its caution it expects 0.294 for a unit that costs 0.102 / 0.81 = 0.126.
    assert (day(battery(**parameters), SELLER, BUYER)[1] > 0) is trades


def test_on_the_tariff_alone_it_stores_its_homes_surplus():
    bot = home(battery(), load=hours(h20=2, h21=3), generation=hours(h12=4, h13=4))
    rows = meter_rows(simulate([bot], SETTINGS, Timetable(rounds=0, auctions=0)))
    assert [drawn for _, drawn in rows.values() if abs(drawn) > 1e-9] == approx([-1, -2, 0.95])


def test_without_a_forecast_it_learns_the_prices():
    bots = [other(Truthful(), "sell", 9, [0.1 if hour < 12 else 0.28 for hour in range(24)])]
    bots += [other(Truthful(), "buy", 1, [0.1 if hour < 12 else 0.3 for hour in range(24)])]
    result = simulate([home(battery()), *bots], SETTINGS, Timetable(days=3, rounds=3, auctions=0))
    days = {trade.period[:10] for trade in result.trades if trade.seller == "home"}
    assert days == {"2026-06-02", "2026-06-03"} and result.bots["home"].balance > 0


@pytest.mark.parametrize("seed", range(30))
def test_whatever_trades_it_delivers_its_sales_within_its_limits(seed):
    draw = Random(seed)
    size, power, efficiency = draw.uniform(2, 12), draw.uniform(0.5, 5), draw.uniform(0.8, 1)
    least = draw.uniform(0, 1)
    start = draw.uniform(least, size)
    strategy = Battery(capacity=size, power=power, efficiency=efficiency, charge=start, min_charge=least)
    profile = random_home(draw) if seed % 2 else {}
    bot = home(strategy, price=[draw.uniform(LOW, HIGH) for _ in range(24)], **profile)
    timetable = Timetable(days=2, rounds=5 * (seed % 3 > 0), auctions=4 * (seed % 3 < 2))
    result = simulate([bot, *fickle_market()], SETTINGS, timetable, seed=seed, watch=["home"])
    assert not result.bots["home"].error and all(LOW <= quote.price <= HIGH for quote in result.quotes)
    rows, taken = meter_rows(result), []
    for period, (position, drawn) in rows.items():
        hour = int(period[11:13])
        taken.append(drawn - (profile["load"][hour] - profile["generation"][hour] if profile else 0))
        assert position >= 0 or drawn <= position + 1e-6, period
        assert profile or drawn == approx(position, abs=1e-6), period
    assert any(position < 0 for position, _ in rows.values()) and max(map(abs, taken)) <= power + 1e-6
    assert all(least - 1e-6 <= charge <= size + 1e-6 for charge in charges(start, efficiency, taken))


@pytest.mark.parametrize("seed", range(30))
def test_a_fill_that_overtakes_a_change_of_plan_cannot_oversell(seed):
    draw = Random(seed)
    run = Laggard(home(battery(charge=2), price=PRICES), draw)
    for step in range(400):
        if step % 15 == 0:
            take_forecast(run.trader, {period: {"price": draw.uniform(LOW, HIGH)} for period in run.periods})
        run.step()
        taken = [run.positions[period] for period in run.periods]
        assert all(-1e-6 <= charge <= 4.5 + 1e-6 for charge in charges(2, 0.9, taken)), step
        assert max(map(abs, taken)) <= 3 + 1e-6
    assert min(taken) < 0


def test_each_plan_starts_from_the_measured_charge():
    run = Laggard(home(battery(), price=PRICES), Random(0))

    def on_offer(**measured):
        run.trader.strategy.on_measurement(measured, run.time)
        run.trader.ask_for_review()
        run.trader.refresh()
        return sum(run.trader.views(period)[1].left for period in run.periods)

    assert [on_offer(charge=0.0), on_offer(charge=2.0), on_offer(charge_percent=100.0)] == approx(
        [0, 1.8, 4.05], abs=0.003
    )
    for wrong in (5.0, -1.0, "unavailable"):
        with pytest.raises(InputError, match=r"from 0 to 4\.5"):
            on_offer(charge=wrong)


def test_a_measurement_counts_what_the_running_period_has_yet_to_deliver():
    run = Laggard(home(battery(charge=4), load=hours(h8=1.8), price=0.2), Random(0))
    run.trader.close_before(run.periods[1])
    run.trader.announce(run.periods[1:])
    strategy = run.trader.strategy
    assert strategy.schedule(run.periods[0]) == approx({"meter_kw": 0, "battery_kw": -1.8})
    strategy.on_measurement({"charge": 2.0}, parse_time(run.periods[0]) + 2700)
    assert strategy.schedule(run.periods[1])["charge"] == approx(1.5)


def test_it_needs_no_tariff_and_works_in_mwh():
    strategy = Battery(capacity=0.009, power=0.01, efficiency=0.9, bidding=Truthful())
    bots = [home(strategy, price=[1000 * price for price in PRICES]), other(Truthful(), "sell", SELLER, 100)]
    result = simulate([*bots, other(Truthful(), "buy", BUYER, 300)], Settings())
    assert result.bots["home"].traded == approx(0.018)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"power": 1}, "capacity': Battery needs this parameter"),
        ({"capacity": 1, "power": 1, "charge": 2}, "charge': 2 must be at most 1"),
        ({"capacity": 1, "power": 1, "efficiency": 95}, "efficiency"),
        ({"capacity": 1, "power": 1e-5}, "power': it is too small"),
    ],
)
def test_a_mistake_is_named(parameters, message):
    with pytest.raises(InputError, match=message):
        started(home(make_strategy(Battery, parameters)), settings=SETTINGS)
