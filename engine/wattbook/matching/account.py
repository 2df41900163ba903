"""One participant's open orders, and the answers it was given."""

from __future__ import annotations

from typing import TYPE_CHECKING

from wattbook.matching.answers import Answers

if TYPE_CHECKING:
    from wattbook.matching.book import Order
    from wattbook.protocol.auction import FlexibleOrder


class Account:
    def __init__(self, name: str) -> None:
        self.name = name
        self.orders: dict[str, Order] = {}
        self.flexible: dict[str, FlexibleOrder] = {}
        self.answers = Answers()
