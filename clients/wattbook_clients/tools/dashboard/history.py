"""What the dashboard remembers of the past, in a fixed amount of memory however fast the market runs."""

from collections import deque
from collections.abc import Sequence

from msgspec import Struct

from wattbook.protocol.public import PublicTrade, Status

MOST_SLICES = 120
THROUGHPUT_SECONDS = 300


class Slice(Struct, gc=False):
    """The trades of one period within a stretch of market time, which ends at `time`."""

    time: float
    low: float
    high: float
    volume: float
    turnover: float

    def absorb(self, later: "Slice") -> None:
        self.time = max(self.time, later.time)
        self.low = min(self.low, later.low)
        self.high = max(self.high, later.high)
        self.volume += later.volume
        self.turnover += later.turnover


class PriceHistory:
    """One period's trades. The slices double in width when there are too many, so the whole span stays."""

    def __init__(self) -> None:
        self.slices: list[Slice] = []
        self.last: float | None = None
        self.volume = 0.0
        self.count = 0
        self._width = 0.25

    def add(self, trades: Sequence[PublicTrade], time: float) -> None:
        prices = [trade.price for trade in trades]
        volume = sum([trade.quantity for trade in trades])
        turnover = sum([trade.price * trade.quantity for trade in trades])
        self.last = prices[-1]
        self.volume += volume
        self.count += len(trades)
        self._append(Slice(time, min(prices), max(prices), volume, turnover))
        while len(self.slices) > MOST_SLICES:
            self._width *= 2
            narrow, self.slices = self.slices, []
            for each in narrow:
                self._append(each)

    def _append(self, new: Slice) -> None:
        if self.slices and new.time // self._width <= self.slices[-1].time // self._width:
            self.slices[-1].absorb(new)
        else:
            self.slices.append(new)


class Throughput:
    """Commands and trades per real second, from the counters in the market's heartbeats."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, float, float]] = deque(maxlen=2 * THROUGHPUT_SECONDS)
        self._base: tuple[float, Status] | None = None

    def add(self, status: Status, now: float) -> None:
        if self._base is not None and self._base[1].run == status.run:
            then, earlier = self._base
            if now - then < 0.7:
                return  # an extra status between two heartbeats: too short a time to measure
            commands, trades = status.commands - earlier.commands, status.trades - earlier.trades
            if commands >= 0 and trades >= 0:
                self._samples.append((now, commands / (now - then), trades / (now - then)))
        self._base = (now, status)

    def recent(self, now: float) -> list[tuple[float, float, float]]:
        """(seconds ago, commands, trades), oldest first."""
        return [
            (round(now - then, 1), round(commands, 1), round(trades, 1))
            for then, commands, trades in self._samples
            if now - then <= THROUGHPUT_SECONDS
        ]
