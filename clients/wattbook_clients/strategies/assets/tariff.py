"""The grid's two prices as limits for a bot's orders, and the prices that it expects between them."""

from typing import NamedTuple, Self

from wattbook.protocol.errors import InputError
from wattbook.protocol.public import AuctionReport
from wattbook.protocol.units import Grid
from wattbook_clients.strategies.interface import Context, View
from wattbook_clients.strategies.rules import Rules

_LEARNING = 0.3
"""How far a day's price moves the expectation for that time of day."""


class Tariff(NamedTuple):
    """The market prices at which a trade, with its fees, is just as good as the grid."""

    low: float
    high: float

    @classmethod
    def of(cls, rules: Rules, selling: float | None, buying: float | None, *, required: bool) -> Self:
        """`selling` and `buying` are the bot's own tariff, where that is not the market's."""
        terms = rules.settlement
        selling = terms.grid_selling_price if selling is None else selling
        buying = terms.grid_buying_price if buying is None else buying
        for name, price in (("grid_selling_price", selling), ("grid_buying_price", buying)):
            if price is None and required:
                raise InputError("the market states no such price, so give it as a parameter", field=name)
        # A buyer pays tax on the grid's energy too, so only the tax on a seller's fee makes a difference.
        low = rules.price_min if buying is None else buying + terms.seller_fee * (1 + terms.tax_rate)
        high = rules.price_max if selling is None else selling - terms.buyer_fee
        tick = Grid(rules.tick)
        low, high = tick.round_up(max(low, rules.price_min)), tick.round_down(min(high, rules.price_max))
        if low > high:
            cause = f"no price beats the grid: after fees a seller needs {low:g}, and a buyer pays {high:g}"
            raise InputError(cause, field="grid_buying_price")
        return cls(low, high)

    def clip(self, price: float) -> float:
        return self.low if price < self.low else self.high if price > self.high else price


class Expectations:
    """The profile's `price`, or else a running mean of the market's prices at that time of day."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._means: dict[int, float] = {}
        self._known: dict[str, float | None] = {}
        self.seen: dict[str, float] = {}
        """The latest price in each open period."""

    def price(self, period: str) -> float | None:
        if period not in self._known:
            learnt = self._means.get(self._context.rules.slot(period), self.seen.get(period))
            self._known[period] = (self._context.row(period) or {}).get("price", learnt)
        return self._known[period]

    def reconsider(self) -> None:
        self._known.clear()

    def hear(self, report: AuctionReport) -> None:
        """Where continuous trading has shown a price, the auction of what was left over says less."""
        context = self._context
        bus = context.bus or (report.prices[0].bus if report.prices else None)
        for one in report.prices:
            is_real = one.bus in (bus, None) and not one.indicative
            if is_real and one.price is not None and context.trading.views(str(one.period)):
                self.seen.setdefault(str(one.period), one.price)

    def learn(self, view: View) -> None:
        """At a period's gate."""
        price = self.seen.pop(view.period, None)
        if price is None and view.best_bid is not None and view.best_ask is not None:
            price = (view.best_bid + view.best_ask) / 2
        if price is not None:
            slot = self._context.rules.slot(view.period)
            mean = self._means.get(slot, price)
            self._means[slot] = mean + _LEARNING * (price - mean)
