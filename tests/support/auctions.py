"""Short ways to write an auction's case and to read its result."""

from itertools import count

from msgspec.structs import replace

from wattbook.clearing import Bus, Case, Line, Network
from wattbook.protocol.auction import AuctionBook, BookOrder, FlexibleOrder, SpreadOrder
from wattbook.protocol.commands import Leg, Option
from wattbook.protocol.resources import GridConnection, GridOffer, Resource
from wattbook.protocol.settings import Settings

_numbers = count()


def order(side, quantity, price, period=1, bus=None, id=None, who=None):
    id = id or f"{side}{next(_numbers)}"
    return BookOrder(id, who or id, side, period, price, quantity, bus)


def buy(*terms, **named):
    return order("buy", *terms, **named)


def sell(*terms, **named):
    return order("sell", *terms, **named)


def option(name, quantity, price, *periods, priority="medium", min_ratio=1.0):
    return Option(name, tuple(Leg(period, price, quantity) for period in periods), priority, min_ratio)


def flexible(id, side, *options, bus=None, who=None, parent=None):
    return FlexibleOrder(id, who or id, side, options, bus, parent)


def spread(id, side, total, quantity, price, *periods, bus=None):
    return SpreadOrder(id, id, side, tuple(Leg(period, price, quantity) for period in periods), total, bus)


def grid(price, periods=(1,), most=100.0, bus=None, export=0.0, export_price=0.0):
    offers = tuple(GridOffer(period, most, price, export, export_price) for period in periods)
    return GridConnection(name="grid", bus=bus, offers=offers)


def chain(*limits, r_pu=0.0):
    """Buses a, b, c, ... in a row, with a limit or None for each line."""
    names = "abcdefgh"[: len(limits) + 1]
    lines = (Line(names[at], names[at + 1], 0.1, r_pu, limit) for at, limit in enumerate(limits))
    return Network(tuple(map(Bus, names)), tuple(lines))


def case(*items, periods=(1,), network=None, loads=(), positions=(), live=False, **settings):
    """Items are orders of every kind and resources, in any mix."""
    book = AuctionBook(
        periods=tuple(periods),
        orders=tuple(item for item in items if isinstance(item, BookOrder)),
        flexible=tuple(item for item in items if isinstance(item, FlexibleOrder)),
        spreads=tuple(item for item in items if isinstance(item, SpreadOrder)),
        resources=tuple(item for item in items if isinstance(item, Resource)),
        positions=tuple(positions),
    )
    return Case(Settings(**settings), book, network, tuple(loads), live)


def with_settings(base, **changes):
    return replace(base, settings=replace(base.settings, **changes))


def prices(result):
    """In the order of periods, then buses."""
    return [row.price for row in result.outcome.prices]


def filled(result):
    quantities = {}
    for award in result.outcome.awards:
        quantities[award.id] = quantities.get(award.id, 0) + award.quantity
    return quantities


def chosen(result):
    return {award.id: award.option for award in result.outcome.awards if award.option is not None}


def output(result, name):
    return [row.mw for row in result.outcome.dispatch if row.name == name]
