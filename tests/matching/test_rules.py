import os
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta, timezone
from functools import partial
from math import inf, nan

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import astuple, replace

from wattbook import (
    Accepted,
    Cancel,
    CancelAll,
    CommandRejected,
    Flexible,
    Leg,
    Limit,
    Limits,
    Modify,
    Option,
    OrdersQuery,
    Settings,
    core_is_compiled,
    day_periods,
)
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol.commands import Meter, RunAuction, StateQuery
from wattbook.protocol.periods import parse_time
from wattbook.protocol.settings import AuctionSettings

TEN = "2026-12-22T10:00:00Z"
BID = Limit("new", "buy", TEN, 50, 1)


def live(now="2026-12-22T08:00:00Z", **settings):
    market = HostedMarket(Settings(**settings), live=True)
    market.advance(parse_time(now))
    return market


def block(*periods, name="block", side="sell"):
    return Flexible(name, side, (Option("only", tuple(Leg(period, 40, 1) for period in periods)),))


def test_the_core_under_test_is_the_one_that_was_asked_for():
    expected = os.environ.get("WATTBOOK_EXPECT_CORE")
    if expected is None:
        pytest.skip("WATTBOOK_EXPECT_CORE is not set")
    assert ("compiled" if core_is_compiled() else "interpreted") == expected


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        (replace(BID, quantity=0), "invalid_quantity"),
        (replace(BID, quantity=-1), "invalid_quantity"),
        (replace(BID, quantity=nan), "invalid_quantity"),
        (replace(BID, quantity=inf), "invalid_quantity"),
        (replace(BID, quantity=1e-12), "off_grid"),
        (replace(BID, quantity=1.0005), "off_grid"),
        (replace(BID, quantity=1e300), "limit_exceeded"),
        (replace(BID, price=nan), "invalid_price"),
        (replace(BID, price=-inf), "invalid_price"),
        (replace(BID, price=50.00005), "off_grid"),
        (replace(BID, price=50.00000001), "off_grid"),
        (replace(BID, price=9999.0001), "price_out_of_range"),
        (replace(BID, price=-1e300), "price_out_of_range"),
        (replace(BID, period="2026-12-22T08:00:00Z"), "gate_closed"),
        (replace(BID, period="2026-12-22T10:30:00Z"), "unknown_period"),
        (replace(BID, period="2026-12-22T10:00:00"), "unknown_period"),
        (replace(BID, period="2027-12-22T10:00:00Z"), "unknown_period"),
        (replace(BID, period="noon"), "unknown_period"),
        (replace(BID, period=3), "unknown_period"),
        (replace(BID, side="hold"), "malformed"),
        (replace(BID, tif="day"), "malformed"),
        (replace(BID, expires=datetime(2026, 12, 22, 8, tzinfo=UTC)), "expired"),
        (replace(BID, expires=datetime(2026, 12, 22, 9)), "malformed"),
        (replace(BID, id=""), "invalid_id"),
        (replace(BID, id="x" * 129), "invalid_id"),
        (replace(BID, id="own"), "duplicate_id"),
        (Cancel("new", "theirs"), "unknown_order"),
        (Modify("new", "theirs", price=1), "unknown_order"),
        (Modify("new", "own"), "malformed"),
        (Modify("new", "own", price=61, quantity=0), "invalid_quantity"),
        (CancelAll("new", period="noon"), "unknown_period"),
        (block(TEN, "2026-12-22T11:00:00+01:00"), "invalid_option"),
        (block(), "invalid_option"),
        (Flexible("new", "sell", ()), "invalid_option"),
        (Flexible("new", "sell", block(TEN).options * 2), "invalid_option"),
        (block(*[TEN] * 2501), "limit_exceeded"),
        (RunAuction("new"), "not_permitted"),
        (Meter("new", ()), "not_permitted"),
        (StateQuery("new"), "not_permitted"),
    ],
)
def test_a_bad_command_gets_one_named_rejection_and_changes_nothing(command, reason):
    market = live()
    market.apply("ann", Limit("own", "buy", TEN, 40, 1))
    market.apply("bo", Limit("theirs", "sell", TEN, 45, 1))
    before = market.state_hash()
    (answer,) = market.apply("ann", command)
    assert (answer.reason, answer.id) == (reason, command.id)
    assert answer.detail
    assert market.state_hash() == before
    assert market.apply("ann", command) == [answer]


def test_float_noise_is_forgiven_and_a_midpoint_may_fall_on_half_a_tick():
    market = HostedMarket()
    market.apply("ann", Limit("a", "sell", 1, -(0.1 + 0.2), 0.1 + 0.2))
    _, trade = market.apply("bo", Limit("b", "buy", 1, -0.2999, 0.3))
    assert (trade.price, trade.quantity, market.resting) == (-0.29995, 0.3, 0)


