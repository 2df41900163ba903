"""The MILP of equations 1 to 19, on cases small enough to solve on paper."""

from random import Random

import pytest
from pytest import approx

from wattbook import InputError
from wattbook_clients.strategies import Site
from wattbook_clients.strategies.aggregator.schedule import Hour, demand_curve, plan
from wattbook_clients.strategies.aggregator.site import Demand

NO_BATTERY = {"charge_mw": 0, "discharge_mw": 0}


def hours(prices, load=0.0, shiftable=0.0, heat=0.0):
    return [Hour(Demand(load, shiftable, heat), price) for price in prices]


def column(steps, name):
    return [getattr(step, name) for step in steps]


def test_equations_2_5_6_and_8_heat_is_bought_when_cheap():
    # 0.081 MW of heat draws 0.09 from the store, and so takes 0.1 of electricity.
    steps = plan(Site(**NO_BATTERY), 1, hours([20, 40], heat=0.081))
    assert column(steps, "heater_mw") == approx([0.2, 0])
    assert column(steps, "heat_mwh") == approx([0.29, 0.2])


def test_equation_7_the_heater_and_the_store_have_limits():
    cheap_first = hours([20, 40, 41], heat=0.081)
    assert column(plan(Site(**NO_BATTERY), 1, cheap_first), "heater_mw") == approx(
        [0.19 / 0.9, 0.08 / 0.9, 0]
    )
    assert column(plan(Site(heater_mw=0.15, **NO_BATTERY), 1, cheap_first), "heater_mw") == approx(
        [0.15, 0.15, 0]
    )


def test_equations_1_3_and_10_to_13_the_battery_replaces_purchases_once():
    steps = plan(Site(), 1, hours([20, 40], load=0.1))
    assert column(steps, "battery_mwh") == approx([0.065 + 0.0255, 0.065])
    assert column(steps, "buy_mw") == approx([0.13, 0.1 - 0.021675])  # 0.03 * 0.85 * 0.85


def test_the_battery_rests_where_the_spread_does_not_cover_its_losses():
    assert column(plan(Site(), 1, hours([30, 41], load=0.1)), "charge_mw") == [0, 0]


def test_equation_10_the_battery_never_charges_and_discharges_at_once():
    steps = plan(Site(), 1, hours([-50] * 4, load=0.1))
    assert max(column(steps, "charge_mw")) > 0
    assert all(step.charge_mw == 0 or step.discharge_mw == 0 for step in steps)


def test_equations_14_to_16_load_leaves_the_dearest_hours_for_the_cheapest():
    steps = plan(Site(cut_out_hours=2, **NO_BATTERY), 1, hours([20, 60, 25, 50, 30, 55], shiftable=0.05))
    assert column(steps, "buy_mw") == approx([0.1, 0, 0.1, 0.05, 0.05, 0])


def test_equations_17_to_19_only_a_net_subsidy_pays_for_shifting_at_even_prices():
    flat = hours([30, 30], shiftable=0.05)
    assert sum(column(plan(Site(), 1, flat), "cut_out_mw")) == approx(0.05)
    assert sum(column(plan(Site(customer_subsidy=95), 1, flat), "cut_out_mw")) == 0


def test_what_is_won_is_used_before_more_is_bought():
    first, second = hours([40, 20], heat=0.081)
    steps = plan(Site(**NO_BATTERY), 1, [first._replace(won_mw=0.15), second])
    assert column(steps, "buy_mw") == approx([0, 0.05])


@pytest.mark.parametrize("length", [1, 0.25])
def test_a_day_planned_in_two_parts_keeps_every_balance(length):
    random, site = Random(1), Site()
    day = [
        Hour(
            Demand(random.uniform(0.1, 0.3), random.uniform(0, 0.06), random.uniform(0.05, 0.2)),
            random.uniform(-5, 80),
        )
        for _ in range(24)
    ]
    past = plan(site, length, day)[:10]
    steps = past + plan(site, length, [hour._replace(price=80 - hour.price) for hour in day[10:]], past)
    heat, battery = 0.2, 0.065
    for hour, step in zip(day, steps, strict=True):
        heat += (0.9 * step.heater_mw - hour.demand.heat_mw / 0.9) * length
        battery += (0.85 * step.charge_mw - step.discharge_mw / 0.85) * length
        assert 0.1 - 1e-6 <= heat <= 0.3 + 1e-6 and 0.01 - 1e-6 <= battery <= 0.12 + 1e-6
        customers = hour.demand.load_mw + hour.demand.shiftable_mw + step.cut_in_mw - step.cut_out_mw
        assert step.buy_mw == approx(
            customers + step.heater_mw + step.charge_mw - step.discharge_mw, abs=1e-6
        )
    assert (heat, battery) == approx((0.2, 0.065), abs=1e-6)
    assert sum(column(steps, "cut_in_mw")) == approx(sum(column(steps, "cut_out_mw")), abs=1e-6)
    assert 0 < sum(step.cut_out_mw > 0 for step in steps) * length <= 4


def test_load_and_heat_are_worth_the_grids_price_and_charging_what_it_saves():
    site = Site(grid_price=100)
    charging, supplying = plan(site, 1, hours([20, 40], load=0.1))
    heating = plan(Site(**NO_BATTERY), 1, hours([20, 40], heat=0.081))[0]
    assert demand_curve(site, supplying) == [approx((100, 0.1 - 0.03 * 0.85**2))]
    assert demand_curve(site, heating) == [approx((100, 0.2))]
    assert demand_curve(site, charging) == [approx((100, 0.1)), approx((72.25, 0.03))]


@pytest.mark.parametrize(
    ("heat", "place", "cause"),
    [
        ([0.1, 0.28], 1, "can deliver 0.27 MW, not 0.28"),
        ([0.27] * 5, 3, "runs 0.02 MWh short"),
        ([0.27, 0.27], 1, "ends the day 0.06 MWh below"),
    ],
)
def test_heat_that_the_store_cannot_meet_is_found(heat, place, cause):
    fault = Site().heat_fault([Demand(0, 0, mw) for mw in heat], 1)
    assert fault[0] == place and cause in fault[1]


@pytest.mark.parametrize(
    "parameters", [{"heater_efficiency": 1.1}, {"heat_max_mwh": 0.05}, {"charge_mw": -1}]
)
def test_a_site_out_of_range_is_named(parameters):
    with pytest.raises(InputError, match=f"field '{next(iter(parameters))}'"):
        Site(**parameters)
