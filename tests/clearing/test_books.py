"""Orders on one bus: prices, ties, refusals, the premium and the limits of the search."""

import subprocess
import sys

import msgspec
import pytest
from msgspec.structs import replace

from tests.support.auctions import buy, case, chosen, filled, flexible, option, prices, sell
from tests.support.docs import blocks
from wattbook.clearing import Case, Load, clear
from wattbook.protocol.auction import Outcome
from wattbook.protocol.commands import Leg, Option
from wattbook.protocol.errors import InputError
from wattbook.protocol.resources import Turbine
from wattbook.protocol.settings import Limits
from wattbook_clients.tools.bench.auction_cases import large_book


@pytest.mark.parametrize("market", [Case(), case(), case(buy(1, 50)), case(buy(1, 40), sell(1, 50))])
def test_nothing_to_trade_clears_without_a_price(market):
    outcome = clear(market).outcome
    assert (outcome.status, outcome.welfare, outcome.awards) == ("optimal", 0, ())
    assert [row.price for row in outcome.prices] == [None] * len(market.book.periods)


@pytest.mark.parametrize(
    ("items", "price"),
    [
        ([buy(2, 60), sell(5, 40)], 40),
        ([buy(5, 60), sell(5, 40)], 50),
        ([buy(5, 60), sell(5, 40), sell(1, 44)], 42),
        ([buy(5, -10), sell(5, -30)], -20),
        ([buy(5, 9999), sell(5, 1)], 5000),
        ([buy(5, 60), flexible("f", "sell", option("x", 5, 40, 1))], 50),
        ([flexible("b", "buy", option("x", 5, 70, 1)), flexible("s", "sell", option("x", 5, 40, 1))], 55),
    ],
)
def test_the_price_is_the_middle_of_its_range(items, price):
    assert prices(clear(case(*items))) == [price]


def test_prices_leave_the_middle_only_as_far_as_a_block_needs():
    # The orders allow 10 to 60 and 0 to 30. The block needs a sum of 80, which leaves 50 to 60 and 20 to 30.
    block = flexible("f", "sell", option("x", 1, 40, 1, 2))
    market = case(buy(1, 60), buy(1, 10), buy(1, 30, 2), buy(1, 0, 2), block, periods=(1, 2))
    assert prices(clear(market)) == [55, 25]
    block = flexible("f", "sell", option("x", 1, 50, 1, 2, 3))
    market = case(*(buy(1, 60, period) for period in (1, 2, 3)), block, periods=(1, 2, 3))
    assert prices(clear(market)) == pytest.approx([50, 50, 50], abs=1e-6)  # each range is 30 to 60


def test_blocks_that_only_trade_with_each_other_get_a_price_between_their_own():
    both = flexible("b", "buy", option("x", 1, 70, 1, 2)), flexible("s", "sell", option("x", 1, 40, 1, 2))
    assert prices(clear(case(*both, periods=(1, 2)))) == [55, 55]


def test_equal_prices_trade_in_time_priority():
    market = case(sell(2, 50, id="first"), sell(2, 50, id="second"), buy(3, 50, id="buyer"))
    assert filled(clear(market)) == {"first": 2, "second": 1, "buyer": 3}


def test_ids_are_unique_only_for_their_participant():
    result = clear(case(buy(1, 60, id="1", who="ann"), sell(1, 40, id="1", who="bo")))
    assert [(award.participant, award.side) for award in result.outcome.awards] == [
        ("ann", "buy"),
        ("bo", "sell"),
    ]


def test_many_identical_blocks_go_by_priority_and_then_by_time():
    offers = [
        flexible(f"f{n}", "sell", option("x", 1, 40, 1, priority="high" if n == 25 else "medium"))
        for n in range(30)
    ]
    assert set(chosen(clear(case(buy(4, 60), *offers)))) == {"f0", "f1", "f2", "f25"}


def test_random_priority_follows_the_seed():
    either = flexible("f", "sell", *(option(f"x{t}", 1, 40, t, priority="random") for t in (1, 2)))
    market = case(buy(1, 60), buy(1, 60, 2), either, periods=(1, 2))
    seeded = [replace(market, book=replace(market.book, seed=seed)) for seed in range(1, 9)]
    winners = [chosen(clear(one))["f"] for one in seeded]
    assert set(winners) == {"x1", "x2"}
    assert winners == [chosen(clear(one))["f"] for one in seeded]


def test_each_refused_option_says_why():
    market = case(
        buy(3, 60),
        buy(9, 10),
        sell(9, 50),
        flexible("taken", "sell", option("a", 1, 20, 1), option("b", 1, 30, 1)),
        flexible("dear", "sell", option("a", 1, 55, 1)),
        flexible("large", "sell", option("a", 4, 30, 1)),
        flexible("alone", "sell", option("a", 1, 0, 2)),
        periods=(1, 2),
    )
    assert [(row.id, row.reason, row.surplus) for row in clear(market).refused] == [
        ("taken", "other_option", 20),
        ("dear", "would_lose", -5),
        ("large", "paradoxical", 80),
        ("alone", "no_counterparty", None),
    ]


