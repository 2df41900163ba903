"""One delivery period's order book: price levels, each a queue in time priority."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING

from wattbook.matching.digests import of_text

if TYPE_CHECKING:
    from datetime import datetime

    from wattbook.matching.account import Account
    from wattbook.protocol.auction import Dispatch
    from wattbook.protocol.periods import Period


class Order:
    """A limit order. Orders link to their neighbours, so leaving a queue costs the same at any length."""

    __slots__ = (
        "account",
        "ahead",
        "behind",
        "book",
        "bus",
        "expires",
        "id",
        "is_buy",
        "level",
        "lots",
        "priority",
        "ticks",
    )
    id: str
    account: Account
    book: Book
    is_buy: bool
    ticks: int
    lots: int
    priority: int
    bus: str | None
    expires: datetime | None
    level: Level | None
    ahead: Order | None
    behind: Order | None


class Level:
    """A queue of orders."""

    __slots__ = ("first", "last", "lots", "rank")
    rank: int
    lots: int
    first: Order | None
    last: Order | None

    def append(self, order: Order) -> None:
        order.level = self
        order.ahead = self.last
        if self.last is None:
            self.first = order
        else:
            self.last.behind = order
        self.last = order
        self.lots += order.lots

    def remove(self, order: Order) -> None:
        if order.ahead is None:
            self.first = order.behind
        else:
            order.ahead.behind = order.behind
        if order.behind is None:
            self.last = order.ahead
        else:
            order.behind.ahead = order.ahead
        order.level = order.ahead = order.behind = None
        self.lots -= order.lots

    def orders(self) -> list[Order]:
        found = []
        order = self.first
        while order is not None:
            found.append(order)
            order = order.behind
        return found


def new_level(rank: int) -> Level:
    level = Level.__new__(Level)
    level.rank = rank
    level.lots = 0
    level.first = level.last = None
    return level


class Ladder:
    """One side's levels, worst first, so that the busy end of the list is the cheap one to change.

    A level's rank is its price in ticks for bids and minus that for asks: higher is better on both sides.
    Empty levels stay until they are in the way, since creating and deleting them dominates thin books.
    """

    def __init__(self) -> None:
        self.levels: list[Level] = []
        self._tidy_at = 256

    def best(self) -> Level | None:
        while self.levels:
            level = self.levels[-1]
            if level.first is not None:
                return level
            self.levels.pop()
        return None

    def level(self, rank: int) -> Level:
        """The level of this rank, made if need be."""
        if len(self.levels) >= self._tidy_at:
            self._tidy()
        low = 0
        high = len(self.levels)
        while low < high:
            middle = (low + high) >> 1
            level = self.levels[middle]
            if level.rank == rank:
                return level
            if level.rank < rank:
                low = middle + 1
            else:
                high = middle
        level = new_level(rank)
        self.levels.insert(low, level)
        return level

    def top(self, count: int) -> list[Level]:
        """The best levels that hold orders, best first."""
        found: list[Level] = []
        for level in reversed(self.levels):
            if len(found) >= count:
                break
            if level.first is not None:
                found.append(level)
        return found

    def _tidy(self) -> None:
        self.levels = self.top(len(self.levels))[::-1]
        self._tidy_at = 2 * len(self.levels) + 256


class Book:
    """All that the market holds for one period. It is dropped when the period's gate closes."""

    def __init__(self, key: Period, period: Period, gate: float = inf) -> None:
        self.key = key  # the same for every spelling of the period
        self.digest = of_text(str(key))
        self.period = period  # as events name it
        self.gate = gate
        self.bids = Ladder()
        self.asks = Ladder()
        self.auction_only = new_level(0)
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
        found = self.auction_only.orders()
        for level in self.bids.levels + self.asks.levels:
            found += level.orders()
        found.sort(key=_priority)
        return found


def _priority(order: Order) -> int:
    return order.priority
