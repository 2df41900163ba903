"""The guard: the only place where a bot's wishes become commands.

Two rules hold whatever the strategy asks for, and however late, often or never an event arrives.

1. Every price is cut back to the bot's value or cost.
2. Quantity is `committed` from the moment an order is sent, and is freed only by the market's word that it
   was rejected or cancelled. An order's quantity is never modified, because a fill could overtake the
   change: it is cancelled, and replaced once the market has said how much was left.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count
from math import ceil, floor, isfinite

from wattbook.protocol.commands import (
    Cancel,
    Command,
    Flexible,
    Leg,
    Limit,
    Modify,
    Option,
    Side,
    TimeInForce,
)
from wattbook.protocol.events import Cancelled, Rejected
from wattbook.protocol.units import Grid
from wattbook_clients.strategies.interface import Block, Need
from wattbook_clients.strategies.rules import Rules

_grid = lru_cache(maxsize=16)(Grid)  # shared, so that a crowd of bots stays in the processor's cache


@dataclass(slots=True)
class Holding:
    """One period's bounds, and how much of them is used. Quantities are in lots."""

    period: str
    have: int
    lowest: float
    highest: float
    committed: int = 0
    filled: int = 0
    order: "_Order | None" = None
    price: float = 0.0
    target: int = 0
    """What `filled` comes to once the wanted order has traded in full."""
    tif: TimeInForce = "gtc"


@dataclass(slots=True)
class _Order:
    id: str
    holding: Holding
    lots: int
    price: float | None
    tif: TimeInForce
    cancelling: bool = False


@dataclass(slots=True)
class _FlexibleOrder:
    id: str
    block: Block
    lots: dict[str, dict[str, int]]
    """By option and period."""
    reserved: dict[str, int] = field(default_factory=dict)
    cancelling: bool = False
    successor: Block | None = None


