"""The aggregator's revenue under strategies I to III and a contract (Wang et al., tables III and IV)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from random import Random
from statistics import fmean
from typing import NamedTuple, cast

import msgspec

from wattbook_clients.simulation import Scenario, simulate
from wattbook_clients.strategies import Profile
from wattbook_clients.strategies.aggregator.base import Aggregator, Delivery
from wattbook_clients.strategies.aggregator.bidders import (
    BayesianAggregator,
    ContractAggregator,
    DemandResponseAggregator,
    HistoricalAggregator,
)
from wattbook_clients.strategies.rules import Rules
from wattbook_clients.tools.reports import (
    Axis,
    Bar,
    BarChart,
    Chart,
    Choice,
    Headline,
    Report,
    Section,
    Series,
    Table,
)
from wattbook_clients.tools.studies.common import bundled_scenario, estimate, records
from wattbook_clients.tools.studies.registry import StudyOptions, StudyResult
from wattbook_clients.tools.summaries.simulation import tidy

EARLIER_DAYS = 3
REPEATED_AUCTIONS = 3
_DAY_SPREAD, _HOUR_SPREAD = 0.05, 0.1


class _Case(NamedTuple):
    make: Callable[[], Aggregator]
    paper_revenue: float
    paper_hours: int | None
    """Counted from the hours that the paper lists as won."""


_CASES = {
    "I historical average": _Case(HistoricalAggregator, 423.49, 11),
    "II demand response": _Case(DemandResponseAggregator, 410.81, 16),
    "III Bayesian": _Case(BayesianAggregator, 571.99, 24),
    "contract": _Case(ContractAggregator, 130.23, None),
}
_REVENUE = ("strategy", "hours_won", "paper_hours_won", "revenue", "low", "high", "paper_revenue")
_REPEATED = ("strategy", "hours_won", "revenue", "low", "high")
_SOURCES = ("electricity_sales", "heat_sales", "subsidies", "market_purchases", "grid_purchases")
_HOURS = ("strategy", "hour", "spot_price", "bid", "market_kwh", "grid_kwh", "heat_store_kwh", "battery_kwh")
_NOTES = (
    "The day's prices and the site are the paper's. Its loads, price history and contract price appear only "
    "as figures or not at all, so ours are stand-ins. The loads were sized to give revenues like the "
    "paper's, so compare the order of the strategies, not the amounts.",
    "What an auction does not deliver is bought from the grid at 0.091 per kWh. The contract, at 0.066, "
    "shows under grid purchases. Hourly tables and charts show the first run.",
    "As in the paper, a day has one auction, except in the table that says otherwise. One buyer meets ample "
    "supply, so any bid above the price earns the same. The bidding-game study has rivals and scarcity.",
)


def run(options: StudyOptions) -> StudyResult:
    count = options.run_count(quick=10, full=50)
    scenario, random = bundled_scenario("aggregator"), Random(options.seed)
    spot = scenario.bots[1].profile.values["limit"]
    assert isinstance(spot, Sequence)
    days: dict[str, list[list[Delivery]]] = {name: [] for name in _CASES}
    retried: dict[str, list[list[Delivery]]] = {name: [] for name in _CASES if _CASES[name].paper_hours}
    for number in range(count):
        prices = [price for _ in range(EARLIER_DAYS) for price in _earlier_day(spot, random)] + list(spot)
        for name, case in _CASES.items():
            days[name].append(_last_day(scenario, case.make(), prices, 1))
            if name in retried:
                retried[name].append(_last_day(scenario, case.make(), prices, REPEATED_AUCTIONS))
        options.progress(number + 1, count)
    revenue = tidy([_revenue(name, runs) for name, runs in days.items()])
    rows = (_revenue(name, runs) for name, runs in retried.items())
    repeated = tidy([(*row[:2], *row[3:6]) for row in rows])
    sources = tidy([(name, *(_mean(runs, source) for source in _SOURCES)) for name, runs in days.items()])
    hours = tidy([row for name, runs in days.items() for row in _hours(name, runs[0], spot)])
    sections: list[Section] = [
        Table("revenue", _REVENUE, revenue),
        Table("repeated", _REPEATED, repeated, title=f"Revenue with {REPEATED_AUCTIONS} auctions a day"),
        Table("revenue_by_source", ("strategy", *_SOURCES), sources),
        *_revenue_charts(revenue, sources),
        *_hourly_charts(hours),
        Table("hours", _HOURS, iter(hours)),
    ]
    data = {
        "runs": count,
        "revenue": records(_REVENUE, revenue),
        "repeated": records(_REPEATED, repeated),
        "revenue_by_source": records(("strategy", *_SOURCES), sources),
        "hours": records(_HOURS, hours),
    }
    note = f"Means of {count} runs with 95% intervals. Each run draws {EARLIER_DAYS} earlier days of prices."
    headlines = [Headline(row[0], row[3], "$ a day", f"paper: {row[-1]}") for row in revenue]
    return StudyResult(data, Report("The thermal storage aggregator", [note, *_NOTES], sections, headlines))


def _earlier_day(spot: Sequence[float], random: Random) -> list[float]:
    level = random.gauss(1, _DAY_SPREAD)
    return [round(price * level * random.gauss(1, _HOUR_SPREAD), 5) for price in spot]


def _last_day(scenario: Scenario, strategy: Aggregator, prices: list[float], auctions: int) -> list[Delivery]:
    """Trade the earlier days, from which the strategy learns, and then the paper's."""
    buyer, seller = scenario.bots
    timetable = msgspec.structs.replace(scenario.timetable, days=EARLIER_DAYS + 1, auctions=auctions)
    periods = [period for day in timetable.periods_by_day(Rules.of(scenario.settings)) for period in day]
    asks = Profile({**seller.profile.values, "limit": prices}, periods=periods)
    # The forecast is the first day's prices, so that no strategy is told the prices of the day that counts.
    customers = Profile({**buyer.profile.values, "price": [1000 * price for price in prices[:24]]})
    bots = [replace(buyer, strategy=strategy, profile=customers), replace(seller, profile=asks)]
    result = simulate(bots, scenario.settings, timetable)
    if error := result.bots[buyer.name].error:
        raise RuntimeError(error)
    return list(strategy.deliveries)[-24:]


