"""Seeded synthetic auctions of any size."""

from math import pi, sin
from random import Random

from wattbook.clearing import Bus, Case, Line, Load, Network
from wattbook.protocol.auction import AuctionBook, BookOrder, FlexibleOrder
from wattbook.protocol.commands import Leg, Option, Priority, Side
from wattbook.protocol.resources import GridConnection, GridOffer, Resource, Storage, Turbine
from wattbook.protocol.settings import Settings

_SIDES: tuple[Side, ...] = ("buy", "sell")
_PRIORITIES: tuple[Priority, ...] = ("high", "medium", "low", "low")


def large_book(periods: int = 96, orders: int = 50_000, flexible: int = 500, seed: int = 0) -> Case:
    """One zone. Flexible orders have two to four options of up to three hours, priced near the market."""
    draw = Random(seed)
    book = AuctionBook(
        periods=tuple(range(periods)),
        orders=tuple(_order(draw, number, periods, None, 5.0) for number in range(orders)),
        flexible=tuple(_flexible(draw, number, periods) for number in range(flexible)),
    )
    return Case(Settings(period_minutes=15), book)


def large_feeder(buses: int = 900, periods: int = 96, orders: int = 20_000, seed: int = 0) -> Case:
    """A radial feeder with a limit on every line, fixed loads, a grid connection, turbines and stores."""
    draw = Random(seed)
    names = [str(number) for number in range(buses)]
    parents = [0] + [draw.randrange(max(0, number - 30), number) for number in range(1, buses)]
    peaks = [draw.uniform(0.01, 0.05) for _ in names]
    behind = peaks.copy()
    for number in reversed(range(1, buses)):
        behind[parents[number]] += behind[number]
    lines = tuple(
        Line(
            names[parents[number]],
            names[number],
            0.01,
            0.01,
            round(behind[number] * draw.uniform(1.02, 1.6), 4),
        )
        for number in range(1, buses)
    )
    loads = tuple(
        Load(period, name, round(peak * _daily(period, periods) / 65, 5))
        for period in range(periods)
        for name, peak in zip(names, peaks, strict=True)
    )
    book = AuctionBook(
        periods=tuple(range(periods)),
        orders=tuple(_order(draw, number, periods, draw.choice(names), 0.05) for number in range(orders)),
        resources=_resources(draw, names, periods),
    )
    return Case(Settings(period_minutes=15), book, Network(tuple(map(Bus, names)), lines), loads)


def _daily(period: int, periods: int) -> float:
    """The price around which a period's orders lie."""
    return 50 - 15 * sin(2 * pi * period / periods)


def _order(draw: Random, number: int, periods: int, bus: str | None, largest: float) -> BookOrder:
    period = number % periods
    price, quantity = draw.gauss(_daily(period, periods), 15), draw.uniform(largest / 50, largest)
    side = draw.choice(_SIDES)
    return BookOrder(f"o{number}", f"p{number % 997}", side, period, round(price, 2), round(quantity, 3), bus)


def _flexible(draw: Random, number: int, periods: int) -> FlexibleOrder:
    length, quantity = draw.randint(1, min(12, periods)), round(draw.uniform(1, 10), 1)
    options = []
    for index in range(draw.randint(2, 4)):
        first = draw.randrange(periods - length + 1)
        price = round(draw.gauss(_daily(first + length // 2, periods), 5), 2)
        legs = tuple(Leg(period, price, quantity) for period in range(first, first + length))
        options.append(Option(f"option{index}", legs, _PRIORITIES[index]))
    return FlexibleOrder(f"f{number}", f"plant{number}", draw.choice(_SIDES), tuple(options))


def _resources(draw: Random, buses: list[str], periods: int) -> tuple[Resource, ...]:
    offers = tuple(
        GridOffer(t, len(buses), round(_daily(t, periods), 2), len(buses), 20.0) for t in range(periods)
    )
    resources: list[Resource] = [GridConnection(name="grid", bus=buses[0], offers=offers)]
    for number in range(max(len(buses) // 100, 1)):
        resources.append(
            Turbine(
                name=f"turbine{number}",
                bus=draw.choice(buses),
                max_mw=1.0,
                cost_quadratic=3.0,
                cost_linear=round(draw.uniform(35, 55), 2),
            )
        )
        resources.append(
            Storage(
                name=f"store{number}",
                bus=draw.choice(buses),
                max_mw=0.3,
                max_mwh=1.2,
                initial_mwh=0.6,
                final_mwh=0.6,
                efficiency_each_way=0.92,
                cost_per_mwh=2.0,
            )
        )
    return tuple(resources)
