"""A meter with load and generation behind it. The battery and the car add their device to this."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from wattbook.protocol.commands import Side
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import format_time, parse_time
from wattbook.protocol.public import AuctionReport
from wattbook_clients.strategies.assets.tariff import Tariff
from wattbook_clients.strategies.interface import (
    Bid,
    Block,
    Fill,
    Need,
    Quote,
    Spread,
    Strategy,
    View,
    bids_at_limit,
)
from wattbook_clients.strategies.parameters import check_range
from wattbook_clients.strategies.three_stage import ThreeStage

_REMEMBERED_SECONDS = 48 * 3600


@dataclass(kw_only=True)
class Prosumer(Strategy):
    """Buys its net load or sells its net output, within the grid's two prices."""

    columns = ()
    optional_columns: ClassVar[tuple[str, ...]] = ("load", "generation", "actual_generation")
    default_side = "both"

    bidding: Strategy = field(default_factory=ThreeStage)
    """The strategy that names its prices."""
    grid_selling_price: float | None = None
    grid_buying_price: float | None = None
    """Its own tariff. By default both are the market's."""

    def start(self) -> None:
        check_range(self, "grid_selling_price", "grid_buying_price")
        context, kind = self.context, type(self.bidding)
        if context.side != "both":
            raise InputError("this strategy both buys and sells: leave its side out", field="side")
        if kind.columns != Strategy.columns or kind.flexible:
            cause = f"{kind.__name__} has needs of its own: take one that only names prices, such as zip"
            raise InputError(cause, field="bidding")
        self._tariff = Tariff.of(
            context.rules, self.grid_selling_price, self.grid_buying_price, required=self._needs_tariff()
        )
        self._open: list[str] = []
        self._positions: dict[str, float] = defaultdict(float)
        self._nets: dict[str, float] = {}
        self._delivered: dict[str, float] = {}
        """What its device takes in each period whose gate has closed."""
        self._totals: dict[str, float] = defaultdict(float)
        self._start_device()
        self.bidding.context = context
        self.bidding.start()

    def need_in(self, period: str, side: Side, row: dict[str, float]) -> Need:
        net = _net_load(row)
        return Need(net, self._tariff.high) if side == "buy" else Need(-net, self._tariff.low)

    def quote(self, view: View) -> float | Quote | None:
        quote = self.bidding.quote(view)
        if isinstance(quote, Quote):
            return Quote(self._tariff.clip(quote.price), quote.quantity)
        return None if quote is None else self._tariff.clip(quote)

    def watch(self, view: View) -> None:
        if view.price is not None:  # the side that it has no need on would only show the same again
            self.bidding.watch(view)

    def bid(self, views: Sequence[View]) -> Iterable[Bid | Block | Spread]:
        if type(self.bidding).bid is Strategy.bid:  # a last quote rests in the book, where auctions find it
            return () if self.context.trading.rounds else bids_at_limit(views)
        return [
            order._replace(price=self._tariff.clip(order.price)) if isinstance(order, Bid) else order
            for order in self.bidding.bid([view for view in views if view.left])
        ]

    def on_open(self, periods: Sequence[str]) -> None:
        self._open = list(periods)
        oldest = format_time(max(parse_time(periods[0]) - _REMEMBERED_SECONDS, 0))
        for record in (self._positions, self._nets, self._delivered):
            for period in [period for period in record if period < oldest]:
                del record[period]

    def on_forecast(self) -> None:
        self._nets.clear()

    def on_fill(self, fill: Fill) -> None:
        change = fill.quantity if fill.side == "buy" else -fill.quantity
        self._positions[fill.period] = round(self._positions[fill.period] + change, 9)
        self.bidding.on_fill(fill)

    def on_auction(self, report: AuctionReport) -> None:
        self.bidding.on_auction(report)

    def on_close(self, view: View) -> None:
        self.bidding.on_close(view)
        if view.side == "buy":
            row = self.context.row(view.period) or {}
            self._delivered[view.period] = self._deliver(view, row.get("actual", _net_load(row)))
            self._totals["generated"] += row.get("actual_generation", row.get("generation", 0.0))

    def meter(self, view: View) -> float:
        row = self.context.row(view.period) or {}
        return row.get("actual", _net_load(row)) + self._delivered[view.period]

    def schedule(self, period: str) -> dict[str, float]:
        return {"meter_kw": self._net(period) * self.context.rules.kw_per_unit}

    def figures(self) -> dict[str, float]:
        return dict(self._totals)

    def _needs_tariff(self) -> bool:
        return True

    def _start_device(self) -> None:
        if not (self._has_home() or self.context.trading.takes_updates):
            raise InputError("it has nothing to trade: give it a profile with load or generation, or updates")

    def _has_home(self) -> bool:
        return not self.context.profile.values.keys().isdisjoint(("load", "generation"))

    def _deliver(self, view: View, net_load: float) -> float:
        """Run the device for a period whose gate has closed. Returns the energy that it takes."""
        return 0.0

    def _net(self, period: str) -> float:
        """The forecast of the load less the generation, without the device."""
        if period not in self._nets:
            self._nets[period] = _net_load(self.context.row(period) or {})
        return self._nets[period]


def _net_load(row: Mapping[str, float]) -> float:
    return row.get("load", 0.0) - row.get("generation", 0.0)
