"""A comparison of market designs as JSON, and as a report."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from wattbook.protocol.settings import Settings
from wattbook.protocol.wording import counted
from wattbook_clients.simulation import Scenario
from wattbook_clients.simulation.comparison import DESIGNS, Design
from wattbook_clients.strategies.rules import Rules
from wattbook_clients.tools.reports import (
    Axis,
    Bar,
    BarChart,
    Chart,
    Choice,
    Guide,
    Heading,
    Headline,
    Heatmap,
    Report,
    Section,
    Series,
    Table,
)
from wattbook_clients.tools.reports.charts import Colour
from wattbook_clients.tools.summaries.simulation import MAX_CHARTED_BOTS, tidy

_COLOURS: dict[str, Colour] = {"tariff": "muted", "continuous": 0, "auctions": 1, "both": 2}
_FULL = 0.995
_HOUR = Axis("Local time", "hour", limits=(0, 24))
_LIMIT = Guide("Limit", y=100)


def comparison_summary(designs: Mapping[str, Design], scenario: Scenario) -> dict[str, Any]:
    figures = {name: _figures(one, scenario.settings) | {"bills": one.bills} for name, one in designs.items()}
    head = {"seed": scenario.seed, "days": scenario.timetable.days, "unit": scenario.settings.unit}
    return head | {"designs": tidy(figures)}


def _figures(design: Design, settings: Settings) -> dict[str, Any]:
    hours = settings.period_hours
    return {
        "total_bill": sum(design.bills.values()),
        "local_share": design.local_share,
        "peak_loading": design.peak_loading,
        "hours_overloaded": hours * int((design.loading > 1 + 1e-3).any(axis=1).sum()),
        "hours_traded_full": hours * int((abs(design.traded_loading) > _FULL).any(axis=1).sum()),
        "peak_import": max(float(design.drawn.max()), 0.0) / hours,
        "peak_export": max(float(-design.drawn.min()), 0.0) / hours,
        "imported": design.imported,
        "exported": design.exported,
        "generated": design.generated,
        "traded": design.traded,
        "missing": design.missing,
    }


def comparison_report(designs: Mapping[str, Design], scenario: Scenario, title: str) -> Report:
    settings, tariff, both = scenario.settings, designs["tariff"], designs["both"]
    money = settings.currency or "money"

    def headline(label: str, unit: str, with_both: float | None, alone: float | None) -> Headline:
        return Headline(label, with_both, unit, note="" if alone is None else f"tariff alone: {alone:,g}")

    headlines = [
        headline("All bills, with both", money, *(round(sum(one.bills.values())) for one in (both, tariff))),
        headline("Generation used locally", "%", _percent(both.local_share), _percent(tariff.local_share)),
        headline("Peak line loading", "%", _percent(both.peak_loading), _percent(tariff.peak_loading)),
    ]
    notes = [scenario.about] if scenario.about else []
    notes.append(
        f"{counted(len(tariff.bills), 'home')} for {counted(scenario.timetable.days, 'day')} "
        f"from {scenario.timetable.date}, seed {scenario.seed}. "
        "Each design has the same homes and weather. On the tariff alone, a battery "
        "stores its home's surplus and a car charges on arrival. Bills include the batteries' wear."
    )
    notes += [
        f"With {DESIGNS[name].lower()}, cars lacked {one.missing:,.3f} {settings.unit} at their deadlines."
        for name, one in designs.items()
        if one.missing >= settings.lot
    ]
    sections = [_overview(designs, settings), *_bills(designs, money), *_energy(designs, settings)]
    return Report(
        title, notes, [*sections, *_lines(designs, settings), _periods(designs, settings)], headlines
    )


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 1)


def _overview(designs: Mapping[str, Design], settings: Settings) -> Table:
    power = settings.unit.removesuffix("h").lower()
    header = ("design", "all_bills", "used_locally_percent", "peak_loading_percent", "hours_overloaded")
    rows = []
    for name, design in designs.items():
        one = _figures(design, settings)
        shares = _percent(one["local_share"]), _percent(one["peak_loading"])
        peaks = (float(f"{one[peak]:.3g}") for peak in ("peak_import", "peak_export"))
        rows.append((DESIGNS[name], round(one["total_bill"], 2), *shares, one["hours_overloaded"], *peaks))
    return Table("designs", (*header, f"peak_import_{power}", f"peak_export_{power}"), rows)


def _bills(designs: Mapping[str, Design], money: str) -> list[Section]:
    alone = designs["tariff"].bills
    homes = sorted(alone, key=alone.__getitem__)
    homes = homes[:: -(-len(homes) // MAX_CHARTED_BOTS) or 1]
    bills = [
        Bar(DESIGNS[name], [one.bills[home] for home in homes], colour=_COLOURS[name])
        for name, one in designs.items()
    ]
    savings = [
        Bar(DESIGNS[name], [alone[home] - one.bills[home] for home in homes], colour=_COLOURS[name])
        for name, one in designs.items()
        if name != "tariff"
    ]
    rows = [(home, *(round(one.bills[home], 2) for one in designs.values())) for home in alone]
    axis = Axis("Home", None, kind="category")
    note = "" if len(homes) == len(alone) else f"{len(homes)} of the {len(alone):,} homes."
    return [
        Heading("Bills", "What each home pays for energy. Below zero, it is paid."),
        BarChart("Each home's bill", axis, Axis("Bill", money), homes, bills, note=note, wide=True),
        BarChart("Saving against the tariff alone", axis, Axis("Saving", money), homes, savings, wide=True),
        Table("bills", ("home", *designs), rows),
    ]


def _mean_day(name: str, design: Design, values: Sequence[float | None], rules: Rules) -> Series:
    slots: dict[int, list[float]] = defaultdict(list)
    for period, value in zip(design.periods, values, strict=True):
        if value is not None:
            slots[rules.slot(period)].append(value)
    day = range(rules.periods_per_day)
    means = [fmean(slots[slot]) if slot in slots else None for slot in day]
    return Series(
        DESIGNS[name], [(slot + 0.5) * rules.period_hours for slot in day], means, colour=_COLOURS[name]
    )


def _energy(designs: Mapping[str, Design], settings: Settings) -> list[Section]:
    rules, terms, unit = Rules.of(settings), settings.settlement, settings.unit
    draws = [
        _mean_day(name, one, (one.drawn / rules.period_hours).tolist(), rules)
        for name, one in designs.items()
    ]
    prices = [_mean_day(name, one, one.prices, rules) for name, one in designs.items() if name != "tariff"]
    guides = [Guide("Grid sells", y=terms.grid_selling_price), Guide("Grid buys", y=terms.grid_buying_price)]
    low, high = terms.grid_buying_price or 0.0, terms.grid_selling_price or 0.0
    limits = (low - (high - low) / 8, high + (high - low) / 8) if low < high else None
    price_axis = Axis("Price", f"{settings.currency} per {unit}".strip(), limits=limits)
    return [
        Heading("Energy", "Generation is used locally if it does not leave the feeder in its period."),
        Chart("What the homes draw, on the mean day", _HOUR, Axis("Power", unit.removesuffix("h")), draws),
        Chart("The price that homes trade at, on the mean day", _HOUR, price_axis, prices, guides=guides),
    ]


def _lines(designs: Mapping[str, Design], settings: Settings) -> list[Section]:
    tariff, rules = designs["tariff"], Rules.of(settings)
    if not tariff.lines:
        return []
    order = (-tariff.loading.max(axis=0)).argsort(kind="stable")[:MAX_CHARTED_BOTS]
    worst, loading = order[0], Axis("Loading", "%")
    peaks = [
        Bar(DESIGNS[name], (100 * one.loading.max(axis=0)[order]).tolist(), colour=_COLOURS[name])
        for name, one in designs.items()
    ]
    slots = [rules.slot(period) for period in tariff.periods]
    hours = [(slot + 0.5) * rules.period_hours for slot in range(rules.periods_per_day)]
    clock = ["{:02}:{:02}".format(*divmod(slot * rules.period_minutes, 60)) for slot in range(len(hours))]
    days = list(dict.fromkeys(map(rules.day, tariff.periods)))
    highest, maps = [], {}
    for name, one in designs.items():
        grid: dict[object, list[float | None]] = {day: [None] * len(hours) for day in days}
        for period, slot, share in zip(one.periods, slots, one.loading[:, worst].tolist(), strict=True):
            grid[rules.day(period)][slot] = 100 * share
        tops = [max(filter(None, column), default=None) for column in zip(*grid.values(), strict=True)]
        highest.append(Series(DESIGNS[name], hours, tops, colour=_COLOURS[name]))
        axes = Axis("Local time", None, kind="category"), Axis("Day", None, kind="category"), loading
        maps[DESIGNS[name]] = Heatmap(DESIGNS[name], *axes, clock, list(map(str, days)), list(grid.values()))
    line, names = tariff.lines[worst], [tariff.lines[at] for at in order]
    text = (
        "Loading is the metered flow as a share of the limit. Trades never pass a limit. But what a home "
        "has not traded flows all the same, so forecast errors and unsold solar output can."
    )
    return [
        Heading("Lines", text),
        BarChart("Peak loading of each line", Axis("Line", None), loading, names, peaks, guides=[_LIMIT]),
        Chart(f"Highest loading of {line}, by time of day", _HOUR, loading, highest, guides=[_LIMIT]),
        Choice(f"Loading of {line}", "Design", maps, wide=True),
    ]


def _periods(designs: Mapping[str, Design], settings: Settings) -> Table:
    rows = (
        tidy((name, period, float(drawn), price, float(loading.max()) if one.lines else None))
        for name, one in designs.items()
        for period, drawn, price, loading in zip(one.periods, one.drawn, one.prices, one.loading, strict=True)
    )
    return Table("periods", ("design", "period", f"drawn_{settings.unit.lower()}", "price", "loading"), rows)
