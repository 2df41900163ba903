"""A participant's open orders of every kind: listing, choosing and withdrawing them."""

from msgspec.structs import replace

from wattbook.matching.book import Account, Book, Order
from wattbook.matching.flexible import AuctionOrder, FlexibleOrders
from wattbook.matching.matcher import Matcher
from wattbook.matching.state import MarketState
from wattbook.protocol.auction import SpreadOrder
from wattbook.protocol.commands import CancelAll, Flexible, Option
from wattbook.protocol.events import CancelReason, Event, OpenOrder


class OpenOrders:
    def __init__(self, state: MarketState, matcher: Matcher, flexible: FlexibleOrders) -> None:
        self._state = state
        self._matcher = matcher
        self._flexible = flexible

    def is_frozen(self, order: Order | Flexible | AuctionOrder) -> bool:
        return any(book.frozen for book in self._books(order))

    def _books(self, order: Order | Flexible | AuctionOrder) -> list[Book]:
        return [order.book] if isinstance(order, Order) else self._flexible.books(order)

    def chosen(self, account: Account, command: CancelAll) -> list[Order | AuctionOrder]:
        chosen: list[Order | AuctionOrder] = [*account.orders.values(), *account.flexible.values()]
        if command.side is not None:
            is_buy = self._state.is_buy(command.side)
            chosen = [
                order
                for order in chosen
                if is_buy == (order.is_buy if isinstance(order, Order) else order.side == "buy")
            ]
        if command.period is not None:
            book = self._state.books.get(self._state.calendar.key(command.period))
            chosen = [order for order in chosen if book in self._books(order)]
        return chosen

    def withdraw(
        self, orders: list[Order | AuctionOrder], reason: CancelReason = "requested", detail: str = ""
    ) -> list[Event]:
        events: list[Event] = []
        for order in orders:
            if isinstance(order, Order):
                events.append(self._matcher.withdraw(order, reason, detail))
            else:
                events += self._flexible.withdraw(order, reason, detail)
        return events

    def listed(self, account: Account, revision: int) -> tuple[OpenOrder, ...]:
        state = self._state
        limits = [
            OpenOrder(
                order.id,
                "buy" if order.is_buy else "sell",
                state.lot.value(order.lots + order.hidden),
                order.book.period,
                state.tick.value(order.ticks),
                "auction" if order.level is order.book.auction_only else "gtc",
                order.expires,
                order.bus,
                peak=state.lot.value(order.peak) or None,
                post_only=order.post_only,
            )
            for order in account.orders.values()
        ]
        return (*limits, *(self._listed(order, revision) for order in account.flexible.values()))

    def _listed(self, order: AuctionOrder, revision: int) -> OpenOrder:
        listed = OpenOrder(order.id, order.side, self._flexible.quantity(order), tif="auction", bus=order.bus)
        if isinstance(order, SpreadOrder):
            return replace(listed, legs=order.legs, total=order.total)
        options = (
            order.options
            if revision > 1
            else tuple(Option(one.name, one.legs, one.priority) for one in order.options)
        )
        return replace(listed, options=options, parent=order.parent)
