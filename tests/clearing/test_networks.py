"""Prices by bus, line limits, losses, and what the network cannot carry."""

import pytest
from msgspec.structs import replace

from tests.support.auctions import (
    buy,
    case,
    chain,
    chosen,
    filled,
    flexible,
    grid,
    option,
    prices,
    sell,
    with_settings,
)
from wattbook import InputError, WattbookError
from wattbook.clearing import Bus, Line, LineLimit, Load, Network, Substation, Tap, check_result, clear
from wattbook.formats.cases import read_case
from wattbook.protocol.auction import Position
from wattbook.protocol.resources import Turbine
from wattbook.protocol.settings import NetworkSettings
from wattbook_clients.tools.bench.auction_cases import large_feeder

AC = NetworkSettings(model="ac", base_mva=10)


def flows(result):
    return [flow.mw for flow in result.outcome.flows]


def feeder_with_plants(model):
    """IEEE 33 with a cheap plant behind a limited line, and one that raises its bus to the voltage limit."""
    base = read_case("ieee33")
    plants = (
        Turbine(name="far", bus="18", max_mw=4, cost_quadratic=0.5, cost_linear=5),
        Turbine(name="side", bus="22", max_mw=2, cost_quadratic=2, cost_linear=8),
    )
    lines = tuple(replace(line, limit_mw=0.4) if line.to_bus == "19" else line for line in base.network.lines)
    market = replace(
        base,
        network=replace(base.network, lines=lines),
        book=replace(base.book, resources=base.book.resources + plants),
    )
    return with_settings(market, network=replace(base.settings.network, model=model, v_max=1.03))


def test_a_full_line_splits_the_prices_and_earns_rent():
    result = clear(case(sell(9, 20), sell(9, 50, bus="b"), buy(5, 90, bus="b"), network=chain(2.0)))
    assert [(row.price, row.energy, row.congestion) for row in result.outcome.prices] == [
        (20, 20, 0),
        (50, 20, 30),
    ]
    assert [(flow.mw, flow.limit_mw, flow.congested) for flow in result.outcome.flows] == [(2, 2, True)]
    assert result.outcome.congestion_rent == 60


def test_limits_vary_by_period_and_direction():
    limits = (
        LineLimit(1, "a", "b", 1.0, 9.0),
        LineLimit(2, "b", "a", 9.0, 3.0),
        LineLimit(3, "a", "b", None, 0.0),
    )
    orders = [one for t in (1, 2, 3, 4) for one in (sell(9, 20, t), buy(5, 90, t, "b"))]
    market = case(*orders, periods=(1, 2, 3, 4), network=replace(chain(2.0), limits=limits))
    assert flows(clear(market)) == [1, 3, 5, 2]


def test_parallel_lines_share_by_reactance_and_the_first_full_one_limits_both():
    network = Network((Bus("a"), Bus("b")), (Line("a", "b", 0.1, 0, 9.0), Line("b", "a", 0.3, 0, 1.0)))
    assert flows(clear(case(sell(9, 20), buy(9, 90, bus="b"), network=network))) == pytest.approx([3, -1])


def test_a_loop_can_lift_a_price_above_every_offer():
    lines = Line("a", "b", 0.1), Line("b", "c", 0.1), Line("a", "c", 0.1, 0, 3.0)
    network = Network(tuple(map(Bus, "abc")), lines)
    result = clear(case(sell(9, 10), sell(9, 30, bus="b"), network=network, loads=[Load(1, "c", 6.0)]))
    assert prices(result) == pytest.approx([10, 30, 50])


def test_time_priority_holds_between_buses():
    offers = sell(2, 20, bus="b", id="first"), sell(2, 20, id="second"), sell(2, 20, bus="b", id="third")
    result = clear(case(*offers, buy(3, 90, id="buyer"), network=chain(3.0)))
    assert filled(result) == {"first": 2, "second": 1, "buyer": 3}


def test_a_block_is_judged_at_its_own_bus():
    block = flexible("f", "sell", option("x", 3, 30, 1), bus="b")
    orders = buy(9, 90), sell(9, 80), buy(9, 25, bus="b")
    assert chosen(clear(case(*orders, block, network=chain(9.0)))) == {"f": "x"}
    assert chosen(clear(case(*orders, block, network=chain(2.0)))) == {}


