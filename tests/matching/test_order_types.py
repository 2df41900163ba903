"""Icebergs, post-only orders, baskets, and the auction's linked, partial and spread orders in a market."""

from random import Random
from struct import pack, unpack

import pytest

from tests.support.hosted import Hosted
from wattbook import (
    Awarded,
    Basket,
    BasketOrder,
    Cancel,
    CancelAll,
    Cancelled,
    DeclareResource,
    Flexible,
    Leg,
    Limit,
    Limits,
    Market,
    Modify,
    Option,
    OrdersQuery,
    Settings,
    core_is_compiled,
)
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol import Configure, Forecast, Renewable, Turbine
from wattbook.protocol.periods import parse_time


def whole(period, price, quantity=1, **terms):
    return (Option("all", (Leg(period, price, quantity),), **terms),)


def awards(events, participant="ann"):
    return [
        (one.order, one.period, one.quantity, one.remaining)
        for one in events
        if isinstance(one, Awarded) and one.participant == participant
    ]


def listed(market, revision=2):
    return {order.id: order for order in market.market.apply("ann", OrdersQuery("q", revision))[0].orders}


def test_an_iceberg_shows_its_peak_and_each_slice_goes_to_the_back():
    market = Hosted()
    market.traded("ann", "sell", 50, 5, id="berg", peak=2)
    market.traded("bo", "sell", 50, 1, id="plain")
    assert market.market.depth(1).asks == ((50, 3),)
    trades = market.do("cy", Limit, "buy", 1, 50, 5.5, "fok")
    assert [(one.sell_order, one.quantity) for one in trades] == [
        ("berg", 2),
        ("plain", 1),
        ("berg", 2),
        ("berg", 0.5),
    ]


def test_an_auction_takes_an_icebergs_hidden_part_first():
    market = Hosted()
    market.traded("ann", "sell", 50, 5, id="berg", peak=1)
    market.traded("bo", "buy", 60, 3.5, tif="auction")
    assert awards(market.auction(1)) == [("berg", 1, 3.5, 1.5)]
    assert (market.market.depth(1).asks, listed(market)["berg"].peak) == (((50, 1),), 1)


def test_slices_are_bounded():
    market = Hosted(settings=Settings(limits=Limits(open_orders=1500)))
    assert "at most 1000 slices" in market.refusal("ann", Limit, "sell", 1, 50, 1.001, peak=0.001)
    market.traded("ann", "sell", 50, 1, peak=0.001, id="a")
    assert "open_orders" in market.refusal("ann", Limit, "sell", 1, 50, 0.501, peak=0.001)
    assert "at most 1000 slices" in market.refusal("ann", Modify, "a", quantity=2)
    assert market.refusal("ann", Limit, "sell", 1, 50, 1, peak=0).startswith("invalid_quantity: peak")
    assert market.refusal("ann", Limit, "sell", 1, 50, 1, "ioc", peak=1).startswith("malformed")


def test_a_post_only_order_never_takes():
    market = Hosted()
    market.traded("bo", "sell", 50, 1)
    [cancelled] = market.do("ann", Limit, "buy", 1, 50, 2, post_only=True)
    assert (cancelled.quantity, cancelled.detail.partition(":")[0]) == (2, "post_only")
    assert market.do("ann", Limit, "buy", 1, 49, 2, post_only=True, id="a") == []
    assert isinstance(market.do("ann", Modify, "a", 51)[0], Cancelled)


def test_a_basket_trades_whole_or_not_at_all():
    market = Hosted()
    market.traded("bo", "sell", 20, 1)
    orders = (BasketOrder("buy", 1, 20, 1), BasketOrder("sell", 2, 80, 0.9))
    [cancelled] = market.do("ann", Basket, orders)
    assert (cancelled.quantity, cancelled.reason, market.market.resting) == (1.9, "fok", 1)
    market.traded("bo", "buy", 80, 1, period=2)
    assert [(one.period, one.quantity) for one in market.do("ann", Basket, orders)] == [(1, 1), (2, 0.9)]
    assert market.refusal("ann", Basket, orders[:1] * 2).startswith("malformed")
    assert market.refusal("ann", Basket, ()).startswith("malformed")


def test_cancelling_a_parent_cancels_its_descendants():
    market = Hosted()
    market.do("ann", Flexible, "sell", whole(1, 10), id="root")
    market.do("ann", Flexible, "buy", whole(2, 10), parent="root", id="child")
    market.do("ann", Flexible, "sell", whole(3, 10), parent="child", id="grandchild")
    market.do("ann", Flexible, "sell", whole(3, 10), parent="root", id="other")
    assert [one.order for one in market.do("ann", Cancel, "child")] == ["child", "grandchild"]
    assert [one.order for one in market.do("ann", CancelAll)] == ["root", "other"]


def test_a_parent_that_lapses_takes_its_child_with_it():
    market = HostedMarket(live=True)
    market.advance(parse_time("2026-12-22T08:00:00Z"))
    market.apply("ann", Flexible("root", "sell", whole("2026-12-22T09:00:00Z", 10)))
    market.apply("ann", Flexible("child", "sell", whole("2026-12-22T12:00:00Z", 10), parent="root"))
    assert [one.order for one in market.advance(parse_time("2026-12-22T09:00:00Z"))] == ["root", "child"]
    market.check()


