"""Strategies that declare resources, and the built-in virtual power plant."""

import pytest
from pytest import approx

from tests.support.bots import PERIOD, bot, sent, started
from wattbook import InputError, Rejected, Settings
from wattbook.protocol.commands import DeclareResource, WithdrawResource
from wattbook.protocol.events import Scheduled
from wattbook.protocol.periods import parse_time
from wattbook.protocol.resources import Forecast, Renewable, Turbine
from wattbook.protocol.settings import SettlementSettings
from wattbook_clients.simulation import Timetable, read_scenario, simulate
from wattbook_clients.strategies import Bot, Profile, SealedTruthful, Strategy, VirtualPowerPlant
from wattbook_clients.strategies.catalogue import make_strategy

GAS = Turbine(name="gas", max_mw=2, cost_linear=30)


class Declaring(Strategy):
    def __init__(self, *resources):
        self.resources = resources

    def declare(self, periods):
        return self.resources


def declare(trader, *resources):
    trader.strategy.resources = resources
    trader.bid([PERIOD])
    return sent(trader)


def owner():
    return started(bot("a", Declaring(), "sell", 0, 0, bus="7"))


def plant(parameters, **profile):
    return Bot("plant", make_strategy(VirtualPowerPlant, parameters), "both", Profile(profile))


def test_only_changes_are_sent_and_what_is_left_out_is_withdrawn():
    trader = owner()
    (first,) = declare(trader, GAS)
    assert first.resource.bus == "7" and declare(trader, GAS) == []
    (update,) = declare(trader, Turbine(name="gas", max_mw=1))
    assert update.resource.max_mw == 1
    assert [(type(one), one.name) for one in declare(trader)] == [(WithdrawResource, "gas")]
    assert declare(trader) == []


def test_a_refused_or_doubtful_declaration_is_sent_again():
    trader = owner()
    (first,) = declare(trader, GAS)
    trader.handle(Rejected(0, "a", first.id, "rate_limited", ""))
    assert sent(trader) == [] and len(declare(trader, GAS)) == 1
    trader.clear_orders()
    assert [type(one) for one in declare(trader, GAS)] == [DeclareResource]


def test_a_resource_that_an_earlier_run_left_behind_is_withdrawn():
    trader = owner()
    trader.handle(Scheduled(1, "a", "old", PERIOD, 1, 1, 30))
    assert [one.name for one in declare(trader)] == ["old"]


def test_forecasts_for_periods_that_are_not_open_are_left_out():
    wind = Renewable(name="wind", forecasts=(Forecast("2026-05-01T10:00:00Z", 1), Forecast(PERIOD, 2)))
    (command,) = declare(owner(), wind)
    assert command.resource.forecasts == (Forecast(PERIOD, 2),)


@pytest.mark.parametrize("resources", [("gas",), (GAS, GAS), (Turbine(name="gas", max_mw=1, min_mw=2),)])
def test_a_wrong_resource_is_the_strategys_error(resources):
    with pytest.raises((TypeError, ValueError)):
        declare(owner(), *resources)


@pytest.mark.parametrize(("unit", "scale"), [("MWh", 1), ("kWh", 1000)])
def test_the_auction_runs_a_plants_units_in_merit_order(unit, scale):
    parameters = {
        "turbine": {"max_mw": 5, "cost_linear": 50},
        "storage": {"max_mw": 1, "max_mwh": 1, "initial_mwh": 0, "discharge_cost_per_mwh": 5},
        "solar": {"cost_linear": 10},
    }
    noon = [4 if hour == 12 else 0 for hour in range(24)]
    bots = [
        plant(parameters, solar_mw=noon, load_mw=0.5),
        bot("town", SealedTruthful(), "buy", 2 * scale, 80 / scale),
    ]
    grid = SettlementSettings(grid_selling_price=90 / scale, grid_buying_price=0)
    result = simulate(bots, Settings(unit=unit, settlement=grid), Timetable(times=("12:00", "19:00"), days=2))
    # Each day the sun supplies noon and the store, which gives 1 of the evening's 2.5 MWh.
    assert result.bots["plant"].figures == approx(
        {"solar_mwh": 7, "turbine_mwh": 3, "storage_mwh": 0, "sales": 300, "load_purchases": -60}, abs=1e-3
    )
    assert result.bots["plant"].balance == approx(240, abs=0.01)
    assert result.bots["plant"].imbalance == approx(0, abs=0.01) and not result.rejected


