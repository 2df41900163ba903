"""A simulation as JSON, and as a report of tables and charts."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from msgspec import Struct, to_builtins
from msgspec.structs import astuple

from wattbook.protocol.auction import Award
from wattbook.protocol.wording import counted
from wattbook_clients.simulation.results import Deal, PeriodResult, QuoteMade, RoundResult, Simulation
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

MAX_CHARTED_PERIODS = 96
MAX_CHARTED_BOTS = 40
MAX_COLOURED_BOTS = 12

_Row = TypeVar("_Row", RoundResult, QuoteMade)


def summary(result: Simulation) -> dict[str, Any]:
    data = {
        "seed": result.seed,
        "commands": result.commands,
        "rejected": result.rejected,
        "trades": len(result.trades),
        "auctions": result.auctions,
        "awards": len(result.awards),
        "volume": sum(trade.quantity for trade in result.trades),
        "welfare": result.welfare,
        "efficiency": result.efficiency,
        "total": float(result.settlement.total),
        "state_hash": result.state_hash,
        "bots": list(result.bots.values()),
        "periods": result.periods,
    }
    return {name: tidy(to_builtins(value)) for name, value in data.items()}


def tidy(value: Any) -> Any:
    """Plain data without the noise that sums of floats gather."""
    if isinstance(value, float):
        return round(value, 9) + 0.0
    if isinstance(value, dict):
        return {name: tidy(item) for name, item in value.items()}
    return [tidy(item) for item in value] if isinstance(value, list | tuple) else value


def _struct_table(name: str, kind: type[Struct], rows: Iterable[Struct]) -> Table:
    """A table that is written to its file, and not printed."""
    return Table(name, kind.__struct_fields__, (tidy(astuple(row)) for row in rows))


def simulation_report(result: Simulation, title: str, about: str = "") -> Report:
    unit, efficiency = result.settings.unit, result.efficiency
    headlines = [
        Headline("Trades", len(result.trades)),
        Headline("Bought", sum(period.bought for period in result.periods), unit),
        Headline("Welfare", result.welfare, "money"),
        Headline("Efficiency", None if efficiency is None else 100 * efficiency, "%"),
    ]
    note = f"{counted(len(result.bots), 'bot')}, {counted(len(result.periods), 'period')}, "
    note += f"seed {result.seed}: {counted(len(result.trades), 'trade')}, and "
    note += f"{counted(len(result.awards), 'award')} in {counted(result.auctions, 'auction')}."
    if efficiency is not None:
        note += f" Allocative efficiency is {efficiency:.1%}."
    notes = [
        *([about] if about else []),
        note,
        *(f"Rejected as {reason}: {counted(count, 'command')}." for reason, count in result.rejected.items()),
    ]
    notes += [f"The strategy of {bot.name} failed." for bot in result.bots.values() if bot.error]
    notes.append(f"Quantities are in {unit}, and prices per {unit}.")
    sections: list[Section] = [*_overview(result), *_paths(result), *_bot_tables(result)]
    sections += [
        _struct_table("periods", PeriodResult, result.periods),
        _struct_table("rounds", RoundResult, result.rounds),
        _struct_table("trades", Deal, result.trades),
        _struct_table("awards", Award, result.awards),
        _struct_table("quotes", QuoteMade, result.quotes),
    ]
    return Report(title, notes, sections, headlines)


def quote_chart(title: str, unit: str, quotes: Sequence[QuoteMade], rounds: Sequence[RoundResult]) -> Chart:
    """Each bot's quotes in one period, with the rounds' trade prices."""
    by_bot: dict[tuple[str, str], list[QuoteMade]] = defaultdict(list)
    for quote in quotes:
        by_bot[quote.bot, quote.side].append(quote)
    paths = sorted(by_bot.values(), key=lambda own: (own[0].side, own[0].bot))
    series = [
        Series(
            own[0].bot,
            [quote.round for quote in own],
            [quote.price for quote in own],
            colour=index if len(paths) <= MAX_COLOURED_BOTS else own[0].side,
            style="line+markers" if len(own) == 1 else "line",
            dashed=own[0].side == "sell",
        )
        for index, own in enumerate(paths)
    ]
    prices = [row.price for row in rounds]
    series.append(
        Series("Trade price", [row.round for row in rounds], prices, style="scatter", colour="muted")
    )
    return Chart(title, Axis("Round", None), Axis("Price", f"per {unit}"), series, note="Sellers are dashed.")


def _by_period(rows: Iterable[_Row]) -> dict[str, list[_Row]]:
    grouped: dict[str, list[_Row]] = defaultdict(list)
    for row in rows:
        grouped[row.period].append(row)
    return grouped


def _overview(result: Simulation) -> list[Section]:
    unit, rows = result.settings.unit, result.periods
    periods, axis = [row.period for row in rows], Axis("Period", None)
    energy = [
        Series("Demand", periods, [row.demand for row in rows], style="line+markers", colour="buy"),
        Series("Supply", periods, [row.supply for row in rows], style="line+markers", colour="sell"),
        Series("Bought", periods, [row.bought for row in rows], style="line+markers", colour="strong"),
    ]
    price = Series("Mean price", periods, [row.price for row in rows], style="line+markers")
    bots = sorted(result.bots.values(), key=lambda bot: -bot.surplus)[:MAX_CHARTED_BOTS]
    return [
        Chart("Price", axis, Axis("Price", f"per {unit}"), [price]),
        Chart("Energy", axis, Axis("Energy", unit), energy),
        BarChart(
            "Surplus" if len(bots) == len(result.bots) else f"The {len(bots)} largest surpluses",
            Axis("Bot", None),
            Axis("Surplus", "money"),
            [bot.name for bot in bots],
            [Bar("Surplus", [bot.surplus for bot in bots])],
        ),
    ]


def _paths(result: Simulation) -> list[Section]:
    rounds, quotes = _by_period(result.rounds), _by_period(result.quotes)
    periods = list(quotes)[:MAX_CHARTED_PERIODS]
    if not periods:
        return []
    unit = result.settings.unit
    charts = {period: quote_chart("Quote paths", unit, quotes[period], rounds[period]) for period in periods}
    busiest = max(periods, key=lambda period: sum(row.volume for row in rounds[period]))
    return [Choice("Quote paths", "Period", charts, selected=busiest)]


def _bot_tables(result: Simulation) -> list[Table]:
    bots = result.bots.values()
    header = (
        "bot",
        "strategy",
        "side",
        "quantity",
        "traded",
        "mean_price",
        "surplus",
        "imbalance",
        "balance",
    )
    rows = [
        (
            *(bot.name, bot.strategy, bot.side, bot.quantity, bot.traded),
            bot.money / bot.traded if bot.traded else None,
            *(bot.surplus, bot.imbalance, bot.balance),
        )
        for bot in bots
    ]
    figures = [(bot.name, name, value) for bot in bots for name, value in bot.figures.items()]
    tables = [Table("bots", header, tidy(rows))]
    return [*tables, Table("figures", ("bot", "figure", "value"), tidy(figures))] if figures else tables
