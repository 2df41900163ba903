"""The least that replays a JSON Lines stream on liquibook: the peer in replay_vs_liquibook.py.

It checks no rule, and imports nothing of Wattbook's.
"""

import sys
from pathlib import Path
from typing import Any

import liquibook
import msgspec


class Row(msgspec.Struct, gc=False):
    id: str
    type: str = "limit"
    side: str = ""
    price: float = 0.0
    quantity: int = 0
    tif: str = "gtc"
    order: str = ""


class Requote(Row, gc=False):
    period: str = ""


class Fills(liquibook.OrderListener):  # type: ignore[misc]
    """liquibook reports fills only to a listener, which must also take its other notices."""

    volume = 0

    def on_accept(self, order: object) -> None:
        pass

    def on_cancel(self, order: object) -> None:
        pass

    def on_fill(self, order: object, matched: object, quantity: int, cost: int) -> None:
        self.volume += quantity

    def on_replace(self, order: Any, added: int, ticks: int) -> None:
        # The book reads an order's price from the order, which keeps its old one unless it is told.
        order.accept()
        order.replace(added, ticks)

    def on_cancel_reject(self, order: object, reason: str) -> None:
        pass

    def on_replace_reject(self, order: object, reason: str) -> None:
        pass


def one_period(path: Path, fills: Fills | None) -> None:
    """Orders and cancels in one book. Each order is cancelled at most once."""
    book = liquibook.liquibook_book_OrderBook()
    if fills:
        book.set_order_listener(fills)
    add, cancel, new_order, ioc = (
        book.add,
        book.cancel,
        liquibook.SimpleOrder,
        liquibook.oc_immediate_or_cancel,
    )
    orders: dict[str, Any] = {}
    with path.open("rb") as file:
        for row in map(msgspec.json.Decoder(Row).decode, file):
            if row.type == "cancel":
                cancel(orders.pop(row.order))
            elif row.tif == "gtc":
                order = orders[row.id] = new_order(row.side == "buy", round(row.price * 100), row.quantity)
                add(order)
            else:
                add(new_order(row.side == "buy", round(row.price * 100), row.quantity, 0, ioc), ioc)


def requoting(path: Path, fills: Fills) -> None:
    """Orders, cancels and changes of price, with a book for each period."""
    books: dict[str, Any] = {}
    orders: dict[str, tuple[Any, Any]] = {}
    new_order = liquibook.SimpleOrder
    with path.open("rb") as file:
        for row in map(msgspec.json.Decoder(Requote).decode, file):
            if row.type == "limit":
                if (book := books.get(row.period)) is None:
                    book = books[row.period] = liquibook.liquibook_book_OrderBook()
                    book.set_order_listener(fills)
                order = new_order(row.side == "buy", round(row.price * 100), row.quantity)
                orders[row.id] = book, order
                book.add(order)
            elif row.type == "cancel":
                if found := orders.pop(row.order, None):
                    found[0].cancel(found[1])
            elif found := orders.get(row.order):
                found[0].replace(found[1], 0, round(row.price * 100))


if __name__ == "__main__":
    listener = Fills()
    if "--requoting" in sys.argv:
        requoting(Path(sys.argv[1]), listener)
    else:
        one_period(Path(sys.argv[1]), None if "--fills-unread" in sys.argv else listener)
    print(msgspec.json.encode({"volume": listener.volume}).decode())