@pytest.mark.parametrize("model", ["dc", "ac"])
@pytest.mark.parametrize("bus", ["2", "18", "22", "33"])
def test_a_price_is_the_cost_of_a_little_more_load(model, bus):
    market, step = feeder_with_plants(model), 1e-3
    price = next(row.price for row in clear(market).outcome.prices if row.bus == bus)
    less, more = (
        clear(replace(market, loads=(*market.loads, Load(None, bus, mw)))).outcome.welfare
        for mw in (-step, step)
    )
    assert (less - more) / (2 * step) == pytest.approx(price, abs=1e-3)


def test_price_parts_name_their_causes():
    result = clear(feeder_with_plants("ac"))
    rows = {row.bus: row for row in result.outcome.prices}
    assert rows["22"].congestion < -1 < rows["22"].voltage
    assert rows["18"].voltage < -1
    assert rows["18"].congestion == pytest.approx(0, abs=1e-3)
    assert max(row.pu for row in result.voltages) == pytest.approx(1.03)


def test_the_ieee_feeder_has_its_known_losses_and_lowest_voltage():
    result = clear(read_case("ieee33"))
    assert result.losses_mwh == pytest.approx(0.2027, abs=1e-4)
    assert min(row.pu for row in result.voltages) == pytest.approx(0.9131, abs=1e-4)
    assert all(row.losses > 0 and row.congestion == row.voltage == 0 for row in result.outcome.prices[1:])
    assert result.outcome.congestion_rent > 0


@pytest.mark.parametrize("model", ["dc", "ac"])
@pytest.mark.parametrize(
    ("minutes", "unit", "per_mwh"), [(15, "MWh", 1), (60, "kWh", 1000), (15, "kWh", 1000)]
)
def test_prices_do_not_depend_on_period_length_or_unit(model, minutes, unit, per_mwh):
    market = feeder_with_plants(model)
    other = clear(with_settings(market, period_minutes=minutes, unit=unit))
    assert [price * per_mwh for price in prices(other)] == pytest.approx(prices(clear(market)), abs=1e-4)


def test_load_that_cannot_be_served_is_reported_by_bus_and_period():
    loads = [Load(1, "c", 1.0), Load(2, "b", 1.0), Load(2, "c", 3.0, owner="mill"), Load(2, "c", 1.0)]
    result = clear(case(grid(40, (1, 2)), periods=(1, 2), network=chain(None, 2.0), loads=loads))
    assert [(row.period, row.bus, row.mw) for row in result.unserved] == [(2, "c", 2)]
    assert prices(result) == [40, 40, 40, 40, 40, 9999]
    served = {row.participant: row.quantity for row in result.outcome.deliveries if row.price == 9999}
    assert served == {"mill": -1.5, "(load)": -0.5}
    assert result.outcome.welfare == -160


def test_a_block_serves_load_that_would_otherwise_go_without():
    result = clear(case(flexible("f", "sell", option("x", 2, 70, 1)), loads=[Load(1, None, 2.0)]))
    assert (chosen(result), result.unserved, prices(result)) == ({"f": "x"}, (), [70])


def test_a_voltage_limit_sheds_load():
    market = case(grid(40), network=chain(None, r_pu=0.3), loads=[Load(1, "b", 4.0)])
    result = clear(with_settings(market, network=AC))
    assert [row.bus for row in result.unserved] == ["b"]
    assert result.voltages[1].pu == pytest.approx(0.9)


@pytest.mark.parametrize("rules", [NetworkSettings(), AC])
def test_a_firm_overload_is_reported_and_not_worsened(rules):
    firm = Position(1, "a", 3.0), Position(1, "b", -3.0)
    orders = sell(1, 10), buy(1, 90, bus="b"), buy(1, 30, id="near")
    result = clear(with_settings(case(*orders, network=chain(2.0), positions=firm), network=rules))
    assert [(row.mw, row.limit_mw) for row in result.overloads] == [(pytest.approx(3), 2)]
    assert [award.id for award in result.outcome.awards if award.side == "buy"] == ["near"]


def test_orders_relieve_a_firm_overload_at_the_operator_s_cost():
    firm = Position(1, "a", 3.0), Position(1, "b", -3.0)
    result = clear(case(buy(5, 10), sell(5, 60, bus="b"), network=chain(2.0), positions=firm))
    assert (flows(result), result.overloads, result.outcome.congestion_rent) == ([2], (), -50)


