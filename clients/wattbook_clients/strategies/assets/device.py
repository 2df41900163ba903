"""What a battery and a car share: needs that follow from a plan over many periods."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from wattbook.protocol.commands import Side
from wattbook.protocol.periods import format_time, parse_time, period_start
from wattbook.protocol.public import AuctionReport
from wattbook_clients.strategies.assets.prosumer import Prosumer
from wattbook_clients.strategies.assets.tariff import Expectations
from wattbook_clients.strategies.interface import Need, Quote, View

_spelt = lru_cache(maxsize=2048)(format_time)


class Aim(NamedTuple):
    """A period's position is to be bought up to `buy_to`, or sold down to `sell_to`."""

    buy_to: float
    buy_limit: float
    sell_to: float
    sell_limit: float


@dataclass(kw_only=True)
class Device(Prosumer):
    optional_columns = (*Prosumer.optional_columns, "price")
    flexible = True

    power: float
    """In kW where the market trades kWh, and in MW where it trades MWh."""

    def start(self) -> None:
        self._expected = Expectations(self.context)
        self._aims: dict[str, Aim] = {}
        self._outdated = True
        """Whether its aims must be found again before any further order."""
        self._held_back: list[str] = []
        """The periods whose aims any trade or cancellation might widen."""
        super().start()

    def need_in(self, period: str, side: Side, row: dict[str, float]) -> Need:
        if (aim := self._aims.get(period)) is None:  # no trade before there is a plan
            return Need(-1e9, self._tariff.high if side == "buy" else self._tariff.low)
        return Need(aim.buy_to, aim.buy_limit) if side == "buy" else Need(-aim.sell_to, aim.sell_limit)

    def review(self) -> None:
        trading = self.context.trading
        could_widen = any(trading.views(one) and trading.can_quote(one) for one in self._held_back)
        if self._has_market() and (self._outdated or could_widen):
            self._outdated = False
            earlier, self._aims = self._aims, self._find_aims()
            self.context.revise(*(period for period, aim in self._aims.items() if earlier.get(period) != aim))

    def quote(self, view: View) -> float | Quote | None:
        if view.last_price is not None:
            self._expected.seen[view.period] = view.last_price
        return super().quote(view)

    def watch(self, view: View) -> None:
        if view.last_price is not None:
            self._expected.seen[view.period] = view.last_price
        if view.price is not None:
            self.bidding.watch(view)

    def on_open(self, periods: Sequence[str]) -> None:
        super().on_open(periods)
        self._start_over()

    def on_forecast(self) -> None:
        super().on_forecast()
        self._start_over()

    def on_auction(self, report: AuctionReport) -> None:
        self._start_over()
        self._expected.hear(report)
        super().on_auction(report)

    def on_close(self, view: View) -> None:
        super().on_close(view)
        if view.side == "buy":
            self._expected.learn(view)
            del self._open[: bisect_right(self._open, view.period)]

    def _start_over(self) -> None:
        self._outdated = True
        self._expected.reconsider()

    def _find_aims(self) -> dict[str, Aim]:
        raise NotImplementedError

    def _has_market(self) -> bool:
        return self.context.trading.rounds > 0 or self.context.trading.auctions

    def _periods(self, start: float, end: float) -> list[str]:
        """Those that start in this time."""
        rules = self.context.rules
        length = rules.period_minutes * 60
        first = period_start(start, rules.period_minutes, rules.timezone)
        return list(map(_spelt, range(first + length * (first < start), int(end), length)))

    def _still_to_run(self, time: float) -> Iterator[tuple[str, float]]:
        """The closed periods that a measurement at this time does not show whole, and the share of each."""
        length = self.context.rules.period_minutes * 60
        for period in self._periods(time - length, parse_time(self._open[0])) if self._open else ():
            if share := min((parse_time(period) + length - time) / length, 1.0):
                yield period, share
