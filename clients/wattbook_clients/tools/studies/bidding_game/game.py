"""The game: aggregators with private values bid for one hour's limited supply, day after day."""

from collections import deque
from random import Random
from statistics import fmean
from typing import NamedTuple

from wattbook_clients.strategies.aggregator.bayes import FIRST_ZETA
from wattbook_clients.strategies.aggregator.bidders import BayesianAggregator, HistoricalAggregator
from wattbook_clients.strategies.aggregator.site import Site
from wattbook_clients.tools.studies.bidding_game.hour import Hour, Order

RULES = ("bayesian", "fixed_zeta", "value", "historical", "hindsight")
BAYESIAN, FIXED_ZETA, VALUE, HISTORICAL, HINDSIGHT = RULES
LEARNING_DAYS, COUNTED_DAYS = 20, 60
VALUES = Site().value_range
MEAN_DEMAND_MWH = 0.3
COSTS = (20.0, 30.0, 40.0, 50.0, 60.0)
"""Of five sellers of equal size, on an average day."""


class Day(NamedTuple):
    asks: list[Order]
    buyers: list[Order]
    """Each one's value and demand. The first is the bidder that is studied."""


def draw_days(random: Random, bidders: int, supply: float) -> list[Day]:
    """`supply` is a share of the mean demand of all bidders."""
    days = []
    for _ in range(LEARNING_DAYS + COUNTED_DAYS):
        level, size = random.uniform(0.9, 1.1), supply * bidders * MEAN_DEMAND_MWH / len(COSTS)
        buyers = [
            Order(random.uniform(*VALUES), MEAN_DEMAND_MWH * random.uniform(0.5, 1.5)) for _ in range(bidders)
        ]
        days.append(Day([Order(cost * level, size) for cost in COSTS], buyers))
    return days


def revenues(days: list[Day], rivals_rule: str) -> dict[str, float]:
    """The first buyer's mean gain in a counted day, by its rule.

    Rivals react to the prices, so each rule meets other bids. Hindsight gets the kindest of those histories.
    """
    played = {rule: _play(days, rule, rivals_rule) for rule in RULES if rule != HINDSIGHT}
    gains = {rule: gain for rule, (gain, _) in played.items()}
    return gains | {HINDSIGHT: max(best for _, best in played.values())}


def _play(days: list[Day], rule: str, rivals_rule: str) -> tuple[float, float]:
    """What the rule gained, and what each day's best bid against the same orders would have."""
    learners = [BayesianAggregator(zeta=FIRST_ZETA if rule == FIXED_ZETA else None)]
    if rivals_rule == BAYESIAN:
        learners += [BayesianAggregator() for _ in days[0].buyers[1:]]
    prices: deque[float] = deque(maxlen=HistoricalAggregator.days)
    gains, best_gains = [], []
    for asks, buyers in days:
        pairs = list(zip(learners, buyers, strict=False))
        bids = [Order(learner.bid_for(0, own.price), own.quantity) for learner, own in pairs]
        hour = Hour(asks, bids[1:] if rivals_rule == BAYESIAN else buyers[1:])
        value, demand = buyers[0]
        if rule in (BAYESIAN, FIXED_ZETA):
            price = bids[0].price
        else:
            price = min(fmean(prices), value) if rule == HISTORICAL and prices else value
        cleared = hour.clear(Order(price, demand))
        gains.append((value - cleared.price) * cleared.won)
        best_gains.append(hour.best_gain(value, demand))
        if cleared.volume:  # otherwise no price is published
            prices.append(cleared.price)
            for learner, own in pairs:
                learner.learn(0, cleared.price)
                learner.learn_volume(0, own.quantity, cleared.volume)
    return fmean(gains[LEARNING_DAYS:]), fmean(best_gains[LEARNING_DAYS:])