def _mean(runs: list[list[Delivery]], source: str) -> float:
    return fmean(sum(hour.money[source] for hour in day) for day in runs)


def _revenue(name: str, runs: list[list[Delivery]]) -> tuple[object, ...]:
    case = _CASES[name]
    won = None if case.paper_hours is None else fmean(sum(hour.won_mw > 0 for hour in day) for day in runs)
    totals = [sum(sum(hour.money.values()) for hour in day) for day in runs]
    return name, won, case.paper_hours, *estimate(totals), case.paper_revenue


def _hours(name: str, day: list[Delivery], spot: Sequence[float]) -> list[tuple[object, ...]]:
    return [
        (
            *(name, hour, spot[hour], one.bid),
            *(1000 * mw for mw in (one.won_mw, one.step.buy_mw, one.step.heat_mwh, one.step.battery_mwh)),
        )
        for hour, one in enumerate(day)
    ]


def _revenue_charts(revenue: list[list[float]], sources: list[list[float]]) -> list[Section]:
    names, _, _, means, lows, highs, paper = zip(*revenue, strict=True)
    axis, money = Axis("Strategy", None), Axis("Revenue", "$ a day")
    totals = [Bar("Wattbook", means, low=lows, high=highs), Bar("Paper", paper, colour="muted")]
    parts = [
        Bar(source.replace("_", " ").capitalize(), [row[index] for row in sources])
        for index, source in enumerate(_SOURCES, 1)
    ]
    return [
        BarChart("Revenue", axis, money, names, totals),
        BarChart("Revenue by source", axis, money, names, parts, stacked=True),
    ]


def _hourly_charts(rows: list[list[object]]) -> list[Section]:
    def column(name: str, heading: str) -> list[float]:
        return [cast(float, row[_HOURS.index(heading)]) for row in rows if row[0] == name]

    hours, axis, energy = range(24), Axis("Hour", None), Axis("Energy", "kWh")
    bidders = [name for name, case in _CASES.items() if case.paper_hours]
    bids = [Series(name, hours, column(name, "bid"), style="line+markers") for name in bidders]
    bids.append(Series("Spot price", hours, column(bidders[0], "spot_price"), colour="muted", dashed=True))
    purchases, stores = {}, {}
    for name in _CASES:
        bars = [Bar("Market", column(name, "market_kwh")), Bar("Grid", column(name, "grid_kwh"))]
        purchases[name] = BarChart("Purchases", axis, energy, hours, bars, stacked=True)
        levels = [
            Series("Heat store", hours, column(name, "heat_store_kwh")),
            Series("Battery", hours, column(name, "battery_kwh")),
        ]
        stores[name] = Chart("Stores at the end of each hour", axis, energy, levels)
    return [
        Chart("Bids and the spot price", axis, Axis("Price", "$ per kWh"), bids, wide=True),
        Choice("Purchases", "Strategy", purchases, selected=bidders[-1]),
        Choice("Stores", "Strategy", stores, selected=bidders[-1]),
    ]
