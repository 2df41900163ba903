"""One hour's auction as one buyer sees it: a ladder of prices at which it can take energy from the rest.

A study needs hundreds of thousands of these, so no solver is called. A test holds them to the real auction.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple


class Order(NamedTuple):
    price: float
    quantity: float


class Cleared(NamedTuple):
    won: float
    price: float
    volume: float


class Hour:
    def __init__(self, asks: Sequence[Order], rivals: Sequence[Order]) -> None:
        self._asks, self._rivals = asks, rivals
        self._ladder = list(self._steps())

    def clear(self, bid: Order) -> Cleared:
        """Whichever order is filled in part sets the price for all."""
        won, price = 0.0, self._ladder[0].price
        for step in self._ladder:
            if step.price >= bid.price:
                break
            won, price = won + step.quantity, bid.price
            if won >= bid.quantity:
                won, price = bid.quantity, step.price
                break
        supply = sum(ask.quantity for ask in self._asks if ask.price <= price)
        demand = won + sum(rival.quantity for rival in self._rivals if rival.price >= price)
        return Cleared(won, price, min(supply, demand))

    def best_gain(self, value: float, quantity: float) -> float:
        """What the best bid earns someone who knows every other order. It lies just above a step."""
        most = won = 0.0
        for step in self._ladder:
            won = min(won + step.quantity, quantity)
            most = max(most, (value - step.price) * won)
        return most

    def _steps(self) -> Iterator[Order]:
        """Outbidding a rival frees its energy, as if it sold at its bid. Rivals use up the cheapest."""
        taken = sum(rival.quantity for rival in self._rivals)
        for price, quantity in sorted([*self._asks, *self._rivals]):
            if quantity > taken:
                yield Order(price, quantity - max(taken, 0.0))
            taken -= quantity
