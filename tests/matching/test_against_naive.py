from collections import Counter
from datetime import UTC, datetime
from fractions import Fraction

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.matching.naive import NaiveMarket, Order
from wattbook import (
    Accepted,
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
from wattbook.matching.hosted import HostedMarket

owners = st.sampled_from(["ann", "bo", "cy", ""])
sides = st.sampled_from(["buy", "sell"])
periods = st.sampled_from([1, 1, 1, 2])
prices = st.integers(-3, 3).map(lambda ticks: Fraction(ticks, 10_000))
quantities = st.integers(1, 6).map(lambda lots: Fraction(lots, 10))
targets = st.integers(0, 1000)
limits = st.tuples(
    st.just("limit"),
    owners,
    sides,
    periods,
    prices,
    quantities,
    st.sampled_from(["gtc"] * 5 + ["ioc", "fok", "auction"]),
    st.none() | st.integers(0, 4),
)
steps = st.sampled_from(
    [
        *[limits] * 8,
        *[st.tuples(st.just("modify"), targets, st.none() | prices, quantities)] * 2,
        st.tuples(st.just("modify"), targets, prices, st.none()),
        st.tuples(st.just("cancel"), targets),
        st.tuples(st.just("cancel_all"), owners, st.none() | periods, st.none() | sides),
        st.tuples(st.just("advance"), st.integers(0, 2)),
        st.tuples(st.just("restart")),
    ]
).flatmap(lambda kind: kind)


def exact(number):
    return Fraction(repr(number))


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
    """Does each step on the real market and on the naive one."""

    def __init__(self, midpoint, allow_self_trade):
        rule = "midpoint" if midpoint else "resting"
        self.fast = HostedMarket(Settings(trade_price=rule, allow_self_trade=allow_self_trade))
        self.fast.advance(0)
        self.naive = NaiveMarket(midpoint, allow_self_trade)
        self.placed = [("ann", "never placed")]
        self.unaccounted = Counter()

    def limit(self, name, owner, side, period, price, quantity, tif, life):
        expires = None if life is None else self.naive.time + life
        moment = None if expires is None else datetime.fromtimestamp(expires, UTC)
        events = self.fast.apply(owner, Limit(name, side, period, float(price), float(quantity), tif, moment))
        self.placed.append((owner, name))
        self.unaccounted[name] = quantity * isinstance(events[0], Accepted)
        return events, self.naive.limit(Order(owner, name, side, period, price, quantity, expires), tif)

    def modify(self, name, target, price, quantity):
        owner, order = self.placed[-target % len(self.placed)]
        events = self.fast.apply(
            owner, Modify(name, order, *(x if x is None else float(x) for x in (price, quantity)))
        )
        if quantity and isinstance(events[0], Accepted):
            self.unaccounted[order] = quantity
        return events, self.naive.modify(owner, order, price, quantity)

    def cancel(self, name, target):
        owner, order = self.placed[-target % len(self.placed)]
        return self.fast.apply(owner, Cancel(name, order)), self.naive.cancel(owner, order)

    def cancel_all(self, name, owner, period, side):
        return self.fast.apply(owner, CancelAll(name, period, side)), self.naive.cancel_all(
            owner, period, side
        )

    def advance(self, name, seconds):
        time = self.naive.time + seconds
        return self.fast.advance(time), self.naive.advance(time)

    def restart(self, name):
        before, self.fast = self.fast, HostedMarket.restored(self.fast.snapshot())
        assert self.fast.state_hash() == before.state_hash()
        return [], []


@settings(max_examples=150)
@given(st.booleans(), st.booleans(), st.lists(steps, min_size=25, max_size=60))
def test_the_book_agrees_with_a_naive_one(midpoint, allow_self_trade, script):
    pair = Pair(midpoint, allow_self_trade)
    seq = 0
    for number, (kind, *arguments) in enumerate(script):
        events, expected = getattr(pair, kind)(f"c{number}", *arguments)
        pair.fast.check()
        assert [plain(event) for event in events] == expected
        for event in events:
            seq += not isinstance(event, Rejected)
            assert event.seq == seq
            if isinstance(event, Trade):
                pair.unaccounted.subtract(
                    dict.fromkeys((event.buy_order, event.sell_order), exact(event.quantity))
                )
            elif isinstance(event, Cancelled):
                pair.unaccounted[event.order] -= exact(event.quantity)
        for period in (1, 2):
            depth = pair.fast.depth(period)
            for levels, side in ((depth.bids, "buy"), (depth.asks, "sell")):
                assert [tuple(map(exact, level)) for level in levels] == pair.naive.depth(period, side)
            bid, ask = pair.fast.best(period)
            assert bid is None or ask is None or bid < ask
    # Whatever was placed has traded, was cancelled or is still open.
    still_open = {
        order.id: exact(order.quantity)
        for owner in ("ann", "bo", "cy", "")
        for order in pair.fast.apply(owner, OrdersQuery("q"))[0].orders
    }
    assert {name: left for name, left in pair.unaccounted.items() if left} == still_open
    assert pair.fast.resting == len(still_open)
