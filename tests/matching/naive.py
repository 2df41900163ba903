"""The continuous auction written as plainly as possible: one list, exact fractions, no shortcuts."""

from dataclasses import dataclass
from fractions import Fraction


@dataclass
class Order:
    owner: str
    id: str
    side: str
    period: int
    price: Fraction
    quantity: Fraction
    expires: float | None = None
    sealed: bool = False


class NaiveMarket:
    def __init__(self, midpoint, allow_self_trade):
        self.midpoint = midpoint
        self.allow_self_trade = allow_self_trade
        self.orders = []  # in time priority
        self.time = 0

    def limit(self, order, tif):
        if order.expires is not None and order.expires <= self.time:
            return [("rejected", "expired")]
        order.sealed = tif == "auction"
        others = [one for one in self._crossing(order) if not self._own(order, one)]
        if tif == "fok" and sum(one.quantity for one in others) < order.quantity:
            return [("accepted",), ("cancelled", order.id, order.quantity, "fok")]
        events = [("accepted",), *self._match(order)]
        if order.quantity and tif == "ioc":
            events.append(("cancelled", order.id, order.quantity, "ioc"))
        elif order.quantity:
            self.orders.append(order)
        return events

    def modify(self, owner, order_id, price, quantity):
        order = self._find(owner, order_id)
        if order is None:
            return [("rejected", "unknown_order")]
        price = order.price if price is None else price
        quantity = order.quantity if quantity is None else quantity
        if price == order.price and quantity <= order.quantity:
            order.quantity = quantity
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
                levels[one.price] = levels.get(one.price, 0) + one.quantity
        return sorted(levels.items(), reverse=side == "buy")

    def _crossing(self, order):
        sign = 1 if order.side == "buy" else -1
        found = [
            one
            for one in self.orders
            if one.period == order.period
            and one.side != order.side
            and not (one.sealed or order.sealed)
            and sign * (order.price - one.price) >= 0
        ]
        return sorted(found, key=lambda one: sign * one.price)

    def _match(self, order):
        for resting in self._crossing(order):
            if not order.quantity:
                return
            if self._own(order, resting):
                yield self._drop(resting, "self_trade")
                continue
            quantity = min(order.quantity, resting.quantity)
            order.quantity -= quantity
            resting.quantity -= quantity
            if not resting.quantity:
                self.orders.remove(resting)
            buy, sell = (order, resting) if order.side == "buy" else (resting, order)
            price = (buy.price + sell.price) / 2 if self.midpoint else resting.price
            yield ("trade", order.period, price, quantity, buy.id, sell.id)

    def _own(self, order, resting):
        return order.owner == resting.owner != "" and not self.allow_self_trade

    def _find(self, owner, order_id):
        return next((one for one in self.orders if (one.owner, one.id) == (owner, order_id)), None)

    def _drop(self, order, reason):
        self.orders.remove(order)
        return ("cancelled", order.id, order.quantity, reason)
