import pytest
from msgspec.structs import replace

from tests.support.browser import chromium, visit_report
from wattbook.clearing import Bus, Case, Line, Load, Network, clear
from wattbook.protocol.auction import AuctionBook, BookOrder, FlexibleOrder, Position
from wattbook.protocol.commands import Leg, Option
from wattbook.protocol.resources import Storage, Turbine
from wattbook.protocol.settings import Settings
from wattbook_clients.tools.cli.terminal_tables import print_brief
from wattbook_clients.tools.summaries import auction
from wattbook_clients.tools.summaries.auction_charts import price_parts
from wattbook_clients.tools.summaries.curves import supply_and_demand

NETWORK = Network((Bus("near"), Bus("far")), (Line("near", "far", 0.1, limit_mw=1.0),))
GAS = Turbine(name="gas", bus="near", max_mw=5.0, cost_linear=30.0)


def notes(case):
    return "\n".join(auction.brief(case, clear(case)).notes)


def test_unserved_load_is_said_plainly():
    case = Case(Settings(), AuctionBook(periods=(1, 2), resources=(GAS,)), NETWORK, (Load(2, "far", 1.25),))
    assert "Warning: 0.25 MWh of fixed load could not be served at bus far, in period 2." in notes(case)


def test_a_single_period_is_priced_bus_by_bus():
    local = Turbine(name="diesel", bus="far", max_mw=5.0, cost_linear=70.0)
    case = Case(
        Settings(), AuctionBook(periods=(1,), resources=(GAS, local)), NETWORK, (Load(1, "far", 2.0),)
    )
    result = clear(case)
    assert [row[1:3] for row in auction.brief(case, result).sections[0].rows] == [("near", 30), ("far", 70)]
    bars = price_parts(case, result).bars
    assert {bar.name: bar.values for bar in bars} == {"Energy": [30, 30], "Congestion": [0, 40]}


def test_an_overload_is_said_plainly():
    positions = (Position(1, "near", 1.5), Position(1, "far", -1.5))
    case = Case(Settings(), AuctionBook(periods=(1,), positions=positions), NETWORK)
    assert "Warning: firm positions overload line near-far by up to 0.5 MW." in notes(case)


def test_an_outcome_cut_short_does_not_pass_for_optimal():
    case = Case(book=AuctionBook(periods=(1,)))
    result = clear(case)
    result = replace(result, outcome=replace(result.outcome, status="feasible", gap=0.003))
    assert "Time ran out" in auction.brief(case, result).notes[0]
    assert "0.003" in auction.brief(case, result).notes[0]


@pytest.mark.parametrize("periods", [(), (1,)])
def test_an_empty_book_still_gets_a_report(tmp_path, periods):
    case = Case(book=AuctionBook(periods=periods))
    (tmp_path / "unserved.csv").write_text("period,bus,mw\n1,stale,2\n")
    auction.write("empty", case, clear(case), tmp_path)
    assert (tmp_path / "unserved.csv").read_text() == "period,bus,mw\n"
    assert "Nothing traded." in notes(case)
    assert (tmp_path / "awards.csv").read_text().startswith("id,participant,period,quantity,price,option")


def test_a_large_auction_is_printed_briefly(capsys):
    orders = tuple(
        BookOrder(str(n), f"p{n}", ("buy", "sell")[n % 2], n // 2 % 96, 60.0 - n % 2, 1.0) for n in range(960)
    )
    case = Case(book=AuctionBook(periods=tuple(range(96)), orders=orders))
    print_brief(auction.brief(case, clear(case)), None, 25)
    text = capsys.readouterr().out
    assert text.count("\n") < 70
    assert "and 71 more" in text and "940 other accounts" in text


def test_curves_hold_orders_resources_and_fixed_loads_in_the_markets_unit():
    orders = (BookOrder("a", "a", "buy", 1, 0.05, 100.0), BookOrder("b", "b", "sell", 1, 0.02, 50.0))
    book = AuctionBook(periods=(1,), orders=orders, resources=(replace(GAS, bus=None),))
    case = Case(Settings(unit="kWh", period_minutes=15), book, loads=(Load(1, None, 1.0),))
    chart = supply_and_demand(case, clear(case)).charts["1"]
    supply, demand = chart.series
    assert (supply.x, supply.y[1:-1]) == ([0, 0, 50, 1300], pytest.approx([0.02, 0.03]))
    assert (demand.x, demand.y[1:-1]) == ([250, 250, 350], [0.05])
    assert chart.guides[0].y == pytest.approx(0.03)


def test_the_page_draws_every_chart_and_names_stay_text(tmp_path):
    name = "<img src=x onerror=alert(1)>"
    store = Storage(name="=cmd()", bus="far", max_mw=1.0, max_mwh=2.0, initial_mwh=1.0, final_mwh=1.0)
    options = tuple(Option(f"hour{period}", (Leg(period, 20.0, 0.5),)) for period in (1, 2))
    flexible = (FlexibleOrder("f", name, "sell", options, "far"),)
    book = AuctionBook(periods=(1, 2), flexible=flexible, resources=(GAS, store))
    case = Case(Settings(), book, NETWORK, (Load(None, "far", 1.0),))
    page_file = auction.write(name, case, clear(case), tmp_path)
    assert "'=cmd()" in (tmp_path / "dispatch.csv").read_text()
    with chromium() as browser, visit_report(browser, page_file) as page:
        text = page.inner_text("body")
        assert page.locator(".js-plotly-plot").count() == 6
    titles = (
        "Supply and demand",
        "Chosen and refused",
        "Price by bus and period",
        "Dispatch",
        "State of charge",
    )
    for expected in (*titles, name, "per MWh"):
        assert expected in text
