"""Equations 1 to 16. The parameters are chosen so that the expected values can be checked on paper."""

from math import log

import pytest
from pytest import approx

from tests.support.bots import PERIOD, bot, sent, started, view
from wattbook import InputError, Settings
from wattbook_clients.simulation import simulate
from wattbook_clients.strategies import ThreeStage
from wattbook_clients.strategies.trader import Ticker


def strategy(**parameters):
    return ThreeStage(**{"history_bid": 20, "history_ask": 40, "learning": 0, **parameters})


def second_quote(made, side, limit, previous, **fields):
    seen = view(side, limit, round=1)
    made.quote(seen)
    seen.price, seen.round = previous, 2
    for name, value in fields.items():
        setattr(seen, name, value)
    return made.quote(seen)


@pytest.mark.parametrize(
    ("side", "limit", "expected"),
    [("buy", 38, 30.8), ("buy", 46, 32), ("sell", 33, 35.8), ("sell", 14, 28)],
)
def test_equations_1_and_2_open_between_the_historical_prices(side, limit, expected):
    assert strategy(alpha=0.6).quote(view(side, limit, round=1)) == approx(expected)


@pytest.mark.parametrize(
    ("share", "expected"), [(0, 0.5), (0.3, 0.68), (0.5, 1.75), (0.7, 2.95), (0.8, 6.26)]
)
def test_equations_3_and_4_short_term_factor(share, expected):
    assert strategy(k1=2, k2=5, k3=9, n1=0.5).short_term(share) == approx(expected)


@pytest.mark.parametrize(
    ("share", "expected"), [(0, 0.2), (0.4, 0.328), (0.5, 0.6), (0.6, 0.68), (0.81, 0.92)]
)
def test_equations_5_and_6_long_term_factor(share, expected):
    assert strategy(n2=0.2, delta1=2, delta2=1, delta3=0.5).long_term(share) == approx(expected)


def test_equations_7_and_8_behavioural_factor():
    idle = strategy(eta=log(16))  # both factors are 1, so A = (4 - 1) / (16 - 1)
    assert (idle.behaviour(True, 0, 1), idle.behaviour(False, 0, 1)) == approx((0.2, 0.8))
    winning = strategy(eta=log(32), n2=1)  # the factors are 4 and 1, so A = (16 - 1) / (32 - 1)
    assert (winning.behaviour(True, 1, 0), winning.behaviour(False, 1, 0)) == approx((15 / 31, 16 / 31))
    assert strategy(eta=0).behaviour(True, 0, 1) == 0.5


def test_by_default_idle_buyers_and_sellers_concede_alike():
    assert strategy().behaviour(True, 0, 1) == approx(0.18243, abs=1e-5)
    assert strategy().behaviour(False, 0, 1) == approx(0.18243, abs=1e-5)


def test_equations_9_to_12_concede_when_idle_and_retreat_after_a_trade():
    assert second_quote(strategy(eta=log(16)), "buy", 50, 30) == approx(34)
    assert second_quote(strategy(eta=log(16)), "sell", 10, 30) == approx(14)
    assert second_quote(strategy(eta=log(32), n2=1), "buy", 61, 30, filled=True) == approx(15)
    assert second_quote(strategy(eta=log(32), n2=1), "sell", -1, 30, filled=True) == approx(46)


def test_equations_13_and_14_outbid_the_best_from_round_13():
    assert second_quote(strategy(final_alpha=0.2), "buy", 50, 25, round=13, best_bid=30) == approx(32)
    assert second_quote(strategy(final_alpha=0.2), "sell", 10, 38, round=13, best_ask=35) == approx(34)
    assert second_quote(strategy(eta=log(16)), "buy", 50, 25, round=12, best_bid=30) == approx(30)


def test_the_last_stage_does_not_retreat_from_a_best_price_behind_the_history():
    assert second_quote(strategy(), "buy", 50, 12, round=15, best_bid=15) == 15
    assert second_quote(strategy(), "sell", 10, 48, round=15, best_ask=45) == 45


@pytest.mark.parametrize(
    ("side", "limit", "history", "expected"),
    [
        ("buy", 18, (30, 40), 18),
        ("buy", 18, (1, 2), 10),
        ("sell", 45, (20, 30), 45),
        ("sell", 45, (90, 99), 50),
    ],
)
def test_equations_15_and_16_bound_the_quote(side, limit, history, expected):
    made = strategy(history_bid=history[0], history_ask=history[1])
    trader = started(bot("a", made, side, 1, limit), settings=Settings(price_min=10, price_max=50))
    trader.turn(PERIOD, 1, Ticker())
    assert sent(trader)[0].price == expected


def test_the_history_follows_the_best_prices():
    made = strategy(learning=0.75)  # a twentieth in each of 15 rounds
    second_quote(made, "buy", 50, 25, best_bid=30, best_ask=36)
    assert (made.history_bid, made.history_ask) == approx((20.5, 39.8))


@pytest.mark.parametrize(("demand", "supply", "direction"), [(3, 1, 1), (1, 3, -1)])
def test_over_a_day_the_price_moves_in_favour_of_the_scarce_side(demand, supply, direction):
    bots = [
        bot(f"{side}{number}", strategy(learning=0.5), side, quantity, limit, portion=0.2)
        for side, quantity, limit in (("buy", demand, 50), ("sell", supply, 10))
        for number in range(3)
    ]
    periods = simulate(bots).periods
    assert direction * (periods[-1].price - periods[0].price) > 5


def test_without_a_history_it_opens_from_the_book_or_from_its_margin():
    assert ThreeStage().quote(view("buy", 50, round=1, best_bid=30, best_ask=40)) == approx(36)
    assert ThreeStage().quote(view("buy", 50, round=1)) == approx(40)
    assert ThreeStage().quote(view("sell", -10, round=1)) == approx(-8)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"k2": 1}, "field 'k2': 1 must be above k1, which is 1"),
        ({"k3": 2}, "field 'k3': 2 must be above k2"),
        ({"alpha": 1.5}, "field 'alpha': 1.5 must be at most 1"),
        ({"final_alpha": 0.3}, "field 'final_alpha': 0.3 must be at most 0.2"),
        ({"n2": -0.1}, "field 'n2': -0.1 must be at least 0"),
        ({"delta2": 0}, "field 'delta2': 0 must be above 0"),
        ({"eta": float("nan")}, "field 'eta': nan is not a finite number"),
    ],
)
def test_a_parameter_out_of_range_is_named(parameters, message):
    with pytest.raises(InputError, match=message):
        ThreeStage(**parameters)
