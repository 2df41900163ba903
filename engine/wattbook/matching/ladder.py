"""One side of a book: price levels, each a queue in time priority."""

from __future__ import annotations

from typing import Any


class Queued:
    """A place in a queue. It links to its neighbours, so leaving costs the same at any length."""

    __slots__ = ("ahead", "behind", "level", "lots")
    lots: int
    level: Level | None
    ahead: Any
    behind: Any


class Level:
    """A queue of orders."""

    __slots__ = ("first", "last", "lots", "rank")
    rank: int
    lots: int
    first: Any
    last: Any

    def __init__(self) -> None:
        self.rank = self.lots = 0
        self.first = self.last = None

    def append(self, order: Queued) -> None:
        order.level = self
        order.ahead = self.last
        if self.last is None:
            self.first = order
        else:
            self.last.behind = order
        self.last = order
        self.lots += order.lots

    def remove(self, order: Queued) -> None:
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

    def orders(self) -> list[Any]:
        found = []
        order = self.first
        while order is not None:
            found.append(order)
            order = order.behind
        return found


def new_level(rank: int) -> Level:
    level = Level.__new__(Level)  # compiled code would call a constructor the slow way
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
