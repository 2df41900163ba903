"""The market's side of auctions, with outcomes written out here so that no solver is involved."""

from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from wattbook import (
    Accepted,
    Cancel,
    DeclareResource,
    Flexible,
    Leg,
    Limit,
    Option,
    Settings,
    WithdrawResource,
)
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol.auction import Award, Delivery, Dispatch, Outcome, Position, Premium
from wattbook.protocol.commands import CapabilityTest
from wattbook.protocol.entries import Configure, FailAuction, FinishAuction, Register, Remove, StartAuction
from wattbook.protocol.periods import parse_time
from wattbook.protocol.resources import Forecast, Renewable, Turbine

NINE, TEN, ELEVEN = (f"2026-12-22T{hour:02}:00:00Z" for hour in (9, 10, 11))
EITHER = Flexible(
    "either", "sell", (Option("ten", (Leg(TEN, 40, 2),)), Option("eleven", (Leg(ELEVEN, 40, 2),)))
)
TURBINE = Turbine(name="gas", max_mw=2)


@pytest.fixture
def market():
    market = HostedMarket(live=True)
    market.run(Configure(Settings(), ("1", "2", "3"), ("grid",)))
    market.run(Register("ann", ("2", "3")))
    market.run(Register("bo"))
    market.advance(parse_time("2026-12-22T08:00:00Z"))
    return market


def restored(market):
    copy = HostedMarket.restored(market.snapshot())
    copy.check()
    assert copy.state_hash() == market.state_hash()
    return copy


def clear(market, periods, **outcome):
    market.run(StartAuction(periods))
    return market.run(FinishAuction(Outcome(**outcome)))


def test_participants_trade_at_their_own_buses_and_their_trades_become_firm(market):
    assert market.apply("ann", Limit("a0", "sell", TEN, 1, 1, bus="1"))[0].reason == "not_permitted"
    assert market.apply("ann", Limit("a1", "sell", TEN, 1, 1, bus="9"))[0].reason == "unknown_bus"
    assert market.apply("bo", Limit("b0", "buy", TEN, 1, 1, bus="2"))[0].reason == "not_permitted"
    market.apply("ann", Limit("a2", "sell", TEN, 1, 1))
    market.apply("ann", Limit("a3", "sell", TEN, 1, 1, bus="3"))
    market.apply("bo", Limit("b1", "buy", TEN, 1, 1.5))
    market.run(StartAuction((TEN,)))
    book = restored(market).auction_book()
    assert set(book.positions) == {Position(TEN, "1", -1.5), Position(TEN, "2", 1), Position(TEN, "3", 0.5)}
    assert [(one.id, one.quantity, one.bus) for one in book.orders] == [("a3", 0.5, "3")]


def test_awards_reduce_orders_and_the_rest_stays(market):
    market.apply("bo", Limit("bid", "buy", TEN, 50, 5))
    market.apply("bo", Limit("sealed", "sell", TEN, 45, 1, "auction"))
    market.apply("ann", EITHER)
    assert market.depth(TEN).asks == ()
    market.run(StartAuction((TEN,)))
    assert market.auction_book().flexible[0].options == EITHER.options[:1]
    awards = (
        Award("bid", "bo", TEN, 2, 45, None, "buy", "1"),
        Award("either", "ann", TEN, 2, 45, "ten", "sell", "2"),
    )
    bought, sold, ended = market.run(FinishAuction(Outcome(awards=awards)))
    assert (bought.remaining, sold.option, sold.remaining, ended.status) == (3, "ten", 0, "optimal")
    assert (market.depth(TEN).bids, market.resting) == (((50, 3),), 2)
    market.run(StartAuction((TEN, ELEVEN)))
    book = restored(market).auction_book()
    assert (book.served, book.flexible) == ((TEN,), ())
    assert set(book.positions) == {Position(TEN, "1", -2), Position(TEN, "2", 2)}


@pytest.mark.parametrize(
    "change", [{"quantity": 1.001}, {"id": "gone"}, {"participant": "cy"}, {"period": ELEVEN}]
)
def test_an_outcome_that_does_not_fit_changes_nothing(market, change):
    market.apply("bo", Limit("first", "buy", TEN, 50, 1))
    market.apply("bo", Limit("second", "buy", TEN, 50, 1))
    sound = Award("first", "bo", TEN, 1, 45, None, "buy")
    (ended,) = clear(market, (TEN,), awards=(sound, replace(sound, **{"id": "second", **change})))
    assert (ended.status, market.depth(TEN).bids) == ("failed", ((50, 2),))


