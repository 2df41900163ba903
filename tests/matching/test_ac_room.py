"""Continuous trading under the `ac` model, and between substations, against a nodal power flow."""

import os
from random import Random

import numpy as np
import pytest
from msgspec.structs import replace

from tests.support.hosted import Hosted, feeder
from wattbook import CancelAll, Limit, Settings, Trade
from wattbook.clearing import Bus, Case, Line, Load, Network, Substation, Tap, live_case
from wattbook.clearing.frame import Frame
from wattbook.formats import read_case
from wattbook.hosting.feeder_paths import MOST_WATCHED
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol import AuctionBook, NetworkSettings, Turbine

LONG = bool(os.environ.get("WATTBOOK_LONG"))


def under_ac(base, **limits):
    rules = replace(base.settings.network, model="ac", **limits)
    return replace(base, settings=replace(base.settings, network=rules))


def low_voltage(size, parts=1):
    """Homes on cables behind a tapped transformer of 250 kW for each substation, in kWh."""
    draw, buses, lines, loads = Random(size), [], [], []
    for part in "ab"[:parts]:
        names = [f"{part}{number}" for number in range(size)]
        buses += names
        lines.append(Line(names[0], names[1], 0.15, 0.05, 0.25))
        for at in range(2, size):
            length = 12 / size * draw.uniform(0.5, 1.5)
            lines.append(
                Line(
                    names[max(1, at - draw.choice((1, 1, 2, 9)))],
                    names[at],
                    0.1 * length,
                    0.25 * length,
                    0.12,
                )
            )
            loads.append(Load(None, names[at], draw.uniform(0, 0.12) / size, 0.02 / size))
    network = Network(
        tuple(map(Bus, buses)),
        tuple(lines),
        substations=(Substation("b0", 1.02),)[: parts - 1],
        taps=(Tap("a0", "a1", 0.975),),
    )
    grids = tuple(
        Turbine(name=part, bus=f"{part}0", min_mw=-1, max_mw=1, cost_linear=50) for part in "ab"[:parts]
    )
    settings = Settings(unit="kWh", network=NetworkSettings(model="ac", base_mva=1, v_min=0.95, v_max=1.06))
    return Case(settings, AuctionBook(periods=(1,), resources=grids), network, tuple(loads))


FEEDERS = {
    "ieee33": lambda: under_ac(read_case("ieee33")),
    "feeder42": lambda: under_ac(read_case("feeder42")),
    "village": lambda: low_voltage(30),
    "two substations": lambda: low_voltage(12, parts=2),
    "town": lambda: low_voltage(150),
}


def excess(base, book, with_due, added=None):
    """By how much each line, in parts of its limit, and each voltage, in per unit, is past its limit."""
    frame = Frame(live_case(base.settings, book, base))
    network, rules = frame.case.network, base.settings.network
    due = np.zeros((2, frame.size))
    for load in frame.due:
        due[int(load.quantity < 0), load.node] += abs(load.quantity)
    power = frame.firm - 1j * frame.reactive + (0 if added is None else added)
    power += due[1] - due[0] if with_due else 1j * np.sum(frame.reactive_share * due, axis=0)
    power /= rules.base_mva * frame.energy_per_mw
    taps = {(tap.from_bus, tap.to_bus): tap.ratio for tap in network.taps}
    across, admittance = np.zeros((len(network.lines), frame.size)), []
    for row, line in zip(across, network.lines, strict=True):
        ratio = taps.get((line.from_bus, line.to_bus), 1)
        row[[frame.bus_index[line.from_bus], frame.bus_index[line.to_bus]]] = 1 / ratio, -1
        admittance.append(1 / complex(line.r_pu, line.x_pu / ratio))
    nodal = across.T * admittance @ across
    held = {0: network.reference_voltage_pu} | {
        frame.bus_index[one.bus]: one.voltage_pu for one in network.substations
    }
    free = [bus for bus in range(frame.size) if bus not in held]
    voltage = np.array([held.get(bus, 1) for bus in range(frame.size)], complex)
    impedance, fed = (
        np.linalg.inv(nodal[np.ix_(free, free)]),
        nodal[np.ix_(free, list(held))] @ list(held.values()),
    )
    for _ in range(60):
        voltage[free] = impedance @ ((power[free] / voltage[free]).conj() - fed)
    current = admittance * (across @ voltage)
    ends = [abs((np.maximum(way * across, 0) @ voltage * current.conj()).real) for way in (1, -1)]
    limits = np.array([line.limit_mw or np.inf for line in network.lines]) / rules.base_mva
    size = abs(voltage[free])
    return np.concatenate([np.maximum(*ends) / limits - 1, rules.v_min - size, size - rules.v_max])


def trade(market, seller, buyer, quantity):
    """As much as the market lets through."""
    number = market.seq
    market.apply("seller", Limit(f"s{number}", "sell", 1, 10, quantity, bus=seller))
    events = market.apply("buyer", Limit(f"b{number}", "buy", 1, 10, quantity, "ioc", bus=buyer))
    market.apply("seller", CancelAll(f"c{number}"))
    return sum(event.quantity for event in events if isinstance(event, Trade))


