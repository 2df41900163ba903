from random import Random

import pytest
from msgspec.structs import replace
from pytest import approx

from tests.support.bots import PERIOD, sent, started
from tests.support.homes import (
    GRID,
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
from wattbook import InputError, Settings, Trade
from wattbook_clients.simulation import Timetable, read_scenario, simulate
from wattbook_clients.strategies import Prosumer, SealedTruthful, ThreeStage, Truthful, ZeroIntelligence, Zip
from wattbook_clients.strategies.catalogue import make_strategy
from wattbook_clients.strategies.home.forecasts import take_forecast
from wattbook_clients.strategies.trader import Ticker


@pytest.mark.parametrize("seed", range(12))
def test_it_keeps_within_the_grids_prices_and_never_does_worse_than_the_tariff(seed):
    draw = Random(seed)
    profile, bidding = random_home(draw), [ThreeStage, Zip, ZeroIntelligence, Truthful][seed % 4]
    fees = replace(GRID, buyer_fee=0.02, seller_fee=0.01, tax_rate=0.2) if seed % 3 else GRID
    bots = [home(Prosumer(bidding=bidding()), **profile), *fickle_market()]
    result = simulate(
        bots, replace(SETTINGS, settlement=fees), Timetable(rounds=6), seed=seed, watch=["home"]
    )
    assert result.quotes and all(LOW <= quote.price <= HIGH for quote in result.quotes)
    rows = meter_rows(result).values()
    assert all(min(drawn, 0) <= position <= max(drawn, 0) for position, drawn in rows)
    assert {position > 0 for position, _ in rows if position} == {True, False}
    statement = result.settlement.statements["home"]
    assert statement.balance > statement.tariff_alone


def test_fees_narrow_its_limits():
    fees = replace(GRID, buyer_fee=0.02, seller_fee=0.01, tax_rate=0.2)
    trader = started(home(Prosumer(), load=1), settings=replace(SETTINGS, settlement=fees))
    assert [view.limit for view in trader.views(PERIOD)] == [0.3, 0.092]


@pytest.mark.parametrize(("bidding", "rounds"), [(ThreeStage, 0), (SealedTruthful, 3)])
def test_it_trades_in_auctions_alone(bidding, rounds):
    bots = [home(Prosumer(bidding=bidding()), load=1, generation=hours(h12=4))]
    bots += [other(SealedTruthful(), "sell", 9, 0.25), other(SealedTruthful(), "buy", 9, 0.1)]
    result = simulate(bots, SETTINGS, Timetable(times=("11:00", "12:00"), rounds=rounds))
    assert not result.trades and list(meter_rows(result).values()) == [(1, 1), (-3, -3)]


def test_it_sells_back_what_a_new_forecast_no_longer_needs():
    trader = started(home(Prosumer(bidding=Truthful()), load=2), settings=SETTINGS)
    trader.turn(PERIOD, 1, Ticker())
    (order,) = sent(trader)
    fields = {"buyer": "home", "seller": "x", "buy_order": order.id, "sell_order": "s"}
    trader.handle(Trade(seq=1, period=PERIOD, price=0.2, quantity=2, **fields))
    take_forecast(trader, {PERIOD: {"generation": 3}})
    trader.turn(PERIOD, 2, Ticker())
    assert [(one.side, one.quantity, one.price) for one in sent(trader)] == [("sell", 3, LOW)]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("zip", Zip()),
        ({"strategy": "zip", "margin": 0.1}, Zip(margin=0.1)),
        ({"alpha": 0.5}, ThreeStage(alpha=0.5)),
    ],
)
def test_its_bidding_is_named_or_described(given, expected):
    assert make_strategy(Prosumer, {"bidding": given}).bidding == expected


@pytest.mark.parametrize(
    ("parameters", "settings", "profile", "message"),
    [
        ({}, Settings(), {"load": 1}, "grid_selling_price': the market states no such price"),
        ({"grid_buying_price": 0.4}, SETTINGS, {"load": 1}, "no price beats the grid"),
        ({}, SETTINGS, {}, "nothing to trade"),
        ({}, SETTINGS, {"generation": hours(h3=-1)}, "-1 is negative"),
        ({"bidding": "vpp"}, SETTINGS, {"load": 1}, "needs of its own"),
        ({"bidding": {"alfa": 1}}, SETTINGS, {"load": 1}, "bidding.alfa"),
    ],
)
def test_a_mistake_is_named(parameters, settings, profile, message):
    with pytest.raises(InputError, match=message):
        started(home(make_strategy(Prosumer, parameters), **profile), settings=settings)


@pytest.mark.parametrize(
    ("header", "day", "net"),
    [
        ("time,load (kW),generation (W)", "2026-06-01", lambda hour: f"1,{3000 * (hour == 12)}"),
        ("Start,Import (kWh),Export (kWh)", "2026-06-01", lambda hour: "0,2" if hour == 12 else "1,0"),
        ("Start,Import (kWh),Export (kWh)", "2025-01-01", lambda hour: "0,2" if hour == 12 else "1,0"),
    ],
)
def test_a_table_or_a_meter_export_is_its_profile(tmp_path, header, day, net):
    rows = [f"{day}T{hour:02}:00Z,{net(hour)}" for hour in range(24)]
    (tmp_path / "home.csv").write_text("\n".join([header, *rows]))
    (tmp_path / "scenario.toml").write_text(
        'bots = [{name = "home", strategy = "prosumer", profile = "home.csv"}]\n'
        '[market]\nunit = "kWh"\nsettlement = {grid_selling_price = 0.3, grid_buying_price = 0.1}'
    )
    scenario = read_scenario(tmp_path)
    result = simulate(scenario.bots, scenario.settings, Timetable(rounds=1))
    assert [drawn for _, drawn in meter_rows(result).values()] == approx(hours(1, h12=-2))