def test_a_failed_strategys_resources_leave_the_auctions():
    class Fragile(Declaring):
        def on_close(self, view):
            raise RuntimeError

    bots = [bot("a", Fragile(GAS), "sell", 0, 0), bot("town", SealedTruthful(), "buy", 1, 80)]
    result = simulate(bots, timetable=Timetable(times=("12:00",), days=3))
    assert result.bots["a"].error and result.bots["town"].traded == 1


def test_a_scenario_reads_whichever_columns_the_plant_has(tmp_path):
    (tmp_path / "plant.csv").write_text("wind_mw\n" + "1.5\n" * 24)
    (tmp_path / "scenario.toml").write_text(
        'bots = [{name = "plant", strategy = "vpp", profile = "plant.csv"},'
        '{name = "town", strategy = "sealed-truthful", side = "buy", quantity = 2, limit = 60}]'
    )
    assert simulate(read_scenario(tmp_path / "scenario.toml").bots).bots["plant"].scheduled == approx(36)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "nothing to offer"),
        ({"turbine": {"max_mw": 1, "min_mw": 2}}, "turbine.min_mw"),
        ({"turbine": {"max_mw": 1, "cost_liner": 2}}, "did you mean 'cost_linear'"),
        ({"storage": {"max_mw": 1, "max_mwh": 1, "initial_mwh": 2}}, "storage.initial_mwh"),
        ({"turbine": {"max_mw": 1}, "wind": {"curtailment_penalty": -1}}, "wind.curtailment_penalty"),
    ],
)
def test_a_mistake_in_a_plant_is_named(parameters, message):
    with pytest.raises(InputError, match=message):
        started(plant(parameters))


HOURS = [f"2026-06-01T{hour}:00:00Z" for hour in range(10, 14)]
STORE = {"storage": {"max_mw": 1, "max_mwh": 4, "initial_mwh": 2, "efficiency_each_way": 0.8}}


def stated_charges(trader, periods):
    trader.close_before(periods[0])
    trader.announce(periods)
    trader.bid(periods)
    return [command.resource.initial_mwh for command in sent(trader)]


@pytest.mark.parametrize("restarted", [False, True])
def test_a_store_that_is_declared_again_states_its_present_charge(restarted):
    trader = started(plant(STORE), HOURS[2:] if restarted else HOURS)
    assert restarted or stated_charges(trader, HOURS) == [2]
    # The second hour is corrected by a later auction, and the third has yet to close.
    for hour, mw, change in ((0, 0.8, 0.8), (1, -1, -1), (1, -0.5, 0.5), (2, 0.4, 0.4)):
        trader.handle(Scheduled(1, "plant", "plant.storage", HOURS[hour], mw, change, 30))
    if not restarted:
        assert stated_charges(trader, HOURS[2:]) == []  # the market follows the charge by itself
        trader.clear_orders()
    assert stated_charges(trader, HOURS[2:]) == approx([2 - 1 + 0.4])


def test_a_measurement_restates_the_charge_once():
    trader = started(plant(STORE), HOURS)
    assert stated_charges(trader, HOURS) == [2]
    trader.handle(Scheduled(1, "plant", "plant.storage", HOURS[0], 0.8, 0.8, 30))
    trader.strategy.on_measurement({"storage_mwh": 3.0}, parse_time(HOURS[0]) + 1800)
    assert stated_charges(trader, HOURS[1:]) == approx([2.5]) and stated_charges(trader, HOURS[1:]) == []