@pytest.mark.parametrize(
    "change",
    [
        {"side": "sell"},
        {"period": "2026-12-22T11:00:00Z"},
        {"price": -2},
        {"price": -1.00001},
        {"quantity": 2},
        {"tif": "ioc"},
        {"expires": datetime(2026, 12, 22, 9, tzinfo=UTC)},
        {"bus": "7"},
    ],
)
@pytest.mark.parametrize("first", [replace(BID, price=-1), replace(BID, price=-1, quantity=0)])
def test_a_repeat_gets_its_first_answer_and_other_content_is_a_duplicate(first, change):
    market = live()
    answer = market.apply("ann", first)[0]
    market.advance(parse_time(TEN))  # the order is gone, and its gate closed
    assert market.apply("ann", replace(first, price=-1.0)) == [answer]
    assert market.apply("ann", replace(first, **change))[0].reason == "duplicate_id"
    assert market.apply("ann", Cancel(first.id, "x"))[0].reason == "duplicate_id"
    assert market.apply("bo", replace(BID, period="2026-12-22T12:00:00Z")) == [
        Accepted(market.seq, "bo", "new")
    ]


def test_one_moment_at_two_offsets_is_the_same_content():
    market = live()
    expires = datetime(2026, 12, 22, 9, tzinfo=UTC)
    first = market.apply("ann", replace(BID, expires=expires))
    assert (
        market.apply("ann", replace(BID, expires=expires.astimezone(timezone(timedelta(hours=1))))) == first
    )


@given(st.lists(st.text("019a-é", min_size=1, max_size=4) | st.integers(0, 2**70).map(str), min_size=50))
def test_ids_in_any_order_are_remembered(ids):
    market = HostedMarket(Settings(limits=Limits(remembered_ids=20, remembered_ids_each=20)))
    first = {}
    for name in ids:
        (answer,) = market.apply("ann", CancelAll(name))
        if name in list(first)[-20:]:
            assert answer == first[name]
        elif name not in first or answer != first[name]:
            assert answer.seq > max((one.seq for one in first.values()), default=0)
            first.pop(name, None)
            first[name] = answer
    for name in list(first)[-20:]:
        assert market.apply("ann", CancelAll(name)) == [first[name]]


def test_the_quick_methods_do_what_apply_does():
    quick, plain = live(), live()
    script = [
        ("ann", Limit("a", "sell", TEN, 50, 2)),
        ("bo", Limit("b", "buy", TEN, 52, 3, "ioc")),
        ("bo", Limit("b", "buy", TEN, 52, 3, "ioc")),
        ("bo", Limit("b", "buy", TEN, 52, 4)),
        ("bo", Limit("off", "buy", TEN, 52.00001, 1)),
        ("bo", Limit("", "buy", TEN, 52, 1)),
        ("bo", Limit("c", "buy", TEN, 1, 1.5, "auction", datetime(2026, 12, 22, 9, tzinfo=UTC), "7")),
        ("ann", Cancel("no", "c")),
        ("bo", Cancel("d", "c")),
        ("bo", Cancel("d", "c")),
        ("ann", Cancel("e", "block")),
    ]
    for market in (quick, plain):
        market.apply("ann", block(TEN))
    for participant, command in script:
        answer, *consequences = plain.apply(participant, command)
        call = partial(
            quick.limit if isinstance(command, Limit) else quick.cancel, participant, *astuple(command)
        )
        if not isinstance(answer, Accepted):
            with pytest.raises(CommandRejected) as raised:
                call()
            assert raised.value.answer == answer
        elif isinstance(command, Limit):
            assert call() == consequences
        else:
            assert call() == sum(one.quantity for one in consequences)
        assert quick.snapshot() == plain.snapshot()


def test_a_busy_participant_cannot_push_out_the_ids_of_a_quiet_one():
    market = HostedMarket(Settings(limits=Limits(remembered_ids=100, remembered_ids_each=10)))
    first = market.apply("quiet", Limit("q", "buy", 1, 1, 1, "ioc"))[0]
    market.apply("busy", Limit("open", "buy", 1, 1, 1))
    answers = [market.apply("busy", Cancel(str(number), "none"))[0] for number in range(1000)]
    assert market.apply("quiet", Limit("q", "buy", 1, 1, 1, "ioc")) == [first]
    for number in range(950, 1000):
        assert market.apply("busy", Cancel(str(number), "none")) == [answers[number]]
    assert market.apply("busy", Limit("0", "buy", 1, 1, 1))[0] == Accepted(market.seq, "busy", "0")
    assert market.apply("busy", Limit("open", "buy", 1, 1, 1))[0].reason == "duplicate_id"


@pytest.mark.parametrize("interpreted", ["0", "1"])
def test_another_process_knows_the_answers_in_a_snapshot(interpreted):
    commands = [Limit(f"é{n}", "buy", 1, -n, 1, bus="7") for n in range(50)]
    commands += [Cancel("c", "é1"), Modify("m", "é2", price=-5), Cancel("no", "such"), block(1, 2)]
    market = HostedMarket()
    answers = [market.apply("ann", command)[0] for command in commands]
    program = f"""
import sys
from wattbook import *
from wattbook.matching.hosted import HostedMarket
restored = HostedMarket.restored(sys.stdin.buffer.read())
assert [restored.apply("ann", command)[0] for command in {commands!a}] == {answers!a}
assert restored.state_hash() == {market.state_hash()!r}
"""
    environment = os.environ | {"WATTBOOK_INTERPRETED": interpreted, "PYTHONHASHSEED": "random"}
    subprocess.run([sys.executable, "-c", program], input=market.snapshot(), env=environment, check=True)