class OpenQuotes:
    """A bot's open orders: at most one limit order in each period, and one flexible order of each name."""

    def __init__(self, side: Side, bus: str | None, rules: Rules, id_prefix: str) -> None:
        self.outbox: list[Command] = []
        self.holdings: dict[str, Holding] = {}
        self._side = side
        self._bus = bus
        self._rules = rules
        self._tick, self._lot = _grid(rules.tick), _grid(rules.lot)
        self._round = self._tick.round_down if side == "buy" else self._tick.round_up
        self._largest = self.lots(rules.max_quantity)
        self._prefix = id_prefix
        self._numbers = count(1)
        self._orders: dict[str, _Order] = {}
        self._flexible: dict[str, _FlexibleOrder] = {}

    def lots(self, quantity: float) -> int:
        if not isfinite(quantity):
            raise ValueError(f"a quantity must be a finite number, not {quantity}")
        return max(floor(quantity / self._rules.lot + 1e-6), 0)

    def quantity(self, lots: int) -> float:
        return self._lot.value(lots)

    def open(self, period: str, need: Need) -> Holding:
        lowest = self._tick.round_up(self._rules.price_min)
        highest = self._tick.round_down(self._rules.price_max)
        if self._side == "buy":
            highest = min(highest, self._round(need.limit))
        else:
            lowest = max(lowest, self._round(need.limit))
        have = self.lots(need.quantity) if lowest <= highest else 0
        holding = self.holdings[period] = Holding(period, have, lowest, highest)
        return holding

    def close(self, period: str) -> None:
        """Forget a period whose gate has closed. The market drops its orders by itself."""
        if order := self.holdings.pop(period).order:
            del self._orders[order.id]
        for flexible in list(self._flexible.values()):
            if self.holdings.keys().isdisjoint(flexible.reserved):
                del self._flexible[flexible.id]

    def clear(self) -> None:
        """The market has confirmed that no order is open, and every fill has arrived."""
        self.outbox.clear()
        self._orders.clear()
        self._flexible.clear()
        for holding in self.holdings.values():
            holding.order, holding.committed = None, holding.filled

    def want(self, holding: Holding, price: float, lots: int, tif: TimeInForce) -> float:
        """Ask for this order in place of the period's present one. Returns the price that it gets."""
        holding.price = self._allowed_price(holding, price)
        holding.target = holding.filled + lots
        holding.tif = tif
        self._reconcile(holding)
        return holding.price

    def withdraw(self, holding: Holding, tif: TimeInForce) -> None:
        if holding.tif == tif:
            holding.target = 0
            self._reconcile(holding)

    def want_blocks(self, blocks: list[Block]) -> None:
        """Ask for these flexible orders in place of the present ones."""
        wanted = {block.name: block for block in blocks}
        for flexible in self._flexible.values():
            flexible.successor = wanted.pop(flexible.block.name, None)
            if flexible.successor != flexible.block:
                self._cancel(flexible)
        for block in wanted.values():
            self._place_block(block)

    def on_fill(self, order_id: str, holding: Holding, quantity: float, option: str | None) -> None:
        # An auction on a network may award part of a lot, and the rest of that lot then leaves the book.
        lots = ceil(quantity / self._rules.lot - 1e-3)
        holding.filled += lots
        if order := self._orders.get(order_id):
            order.lots -= lots
            if order.lots <= 0:
                self._forget(order)
        elif option is not None and order_id in self._flexible:
            flexible = self._flexible.pop(order_id)
            self._release(flexible, keep=flexible.lots[option])
        # Fills of orders from before a restart were never committed.
        holding.committed = max(
            holding.committed, holding.filled + (holding.order.lots if holding.order else 0)
        )

    def on_cancelled(self, event: Cancelled) -> None:
        if order := self._orders.get(event.order):
            order.holding.committed -= self.lots(event.quantity)
            self._forget(order)
        elif flexible := self._flexible.pop(event.order, None):
            self._release(flexible, keep={})
            if flexible.cancelling and flexible.successor:
                self._place_block(flexible.successor)

    def on_rejected(self, event: Rejected) -> None:
        """Nothing is sent again until the strategy next asks, so that a refusal cannot start a loop."""
        if event.reason == "duplicate_id":
            return  # the command arrived twice, and the first one stands
        order_id, is_change, _ = (event.id or "").partition(".")
        if order := self._orders.get(order_id):
            order.cancelling, order.price = False, None
            if not is_change:
                order.holding.committed -= order.lots
                self._forget(order)
        elif flexible := self._flexible.get(order_id):
            flexible.cancelling = False
            if not is_change:
                self._release(self._flexible.pop(order_id), keep={})

    def _allowed_price(self, holding: Holding, price: float) -> float:
        if holding.lowest < price < holding.highest:
            return self._round(price)
        if price != price:
            raise ValueError("a price must be a number, not nan")
        return holding.lowest if price <= holding.lowest else holding.highest

    def _reconcile(self, holding: Holding) -> None:
        order = holding.order
        free = holding.have - holding.committed + (order.lots if order else 0)
        lots = min(holding.target - holding.filled, free, self._largest)
        if order is None:
            if lots > 0:
                self._place(holding, lots)
        elif order.cancelling or lots != order.lots or holding.tif != order.tif:
            self._cancel(order)
        elif holding.price != order.price:
            order.price = holding.price
            self.outbox.append(Modify(f"{order.id}.{next(self._numbers)}", order.id, holding.price))

    def _place(self, holding: Holding, lots: int) -> None:
        order = _Order(f"{self._prefix}{next(self._numbers)}", holding, lots, holding.price, holding.tif)
        holding.order = self._orders[order.id] = order
        holding.committed += lots
        quantity = self._lot.value(lots)
        self.outbox.append(
            Limit(order.id, self._side, holding.period, holding.price, quantity, holding.tif, bus=self._bus)
        )

    def _cancel(self, order: _Order | _FlexibleOrder) -> None:
        if not order.cancelling:
            order.cancelling = True
            self.outbox.append(Cancel(f"{order.id}.{next(self._numbers)}", order.id))

    def _forget(self, order: _Order) -> None:
        del self._orders[order.id]
        order.holding.order = None
        if order.cancelling:
            self._reconcile(order.holding)

    def _place_block(self, block: Block) -> None:
        options = tuple(allowed for option in block.options if (allowed := self._allowed_option(option)))
        if not options:
            return
        lots = {one.name: {str(leg.period): self.lots(leg.quantity) for leg in one.legs} for one in options}
        flexible = _FlexibleOrder(f"{self._prefix}{next(self._numbers)}", block, lots)
        for legs in lots.values():
            for period, leg_lots in legs.items():
                flexible.reserved[period] = max(flexible.reserved.get(period, 0), leg_lots)
        for period, reserved in flexible.reserved.items():
            self.holdings[period].committed += reserved
        self._flexible[flexible.id] = flexible
        self.outbox.append(Flexible(flexible.id, self._side, options, self._bus))

    def _allowed_option(self, option: Option) -> Option | None:
        """An option is whole or nothing, so one that does not fit is left out instead of being cut."""
        legs = []
        for leg in option.legs:
            holding, lots = self.holdings.get(str(leg.period)), self.lots(leg.quantity)
            if holding is None or not 0 < lots <= holding.have - holding.committed:
                return None
            legs.append(Leg(leg.period, self._allowed_price(holding, leg.price), self._lot.value(lots)))
        return Option(option.name, tuple(legs), option.priority) if legs else None

    def _release(self, flexible: _FlexibleOrder, keep: dict[str, int]) -> None:
        for period, reserved in flexible.reserved.items():
            if holding := self.holdings.get(period):
                holding.committed -= reserved - keep.get(period, 0)
