"""The public topics: status, trades, depth, the network and the last auction."""

import secrets
from collections.abc import Callable, Iterator
from time import thread_time
from typing import Any

import msgspec
from msgspec.structs import asdict, replace

from wattbook.protocol.auction import Outcome
from wattbook.protocol.entries import REVISION
from wattbook.protocol.events import AuctionEnded
from wattbook.protocol.parts import part_topic, split, summary_of
from wattbook.protocol.periods import format_time
from wattbook.protocol.public import AuctionReport, Depth, NetworkMap, PublicTrade, Status
from wattbook.protocol.topics import Topics
from wattbook.protocol.version import VERSION
from wattbook.server.auction_report import AuctionReports
from wattbook.server.broker.sizes import MAX_RETAINED
from wattbook.server.gateway import Gateway
from wattbook.server.outbox import arrays

Publish = Callable[[str, bytes, bool], None]
Summarised = Status | AuctionReport | NetworkMap | Depth

DEPTH_LEVELS = 20
_BOOK_SECONDS = 0.1
_BOOKS_AT_ONCE = 50  # brokers store retained messages, which is slow
_SYNCED_BOOKS_AT_ONCE = 8  # with a standby the nodes sync each to disk, while our answers wait behind it
_BOOK_BUDGET_SECONDS = 0.01  # the room on a large feeder takes a while to work out
_STATUS_SECONDS = 1.0
_encode = msgspec.json.Encoder().encode