def test_firm_positions_past_voltage_collapse_do_not_stop_the_auction():
    firm = Position(1, "a", 30.0), Position(1, "b", -30.0)
    market = case(sell(1, 10), buy(1, 30), network=chain(None, r_pu=0.1), positions=firm)
    result = clear(with_settings(market, network=AC))
    assert len(result.outcome.awards) == 2
    assert not result.voltages[1].within_limits
    assert "exceed what the feeder can carry" in result.notes[0]


def test_an_empty_period_on_a_network_has_no_price():
    assert prices(clear(case(grid(40), periods=(1, 2), network=chain(2.0)))) == [40, 40, None, None]


def test_payments_balance_on_a_congested_feeder():
    outcome = clear(large_feeder(buses=60, periods=8, orders=300)).outcome
    price = {(row.period, row.bus): row.price for row in outcome.prices}
    rents = [
        flow.mw / 4 * (price[flow.period, flow.to_bus] - price[flow.period, flow.from_bus])
        for flow in outcome.flows
    ]
    assert outcome.congestion_rent == pytest.approx(sum(rents), abs=1e-5)
    assert outcome.congestion_rent > 0.1


TWO_PARTS = Network(
    tuple(map(Bus, "abcd")),
    (Line("a", "b", 0.1, 0.05), Line("d", "c", 0.1, 0.05)),
    substations=(Substation("c", 1.04),),
)


@pytest.mark.parametrize("rules", [NetworkSettings(), AC], ids=["dc", "ac"])
def test_each_substation_serves_its_own_part_at_its_own_price(rules):
    units = (
        Turbine(name="x", bus="a", max_mw=9, cost_linear=20),
        Turbine(name="y", bus="c", max_mw=9, cost_linear=60),
    )
    firm = Position(1, "c", 1), Position(1, "d", -1)
    market = case(*units, buy(2, 90, bus="b"), buy(3, 90, bus="d"), network=TWO_PARTS, positions=firm)
    result = clear(with_settings(market, network=rules))
    assert prices(result)[::2] == pytest.approx([20, 60])
    assert [row.mw for row in result.outcome.dispatch] == pytest.approx([2, 3], abs=0.08)
    assert flows(result) == pytest.approx([2, -4], abs=0.08)
    assert [row.pu for row in result.voltages[::2]] == pytest.approx([1, 1.04] if rules is AC else [])


@pytest.mark.parametrize("rules", [NetworkSettings(), AC], ids=["dc", "ac"])
@pytest.mark.parametrize("lines", [TWO_PARTS.lines, ()])
def test_nothing_trades_between_parts(rules, lines):
    network = replace(TWO_PARTS, lines=lines, buses=TWO_PARTS.buses[:: 1 if lines else 2])
    market = case(sell(5, 10, bus="a"), buy(5, 90, bus="c"), network=network, loads=[Load(1, "c", 1)])
    result = clear(with_settings(market, network=rules))
    assert (filled(result), [(row.bus, row.mw) for row in result.unserved]) == ({}, [("c", pytest.approx(1))])


def test_the_checker_sees_energy_that_jumps_between_parts():
    market = case(sell(5, 10, bus="a"), buy(5, 90, bus="c"), network=TWO_PARTS)
    joined = replace(TWO_PARTS, lines=(*TWO_PARTS.lines, Line("a", "c", 0.1)), substations=())
    result = clear(replace(market, network=joined))
    result = replace(result, outcome=replace(result.outcome, flows=result.outcome.flows[:2]))
    with pytest.raises(WattbookError, match="the part fed at bus c"):
        check_result(market, result)


@pytest.mark.parametrize(("tap", "pu"), [(Tap("a", "b", 0.95), 1 / 0.95), (Tap("b", "a", 0.95), 0.95)])
def test_a_tap_sets_the_voltage_of_an_idle_feeder(tap, pu):
    market = case(grid(30), network=replace(chain(None, None), taps=(tap,)))
    assert [row.pu for row in clear(with_settings(market, network=AC)).voltages] == pytest.approx([1, pu, pu])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"substations": ()}, "on an island"),
        ({"substations": (Substation("z"),)}, "substation.*'z'"),
        ({"substations": (Substation("c"), Substation("c"))}, "substation.*'c'"),
        ({"substations": (Substation("c", 0),)}, "voltage"),
        ({"taps": (Tap("a", "c", 1.1),)}, "a-c.*not in the network"),
        ({"taps": (Tap("a", "b", 0),)}, "ratio"),
    ],
)
def test_bad_substations_and_taps_are_named(change, message):
    with pytest.raises(InputError, match=message):
        clear(case(grid(30), network=replace(TWO_PARTS, **change)))
