"""A learning agent's place in the market: what it observes, what its action means, and what it earns."""

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike, NDArray

from wattbook.protocol.errors import InputError
from wattbook_clients.strategies.interface import Fill, Need, Quote, Strategy, View

Vector = NDArray[np.float32]

_PRICES = ("best_bid", "best_ask", "last_price", "earlier_price", "own_price")
OBSERVED = (
    "side",
    "time_of_day",
    "round",
    "quantity",
    "left",
    "limit",
    *_PRICES,
    *(f"has_{name}" for name in _PRICES),
)
"""The names of an observation's numbers, in order."""


def observation_space() -> Space[Vector]:
    return Box(-1.0, 1.0, (len(OBSERVED),), np.float32)


def action_space() -> Space[Vector]:
    return Box(-1.0, 1.0, (2,), np.float32)


class Agent(Strategy):
    """Quotes what it was last told to. Its orders pass the same guard as any bot's."""

    def __init__(self, low: float, high: float) -> None:
        self._middle, self._reach = (low + high) / 2, (high - low) / 2
        self._price, self._share = 0.0, 0.0
        self._limits: dict[str, float] = {}
        self._reward = 0.0

    def start(self) -> None:
        self._sign = 1.0 if self.context.side == "buy" else -1.0
        self._largest = float(np.max(self.context.profile.values["quantity"])) or 1.0

    def need_in(self, period: str, side: object, row: dict[str, float]) -> Need:
        self._limits[period] = row["limit"]
        return self.need(row)

    def act(self, action: ArrayLike) -> None:
        """Numbers outside the action space count as its edge, since many policies draw from a normal law."""
        try:
            numbers = np.asarray(action, float)
        except (TypeError, ValueError):
            numbers = np.empty(0)
        if numbers.shape != (2,) or not np.isfinite(numbers).all():
            cause = f"the action of {self.context.name!r} must be two finite numbers, price and quantity"
            raise InputError(f"{cause}, not {action!r:.80}")
        price, share = map(_clipped, numbers.tolist())
        self._price, self._share = self._middle + self._reach * price, (share + 1) / 2

    def quote(self, view: View) -> Quote | None:
        return Quote(self._price, self._share * view.left) if self._share else None

    def on_fill(self, fill: Fill) -> None:
        self._reward += self._sign * fill.quantity * (self._limits[fill.period] - fill.price)

    def on_close(self, view: View) -> None:
        del self._limits[view.period]

    def take_reward(self) -> float:
        """The surplus since the last call."""
        reward, self._reward = self._reward, 0.0
        return reward

    def observe(self, view: View, rounds_played: int, market: tuple[float | None, ...]) -> Vector:
        """`market` holds the first four of `_PRICES`."""
        rules, prices = self.context.rules, (*market, view.price)
        return np.array(
            [
                self._sign,
                rules.slot(view.period) / rules.periods_per_day,
                rounds_played / view.rounds,
                view.quantity / self._largest,
                min(view.left / view.quantity, 1.0) if view.quantity else 0.0,
                self._scaled(view.limit),
                *(0.0 if price is None else self._scaled(price) for price in prices),
                *(price is not None for price in prices),
            ],
            np.float32,
        )

    def _scaled(self, price: float) -> float:
        return _clipped((price - self._middle) / self._reach)


def _clipped(number: float) -> float:
    return min(max(number, -1.0), 1.0)
