"""A replay's report: prices and volumes over its course, and by delivery period."""

from collections.abc import Callable, Sequence

from wattbook import Period
from wattbook.protocol.periods import format_time, period_order
from wattbook.protocol.wording import counted
from wattbook_clients.tools.replay.summary import Summary
from wattbook_clients.tools.replay.trade_totals import Totals, TradeTotals
from wattbook_clients.tools.reports import (
    Axis,
    Bar,
    BarChart,
    Chart,
    Headline,
    Report,
    Section,
    Series,
    Table,
)

_TOTALS = ("trades", "volume", "mean_price", "low_price", "high_price")
_EARLIEST_DATE = 1e8  # smaller times count from midnight, as LOBSTER's do


def replay_report(
    name: str, summary: Summary, history: TradeTotals, unit: str, period_name: Callable[[Period], Period]
) -> Report:
    price, volume = Axis("Price", f"per {unit.removesuffix('s')}"), Axis("Volume", unit)
    sections = _course(history, price, volume) + _periods(history, price, volume, period_name)
    if summary.rejections:
        examples = [(one.line, one.id, one.reason, one.detail) for one in summary.rejections]
        sections += [
            Table("rejected", ("reason", "commands"), summary.reasons.items()),
            Table("first_rejections", ("line", "id", "reason", "detail"), examples),
        ]
    if summary.skipped:
        sections.append(Table("skipped", ("kind", "rows"), summary.skipped.items()))
    headlines = [
        Headline("Commands", summary.commands, note=f"{summary.rejected:,} rejected"),
        Headline("Trades", summary.trades),
        Headline("Volume", summary.volume, unit),
        Headline("Orders left open", summary.resting),
    ]
    if summary.auctions:
        headlines.append(Headline("Awarded", summary.awarded_volume, unit, f"auctions: {summary.auctions:,}"))
    if summary.recorded_executions is not None:
        note = f"of {summary.recorded_executions:,} recorded"
        headlines.append(Headline("Executions matched", summary.matched_executions, note=note))
    notes = [*summary.notes, *([] if summary.trades else ["No orders traded continuously."])]
    return Report(f"Replay of {name}", notes, sections, headlines)


def _course(history: TradeTotals, price: Axis, volume: Axis) -> list[Section]:
    intervals = history.by_time or history.by_command
    if not intervals.totals:
        return []
    starts = [index * intervals.width for index in intervals.totals]
    totals = list(intervals.totals.values())
    dated = history.by_time is not None and starts[0] >= _EARLIEST_DATE
    if history.by_time is None:
        axis, width = Axis("Command", None), counted(intervals.width, "command")
    else:
        axis = Axis("Market time", None, kind="time") if dated else Axis("Time after midnight", "h")
        width = f"{intervals.width:,} s"
    every = range(starts[0], starts[-1] + 2 * intervals.width, intervals.width)
    volumes = [intervals.totals.get(start // intervals.width, Totals()).volume for start in every]
    rows = [
        (format_time(start) if dated else start, *_cells(one))
        for start, one in zip(starts, totals, strict=True)
    ]
    note = f"All periods together, in steps of {width}."
    scale = 1 / 3600 if axis.unit == "h" else 1
    prices = _prices("Mean, with low and high", [start * scale for start in starts], totals)
    steps = Series("Volume", [start * scale for start in every], volumes, style="step")
    return [
        Chart("Price", axis, price, [prices], note=note),
        Chart("Volume", axis, volume, [steps], note=note),
        Table("intervals", ("start", *_TOTALS), rows, note=f"{note} {_units(price, volume)}"),
    ]


def _periods(
    history: TradeTotals, price: Axis, volume: Axis, name: Callable[[Period], Period]
) -> list[Section]:
    kinds = {"continuous": history.traded, "auction": history.awarded}
    kinds = {kind: totals for kind, totals in kinds.items() if totals}
    periods = sorted({*history.traded, *history.awarded}, key=period_order)
    rows = [
        (name(period), kind, *_cells(totals[period]))
        for period in periods
        for kind, totals in kinds.items()
        if period in totals
    ]
    table = Table("periods", ("period", "market", *_TOTALS), rows, note=_units(price, volume))
    if len(periods) < 2:
        return [table]
    axis, names = Axis("Delivery period", None), [name(period) for period in periods]
    series = [
        _prices(kind.capitalize(), names, [totals.get(period) for period in periods])
        for kind, totals in kinds.items()
    ]
    bars = [
        Bar(kind.capitalize(), [totals.get(period, Totals()).volume for period in periods])
        for kind, totals in kinds.items()
    ]
    return [
        Chart("Price by period", axis, price, series, note="Means by volume, with the lowest and highest."),
        BarChart("Volume by period", axis, volume, names, bars, stacked=True),
        table,
    ]


def _prices(name: str, x: Sequence[float | str], totals: Sequence[Totals | None]) -> Series:
    mean, low, high = ([getattr(one, field, None) for one in totals] for field in ("price", "low", "high"))
    return Series(name, x, mean, low=low, high=high, style="line" if len(x) > 50 else "line+markers")


def _units(price: Axis, volume: Axis) -> str:
    return f"Volumes are in {volume.unit}, and prices {price.unit}."


def _cells(totals: Totals) -> tuple[float, ...]:
    return totals.trades, round(totals.volume, 6), round(totals.price, 6), totals.low, totals.high
