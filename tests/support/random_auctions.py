"""Seeded small cases that mix everything an auction can hold, and a series of live auctions on them."""

from collections import Counter
from random import Random

from msgspec.structs import replace

from tests.support.auctions import case, flexible, option, order
from wattbook.clearing import Bus, Line, Load, Network, clear
from wattbook.protocol.auction import Position
from wattbook.protocol.resources import Forecast, GridConnection, GridOffer, Renewable, Storage, Turbine
from wattbook.protocol.settings import NetworkSettings

PERIODS = range(1, 7)


def random_case(seed):
    """A live case without orders, and a function that draws orders for some of its periods."""
    draw = Random(seed)
    shape = draw.choice(["none", "radial", "meshed", "ac"])
    network = None if shape == "none" else _network(draw, meshed=shape == "meshed")
    buses = [bus.name for bus in network.buses] if network else [None]
    loads = [
        Load(period, draw.choice(buses), round(draw.uniform(-0.2, 1), 4), draw.choice([0, 0.1]))
        for period in PERIODS
        for _ in range(draw.randint(0, 2))
    ]
    base = case(
        *_resources(draw, buses),
        periods=PERIODS,
        network=None,
        loads=loads,
        live=True,
        unit=draw.choice(["MWh", "kWh"]),
        period_minutes=draw.choice([15, 60]),
        block_rule=draw.choice(["average", "every-period"]),
    )
    rules = NetworkSettings(model="ac" if shape == "ac" else "dc", base_mva=10, v_min=0.97, v_max=1.03)
    base = replace(base, settings=replace(base.settings, network=rules), network=network)
    return base, lambda periods: _orders(draw, base.settings, buses, periods)


def _network(draw, meshed):
    ends = [(str(draw.randrange(bus)), str(bus)) for bus in range(1, 5)]
    ends += [ends[0]] * draw.randint(0, 1) + [("2", "4"), ("0", "3")] * meshed
    lines = [
        Line(*pair[:: draw.choice([1, -1])], 0.05, 0.08, draw.choice([None, 0.5, 1, 2])) for pair in ends
    ]
    return Network(tuple(Bus(str(bus)) for bus in range(5)), tuple(lines))


def _resources(draw, buses):
    start = draw.choice([None, 0.0, 5.0, 40.0])
    offers = tuple(GridOffer(t, 2.0, draw.choice([-5, 30, 70]), draw.choice([0, 1]), -10) for t in PERIODS)
    forecasts = tuple(Forecast(t, round(draw.random(), 3), 2.0, draw.choice([0, 20])) for t in PERIODS)
    everything = [
        GridConnection(name="grid", bus=buses[0], offers=offers),
        Renewable(name="wind", bus=draw.choice(buses), forecasts=forecasts),
        Turbine(
            name="turbine",
            bus=draw.choice(buses),
            min_mw=draw.choice([0, 0.4]),
            max_mw=1.5,
            cost_quadratic=draw.choice([0, 6]),
            cost_linear=35,
            startup_cost=start,
            shutdown_cost=start and 3.0,
        ),
        Storage(
            name="store",
            bus=draw.choice(buses),
            max_mw=0.5,
            max_mwh=1,
            initial_mwh=draw.choice([0, 0.5]),
            final_mwh=draw.choice([0, 0.5, 1]),
            efficiency_each_way=draw.choice([0.9, 1]),
            cost_per_mwh=draw.choice([0, 1]),
        ),
    ]
    return [resource for resource in everything if draw.random() < 0.75]


def _orders(draw, settings, buses, periods):
    def terms():
        quantity = round(draw.randint(1, 8) / 10 * settings.energy_per_mw, 3)
        return quantity, round(draw.randint(-1, 9) * 10 * settings.period_hours / settings.energy_per_mw, 4)

    sides = ["buy", "sell"]
    orders = [order(draw.choice(sides), *terms(), draw.choice(periods), draw.choice(buses)) for _ in range(8)]
    blocks = [
        flexible(
            f"f{number}",
            draw.choice(sides),
            *(option(name, *terms(), *draw.sample(periods, draw.randint(1, 2))) for name in "xy"),
            bus=draw.choice(buses),
        )
        for number in range(draw.randint(0, 2))
    ]
    return tuple(orders[: draw.randint(0, 8)]), tuple(blocks)


class Series:
    """Auctions one after another, with what each makes firm carried into the next as a market does."""

    def __init__(self, base):
        self.base = base
        self.schedules, self.positions, self.served, self.results = {}, Counter(), set(), []

    def clear(self, periods, orders=(), blocks=(), **changes):
        rows = sorted(self.schedules.values(), key=lambda row: row.period)
        book = replace(
            self.base.book,
            periods=tuple(periods),
            orders=tuple(orders),
            flexible=tuple(blocks),
            positions=tuple(
                Position(*place, net) for place, net in self.positions.items() if place[0] in periods
            ),
            schedules=tuple(row for row in rows if row.period >= periods[0]),
            earlier=tuple({row.name: row for row in rows if row.period < periods[0]}.values()),
            served=tuple(self.served & set(periods)),
            **changes,
        )
        loads = tuple(load for load in self.base.loads if load.period is None or load.period in periods)
        self.case = replace(self.base, book=book, loads=loads, live=True)
        result = clear(self.case)
        self.schedules |= {(row.name, row.period): row for row in result.outcome.dispatch}
        for award in result.outcome.awards if self.base.network else ():
            self.positions[award.period, award.bus] += award.quantity * (1 if award.side == "sell" else -1)
        self.served |= set(periods)
        self.results.append(result)
        return result

    def delivered(self, kind, name=None):
        rows = [row for result in self.results for row in result.outcome.deliveries]
        return sum(row.quantity for row in rows if row.kind == kind and name in (None, row.name))
