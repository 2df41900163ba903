"""The market as its public topics show it. No I/O: messages and the time go in, and snapshots come out."""

from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any, Literal, TypeVar
from zlib import crc32

from msgspec.json import Decoder
from msgspec.structs import replace

from wattbook.protocol.parts import Assembler
from wattbook.protocol.periods import parse_time
from wattbook.protocol.public import AuctionReport, Depth, NetworkMap, PublicTrade, Status
from wattbook.protocol.topics import Topics
from wattbook_clients.tools.dashboard.auction import AuctionView
from wattbook_clients.tools.dashboard.history import PriceHistory, Throughput

SILENT_AFTER_SECONDS = 5.0
"""The market's status comes every second."""
TAPE_LENGTH = 50
MOST_PERIODS = 700
"""The nearest open periods that are shown: a week of quarter-hours."""
MOST_LEVELS = 50
_FOLLOW_SECONDS = 10.0

Health = Literal["online", "waiting", "offline", "silent", "no_broker"]
_Value = TypeVar("_Value")

_STATUS, _TRADES, _DEPTH = Decoder(Status), Decoder(list[PublicTrade]), Decoder(Depth)
_AUCTION, _NETWORK = Decoder(AuctionReport), Decoder(NetworkMap)


class MarketView:
    """`now` is always a monotonic clock in real seconds, not the market's time."""

    def __init__(self, market: str) -> None:
        self.topics = Topics(market)
        self.network = NetworkMap()
        self.network_version = 0
        self.auction: AuctionView | None = None
        self._auction_version = 0
        self._failed_auction: AuctionReport | None = None
        self.status = Status(state="offline", market=market)  # the last online one: a will has no settings
        self._parts = Assembler()
        self._state: Literal["online", "offline", "waiting"] = "waiting"
        self._market_time: float | None = None
        self._heard = 0.0
        self._broker_trouble: str | None = None
        self._books: dict[str, Depth] = {}
        self._histories: dict[str, PriceHistory] = {}
        self._tape: deque[PublicTrade] = deque(maxlen=TAPE_LENGTH)
        self._throughput = Throughput()
        self._followed: str | None = None
        self._follow_until = 0.0
        self._unreadable = 0
        self._readers: dict[str, Callable[[bytes, float], None]] = {
            self.topics.status: self._read_status,
            self.topics.trades: self._read_trades,
            self.topics.auction: self._read_auction,
            self.topics.network: self._read_network,
        }

    def connected(self) -> None:
        self._broker_trouble = None
        self._state = "waiting"
        self._parts = Assembler()
        self._books.clear()  # the broker sends those that still stand

    def disconnected(self, why: str) -> None:
        self._broker_trouble = why

    def receive(self, topic: str, payload: bytes, now: float) -> None:
        """Take in one public message. One that cannot be read is counted, and changes nothing."""
        if (whole := self._parts.receive(topic, payload)) is None:
            return
        topic, payload = whole
        try:
            if topic.startswith(self.topics.books[:-1]):
                self._read_book(topic, payload)
            elif payload and topic in self._readers:
                self._readers[topic](payload, now)
        except (ValueError, OverflowError, RecursionError):  # msgspec's errors are ValueErrors
            self._unreadable += 1

    def _read_status(self, payload: bytes, now: float) -> None:
        status = _STATUS.decode(payload)
        if status.state == "online":
            time = parse_time(status.time) if status.time else None
            for period in status.periods[:MOST_PERIODS]:
                parse_time(period)
            if time is not None and self._market_time is not None and time < self._market_time:
                self._forget_after(time)
            for closed in set(self.status.periods).difference(status.periods):
                self._books.pop(self.topics.book(closed), None)
                self._histories.pop(closed, None)
            self.status, self._market_time, self._heard = status, time, now
            self._throughput.add(status, now)
        self._state = status.state

    def _forget_after(self, time: float) -> None:
        """Market time never runs back, so this is a new market under the old name."""
        self._histories.clear()
        self._tape.clear()
        self._failed_auction = None
        if self.auction is not None and parse_time(self.auction.report.time or "1970-01-01T00:00Z") > time:
            self.auction, self._auction_version = None, 0

    def _read_book(self, topic: str, payload: bytes) -> None:
        depth = _DEPTH.decode(payload) if payload else None
        if depth is None or not (depth.bids or depth.asks or depth.room):
            self._books.pop(topic, None)
        else:
            self._books[topic] = replace(depth, bids=depth.bids[:MOST_LEVELS], asks=depth.asks[:MOST_LEVELS])
            _trim(self._books)

    def _read_trades(self, payload: bytes, now: float) -> None:
        trades = _TRADES.decode(payload)
        if not trades:
            return
        time = parse_time(trades[-1].time)  # one message holds one moment's trades
        by_period = defaultdict(list)
        for trade in trades:
            by_period[trade.period].append(trade)
        for period, made in by_period.items():
            self._histories.setdefault(str(period), PriceHistory()).add(made, time)
        _trim(self._histories)
        self._tape.extend(trades[-TAPE_LENGTH:])

    def _read_auction(self, payload: bytes, now: float) -> None:
        report = _AUCTION.decode(payload)
        if report.time is not None:
            parse_time(report.time)
        if report.status == "failed":
            self._failed_auction = report  # the earlier prices still stand
        else:
            self.auction, self._auction_version = AuctionView(report), crc32(payload)
            self._failed_auction = None

    def _read_network(self, payload: bytes, now: float) -> None:
        network = _NETWORK.decode(payload)
        if (network.buses, network.lines) != (self.network.buses, self.network.lines):
            self.network, self.network_version = network, crc32(payload) if network.buses else 0

    def health(self, now: float) -> Health:
        if self._broker_trouble is not None:
            return "no_broker"
        if self._state == "online" and now - self._heard > SILENT_AFTER_SECONDS:
            return "silent"
        return self._state

    def snapshot(self, chosen: str | None, now: float) -> dict[str, Any]:
        """What a page shows, apart from the auction and the network, which it fetches when they change."""
        status = self.status
        periods = status.periods[:MOST_PERIODS]
        pinned = chosen in periods
        period = chosen if pinned else self._period_to_follow(periods, now)
        history = self._histories.get(period or "")
        failed = self._failed_auction
        auction_period = period if pinned or not self.auction else self.auction.period_to_draw(period)
        auction_book = self._books.get(self.topics.book(auction_period or ""))
        return {
            "health": self.health(now),
            "broker_trouble": self._broker_trouble,
            "silent_for": now - self._heard if self._market_time is not None else None,
            "unreadable": self._unreadable,
            "market": {name: getattr(status, name) for name in _SHOWN_STATUS},
            "open_periods": len(status.periods),
            "periods": [self._period_row(each) for each in periods],
            "period": period,
            "pinned": pinned,
            "depth": self._books.get(self.topics.book(period or "")),
            "slices": history.slices if history else [],
            "tape": list(reversed(self._tape)),
            "throughput": self._throughput.recent(now),
            "network_version": self.network_version,
            "auction_version": self._auction_version,
            "auction_period": auction_period,
            "auction_room": auction_book.room if auction_book else (),
            "failed_auction": failed and {"number": failed.auction, "detail": failed.detail[:300]},
        }

    def _period_to_follow(self, periods: tuple[str, ...], now: float) -> str | None:
        """The next period with orders, trades and both sides quoted, or the nearest thing to that."""

        def lacks(period: str) -> tuple[bool, bool, bool]:
            book = self._books.get(self.topics.book(period))
            sides = (book.bids, book.asks) if book else ((), ())
            return not any(sides), period not in self._histories, not all(sides)

        # Thin books lose a side all the time, so a period that has traded keeps its turn for a while.
        if not (self._followed in periods and self._followed in self._histories and now < self._follow_until):
            self._followed = min(periods, key=lacks, default=None)
            self._follow_until = now + _FOLLOW_SECONDS
        return self._followed

    def _period_row(self, period: str) -> dict[str, Any]:
        book, history = self._books.get(self.topics.book(period)), self._histories.get(period)
        return {
            "period": period,
            "bid": book.bids[0][0] if book and book.bids else None,
            "ask": book.asks[0][0] if book and book.asks else None,
            "last": history.last if history else None,
            "volume": history.volume if history else None,
            "trades": history.count if history else 0,
        }


_SHOWN_STATUS = (
    *("market", "time", "speed", "timezone", "unit", "tick", "lot", "period_minutes"),
    *("gate_closure_minutes", "auction_periods", "next_auction", "commands", "trades"),
    *("currency", "halted", "halted_periods", "halted_participants", "settlement"),
)


def _trim(by_period: dict[str, _Value]) -> None:
    """Bound a table even if no status ever closes its periods. The latest periods go first."""
    if len(by_period) > 2 * MOST_PERIODS:
        for key in sorted(by_period)[3 * MOST_PERIODS // 2 :]:
            del by_period[key]
