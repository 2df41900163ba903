"""The search against trying every selection of options, judged by code that shares nothing with it."""

import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from tests.support.auctions import case, chosen, filled, order, with_settings
from tests.support.exhaustive import LIMIT, RANKS, SIGN, best_outcome, mixed_book, no_loss_rows, selections
from wattbook.clearing import Bus, Line, Network, clear
from wattbook.protocol.auction import FlexibleOrder
from wattbook.protocol.commands import Leg, Option

PERIODS = (1, 2, 3)
SEEDS = range(3000 if os.environ.get("WATTBOOK_LONG") == "1" else 50)

NO_NETWORK = st.none()
sides = st.sampled_from(["buy", "sell"])
quantities = st.integers(1, 4).map(float)
quotes = st.integers(-2, 6).map(lambda step: 10.0 * step)


@st.composite
def thin_books(draw, periods=PERIODS, buses=(None,), network=NO_NETWORK):
    periods, places = periods[: draw(st.integers(1, len(periods)))], st.sampled_from(buses)
    terms = st.tuples(sides, quantities, quotes, st.sampled_from(periods), places)
    items = [order(*row, id=f"o{at}") for at, row in enumerate(draw(st.lists(terms, min_size=2, max_size=9)))]
    for at in range(draw(st.integers(1, 4))):
        options = []
        for number in range(draw(st.integers(1, 3 if at < 2 else 1))):
            spans = draw(st.lists(st.sampled_from(periods), min_size=1, unique=True))
            legs = tuple(Leg(period, draw(quotes), draw(quantities)) for period in spans)
            options.append(Option(f"x{number}", legs, draw(st.sampled_from(list(RANKS)))))
        items.append(FlexibleOrder(f"f{at}", f"f{at}", draw(sides), tuple(options), draw(places)))
    rule = draw(st.sampled_from(["average", "every-period"]))
    return case(*items, periods=periods, block_rule=rule, network=draw(network))


def block_welfare(picks):
    return -sum(SIGN[one.side] * leg.quantity * leg.price for one, pick in picks for leg in pick.legs)


def merit_order(orders, fed_in):
    """Fills of one period, unit by unit, and the range of prices that supports them."""
    units = [one for one in orders for _ in range(int(one.quantity))]
    bids = sorted((one for one in units if one.side == "buy"), key=lambda one: -one.price)
    asks = sorted((one for one in units if one.side == "sell"), key=lambda one: one.price)
    bought, sold = max(fed_in, 0), max(-fed_in, 0)
    if bought > len(bids) or sold > len(asks):
        return None
    while bought < len(bids) and sold < len(asks) and bids[bought].price >= asks[sold].price:
        bought, sold = bought + 1, sold + 1
    low = max((one.price for one in asks[:sold] + bids[bought:]), default=-LIMIT)
    high = min((one.price for one in bids[:bought] + asks[sold:]), default=LIMIT)
    return bids[:bought] + asks[:sold], (low, high)


def best_on_one_bus(market, baseline):
    book, candidates = market.book, []
    for picks in selections(book, baseline):
        legs = [(SIGN[one.side], leg) for one, pick in picks for leg in pick.legs]
        periods = [
            merit_order(
                [one for one in book.orders if one.period == period],
                int(sum(sign * leg.quantity for sign, leg in legs if leg.period == period)),
            )
            for period in book.periods
        ]
        if None not in periods:
            units = [unit for won, _ in periods for unit in won]
            welfare = block_welfare(picks) - sum(SIGN[unit.side] * unit.price for unit in units)
            ranks = [sum(pick.priority == name for _, pick in picks) for name in ("high", "medium")]
            volume = len(units) + sum(leg.quantity for _, leg in legs)
            time = [(one, pick) in picks for one in book.flexible for pick in one.options]
            candidates.append(((welfare, ranks, volume, time), picks, units, [span for _, span in periods]))
    for key, picks, units, spans in sorted(candidates, key=lambda one: one[0], reverse=True):
        rows, limits = no_loss_rows(picks, market.settings.block_rule, lambda t, _: t - 1, len(spans))
        if linprog(np.zeros(len(spans)), rows, limits, bounds=spans).success:
            return key[0], picks, units
    raise AssertionError("awarding no option is always valid")


@settings(max_examples=120)
@given(thin_books())
def test_one_bus_gives_the_welfare_options_and_fills_of_exhaustive_search(market):
    baseline, full = best_on_one_bus(market, True), best_on_one_bus(market, False)
    welfare, picks, units = full if full[0] > baseline[0] else baseline
    result = clear(market)
    assert (result.outcome.status, result.outcome.gap) == ("optimal", 0)
    assert result.outcome.welfare == pytest.approx(welfare, abs=1e-6)
    assert result.outcome.premium.baseline_welfare == pytest.approx(baseline[0], abs=1e-6)
    assert chosen(result) == {flexible.id: pick.name for flexible, pick in picks}
    ordinary = {id: quantity for id, quantity in filled(result).items() if id.startswith("o")}
    assert ordinary == {unit.id: units.count(unit) for unit in units}


@st.composite
def three_buses(draw):
    limits = st.sampled_from([None, 0.0, 1.0, 2.0])
    ends = ["ab", "cb", "ac"][: draw(st.integers(2, 3))]
    lines = tuple(Line(*pair, draw(st.sampled_from([0.1, 0.2])), 0.0, draw(limits)) for pair in ends)
    return Network(tuple(map(Bus, "abc")), lines)


@settings(max_examples=40)
@given(thin_books(PERIODS[:2], ("a", "b", "c"), three_buses()))
def test_radial_and_meshed_networks_give_the_welfare_of_exhaustive_search(market):
    assert clear(market).outcome.welfare == pytest.approx(best_outcome(market)[0], abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_books_of_every_type_give_the_outcome_of_exhaustive_search(seed):
    market = mixed_book(seed)
    (welfare, options), (baseline, _) = best_outcome(market), best_outcome(market, baseline=True)
    result = clear(with_settings(market, lot=1e-5))
    assert (result.outcome.status, result.notes, chosen(result)) == ("optimal", (), options)
    assert result.outcome.welfare == pytest.approx(welfare, abs=2e-3)  # ratios are rounded to lots
    assert result.outcome.premium.baseline_welfare == pytest.approx(baseline, abs=2e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_coarse_lots_keep_every_balance_and_total(seed):
    market = with_settings(mixed_book(seed), lot=0.5)
    result = clear(market)
    assert (result.outcome.status, result.notes) == ("optimal", ())
    for period in market.book.periods:
        sold = [
            SIGN[award.side] * award.quantity for award in result.outcome.awards if award.period == period
        ]
        assert sum(sold) == pytest.approx(0, abs=1e-7)
    assert all(filled(result).get(one.id, 0) <= one.total + 1e-8 for one in market.book.spreads)
