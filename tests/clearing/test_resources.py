"""Turbines, renewables, storage and the grid, in one auction and over several."""

import pytest
from msgspec.structs import replace

from tests.support.auctions import buy, case, chosen, flexible, grid, option, output, prices, sell
from tests.support.random_auctions import Series, random_case
from wattbook.clearing import Load, clear
from wattbook.protocol.errors import InputError
from wattbook.protocol.resources import Forecast, GridConnection, GridOffer, Renewable, Storage, Turbine

TURBINE = Turbine(
    name="t", owner="plant", min_mw=1, max_mw=4, cost_linear=30, startup_cost=100, shutdown_cost=10
)
STORE = Storage(name="s", max_mw=1, max_mwh=1, initial_mwh=0, final_mwh=0, efficiency_each_way=0.9)


def test_a_started_turbine_is_made_whole():
    result = clear(case(TURBINE, buy(3, 90), periods=(1, 2)))
    assert [(row.mw, row.on) for row in result.outcome.dispatch] == [(3, True), (0, False)]
    assert (prices(result), result.outcome.welfare) == ([30, None], 70)
    assert result.outcome.make_whole == {"plant": 110}
    assert [(row.energy, row.cost, row.revenue) for row in result.resources] == [(3, 200, 90)]


def test_a_turbine_stays_off_where_starting_costs_more_than_it_gains():
    assert output(clear(case(TURBINE, buy(1, 90))), "t") == [0]


def test_a_block_competes_with_a_start():
    result = clear(case(TURBINE, buy(3, 90), flexible("f", "sell", option("x", 3, 55, 1))))
    assert (chosen(result), output(result, "t"), prices(result)) == ({"f": "x"}, [0], [72.5])


def test_a_curtailment_penalty_makes_the_price_negative():
    wind = Renewable(name="w", forecasts=(Forecast(1, 5.0, 2.0, 12.0),))
    result = clear(case(wind, loads=[Load(1, None, 3.0)]))
    assert (prices(result), result.outcome.welfare) == ([-10], -30)
    assert [(row.cost, row.curtailment_penalty) for row in result.resources] == [(6, 24)]


def test_a_surplus_is_exported():
    result = clear(case(grid(50, export=2.0, export_price=20.0), sell(5, 10)))
    assert (output(result, "grid"), prices(result)) == ([-2], [10])


def test_storage_shifts_energy_less_its_losses():
    result = clear(case(STORE, sell(5, 10), buy(5, 90, 2), periods=(1, 2)))
    assert [(row.mw, row.charge_mwh) for row in result.outcome.dispatch] == [(-1, 0.9), (0.81, 0)]


def test_charging_and_discharging_have_their_own_costs():
    store = replace(STORE, cost_per_mwh=7, charge_cost_per_mwh=0, discharge_cost_per_mwh=20)
    items = sell(5, 10), buy(5, 90, 2)
    assert clear(case(store, *items, periods=(1, 2))).resources[0].cost == pytest.approx(0.81 * 20)
    dear = replace(store, charge_cost_per_mwh=50)
    assert output(clear(case(dear, *items, periods=(1, 2))), "s") == [0, 0]


@pytest.mark.parametrize("quadratic", [0, 1])
def test_storage_never_burns_energy_at_negative_prices(quadratic):
    full = replace(STORE, initial_mwh=1, final_mwh=1)
    paid_to_run = Turbine(name="t", max_mw=9, cost_linear=-50, cost_quadratic=quadratic)
    assert output(clear(case(full, paid_to_run, loads=[Load(None, None, 2.0)])), "s") == [0]
    result = clear(case(full, paid_to_run, loads=[Load(None, None, 2.0)], periods=(1, 2)))
    assert output(result, "s") == pytest.approx([0.81, -1])


def test_storage_burns_no_energy_to_fill_an_order_at_a_price_of_zero():
    result = clear(case(replace(STORE, initial_mwh=1, final_mwh=1), sell(5, 0), loads=[Load(1, None, 1.0)]))
    assert (output(result, "s"), result.outcome.awards[0].quantity) == ([0], 1)


@pytest.mark.parametrize(
    ("resource", "cause"),
    [
        (replace(STORE, final_mwh=0.5), "final charge of 0.5 MWh cannot be reached"),
        (Turbine(name="t", min_mw=3, max_mw=4), "nothing takes its minimum output"),
    ],
)
def test_an_awkward_resource_is_named_in_a_case_but_blocks_no_live_auction(resource, cause):
    items = (
        resource,
        flexible("b", "buy", option("x", 2, 60, 1)),
        flexible("s", "sell", option("x", 2, 40, 1)),
    )
    with pytest.raises(InputError, match=cause):
        clear(case(*items))
    result = clear(case(*items, live=True))
    assert chosen(result) == {"b": "x", "s": "x"}
    assert cause in result.notes[0]


