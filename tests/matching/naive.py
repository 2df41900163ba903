"""The continuous auction written as plainly as possible: one list, exact fractions, no shortcuts."""

from copy import deepcopy
from dataclasses import dataclass
from fractions import Fraction


@dataclass(eq=False)
class Order:
    owner: str
    id: str
    side: str
    period: int
    price: Fraction
    quantity: Fraction
    expires: float | None = None
    bus: str | None = None
    peak: Fraction | None = None
    post_only: bool = False
    sealed: bool = False
    shown: Fraction = 0


class NaiveMarket:
    def __init__(self, midpoint, allow_self_trade, lines=()):
        """Each line is its limit, and the part of each bus's infeed that flows along it."""
        self.midpoint = midpoint
        self.allow_self_trade = allow_self_trade
        self.lines = lines
        self.orders = []  # in time priority
        self.trades = []  # period, seller's bus, buyer's bus, quantity
        self.time = 0

    def limit(self, order, tif):
        if order.expires is not None and order.expires <= self.time:
            return [("rejected", "expired")]
        order.sealed = tif == "auction"
        if tif == "fok" and self._would_trade(order) < order.quantity:
            return [("accepted",), ("cancelled", order.id, order.quantity, "fok")]
        if order.post_only and self._would_trade(order):
            return [("accepted",), ("cancelled", order.id, order.quantity, "ioc")]
        events = [("accepted",), *self._match(order)]
        if order.quantity and tif == "ioc":
            events.append(("cancelled", order.id, order.quantity, "ioc"))
        elif order.quantity:
            self._queue(order)
        return events

    def basket(self, orders):
        if any(self._would_trade(order) < order.quantity for order in orders):
            return [("accepted",), ("cancelled", orders[0].id, sum(one.quantity for one in orders), "fok")]
        return [("accepted",), *(event for order in orders for event in self._match(order))]

    def modify(self, owner, order_id, price, quantity):
        order = self._find(owner, order_id)
        if order is None:
            return [("rejected", "unknown_order")]
        price = order.price if price is None else price
        quantity = order.quantity if quantity is None else quantity
        if price == order.price and quantity <= order.quantity:
            order.quantity, order.shown = quantity, min(order.shown, quantity)
            return [("accepted",)]
        self.orders.remove(order)
        order.price, order.quantity = price, quantity
        return self.limit(order, "auction" if order.sealed else "gtc")

    def cancel(self, owner, order_id):
        order = self._find(owner, order_id)
        return [("accepted",), self._drop(order, "requested")] if order else [("rejected", "unknown_order")]

    def cancel_all(self, owner, period, side):
        chosen = [one for one in self.orders if one.owner == owner]
        chosen = [one for one in chosen if period in (None, one.period) and side in (None, one.side)]
        return [("accepted",), *(self._drop(one, "requested") for one in chosen)]

    def advance(self, time):
        self.time = time
        due = [one for one in self.orders if one.expires is not None and one.expires <= time]
        return [self._drop(one, "expired") for one in sorted(due, key=lambda one: one.expires)]

    def depth(self, period, side):
        levels = {}
        for one in self.orders:
            if (one.period, one.side, one.sealed) == (period, side, False):
                levels[one.price] = levels.get(one.price, 0) + one.shown
        return sorted(levels.items(), reverse=side == "buy")

    def best_reachable(self, period, side, bus):
        """The best price that an order on this side, at this bus, could trade with."""
        found = self._counterpart(Order("nobody", "", side, period, 99 if side == "buy" else -99, 1, bus=bus))
        return found and found.price

    def flows(self, period):
        return [
            sum(
                (shares[seller] - shares[buyer]) * amount
                for when, seller, buyer, amount in self.trades
                if when == period
            )
            for _, shares in self.lines
        ]

    def _room(self, order, resting):
        """In whole lots of a tenth."""
        buy, sell = (order, resting) if order.side == "buy" else (resting, order)
        room = 10**9
        for (limit, shares), flow in zip(self.lines, self.flows(order.period), strict=True):
            if share := shares[sell.bus] - shares[buy.bus]:
                room = min(room, (limit - flow if share > 0 else limit + flow) / abs(share))
        return Fraction(int(room * 10), 10)

    def _counterpart(self, order):
        sign = 1 if order.side == "buy" else -1
        found = [
            one
            for one in self.orders
            if one.period == order.period
            and one.side != order.side
            and not (one.sealed or order.sealed)
            and sign * (order.price - one.price) >= 0
        ]
        return next(
            (one for one in sorted(found, key=lambda one: sign * one.price) if self._room(order, one)), None
        )

    def _would_trade(self, order):
        market, copy = deepcopy((self, order))
        return sum(event[3] for event in market._match(copy) if event[0] == "trade")

    def _match(self, order):
        while order.quantity and (resting := self._counterpart(order)):
            if order.owner == resting.owner != "" and not self.allow_self_trade:
                yield self._drop(resting, "self_trade")
                continue
            quantity = min(order.quantity, resting.shown, self._room(order, resting))
            order.quantity -= quantity
            resting.quantity -= quantity
            resting.shown -= quantity
            if not resting.shown:
                self.orders.remove(resting)
                if resting.quantity:
                    self._queue(resting)
            buy, sell = (order, resting) if order.side == "buy" else (resting, order)
            self.trades.append((order.period, sell.bus, buy.bus, quantity))
            price = (buy.price + sell.price) / 2 if self.midpoint else resting.price
            yield ("trade", order.period, price, quantity, buy.id, sell.id)

    def _queue(self, order):
        order.shown = min(order.quantity, order.peak or order.quantity)
        self.orders.append(order)

    def _find(self, owner, order_id):
        return next((one for one in self.orders if (one.owner, one.id) == (owner, order_id)), None)

    def _drop(self, order, reason):
        self.orders.remove(order)
        return ("cancelled", order.id, order.quantity, reason)