def test_a_child_needs_its_parent_and_stands_alone_once_that_is_awarded():
    market = Hosted()
    market.do("ann", Flexible, "sell", whole(1, 10), id="root")
    market.do("ann", Flexible, "sell", whole(2, 10), parent="root", id="child")
    market.traded("bo", "buy", 50, 5, period=2)
    assert awards(market.auction(2)) == awards(market.auction(1, 2)) == []
    market.traded("bo", "buy", 50, 5)
    assert awards(market.auction(1)) == [("root", 1, 1, 0)]
    market.do("ann", Flexible, "sell", whole(2, 10), parent="root", id="late")
    assert awards(market.auction(2)) == [("child", 2, 1, 0), ("late", 2, 1, 0)]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"options": whole(1, 1), "parent": "nobody"}, "unknown_order"),
        ({"options": whole(1, 1), "parent": "theirs"}, "unknown_order"),
        ({"options": whole(1, 1), "parent": "partial"}, "invalid_option"),
        ({"options": whole(1, 1, min_ratio=0.5), "parent": "root"}, "invalid_option"),
        ({"options": whole(1, 1, min_ratio=0)}, "invalid_option"),
        ({"options": whole(1, 1, min_ratio=1.5)}, "invalid_option"),
        ({"legs": (Leg(1, 1, 1),)}, "invalid_option"),
        ({"legs": (Leg(1, 1, 1),) * 2, "total": 1}, "invalid_option"),
        ({"legs": (Leg(1, 1, 1),), "total": 1, "parent": "root"}, "invalid_option"),
        ({"legs": (Leg(1, 1, 1),), "total": 0}, "invalid_quantity"),
        ({"total": 1}, "invalid_option"),
    ],
)
def test_bad_orders_for_the_auction(terms, message):
    market = Hosted()
    market.do("ann", Flexible, "sell", whole(1, 10), id="root")
    market.do("ann", Flexible, "sell", whole(1, 10, min_ratio=0.5), id="partial")
    market.do("bo", Flexible, "sell", whole(1, 10), id="theirs")
    assert market.refusal("ann", Flexible, "sell", **terms).startswith(message)


def test_an_option_is_awarded_in_part_and_the_first_release_never_sees_its_ratio():
    market = Hosted()
    market.do("ann", Flexible, "sell", whole(1, 10, 10, min_ratio=0.4), id="f")
    assert [listed(market, revision)["f"].options[0].min_ratio for revision in (1, 2)] == [1, 0.4]
    market.traded("bo", "buy", 50, 6)
    assert (awards(market.auction(1)), listed(market)) == ([("f", 1, 6, 0)], {})


def test_what_is_left_of_a_spread_order_stays_for_later_auctions():
    market = Hosted()
    market.do(
        "ann", Flexible, "buy", legs=tuple(Leg(period, 60, 7) for period in (1, 2, 3)), total=12, id="car"
    )
    market.traded("bo", "sell", 20, 4)
    assert awards(market.auction()) == [("car", 1, 4, 8)]
    assert (listed(market)["car"].total, listed(market)["car"].legs[0].quantity) == (8, 3)
    market.traded("bo", "sell", 20, 9)
    market.traded("bo", "sell", 30, 9, period=3)
    assert (awards(market.auction()), listed(market)) == ([("car", 1, 3, 5), ("car", 3, 5, 0)], {})


@pytest.mark.parametrize("value", [0.7, 52.3, 1234.56, 0.001, 8191.9])
def test_the_single_precision_form_of_a_value_on_the_grid_means_that_value(value):
    [single] = unpack("f", pack("f", value))
    market = Market()
    market.apply("ann", Limit("a", "sell", 1, single, single))
    assert market.depth(1).asks == ((value, value),)
    assert market.apply("ann", Limit("b", "sell", 1, 1, single + 2e-8 * (1 + value)))[0].reason == "off_grid"
    assert (
        market.apply("ann", Limit("c", "sell", 1, 1, unpack("f", pack("f", 0.7005))[0]))[0].reason
        == "off_grid"
    )


@pytest.mark.parametrize(
    "resource",
    [
        Turbine(name="t", max_mw=1, cost_linear=10_000),
        Turbine(name="t", max_mw=10, cost_quadratic=600),
        Renewable(name="r", forecasts=(Forecast(1, 1, curtailment_penalty=20_000),)),
    ],
)
def test_a_resources_costs_obey_the_price_range_from_revision_2_on(resource):
    market = Hosted()
    assert market.refusal("ann", DeclareResource, resource).startswith("price_out_of_range")
    market.market.run(Configure(Settings(), revision=1))
    market.do("ann", DeclareResource, resource)


@pytest.mark.skipif(not core_is_compiled(), reason="only compiled numbers can overflow")
def test_a_levels_total_does_not_overflow():
    market = HostedMarket(Settings(lot=1e-7))
    for number in range(930_000):
        market.apply("", Limit(str(number), "sell", 1, 50, 1e6))
    assert market.depth(1).asks == ((50, 930_000 * 1e6),)
    for number in range(500_000):
        market.apply("", Cancel(f"c{number}", str(number)))
    assert market.depth(1).asks == ((50, 430_000 * 1e6),)


def test_a_book_of_many_levels_keeps_its_order():
    draw = Random(1)
    market, prices = HostedMarket(), {}
    for number in range(12_000):
        prices[str(number)] = price = draw.randrange(1, 10**6) / 1000
        market.apply("ann", Limit(str(number), "sell", 1, price, 1))
        if number % 3 == 2:
            gone = str(draw.randrange(number))
            prices.pop(gone, None)
            market.apply("ann", Cancel(f"c{number}", gone))
    market.check()
    ranked = sorted(prices.values())
    assert [price for price, _ in market.depth(1, 3000).asks] == sorted(set(ranked))[:3000]
    assert (
        market.apply("bo", Limit("too much", "buy", 1, ranked[5000] - 0.0005, 5001, "fok"))[1].reason == "fok"
    )
    trades = market.apply("bo", Limit("all", "buy", 1, 1000, len(ranked), "fok"))[1:]
    assert [prices[trade.sell_order] for trade in trades] == ranked
