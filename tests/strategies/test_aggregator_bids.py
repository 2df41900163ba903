from datetime import date
from random import Random

import numpy as np
import pytest
from pytest import approx

from tests.support.bots import bot, sent, started
from wattbook import InputError, Settings, day_periods
from wattbook.protocol.auction import Price, Volume
from wattbook.protocol.events import Awarded
from wattbook.protocol.public import AuctionReport
from wattbook.protocol.settings import SettlementSettings
from wattbook_clients.simulation import Timetable, simulate
from wattbook_clients.strategies import (
    BayesianAggregator,
    Bot,
    ContractAggregator,
    DemandResponseAggregator,
    HistoricalAggregator,
    Profile,
    SealedTruthful,
    Site,
)
from wattbook_clients.strategies.aggregator.bayes import Belief, bayesian_bid
from wattbook_clients.strategies.aggregator.bidders import subsidy_coefficient

DAY = day_periods(date(2026, 6, 1))
GRID = Settings(settlement=SettlementSettings(grid_selling_price=91, grid_buying_price=0))


def aggregator(strategy, bus=None, **values):
    customers = {"load_mw": 0.1, "shiftable_mw": 0, "heat_mw": 0, "price": 30, **values}
    return Bot("agg", strategy, "buy", Profile(customers), bus=bus)


def bids(trader, periods=DAY):
    trader.bid(periods)
    return sent(trader)


def publish(trader, *prices, volumes=()):
    trader.strategy.on_auction(AuctionReport(auction=1, status="optimal", prices=prices, volumes=volumes))


def test_equation_31_as_corrected():
    assert bayesian_bid(80, low=60, high=90, zeta=0.25) == approx(65)  # 40 + 37.5 / 1.5


def test_equation_23_the_bid_never_passes_the_marginal_value():
    assert bayesian_bid(30, low=60, high=90, zeta=0.25) == 30


@pytest.mark.parametrize("seed", range(8))
def test_a_search_over_equation_27_finds_the_bayesian_bid(seed):
    """Against a rival who bids by the same rule, no other bid has a higher expected profit."""
    random = Random(seed)
    low, zeta = random.uniform(40, 60), random.uniform(0.05, 0.7)
    high = low + random.uniform(5, 40)
    value = random.uniform(low, high)
    omega = (bayesian_bid(high, low, high, zeta) - bayesian_bid(low, low, high, zeta)) / (high - low)
    psi = bayesian_bid(low, low, high, zeta) - omega * low
    offers = np.linspace(-100, 100, 200_001)
    outbid = (omega * high + psi - offers) / (omega * (high - low))
    ahead = (offers - omega * low - psi) / (omega * (high - low))
    profit = (value - offers) * zeta * outbid + (value - offers) * ahead
    assert omega == approx(0.5)  # equation 29
    assert offers[profit.argmax()] == approx(bayesian_bid(value, low, high, zeta), abs=1e-3)


def test_a_belief_gives_back_the_values_that_it_was_made_from():
    assert Belief.of_values(60, 90, zeta=0.3, weight=3).values(0.3) == approx((60, 90))


def test_a_belief_learns_the_values_behind_rivals_bids():
    belief, random = Belief.of_values(10, 20, zeta=0.3, weight=1), Random(0)
    for _ in range(20_000):
        belief.observe(bayesian_bid(random.uniform(60, 90), 60, 90, 0.3), memory=1e9)
    assert belief.values(0.3) == approx((60, 90), abs=0.5)


def test_a_belief_keeps_the_moments_of_what_it_saw_and_lets_them_fade():
    belief = Belief(mean=10, variance=0, weight=1, seen=1)
    belief.observe(20, memory=2)
    belief.observe(30, memory=2)
    assert (belief.mean, belief.variance) == approx((20, 200 / 3))
    belief.observe(50, memory=2)
    assert belief.mean == approx(30)


def test_a_first_price_moves_the_level_without_widening_the_spread():
    belief = Belief(mean=60, variance=16, weight=3)
    belief.observe(30, memory=30)
    assert (belief.mean, belief.variance) == (30, 12)


def test_the_bid_follows_the_price_published_for_its_own_bus_once_a_period():
    strategy = BayesianAggregator(zeta=0.25, m_low=60, m_high=90, prior_weight=0)
    trader = started(aggregator(strategy, bus="7"), DAY)
    assert {(order.price, order.quantity, order.tif, order.bus) for order in bids(trader)} == {
        (70.5, 0.1, "auction", "7")
    }
    publish(trader, Price(DAY[5], "1", 10), Price(DAY[5], "7", 31), Price(DAY[5], "8", 99))
    publish(trader, Price(DAY[5], "7", 80))
    assert strategy.beliefs[5].values(0.25) == approx((31, 31))
    assert strategy.beliefs[6].values(0.25) == approx((60, 90))


def test_the_rule_is_applied_to_each_step_of_the_curve():
    strategy = BayesianAggregator(zeta=0.25, m_low=60, m_high=90)
    orders = bids(started(aggregator(strategy, price=[20, 60] + [25] * 22), DAY))
    first = [(order.price, order.quantity) for order in orders if order.period == DAY[0]]
    assert first == [approx((91 / 2 + 25, 0.1)), approx((65.7475 / 2 + 25, 0.03), abs=1e-4)]


@pytest.mark.parametrize(
    ("given", "traded", "zeta"), [(None, 2, 0.05), (None, 0.4, 0.25), (None, 0.1, 0.5), (0.3, 2, 0.3)]
)
def test_zeta_is_its_demand_over_the_published_volume_unless_it_is_given(given, traded, zeta):
    tomorrow = day_periods(date(2026, 6, 2))
    strategy = BayesianAggregator(zeta=given)
    trader = started(aggregator(strategy), DAY + tomorrow)
    bids(trader)
    publish(trader, Price(DAY[5], None, 30), volumes=(Volume(DAY[5], traded),))
    (order,) = [order for order in bids(trader, tomorrow) if order.period == tomorrow[5]]
    assert order.price == approx(bayesian_bid(91, *strategy.beliefs[5].values(zeta), zeta), abs=1e-4)


