"""A participant's open orders, followed from its events and corrected by snapshots."""

from datetime import datetime

from msgspec.structs import replace

from wattbook.protocol.commands import Command, Flexible, Limit, Modify, Option
from wattbook.protocol.errors import InputError
from wattbook.protocol.events import Awarded, Cancelled, Consequence, OpenOrder, Orders, Trade
from wattbook.protocol.periods import Period, format_time, period_order
from wattbook.protocol.public import Status
from wattbook.protocol.units import Grid


class OrderTracker:
    """Events apply only in rising `seq`. Whatever casts doubt on the result asks for a snapshot instead."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.orders: dict[str, OpenOrder] = {}
        self.seq = 0
        self.doubted: int | None = 0
        """While not None, a snapshot with at least this seq is needed."""
        self._snapshot_seq = 0
        self._lot = Grid(Status(state="offline").lot)
        self._periods: frozenset[Period] = frozenset()

    def doubt(self, seq: int) -> None:
        """Something happened at `seq` that the orders may not reflect."""
        if seq > self._snapshot_seq:
            self.doubted = max(self.doubted or 0, seq)

    def distrust(self) -> None:
        self.doubted = self.doubted or 0

    def snapshot(self, answer: Orders) -> None:
        if answer.seq >= max(self.seq, self.doubted or 0):
            self.orders.clear()
            self.orders.update((order.id, order) for order in answer.orders)
            self.seq = self._snapshot_seq = answer.seq
            self.doubted = None

    def restart(self) -> None:
        self.seq = self._snapshot_seq = self.doubted = 0

    def follow(self, status: Status) -> None:
        self._lot = Grid(status.lot)
        periods = frozenset((*status.periods, *status.auction_periods))
        closed, self._periods = self._periods - periods, periods
        # A flexible order loses its options for a closed period without any event.
        if closed and any(order.options for order in self.orders.values()):
            self.distrust()

    def accepted(self, seq: int, command: Command) -> None:
        if seq <= self.seq:
            self.doubt(seq)
            return
        self.seq = seq
        if type(command) is Limit:
            period = command.period
            self.orders[command.id] = OpenOrder(
                command.id,
                command.side,
                float(command.quantity),
                period if period in self._periods else in_utc(period),
                float(command.price),
                command.tif,
                command.expires,
                command.bus,
            )
        elif type(command) is Modify and (order := self.orders.get(command.order)):
            self.orders[order.id] = replace(
                order,
                price=order.price if command.price is None else float(command.price),
                quantity=order.quantity if command.quantity is None else float(command.quantity),
            )
        elif type(command) is Flexible:
            options = tuple(map(_option_in_utc, command.options))
            lots = max(sum(self._lot.steps(float(leg.quantity)) for leg in one.legs) for one in options)
            self.orders[command.id] = OpenOrder(
                command.id,
                command.side,
                self._lot.value(lots),
                tif="auction",
                bus=command.bus,
                options=options,
            )

    def apply(self, event: Consequence) -> None:
        """Follow an event that was not applied before."""
        if event.seq <= self.seq:
            self.doubt(event.seq)
            return
        self.seq = event.seq
        if type(event) is Trade:
            if event.buyer == self.name:
                self._fill(event.buy_order, event.quantity)
            if event.seller == self.name:
                self._fill(event.sell_order, event.quantity)
        elif type(event) is Cancelled:
            self.orders.pop(event.order, None)
        elif type(event) is Awarded:
            self._leave(event.order, event.remaining)

    def _fill(self, order_id: str, quantity: float) -> None:
        order = self.orders.get(order_id)
        if order is None:
            self.doubt(self.seq)
        else:
            self._leave(
                order_id, self._lot.value(self._lot.steps(order.quantity) - self._lot.steps(quantity))
            )

    def _leave(self, order_id: str, quantity: float) -> None:
        if quantity <= 0:
            self.orders.pop(order_id, None)
        elif order_id in self.orders:
            self.orders[order_id] = replace(self.orders[order_id], quantity=quantity)


def in_utc(period: Period | datetime) -> str:
    """A period as a live market spells it."""
    try:
        return format_time(period_order(period.isoformat() if isinstance(period, datetime) else str(period)))
    except (ValueError, OverflowError) as error:
        raise InputError(f"a period is its start with a time zone, as in `periods`: {error}") from None


def _option_in_utc(option: Option) -> Option:
    return replace(option, legs=tuple(replace(leg, period=in_utc(leg.period)) for leg in option.legs))
