"""The MQTT topics of one market."""

import re

from wattbook.protocol.errors import InputError

OPERATOR = "operator"
"""The participant that may run auctions, enter meter readings and call capability tests."""

_NAME = re.compile(r"[A-Za-z0-9_-]{1,64}")


def is_name(text: str) -> bool:
    """Whether a market or participant may be called this. Other characters could escape a topic prefix."""
    return _NAME.fullmatch(text) is not None


def check_name(text: str, what: str) -> str:
    if not is_name(text):
        raise InputError(f"{text!r} is not a valid {what} name: use 1 to 64 of A-Z, a-z, 0-9, _ and -")
    return text


class Topics:
    def __init__(self, market: str = "local") -> None:
        self.root = f"wattbook/v1/{check_name(market, 'market')}"
        self.public = f"{self.root}/public/#"
        self.status = f"{self.root}/public/status"
        self.trades = f"{self.root}/public/trades"
        self.auction = f"{self.root}/public/auction"
        self.network = f"{self.root}/public/network"
        self.books = f"{self.root}/public/book/+"

    def commands(self, participant: str) -> str:
        return f"{self.root}/in/{participant}"

    def events(self, participant: str) -> str:
        return f"{self.root}/out/{participant}"

    def book(self, period: str) -> str:
        """The depth topic of a UTC period, spelt `20261222T100000Z` so that every broker accepts it."""
        return f"{self.root}/public/book/{period.replace('-', '').replace(':', '')}"