@pytest.mark.parametrize(
    "resource",
    [
        Turbine(name="x", min_mw=1e9, max_mw=1e9, cost_quadratic=1e9),
        Turbine(name="x", max_mw=1e6, cost_quadratic=1e6, startup_cost=1),
        Turbine(name="x", min_mw=1e6, max_mw=1e6, cost_linear=1e6),
        Renewable(name="x", forecasts=(Forecast(1, 1e9, 0, 1e9),)),
        replace(STORE, name="x", efficiency_each_way=1e-9, final_mwh=1),
        replace(STORE, name="x", max_mw=1e6, max_mwh=1e6, final_mwh=1e6),
    ],
)
def test_absurd_figures_do_not_block_a_live_auction(resource):
    both = flexible("b", "buy", option("x", 2, 60, 1)), flexible("s", "sell", option("x", 1, 40, 1))
    result = clear(case(resource, TURBINE, grid(50, most=2.0), *both, loads=[Load(1, None, 1.0)], live=True))
    assert (result.unserved, result.outcome.status) == ((), "optimal")
    assert "'x'" in result.notes[0]


def test_a_second_auction_pays_only_for_more_output_and_no_second_start():
    series = Series(case(TURBINE, periods=(1, 2), loads=[Load(1, None, 2.0)]))
    assert series.clear([1, 2]).outcome.make_whole == {"plant": 110}
    assert series.clear([1, 2]).outcome.deliveries == ()
    result = series.clear([1, 2], [buy(1, 35), buy(2, 35, 2)])
    assert output(result, "t") == [3, 2]
    assert result.outcome.make_whole == {}
    assert (series.delivered("resource"), series.delivered("load")) == (5, -2)


def test_a_turbine_that_is_already_running_needs_no_start():
    series = Series(case(TURBINE, periods=(1, 2)))
    series.clear([1], [buy(4, 90)])
    assert output(series.clear([2], [buy(1, 31, 2)]), "t") == [1]


def test_unserved_load_is_served_and_charged_once_supply_arrives():
    series = Series(case(loads=[Load(1, None, 3.0)]))
    assert series.clear([1], [sell(1, 40)]).unserved[0].mw == 2
    assert series.clear([1], [sell(5, 40)]).unserved == ()
    assert series.clear([1], [sell(5, 40)]).outcome.awards == ()
    assert series.delivered("load") == -3


def test_a_store_cannot_sell_what_a_later_period_already_counts_on():
    series = Series(case(replace(STORE, efficiency_each_way=1), periods=(1, 2, 3)))
    assert output(series.clear([1, 2, 3], [sell(1, 10), buy(1, 50, 3)]), "s") == [-1, 0, 1]
    assert output(series.clear([1, 2], [buy(1, 900, 2)]), "s") == [-1, 0]


@pytest.mark.parametrize(
    "seed", [*range(30), 40, 265, 352, 507, 742, 892, 1633]
)  # the later seeds are hard ones
def test_rolling_auctions_pass_the_checker_and_deliver_everything_once(seed):
    base, orders = random_case(seed)
    series, per_mw = Series(base), base.settings.energy_per_mw
    for periods in ([1, 2, 3, 4], [2, 4, 5], [2, 3], [3, 4, 5, 6]):
        series.clear(periods, *orders(periods))
    unserved = sum(row.mw for row in series.schedules.values() if row.name.startswith("(unserved)"))
    load = sum(load.mw for load in base.loads)
    assert -series.delivered("load") / per_mw == pytest.approx(load - unserved, abs=1e-5)
    for resource in base.book.resources:
        rows = [series.schedules[resource.name, period] for period in base.book.periods]
        delivered = series.delivered("resource", resource.name) / per_mw
        assert delivered == pytest.approx(sum(row.mw for row in rows), abs=1e-5)
        if isinstance(resource, Storage):
            charge, efficiency = resource.initial_mwh, resource.efficiency_each_way
            for row in rows:
                charge -= row.mw * base.settings.period_hours * (1 / efficiency if row.mw > 0 else efficiency)
                assert charge == pytest.approx(row.charge_mwh, abs=1e-5)
                assert -1e-5 <= charge <= resource.max_mwh + 1e-5


def test_a_connection_does_not_import_and_export_at_once_where_export_pays_more():
    link = GridConnection(name="grid", offers=(GridOffer(1, 10, 50, 10, 70), GridOffer(2, 10, 90, 10, 70)))
    roof = Renewable(name="roof", forecasts=(Forecast(1, 0), Forecast(2, 3)))
    result = clear(case(roof, link, periods=(1, 2), loads=[Load(None, None, 1.0)]))
    assert (output(result, "grid"), prices(result), result.outcome.welfare) == ([1, -2], [50, 70], 90)


@pytest.mark.parametrize(("offered", "mw", "price"), [(0.5, 1, 50), (3, -2, 70)])
def test_such_a_connection_takes_the_direction_with_more_welfare(offered, mw, price):
    result = clear(case(grid(50, most=1e9, export=1e9, export_price=70.0), buy(1, 200), sell(offered, 60)))
    assert (output(result, "grid"), prices(result)) == ([mw], [price])


def test_such_a_connection_is_not_turned_round_at_a_loss():
    series = Series(case(grid(50, export=9.0, export_price=70.0)))
    series.clear([1], [buy(1, 200)])
    assert output(series.clear([1], [sell(5, 60)]), "grid") == [1]
    assert output(series.clear([1], [sell(5, 40)]), "grid") == [0]
    assert output(series.clear([1], [sell(5, 60)]), "grid") == [-5]
