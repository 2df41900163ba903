"""The guard with several bids in a period, with both sides, with revised needs and with spread orders."""

from random import Random

import pytest
from pytest import approx

from tests.support.bots import PERIOD, bot, sent, started
from wattbook import Cancel, Leg, Limit, Market, Modify, Option, Trade
from wattbook.protocol.commands import OrdersQuery
from wattbook.protocol.events import Awarded, Cancelled
from wattbook.protocol.settings import Settings, SettlementSettings
from wattbook_clients.simulation import Timetable, simulate
from wattbook_clients.strategies import (
    Bid,
    Block,
    Fill,
    Need,
    Quote,
    SealedTruthful,
    Spread,
    Strategy,
    Truthful,
)
from wattbook_clients.strategies.trader import Ticker

LATER = "2026-06-01T11:00:00Z"
TEN = Timetable(times=("10:00",))


class Scripted(Strategy):
    def __init__(self, *orders):
        self.orders = orders

    def bid(self, views):
        return self.orders


class Net(Strategy):
    """Wants its position to be `load`. It buys at up to 60, and sells for at least 20."""

    def __init__(self, load):
        self.load = load

    def need_in(self, period, side, row):
        return Need(self.load, 60) if side == "buy" else Need(-self.load, 20)

    def quote(self, view):
        return Quote(view.limit, 100)

    def change(self, load):
        self.load = load
        self.context.revise(PERIOD)


def bidder():
    return started(bot("a", Scripted(), "buy", 10, 50), (PERIOD, LATER))


def ask(trader, *orders):
    trader.strategy.orders = orders
    trader.bid([PERIOD, LATER])
    return sent(trader)


def turn(trader):
    trader.turn(PERIOD, 1, Ticker())
    return sent(trader)


def terms(orders):
    return [(order.price, order.quantity) for order in orders]


def test_each_step_of_a_curve_meets_the_auction_on_its_own():
    curve = Scripted(Bid(PERIOD, 20, 4), Bid(PERIOD, 45, 1), Bid(PERIOD, 35, 2))
    bots = [bot("a", curve, "buy", 10, 50), bot("b", SealedTruthful(), "sell", 10, 30)]
    result = simulate(bots, timetable=Timetable(times=("10:00",), auctions=1))
    assert (result.bots["a"].traded, result.bots["a"].money) == (3, 90)


def test_a_curve_beyond_the_need_loses_its_least_keen_steps():
    orders = ask(bidder(), Bid(PERIOD, 10, 5), Bid(PERIOD, 99, 6), Bid(PERIOD, 30, 6))
    assert terms(orders) == [(50, 6), (30, 4)]


def test_rounding_a_curve_loses_less_than_a_lot():
    orders = ask(bidder(), *(Bid(PERIOD, 40 - step, 0.0019) for step in range(10)))
    assert sum(order.quantity for order in orders) == approx(0.019)


def test_only_the_steps_that_changed_are_sent_again():
    trader = bidder()
    _, second, third = ask(trader, Bid(PERIOD, 40, 1), Bid(PERIOD, 30, 2), Bid(PERIOD, 20, 3))
    change, cancel = ask(trader, Bid(PERIOD, 40, 1), Bid(PERIOD, 31, 2))
    assert (type(change), change.order, type(cancel), cancel.order) == (Modify, second.id, Cancel, third.id)


def test_a_step_waits_for_the_room_that_another_gives_back():
    trader = bidder()
    first, second = ask(trader, Bid(PERIOD, 40, 2), Bid(PERIOD, 30, 8))
    assert [type(one) for one in ask(trader, Bid(PERIOD, 40, 7), Bid(PERIOD, 30, 3))] == [Cancel]
    trader.handle(Awarded(2, "a", second.id, "buy", PERIOD, 1, 30, None, 7))
    trader.handle(Cancelled(3, "a", second.id, 7, "requested"))
    cancel, smaller = sent(trader)
    trader.handle(Cancelled(4, "a", cancel.order, 2, "requested"))
    assert cancel.order == first.id and terms([*sent(trader), smaller]) == [(40, 7), (30, 2)]


def test_the_number_of_steps_is_limited():
    with pytest.raises(ValueError, match="at most 100 bids"):
        ask(bidder(), *[Bid(PERIOD, 40, 0.01)] * 101)


def test_a_fill_still_unpacks_into_three():
    period, price, quantity = fill = Fill(PERIOD, 40, 2, "sell")
    assert (period, price, quantity, fill.side) == (PERIOD, 40, 2, "sell")


def test_a_revised_need_sells_back_just_the_excess():
    trader = started(bot("a", Net(5), "both", 0, 0))
    (order,) = turn(trader)
    assert (order.side, order.quantity) == ("buy", 5)
    trader.handle(Trade(1, PERIOD, 40, 4, "a", "b", order.id, "x"))
    trader.strategy.change(1.5)
    cancel, sale = turn(trader)
    assert (cancel.order, sale.side, sale.price, sale.quantity) == (order.id, "sell", 20, 2.5)
    assert trader.reopened == {PERIOD}
    trader.handle(Trade(2, PERIOD, 30, 2.5, "b", "a", "y", sale.id))
    assert [(view.position, view.left) for view in trader.views(PERIOD)] == [(1.5, 0), (1.5, 0)]


