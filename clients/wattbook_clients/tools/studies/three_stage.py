"""Three buyers and six sellers over 15 rounds, at 10:00 and at 15:00 (Cao, Lin and He, figures 4 to 8)."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace

from wattbook_clients.simulation import Simulation, simulate
from wattbook_clients.strategies import ThreeStage
from wattbook_clients.tools.reports import Axis, Bar, BarChart, Chart, Heading, Report, Section, Series, Table
from wattbook_clients.tools.studies.common import bundled_scenario, estimate, records
from wattbook_clients.tools.studies.registry import StudyOptions, StudyResult
from wattbook_clients.tools.summaries.simulation import quote_chart, tidy

_PAPER = {"10:00": (6, 15), "15:00": (4, 10)}
"""The sellers that take part, and the rounds with a trade."""

_SUMMARY = (
    *("time", "sellers", "paper_sellers", "rounds_with_trades", "paper_rounds_with_trades"),
    *("volume_kwh", "mean_price", "efficiency_percent"),
)
_MEANS = ("time", "figure", "mean", "low", "high")
_COUNTS = ("time", "event", "runs", "of")
_ROUNDS = ("time", "round", "highest_bid", "lowest_ask", "price", "volume_kwh")
_TRADES = ("time", "round", "buyer", "seller", "price", "quantity_kwh")
_QUOTES = ("time", "round", "bot", "side", "price")
_NOTE = (
    "The paper shows its profiles only as a figure and gives no values, costs or parameters, so ours are "
    "stand-ins: compare the shapes of the paths, not the amounts. It matches one pair a round, where a real "
    "book matches every pair that crosses."
)


def session(time: str, seed: int) -> Simulation:
    """One hour of the bundled scenario."""
    scenario = bundled_scenario("three-stage")
    timetable = replace(scenario.timetable, times=(time,))
    names = [bot.name for bot in scenario.bots]
    return simulate(scenario.bots, scenario.settings, timetable, seed=seed, watch=names)


def run(options: StudyOptions) -> StudyResult:
    count = options.run_count(quick=20, full=200)
    sessions = {time: session(time, options.seed) for time in _PAPER}
    means, counts = _over_seeds(options, count)
    summary = tidy([_summary(time, result) for time, result in sessions.items()])
    rounds = tidy([row for time, result in sessions.items() for row in _rounds(time, result)])
    trades, quotes = [], []
    charts: list[Section] = []
    for time, result in sessions.items():
        trades += [(time, t.round, t.buyer, t.seller, t.price, t.quantity) for t in result.trades]
        quotes += [(time, q.round, q.bot, q.side, q.price) for q in result.quotes]
        charts += _charts(time, result, [row for row in rounds if row[0] == time])
    tables = [
        Table("summary", _SUMMARY, summary, title="The first run, which the charts show"),
        Table("rounds", _ROUNDS, rounds),
        Table("trades", _TRADES, iter(trades)),
        Table("quotes", _QUOTES, iter(quotes)),
    ]
    data = {
        "runs": count,
        "means": records(_MEANS, means),
        "counts": records(_COUNTS, counts),
        "summary": records(_SUMMARY, summary),
        "rounds": records(_ROUNDS, rounds),
        "trades": records(_TRADES, trades),
        "quotes": records(_QUOTES, quotes),
    }
    over_seeds = [
        Table("means", _MEANS, means, title=f"Means of {count} runs, with 95% intervals"),
        Table("counts", _COUNTS, counts, title="How often"),
    ]
    sections = [*over_seeds, tables[0], *charts, Heading("Every round"), *tables[1:]]
    return StudyResult(data, Report("Three-stage bidding", [_NOTE], sections))


def _over_seeds(options: StudyOptions, count: int) -> tuple[list[Sequence[object]], list[Sequence[object]]]:
    figures: dict[tuple[str, str], list[float]] = defaultdict(list)
    events: dict[tuple[str, str], int] = defaultdict(int)
    for number in range(count):
        for time in _PAPER:
            result = session(time, options.seed + number)
            row = dict(zip(_SUMMARY, _summary(time, result), strict=True))
            for name in ("rounds_with_trades", "volume_kwh", "mean_price", "efficiency_percent"):
                figures[time, name].append(row[name])
            for event, happened in _events(result).items():
                events[time, event] += happened
        options.progress(number + 1, count)
    means = [(*key, *estimate(values)) for key, values in sorted(figures.items())]
    return tidy(means), [(*key, times, count) for key, times in events.items()]


def _events(result: Simulation) -> dict[str, bool]:
    last_stage = len(result.rounds) - ThreeStage().final_rounds + 1
    early = sum(trade.quantity for trade in result.trades if trade.round < last_stage)
    bids: dict[str, list[float]] = defaultdict(list)
    for quote in result.quotes:
        if quote.side == "buy" and quote.round < last_stage:
            bids[quote.bot].append(quote.price)
    return {
        "a buyer's bid both rises and falls": any(
            sorted(one) not in (one, one[::-1]) for one in bids.values()
        ),
        "the sellers are sold out before the last stage": early >= result.periods[0].supply - 1e-6,
        "the last stage has a trade": any(trade.round >= last_stage for trade in result.trades),
    }


def _summary(time: str, result: Simulation) -> tuple[Any, ...]:
    paper_sellers, paper_rounds = _PAPER[time]
    sellers = sum(bot.side == "sell" and bot.quantity > 0 for bot in result.bots.values())
    traded_rounds = sum(row.volume > 0 for row in result.rounds)
    period, efficiency = result.periods[0], 100 * (result.efficiency or 0.0)
    return time, sellers, paper_sellers, traded_rounds, paper_rounds, period.bought, period.price, efficiency


def _rounds(time: str, result: Simulation) -> list[tuple[object, ...]]:
    def prices(side: str, number: int) -> list[float]:
        return [quote.price for quote in result.quotes if quote.side == side and quote.round == number]

    return [
        (
            *(time, row.round),
            *(max(prices("buy", row.round), default=None), min(prices("sell", row.round), default=None)),
            *(row.price, row.volume),
        )
        for row in result.rounds
    ]


def _charts(time: str, result: Simulation, rounds: list[list[float]]) -> list[Section]:
    _, numbers, bids, asks, prices, volumes = zip(*rounds, strict=True)
    best = [
        Series("Highest bid", numbers, bids, style="line+markers", colour="buy"),
        Series("Lowest ask", numbers, asks, style="line+markers", colour="sell"),
        Series("Trade price", numbers, prices, style="scatter", colour="strong"),
    ]
    axis = Axis("Round", None)
    return [
        Heading(f"Delivery at {time}"),
        Chart("Best quotes and trade prices", axis, Axis("Price", "per kWh"), best),
        quote_chart("Each bot's quotes", "kWh", result.quotes, result.rounds),
        BarChart("Volume", axis, Axis("Energy", "kWh"), numbers, [Bar("Traded", volumes)], wide=True),
    ]
