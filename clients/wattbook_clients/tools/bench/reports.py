"""The benchmarks' figures as reports."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from wattbook_clients.tools.bench.ramp.steps import RANKS, best_step
from wattbook_clients.tools.reports import (
    Axis,
    Bar,
    BarChart,
    Chart,
    Guide,
    Headline,
    Report,
    Section,
    Series,
    Table,
)

if TYPE_CHECKING:
    from wattbook_clients.tools.bench.ramp.run import Result
    from wattbook_clients.tools.bench.stream import StreamFigures

_NAMES = dict(zip(RANKS, ("p50", "p90", "p99", "p99.9", "max"), strict=True))
_RATE = "commands a second"
_STEP_COLUMNS = (
    "offered_per_second", "accepted_per_second", *RANKS, "passed", "limited_by",
    "commands", "unanswered", "rejected", "send_lag_p99_ms",
)  # fmt: skip


def flat(figures: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in figures.items():
        label = f"{prefix}{name.replace('_', ' ')}"
        if isinstance(value, Mapping):
            yield from flat(value, f"{label}: ")
        else:
            yield label, value


def figures_report(part: str, figures: Mapping[str, Any]) -> Report:
    """Of the bundled workloads of `core` or `auction`."""
    key, axis = ("seconds", Axis("Time", "s"))
    if part == "core":
        key, axis = "commands_per_second", Axis("Speed", _RATE)
    values = {name: row[key] for name, row in figures.items() if isinstance(row, Mapping) and key in row}
    bars = [Bar(axis.label, list(values.values()))]
    chart = BarChart(f"{axis.label} by workload", Axis("Workload", None), axis, list(values), bars, wide=True)
    return Report(
        f"Benchmark of the {part}", (), [chart, Table("figures", ("figure", "value"), flat(figures))]
    )


def stream_report(figures: "StreamFigures", core: str) -> Report:
    times, names = list(figures.microseconds.values()), list(_NAMES.values())
    series = Series("One command", names, times, style="line+markers")
    x, y = Axis("Percentile", None), Axis("Time", "µs", kind="log")
    sections: list[Section] = [
        Chart("Time for one command", x, y, [series], wide=True),
        Table("percentiles", ("percentile", "microseconds"), zip(names, times, strict=True)),
    ]
    if figures.rejected:
        examples = [(one.line, one.id, one.reason, one.detail) for one in figures.rejections]
        sections.append(Table("rejected", ("reason", "commands"), figures.reasons.items()))
        sections.append(Table("first_rejections", ("line", "id", "reason", "detail"), examples))
    if figures.skipped:
        sections.append(Table("skipped", ("kind", "rows"), figures.skipped.items()))
    headlines = [
        Headline("Speed", figures.commands_per_second, _RATE, f"{core} core"),
        Headline("Commands", figures.commands, note=f"{figures.rejected:,} rejected"),
        Headline("Trades", figures.trades),
    ]
    return Report(f"The core on {figures.stream}", figures.notes, sections, headlines)


def load_report(result: "Result", other_figures: Mapping[str, object]) -> Report:
    steps, best, bound = result.steps, best_step(result.steps), result.p99_bound_ms
    rates = [step.offered_per_second for step in steps]
    offered = Axis("Offered rate", _RATE, kind="log")
    delays = [
        Series(name, rates, [getattr(step, field) for step in steps], style="line+markers")
        for field, name in _NAMES.items()
    ]
    lags = [step.send_lag_p99_ms for step in steps]
    delays.append(Series("Generator's lag, p99", rates, lags, colour="muted", dashed=True))
    carried = [
        Series("Offered", rates, rates, colour="muted", dashed=True),
        Series("Accepted", rates, [step.accepted_per_second for step in steps], style="line+markers"),
    ]
    sections: list[Section] = [
        Chart(
            "Delay against rate",
            offered,
            Axis("Delay", "ms", kind="log"),
            delays,
            guides=[Guide(f"bound for p99: {bound:g} ms", y=bound)],
            note="From when each command was due until it was accepted. "
            "A point is missing where too many were rejected or never answered.",
            wide=True,
        ),
        Chart("Accepted against offered", offered, Axis("Rate", _RATE, kind="log"), carried, wide=True),
        Table("steps", _STEP_COLUMNS, [[getattr(step, name) for name in _STEP_COLUMNS] for step in steps]),
    ]
    if rejected := [(step.offered_per_second, *one) for step in steps for one in step.reasons.items()]:
        sections.append(Table("rejected", ("offered_per_second", "reason", "commands"), rejected))
    if other_figures:
        sections.append(Table("figures", ("figure", "value"), flat(other_figures)))
    headlines = [
        Headline("Highest rate", result.highest_rate_per_second, _RATE, f"with p99 within {bound:g} ms"),
        Headline("p50 at that rate", best.p50_ms if best else None, "ms"),
        Headline("p99 at that rate", best.p99_ms if best else None, "ms"),
        Headline("Bots", result.bots, note=f"participants: {result.participants:,}"),
    ]
    notes = [*result.notes, *([f"Error: {result.error}."] if result.error else [])]
    return Report(f"Load on {result.broker}", notes, sections, headlines)
