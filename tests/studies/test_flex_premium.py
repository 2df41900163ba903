import json

import pytest

from tests.support.docs import ROOT
from wattbook_clients.tools.reports import write_report
from wattbook_clients.tools.studies import run_study

KNOWN = ROOT / "tests" / "clearing" / "known"


@pytest.fixture(scope="module")
def study():
    return run_study("flex-premium")


def test_both_scenarios_match_exhaustive_search(study):
    assert len(study.data["welfare"]) == 6
    for row in study.data["welfare"]:
        known = json.loads((KNOWN / row["book"] / "expected.json").read_text())[row["block_rule"]]
        ours = row["scenario_1"], row["scenario_2"], row["premium"]
        assert ours == pytest.approx((known["baseline_welfare"], known["welfare"], known["premium"]))
        trial = {"book": row["book"], "block_rule": row["block_rule"]}.items()
        options = [each for each in study.data["options"] if trial <= each.items() and each["scenario_2"]]
        assert {each["order"]: each["scenario_2"] for each in options} == known["options"]


def test_a_share_raises_a_sellers_price_and_lowers_a_buyers(study):
    buyer, seller, refused = study.data["per_kwh"][:3]
    per_kwh = 2.1897 / (260 + 220)
    assert buyer["scenario_2"] - buyer["with_share"] == pytest.approx(per_kwh, abs=2e-6)
    assert seller["with_share"] - seller["scenario_2"] == pytest.approx(per_kwh, abs=2e-6)
    assert (refused["scenario_2"], refused["with_share"]) == (None, None)


def test_the_traditional_method_pays_only_the_plant_that_left_its_first_choice(study):
    kept, moved, _ = study.data["per_kwh"][:3]
    assert [row["scenario_1"] == row["scenario_2"] for row in study.data["options"][8:10]] == [True, False]
    assert kept["traditional"] == kept["scenario_2"]
    assert moved["traditional"] - moved["scenario_2"] == pytest.approx(2.1897 / 220, abs=2e-6)


def test_the_odd_bid_moves_the_welfare_and_not_the_premium(study):
    printed, mended = study.data["odd_bid"][:2]
    assert (printed["bid"], printed["scenario_1"]) == (0.38, study.data["welfare"][0]["scenario_1"])
    assert (mended["scenario_1"], mended["scenario_2"]) == pytest.approx((25.76, 27.41), abs=0.005)
    assert mended["premium"] == printed["premium"]


def test_the_report_sets_our_figures_beside_the_printed_ones(study, tmp_path):
    write_report(study.report, tmp_path)
    assert "vpp-buys,average,48.5038,29.4,50.1558,37.6,1.652,8.2" in (tmp_path / "welfare.csv").read_text()
    assert "5 of 7 orders get the paper's option" in study.data["notes"][1]
