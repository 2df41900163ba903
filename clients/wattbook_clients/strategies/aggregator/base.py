"""What all four aggregators do: plan, bid for the plan, plan again, and keep accounts."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby
from typing import NamedTuple

from wattbook.protocol.errors import InputError
from wattbook.protocol.public import AuctionReport
from wattbook_clients.strategies.aggregator.day import Day, Purchase
from wattbook_clients.strategies.aggregator.schedule import Step, demand_curve
from wattbook_clients.strategies.aggregator.site import Demand, Site
from wattbook_clients.strategies.interface import Bid, Fill, Need, Strategy, View

_KEPT_DAYS = 1
_ORDINARY_DAY = date(2026, 1, 14)


class Delivery(NamedTuple):
    """How a period was supplied. `step.buy_mw` came from the grid, and `bid` is in the market's unit."""

    period: str
    bid: float | None
    won_mw: float
    step: Step
    money: dict[str, float]
    """By source, with costs negative."""


@dataclass(kw_only=True)
class Aggregator(Strategy):
    """Subclasses choose the opening price. Inside, power is in MW and prices are per MWh.

    Later auctions get its full value. So it leaves energy that is cheaper than the grid's only where no
    auction is left to mend a surprise: if there is just one, or if the last refuses charging that the plan
    counted on. The second case is bounded by what the battery delivers.
    """

    columns = ("load_mw", "shiftable_mw", "heat_mw", "price")
    default_side = "buy"
    flexible = True

    site: Site = field(default_factory=Site)

    def price(self, period: str, purchase: Purchase, step: Step) -> float | None:
        """The bid per MWh in a period's first auction, or None for no bid. See `purchase.value`."""
        raise NotImplementedError

    def forecast(self, row: dict[str, float]) -> float:
        """The price per MWh that it plans with until an auction publishes one."""
        return row["price"]

    def learn(self, slot: int, price: float) -> None:
        """A clearing price per MWh, for this place in the day. Each period gives one: its first."""

    def learn_volume(self, slot: int, demand_mw: float, traded_mw: float) -> None:
        """What it bid for, and what the whole market traded, in the auction that gave that price."""

    def start(self) -> None:
        context = self.context
        if context.side != "buy":
            raise InputError("an aggregator buys", field="side")
        self._scale = context.rules.units_per_mwh
        self._per_mw = self._scale * context.rules.period_hours
        self._days: dict[date, Day] = {}
        self._totals: dict[str, float] = defaultdict(float)
        self.deliveries: deque[Delivery] = deque(maxlen=2 * context.rules.periods_per_day)
        for day in dict.fromkeys(map(context.rules.day, context.profile.dated_rows)) or [_ORDINARY_DAY]:
            self._new_day(day)

    def need(self, row: dict[str, float]) -> Need:
        return Need(self.site.intake_mw(_demand(row)) * self._per_mw, self.site.grid_price / self._scale)

    def bid(self, views: Sequence[View]) -> Iterator[Bid]:
        for _, of_day in groupby((view.period for view in views), key=self.context.rules.day):
            periods = list(of_day)
            day = self._day(periods[0])
            day.settle_before(periods[0])
            steps = day.steps()
            for period in periods:
                purchase, step = day.purchases[period], steps[period]
                purchase.bids, total_mw = [], purchase.won_mw
                for value, mw in demand_curve(self.site, step):
                    purchase.value = value
                    # Any later auction may be the last, and shading a bid again would risk the grid's price.
                    price = value if purchase.auctioned else self.price(period, purchase, step)
                    if price is not None:
                        price, total_mw = min(price, value), total_mw + mw
                        purchase.bids.append((price, total_mw))
                        yield Bid(period, price / self._scale, mw * self._per_mw)

    def on_fill(self, fill: Fill) -> None:
        if purchase := self._day(fill.period).purchases.get(fill.period):
            purchase.won_mw += fill.quantity / self._per_mw

    def on_auction(self, report: AuctionReport) -> None:
        prices: dict[str, float | None] = {}
        for row in report.prices:  # the reference bus comes first
            if row.period not in prices or row.bus == self.context.bus:
                prices[str(row.period)] = row.price
        volumes = {str(row.period): row.quantity for row in report.volumes}
        rules = self.context.rules
        for period, price in prices.items():
            purchase = self._day(period).purchases.get(period)
            if purchase is None or purchase.closed:
                continue
            per_mwh = None if price is None else price * self._scale
            purchase.hear(
                per_mwh, rules.lot / self._per_mw, rules.tick * self._scale, self.site.battery_value
            )
            if per_mwh is not None and not purchase.priced:
                purchase.priced = True
                self.learn(rules.slot(period), per_mwh)
                if purchase.bids and volumes.get(period):
                    self.learn_volume(
                        rules.slot(period), purchase.bids[-1][1], volumes[period] / self._per_mw
                    )

    def on_close(self, view: View) -> None:
        day = self._day(view.period)
        step = day.close(view.period)
        today = self.context.rules.day(view.period)
        self._days = {when: kept for when, kept in self._days.items() if (today - when).days <= _KEPT_DAYS}
        purchase = day.purchases[view.period]
        money = self._money(view, purchase.demand, step)
        for source, amount in money.items():
            self._totals[source] += amount
        self.deliveries.append(Delivery(view.period, view.price, purchase.won_mw, step, money))

    def meter(self, view: View) -> float:
        step = next(one.step for one in reversed(self.deliveries) if one.period == view.period)
        return round(view.traded + (step.buy_mw - step.unused_mw) * self._per_mw, 6)

    def figures(self) -> dict[str, float]:
        """Money by source, with costs negative, and its sum."""
        return {**self._totals, "revenue": sum(self._totals.values())}

    def _money(self, view: View, demand: Demand, step: Step) -> dict[str, float]:
        """Equations 4, 9, 17, 18 and 33."""
        site, hours = self.site, self.context.rules.period_hours
        supplied = demand.load_mw + demand.shiftable_mw + step.cut_in_mw - step.cut_out_mw
        return {
            "electricity_sales": supplied * hours * site.retail_price,
            "heat_sales": demand.heat_mw * hours * site.heat_price,
            "subsidies": step.cut_out_mw * hours * (site.subsidy - site.customer_subsidy),
            "market_purchases": 0.0 - view.money,
            "grid_purchases": 0.0 - step.buy_mw * hours * site.grid_price,
        }

    def _day(self, period: str) -> Day:
        day = self.context.rules.day(period)
        if day not in self._days:
            self._days[day] = self._new_day(day)
        return self._days[day]

    def _new_day(self, day: date) -> Day:
        rules, profile = self.context.rules, self.context.profile
        rows = {period: row for period in rules.periods_of(day) if (row := self.context.row(period))}
        purchases = {period: Purchase(_demand(row), self.forecast(row)) for period, row in rows.items()}
        if fault := self.site.heat_fault([one.demand for one in purchases.values()], rules.period_hours):
            raise profile.error(fault[1], "heat_mw", profile.index(list(rows)[fault[0]], rules))
        return Day(self.site, rules.period_hours, rules.lot / self._per_mw, purchases)


def _demand(row: dict[str, float]) -> Demand:
    return Demand(row["load_mw"], row["shiftable_mw"], row["heat_mw"])