def test_the_gate_closes_before_delivery_and_takes_the_options_of_its_period():
    market = live(gate_closure_minutes=30)
    market.apply("ann", BID)
    hours = (Option("ten", (Leg(TEN, 1, 2),)), Option("eleven", (Leg("2026-12-22T11:00:00Z", 1, 3),)))
    market.apply("ann", Flexible("either", "sell", hours))
    assert market.advance(parse_time("2026-12-22T09:29:59Z")) == []
    (closed,) = market.advance(parse_time("2026-12-22T09:30:00Z"))
    assert (closed.order, closed.quantity, closed.reason) == ("new", 1, "gate_closure")
    assert market.apply("ann", OrdersQuery("q"))[0].orders[0].options == hours[1:]
    assert market.advance(0) == []  # time does not run backwards
    assert market.apply("ann", replace(BID, id="late"))[0].reason == "gate_closed"
    (closed,) = market.advance(parse_time("2026-12-23T00:00:00Z"))
    assert (closed.order, closed.quantity, market.resting) == ("either", 3, 0)


@pytest.mark.parametrize("minutes", [15, 30, 60])
@pytest.mark.parametrize(
    ("day", "hours"), [(date(2026, 3, 29), 23), (date(2026, 10, 25), 25), (date(2026, 6, 1), 24)]
)
def test_days_of_23_and_25_hours(day, hours, minutes):
    periods = day_periods(day, minutes, "Europe/Berlin")
    assert len(set(periods)) == hours * 60 // minutes
    market = HostedMarket(Settings(period_minutes=minutes, timezone="Europe/Berlin"), live=True)
    market.advance(parse_time(periods[0]) - 600)
    assert market.open_periods()[: len(periods)] == periods
    for period in periods:
        assert isinstance(market.apply("ann", replace(BID, id=period, period=period))[0], Accepted)


def test_the_repeated_hour_is_two_books():
    market = live("2026-10-24T20:00:00Z", timezone="Europe/Berlin")
    market.apply("ann", Limit("a", "buy", "2026-10-25T02:00:00+02:00", 50, 1))
    assert len(market.apply("bo", Limit("b", "sell", "2026-10-25T02:00:00+01:00", 50, 1))) == 1
    assert (
        market.apply("bo", Limit("c", "sell", "2026-10-25T00:00:00Z", 50, 1))[1].period
        == "2026-10-25T00:00:00Z"
    )


def test_periods_follow_the_local_hour():
    market = live(timezone="Asia/Kolkata")
    assert market.open_periods()[0] == "2026-12-22T08:30:00Z"
    assert market.apply("ann", BID)[0].reason == "unknown_period"


def test_levels_stay_in_order_when_many_come_and_go():
    market = HostedMarket()
    prices = [(number * 7919) % 3001 for number in range(3000)]
    for price in prices:
        market.apply("ann", Limit(str(price), "buy", 1, price, 1))
        if price % 3:
            market.apply("ann", Cancel(f"c{price}", str(price)))
    kept = sorted((price for price in prices if not price % 3), reverse=True)
    assert [price for price, _ in market.depth(1, 5000).bids] == kept


def test_the_limit_on_open_orders_leaves_room_to_trade():
    market = HostedMarket(Settings(limits=Limits(open_orders=2)))
    answers = [market.apply("ann", Limit(str(n), "buy", 1, 1, 1))[0] for n in range(3)]
    assert "limits.open_orders is 2" in answers[2].detail
    assert isinstance(market.apply("ann", Limit("now", "buy", 1, 1, 1, "ioc"))[0], Accepted)


def test_the_papers_limits_are_settings():
    market = HostedMarket(Settings(auction=AuctionSettings(min_block_hours=3, one_side_per_period=True)))
    assert market.apply("ann", block(1, 2, name="short"))[0].reason == "invalid_option"
    assert isinstance(market.apply("ann", block(1, 2, 3))[0], Accepted)
    assert isinstance(market.apply("ann", block(4, name="hour"))[0], Accepted)
    assert market.apply("ann", Limit("other side", "buy", 2, 1, 1))[0].reason == "both_sides"
    assert isinstance(market.apply("ann", Limit("other period", "buy", 5, 1, 1))[0], Accepted)
    assert market.apply("ann", block(5, name="flexible"))[0].reason == "both_sides"


def test_a_long_queue_is_freed_without_overflowing_the_stack():
    program = """
import gc
from wattbook import Limit, Market
market = Market()
for number in range(200_000):
    market.apply("", Limit(str(number), "buy", 1, 1, 1))
del market
assert gc.collect() > 200_000
"""
    subprocess.run([sys.executable, "-c", program], check=True)
