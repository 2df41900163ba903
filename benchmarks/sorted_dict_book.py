"""A plain order book on sortedcontainers' SortedDict: the reference that Wattbook's own ladder must beat.

It takes whole ticks, and checks nothing: no decimals, owners, periods, self-trades or repeated ids.
"""

from sortedcontainers import SortedDict


class SortedDictBook:
    def __init__(self) -> None:
        self._sides = (SortedDict(), SortedDict())  # asks by minus the price, and bids by the price
        self._orders: dict[int, tuple[bool, int]] = {}

    def limit(self, order: int, is_buy: bool, ticks: int, quantity: int, rests: bool = True) -> int:
        """Returns the quantity traded."""
        rank, left, other = ticks if is_buy else -ticks, quantity, self._sides[not is_buy]
        while left and other:
            best, queue = other.peekitem()
            if best < -rank:
                break
            first = next(iter(queue))
            traded = min(left, queue[first])
            left -= traded
            queue[first] -= traded
            if not queue[first]:
                self.cancel(first)
        if left and rests:
            self._sides[is_buy].setdefault(rank, {})[order] = left
            self._orders[order] = is_buy, rank
        return quantity - left

    def cancel(self, order: int) -> int:
        """Returns the quantity that was open."""
        if order not in self._orders:
            return 0
        is_buy, rank = self._orders.pop(order)
        queue = self._sides[is_buy][rank]
        left: int = queue.pop(order)
        if not queue:
            del self._sides[is_buy][rank]
        return left
