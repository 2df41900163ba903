from datetime import date
from random import Random

import pytest
from msgspec.structs import replace
from pytest import approx

from tests.support.bots import sent, started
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
from wattbook import InputError
from wattbook.protocol.periods import parse_time
from wattbook_clients.simulation import Timetable, simulate
from wattbook_clients.strategies import ElectricVehicle, Truthful
from wattbook_clients.strategies.home.forecasts import take_forecast

PRICES = hours(0.3, h1=0.25, h2=0.1, h3=0.15, h4=0.28)


def car(**parameters):
    usual = {"energy": 20, "power": 7, "arrival": "01:00", "deadline": "05:00", "bidding": Truthful()}
    return ElectricVehicle(**usual | parameters)


def morning(bots, **timetable):
    result = simulate(bots, SETTINGS, Timetable(**timetable))
    assert not result.bots["home"].error
    return list(meter_rows(result).values())[:6]


def test_it_sends_one_spread_order_for_a_stay():
    trader = started(home(car()), periods := [f"2026-06-01T{hour:02}:00:00Z" for hour in range(8)], SETTINGS)
    trader.announce(periods)
    trader.bid(periods)
    (order,) = sent(trader)
    assert order.total == 20 and [(leg.period, leg.quantity, leg.price) for leg in order.legs] == [
        (period, 7, 0.308) for period in periods[1:5]
    ]


@pytest.mark.parametrize(
    ("timetable", "profile"), [({}, {}), ({"rounds": 0}, {}), ({"auctions": 0}, {"price": PRICES})]
)
def test_it_buys_the_cheapest_hours(timetable, profile):
    rows = morning([home(car(), **profile), other(Truthful(), "sell", 9, PRICES)], **timetable)
    assert rows == [(energy, energy) for energy in (0, 6, 7, 7, 0, 0)]


@pytest.mark.parametrize("auctions", [0, 2])
def test_the_grid_supplies_the_rest_in_the_last_hours(auctions):
    rows = morning([home(car()), other(Truthful(), "sell", hours(h1=4), 0.1)], auctions=auctions)
    assert rows == [(0, 0), (4, 4), (0, 2), (0, 7), (0, 7), (0, 0)]


def test_on_the_tariff_alone_it_charges_on_arrival():
    assert [drawn for _, drawn in morning([home(car())], rounds=0, auctions=0)] == [0, 7, 7, 6, 0, 0]


def test_its_homes_surplus_goes_into_the_car_before_it_is_sold():
    bots = [home(car(energy=5), generation=3), other(Truthful(), "buy", 9, 0.2)]
    assert [position for position, _ in morning(bots)] == [-3, 0, -1, -3, -3, -3]


@pytest.mark.parametrize("seed", range(30))
def test_whatever_trades_it_has_its_energy_by_each_deadline(seed):
    draw = Random(seed)
    arrival, length, power = draw.randrange(12, 24), draw.randrange(2, 13), draw.uniform(2, 11)
    energy = power * length * draw.uniform(0.1, 1)
    times = {"arrival": f"{arrival}:00", "deadline": f"{(arrival + length) % 24}:20"}
    profile = random_home(draw) if seed % 2 else {}
    bot = home(ElectricVehicle(energy=energy, power=power, **times), **profile)
    timetable = Timetable(days=3, rounds=5 * (seed % 3 > 0), auctions=2 * (seed % 3 < 2))
    result = simulate([bot, *fickle_market()], SETTINGS, timetable, seed=seed, watch=["home"])
    assert not result.bots["home"].error and all(LOW <= quote.price <= HIGH for quote in result.quotes)
    rows = meter_rows(result)
    taken, bought = [0.0] * 72, [0.0] * 72
    for period, (position, drawn) in rows.items():
        hour = int(period[11:13])
        at = 24 * (int(period[8:10]) - 1) + hour
        net = profile["load"][hour] - profile["generation"][hour] if profile else 0
        taken[at], bought[at] = drawn - net, position
        assert position <= max(drawn, 0) + 1e-6 and position >= min(drawn, 0) - 1e-6, period
    for start in (arrival, arrival + 24):
        assert sum(taken[start : start + length]) == approx(energy)
        assert taken[start + length : start + 24] == approx([0] * (24 - length), abs=1e-6)
    assert any(bought) and -1e-6 <= min(taken) <= max(taken) <= power + 1e-6


@pytest.mark.parametrize("seed", range(20))
def test_a_fill_that_overtakes_a_change_of_plan_cannot_buy_too_much(seed):
    draw = Random(seed)
    run = Laggard(home(car(energy=9, power=4, arrival="09:00", deadline="18:00")), draw)
    for step in range(600):
        if step % 15 == 0:
            take_forecast(run.trader, {period: {"price": draw.uniform(LOW, HIGH)} for period in run.periods})
        run.step()
        assert sum(run.positions.values()) <= 9 + 1e-6 and all(
            0 <= one <= 4 for one in run.positions.values()
        )
    assert sum(run.positions.values()) > 4


def test_a_stay_follows_the_local_clock_when_it_changes():
    settings = replace(SETTINGS, timezone="Europe/Berlin")
    result = simulate([home(car(energy=28))], settings, Timetable(date=date(2026, 3, 29), rounds=1))
    assert result.bots["home"].figures["charged"] == 21 and result.bots["home"].figures["missing"] == 7


def test_measurements_change_the_energy_and_the_deadline():
    run = Laggard(home(car(energy=7, arrival="17:00", deadline="19:00")), Random(0))
    strategy, now = run.trader.strategy, parse_time(run.periods[0]) - 60

    def charging():
        return {int(one[11:13]): kw for one in run.periods if (kw := strategy.schedule(one)["car_kw"])}

    assert charging() == {18: 7}
    strategy.on_measurement({"energy": 9.0}, now)
    assert charging() == {17: 2, 18: 7}
    strategy.on_measurement({"energy": 10.0, "deadline": "11:30"}, now)
    assert charging() == {9: 3, 10: 7, 17: 2, 18: 7}
    strategy.on_measurement({"energy": 0.0}, now)
    assert charging() == {17: 2, 18: 7}
    with pytest.raises(InputError, match="within the next 14 days"):
        strategy.on_measurement({"deadline": "2026-05-01T07:00"}, now)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"energy": 29}, "gets only 28 kWh"),
        ({"deadline": "7 am"}, "deadline': '7 am' is neither"),
        ({"arrival": "2026-06-01T18:00"}, "needs one as its deadline"),
        ({"arrival": "2026-06-02T18:00", "deadline": "2026-06-02T07:00"}, "after the arrival"),
    ],
)
def test_a_mistake_is_named(parameters, message):
    with pytest.raises(InputError, match=message):
        started(home(car(**parameters)), settings=SETTINGS)
