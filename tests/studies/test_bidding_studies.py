import os

import pytest
from pytest import approx

from tests.support.cli import wattbook
from tests.support.docs import ROOT, blocks
from wattbook import InputError
from wattbook_clients.tools.reports import write_report
from wattbook_clients.tools.studies import StudyOptions, run_study
from wattbook_clients.tools.studies.common import estimate


@pytest.fixture
def study(tmp_path):
    def study(name, **options):
        result = run_study(name, StudyOptions(**options))
        assert write_report(result.report, tmp_path).is_file()
        return result.data

    return study


def test_a_confidence_interval_uses_students_t():
    assert estimate([1, 2, 3]) == approx((2, 2 - 4.302653 / 3**0.5, 2 + 4.302653 / 3**0.5))
    assert estimate([5]) == (5, None, None)


def test_one_seed_prints_the_same_json_in_any_process(tmp_path):
    documented = blocks("docs/studies.md", "sh")[0].split()[1:]
    options = ["--json"] if os.environ.get("WATTBOOK_LONG") else ["--json", "--runs", "2"]
    first = wattbook(*documented, *options, cwd=tmp_path).stdout
    assert first == wattbook("study", "three-stage", *options).stdout
    assert {"report.html", "summary.csv", "quotes.csv"} <= {path.name for path in tmp_path.glob("results/*")}


def test_three_stage(study):
    data = study("three-stage", runs=2)
    assert [(row["time"], row["sellers"]) for row in data["summary"]] == [("10:00", 6), ("15:00", 4)]
    assert len(data["rounds"]) == 30
    assert {row["bot"] for row in data["quotes"] if row["time"] == "15:00"}.isdisjoint({"pumped1", "pumped2"})
    assert all(0.14 <= row["price"] <= 0.46 for row in data["trades"])
    other = study("three-stage", seed=1, runs=1)
    assert data["trades"] != other["trades"]
    means = {(row["time"], row["figure"]): row["mean"] for row in data["means"]}
    both = data["summary"][0]["mean_price"] + other["summary"][0]["mean_price"]
    assert means["10:00", "mean_price"] == approx(both / 2)
    sold_out = [row["runs"] for row in data["counts"] if "sold out" in row["event"]]
    assert sold_out[0] == 1  # at 10:00 in the first run, and not in the second


def test_the_manual_gives_todays_figures(study):
    page = (ROOT / "docs/studies.md").read_text("utf-8")
    for row in study("three-stage")["means"]:
        if row["figure"] in ("rounds_with_trades", "efficiency_percent"):
            assert "| {mean:.1f} ({low:.1f} to {high:.1f}) |".format(**row) in page


def test_truthful_sealed_bids_are_the_welfare_ceiling_in_every_trial(study):
    data = study("sealed-bid", runs=4)
    ceiling = {
        row["trial"]: row["welfare"] for row in data["trials"] if row["mechanism"] == "sealed, truthful"
    }
    assert len(data["trials"]) == 12 and max(ceiling.values()) > 0
    assert all(row["welfare"] <= ceiling[row["trial"]] + 1e-6 for row in data["trials"])
    assert all(row["welfare_low"] < row["welfare"] < row["welfare_high"] for row in data["mechanisms"])


def test_forecast_losses_follow_the_gap_to_the_grids_prices(study):
    data = study("forecast-error")
    buyer, _, seller = data["positions"]
    losses = {row["error_percent"]: row for row in data["losses"]}
    bought, sold = buyer["traded_kwh"], seller["traded_kwh"]
    assert losses[0]["buyer"] == approx(0, abs=1e-6)
    assert losses[10]["buyer"] == approx(0.1 * bought * (0.5 - buyer["mean_price"]))
    assert losses[-10]["buyer"] == approx(0.1 * bought * (buyer["mean_price"] - 0.1))
    assert losses[-10]["buyer_without_refund"] == approx(0.1 * buyer["money"])
    assert losses[20]["seller"] == approx(0.2 * sold * (seller["mean_price"] - 0.1))
    assert losses[-20]["seller"] == approx(0.2 * sold * (0.5 - seller["mean_price"]))


def test_aggregator(study):
    data = study("aggregator", runs=1)
    revenue = {row["strategy"]: row for row in data["revenue"]}
    assert revenue["III Bayesian"]["hours_won"] == 24
    assert max(revenue, key=lambda name: revenue[name]["revenue"]) == "III Bayesian"
    for row in data["revenue_by_source"]:
        name = row.pop("strategy")
        hours = [hour for hour in data["hours"] if hour["strategy"] == name]
        assert sum(row.values()) == approx(revenue[name]["revenue"])
        assert -row["market_purchases"] == approx(sum(one["market_kwh"] * one["spot_price"] for one in hours))
        assert (hours[-1]["heat_store_kwh"], hours[-1]["battery_kwh"]) == approx((200, 65))


def test_tournament(study):
    data = study("tournament", runs=2)
    efficiency = {row["strategy"]: row["efficiency_percent"] for row in data["alone"]}
    assert 90 < efficiency["zero-intelligence"] <= 100
    assert len(data["pairs"]) == 6
    assert sum(row["share_percent"] for row in data["all_together"]) == approx(100)


def test_bad_options_are_named():
    with pytest.raises(InputError, match="Did you mean 'tournament'"):
        run_study("turnament")
    with pytest.raises(InputError, match="field 'runs'"):
        StudyOptions(runs=0)
