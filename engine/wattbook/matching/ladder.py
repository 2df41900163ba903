"""One side of a book: price levels, each a queue in time priority."""

from __future__ import annotations

from heapq import heapify, heappop, heappush
from typing import TYPE_CHECKING, Any

from wattbook.matching import native

if TYPE_CHECKING:
    from collections.abc import Iterator

_CARRY = 2**62
_NO_RANK = -(2**62)
_MOST_NEAR = 1024


class Queued:
    """A place in a queue. It links to its neighbours, so leaving costs the same at any length."""

    __slots__ = ("ahead", "behind", "level", "lots")
    lots: int
    level: Level | None
    ahead: Any
    behind: Any


class Level:
    """A queue of orders."""

    __slots__ = ("carry", "first", "last", "lots", "rank")
    rank: int
    lots: int
    carry: int
    first: Any
    last: Any

    def __init__(self) -> None:
        self.rank = self.lots = self.carry = 0
        self.first = self.last = None

    def append(self, order: Queued) -> None:
        order.level = self
        order.ahead = self.last
        if self.last is None:
            self.first = order
        else:
            self.last.behind = order
        self.last = order
        self.count(order.lots)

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
        self.count(-order.lots)

    def count(self, lots: int) -> None:
        """Add to the level's total, which can be more than 64 bits hold."""
        self.lots += lots
        if self.lots >= _CARRY:
            self.lots -= _CARRY
            self.carry += 1
        elif self.lots < 0:
            self.lots += _CARRY
            self.carry -= 1

    def total(self) -> int:
        carry: Any = self.carry
        return int(carry * _CARRY + self.lots)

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
    level.lots = level.carry = 0
    level.first = level.last = None
    return level


class Ladder:
    """The levels of one side in one zone of the network.

    A level's rank is its price in ticks for bids and minus that for asks: higher is better on both sides.
    The best levels are a short sorted list, worst first, so that its busy end is the cheap one to change.
    Those behind them need no order until the list runs out, so they wait in a dictionary and a heap.
    Empty levels stay until they are in the way, since creating and deleting them dominates thin books.
    """

    def __init__(self, zone: int) -> None:
        self.zone = zone
        self.ceiling = _NO_RANK  # no order has a higher rank
        self._near: list[Level] = []
        self._ranks = bytearray()  # begins with those of `_near`, so that a search touches no other level
        self._far: dict[int, Level] = {}
        self._far_heap: list[int] = []  # of minus the ranks
        self._floor = _NO_RANK  # ranks below this are far
        self._tidy_at = self._tidy_far_at = 256

    def best(self) -> Level | None:
        while self._near or self._refill():
            level = self._near[-1]
            if level.first is not None:
                self.ceiling = level.rank
                return level
            self._near.pop()
        self.ceiling = _NO_RANK
        return None

    def level(self, rank: int) -> Level:
        """The level of this rank, made if need be."""
        self.ceiling = max(self.ceiling, rank)
        if len(self._near) >= self._tidy_at:
            self._tidy()
        if rank < self._floor:
            return self._far_level(rank)
        count = len(self._near)
        place = native.place_among(self._ranks, count, rank)
        if place < count:
            level = self._near[place]
            if level.rank == rank:
                return level
        level = new_level(rank)
        self._near.insert(place, level)
        native.insert(self._ranks, count, place, rank)
        return level

    def ranked(self) -> Iterator[Level]:
        """The levels that hold orders, best first. The ladder must not change meanwhile."""
        for level in reversed(self._near):
            if level.first is not None:
                yield level
        for rank in sorted(self._far, reverse=True):
            level = self._far[rank]
            if level.first is not None:
                yield level

    def top(self, count: int) -> list[Level]:
        """The best levels that hold orders, best first."""
        while True:
            found: list[Level] = []
            for level in reversed(self._near):
                if len(found) >= count:
                    return found
                if level.first is not None:
                    found.append(level)
            if len(found) >= count or not self._far:
                return found
            self._set_near(found[::-1])
            while len(self._near) < count and self._refill():
                pass

    def _far_level(self, rank: int) -> Level:
        key = rank
        level = self._far.get(key)
        if level is None:
            if len(self._far) >= self._tidy_far_at:
                self._tidy_far()
            level = self._far[key] = new_level(rank)
            heappush(self._far_heap, -rank)
        return level

    def _refill(self) -> bool:
        """Bring the best far levels near. Returns whether there were any."""
        if not self._far:
            return False
        taken = [self._far.pop(-heappop(self._far_heap)) for _ in range(min(len(self._far), _MOST_NEAR // 8))]
        level = taken[-1]
        self._floor = level.rank if self._far else _NO_RANK
        taken.reverse()
        self._set_near(taken + self._near)
        return True

    def _set_near(self, levels: list[Level]) -> None:
        self._near = levels
        for place, level in enumerate(levels):
            native.insert(self._ranks, place, place, level.rank)

    def _tidy(self) -> None:
        near = [level for level in self._near if level.first is not None]
        if len(near) > _MOST_NEAR:
            for level in near[: -_MOST_NEAR // 2]:
                self._far[level.rank] = level
                heappush(self._far_heap, -level.rank)
            near = near[-_MOST_NEAR // 2 :]
            level = near[0]
            self._floor = level.rank
        self._set_near(near)
        self._tidy_at = 2 * len(near) + 64

    def _tidy_far(self) -> None:
        empty = [level.rank for level in self._far.values() if level.first is None]
        if 4 * len(empty) > len(self._far):
            for rank in empty:
                del self._far[rank]
            self._far_heap = [-rank for rank in self._far]
            heapify(self._far_heap)
        self._tidy_far_at = 2 * len(self._far) + 256


class Side:
    """The bids or the asks of a book. Orders that the network cannot tell apart share a ladder."""

    def __init__(self) -> None:
        self.ladders = [Ladder(0)]
        self._by_zone: list[Ladder | None] = [self.ladders[0]]

    def ladder(self, zone: int) -> Ladder:
        while zone >= len(self._by_zone):
            self._by_zone.append(None)
        ladder = self._by_zone[zone]
        if ladder is None:
            ladder = self._by_zone[zone] = Ladder(zone)
            self.ladders.append(ladder)
        return ladder

    def best(self) -> Level | None:
        found = None
        for ladder in self.ladders:
            level = ladder.best()
            if level is not None and (found is None or level.rank > found.rank):
                found = level
        return found

    def depth(self, count: int) -> list[tuple[int, int]]:
        """The rank and the visible lots of the best prices."""
        totals: dict[int, int] = {}
        for ladder in self.ladders:
            for level in ladder.top(count):
                totals[level.rank] = totals.get(level.rank, 0) + level.total()
        return sorted(totals.items(), reverse=True)[: max(count, 0)]
