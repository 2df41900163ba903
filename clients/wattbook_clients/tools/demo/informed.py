"""Continuous strategies that learn from the auctions what each hour is worth at their own bus.

Whatever rests in the book takes part in the next auction. So a buyer has no reason to pay much more than
that auction's likely price, or a seller to take much less.
"""

from wattbook.protocol.commands import Side
from wattbook.protocol.public import AuctionReport
from wattbook_clients.strategies.interface import Need, Quote, Strategy, View
from wattbook_clients.strategies.reference import ZeroIntelligence, Zip
from wattbook_clients.strategies.three_stage import ThreeStage

CERTAINTY = 0.06
"""The share of the last auction's price that a bot gives up at most, to have a firm trade now."""
HOPE = 0.2
"""How far from that price it starts to haggle."""
LAST_CALL = 15
"""In this many last rounds it offers all that is left, so that the last auction can still take it."""


class Informed(Strategy):
    """Goes before a continuous strategy among a class's bases."""

    def start(self) -> None:
        super().start()
        self._prices: dict[str, float] = {}

    def on_auction(self, report: AuctionReport) -> None:
        for row in report.prices:
            if row.bus == self.context.bus and row.price is not None:
                self._prices[str(row.period)] = row.price
                self.context.revise(str(row.period))

    def need_in(self, period: str, side: Side, row: dict[str, float]) -> Need:
        quantity, limit = self.need(row)
        if (price := self._prices.get(period)) is None:
            return Need(quantity, limit)
        low, high = _around(price, CERTAINTY)
        return Need(quantity, min(limit, high) if side == "buy" else max(limit, low))

    def quote(self, view: View) -> float | Quote | None:
        if view.round > view.rounds - LAST_CALL:
            return Quote(view.limit, view.left)
        if view.period in self._prices:
            self.expect(*_around(self._prices[view.period], HOPE))
        return super().quote(view)

    def expect(self, low: float, high: float) -> None:
        """The range in which the period that it is about to quote for should trade."""

    def on_close(self, view: View) -> None:
        self._prices.pop(view.period, None)


class InformedThreeStage(Informed, ThreeStage):  # type: ignore[misc]
    def expect(self, low: float, high: float) -> None:
        self.history_bid, self.history_ask = low, high


class InformedZeroIntelligence(Informed, ZeroIntelligence):  # type: ignore[misc]
    def expect(self, low: float, high: float) -> None:
        self.floor, self.ceiling = low, high


class InformedZip(Informed, Zip):  # type: ignore[misc]
    """It takes its price from its limit and from the book."""


def _around(price: float, share: float) -> tuple[float, float]:
    return price - share * abs(price), price + share * abs(price)
