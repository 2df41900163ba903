"""The study's figures as JSON, tables and charts."""

from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean

from msgspec.structs import astuple

from wattbook_clients.tools.reports import (
    Axis,
    Bar,
    BarChart,
    Chart,
    Choice,
    Heading,
    Headline,
    Report,
    Section,
    Series,
    Table,
)
from wattbook_clients.tools.reports.charts import Colour
from wattbook_clients.tools.studies.common import records
from wattbook_clients.tools.studies.dlmp import feeder, paper
from wattbook_clients.tools.studies.dlmp.cases import NAMES, Cases, Pool
from wattbook_clients.tools.studies.dlmp.directions import Direction, directions
from wattbook_clients.tools.studies.dlmp.feeder import PLANTS, Earnings
from wattbook_clients.tools.studies.dlmp.uncertainty import ALL, Spread
from wattbook_clients.tools.studies.registry import StudyResult
from wattbook_clients.tools.summaries import auction_charts

_CASES = {number: f"{number}: {name}" for number, name in NAMES.items()}


def present(cases: Cases, spreads: list[Spread], runs: int) -> StudyResult:
    findings = directions(cases, spreads)
    tables = [
        _revenues(cases),
        _prices(cases),
        _table("intermediary", "Case 5 at other commissions", Pool._fields, cases.pools),
        _table("uncertainty", "Change in revenue (%) by forecast error", Spread._fields, spreads),
        _table("directions", "The paper's findings: is the first greater?", Direction._fields, findings),
    ]
    notes = [*_stand_ins(runs), *_verdicts(cases, spreads)]
    data = {table.name: records(table.header, list(table.rows)) for table in tables}
    headlines = [
        Headline("Findings borne out", _score(findings)),
        Headline("Plants' revenue in the market", round(cases.total(4), 2), "$"),
        Headline("Independently", round(cases.total(1), 2), "$"),
        Headline("With an intermediary", round(cases.total(5), 2), "$"),
    ]
    sections = [*_charts(cases, spreads), Heading("Our figures beside the paper's"), *tables]
    report = Report("Prices by bus for three virtual power plants", notes, sections, headlines)
    return StudyResult({"runs": runs, **data, "notes": notes}, report)


