from collections import Counter
from datetime import UTC, datetime
from fractions import Fraction
from random import Random

import pytest

from tests.matching.naive import NaiveMarket, Order
from tests.support.hosted import whole_state
from wattbook import (
    Accepted,
    Basket,
    BasketOrder,
    Cancel,
    CancelAll,
    Cancelled,
    Limit,
    Modify,
    OrdersQuery,
    Rejected,
    Settings,
    Trade,
)
from wattbook.clearing import Bus, Case, Line, Network
from wattbook.hosting.host import Host, rules_for
from wattbook.matching.hosted import HostedMarket

OWNERS = ("ann", "bo", "cy", "")
BUSES = "abcd"


def shares(**by_bus):
    return {bus: Fraction(by_bus.get(bus, 0)) for bus in BUSES}


# Each network with its limits and distribution factors, worked out by hand.
NETWORKS = {
    "none": (None, ()),
    "radial": (
        (Line("a", "b", 1, limit_mw=0.5), Line("c", "b", 1, limit_mw=0.3), Line("b", "d", 1)),
        ((Fraction(5, 10), shares(b=-1, c=-1, d=-1)), (Fraction(3, 10), shares(c=1))),
    ),
    "ring": (
        (
            Line("a", "b", 1, limit_mw=0.3),
            Line("b", "c", 1),
            Line("c", "d", 1, limit_mw=0.2),
            Line("d", "a", 1),
        ),
        (
            (Fraction(3, 10), shares(b="-3/4", c="-1/2", d="-1/4")),
            (Fraction(2, 10), shares(b="1/4", c="1/2", d="-1/4")),
        ),
    ),
}


def exact(number):
    return None if number is None else Fraction(repr(number))


def inexact(number):
    return None if number is None else float(number)


def plain(event):
    match event:
        case Accepted():
            return ("accepted",)
        case Rejected():
            return ("rejected", event.reason)
        case Cancelled():
            return ("cancelled", event.order, exact(event.quantity), event.reason)
    return (
        "trade",
        event.period,
        exact(event.price),
        exact(event.quantity),
        event.buy_order,
        event.sell_order,
    )


