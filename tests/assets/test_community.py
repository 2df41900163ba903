"""Invented households, the comparison of designs, and the bundled community."""

import csv
import os
import re
from datetime import date

import pytest
from pytest import approx

from tests.support.browser import chromium, visit_report
from tests.support.cli import wattbook, wattbook_json
from tests.support.docs import ROOT
from tests.support.homes import SETTINGS, home, other
from wattbook import InputError
from wattbook_clients.simulation import Timetable, read_scenario, simulate
from wattbook_clients.simulation.comparison import DESIGNS, check_comparable, run_design
from wattbook_clients.simulation.households import Household, Street
from wattbook_clients.strategies import Prosumer, Truthful
from wattbook_clients.strategies.catalogue import find_strategy
from wattbook_clients.strategies.rules import Rules

PAIR = """
compare = true
times = ["12:00"]
bots = [
  {name = "roof", strategy = "prosumer", bus = "far", profile = "roof.csv", parameters.bidding="truthful"},
  {name = "flat", strategy = "prosumer", bus = "near", profile = "flat.csv", parameters.bidding="truthful"},
]
[market]
unit = "kWh"
network = {case = "feeder"}
settlement = {grid_selling_price = 0.3, grid_buying_price = 0.1}
"""


@pytest.fixture
def pair(tmp_path):
    """A roof makes 5 kWh, a flat uses 3, and the line between them carries 2."""
    (tmp_path / "feeder").mkdir()
    (tmp_path / "feeder" / "buses.csv").write_text("bus\ngrid\nnear\nfar\n")
    (tmp_path / "feeder" / "lines.csv").write_text(
        "from,to,x_pu,limit_mw\ngrid,near,0.1,\nnear,far,0.1,0.002\n"
    )
    (tmp_path / "roof.csv").write_text("generation\n" + "5\n" * 24)
    (tmp_path / "flat.csv").write_text("load\n" + "3\n" * 24)
    (tmp_path / "scenario.toml").write_text(PAIR)
    return tmp_path


def test_a_comparison_gives_the_figures_worked_out_by_hand(pair):
    designs = wattbook_json("simulate", pair, "--out", pair / "out")["designs"]
    assert designs["tariff"]["bills"] == approx({"roof": -0.5, "flat": 0.9})
    assert designs["continuous"]["bills"] == designs["both"]["bills"] == approx({"roof": -0.7, "flat": 0.7})
    for name, design in designs.items():
        assert (design["local_share"], design["peak_loading"], design["peak_export"]) == approx((0.6, 2.5, 2))
        assert (design["traded"], design["hours_traded_full"]) == ((0, 0) if name == "tariff" else (4, 1))
    with (pair / "out" / "bills.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.reader(file)) == ["home", *DESIGNS]
    with chromium() as browser, visit_report(browser, pair / "out" / "report.html") as page:
        assert page.locator(".js-plotly-plot").count() == 7


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (", grid_buying_price = 0.1", "", "needs grid_selling_price and grid_buying_price"),
        ("compare = true", "auctions = 0", "both rounds and auctions"),
        ('profile = "roof.csv"', 'profile = "roof.csv", household = {}', "give one of the two"),
        ('profile = "roof.csv"', "household = {solar_kw = -1}", "solar_kw"),
        ('"prosumer", bus = "far", profile = "roof.csv"', '"vpp", household = {}', "only prosumer"),
    ],
)
def test_a_mistake_is_named(pair, old, new, message):
    (pair / "scenario.toml").write_text(PAIR.replace(old, new))
    with pytest.raises(InputError, match=message):
        check_comparable(read_scenario(pair))


def test_a_dealer_has_no_imbalance_for_what_it_does_not_sell():
    bots = [
        home(Prosumer(bidding=Truthful()), load=1),
        other(find_strategy("dealer", ROOT)(), "sell", 50, 0.2),
    ]
    dealer = simulate(bots, SETTINGS, Timetable(times=("12:00",))).bots["seller"]
    assert (dealer.traded, dealer.imbalance) == (1, 0)


def test_an_unknown_name_lists_the_bundled_scenarios():
    assert "aggregator, community, three-stage" in wattbook("simulate", "comunity", expect=2).stderr


def test_a_household_uses_its_yearly_energy_and_its_roof_yields_a_plausible_amount():
    def year(days=364, **figures):
        street = Street(Rules.of(SETTINGS), date(2026, 1, 1), days, seed=1)
        return street.profile("a", Household(**figures)).values

    south, east = year(yearly_kwh=4000, solar_kw=1), year(solar_kw=1, facing=90)
    used = sum(south["actual"]) + sum(south["actual_generation"])
    assert (sum(south["load"]), used) == approx((4000, 4000), rel=0.03)
    assert 900 < sum(south["actual_generation"]) < 1200  # kWh for each kW, as in central Europe

    def peak_hour(column):
        return max(range(24), key=lambda hour: sum(column[hour::24]))

    assert peak_hour(east["generation"]) < peak_hour(south["generation"]) and peak_hour(south["load"]) > 17
    assert year(2, yearly_kwh=4000, solar_kw=1)["actual"] == south["actual"][:72]


def test_the_communitys_transformer_binds_at_noon_and_in_the_evening():
    tariff, both = (run_design(read_scenario("community", days=1), name) for name in ("tariff", "both"))
    assert len(both.bills) == 30 and sum(both.bills.values()) < sum(tariff.bills.values())
    transformer = both.traded_loading[:, 0]
    assert transformer[44:60].min() == approx(-1) and transformer[72:88].max() == approx(1)
    assert abs(both.traded_loading).max() <= 1 + 1e-6 and both.peak_loading < tariff.peak_loading


@pytest.mark.skipif(not os.environ.get("WATTBOOK_LONG"), reason="simulates four months: set WATTBOOK_LONG=1")
@pytest.mark.timeout(900)
def test_the_manual_gives_the_communitys_figures():
    page, designs = (ROOT / "docs" / "assets.md").read_text("utf-8"), wattbook_json("simulate", "community")
    for name, design in designs["designs"].items():
        cells = re.search(rf"^\| {DESIGNS[name]} \|(.*)", page, re.M)[1]
        stated = [float(number.replace(",", "")) for number in re.findall(r"[\d,.]+", cells)]
        found = design["total_bill"], 100 * design["local_share"], 100 * design["peak_loading"]
        assert stated[:3] == approx(found, rel=0.02) and design["missing"] == 0
