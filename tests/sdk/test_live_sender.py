"""Recorded streams sent to a real market."""

import asyncio
import os
import time
from datetime import UTC, datetime
from random import Random

import pytest

from tests.sdk.conftest import CLOCK, SETTINGS
from tests.support.live import LiveMarket
from wattbook import Cancel, CancelAll, Flexible, InputError, Limit, Market, Modify, Rejected, Trade
from wattbook.formats.streams import open_stream
from wattbook.journal import read_entries
from wattbook.mqtt import Endpoint
from wattbook.protocol.codec import Undecodable
from wattbook_clients import Client
from wattbook_clients.replay import replay
from wattbook_clients.tools.replay.live_sender import SELLER, recorded_periods, send_stream


def replayed(folder):
    market = Market(live=True)
    return market, [event for entry in read_entries(folder) for event in market.run(entry)]


def essence(events):
    """The trades, with the ids that the stream gave their orders."""
    return [
        (one.price, one.quantity, one.buy_order.split(":", 2)[-1], one.sell_order.split(":", 2)[-1])
        for one in events
        if isinstance(one, Trade)
    ]


@pytest.fixture(scope="module")
def open_market(tmp_path_factory):
    with LiveMarket(tmp_path_factory.mktemp("open"), SETTINGS, "--open", *CLOCK) as market:
        yield market


async def state(market):
    async with Client("operator", broker=market.url) as operator:
        return await operator.state()


@pytest.mark.skipif(not os.environ.get("WATTBOOK_LONG"), reason="set WATTBOOK_LONG=1")
async def test_the_nasdaq_stream_trades_live_as_it_does_offline_even_through_kill_9(cases, tmp_path):
    await trades_live_as_offline(open_stream(next((cases / "streams").glob("AAPL*"))), 4000, tmp_path)


async def test_an_invented_stream_trades_live_as_it_does_offline_even_through_kill_9(tmp_path):
    draw, file = Random(0), tmp_path / "messages.csv"
    lines = []
    for number in range(1, 6001):  # in LOBSTER's layout: a new order, or every third time a cancellation
        side = draw.choice((1, -1))
        kind, order = (1, number) if number % 3 else (3, number - 2)
        price = 1_000_000 - side * 100 * draw.randint(-3, 9)
        lines.append(f"{34200 + number / 1000:.3f},{kind},{order},{draw.randint(1, 90)},{price},{side}\n")
    file.write_text("".join(lines))
    await trades_live_as_offline(open_stream(file), 500, tmp_path)


