"""The guard: the only place where a bot's wishes become orders.

Two rules hold whatever the strategy asks for, and however late, often or never an event arrives.

1. Every price is cut back to the bot's value or cost.
2. Quantity is `committed` from the moment an order is sent, and is freed only by the market's word that it
   was rejected or cancelled. An order's quantity is never modified, because a fill could overtake the
   change: it is cancelled, and replaced once the market has said how much was left.
"""

from collections.abc import Sequence

from wattbook.protocol.commands import Cancel, Limit, Modify, Side, TimeInForce
from wattbook.protocol.events import Cancelled, Rejected
from wattbook_clients.strategies.blocks import OpenBlocks
from wattbook_clients.strategies.holdings import Holding, Step, shared_bounds
from wattbook_clients.strategies.interface import Bid, Need
from wattbook_clients.strategies.outbox import Outbox
from wattbook_clients.strategies.rules import Rules

MAX_BIDS = 100
"""On one side of one period."""


class OpenQuotes:
    """A bot's open orders on one side: a quote or a curve of bids in each period, and flexible orders."""

    __slots__ = ("_bus", "_orders", "_outbox", "blocks", "bounds", "holdings", "side")

    def __init__(self, side: Side, bus: str | None, rules: Rules, outbox: Outbox) -> None:
        self.side = side
        self.holdings: dict[str, Holding] = {}
        self.bounds = shared_bounds(side, rules)
        self.blocks = OpenBlocks(side, bus, self.bounds, self.holdings, outbox)
        self._bus = bus
        self._outbox = outbox
        self._orders: dict[str, tuple[Holding, Step]] = {}

    def open(self, period: str, need: Need) -> Holding:
        holding = self.holdings[period] = Holding(period=period)
        self.bounds.apply(holding, need)
        return holding

    def revise(self, holding: Holding, need: Need) -> None:
        """Take on new bounds, and bring the open orders within them."""
        self.bounds.apply(holding, need)
        self.blocks.recheck(holding)
        for step in reversed(holding.steps):
            step.price = self.bounds.price(holding, step.price)
            if step.order is not None:
                self._reconcile(holding, step)

    def close(self, period: str) -> None:
        """Forget a period whose gate has closed. The market drops its orders by itself."""
        for step in self.holdings.pop(period).steps:
            if step.order is not None:
                del self._orders[step.order]
        self.blocks.forget_closed()

    def clear(self) -> None:
        """The market has confirmed that no order is open, and every fill has arrived."""
        self._orders.clear()
        self.blocks.clear()
        for holding in self.holdings.values():
            holding.committed = holding.filled
            for step in holding.steps:
                step.order, step.lots, step.cancelling = None, 0, False

    def want(self, holding: Holding, price: float, lots: int, tif: TimeInForce) -> float:
        """Ask for this order in place of the period's first. Returns the price that it gets."""
        holding.price = self.bounds.price(holding, price)
        holding.wanted = lots
        holding.tif = tif
        self._reconcile(holding, holding)
        return holding.price

    def withdraw(self, holding: Holding, tif: TimeInForce) -> None:
        if holding.tif == tif:
            holding.wanted = 0
            self._reconcile(holding, holding)

    def want_bids(self, holding: Holding, bids: Sequence[Bid]) -> float | None:
        """Ask for these in place of the period's bids. Returns the keenest one's price.

        Where they pass the need together, the least keen are cut.
        """
        if len(bids) > MAX_BIDS:
            raise ValueError(f"a period takes at most {MAX_BIDS} bids, not {len(bids)}")
        curve = [(self.bounds.price(holding, float(bid.price)), bid.quantity) for bid in bids]
        curve.sort(key=lambda step: step[0], reverse=self.side == "buy")
        holding.further += tuple(Step() for _ in range(len(curve) - 1 - len(holding.further)))
        room = max(holding.free + sum(step.lots for step in holding.steps), 0)
        for step in holding.steps:
            if step.tif == "auction":
                step.wanted = 0
        total, taken = 0.0, 0
        for step, (price, quantity) in zip(holding.steps, curve, strict=False):
            total += max(quantity, 0.0)  # rounding the sum loses less than a lot, however many steps
            step.price, step.tif = price, "auction"
            step.wanted = min(self.bounds.lots(total), room) - taken
            taken += step.wanted
        # Open orders go first, so that the new ones wait for the room that those give back.
        for step in sorted(holding.steps, key=lambda step: step.order is None):
            if step.tif == "auction":
                self._reconcile(holding, step)
        return curve[0][0] if curve else None

    def on_fill(self, order_id: str, holding: Holding, quantity: float, option: str | None) -> None:
        lots = self.bounds.lots_used(quantity)
        holding.filled += lots
        if known := self._orders.get(order_id):
            step = known[1]
            step.lots -= lots
            step.wanted -= lots
            if step.lots <= 0:
                self._forget(holding, step)
        else:
            holding.wanted -= lots
            self.blocks.on_fill(order_id, holding, lots, option)
        # Fills of orders from before a restart were never committed.
        holding.committed = max(holding.committed, holding.filled + sum(step.lots for step in holding.steps))

    def on_cancelled(self, event: Cancelled) -> None:
        if known := self._orders.get(event.order):
            known[0].committed -= self.bounds.lots(event.quantity)
            self._forget(*known)
        else:
            self.blocks.on_cancelled(event.order, self.bounds.lots(event.quantity))

    def on_rejected(self, event: Rejected) -> None:
        """Nothing is sent again until the strategy next asks, so that a refusal cannot start a loop."""
        order_id, is_change, _ = (event.id or "").partition(".")
        if known := self._orders.get(order_id):
            holding, step = known
            step.cancelling, step.sent_price = False, None
            if not is_change:
                holding.committed -= step.lots
                self._forget(holding, step)
        else:
            self.blocks.on_rejected(order_id, bool(is_change))

    def _reconcile(self, holding: Holding, step: Step) -> None:
        lots = min(step.wanted, holding.have - holding.committed + step.lots, self.bounds.largest)
        if holding.lowest > holding.highest:
            lots = 0
        if step.order is None:
            if lots > 0 and not (lots < step.wanted and any(other.cancelling for other in holding.steps)):
                self._place(holding, step, lots)
        elif step.cancelling:
            return
        elif lots != step.lots or step.tif != step.sent_tif:
            step.cancelling = True
            self._outbox.append(Cancel(self._outbox.change_id(step.order), step.order))
        elif step.price != step.sent_price:
            step.sent_price = step.price
            self._outbox.append(Modify(self._outbox.change_id(step.order), step.order, step.price))

    def _place(self, holding: Holding, step: Step, lots: int) -> None:
        step.order = order = self._outbox.new_id()
        step.lots, step.sent_price, step.sent_tif = lots, step.price, step.tif
        self._orders[order] = holding, step
        holding.committed += lots
        quantity = self.bounds.quantity(lots)
        self._outbox.append(
            Limit(order, self.side, holding.period, step.price, quantity, step.tif, bus=self._bus)
        )

    def _forget(self, holding: Holding, step: Step) -> None:
        del self._orders[step.order or ""]
        replaced = step.cancelling
        step.order, step.lots, step.cancelling = None, 0, False
        if replaced:
            for waiting in holding.steps:
                self._reconcile(holding, waiting)
        else:
            step.wanted = 0
