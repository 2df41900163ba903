"""The latest of everything that the market publishes to all."""

from collections import deque
from datetime import datetime
from math import inf

from msgspec.structs import replace

from wattbook.protocol.periods import Period, parse_time
from wattbook.protocol.public import AuctionReport, Depth, NetworkMap, PublicTrade, Status
from wattbook.protocol.topics import Topics
from wattbook_clients.sdk.codec import Decoder
from wattbook_clients.sdk.orders import in_utc

KEPT_TRADES = 1_000

MarketData = Status | Depth | AuctionReport | NetworkMap

_DATA: Decoder[MarketData] = Decoder(MarketData)
_TRADES: Decoder[list[PublicTrade]] = Decoder(list[PublicTrade])


class PublicData:
    def __init__(self, topics: Topics) -> None:
        self.status = Status(state="offline")
        self.heard_at = -inf
        self.trades: deque[PublicTrade] = deque(maxlen=KEPT_TRADES)
        self.changed: dict[str, None] = {}
        """The topics with news that nobody has taken, oldest first."""
        self._topics = topics
        self._latest: dict[str, bytes | MarketData | None] = {}  # decoded only when someone looks

    def receive(self, topic: str, payload: bytes, now: float) -> None:
        if topic == self._topics.trades:
            self.trades.extend(_TRADES.decode(payload) or ())
            return
        self._latest[topic] = payload or None
        self.changed[topic] = None
        if topic == self._topics.status and isinstance(status := self.latest(topic), Status):
            self._set_status(status, now)

    def latest(self, topic: str) -> MarketData | None:
        found = self._latest.get(topic)
        if isinstance(found, bytes):
            found = self._latest[topic] = _DATA.decode(found)
        return found

    def book(self, period: Period | datetime) -> Depth:
        period = str(period) if period in self.status.periods else in_utc(period)
        depth = self.latest(self._topics.book(period))
        return depth if isinstance(depth, Depth) else Depth(period=period)

    def take_change(self) -> MarketData | None:
        while self.changed:
            topic = next(iter(self.changed))
            del self.changed[topic]
            if (data := self.latest(topic)) is not None:
                return data
        return None

    def time(self, now: float) -> float:
        status = self.status
        return 0.0 if status.time is None else parse_time(status.time) + (now - self.heard_at) * status.speed

    def _set_status(self, status: Status, now: float) -> None:
        if status.state == "offline":  # the engine's will knows no periods or limits
            self.status = self._latest[self._topics.status] = replace(self.status, state="offline")
            return
        if status.periods != self.status.periods:
            current = set(map(self._topics.book, status.periods))
            for topic in set(map(self._topics.book, self.status.periods)) - current:
                self._latest.pop(topic, None)
                self.changed.pop(topic, None)
        self.status, self.heard_at = status, now
        for topic in [topic for topic, data in self._latest.items() if data is None]:
            del self._latest[topic]
            self.changed.pop(topic, None)
