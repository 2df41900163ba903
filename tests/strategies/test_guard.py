"""No strategy can pass its limit or trade more than it has, however the network behaves."""

from random import Random

import pytest

from tests.support.bots import PERIOD, bot, sent, started
from wattbook import Cancel, CancelAll, Leg, Limit, Market, Modify, Option, Rejected, Trade
from wattbook.protocol.entries import Refuse
from wattbook.protocol.events import Awarded, Cancelled
from wattbook_clients.strategies import Bid, Block, Quote, Strategy
from wattbook_clients.strategies.trader import Ticker

LATER = "2026-06-01T11:00:00Z"


class Scripted(Strategy):
    answer = None

    def quote(self, view):
        return self.answer

    def bid(self, views):
        return self.answer


def ask(trader, answer):
    trader.strategy.answer = answer
    if isinstance(answer, list):
        trader.bid([PERIOD, LATER])
    else:
        trader.turn(PERIOD, 1, Ticker())
    return sent(trader)


def scripted(side="buy", **options):
    return started(bot("a", Scripted(), side, 10, 50, **options), (PERIOD, LATER))


def fill(order, quantity):
    return Trade(1, PERIOD, 40, quantity, "a", "b", order.id, "x")


def block(price=40, quantity=10):
    return Block("day", tuple(Option(period, (Leg(period, price, quantity),)) for period in (PERIOD, LATER)))


class Wild(Strategy):
    def __init__(self, random):
        self.random = random

    def quote(self, view):
        view.limit, view.left = 1e6, 1e6  # what it is shown is not what it is held to
        price = self.random.choice([45, 49.99999, 50.00001, 55, self.random.uniform(0, 100)])
        return self.random.choice([None, price, Quote(price, self.random.uniform(0, 15))])


@pytest.mark.parametrize("side", ["buy", "sell"])
def test_through_delays_refusals_reordered_events_and_restarts(side):
    filled_up = 0
    for seed in range(80):
        trades = run_wild(side, Random(seed))
        total = sum(round(trade.quantity * 1000) for trade in trades)
        assert total <= 10_000, seed
        filled_up += total == 10_000
    assert filled_up > 25


def run_wild(side, random):
    market, trades, outbound, inbound = Market(), [], [], []

    def restart(number):
        return started(bot("a", Wild(random), side, 10, 50, portion=0.4), id_prefix=f"{number}-")

    def happen(events):
        trades.extend(event for event in events if isinstance(event, Trade))
        inbound.extend(event for event in events if getattr(event, "participant", "a") == "a")

    trader = restart("first")
    for step in range(200):
        match random.choices(range(6), [6, 6, 8, 4, 1, 0.2])[0]:
            case 0:
                trader.turn(PERIOD, 1, Ticker())
            case 1 if outbound:
                happen(market.apply("a", outbound.pop(0)))
            case 2 if inbound:
                trader.handle(inbound.pop(random.randrange(len(inbound))))
            case 3:
                other, price = ("sell", 0) if side == "buy" else ("buy", 100)
                happen(
                    market.apply(
                        "b", Limit(str(step), other, PERIOD, price, random.randint(1, 30) / 10, "ioc")
                    )
                )
            case 4 if outbound:
                happen(market.run(Refuse("a", [outbound.pop(0)], "rate_limited", "")))
            case 5:
                for command in [*outbound, CancelAll(f"restart{step}")]:
                    happen(market.apply("a", command))
                outbound.clear()
                inbound.clear()
                trader = restart(step)
                for trade in trades:
                    trader.handle(trade)
        for command in sent(trader):
            if isinstance(command, Limit | Modify):
                assert command.price <= 50 if side == "buy" else command.price >= 50
            outbound.append(command)
    return trades


def test_a_price_is_changed_without_touching_the_quantity():
    trader = scripted()
    (order,) = ask(trader, 40.00007)
    assert (order.price, order.quantity) == (40, 10)
    assert ask(trader, 40) == []
    (change,) = ask(trader, 99)
    assert (type(change), change.price, change.quantity) == (Modify, 50, None)


def test_a_smaller_order_waits_for_the_cancellation_and_allows_for_fills_that_overtook_it():
    trader = scripted()
    (order,) = ask(trader, 40)
    assert [type(command) for command in ask(trader, Quote(40, 8))] == [Cancel]
    trader.handle(fill(order, 5))
    assert sent(trader) == []
    trader.handle(Cancelled(2, "a", order.id, 5, "requested"))
    assert [command.quantity for command in sent(trader)] == [3]


def test_a_rejected_order_is_offered_again_at_the_next_turn_and_not_before():
    trader = scripted(portion=0.25)
    (order,) = ask(trader, 40)
    trader.handle(Rejected(0, "a", order.id, "rate_limited", ""))
    assert sent(trader) == []
    assert [command.quantity for command in ask(trader, 40)] == [2.5]


def test_a_rejected_change_is_sent_again():
    trader = scripted()
    ask(trader, 40)
    (change,) = ask(trader, 41)
    trader.handle(Rejected(0, "a", change.id, "rate_limited", ""))
    assert [command.price for command in ask(trader, 41)] == [41]


def test_the_last_quote_stands_until_nothing_is_left():
    trader = scripted(portion=0.6)
    (order,) = ask(trader, 40)
    trader.handle(fill(order, 6))
    trader.stand(PERIOD)
    (rest,) = sent(trader)
    assert (rest.price, rest.quantity) == (40, 4)
    trader.handle(fill(rest, 4))
    trader.stand(PERIOD)
    assert sent(trader) == []


def test_part_of_a_lot_counts_as_a_whole_one():
    trader = scripted()
    (order,) = ask(trader, [Bid(PERIOD, 45, 99)])
    assert (order.tif, order.quantity) == ("auction", 10)
    trader.handle(Awarded(1, "a", order.id, "buy", PERIOD, 3.0004, 40, None, 6.999))
    assert trader.view(PERIOD).left == 6.999
    assert ask(trader, [Bid(PERIOD, 45, 99)]) == []
    assert [type(command) for command in ask(trader, [])] == [Cancel]


def test_a_block_is_held_to_the_limit_and_reserves_its_periods():
    trader = scripted("sell")
    (order,) = ask(trader, [block(price=10)])
    assert [leg.price for option in order.options for leg in option.legs] == [50, 50]
    assert ask(trader, 60) == []
    trader.handle(Awarded(1, "a", order.id, "sell", LATER, 10, 55, LATER, 0))
    assert [command.quantity for command in ask(trader, 60)] == [10]
    assert ask(trader, [block()]) == []


def test_a_block_that_is_too_large_is_not_sent():
    assert ask(scripted(), [block(quantity=10.001)]) == []


@pytest.mark.parametrize("awarded", [False, True])
def test_a_block_is_replaced_only_if_it_was_not_awarded_meanwhile(awarded):
    trader = scripted()
    (order,) = ask(trader, [block()])
    assert ask(trader, [block()]) == []
    assert [type(command) for command in ask(trader, [block(price=41)])] == [Cancel]
    award = Awarded(1, "a", order.id, "buy", LATER, 10, 35, LATER, 0)
    trader.handle(award if awarded else Cancelled(1, "a", order.id, 10, "requested"))
    assert len(sent(trader)) == (0 if awarded else 1)


@pytest.mark.parametrize("answer", [float("nan"), Quote(40, float("inf")), "cheap", [40]])
def test_nonsense_is_the_strategys_error(answer):
    with pytest.raises((ValueError, TypeError)):
        ask(scripted(), answer)
