from decimal import Decimal

import pytest

from tests.support.browser import chromium, visit_report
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
    Series,
    Table,
    write_report,
)

MARKUP = "</script><b>&lt;%{y}$x$"
NAMES = ["007", "7", "1e3", "__proto__", "Zoë", MARKUP]
PERIOD, PRICE, WHO = Axis("Period", None), Axis("Price", "per MWh"), Axis(MARKUP, None)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    lines = [Series(name, [1], [place], labels=[name]) for place, name in enumerate(NAMES)]
    menu = {name: Chart("", PERIOD, PRICE, lines[:count]) for count, name in enumerate(NAMES[:4])}
    sections = [
        Heading(MARKUP, MARKUP),
        Chart("Lines", PERIOD, PRICE, lines, guides=[Guide(MARKUP, y=2.5)], note=MARKUP),
        BarChart("Bars", WHO, PRICE, NAMES, [Bar("paid", range(6))], horizontal=True),
        Heatmap("Cells", PERIOD, WHO, PRICE, [1, 2], NAMES, [[1, None]] * 6),
        Choice("Menu", "Participant", menu, selected="1e3"),
        Table("names", [MARKUP, "owed"], [(name, Decimal("-1200.50")) for name in NAMES]),
        Table("long", ["id", "price"], ((f"order{index}", index / 4) for index in range(6000))),
    ]
    report = Report(MARKUP, [MARKUP], sections, [Headline(MARKUP, 1234.5, "MWh")])
    path = write_report(report, tmp_path_factory.mktemp("report"))
    with chromium() as browser, visit_report(browser, path, offline=True) as opened:
        yield opened


def card(page, title):
    return page.locator("section").filter(has=page.get_by_role("heading", name=title, exact=True))


def texts(place, selector):
    return place.locator(selector).all_text_contents()


def test_names_stay_text_on_the_page(page):
    assert page.title() == f"{MARKUP} · Wattbook"
    assert texts(page, "h1, #notes p, h2, .heading p") == [MARKUP] * 4
    assert texts(page, ".headline > div") == [MARKUP, "1,234.5 MWh", ""]
    assert texts(card(page, "Names"), "th:first-child, td:first-child") == [MARKUP, *NAMES]
    assert page.locator("b").count() == 0


def test_names_stay_text_in_legends_axes_and_guides(page):
    assert texts(card(page, "Lines"), ".legendtext") == NAMES
    assert texts(card(page, "Lines"), ".shape-label-text") == [MARKUP]
    for title in ("Bars", "Cells"):
        assert texts(card(page, title), ".ytick text") == NAMES[::-1]  # listed from the bottom up
        assert texts(card(page, title), ".ytitle") == [MARKUP]


def test_names_stay_text_on_hover(page):
    lines, bars = card(page, "Lines"), card(page, "Bars")
    lines.locator(".scatterlayer .point").last.hover(force=True)
    assert lines.locator(".hovertext").text_content() == f"{MARKUP}{MARKUP}Period: 1Price (per MWh): 5"
    bars.locator(".barlayer .point").last.hover(force=True)
    assert bars.locator(".hovertext").text_content() == f"paid{MARKUP}: {MARKUP}Price (per MWh): 5"


def test_axes_show_their_units(page):
    for title, selector in (("Lines", ".ytitle"), ("Bars", ".xtitle"), ("Cells", ".cbtitle")):
        assert texts(card(page, title), selector) == ["Price (per MWh)"]


def test_a_menu_changes_the_chart(page):
    menu = card(page, "Menu")
    assert texts(menu, ".legendtext") == NAMES[:2]
    menu.get_by_role("combobox").select_option("007")
    assert menu.get_by_text("Nothing to draw").is_visible()
    menu.get_by_role("combobox").select_option("__proto__")
    assert texts(menu, ".legendtext") == NAMES[:3]


def test_exact_amounts_keep_their_places(page):
    assert set(texts(card(page, "Names"), "td.number")) == {"-1,200.50"}


def test_a_long_table_pages_sorts_and_filters(page):
    long = card(page, "Long")
    assert texts(long, ".note") == ["This page holds the first 5,000 of 6,000 rows; long.csv has them all."]
    long.get_by_role("button", name="Next").click()
    assert texts(long, "tbody tr:first-child td") == ["order15", "3.75"]
    long.get_by_role("button", name="price").dblclick()
    assert texts(long, "tbody tr:first-child td") == ["order4999", "1,249.75"]
    long.get_by_role("searchbox").fill("ORDER432")
    assert texts(long, "td:first-child") == [f"order432{digit}" for digit in [*"9876543210", ""]]


def test_the_page_fits_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 844})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 390", timeout=10_000)