class Pair:
    """Does each random step on the real market and on the naive one."""

    def __init__(self, seed, network):
        self.draw = Random(seed)
        midpoint, allow_self_trade = seed % 2, seed % 3 == 0
        lines, factors = NETWORKS[network]
        settings = Settings(
            trade_price="midpoint" if midpoint else "resting", allow_self_trade=allow_self_trade, lot=0.1
        )
        base = lines and Case(settings, network=Network(tuple(map(Bus, BUSES)), lines))
        self.fast = HostedMarket(settings)
        self.fast.run(rules_for(settings, base))
        self.fast.advance(0)
        Host(self.fast, base, self.fast.run).open([1, 2])
        self.naive = NaiveMarket(midpoint, allow_self_trade, factors)
        self.placed = [("ann", "never placed")]
        self.unaccounted = Counter()

    def price(self):
        return Fraction(self.draw.randint(-3, 3), 10_000)

    def quantity(self):
        return Fraction(self.draw.randint(1, 6), 10)

    def order(self, owner, name, period):
        side, bus = self.draw.choice(("buy", "sell")), self.draw.choice(BUSES)
        return Order(owner, name, side, period, self.price(), self.quantity(), bus=bus)

    def limit(self, name):
        draw = self.draw
        order = self.order(draw.choice(OWNERS), name, draw.choice((1, 1, 1, 2)))
        tif = draw.choice(["gtc"] * 5 + ["ioc", "fok", "auction"])
        order.expires = self.naive.time + draw.randint(0, 4) if draw.random() < 0.3 else None
        order.peak = Fraction(draw.randint(1, 3), 10) if tif == "gtc" and draw.random() < 0.3 else None
        order.post_only = tif == "gtc" and draw.random() < 0.15
        moment = None if order.expires is None else datetime.fromtimestamp(order.expires, UTC)
        figures = float(order.price), float(order.quantity)
        command = Limit(
            name,
            order.side,
            order.period,
            *figures,
            tif,
            moment,
            order.bus,
            inexact(order.peak),
            order.post_only,
        )
        events = self.fast.apply(order.owner, command)
        self.placed.append((order.owner, name))
        self.unaccounted[name] = order.quantity * isinstance(events[0], Accepted)
        return events, self.naive.limit(order, tif)

    def basket(self, name):
        owner = self.draw.choice(OWNERS)
        orders = [self.order(owner, name, period) for period in (2, 1)]
        for order in orders:
            order.quantity = Fraction(self.draw.randint(1, 2), 10)
        legs = tuple(
            BasketOrder(one.side, one.period, float(one.price), float(one.quantity), one.bus)
            for one in orders
        )
        self.unaccounted[name] = sum(order.quantity for order in orders)
        return self.fast.apply(owner, Basket(name, legs)), self.naive.basket(orders)

    def modify(self, name):
        owner, order = self.draw.choice(self.placed[-12:])
        price, quantity = self.draw.choice(
            [(self.price(), None), (None, self.quantity()), (self.price(), self.quantity())]
        )
        events = self.fast.apply(owner, Modify(name, order, inexact(price), inexact(quantity)))
        if quantity and isinstance(events[0], Accepted):
            self.unaccounted[order] = quantity
        return events, self.naive.modify(owner, order, price, quantity)

    def cancel(self, name):
        owner, order = self.draw.choice(self.placed[-12:])
        return self.fast.apply(owner, Cancel(name, order)), self.naive.cancel(owner, order)

    def cancel_all(self, name):
        owner, *which = (
            self.draw.choice(choices) for choices in (OWNERS, (None, 1, 2), (None, "buy", "sell"))
        )
        return self.fast.apply(owner, CancelAll(name, *which)), self.naive.cancel_all(owner, *which)

    def advance(self, name):
        time = self.naive.time + self.draw.randint(0, 2)
        return self.fast.advance(time), self.naive.advance(time)

    def restart(self, name):
        before, self.fast = self.fast, HostedMarket.restored(self.fast.snapshot())
        assert whole_state(self.fast) == whole_state(before)
        return [], []

    def compare_public_data(self, period):
        depth = self.fast.depth(period)
        for levels, side in ((depth.bids, "buy"), (depth.asks, "sell")):
            assert [tuple(map(exact, level)) for level in levels] == self.naive.depth(period, side)
        if not self.naive.lines:
            bid, ask = self.fast.best(period)
            assert bid is None or ask is None or bid < ask
            return
        for line, (limit, _), flow in zip(
            depth.room, self.naive.lines, self.naive.flows(period), strict=True
        ):
            assert abs(flow) <= limit
            assert exact(line.forward) == Fraction(int((limit - flow) * 10), 10)
        bus = self.draw.choice(BUSES)
        expected = tuple(inexact(self.naive.best_reachable(period, side, bus)) for side in ("sell", "buy"))
        published = [(one.bid, one.ask) for one in depth.reach if one.bus == bus] or [self.fast.best(period)]
        assert [self.fast.best(period, bus)] == published == [expected]


STEPS = [*["limit"] * 12, *["modify"] * 3, "basket", "basket", "cancel", "cancel_all", "advance", "restart"]


@pytest.mark.parametrize("network", NETWORKS)
def test_the_book_agrees_with_a_naive_one(network):
    seen = Counter()
    for seed in range(40):
        pair, seq = Pair(seed, network), 0
        for number in range(70):
            step = pair.draw.choice(STEPS)
            events, expected = getattr(pair, step)(f"c{number}")
            assert [plain(event) for event in events] == expected, (seed, number)
            pair.fast.check()
            for event in events:
                seq += not isinstance(event, Rejected)
                assert event.seq == seq
                seen[step, plain(event)[-1] if isinstance(event, Cancelled) else plain(event)[0]] += 1
                if isinstance(event, Trade):
                    pair.unaccounted.subtract(
                        dict.fromkeys((event.buy_order, event.sell_order), exact(event.quantity))
                    )
                elif isinstance(event, Cancelled):
                    pair.unaccounted[event.order] -= exact(event.quantity)
            pair.compare_public_data(1 + number % 2)
        # Whatever was placed has traded, was cancelled or is still open.
        still_open = {
            order.id: exact(order.quantity)
            for owner in OWNERS
            for order in pair.fast.apply(owner, OrdersQuery("q"))[0].orders
        }
        assert {name: left for name, left in pair.unaccounted.items() if left} == still_open
        assert pair.fast.resting == len(still_open)
    assert all(
        seen[kind] > 5 for kind in [("basket", "trade"), ("basket", "fok"), ("limit", "self_trade")]
    ), seen
