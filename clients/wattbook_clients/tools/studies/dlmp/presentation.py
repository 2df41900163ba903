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


def present(cases: Cases, unpenalised: Cases, spreads: list[Spread], runs: int) -> StudyResult:
    findings = directions(cases, spreads)
    tables = [
        _totals(cases, unpenalised),
        _revenues("revenues", "Revenue of each plant ($ a day)", cases),
        _revenues(
            "revenues_without_penalty", "The same, with no curtailment penalty in the dispatch", unpenalised
        ),
        _prices(cases),
        _table("intermediary", "Case 5 at other commissions", Pool._fields, cases.pools),
        _table("uncertainty", "Change in revenue (%) by forecast error", Spread._fields, spreads),
        _table("directions", "The paper's findings: is the first greater?", Direction._fields, findings),
        _table(
            "directions_without_penalty",
            "The same, with no curtailment penalty in the dispatch",
            Direction._fields,
            directions(unpenalised, []),
        ),
    ]
    notes = [*_stand_ins(runs), *_verdicts(cases, unpenalised, spreads)]
    data = {table.name: records(table.header, list(table.rows)) for table in tables}
    headlines = [
        Headline("Findings borne out", _score(findings)),
        Headline("Plants' revenue in the market", round(cases.total(4), 2), "$"),
        Headline("Independently", round(cases.total(1), 2), "$"),
        Headline("With an intermediary", round(cases.total(5), 2), "$"),
    ]
    sections = [*_charts(cases, unpenalised, spreads), Heading("Our figures beside the paper's"), *tables]
    report = Report("Prices by bus for three virtual power plants", notes, sections, headlines)
    return StudyResult({"runs": runs, **data, "notes": notes}, report)


def _table(name: str, title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    tidy = [[round(cell, 2) + 0.0 if isinstance(cell, float) else cell for cell in row] for row in rows]
    return Table(name, header, tidy, title=title)


def _totals(cases: Cases, unpenalised: Cases) -> Table:
    header = ["case", "name", "with_penalty", "without_penalty", "paper_revenue"]
    variants = (cases, unpenalised)
    header += ["with_penalty_plus_make_whole", "without_penalty_plus_make_whole"]
    rows = [
        [
            *(number, name, *(each.total(number) for each in variants)),
            sum(filter(None, paper.REVENUES[number].values())),
            *(each.with_make_whole().total(number) for each in variants),
        ]
        for number, name in NAMES.items()
    ]
    return _table(
        "totals", "Revenue of all plants ($ a day), by the dispatch's curtailment penalty", header, rows
    )


def _revenues(name: str, title: str, cases: Cases) -> Table:
    header = ["case", "name", "plant", "revenue", "paper_revenue", *Earnings.__struct_fields__]
    rows = [
        [number, NAMES[number], plant, each.revenue, paper.REVENUES[number][plant], *astuple(each)]
        for number, plants in cases.earnings.items()
        for plant, each in plants.items()
    ]
    return _table(name, title, header, rows)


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
        "The turbines and stores are the paper's: a store asks 40 to 45 per MWh to discharge, and goes from "
        "0.3 to 0.5 MWh. Its loads, wind, PV, curtailment penalties, wholesale prices and line limits exist "
        "only as figures or not at all, so ours are stand-ins: compare directions, not amounts.",
        f"Also stand-ins: light load is {feeder.LIGHT_LOAD:.0%} of normal outside the plants, and the "
        f"intermediary keeps {feeder.COMMISSION:.0%} of what it sells. The paper does not define revenue. "
        "Here it is income (a plant's own load at the wholesale price, and its net sales) less the costs "
        "that it declares. In no case does it count the curtailment penalty, which nobody pays, or a "
        "make-whole payment, which the paper does not have.",
        f"Runs in each scenario: {runs}, with uniform errors for each unit and hour. The paper has 100 "
        "(--full), and ranges widen with the number of runs. Our changes are in % of income in case 4.",
    ]


def _verdicts(cases: Cases, unpenalised: Cases, spreads: list[Spread]) -> list[str]:
    findings = directions(cases, spreads)
    verdicts = [
        f"{_score(findings)} findings of the paper hold on these inputs, and with make-whole payments "
        f"{_score(directions(cases.with_make_whole(), spreads))}. Of those about the five cases alone, "
        f"{_score(directions(cases, []))} hold, and {_score(directions(unpenalised, []))} with no "
        "curtailment penalty in the dispatch."
    ]
    if missed := [each.finding for each in findings if not each.agrees]:
        verdicts.append(f"Not borne out: {'; '.join(missed)}.")
    overload = max(pool.overload_mw for each in (cases, unpenalised) for pool in each.pools)
    verdicts.append(
        "The paper's intermediary ignores the network. Ours keeps to the plants' lines, and on the rest of "
        f"the feeder its schedule leaves {overload:.2f} MW that cannot be carried. It pays all plants one "
        "price, where the market pays less behind a full line and the operator keeps the difference."
    )
    return verdicts


def _score(findings: list[Direction]) -> str:
    return f"{sum(each.agrees for each in findings)} of {len(findings)}"


def _charts(cases: Cases, unpenalised: Cases, spreads: list[Spread]) -> list[Section]:
    ours = {
        label: _revenue_chart("Revenue on our inputs", variant.revenues())
        for label, variant in (("Counted in the dispatch", cases), ("Left out", unpenalised))
    }
    markets = {_CASES[number]: market for number, market in cases.markets.items()}
    maps = {name: auction_charts.price_map(*market) for name, market in markets.items()}
    dispatch = {name: auction_charts.dispatch(*market) for name, market in markets.items()}
    charge = {name: auction_charts.charge(*market) for name, market in markets.items()}
    ranges = {plant: _range_chart([row for row in spreads if row.plant == plant]) for plant in (ALL, *PLANTS)}
    return [
        Choice("Revenue on our inputs", "Curtailment penalty", ours),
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
