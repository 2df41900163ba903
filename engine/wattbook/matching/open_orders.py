"""A participant's open orders of every kind: listing, choosing and withdrawing them."""

from wattbook.matching.book import Account, Book, Order
from wattbook.matching.flexible import FlexibleOrders
from wattbook.matching.state import MarketState
from wattbook.matching.trading import Trading
from wattbook.protocol.auction import FlexibleOrder
from wattbook.protocol.commands import CancelAll, Flexible
from wattbook.protocol.events import CancelReason, Event, OpenOrder


class OpenOrders:
    def __init__(self, state: MarketState, trading: Trading, flexible: FlexibleOrders) -> None:
        self._state = state
        self._trading = trading
        self._flexible = flexible

    def is_frozen(self, order: Order | Flexible | FlexibleOrder) -> bool:
        return any(book.frozen for book in self._books(order))

    def _books(self, order: Order | Flexible | FlexibleOrder) -> list[Book]:
        return [order.book] if isinstance(order, Order) else self._flexible.books(order)

    def chosen(self, account: Account, command: CancelAll) -> list[Order | FlexibleOrder]:
        chosen: list[Order | FlexibleOrder] = [*account.orders.values(), *account.flexible.values()]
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
        self, orders: list[Order | FlexibleOrder], reason: CancelReason = "requested"
    ) -> list[Event]:
        return [
            self._trading.withdraw(order, reason)
            if isinstance(order, Order)
            else self._flexible.withdraw(order, reason)
            for order in orders
        ]

    def listed(self, account: Account) -> tuple[OpenOrder, ...]:
        state = self._state
        limits = [
            OpenOrder(
                order.id,
                "buy" if order.is_buy else "sell",
                state.lot.value(order.lots),
                order.book.period,
                state.tick.value(order.ticks),
                "auction" if order.level is order.book.auction_only else "gtc",
                order.expires,
                order.bus,
            )
            for order in account.orders.values()
        ]
        flexible = [
            OpenOrder(
                order.id,
                order.side,
                self._flexible.quantity(order),
                tif="auction",
                bus=order.bus,
                options=order.options,
            )
            for order in account.flexible.values()
        ]
        return (*limits, *flexible)
