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


class Fills(liquibook.OrderListener):  # type: ignore[misc]
    """liquibook reports fills only to a listener, which must also take its other notices."""

    volume = 0

    def on_accept(self, order: object) -> None:
        pass

    def on_cancel(self, order: object) -> None:
        pass

    def on_fill(self, order: object, matched: object, quantity: int, cost: int) -> None:
        self.volume += quantity


def main(path: Path, read_fills: bool) -> None:
    book, fills = liquibook.liquibook_book_OrderBook(), Fills()
    if read_fills:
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
    print(msgspec.json.encode({"volume": fills.volume}).decode())


if __name__ == "__main__":
    main(Path(sys.argv[1]), read_fills="--fills-unread" not in sys.argv)
