"""Prices and volumes over a replay, in memory that does not grow with the number of trades."""

from dataclasses import dataclass
from math import inf

from wattbook import Awarded, Event, Period, Trade

MAX_INTERVALS = 400


@dataclass(slots=True)
class Totals:
    trades: int = 0
    volume: float = 0.0
    value: float = 0.0
    low: float = inf
    high: float = -inf

    @property
    def price(self) -> float:
        """The mean, weighted by volume."""
        return self.value / self.volume

    def add(self, price: float, quantity: float) -> None:
        self.merge(Totals(1, quantity, price * quantity, price, price))

    def merge(self, other: "Totals") -> None:
        self.trades += other.trades
        self.volume += other.volume
        self.value += other.value
        self.low = min(self.low, other.low)
        self.high = max(self.high, other.high)


class Intervals:
    """Totals over equal stretches of an axis that only grows. Stretches double whenever it outgrows them."""

    def __init__(self) -> None:
        self.width = 1
        self.totals: dict[int, Totals] = {}
        self._first: float | None = None

    def add(self, position: float, trade: Trade) -> None:
        self._first = position if self._first is None else self._first
        while position - self._first >= self.width * MAX_INTERVALS:
            self.width *= 2
            narrow, self.totals = self.totals, {}
            for index, totals in narrow.items():
                self.totals.setdefault(index // 2, Totals()).merge(totals)
        self.totals.setdefault(int(position // self.width), Totals()).add(trade.price, trade.quantity)


class TradeTotals:
    def __init__(self) -> None:
        self.traded: dict[Period, Totals] = {}
        self.awarded: dict[Period, Totals] = {}
        self.by_command = Intervals()
        self.by_time: Intervals | None = Intervals()
        """None once a trade has come without a time."""
        self._commands = 0
        self._time = -inf

    def add(self, answers: list[list[Event]], times: list[float | None]) -> None:
        for events, time in zip(answers, times, strict=True):
            self._commands += 1
            self._time = self._time if time is None else max(time, self._time)
            for event in events:
                if type(event) is Trade:
                    self._add_trade(event)
                elif type(event) is Awarded and event.side == "sell" and event.quantity:
                    self.awarded.setdefault(event.period, Totals()).add(event.price, event.quantity)

    def _add_trade(self, trade: Trade) -> None:
        self.traded.setdefault(trade.period, Totals()).add(trade.price, trade.quantity)
        self.by_command.add(self._commands, trade)
        if self._time == -inf:
            self.by_time = None
        elif self.by_time is not None:
            self.by_time.add(self._time, trade)