def test_a_revised_limit_reaches_the_open_orders():
    trader = bidder()
    order, block = ask(trader, Bid(PERIOD, 45, 1), Block("run", (Option("one", (Leg(PERIOD, 45, 2),)),)))
    trader.strategy.need = lambda row: Need(10, 40)
    trader.strategy.context.revise(PERIOD)
    trader.refresh()
    cancel, change = sent(trader)
    assert (cancel.order, change.order, change.price) == (block.id, order.id, 40)


class Wild(Strategy):
    def __init__(self, random):
        self.random = random

    def need_in(self, period, side, row):
        return Need(3, 60) if side == "buy" else Need(2, 40)

    def quote(self, view):
        return self.random.choice([None, Quote(self.random.uniform(0, 100), self.random.uniform(0, 9))])

    def bid(self, views):
        draw = self.random.uniform
        return [Bid(PERIOD, draw(0, 100), draw(0, 3)) for _ in range(self.random.randrange(4))]


def test_the_position_stays_within_both_needs_through_delays_and_reordered_events():
    reached = set()
    for seed in range(30):
        random, market, outbound, inbound, position = Random(seed), Market(), [], [], 0
        trader = started(bot("a", Wild(random), "both", 0, 0))
        for step in range(300):
            events = []
            match random.choices(range(5), [3, 1, 9, 9, 3])[0]:
                case 0:
                    trader.turn(PERIOD, 1, Ticker())
                case 1:
                    trader.bid([PERIOD])
                case 2 if outbound:
                    events = market.apply("a", outbound.pop(0))
                case 3 if inbound:
                    trader.handle(inbound.pop(random.randrange(len(inbound))))
                case 4:
                    side, price = random.choice([("sell", 0), ("buy", 100)])
                    events = market.apply("b", Limit(str(step), side, PERIOD, price, 4, "ioc"))
            outbound += sent(trader)
            inbound += [event for event in events if getattr(event, "participant", "a") == "a"]
            for trade in (event for event in events if isinstance(event, Trade)):
                position += round(trade.quantity * 1000) * (1 if trade.buyer == "a" else -1)
                reached.add(position)
            orders = market.apply("a", OrdersQuery("q"))[0].orders
            buying, selling = (
                sum(round(one.quantity * 1000) for one in orders if one.side == side)
                for side in ("buy", "sell")
            )
            assert position + buying <= 3000 and position - selling >= -2000, seed
            assert all(one.price <= 60 if one.side == "buy" else one.price >= 40 for one in orders)
    assert {3000, -2000} <= reached


def test_a_dealer_buys_and_sells_in_one_period_and_its_meter_is_its_net_position():
    class Dealer(Strategy):
        def quote(self, view):
            return 30 if view.side == "buy" else 50

    bots = [
        bot("dealer", Dealer(), "both", 1, 40),
        bot("wind", Truthful(), "sell", 1, 30),
        bot("town", SealedTruthful(), "buy", 1, 50),
    ]
    settings = Settings(settlement=SettlementSettings(grid_selling_price=90, grid_buying_price=10))
    result = simulate(bots, settings, TEN)
    dealer = result.bots["dealer"]
    assert (dealer.traded, dealer.position, dealer.imbalance) == (2, 0, 0)
    assert dealer.balance == 20 and result.efficiency is None and result.settlement.total == 0


def spread(total=6):
    return Spread("car", (Leg(PERIOD, 99, 4), Leg(LATER, 45, 99)), total)


def test_a_spread_is_held_to_the_needs_and_frees_its_periods_once_its_total_is_used():
    trader = bidder()
    (order,) = ask(trader, spread())
    assert (terms(order.legs), order.total) == ([(50, 4), (45, 6)], 6)
    trader.handle(Awarded(1, "a", order.id, "buy", PERIOD, 3, 40, None, 3))
    assert ask(trader, spread()) == []
    trader.handle(Awarded(2, "a", order.id, "buy", LATER, 3, 40, None, 0))
    assert terms(ask(trader, Bid(PERIOD, 40, 99), Bid(LATER, 40, 99))) == [(40, 7), (40, 7)]


@pytest.mark.parametrize("order_of_events", [1, -1])
def test_a_spread_is_not_replaced_by_one_that_did_not_know_of_its_award(order_of_events):
    trader = bidder()
    (order,) = ask(trader, spread())
    assert [type(command) for command in ask(trader, spread(5))] == [Cancel]
    events = [
        Awarded(1, "a", order.id, "buy", LATER, 2, 40, None, 4),
        Cancelled(2, "a", order.id, 4, "requested"),
    ]
    for event in events[::order_of_events]:
        trader.handle(event)
    assert sent(trader) == []
    assert terms(ask(trader, Bid(LATER, 40, 99))) == [(40, 8)]


def test_a_block_awarded_in_part_frees_the_rest():
    trader = bidder()
    (order,) = ask(
        trader, Block("run", (Option("both", (Leg(PERIOD, 40, 10), Leg(LATER, 40, 10)), min_ratio=0.5),))
    )
    assert order.options[0].min_ratio == 0.5
    trader.handle(Awarded(1, "a", order.id, "buy", PERIOD, 6, 40, "both", 0))
    assert [(one.period, one.quantity) for one in ask(trader, Bid(PERIOD, 40, 99), Bid(LATER, 40, 99))] == [
        (PERIOD, 4)
    ]
