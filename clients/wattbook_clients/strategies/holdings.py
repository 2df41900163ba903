"""What a bot may trade on one side of each period, in ticks and lots, and how much of that is used."""

from dataclasses import dataclass
from functools import lru_cache
from math import floor, isfinite

from wattbook.protocol.commands import Side, TimeInForce
from wattbook.protocol.units import Grid
from wattbook_clients.strategies.interface import Need
from wattbook_clients.strategies.rules import Rules

_grid = lru_cache(maxsize=16)(Grid)  # shared, so that a crowd of bots stays in the processor's cache


@dataclass(slots=True)
class Step:
    """One limit order: what the strategy wants, and what the market was last told."""

    price: float = 0.0
    wanted: int = 0
    tif: TimeInForce = "gtc"
    order: str | None = None
    lots: int = 0
    sent_price: float | None = None
    sent_tif: TimeInForce = "gtc"
    cancelling: bool = False


@dataclass(slots=True)
class Holding(Step):
    """One period's bounds. It is its own first step, since most bots never want another."""

    period: str = ""
    have: int = 0
    """The need, plus what the bot has traded on the other side."""
    offset: int = 0
    """That second part."""
    lowest: float = 0.0
    highest: float = 0.0
    committed: int = 0
    filled: int = 0
    further: tuple[Step, ...] = ()

    @property
    def steps(self) -> tuple[Step, ...]:
        return (self, *self.further)

    @property
    def has_bids(self) -> bool:
        return self.tif == "auction" or bool(self.further)

    @property
    def free(self) -> int:
        return self.have - self.committed if self.lowest <= self.highest else 0

    @property
    def left(self) -> int:
        return max(self.have - self.filled, 0) if self.lowest <= self.highest else 0


class Bounds:
    """Rounds a strategy's numbers to the market's, in the bot's favour."""

    __slots__ = ("_lot", "_round", "_rules", "_side", "_tick", "largest")

    def __init__(self, side: Side, rules: Rules) -> None:
        self._side = side
        self._rules = rules
        self._tick, self._lot = _grid(rules.tick), _grid(rules.lot)
        self._round = self._tick.round_down if side == "buy" else self._tick.round_up
        self.largest = self.lots(rules.max_quantity)

    def lots(self, quantity: float) -> int:
        return max(self._signed_lots(quantity), 0)

    def lots_used(self, quantity: float) -> int:
        """An auction on a network may award part of a lot, and the rest of that lot then leaves the book."""
        return -floor(1e-3 - quantity / self._rules.lot)

    def quantity(self, lots: int) -> float:
        return self._lot.value(lots)

    def apply(self, holding: Holding, need: Need) -> None:
        holding.lowest = self._tick.round_up(self._rules.price_min)
        holding.highest = self._tick.round_down(self._rules.price_max)
        if self._side == "buy":
            holding.highest = min(holding.highest, self._round(need.limit))
        else:
            holding.lowest = max(holding.lowest, self._round(need.limit))
        holding.have = self._signed_lots(need.quantity) + holding.offset

    def price(self, holding: Holding, price: float) -> float:
        if holding.lowest < price < holding.highest:
            return self._round(price)
        if price != price:
            raise ValueError("a price must be a number, not nan")
        return holding.lowest if price <= holding.lowest else holding.highest

    def _signed_lots(self, quantity: float) -> int:
        if not isfinite(quantity):
            raise ValueError(f"a quantity must be a finite number, not {quantity}")
        return floor(quantity / self._rules.lot + 1e-6)


shared_bounds = lru_cache(maxsize=16)(Bounds)