def test_having_lost_an_hour_it_plans_with_the_published_price_and_bids_its_value():
    strategy = BayesianAggregator(site=Site(charge_mw=0, discharge_mw=0))
    trader = started(aggregator(strategy, heat_mw=0.081, price=[10] + [30] * 23), DAY)
    first = bids(trader)[0]
    assert (first.price < 80, first.quantity) == (True, 0.311)
    publish(trader, Price(DAY[0], None, 80), *(Price(period, None, 85) for period in DAY[1:]))
    change = bids(trader)[0]  # at 80 the hour is still the cheapest to heat in
    assert (change.order, change.price) == (first.id, 91)


def test_a_kwh_market_gets_the_same_bid_in_its_own_unit():
    trader = started(
        aggregator(BayesianAggregator(zeta=0.25, m_low=60, m_high=90)), DAY, Settings(unit="kWh")
    )
    assert {(order.price, order.quantity) for order in bids(trader)} == {(0.0705, 100)}


def test_strategy_1_bids_the_mean_of_forecast_and_history():
    days = DAY + day_periods(date(2026, 6, 2))
    trader = started(aggregator(HistoricalAggregator()), days)
    publish(trader, Price(DAY[5], None, 36))
    prices = {order.period: order.price for order in bids(trader, days)}
    assert (prices[days[28]], prices[days[29]]) == (30, 33)


def test_strategy_2_adds_the_subsidy_to_its_fitted_price():
    site = Site(cut_out_hours=1, charge_mw=0, discharge_mw=0)
    strategy = DemandResponseAggregator(site=site, degree=0)
    prices = [20, 40] + [30] * 22
    orders = bids(started(aggregator(strategy, shiftable_mw=0.01, price=prices), DAY))
    # 51 * 0.01 / 0.12 for filling the valley, and 296 * 0.01 / 0.1 for shaving the peak
    assert [order.price for order in orders[:3]] == approx([34.25, 59.6, 30])


def test_the_subsidy_follows_the_response_rate():
    assert [subsidy_coefficient(rate) for rate in (0.4, 0.55, 0.7, 0.85, 1)] == [0, 0.2, 0.6, 0.8, 1]


def test_revenue_by_source_under_a_contract():
    strategy = ContractAggregator(contract_price=60, site=Site(cut_out_hours=2))
    result = simulate([aggregator(strategy, shiftable_mw=0.05, heat_mw=0.081)])
    assert result.commands == 0
    assert result.bots["agg"].figures == approx(
        {
            "electricity_sales": 327.6,  # equation 4: 24 * 0.15 * 91
            "heat_sales": 173.016,  # equation 9: 24 * 0.081 * 89
            "subsidies": 3,  # equations 17 and 18: 2 * 0.05 * (90 - 60)
            "market_purchases": 0,
            "grid_purchases": -360,  # 24 * 0.25 * 60
            "revenue": 143.616,
        }
    )


@pytest.mark.parametrize(("offered", "asked", "won"), [(0.04, 30, 0.04), (1, 80, 0.1), (1, 95, 0)])
def test_it_plans_again_after_winning_part_or_nothing_and_the_grid_covers_the_rest(offered, asked, won):
    strategy = BayesianAggregator(site=Site(charge_mw=0, discharge_mw=0))
    forecast = [10 if hour == 12 else 30 for hour in range(24)]  # so it means to heat at noon
    supply = [offered if hour == 12 else 1 for hour in range(24)]
    costs = [asked if hour == 12 else 30 for hour in range(24)]
    bots = [
        aggregator(strategy, heat_mw=0.081, price=forecast),
        bot("spot", SealedTruthful(), "sell", supply, costs),
    ]
    result = simulate(bots, GRID, Timetable(auctions=3))
    noon = strategy.deliveries[12]
    assert (noon.won_mw, noon.step.buy_mw, noon.step.heater_mw) == approx((won, 0.1 - won, 0), abs=2e-3)
    assert sum(hour.step.heater_mw for hour in strategy.deliveries) == approx(2.4)
    agg = result.bots["agg"]
    assert agg.traded == approx(4.8 - (0.1 - won), abs=0.03)
    assert agg.balance == approx(agg.figures["market_purchases"] + agg.figures["grid_purchases"], abs=0.01)
    assert result.settlement.total == 0


def test_after_a_restart_it_does_not_buy_again_what_it_has_won():
    trader = started(aggregator(BayesianAggregator()), DAY[6:])
    for period in DAY[:12]:
        trader.handle(Awarded(1, "agg", "old", "buy", period, 0.1, 30, None, 0))
    assert [(order.period, order.quantity) for order in bids(trader, DAY[6:])] == [
        (one, 0.1) for one in DAY[12:]
    ]


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 29), 23), (date(2026, 10, 25), 25)])
def test_days_with_a_clock_change(day, hours):
    bots = [aggregator(BayesianAggregator()), bot("spot", SealedTruthful(), "sell", 1, 30)]
    result = simulate(bots, Settings(timezone="Europe/Berlin"), Timetable(date=day, auctions=1))
    assert result.bots["agg"].traded == approx(0.1 * hours)


@pytest.mark.parametrize("zeta", [0, 1, -0.2])
def test_zeta_lies_between_0_and_1(zeta):
    with pytest.raises(InputError, match="field 'zeta'"):
        BayesianAggregator(zeta=zeta)
