"""A participant's open orders, followed from its events and corrected by snapshots."""

from datetime import datetime

from msgspec.structs import replace

from wattbook.protocol.commands import Basket, Command, Flexible, Leg, Limit, Modify, Option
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
        self._basket: str | None = None  # the latest, whose trades fill no open order
        self._children: set[str] = set()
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
            self._children = {order.id for order in answer.orders if order.parent is not None}
            self.seq = self._snapshot_seq = answer.seq
            self.doubted = None

    def restart(self) -> None:
        self.seq = self._snapshot_seq = self.doubted = 0

    def follow(self, status: Status) -> None:
        self._lot = Grid(status.lot)
        periods = frozenset((*status.periods, *status.auction_periods))
        closed, self._periods = self._periods - periods, periods
        # A flexible order loses its options or legs in a closed period without any event.
        if closed and any(order.options or order.legs for order in self.orders.values()):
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
            if command.peak is not None or command.post_only:
                peak = None if command.peak is None else float(command.peak)
                self.orders[command.id] = replace(
                    self.orders[command.id], peak=peak, post_only=command.post_only
                )
        elif type(command) is Modify and (order := self.orders.get(command.order)):
            self.orders[order.id] = replace(
                order,
                price=order.price if command.price is None else float(command.price),
                quantity=order.quantity if command.quantity is None else float(command.quantity),
            )
        elif type(command) is Basket:
            self._basket = command.id
        elif type(command) is Flexible:
            self._flexible(command)

    def _flexible(self, command: Flexible) -> None:
        if command.total is not None:
            order = OpenOrder(command.id, command.side, 0.0, tif="auction", bus=command.bus)
            self._spread(order, _legs_in_utc(command.legs or command.options[0].legs), float(command.total))
        else:
            parent = command.parent if command.parent in self.orders else None  # or it is already awarded
            if parent is not None:
                self._children.add(command.id)
            options = tuple(map(_option_in_utc, command.options))
            lots = max(sum(self._lot.steps(float(leg.quantity)) for leg in one.legs) for one in options)
            self.orders[command.id] = OpenOrder(
                command.id,
                command.side,
                self._lot.value(lots),
                tif="auction",
                bus=command.bus,
                options=options,
                parent=parent,
            )

    def apply(self, event: Consequence) -> None:
        """Follow an event that was not applied before."""
        seq = event.seq
        if seq <= self.seq:
            self.doubt(seq)
            return
        self.seq = seq
        if type(event) is Trade:
            if event.buyer == self.name:
                self._fill(event.buy_order, event.quantity)
            if event.seller == self.name:
                self._fill(event.sell_order, event.quantity)
        elif type(event) is Cancelled:
            self.orders.pop(event.order, None)
            self._children.discard(event.order)
        elif type(event) is Awarded:
            self._award(event)

    def _award(self, award: Awarded) -> None:
        order, lot = self.orders.get(award.order), self._lot
        if order is not None and order.total is not None and award.remaining > 0:
            # The quantity awarded may be part of a lot, but what leaves the order is whole lots.
            taken = lot.steps(order.quantity) - lot.steps(award.remaining)
            left = [
                (leg, lot.steps(leg.quantity) - taken * (leg.period == award.period)) for leg in order.legs
            ]
            legs = tuple(replace(leg, quantity=lot.value(lots)) for leg, lots in left if lots > 0)
            self._spread(order, legs, lot.value(lot.steps(order.total) - taken))
            return
        self._leave(award.order, award.remaining)
        if order is not None and order.options:
            self._children.discard(order.id)
            for child in [self.orders[key] for key in self._children if self.orders[key].parent == order.id]:
                self.orders[child.id] = replace(child, parent=None)
                self._children.discard(child.id)

    def _spread(self, order: OpenOrder, legs: tuple[Leg, ...], total: float) -> None:
        most = min(total, self._lot.value(sum(self._lot.steps(leg.quantity) for leg in legs)))
        self.orders[order.id] = replace(order, quantity=most, legs=legs, total=total)

    def _fill(self, order_id: str, quantity: float) -> None:
        order = self.orders.get(order_id)
        if order is None:
            if order_id != self._basket:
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
    return replace(option, legs=_legs_in_utc(option.legs))


def _legs_in_utc(legs: tuple[Leg, ...]) -> tuple[Leg, ...]:
    return tuple(Leg(in_utc(leg.period), float(leg.price), float(leg.quantity)) for leg in legs)
