"""Cases whose answers come from exhaustive search, other solvers or a real exchange."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from tests.support.auctions import chosen, with_settings
from wattbook.clearing import clear
from wattbook.formats.cases import bundled_cases, read_case

KNOWN = Path(__file__).with_name("known")
NETWORKS = [
    "case30_congested",
    "case33bw_ac_losses",
    "case33bw_ac_vmax",
    "case33bw_degenerate",
    "case33bw_der",
    "case5",
    "case9",
    "pglib_opf_case118_ieee",
]


def expected(folder):
    return json.loads((folder / "expected.json").read_text())


def table(path):
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def price_errors(result, folder):
    found = {(str(row.period), row.bus): row.price for row in result.outcome.prices}
    rows = table(folder / "expected.csv")
    assert len(rows) == len(found)
    return [abs(found[row.get("period", "1"), row["bus"]] - float(row["price"])) for row in rows]


@pytest.mark.parametrize("rule", ["average", "every-period"])
@pytest.mark.parametrize("name", ["vpp-buys", "vpp-sells", "three-vpps"])
def test_flexible_books(name, rule):
    result, answer = clear(with_settings(read_case(name), block_rule=rule)), expected(KNOWN / name)[rule]
    premium = result.outcome.premium
    assert result.outcome.welfare == pytest.approx(answer["welfare"], abs=1e-6)
    assert premium.baseline_welfare == pytest.approx(answer["baseline_welfare"], abs=1e-6)
    assert premium.amount == pytest.approx(answer["premium"], abs=1e-6)
    assert chosen(result) == answer["options"]


@pytest.mark.parametrize("name", ["feeder42", "feeder42-hard"])
def test_unit_commitment_with_stores(tmp_path, name):
    for source in (bundled_cases()["feeder42"], KNOWN / name):
        shutil.copytree(source, tmp_path, dirs_exist_ok=True)
    assert_known_answer(tmp_path)


@pytest.mark.parametrize("name", NETWORKS)
def test_networks(cases, name):
    assert_known_answer(cases / "network" / name)


def assert_known_answer(folder):
    result = clear(read_case(folder))
    assert (result.outcome.status, result.outcome.gap) == ("optimal", 0)
    assert result.outcome.welfare == pytest.approx(expected(folder)["welfare"], abs=1e-3)
    assert max(price_errors(result, folder)) < 0.002
    mw = {(str(row.period), row.name): row.mw for row in result.outcome.dispatch}
    for row in table(folder / "expected_dispatch.csv"):
        assert mw[row["period"], row["name"]] == pytest.approx(float(row["mw"]), abs=1e-4)
    voltages = {row.bus: row.pu for row in result.voltages}
    for row in table(folder / "expected_ac.csv"):
        assert voltages[row["bus"]] == pytest.approx(float(row["vm_pu"]), abs=1e-5)


@pytest.mark.parametrize("day", ["2025-04-02", "2025-04-05", "2025-04-09", "2025-04-24"])
def test_italian_days(cases, day):
    folder = cases / "italy" / day
    result, answer = clear(read_case(folder)), expected(folder)
    assert (result.outcome.status, result.outcome.gap) == ("optimal", 0)
    assert round(result.outcome.welfare, 2) >= answer["welfare_at_least"]  # it is stated to the cent
    if "published_blocks" in answer:
        accepted = {block for block, decision in answer["published_blocks"].items() if decision == "ACC"}
        assert chosen(result).keys() == accepted
        errors = price_errors(result, folder)
        assert sum(errors) / len(errors) < 0.5
