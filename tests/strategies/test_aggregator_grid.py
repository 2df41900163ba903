"""An aggregator does not pay the grid for energy that the market offers for less."""

from dataclasses import replace
from random import Random

import pytest
from pytest import approx

from tests.support.bots import EXAMPLES, bot
from wattbook_clients.simulation import Timetable, read_scenario, simulate
from wattbook_clients.strategies import BayesianAggregator, HistoricalAggregator, Profile, SealedTruthful

GRID_PRICE = 0.091


def day(strategy, sellers, auctions, forecast=None):
    scenario = read_scenario(EXAMPLES / "aggregator/scenario.toml")
    customers = scenario.bots[0].profile.values
    profile = Profile({**customers, "price": forecast or customers["price"]})
    bots = [replace(scenario.bots[0], strategy=strategy, profile=profile)]
    bots += [bot(f"s{index}", SealedTruthful(), "sell", *terms) for index, terms in enumerate(sellers)]
    result = simulate(bots, scenario.settings, Timetable(auctions=auctions))
    assert not result.bots["aggregator"].error and not result.rejected
    return result


def test_it_takes_ample_energy_at_80_rather_than_the_grids_at_91():
    figures = day(BayesianAggregator(zeta=0.2), [(2000, 0.08)], 3, forecast=80).bots["aggregator"].figures
    assert figures["grid_purchases"] == approx(0, abs=0.01)
    assert figures["revenue"] >= 36.78  # what a bid just under the grid's price earns


def test_at_twice_the_papers_prices_it_earns_what_a_plain_high_bid_does():
    class High(HistoricalAggregator):
        def price(self, period, purchase, step):
            return purchase.value

    spot = read_scenario(EXAMPLES / "aggregator/scenario.toml").bots[1].profile.values["limit"]
    sellers, forecast = [(2000, [2 * price for price in spot])], [2000 * price for price in spot]
    ours, plain = (
        day(kind(), sellers, 3, forecast).bots["aggregator"].figures["revenue"]
        for kind in (BayesianAggregator, High)
    )
    assert ours == approx(plain, abs=0.5) and ours > 200


@pytest.mark.parametrize("kind", [BayesianAggregator, HistoricalAggregator])
@pytest.mark.parametrize("seed", range(2))
def test_with_ample_supply_a_second_auction_is_enough(kind, seed):
    random = Random(seed)
    asks = [round(random.uniform(0.02, 0.09), 4) for _ in range(24)]
    assert day(kind(), [(2000, asks)], 2).bots["aggregator"].figures["grid_purchases"] == approx(0, abs=0.01)


def missed_kwh(seed, auctions):
    """What it took from the grid in hours whose sellers still had it for less."""
    random, strategy = Random(seed), BayesianAggregator()
    sellers = [
        (
            [random.randrange(400) for _ in range(24)],
            [round(random.uniform(0.02, 0.11), 4) for _ in range(24)],
        )
        for _ in range(3)
    ]
    day(strategy, sellers, auctions)
    missed = 0
    for hour, one in enumerate(strategy.deliveries):
        offered = sum(kwh[hour] for kwh, asks in sellers if asks[hour] < GRID_PRICE)
        missed += max(min(1000 * one.step.buy_mw, offered - 1000 * one.won_mw), 0)
    return missed


@pytest.mark.parametrize("seed", range(3))
def test_with_short_supply_at_several_prices_it_takes_all_that_beats_the_grid(seed):
    assert missed_kwh(seed, auctions=6) == approx(0, abs=0.1)
