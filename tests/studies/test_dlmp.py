import pytest
from msgspec.structs import replace

from tests.support.docs import ROOT
from wattbook.formats.cases import read_case
from wattbook.protocol.resources import Renewable, Storage
from wattbook_clients.tools.reports import write_report
from wattbook_clients.tools.studies import StudyOptions, run_study
from wattbook_clients.tools.studies.dlmp import feeder, paper, uncertainty
from wattbook_clients.tools.studies.dlmp.uncertainty import Draw


@pytest.fixture(scope="module")
def study():
    steps = []
    result = run_study("dlmp", StudyOptions(seed=7, runs=1, progress=lambda *step: steps.append(step)))
    assert steps == [(done, 9) for done in range(10)]
    return result


def rows(study, table, **where):
    return [row for row in study.data[table] if where.items() <= row.items()]


def test_the_bundled_feeder_costs_what_other_solvers_found():
    assert -feeder.solve(read_case("feeder42")).outcome.welfare == pytest.approx(3827.39, abs=0.005)


def test_the_stores_have_the_papers_offers_and_charges():
    stores = [each for each in feeder.normal().book.resources if isinstance(each, Storage)]
    assert [each.costs for each in stores] == [(0, 40), (0, 42.5), (0, 45)]
    assert {(each.initial_mwh, each.final_mwh) for each in stores} == {(0.3, 0.5)}


def test_a_penalty_that_does_not_change_the_dispatch_does_not_change_the_revenue(study):
    """Alone, vpp1 curtails what it cannot use, penalty or not."""
    first, second = (
        rows(study, table, case=1, plant="vpp1")[0] for table in ("revenues", "revenues_without_penalty")
    )
    assert first["curtailed_mwh"] > 10
    assert first["revenue"] == pytest.approx(second["revenue"], abs=0.5)


def test_the_feeder_can_carry_the_intermediarys_schedule_but_not_one_that_ignores_it(study):
    assert {row["overload_mw"] for row in study.data["intermediary"]} == {0}
    careless = replace(feeder.pooled(feeder.normal(), feeder.COMMISSION), network=None)
    assert feeder.overload_mw(feeder.normal(), feeder.solve(careless)) > 0.5


def test_the_cases_differ_as_their_names_say(study):
    cost = {row["case"]: row["system_cost"] for row in study.data["prices"]}
    assert cost[2] > cost[4] > cost[3]
    assert [row["plant"] for row in rows(study, "revenues", case=2)] == ["vpp1", "vpp2"]
    assert all(row["market"] <= 0 for row in rows(study, "revenues", case=1))
    for row in study.data["revenues"]:
        assert row["revenue"] == pytest.approx(row["retail"] + row["market"] - row["costs"], abs=0.02)
    for plant in feeder.PLANTS:
        assert len({row["retail"] for row in rows(study, "revenues", plant=plant)}) == 1
    pooled = [row["revenue"] for row in study.data["intermediary"]]
    assert pooled == sorted(set(pooled), reverse=True)


def test_the_manual_gives_todays_revenues(study):
    page = (ROOT / "docs/studies.md").read_text("utf-8")
    for row in study.data["totals"]:
        assert "| {case}: {name} | {with_penalty:.0f} | {without_penalty:.0f} |".format(**row) in page


def test_a_worker_finds_what_this_process_finds_for_the_same_seed(study):
    here = uncertainty.revenues(Draw(20, 5, seed=7, run=0))[0]
    usual = rows(study, "revenues", case=4, plant="vpp1")[0]
    income = usual["retail"] + usual["market"]
    found = rows(study, "uncertainty", wind_percent=20, pv_percent=5, plant="vpp1")[0]
    assert (
        found["lowest"]
        == found["highest"]
        == pytest.approx(100 * (here - usual["revenue"]) / income, abs=0.01)
    )
    assert found["lowest"] != 0
    assert {row["highest"] for row in rows(study, "uncertainty", wind_percent=0, pv_percent=0)} == {0}


def test_findings_are_judged_by_our_figures_and_misses_are_named(study, tmp_path):
    notes = " ".join(study.data["notes"])
    for row in study.data["directions"]:
        assert row["agrees"] == (row["first"] > row["second"])
        assert (row["finding"] in notes) != row["agrees"]
    assert "stand-ins" in write_report(study.report, tmp_path).read_text("utf-8")


def test_errors_stay_within_their_scenario_and_follow_the_seed():
    def factors(draw, prefix):
        pairs = zip(uncertainty.perturbed(draw).book.resources, feeder.normal().book.resources, strict=True)
        return [
            new.forecast_mw / old.forecast_mw
            for changed, usual in pairs
            if isinstance(usual, Renewable) and usual.name.startswith(prefix)
            for new, old in zip(changed.forecasts, usual.forecasts, strict=True)
            if old.forecast_mw
        ]

    wind = factors(Draw(20, 0, 1, 0), "WT")
    assert 0.8 <= min(wind) < 0.85 and 1.15 < max(wind) <= 1.2
    assert set(factors(Draw(20, 0, 1, 0), "PV")) == {1}
    assert factors(Draw(20, 0, 2, 0), "WT") != wind != factors(Draw(20, 0, 1, 1), "WT")
    assert len(uncertainty.draws(0, 100)) == 801


def test_the_printed_revenues_give_the_papers_headline_gain():
    assert sum(paper.REVENUES[4].values()) / sum(paper.REVENUES[5].values()) == pytest.approx(
        1.1726, abs=2e-4
    )