class MarketData:
    """Everything here must run after a commit, so that nobody sees what a crash could undo."""

    def __init__(self, gateway: Gateway, network: NetworkMap) -> None:
        self._gateway = gateway
        self._engine = engine = gateway.engine
        self._market = engine.market
        self._network = network
        self._topics = Topics(engine.market.settings.market)
        self._publish: Publish = lambda topic, payload, retain: None
        self._size = engine.outbox.size
        self._part_counts: dict[str, int] = {}
        self._run = ""
        self._shown: dict[str, int] = {}  # the change of each book that subscribers have
        self._tape: list[PublicTrade] = []
        self._reports = AuctionReports(engine)
        self._auction_is_news = False
        self._books_due = self._status_due = 0.0
        self._status_key: object = None
        self.trades = 0
        self.next_auction: float | None = None

    def connected(self, publish: Publish) -> None:
        """Say everything again, since the broker may have forgotten it."""
        self._publish = publish
        self._run = secrets.token_hex(8)
        self._repeat()
        self._retain(self._topics.network, replace(self._network, seq=self._engine.market.seq))

    def check_status(self, payload: bytes) -> None:
        """A replaced engine may speak late, and its will later still. Ours must be the last word."""
        if self._run.encode() not in payload:
            self._repeat()

    def _repeat(self) -> None:
        self._shown = dict.fromkeys(self._shown, -1)
        self._auction_is_news = True
        self._books_due = self._status_due = 0.0

    def check_retained(self, topic: str) -> None:
        """Clear a book that the broker has kept from before, if the market no longer has it."""
        if all(topic != self._topics.book(period) for period in self._market.book_changes()):
            self._publish(topic, b"", True)

    def collect_trades(self) -> None:
        if trades := self._engine.outbox.trades:
            time = format_time(self._market.time or 0.0)
            self._tape += [PublicTrade(one.seq, one.period, one.price, one.quantity, time) for one in trades]
            self.trades += len(trades)
            trades.clear()

    def report(self, ended: AuctionEnded, outcome: Outcome) -> None:
        """Keep an auction's report with the next commit, and publish it after that."""
        self._reports.add(ended, outcome)
        self._auction_is_news = True

    def _retain(self, topic: str, message: Summarised | None) -> None:
        """One that is too large goes in parts, and readers who do not know of those get a summary."""
        payload, largest = _encode(message) if message else b"", min(self._size.largest, MAX_RETAINED)
        parts = split(payload, largest) if len(payload) > largest else []
        for index, part in enumerate(parts):
            self._publish(part_topic(topic, index), part, True)
        if message and parts:
            shorter = (summary_of(payload, _encode(summary)) for summary in _summaries(message))
            payload = next(summary for summary in shorter if len(summary) <= largest)
        self._publish(topic, payload, True)
        for index in range(len(parts), self._part_counts.pop(topic, 0)):
            self._publish(part_topic(topic, index), b"", True)
        if parts:
            self._part_counts[topic] = len(parts)

    def publish_due(self) -> None:
        for payload in arrays(self._tape, self._size.largest):
            self._publish(self._topics.trades, payload, False)
        self._tape.clear()
        if self._auction_is_news and self._reports.last:
            self._retain(self._topics.auction, self._reports.last)
            self._auction_is_news = False
        now = self._engine.clock.monotonic()
        if now < self._books_due:
            return
        self._books_due = now + _BOOK_SECONDS
        self._publish_books()
        periods = tuple(self._market.periods_open_at(self._engine.now()))
        key = (periods, self._market.auctions_started, self._market.frozen_periods, set(self._market.halts))
        if now >= self._status_due or key != self._status_key:
            self._status_due, self._status_key = now + _STATUS_SECONDS, key
            self._retain(self._topics.status, self._status(periods))

    def offline(self) -> bytes:
        return _encode(Status(state="offline", market=self._engine.market.settings.market))

    def _publish_books(self) -> None:
        books = self._market.book_changes()
        for period in [period for period in self._shown if period not in books]:
            del self._shown[period]
            self._retain(self._topics.book(period), None)
        changed = [period for period, change in books.items() if change != self._shown.get(period)]
        changed.sort(key=lambda period: self._shown.get(period, -1))  # the stalest first
        enough = thread_time() + _BOOK_BUDGET_SECONDS
        for period in changed[: _BOOKS_AT_ONCE if self._engine.confirm is None else _SYNCED_BOOKS_AT_ONCE]:
            self._shown[period] = books[period]
            self._retain(self._topics.book(period), self._market.depth(period, DEPTH_LEVELS))
            if thread_time() > enough:
                break

    def _status(self, periods: tuple[str, ...]) -> Status:
        engine = self._engine
        settings, limits = engine.market.settings, engine.market.settings.limits
        halts = engine.market.halts
        return Status(
            seq=engine.market.seq,
            state="online",
            market=settings.market,
            run=self._run,
            time=format_time(engine.now()),
            speed=engine.clock.speed,
            periods=periods,
            period_minutes=settings.period_minutes,
            gate_closure_minutes=settings.gate_closure_minutes,
            timezone=settings.timezone,
            unit=settings.unit,
            tick=settings.tick,
            lot=settings.lot,
            price_min=settings.price_min,
            price_max=settings.price_max,
            limits=replace(limits, message_bytes=min(limits.message_bytes, self._size.largest)),
            auction_periods=self._market.frozen_periods,
            next_auction=None if self.next_auction is None else format_time(self.next_auction),
            commands=self._gateway.commands,
            trades=self.trades,
            version=VERSION,
            revision=REVISION,
            halted=(None, None) in halts,
            halted_periods=tuple(period for who, period in halts if who is None and period is not None),
            halted_participants=len({who for who, _ in halts} - {None}),
            currency=settings.currency,
            settlement=settings.settlement,
        )


def _summaries(message: Summarised) -> Iterator[Summarised]:
    """Ever shorter, down to one that fits any broker."""
    if isinstance(message, AuctionReport):
        detail = f"{message.detail}; " * bool(message.detail) + "too large for one message with its "
        yield replace(message, flows=(), detail=detail + "flows")
        yield replace(message, flows=(), prices=(), detail=detail + "prices")
        yield replace(message, flows=(), prices=(), volumes=(), detail=detail + "volumes")
    elif isinstance(message, NetworkMap):
        yield replace(message, lines=())
        yield NetworkMap(seq=message.seq)
    elif isinstance(message, Depth):
        yield Depth(seq=message.seq, period=message.period, bids=message.bids, asks=message.asks)
    else:  # the nearest periods, in each of its lists
        lists = {name: value for name, value in asdict(message).items() if isinstance(value, tuple)}
        most = max(map(len, lists.values()))
        while most:
            most = most * 3 // 4
            shortened: dict[str, Any] = {name: value[:most] for name, value in lists.items()}
            yield replace(message, **shortened)
