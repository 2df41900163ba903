"""Charts of an auction's prices, flexible options and resources."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import fsum

from wattbook.clearing import Case, Result
from wattbook.protocol.periods import Period
from wattbook_clients.tools.reports import Axis, Bar, BarChart, Chart, Heatmap, Series
from wattbook_clients.tools.reports.charts import Colour
from wattbook_clients.tools.summaries.auction_tables import awarded_options, prices_by_period

MOST_SERIES = 8
"""Beyond this many resources, a chart adds them up."""

PERIOD = Axis("Period", None)
_BUS = Axis("Bus", None, kind="category")
_KINDS = {"Turbine": "Turbines", "Renewable": "Wind and PV", "Storage": "Storage", "GridConnection": "Grid"}
_LEGS: dict[str, tuple[str, Colour]] = {
    "refused": ("Refused", "muted"),
    "buy": ("Awarded bids", "buy"),
    "sell": ("Awarded offers", "sell"),
}


def price_axis(case: Case) -> Axis:
    return Axis("Price", f"per {case.settings.unit}")


def price_series(name: str, case: Case, result: Result) -> Series:
    """The price in each period. On a network: the mean of the buses, in a band from lowest to highest."""
    found = prices_by_period(result)
    columns = [found.get(period) for period in case.book.periods]
    mean = [fsum(prices) / len(prices) if prices else None for prices in columns]
    if case.network is None:
        return Series(name, case.book.periods, mean, style="line+markers")
    low = [min(prices) if prices else None for prices in columns]
    high = [max(prices) if prices else None for prices in columns]
    return Series(
        name, case.book.periods, mean, low=low, high=high, style="line" if len(mean) > 1 else "scatter"
    )


def prices(case: Case, result: Result) -> Chart:
    note = "The mean over all buses, in a band from the lowest price to the highest." if case.network else ""
    return Chart(
        "Price by period", PERIOD, price_axis(case), [price_series("Price", case, result)], note=note
    )


def price_parts(case: Case, result: Result) -> BarChart:
    """For a single period."""
    rows = result.outcome.prices
    parts = {
        "Energy": [row.energy for row in rows],
        "Congestion": [row.congestion for row in rows],
        "Losses": [row.losses for row in rows],
        "Voltage": [row.voltage for row in rows],
    }
    bars = [Bar(name, values) for name, values in parts.items() if any(values)]
    buses = [str(row.bus) for row in rows]
    return BarChart("Parts of each bus's price", _BUS, price_axis(case), buses, bars, stacked=True)


def price_map(case: Case, result: Result, title: str = "Price by bus and period") -> Heatmap:
    cells = ((row.bus, row.period, row.price) for row in result.outcome.prices)
    return _bus_map(title, case, price_axis(case), cells)


def voltage_map(case: Case, result: Result) -> Heatmap:
    cells = ((row.bus, row.period, row.pu) for row in result.voltages)
    return _bus_map("Voltage by bus and period", case, Axis("Voltage", "per unit"), cells)


def _bus_map(
    title: str, case: Case, colour: Axis, cells: Iterable[tuple[str | None, Period, float | None]]
) -> Heatmap:
    found = {(bus, period): value for bus, period, value in cells}
    buses = [bus.name for bus in case.network.buses] if case.network else []
    values = [[found.get((bus, period)) for period in case.book.periods] for bus in buses]
    return Heatmap(title, PERIOD, _BUS, colour, case.book.periods, buses, values)


def options(case: Case, result: Result) -> Chart:
    awarded = awarded_options(result)
    legs: dict[str, list[tuple[Period, float, str]]] = {kind: [] for kind in _LEGS}
    for order in case.book.flexible:
        for option in order.options:
            label = f"{order.participant}: {order.side} {order.id}, {option.name}"
            kind: str = order.side if (order.participant, order.id, option.name) in awarded else "refused"
            legs[kind] += [(leg.period, leg.price, label) for leg in option.legs]
    line = price_series("Market price", case, result)
    series = [Series(line.name, line.x, line.y, colour="strong")]
    for kind, (name, colour) in _LEGS.items():
        if legs[kind]:
            x, y, labels = zip(*legs[kind], strict=True)
            series.append(Series(name, x, y, style="scatter", labels=labels, colour=colour))
    note = "One point for each leg of an option, at its own price."
    return Chart("Chosen and refused options", PERIOD, price_axis(case), series, note=note, wide=True)


def dispatch(case: Case, result: Result, title: str = "Dispatch") -> BarChart:
    many = len(case.book.resources) > MOST_SERIES
    groups = {each.name: _KINDS[type(each).__name__] if many else each.name for each in case.book.resources}
    cells = ((groups.get(row.name, row.name), row.period, row.mw) for row in result.outcome.dispatch)
    bars = [Bar(name, values) for name, values in _sum_by_period(case, cells)]
    note = "Charging and export are negative."
    return BarChart(title, PERIOD, Axis("Output", "MW"), case.book.periods, bars, stacked=True, note=note)


def charge(case: Case, result: Result) -> Chart:
    stored = [
        (row.name, row.period, row.charge_mwh)
        for row in result.outcome.dispatch
        if row.charge_mwh is not None
    ]
    note = "At the end of each period."
    if len({name for name, _, _ in stored}) > MOST_SERIES:
        note += " All stores are added up."
        stored = [("All storage", period, mwh) for _, period, mwh in stored]
    series = [
        Series(name, case.book.periods, values, style="line+markers")
        for name, values in _sum_by_period(case, stored)
    ]
    return Chart("State of charge", PERIOD, Axis("Charge", "MWh"), series, note=note)


def _sum_by_period(
    case: Case, cells: Iterable[tuple[str, Period, float]]
) -> Iterator[tuple[str, list[float]]]:
    sums: defaultdict[str, defaultdict[Period, float]] = defaultdict(lambda: defaultdict(float))
    for name, period, value in cells:
        sums[name][period] += value
    return ((name, [values[period] for period in case.book.periods]) for name, values in sums.items())
