"""The printed bill."""

import csv
import re
from datetime import date
from decimal import Decimal as D

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from tests.bills.pilot import HOMES, SETTINGS
from tests.support.browser import chromium, visit
from tests.support.cli import wattbook, wattbook_json
from tests.support.offline import OfflineMarket
from wattbook import InputError, Settings
from wattbook.formats.tables import DEFAULT_OPTIONS
from wattbook.protocol.auction import Outcome, Premium
from wattbook.protocol.commands import Reading
from wattbook.protocol.events import Trade
from wattbook.protocol.periods import day_periods
from wattbook.settlement import GridPrices, Ledger
from wattbook.settlement.dates import Dates
from wattbook_clients.tools.bills.checks import forward_notes, gap_notes, scale_notes, settings_notes
from wattbook_clients.tools.bills.earlier import read_due
from wattbook_clients.tools.bills.figures import draw_up
from wattbook_clients.tools.bills.meter_files import condensed, with_folders_opened
from wattbook_clients.tools.bills.page import pages, write_bills

NOON, NIGHT = "2026-11-02T11:00:00Z", "2026-11-02T23:00:00Z"
NOVEMBER = Dates(date(2026, 11, 1), date(2026, 11, 30))


def small_ledger(buyer="home", settings=SETTINGS):
    ledger = Ledger(settings, dates=NOVEMBER)
    ledger.add_trade(Trade(1, NOON, 0.2, 100.0, buyer, "roof", "b", "s"))
    ledger.add_trade(Trade(2, NOON, 0.25, 20.0, "roof", buyer, "b", "s"))
    ledger.add_readings([Reading(buyer, NOON, -70.0), Reading(buyer, NIGHT, -50.0)])
    return ledger


def bill_of(settlement, name):
    own = [each for each in settlement.imbalances if each.participant == name]
    return draw_up(settlement.statements[name], own, settlement.dates, "Europe/Berlin")


def test_a_bill_worked_by_hand():
    ledger = small_ledger()
    ledger.add_payment("home", 30)
    bill = bill_of(ledger.settle(brought_forward={"home": D(12)}), "home")
    assert [(row.label, row.energy, row.price, row.amount) for row in bill.rows] == [
        ("Bought locally", 100, D("0.2"), 20),
        ("Bought from the grid", 50, D("0.3"), 15),
        ("Sold locally", 20, D("0.25"), -5),
        ("Sold to the grid", 10, D("0.08"), D("-0.8")),
        ("Buyer's fee", 100, D("0.01"), 1),
        ("Tax", None, None, D("6.84")),
    ]
    assert (bill.total, bill.due, bill.tariff_alone) == (D("37.04"), D("19.04"), D("42.84"))
    assert len(bill.days) == 30
    assert (bill.days[date(2026, 11, 2)], bill.days[date(2026, 11, 3)]) == ([100, 0, 20, 10], [0, 50, 0, 0])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(-500, 4000), st.integers(1, 9000), st.integers(-9000, 9000), st.integers(-9999, 9999))
def test_the_printed_cents_add_up(ticks, lots, reading, paid):
    ledger = Ledger(SETTINGS)
    ledger.add_trade(Trade(1, NOON, ticks / 10_000, lots / 100, "home", "roof", "b", "s"))
    ledger.add_readings([Reading("home", NOON, reading / 100)])
    ledger.add_payment("home", paid / 1000)
    settlement = ledger.settle(brought_forward={"home": D("1.01")})
    bill = bill_of(settlement, "home")
    assert sum(row.amount for row in bill.rows) == bill.total == bill.due + bill.paid - bill.brought_forward
    assert abs(bill.total + settlement.statements["home"].balance) <= D("0.01")


def test_a_bill_without_its_readings_says_so_and_claims_no_saving():
    found = dict(pages(small_ledger().settle(), SETTINGS))
    assert "saved you" in found["home"] and "Provisional" not in found["home"]
    assert "saved you" not in found["roof"] and "Provisional" in found["roof"]


def test_names_choose_no_path_and_share_no_file(tmp_path):
    ledger = small_ledger("../<b>")
    ledger.add_payment("Roof", 1)
    assert write_bills(ledger.settle(), SETTINGS, tmp_path) == 3
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "..%2F%3Cb%3E.html",
        "Roof.html",
        "roof~2.html",
    ]


def test_the_fullest_bill_fits_one_sheet_and_a_phone(tmp_path):
    terms = replace(SETTINGS.settlement, seller_fee=0.01)
    ledger = small_ledger(name := "<i>" + "n" * 61, replace(SETTINGS, currency="<u>€", settlement=terms))
    ledger.add_trade(Trade(3, "2026-11-09T11:00:00Z", 0.2, 1.0, name, "roof", "b", "s"))
    premium = Premium(shares={name: 2.0}, levies={name: 1.0, "roof": 1.0})
    ledger.add_outcome(Outcome(premium=premium, make_whole={name: 1.0}, make_whole_levies={name: 1.0}))
    ledger.claw_back(name)
    for amount in 1, 2, 3, -4:
        ledger.add_payment(name, amount)
    path = tmp_path / "bill.html"
    path.write_text(dict(pages(ledger.settle(brought_forward={name: D(5)}), SETTINGS))[name], "utf-8")
    with chromium() as browser, visit(browser, path.as_uri(), width=390) as page:
        assert name in page.inner_text("h1") and "<u>€" in page.inner_text(".headlines")
        assert "roof" not in page.content()
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert page.locator("svg rect").count() == 5
        for paper in "A4", "Letter":
            assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1


