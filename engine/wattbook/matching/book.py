"""Orders, and the two things that hold them: their owner's account and their period's book."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING

from wattbook.matching.answers import Answers
from wattbook.matching.digests import of_text
from wattbook.matching.ladder import Ladder, Level, Queued

if TYPE_CHECKING:
    from datetime import datetime

    from wattbook.protocol.auction import Dispatch, FlexibleOrder
    from wattbook.protocol.periods import Period


class Account:
    """One participant's open orders, and the answers it was given."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.orders: dict[str, Order] = {}
        self.flexible: dict[str, FlexibleOrder] = {}
        self.answers = Answers()


class Order(Queued):
    """A limit order."""

    __slots__ = ("account", "book", "bus", "expires", "id", "is_buy", "priority", "ticks")
    id: str
    account: Account
    book: Book
    is_buy: bool
    ticks: int
    priority: int
    bus: str | None
    expires: datetime | None


class Book:
    """All that the market holds for one period. It is dropped when the period's gate closes."""

    def __init__(self, key: Period, period: Period, gate: float = inf) -> None:
        self.key = key  # the same for every spelling of the period
        self.digest = of_text(str(key))
        self.period = period  # as events name it
        self.gate = gate
        self.bids = Ladder()
        self.asks = Ladder()
        self.auction_only = Level()
        self.frozen = False  # an auction is solving it
        self.changed = 0  # the seq of its last change
        self.sides: dict[str, bool] = {}  # who buys, where each may take only one side
        self.positions: dict[str, float] = {}  # firm net lots fed in, by bus
        self.schedules: dict[str, Dispatch] = {}  # firm output, by resource
        self.winners: set[str] = set()  # who holds an award
        self.served = False  # an auction has served its fixed loads

    def new_order(
        self, order_id: str, account: Account, is_buy: bool, ticks: int, lots: int, priority: int
    ) -> Order:
        # Not a constructor, because compiled code would have to box its numbers to call one.
        order = Order.__new__(Order)
        order.id = order_id
        order.account = account
        order.book = self
        order.is_buy = is_buy
        order.ticks = ticks
        order.lots = lots
        order.priority = priority
        order.bus = order.expires = order.level = order.ahead = order.behind = None
        return order

    def orders(self) -> list[Order]:
        """Every order, in time priority."""
        found: list[Order] = self.auction_only.orders()
        for level in self.bids.levels + self.asks.levels:
            found += level.orders()
        found.sort(key=_priority)
        return found


def _priority(order: Order) -> int:
    return order.priority
