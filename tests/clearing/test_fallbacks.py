"""An auction has a result whatever is declared, however a solver fails, and when time runs out."""

import json
import os
from pathlib import Path

import pytest
from msgspec.structs import replace
from pytest import approx

from tests.support.auctions import buy, case, chosen, filled, flexible, grid, option, output, prices, sell
from tests.support.tight_feeders import tight_feeder, with_odd_orders, with_odd_resources, wrong_prices
from wattbook.clearing import Load, auction, check_result, clear, quadratic
from wattbook.clearing.search import selection
from wattbook.clearing.solvers import SolverError
from wattbook.formats.cases import read_case
from wattbook.protocol.resources import Turbine
from wattbook_clients.tools.replay.run import replay

CASES = Path(__file__).parent / "tight_cases"
SEEDS = range(2000 if os.environ.get("WATTBOOK_LONG") == "1" else 25)
ORDERS = buy(2, 60, id="b"), sell(1.5, 40, id="s")
BLOCK = flexible("f", "sell", option("x", 0.5, 45, 1))


def awards(name, folder, market=None):
    """The price and quantity of each order that a stream's auctions award."""
    own = CASES / name / "market.toml"
    events = folder / "events.jsonl"
    replay(CASES / name / "stream.jsonl", market=own if own.exists() else market, events=events)
    rows = [json.loads(line) for line in events.read_text().splitlines()]
    assert all(row["status"] in ("optimal", "feasible") for row in rows if row["type"] == "auction_ended")
    return {row["order"]: (row["quantity"], row["price"]) for row in rows if row["type"] == "awarded"}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ac-large-bid-fails-auction", {"m": (10, 9999)}),
        ("grid-no-limit-fails-auction", {"b": (2, 45.01), "s": (1.5, 45.01)}),
        ("tiny-store-fails-auction", {"b": (2, 5)}),
        ("repeat-priced-past-cap", {"b1": (500, approx(0.1, abs=1e-3)), "s1": (10, 9.999)}),
    ],
)
def test_figures_of_any_size_fail_no_auction(name, expected, tmp_path):
    assert awards(name, tmp_path) == expected


def test_hard_blocks_cost_other_orders_nothing_when_time_runs_out(tmp_path):
    market = tmp_path / "market.toml"
    market.write_text("[auction]\ntime_limit_seconds = 0.5\n")
    won = awards("small-blocks-freeze-market", tmp_path, market)
    assert {f"{side}{period}" for side in "bs" for period in (10, 11, 12)} <= won.keys()


def test_a_commitment_without_any_time_is_close_to_the_best():
    market = read_case("feeder42")
    hurried, best = clear(market, time_limit=0).outcome, clear(market).outcome
    assert hurried.welfare == approx(best.welfare, rel=0.02)
    assert (
        best.welfare - hurried.welfare <= hurried.gap * abs(hurried.welfare) + 1e-6 < 0.05 * abs(best.welfare)
    )
    assert type(hurried.gap) is float  # the journal encodes no NumPy number


def test_blocks_that_only_the_full_search_found_earn_no_premium(monkeypatch):
    real = auction.search

    def slow_baseline(model, dispatcher, allowed, start, budget):
        return (
            real(model, dispatcher, allowed, start, budget) if allowed.all() else selection.Found(start, -1e9)
        )

    monkeypatch.setattr(auction, "search", slow_baseline)
    choice = flexible("c", "sell", option("first", 1, 90, 2), option("second", 1, 49, 2))
    result = clear(case(*ORDERS, BLOCK, buy(1, 50, 2), choice, periods=(1, 2)))
    assert (chosen(result), result.outcome.premium.amount) == ({"f": "x", "c": "second"}, 1)


@pytest.mark.parametrize("seed", SEEDS)
def test_odd_resources_leave_everyone_else_an_auction(seed):
    market = with_odd_resources(seed)
    result = clear(market)
    check_result(market, result)
    assert set(result.left_out) <= set(market.declared)


@pytest.mark.parametrize("seed", SEEDS)
def test_odd_orders_need_no_fallback(seed):
    result = clear(with_odd_orders(seed))
    assert (result.outcome.status, result.left_out) == ("optimal", ())


@pytest.mark.parametrize("seed", range(12))
def test_highs_takes_over_where_piqp_gives_up(seed, monkeypatch):
    market = tight_feeder(seed)
    welfare = clear(market).outcome.welfare
    monkeypatch.setattr(quadratic, "_piqp", lambda *_: None)
    result = clear(market)
    assert (result.notes, wrong_prices(market, result)) == ((), [])
    assert result.outcome.welfare == approx(welfare, abs=1e-3)


def failing(real, when):
    def call(*arguments, **named):
        if when(*arguments):
            raise SolverError("HiGHS", "a fault")
        return real(*arguments, **named)

    return call


def test_the_best_outcome_in_hand_stands_when_the_search_fails(monkeypatch):
    monkeypatch.setattr(selection, "solve_mixed", failing(None, lambda *_: True))
    result = clear(case(*ORDERS, BLOCK, flexible("g", "buy", option("x", 9, 70, 1))))
    assert (filled(result)["s"], result.outcome.status) == (1.5, "feasible")
    assert "the best valid outcome in hand stands" in result.notes[0]


def test_an_outcome_that_cannot_be_priced_gives_way_to_the_one_without_options(monkeypatch):
    describe = failing(auction.describe, lambda _, solution: solution.selected.any())
    monkeypatch.setattr(auction, "describe", describe)
    result = clear(case(*ORDERS, BLOCK))
    assert (chosen(result), filled(result), result.outcome.status) == ({}, {"b": 1.5, "s": 1.5}, "feasible")


def test_a_live_auction_goes_on_without_the_resource_that_defeats_the_solvers(monkeypatch):
    def has_it(model, _):
        return any(unit.resource.name == "odd" for unit in model.units)

    monkeypatch.setattr(auction, "describe", failing(auction.describe, has_it))
    resources = Turbine(name="plain", max_mw=1, cost_linear=50), Turbine(name="odd", max_mw=1e-5), grid(70)
    market = replace(case(*ORDERS, *resources, live=True), declared=("plain", "odd"))
    result = clear(market)
    assert (result.left_out, output(result, "plain"), prices(result)) == (("odd",), [0.5], [50])
    assert "'odd' is left out" in result.notes[0]
    check_result(market, result)


def test_nothing_is_traded_and_load_stays_due_if_all_else_fails(monkeypatch):
    monkeypatch.setattr(auction, "describe", failing(None, lambda *_: True))
    result = clear(case(*ORDERS, loads=[Load(1, None, 1.0)], live=True))
    assert (result.outcome.awards, prices(result), output(result, "(unserved)")) == ((), [None], [1])
    assert result.notes[0].startswith("nothing is traded, since HiGHS stopped")


@pytest.mark.parametrize("seller", [20, 40.01, 9000])
def test_a_range_that_ends_at_the_cap_is_closed(seller):
    assert prices(clear(case(buy(1, 9999), sell(1, seller)))) == [approx((9999 + seller) / 2)]
