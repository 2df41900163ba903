"""The orders that have an expiry time, soonest first."""

from collections.abc import Iterator
from heapq import heapify, heappop, heappush
from itertools import count
from math import inf

from wattbook.matching.book import Order
from wattbook.matching.state import MarketState

_Entry = tuple[float, int, int, Order]  # expiry, priority, a tie-break that keeps orders from being compared


class Expiries:
    def __init__(self, state: MarketState) -> None:
        self._state = state
        self._heap: list[_Entry] = []  # it may hold orders that have left
        self._overdue: list[_Entry] = []
        self._numbers = count()

    def watch(self, order: Order, resting: int) -> None:
        assert order.expires is not None
        if len(self._heap) > 2 * resting + 1024:
            self._heap = [entry for entry in self._heap if _is_current(entry)]
            heapify(self._heap)
        heappush(self._heap, (order.expires.timestamp(), order.priority, next(self._numbers), order))
        self._state.deadline = min(self._state.deadline, self._heap[0][0])

    def soonest(self) -> float:
        return self._heap[0][0] if self._heap else inf

    def due(self, until: float) -> Iterator[Order]:
        """The orders that expire by then. Those in a running auction wait for its end."""
        while self._heap and self._heap[0][0] <= until:
            entry = heappop(self._heap)
            if _is_current(entry):
                if entry[3].book.frozen:
                    self._overdue.append(entry)
                else:
                    yield entry[3]

    def resume(self) -> None:
        """After an auction: watch again the orders that it kept from expiring."""
        for entry in self._overdue:
            heappush(self._heap, entry)
        self._overdue = []


def _is_current(entry: _Entry) -> bool:
    return entry[3].level is not None and entry[3].priority == entry[1]