def test_nothing_leaves_a_frozen_book_until_its_auction_ends(market):
    expires = datetime(2026, 12, 22, 8, 30, tzinfo=UTC)
    market.apply("bo", Limit("brief", "buy", NINE, 50, 1, expires=expires))
    market.apply("bo", Limit("long", "buy", NINE, 50, 1))
    market.run(StartAuction((NINE,)))
    assert market.apply("bo", Cancel("c", "long"))[0].reason == "auction_running"
    assert market.advance(parse_time(NINE)) == []
    for copy in (restored(market), market):
        ended, *gone = copy.run(FailAuction("no solver"))
        assert ended.detail == "no solver"
        assert [(one.order, one.reason) for one in gone] == [("brief", "expired"), ("long", "gate_closure")]


def test_resources_belong_to_their_owners_and_keep_their_firm_schedules(market):
    assert isinstance(market.apply("ann", DeclareResource("r1", TURBINE))[0], Accepted)
    refused = {
        "not_permitted": [replace(TURBINE, name="grid"), replace(TURBINE, name="x", owner="ann")],
        "invalid_resource": [replace(TURBINE, name="x", min_mw=3), replace(TURBINE, name="(load)")],
        "gate_closed": [Renewable(name="x", forecasts=(Forecast("2026-12-22T07:00:00Z", 1),))],
    }
    for reason, resources in refused.items():
        for number, resource in enumerate(resources):
            assert market.apply("bo", DeclareResource(f"{reason}{number}", resource))[0].reason == reason
    dispatch = Dispatch("gas", NINE, 1.5, "2", on=True)
    delivery = Delivery("resource", "gas", "ann", NINE, "2", 1.5, 30)
    scheduled, _ = clear(market, (NINE,), dispatch=(dispatch,), deliveries=(delivery,))
    assert (scheduled.participant, scheduled.mw, scheduled.price) == ("ann", 1.5, 30)
    assert (
        market.apply("ann", DeclareResource("r2", replace(TURBINE, bus="3")))[0].reason == "invalid_resource"
    )
    assert market.apply("bo", WithdrawResource("w", "gas"))[0].reason == "unknown_resource"
    market.apply("ann", WithdrawResource("w", "gas"))
    market.run(StartAuction((NINE, TEN)))
    assert (market.auction_book().resources, market.auction_book().schedules) == ((), (dispatch,))
    market.run(FailAuction(""))
    market.advance(parse_time(NINE))
    assert isinstance(market.apply("bo", DeclareResource("now", TURBINE))[0], Accepted)


def test_a_removed_participant_loses_its_orders_and_resources(market):
    for command in (EITHER, Limit("a", "buy", TEN, 1, 1), DeclareResource("r", TURBINE)):
        market.apply("ann", command)
    assert [(one.order, one.reason) for one in market.run(Remove("ann"))] == [
        ("a", "removed"),
        ("either", "removed"),
    ]
    market.run(StartAuction())
    assert (market.resting, market.auction_book().resources) == (0, ())


def test_a_capability_test_is_drawn_from_its_seed_and_a_failure_bars(market):
    assert market.apply("operator", CapabilityTest("early"))[0].reason == "nothing_to_test"
    market.apply("ann", EITHER)
    award = Award("either", "ann", TEN, 2, 45, "ten", "sell", "2")
    clear(market, (TEN, ELEVEN), awards=(award,), premium=Premium(amount=3, shares={"ann": 2, "bo": 1}))

    def draws(market):
        called = [market.apply("operator", CapabilityTest(f"d{seed}", seed=seed))[1] for seed in range(300)]
        return [(one.subject, one.period) for one in called]

    again = draws(restored(market))
    assert draws(market) == again
    assert {subject for subject, _ in again} == {"ann", "bo"}
    assert ("bo", TEN) in again
    assert ("ann", TEN) not in again

    market.apply("ann", replace(EITHER, id="open"))
    _, recorded, cancelled = market.apply("operator", CapabilityTest("result", "ann", passed=False))
    assert (recorded.barred_until, cancelled.order, cancelled.reason) == (
        "2027-01-21T08:00:00Z",
        "open",
        "barred",
    )
    market = restored(market)
    assert market.apply("ann", replace(EITHER, id="barred"))[0].reason == "barred"
    assert isinstance(market.apply("ann", Flexible("plain", "sell", EITHER.options[:1]))[0], Accepted)
    market.advance(parse_time("2027-01-21T08:00:00Z"))
    later = tuple(Option(str(hour), (Leg(f"2027-01-21T{hour}:00:00Z", 1, 1),)) for hour in (10, 11))
    assert isinstance(market.apply("ann", Flexible("free", "sell", later))[0], Accepted)