async def trades_live_as_offline(stream, least_trades, tmp_path):
    rows, rules = list(stream), stream.settings
    offline = Market(rules)
    expected = [event for _, participant, command in rows for event in offline.apply(participant, command)]
    settings = f"""
        trade_price = "resting"
        tick = {rules.tick}
        lot = {rules.lot}
        price_min = {rules.price_min}
        price_max = {rules.price_max}
        [limits]
        messages_per_second = 100_000
        {SETTINGS}
    """
    with LiveMarket(tmp_path, settings, "--open", *CLOCK) as market:

        def with_a_crash():
            yield from rows[: len(rows) // 2]
            market.kill()
            asyncio.get_running_loop().run_in_executor(None, market.start)
            yield from rows[len(rows) // 2 :]

        summary = await send_stream(with_a_crash(), Endpoint.parse(market.url), timeout=90)
        before = await state(market)
        market.kill()
        market.start()
        after = await state(market)
    live, events = replayed(market.data)
    assert len(essence(expected)) > least_trades
    assert essence(events) == essence(expected)
    assert before.state_hash == after.state_hash == live.state_hash()
    assert after.resting == offline.resting
    assert (summary.commands, summary.rejected) == (len(rows), sum(type(one) is Rejected for one in expected))
    assert any("away" in note for note in summary.notes)


async def test_owners_order_and_mistakes_carry_over_and_a_stream_can_be_sent_twice(open_market):
    rows = [
        (None, "Zoë", Limit("1", "sell", 9, 50, 2)),
        (None, "bob", Limit("1", "buy", 9, 52, 0.5)),
        (None, "bob", Limit("1", "buy", 9, 52, 0.5)),
        (None, "bob", Limit("1", "buy", 9, 53, 0.5)),
        (None, "bob", Cancel("2", "1")),
        (None, "Zoë", Cancel("2", "1")),
        (None, "", Limit("3", "sell", 4, 60, 1)),
        (None, "", Modify("4", "3", 58, 3)),
        (None, "", Limit("5", "buy", 4, 58, 2.25)),
        (None, "", Limit("6", "buy", 4, 10, 1)),
        (None, "", CancelAll("7")),
        (None, "bob", Undecodable("8", "unknown_field", "")),
        (None, "bob", Cancel("", "1")),
    ]
    for _ in range(2):
        summary = await send_stream(rows, Endpoint.parse(open_market.url), periods=recorded_periods(rows))
        assert (summary.commands, summary.trades, summary.volume, summary.notes) == (13, 2, 2.75, ())
        assert summary.reasons == {"duplicate_id": 1, "unknown_order": 1, "unknown_field": 1, "invalid_id": 1}
        assert summary.periods == {"4": "2026-12-22T09:00:00Z", "9": "2026-12-22T10:00:00Z"}
        assert (await state(open_market)).resting == 0


async def test_ratios_parents_and_totals_carry_over_from_a_table(open_market, tmp_path):
    (tmp_path / "orders.csv").write_text(
        "participant,id,side,period,price,quantity,option,min_ratio,parent,total\n"
        "plant,start,sell,1,45,4,run,,,\nplant,half,sell,4,45,4,run,0.5,,\nplant,more,sell,3,40,4,run,,start,\n"
        "plant,car,buy,1,60,7,,,,10\nplant,car,buy,2,60,7,,,,10\n"
    )
    rows = open_stream(tmp_path / "orders.csv")
    async with Client("plant", broker=open_market.url) as plant:
        summary = await send_stream(rows, Endpoint.parse(open_market.url), periods=recorded_periods(rows))
        await plant.cancel_all()
    assert (summary.commands, summary.rejected) == (4, 0)
    sent = [one for entry in read_entries(open_market.data) for one in getattr(entry, "commands", ())]
    start, half, more, car = (one for one in sent if isinstance(one, Flexible))
    assert (half.options[0].min_ratio, more.parent, car.total) == (0.5, start.id, 10)
    assert [leg.period for leg in car.legs] == [summary.periods["1"], summary.periods["2"]]


async def test_icebergs_post_only_orders_and_baskets_trade_as_they_do_offline(open_market, tmp_path):
    (tmp_path / "orders.csv").write_text(
        "type,id,side,period,price,quantity,peak,post_only\n"
        "limit,a,sell,1,5,9,2,\nlimit,b,buy,2,8,1,,yes\nlimit,c,buy,1,8,1,,yes\n"
        "basket,k,buy,1,6,3\nbasket,k,sell,2,7,1\ncancel_all,z\n"
    )
    rows, offline = open_stream(tmp_path / "orders.csv"), replay(tmp_path / "orders.csv")
    sent = await send_stream(rows, Endpoint.parse(open_market.url), periods=recorded_periods(rows))
    assert (sent.rejected, sent.trades, sent.volume) == (0, offline.trades, offline.volume) == (0, 3, 4)


async def test_a_speed_paces_the_stream_and_scales_the_orders_lives(open_market):
    order = Limit("a", "sell", 1, 50, 1, expires=datetime.fromtimestamp(1000 + 60_000, UTC))
    rows = [(1000.0, "", order), (1050.0, "", Limit("b", "buy", 1, 50, 0.25))]
    async with Client(SELLER, broker=open_market.url) as seller:
        started, before = time.monotonic(), seller.time
        summary = await send_stream(rows, Endpoint.parse(open_market.url), speed=100)
        assert time.monotonic() - started >= 0.5 and summary.trades == 1
        await seller.sync()
        (left,) = seller.orders.values()
        assert left.quantity == 0.75
        assert left.expires.timestamp() - before == pytest.approx(600, abs=60)
        await seller.cancel_all()


async def test_bad_arguments_are_named_before_anything_is_sent(open_market):
    endpoint, rows = (
        Endpoint.parse(open_market.url),
        [(None, "", Limit(str(n), "buy", n, 1, 1)) for n in range(99)],
    )
    before = await state(open_market)
    with pytest.raises(InputError, match="speed"):
        await send_stream(rows, endpoint, speed=0)
    with pytest.raises(InputError, match="horizon_hours"):
        await send_stream(rows, endpoint, periods=recorded_periods(rows))
    assert (await state(open_market)).seq == before.seq


async def test_with_a_password_everything_goes_as_one_user_and_the_summary_says_so(place):
    name = place.name()
    rows = [
        (None, "ann", Limit("1", "sell", 1, 9000, 1)),
        (None, "ben", Limit("1", "buy", 1, 9000, 1, "ioc")),
    ]
    endpoint = Endpoint.parse(place.url, user=name, password=place.passwords[name])
    async with place.client(name) as me:
        summary = await send_stream(rows, endpoint, periods=range(-40, 2))
        await me.sync()
        assert [event.reason for event in me.take_events()] == ["self_trade", "ioc"]
    assert summary.trades == 0 and name in summary.notes[0] and "allow_self_trade" in summary.notes[0]
