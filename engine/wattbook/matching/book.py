"""Orders, and the two things that hold them: their owner's account and their period's book."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING, Any

from wattbook.matching.answers import Answers
from wattbook.matching.digests import of_text
from wattbook.matching.ladder import Level, Queued, Side

if TYPE_CHECKING:
    from datetime import datetime

    from wattbook.matching.lines import Room
    from wattbook.protocol.auction import Dispatch, FlexibleOrder, SpreadOrder
    from wattbook.protocol.periods import Period


class Wallet:
    """What a participant owes and has paid. `owed` is in ticks times lots, in which trades are exact."""

    def __init__(self) -> None:
        self.owed = 0.0
        self.paid = 0.0
        self.terms: dict[str, float | None] = {}  # the limits that the operator has set for it


class Stake:
    """A participant's firm business in one period, in lots."""

    def __init__(self) -> None:
        self.bought = self.sold = 0.0  # continuously
        self.auctioned = 0.0  # net sales

    def position(self) -> float:
        return self.sold - self.bought + self.auctioned


class Place:
    """Where an account's orders sit when they name a certain bus, or none."""

    def __init__(self, bus: str | None, zone: int, digest: int) -> None:
        self.bus = bus
        self.zone = zone
        self.digest = digest


class Account:
    """One participant's open orders, and the answers it was given."""

    def __init__(self, name: str, wallet: Wallet | None = None) -> None:
        self.name = name
        self.wallet = wallet or Wallet()
        self.orders: dict[str, Order] = {}
        self.flexible: dict[str, FlexibleOrder | SpreadOrder] = {}
        self.slices = 0  # the hidden ones of its icebergs, which count as open orders
        self.answers = Answers()
        self.places: dict[str | None, Place] = {}
        self.limits: Any = None  # its `AccountLimits`, if it has a credit or connection limit


class Order(Queued):
    """A limit order. `lots` are those that show, and an iceberg has `hidden` ones besides."""

    __slots__ = (
        "account",
        "book",
        "bus",
        "expires",
        "hidden",
        "id",
        "is_buy",
        "peak",
        "post_only",
        "priority",
        "ticks",
        "zone",
    )
    id: str
    account: Account
    book: Book
    is_buy: bool
    ticks: int
    priority: int
    bus: str | None
    zone: int
    expires: datetime | None
    peak: int
    hidden: int
    post_only: bool


class Book:
    """All that the market holds for one period. It is dropped when the period's gate closes."""

    def __init__(self, key: Period, period: Period, gate: float = inf) -> None:
        self.key = key  # the same for every spelling of the period
        self.digest = of_text(str(key))
        self.period = period  # as events name it
        self.gate = gate
        self.bids = Side()
        self.asks = Side()
        self.auction_only = Level()
        self.frozen = False  # an auction is solving it
        self.changed = 0  # the seq of its last change
        self.sides: dict[str, bool] = {}  # who buys, where each may take only one side
        self.stakes: dict[str, Stake] = {}  # by participant
        self.positions: dict[str, float] = {}  # firm net lots fed in, by bus
        self.awarded: dict[str, float] = {}  # the auctions' part of those
        self.crossings: list[Any] = []  # trades between buses: seq, lots, seller's bus, buyer's bus, seq, ...
        self.room: Room | None = None
        self.room_since = 0  # the length of `crossings` when the room was set
        self.rooms_set = 0
        self.schedules: dict[str, Dispatch] = {}  # firm output, by resource
        self.winners: set[str] = set()  # who holds an award
        self.served = False  # an auction has served its fixed loads

    def new_order(
        self, order_id: str, account: Account, is_buy: bool, ticks: int, lots: int, priority: int
    ) -> Order:
        # Not a constructor, because compiled code would have to box its numbers to call one.
        order = Order.__new__(Order)
        order.id = order_id
        order.account = account
        order.book = self
        order.is_buy = is_buy
        order.ticks = ticks
        order.lots = lots
        order.priority = priority
        order.zone = order.peak = order.hidden = 0
        order.post_only = False
        order.bus = order.expires = order.level = order.ahead = order.behind = None
        return order

    def stake(self, participant: str) -> Stake:
        stake = self.stakes.get(participant)
        if stake is None:
            stake = self.stakes[participant] = Stake()
        return stake

    def deliver(self, seq: int, lots: int, seller_bus: str, buyer_bus: str) -> None:
        """Make a trade's energy firm on the network."""
        self.positions[buyer_bus] = self.positions.get(buyer_bus, 0.0) - lots
        self.positions[seller_bus] = self.positions.get(seller_bus, 0.0) + lots
        if seller_bus != buyer_bus:
            self.crossings.extend((seq, lots, seller_bus, buyer_bus))

    def set_room(self, room: Room | None) -> None:
        self.room = room
        self.room_since = len(self.crossings)
        self.rooms_set += 1

    def orders(self) -> list[Order]:
        """Every order, in time priority."""
        found: list[Order] = self.auction_only.orders()
        for ladder in self.bids.ladders + self.asks.ladders:
            for level in ladder.ranked():
                found += level.orders()
        found.sort(key=_priority)
        return found


def _priority(order: Order) -> int:
    return order.priority
