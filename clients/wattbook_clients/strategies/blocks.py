"""The guard's rules for flexible orders. Each reserves the most that it could take in every period."""

from collections.abc import Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from wattbook.protocol.commands import Cancel, Flexible, Leg, Option, Side
from wattbook_clients.strategies.holdings import Bounds, Holding
from wattbook_clients.strategies.interface import Block, Spread
from wattbook_clients.strategies.outbox import Outbox


@dataclass(slots=True)
class _Open:
    wish: Block | Spread
    sent: Flexible
    reserved: dict[str, int]
    total: int
    """What a spread order may still take."""
    awarded: bool = False
    cancelling: bool = False
    successor: Block | Spread | None = None


class OpenBlocks:
    """A bot's flexible orders on one side: at most one of each name."""

    def __init__(
        self, side: Side, bus: str | None, bounds: Bounds, holdings: dict[str, Holding], outbox: Outbox
    ) -> None:
        self._side = side
        self._bus = bus
        self._bounds = bounds
        self._holdings = holdings
        self._outbox = outbox
        self._open: dict[str, _Open] = {}

    def want(self, wishes: Sequence[Block | Spread]) -> None:
        """Ask for these in place of the present ones."""
        wanted = {wish.name: wish for wish in wishes}
        for order in self._open.values():
            order.successor = wanted.pop(order.wish.name, None)
            if order.successor != order.wish:
                self._cancel(order)
        for wish in wanted.values():
            self._place(wish)

    def recheck(self, holding: Holding) -> None:
        """Cancel what a period's new bounds do not allow."""
        for order in self._open.values():
            legs = [leg for leg in _legs(order.sent) if leg.period == holding.period]
            too_keen = any(not holding.lowest <= leg.price <= holding.highest for leg in legs)
            if legs and (too_keen or holding.free < 0):
                order.successor = None
                self._cancel(order)

    def forget_closed(self) -> None:
        for order in list(self._open.values()):
            if self._holdings.keys().isdisjoint(order.reserved):
                del self._open[order.sent.id]

    def clear(self) -> None:
        self._open.clear()

    def on_fill(self, order_id: str, holding: Holding, lots: int, option: str | None) -> None:
        order = self._open.get(order_id)
        if order is None or holding.period not in order.reserved:
            return
        order.successor = None  # it was asked for without knowing of this award
        order.reserved[holding.period] -= lots
        if option is None:
            order.total -= lots
            done = [one for one, left in order.reserved.items() if min(left, order.total) <= 0]
        else:  # the option's other legs stay reserved until their own awards arrive
            order.awarded = True
            legs = {leg.period for one in order.sent.options if one.name == option for leg in one.legs}
            done = [one for one in order.reserved if one == holding.period or one not in legs]
        self._release(order, done)

    def on_cancelled(self, order_id: str, lots: int) -> None:
        order = self._open.get(order_id)
        if order is None:
            return
        legs_left = sum(left for period, left in order.reserved.items() if period in self._holdings)
        if (missing := min(order.total, legs_left) - lots) > 0:  # awards of a spread are still on their way
            order.total, order.awarded = missing, True
            return
        self._release(order, list(order.reserved))
        if order.cancelling and order.successor:
            self._place(order.successor)

    def on_rejected(self, order_id: str, is_change: bool) -> None:
        if order := self._open.get(order_id):
            order.cancelling = False
            if not is_change:
                self._release(order, list(order.reserved))

    def _cancel(self, order: _Open) -> None:
        if not (order.cancelling or order.awarded):
            order.cancelling = True
            self._outbox.append(Cancel(self._outbox.change_id(order.sent.id), order.sent.id))

    def _place(self, wish: Block | Spread) -> None:
        bounds, total = self._bounds, 0
        if isinstance(wish, Block):
            options = tuple(allowed for option in wish.options if (allowed := self._allowed_option(option)))
            if not options:
                return
            sent = Flexible(self._outbox.new_id(), self._side, options, self._bus)
        else:
            total = min(bounds.lots(wish.total), bounds.largest)
            legs = tuple(cut for leg in wish.legs if (cut := self._allowed_leg(leg, total)))
            if not legs:
                return
            order_id = self._outbox.new_id()
            sent = Flexible(order_id, self._side, bus=self._bus, legs=legs, total=bounds.quantity(total))
        reserved: dict[str, int] = {}
        for leg in _legs(sent):
            reserved[str(leg.period)] = max(reserved.get(str(leg.period), 0), bounds.lots(leg.quantity))
        for period, lots in reserved.items():
            self._holdings[period].committed += lots
        self._open[sent.id] = _Open(wish, sent, reserved, total)
        self._outbox.append(sent)

    def _allowed_option(self, option: Option) -> Option | None:
        """An option's legs belong together, so one that does not fit is left out instead of being cut."""
        legs = []
        for leg in option.legs:
            lots = self._bounds.lots(leg.quantity)
            allowed = self._allowed_leg(leg, lots)
            if allowed is None or self._bounds.lots(allowed.quantity) < lots:
                return None
            legs.append(allowed)
        return replace(option, legs=tuple(legs)) if legs else None

    def _allowed_leg(self, leg: Leg, most: int) -> Leg | None:
        holding = self._holdings.get(str(leg.period))
        if holding is None or (lots := min(self._bounds.lots(leg.quantity), holding.free, most)) <= 0:
            return None
        return Leg(leg.period, self._bounds.price(holding, leg.price), self._bounds.quantity(lots))

    def _release(self, order: _Open, periods: list[str]) -> None:
        for period in periods:
            lots = order.reserved.pop(period)
            if holding := self._holdings.get(period):
                holding.committed -= lots
        if not order.reserved:
            del self._open[order.sent.id]


def _legs(order: Flexible) -> list[Leg]:
    return [*order.legs, *(leg for option in order.options for leg in option.legs)]