@pytest.mark.parametrize(("rule", "awarded"), [("average", {"f": "x"}), ("every-period", {})])
def test_block_rules(rule, awarded):
    orders = buy(5, 60), sell(9, 50), buy(5, 60, 2), sell(9, 35, 2)
    block = flexible("f", "sell", option("x", 1, 40, 1, 2))
    result = clear(case(*orders, block, periods=(1, 2), block_rule=rule))
    assert chosen(result) == awarded
    assert ["in period 2" in row.detail for row in result.refused] == ([] if awarded else [True])


def test_the_premium_is_shared_by_flexible_energy_and_levied_on_gains():
    market = case(
        buy(2, 60, 2, who="home"),
        buy(9, 50, 3, who="shop"),
        flexible("moves", "sell", option("early", 2, 40, 1, priority="high"), option("late", 2, 40, 2)),
        flexible("stays", "sell", option("a", 6, 45, 3, priority="high"), option("b", 6, 45, 1)),
        flexible("plain", "sell", option("a", 1, 45, 3)),
        flexible("never", "sell", option("a", 1, 99, 2), option("b", 1, 99, 3)),
        periods=(1, 2, 3),
    )
    result = clear(market)
    premium = result.outcome.premium
    assert (result.outcome.welfare, premium.baseline_welfare, premium.amount) == (75, 35, 40)
    assert premium.shares == {"moves": 10, "stays": 30}
    assert premium.levies == {"home": 20, "moves": 20}
    revenue = {row.participant: (row.average_price, row.with_premium) for row in result.unit_revenues}
    assert revenue == {"moves": (50, 55), "stays": (50, 55), "plain": (50, 50)}


def test_without_a_premium_the_baseline_stands_even_against_a_larger_volume():
    larger = Option("larger", (Leg(2, 50.0, 2.0),), "high")
    either = flexible("f", "sell", option("first", 1, 40, 1, priority="high"), larger)
    result = clear(case(buy(1, 60), buy(2, 60, 2), either, periods=(1, 2)))
    assert chosen(result) == {"f": "first"}
    assert (result.outcome.premium.amount, result.outcome.premium.shares) == (0, {})


def test_awards_are_whole_lots_and_a_resource_takes_up_the_difference():
    turbine = Turbine(name="t", max_mw=9, cost_quadratic=3, cost_linear=30)
    outcome = clear(case(buy(9, 50), turbine, lot=0.1)).outcome
    assert [award.quantity for award in outcome.awards] == [3.3]
    assert (outcome.deliveries[0].quantity, outcome.congestion_rent) == (3.3, 0)


def test_a_fraction_of_a_lot_that_no_resource_takes_up_stays_with_the_operator():
    outcome = clear(case(sell(9, 50), loads=[Load(1, None, 1.04)], lot=0.1)).outcome
    assert (outcome.awards[0].quantity, outcome.deliveries[0].quantity) == (1, -1.04)
    assert outcome.congestion_rent == pytest.approx(2)


def test_orders_below_the_solver_s_tolerance_block_nothing():
    orders = buy(3e-8, 60), sell(2e-8, 40), buy(1, 60, 2), sell(1, 40, 2)
    market = case(*orders, periods=(1, 2), lot=1e-8, limits=Limits(order_quantity=10))
    assert clear(market).outcome.welfare == pytest.approx(20)


def test_out_of_time_gives_a_valid_outcome_and_a_gap_that_holds():
    missed = []
    for seed in range(3):
        market = large_book(periods=8, orders=200, flexible=12, seed=seed)
        hurried, best = clear(market, time_limit=0).outcome, clear(market).outcome
        assert (hurried.status, best.status) == ("feasible", "optimal")
        assert 0 < hurried.gap < 1
        assert hurried.welfare <= best.welfare <= hurried.welfare / (1 - hurried.gap) + 1e-6
        missed.append(hurried.welfare < best.welfare)
    assert any(missed)


def test_the_time_limit_may_be_infinite():
    assert (
        clear(large_book(periods=8, orders=200, flexible=4), time_limit=float("inf")).outcome.status
        == "optimal"
    )


def test_a_large_book_reaches_a_given_gap():
    outcome = clear(large_book(periods=24, orders=5000, flexible=60), gap=1e-3).outcome
    assert outcome.status == "optimal"
    assert outcome.gap <= 1e-3 < outcome.premium.amount


@pytest.mark.parametrize("limits", [{"gap": -1}, {"gap": float("nan")}, {"time_limit": -1}])
def test_bad_limits_are_named(limits):
    with pytest.raises(InputError, match="must be"):
        clear(case(), **limits)


def test_results_are_plain_data():
    result = clear(case(buy(1, 60), flexible("f", "sell", option("x", 1, 40, 1))))
    assert msgspec.json.decode(msgspec.json.encode(result.outcome), type=Outcome) == result.outcome
    assert {
        "status",
        "gap",
        "welfare",
        "prices",
        "awards",
        "dispatch",
        "flows",
        "premium",
    } < result.to_json().keys()


def test_the_case_types_load_no_solver():
    script = "import sys, wattbook.clearing; sys.exit(bool({'numpy', 'highspy', 'piqp'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_manual_s_example_prints_what_it_says(capsys):
    exec(blocks("docs/auction.md", "python")[0], {})
    assert capsys.readouterr().out == blocks("docs/auction.md", "text")[0]