def tolerance(base, before):
    """Trades elsewhere move a full line's voltage, and so its losses. It has no headroom to keep for that."""
    full_lines = (np.arange(len(before)) < len(base.network.lines)) & (abs(before) < 1e-6)
    return np.where(full_lines, 1e-4, 2e-6)


def states(base, market):
    return [excess(base, market.firm_results([1]), with_due) for with_due in (False, True)]


@pytest.mark.parametrize("seed", range(20 if LONG else 1))
@pytest.mark.parametrize("name", FEEDERS)
def test_no_trades_break_a_limit_before_or_after_an_auction(name, seed):
    base, draw = FEEDERS[name](), Random(seed)
    hosted = Hosted(base, periods=(1,))
    market, buses = hosted.market, [bus.name for bus in base.network.buses]
    volume = 0
    for _ in range(3):
        before = states(base, market)
        for _ in range(6):
            # Everyone pushes the same way for a while, which is the worst for losses.
            few = draw.sample(buses, draw.choice((1, 4)))
            way = draw.choice((1, -1))
            for bus in draw.sample(buses, 12):
                volume += trade(market, *(draw.choice(few), bus)[::way], draw.choice((0.1, 1000)))
            firm, loaded = states(base, market)
            assert (firm <= np.maximum(before[0], 0) + tolerance(base, before[0])).all()
            assert (loaded <= tolerance(base, before[1]))[before[1] <= 0].all()
            assert (loaded <= np.maximum(before[1], 0) + 0.05).all()
        hosted.host.run_auction([1])
        outcome = hosted.host.outcome()
        assert outcome.status == "optimal"
        assert all(abs(flow.mw) <= (flow.limit_mw or np.inf) + 1e-5 for flow in outcome.flows)
        assert paid_in(outcome) >= -1e-3
    assert volume > 1


def paid_in(outcome):
    """What the auction leaves with the operator."""
    price = {row.bus: row.price for row in outcome.prices}
    sold = [(one.bus, one.quantity if one.side == "sell" else -one.quantity) for one in outcome.awards]
    sold += [(one.bus, one.quantity) for one in outcome.deliveries]
    return -sum(price[bus] * quantity for bus, quantity in sold)


def true_room(base, book, seller, buyer):
    frame = Frame(live_case(base.settings, book, base))
    one = np.zeros(frame.size)
    one[[frame.bus_index[seller], frame.bus_index[buyer]]] = 1, -1
    allowed = [np.maximum(excess(base, book, with_due), 0) + 1e-9 for with_due in (False, True)]
    low, high = 0, 40 * frame.energy_per_mw * base.settings.network.base_mva / 10
    for _ in range(14):
        middle = (low + high) / 2
        fits = all((excess(base, book, due, one * middle) <= allowed[due]).all() for due in (False, True))
        low, high = (middle, high) if fits else (low, middle)
    return low


def usable_parts(base, pairs, auction):
    """For single trades between random buses: what the market lets through, of what the feeder can carry."""
    draw, parts = Random(0), []
    hosted = Hosted(base, periods=(1,))
    if auction:
        hosted.host.run_auction([1])
    book, snapshot = hosted.market.firm_results([1]), hosted.market.snapshot()
    for _ in range(pairs):
        seller, buyer = (bus.name for bus in draw.sample(base.network.buses, 2))
        if (room := true_room(base, book, seller, buyer)) > 10 * base.settings.lot:
            parts.append(trade(HostedMarket.restored(snapshot), seller, buyer, 1000) / room)
    return parts


@pytest.mark.parametrize("name", ["ieee33", "village"])
def test_the_margin_leaves_much_of_the_room(name):
    parts = usable_parts(FEEDERS[name](), 8, auction=False)
    assert np.median(parts) > 0.3
    assert max(parts) < 1.02


@pytest.mark.skipif(not LONG, reason="set WATTBOOK_LONG=1")
@pytest.mark.parametrize(("name", "pairs"), [("ieee33", 30), ("feeder42", 30), ("village", 30), ("town", 12)])
def test_the_manuals_shares(name, pairs):
    shares = [np.median(usable_parts(FEEDERS[name](), pairs, auction)) for auction in (False, True)]
    print(f"\n{name}: {shares[0]:.0%} before an auction, {shares[1]:.0%} after")
    assert min(shares) > 0.1


def test_a_large_feeder_watches_few_voltages():
    lines = Hosted(low_voltage(400), periods=(1,)).market.lines.lines
    assert len(lines) <= 399 + MOST_WATCHED


def test_only_limited_lines_show_their_room():
    assert Hosted(FEEDERS["ieee33"]()).room() == []


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_nothing_trades_between_substations_even_without_limits(model):
    base = feeder(("a", "b", None), ("c", "d", None), settings=Settings(network=NetworkSettings(model=model)))
    market = Hosted(replace(base, network=replace(base.network, substations=(Substation("c"),))))
    market.traded("ann", "sell", 10, 5, "d")
    assert [market.traded("bo", "buy", 50, 1, bus, tif="ioc") for bus in "abc"] == [0, 0, 1]
    assert market.room() == []
