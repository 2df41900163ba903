"""What an order would trade if it were matched now, found without changing anything."""

from collections import deque
from collections.abc import Iterator
from itertools import count

from wattbook.matching.book import Order
from wattbook.matching.ladder import Ladder
from wattbook.matching.matcher import Matcher


def can_trade(matcher: Matcher, order: Order, lots: int) -> bool:
    """Whether an order that is not in the book would trade at least this many lots."""
    ladders = (order.book.asks if order.is_buy else order.book.bids).ladders
    worst = -order.ticks if order.is_buy else order.ticks
    ladders = [ladder for ladder in ladders if ladder.ceiling >= worst]
    if any(ladder.zone != order.zone for ladder in ladders):
        return _across_lines(matcher, order, lots, [_Queue(matcher, order, ladder) for ladder in ladders])
    for ladder in ladders:
        for level in ladder.ranked():
            if level.rank < worst:
                break
            resting = level.first
            while resting is not None:
                if not matcher.is_self_trade(order, resting):
                    lots -= resting.lots + resting.hidden
                    if lots <= 0:
                        return True
                resting = resting.behind
    return False


class _Queue:
    """A stand-in for a ladder, to take lots from. Its slices are [priority, lots, hidden, peak]."""

    def __init__(self, matcher: Matcher, order: Order, ladder: Ladder) -> None:
        self.zone = ladder.zone
        self.rank = 0
        self.slices: deque[list[int]] = deque()
        self._levels = self._others(matcher, order, ladder)
        self._next_level()

    def _others(self, matcher: Matcher, order: Order, ladder: Ladder) -> Iterator[tuple[int, list[Order]]]:
        for level in ladder.ranked():
            if level.rank < (-order.ticks if order.is_buy else order.ticks):
                return
            if others := [one for one in level.orders() if not matcher.is_self_trade(order, one)]:
                yield level.rank, others

    def _next_level(self) -> None:
        self.rank, orders = next(self._levels, (0, []))
        self.slices.extend([one.priority, one.lots, one.hidden, one.peak] for one in orders)

    def take(self, lots: int, now: int) -> None:
        self.slices[0][1] -= lots
        if not self.slices[0][1]:
            _, _, hidden, peak = self.slices.popleft()
            if hidden:
                self.slices.append([now, min(hidden, peak), max(hidden - peak, 0), peak])
            elif not self.slices:
                self._next_level()


def _across_lines(matcher: Matcher, order: Order, lots: int, queues: list[_Queue]) -> bool:
    """The matcher's own steps. On a meshed network their order decides how much room the later ones find."""
    room = order.book.room and order.book.room.copy()
    for now in count(2**62):
        for queue in sorted(
            (one for one in queues if one.slices), key=lambda one: (-one.rank, one.slices[0][0])
        ):
            route = (queue.zone, order.zone) if order.is_buy else (order.zone, queue.zone)
            fits = lots if queue.zone == order.zone else room.between(*route) if room else 0
            if taken := min(lots, fits, queue.slices[0][1]):
                break
        else:
            break
        if room:
            room.carry(*route, taken)
        queue.take(taken, now)
        if not (lots := lots - taken):
            return True
    return False