def test_each_month_brings_forward_what_the_last_left_due(pilot, tmp_path):
    wattbook("settle", "--data", pilot, "--month", "2026-10", "--out", tmp_path / "10")
    days = "--from", "2026-11-01", "--until", "2026-11-30"
    shown = wattbook(
        "settle", "--data", pilot, *days, "--brought-forward", tmp_path / "10", "--out", tmp_path / "11"
    )
    assert "money in EUR" in shown.stdout and "Wrote 4 bills" in shown.stdout
    both = wattbook_json("settle", "--data", pilot, "--until", "2026-11-30")["statements"]
    due = {
        row["account"]: D(row["due"])
        for row in csv.DictReader((tmp_path / "11/accounts.csv").read_text().splitlines())
    }
    for name in HOMES:
        assert float(due[name]) == pytest.approx(both[name]["due"], abs=0.005)
        page = (tmp_path / f"11/bills/{name}.html").read_text("utf-8")
        assert f"<b>{abs(due[name]):.2f} " in page and "1 November 2026 to 30 November 2026" in page
    with pytest.raises(InputError, match="end on 2026-10-31, but the new ones begin on 2026-12-01"):
        read_due(tmp_path / "10", Dates(date(2026, 12, 1)), DEFAULT_OPTIONS)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--month 2026-13", "such as 2026-11"),
        ("--month 2026-11 --until 2026-11-03", "either --month"),
        ("--from 2026-11-31", "must be a date"),
        ("--from 2026-11-03 --until 2026-11-02", "before the first"),
        ("--until 9999-12-31", "between the years"),
    ],
)
def test_bad_dates_get_one_line(flags, message):
    done = wattbook("settle", "--data", "nowhere", *flags.split(), expect=2)
    assert message in done.stderr and done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("selling", "buying", "warnings"),
    [(0.3, 0.08, 0), (0.9, 0.005, 0), (300, 80, 2), (30, 0.08, 1), (0.0003, 0.08, 1)],
)
def test_a_tariff_in_another_unit_is_noticed(selling, buying, warnings):
    settlement = small_ledger().settle(None, [GridPrices(at, selling, buying) for at in (NOON, NIGHT)])
    assert len(list(scale_notes(settlement))) == warnings


def test_a_folder_of_meter_files_names_its_participants(tmp_path):
    for name in "ann.csv", "bo.november.xlsx", ".DS_Store", "~$bo.xlsx":
        (tmp_path / name).touch()
    found = list(with_folders_opened([str(tmp_path), "cy=x.csv"]))
    assert found == [f"ann={tmp_path / 'ann.csv'}", f"bo={tmp_path / 'bo.november.xlsx'}", "cy=x.csv"]


def test_periods_without_a_reading_are_named_even_where_nothing_was_traded():
    settlement = small_ledger().settle()
    assert "home (718) and roof (720)" in next(gap_notes(settlement, SETTINGS))
    assert "read for 2 of these 720 periods" in dict(pages(settlement, SETTINGS))["home"]
    ledger = Ledger(SETTINGS, dates=Dates(long_day := date(2026, 10, 25), long_day))
    ledger.add_readings(
        Reading("home", period, -1.0) for period in day_periods(long_day, 60, "Europe/Berlin")
    )
    assert not list(gap_notes(ledger.settle(), SETTINGS))
    assert "rests on 25 meter readings" in dict(pages(ledger.settle(), SETTINGS))["home"]


def test_a_participant_that_the_earlier_bills_lack_is_named():
    [note] = forward_notes(small_ledger().settle(), {"home": 1})
    assert "no row for roof" in note


def test_a_doubt_about_many_files_is_said_once():
    notes = ["a.csv: times are starts", "b.csv: a gap", "c.csv: times are starts", "plain"]
    assert condensed(notes) == [
        "a.csv: times are starts (and likewise in 1 other file)",
        "b.csv: a gap",
        "plain",
    ]


@pytest.mark.parametrize(
    ("text", "notes"), [(None, 0), ("tick = 0.1", 0), ("[settlement]\ntax_rate = 0.1", 1)]
)
def test_an_edit_that_the_market_has_not_read_is_noticed(tmp_path, text, notes):
    with OfflineMarket(tmp_path, Settings()) as market:
        market.flush()
    if text:
        (tmp_path / "market.toml").write_text(text)
    assert len(list(settings_notes(tmp_path))) == notes