def _table(name: str, title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    tidy = [[round(cell, 2) + 0.0 if isinstance(cell, float) else cell for cell in row] for row in rows]
    return Table(name, header, tidy, title=title)


def _revenues(cases: Cases) -> Table:
    header = ["case", "name", "plant", "revenue", "paper_revenue", *Earnings.__struct_fields__]
    rows = [
        [number, NAMES[number], plant, each.revenue, paper.REVENUES[number][plant], *astuple(each)]
        for number, plants in cases.earnings.items()
        for plant, each in plants.items()
    ]
    return _table("revenues", "Revenue of each plant ($ a day)", header, rows)


def _prices(cases: Cases) -> Table:
    rows = []
    for number, (_, result) in cases.markets.items():
        prices, outcome = cases.prices(number), result.outcome
        congested = len({flow.period for flow in outcome.flows if flow.congested})
        spread = min(prices), fmean(prices), max(prices)
        rows.append([number, NAMES[number], *spread, congested, outcome.congestion_rent, -outcome.welfare])
    header = ["case", "name", "lowest", "mean", "highest", "congested_hours", "rent", "system_cost"]
    return _table("prices", "Prices ($ per MWh) and costs ($ a day)", header, rows)


def _stand_ins(runs: int) -> list[str]:
    return [
        "The turbines and stores are the paper's. Its loads, wind, PV, wholesale prices and line limits "
        "exist only as figures or not at all, so ours are stand-ins: compare directions, not amounts.",
        f"Also stand-ins: light load is {feeder.LIGHT_LOAD:.0%} of normal outside the plants, and the "
        f"intermediary keeps {feeder.COMMISSION:.0%} of what it sells. The paper does not define revenue. "
        "Here it is income (a plant's own load at the wholesale price, its net sales and any make-whole "
        "payment) less costs and curtailment penalties.",
        f"Runs in each scenario: {runs}, with uniform errors for each unit and hour. The paper has 100 "
        "(--full), and ranges widen with the number of runs. Our changes are in % of income in case 4.",
    ]


def _verdicts(cases: Cases, spreads: list[Spread]) -> list[str]:
    findings = directions(cases, spreads)
    verdicts = [
        f"{_score(findings)} findings of the paper hold on these inputs. Without make-whole payments, which "
        f"the paper does not have, {_score(directions(cases.without_make_whole(), spreads))} would."
    ]
    if missed := [each.finding for each in findings if not each.agrees]:
        verdicts.append(f"Not borne out: {'; '.join(missed)}.")
    if overload := max(pool.overload_mw for pool in cases.pools):
        verdicts.append(
            f"The intermediary ignores the network, as in the paper. Its schedule would overload a plant's "
            f"line to the feeder by up to {overload:.2f} MW, so that revenue could not be earned in full."
        )
    return verdicts


def _score(findings: list[Direction]) -> str:
    return f"{sum(each.agrees for each in findings)} of {len(findings)}"


def _charts(cases: Cases, spreads: list[Spread]) -> list[Section]:
    ours = {
        number: {plant: each.revenue for plant, each in plants.items()}
        for number, plants in cases.earnings.items()
    }
    markets = {_CASES[number]: market for number, market in cases.markets.items()}
    maps = {name: auction_charts.price_map(*market) for name, market in markets.items()}
    dispatch = {name: auction_charts.dispatch(*market) for name, market in markets.items()}
    charge = {name: auction_charts.charge(*market) for name, market in markets.items()}
    ranges = {plant: _range_chart([row for row in spreads if row.plant == plant]) for plant in (ALL, *PLANTS)}
    return [
        _revenue_chart("Revenue on our inputs", ours),
        _revenue_chart("Revenue in the paper", paper.REVENUES),
        Choice("Price by bus and hour", "Case", maps, selected=_CASES[4], wide=True),
        _price_chart(cases),
        Choice("Change in revenue by forecast error", "Plant", ranges, note="Ranges, and their middles."),
        Choice("Dispatch", "Case", dispatch, selected=_CASES[4]),
        Choice("State of charge", "Case", charge, selected=_CASES[4]),
    ]


def _revenue_chart(title: str, revenues: Mapping[int, Mapping[str, float | None]]) -> BarChart:
    bars = [Bar(plant, [revenues[number].get(plant) for number in _CASES]) for plant in PLANTS]
    return BarChart(title, Axis("Case", None), Axis("Revenue", "$ a day"), list(_CASES.values()), bars)


def _price_chart(cases: Cases) -> Chart:
    wholesale = feeder.wholesale_prices()
    lines = [auction_charts.price_series(_CASES[number], *market) for number, market in cases.markets.items()]
    series = [Series(line.name, line.x, line.y) for line in lines]
    series.append(Series("Wholesale", list(wholesale), list(wholesale.values()), colour="muted", dashed=True))
    return Chart("Mean price of all buses", auction_charts.PERIOD, Axis("Price", "$ per MWh"), series)


def _range_bar(name: str, spans: list[paper.Span], colour: Colour) -> Bar:
    low, high = zip(*spans, strict=True)
    return Bar(name, list(map(fmean, spans)), low=low, high=high, colour=colour)


def _range_chart(rows: list[Spread]) -> BarChart:
    bars = [
        _range_bar("Ours", [(row.lowest, row.highest) for row in rows], 0),
        _range_bar("Paper", [(row.paper_lowest, row.paper_highest) for row in rows], "muted"),
    ]
    scenarios = [f"{row.wind_percent} / {row.pv_percent}" for row in rows]
    axes = Axis("Error of wind / PV", "%", kind="category"), Axis("Change in revenue", "%")
    return BarChart("Change in revenue", *axes, scenarios, bars)
