"""The paper's four ways of buying: its Bayesian bid (strategy III) and the three baselines."""

from collections import defaultdict, deque
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from msgspec.structs import replace

from wattbook.protocol.public import AuctionReport
from wattbook_clients.strategies.aggregator.base import Aggregator
from wattbook_clients.strategies.aggregator.bayes import FIRST_ZETA, Belief, Share, bayesian_bid
from wattbook_clients.strategies.aggregator.day import Purchase
from wattbook_clients.strategies.aggregator.schedule import Step
from wattbook_clients.strategies.parameters import check_order, check_range

_RESPONSE_TIERS = ((0.9, 1.0), (0.8, 0.8), (0.6, 0.6), (0.5, 0.2))


@dataclass(kw_only=True)
class BayesianAggregator(Aggregator):
    zeta: float | None = None
    """The share of its demand that it gets when outbid. By default it is estimated from the volumes."""
    m_low: float | None = None
    m_high: float | None = None
    """The first belief about rivals' marginal values. By default they span the site's own."""
    prior_weight: float = 3.0
    """How many published prices the spread of that first belief is worth."""
    memory: float = 30.0
    """The most that the past is worth against one new price."""

    def __post_init__(self) -> None:
        check_range(self, "zeta", low=0, high=1, open_ends="()")
        check_range(self, "prior_weight", "memory", low=0)
        check_range(self, "m_low", "m_high")
        own_low, own_high = self.site.value_range
        low = self.m_low = own_low if self.m_low is None else self.m_low
        high = self.m_high = own_high if self.m_high is None else self.m_high
        check_order(self, "m_low", "m_high")
        self.beliefs: dict[int, Belief] = defaultdict(
            lambda: Belief.of_values(low, high, self.zeta or FIRST_ZETA, self.prior_weight)
        )
        self.shares: dict[int, Share] = defaultdict(Share)

    def price(self, period: str, purchase: Purchase, step: Step) -> float:
        return self.bid_for(self.context.rules.slot(period), purchase.value)

    def bid_for(self, slot: int, value: float) -> float:
        """Equation 31, with what it has learnt of this time of day."""
        zeta = self.zeta or self.shares[slot].zeta
        low, high = self.beliefs[slot].values(zeta)
        return bayesian_bid(value, low, high, zeta)

    def learn(self, slot: int, price: float) -> None:
        self.beliefs[slot].observe(price, self.memory)

    def learn_volume(self, slot: int, demand_mw: float, traded_mw: float) -> None:
        self.shares[slot].observe(demand_mw, traded_mw, self.memory)


@dataclass(kw_only=True)
class HistoricalAggregator(Aggregator):
    """Strategy I: bids the mean clearing price at that time of day. The forecast counts as the oldest one."""

    days: int = 30

    def __post_init__(self) -> None:
        check_range(self, "days", low=1, high=3660)
        self._prices: dict[int, deque[float]] = defaultdict(lambda: deque(maxlen=self.days))

    def price(self, period: str, purchase: Purchase, step: Step) -> float:
        return self._average(period)

    def learn(self, slot: int, price: float) -> None:
        self._prices[slot].append(price)

    def _average(self, period: str) -> float:
        seen = self._prices[self.context.rules.slot(period)]
        return fmean([(self.context.row(period) or {})["price"], *seen][-self.days :])


@dataclass(kw_only=True)
class DemandResponseAggregator(HistoricalAggregator):
    """Strategy II: a polynomial of price against its customers' load, plus the subsidy that a shift earns."""

    degree: int = 2
    valley_subsidy: float = 51.0
    peak_subsidy: float = 296.0
    """Both subsidies are the paper's."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range(self, "degree", low=0, high=6)
        check_range(self, "valley_subsidy", "peak_subsidy", low=0)

    def price(self, period: str, purchase: Purchase, step: Step) -> float:
        demand = purchase.demand
        moved = step.cut_out_mw or step.cut_in_mw
        rate = self.peak_subsidy if step.cut_out_mw else self.valley_subsidy
        earned = rate * moved * subsidy_coefficient(moved / demand.shiftable_mw) if moved else 0.0
        return self._fitted(period) + earned / (purchase.won_mw + step.buy_mw)

    def _fitted(self, period: str) -> float:
        purchases = self._day(period).purchases
        loads = {when: one.demand.load_mw + one.demand.shiftable_mw for when, one in purchases.items()}
        powers = np.vander(np.array(list(loads.values())) / (max(loads.values()) or 1.0), self.degree + 1)
        weights = np.linalg.lstsq(powers, [self._average(when) for when in loads], rcond=None)[0]
        return float(powers[list(loads).index(period)] @ weights)


def subsidy_coefficient(response_rate: float) -> float:
    """The share of the subsidy that is paid for moving this share of the contracted load."""
    return next((share for least, share in _RESPONSE_TIERS if response_rate >= least - 1e-9), 0.0)


@dataclass(kw_only=True)
class ContractAggregator(Aggregator):
    """Buys everything at a fixed price outside the market, which its accounts show as grid purchases."""

    contract_price: float = 66.0
    """A stand-in, since the paper gives none."""

    def __post_init__(self) -> None:
        check_range(self, "contract_price", low=0, high=1e6)
        self.site = replace(self.site, grid_price=self.contract_price)

    def price(self, period: str, purchase: Purchase, step: Step) -> None:
        return None

    def forecast(self, row: dict[str, float]) -> float:
        return self.contract_price

    def on_auction(self, report: AuctionReport) -> None:
        """The market's prices are nothing to it."""
