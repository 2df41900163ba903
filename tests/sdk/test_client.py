"""The client against a real market."""

import asyncio
import subprocess
import sys
from datetime import UTC, datetime, timedelta, timezone

import pytest

from tests.sdk.helpers import next_event, until
from tests.support.cli import free_port
from wattbook import (
    Accepted,
    Awarded,
    Cancel,
    Depth,
    InputError,
    Leg,
    Limit,
    Option,
    Trade,
    WattbookError,
    mqtt,
)
from wattbook.protocol.commands import Reading
from wattbook.protocol.events import AuctionEnded, Scheduled
from wattbook.protocol.resources import Forecast, Renewable
from wattbook.server.broker import EmbeddedBroker
from wattbook_clients import BrokerError, Client, CommandRejected, NoAnswer


async def assert_tracked_rightly(client):
    tracked = dict(client.orders)
    await client.sync()
    assert tracked == client.orders


async def test_orders_follow_fills_changes_and_cancellations(place):
    async with place.client(public_trades=True) as buyer, place.client() as seller:
        period = place.period(buyer)
        local = datetime.fromisoformat(period).astimezone(timezone(timedelta(hours=1))).isoformat()
        expires = datetime.fromtimestamp(round(buyer.time) + 600, UTC)
        bid = (await buyer.limit("buy", local, 50, 0.3, expires=expires)).id
        await seller.limit("sell", period, 48, 0.1)
        trade = await next_event(buyer)
        assert (trade.price, trade.buy_order, trade.seller) == (49, bid, seller.name)
        assert (buyer.orders[bid].quantity, buyer.orders[bid].period, dict(seller.orders)) == (
            0.2,
            period,
            {},
        )
        await buyer.modify(bid, price=51, quantity=0.7)
        await assert_tracked_rightly(buyer)
        await until(lambda: seller.book(local).bids == ((51, 0.7),) and buyer.trades)
        assert [(one.seq, one.price) for one in buyer.trades] == [(trade.seq, 49)]
        await buyer.cancel(bid)
        assert not buyer.orders
        assert [(event.order, event.quantity) for event in buyer.take_events()] == [(bid, 0.7)]


async def test_a_rejection_raises_from_methods_but_is_a_result_of_send(place):
    async with place.client() as client:
        period = place.period(client)
        with pytest.raises(CommandRejected, match="off_grid") as caught:
            await client.limit("buy", period, 1.00001, 1)
        assert caught.value.reason == "off_grid"
        commands = [
            Limit("nan", "buy", period, float("nan"), 1),
            Limit("a", "buy", period, 1, 1),
            Cancel("c", "b"),
        ]
        answers = await client.send_all(commands)
        assert [getattr(answer, "reason", None) for answer in answers] == ["malformed", None, "unknown_order"]
        assert await client.send(commands[1]) == answers[1]
        assert (await client.send(Limit("a", "buy", period, 2, 1))).reason == "duplicate_id"
        with pytest.raises(CommandRejected, match="not_permitted"):
            await client.state()
        assert list(client.orders) == ["a"]
        await client.cancel_all(period=period, side="buy")
        assert not client.orders


async def test_commands_issued_together_travel_together(place, monkeypatch):
    sizes, publish = [], mqtt.Link.publish

    def counting(link, topic, payload):
        sizes.append(payload.count(b'"limit"'))
        publish(link, topic, payload)

    monkeypatch.setattr(mqtt.Link, "publish", counting)
    async with place.client(cancel_on_disconnect=True) as client:
        period = place.period(client)
        answers = await asyncio.gather(*(client.limit("buy", period, 1, 1) for _ in range(3000)))
        assert [answer.seq for answer in answers] == sorted({answer.seq for answer in answers})
        assert len(client.orders) == 3000
    assert sum(map(bool, sizes)) < 30


async def test_events_beyond_the_memory_bound_wait_in_the_history(place):
    async with place.client() as client:
        period, inbox = place.period(client), client._session.inbox
        inbox._capacity = 10
        await client.send_all(Limit(str(number), "buy", period, 1, 1, "ioc") for number in range(45))
        assert not client.synced and not client.orders
        for number in range(45):
            assert len(inbox.events) <= 10
            assert (await next_event(client)).order == str(number)
        await client.sync()
        assert client.synced and client.take_events() == []


async def test_a_restarted_bot_finds_its_orders_and_what_it_missed(place):
    name = place.name()
    async with place.client() as seller:
        period = place.period(seller)
        async with place.client(name) as first_run:
            bid = await first_run.limit("buy", period, 50, 5)
            await seller.limit("sell", period, 50, 1)
            handled = await next_event(first_run)
        await seller.limit("sell", period, 50, 1.5)
        async with place.client(name, since=handled.seq) as second_run:
            assert [event.quantity for event in second_run.take_events()] == [1.5]
            assert second_run.orders[bid.id].quantity == 2.5
            assert (await second_run.limit("buy", period, 49, 1)).id != bid.id
        async with place.client(name, since=0) as replaying, place.client(name) as fresh:
            assert (len(replaying.take_events()), fresh.take_events()) == (2, [])


async def test_an_auction_awards_flexible_and_sealed_orders_and_schedules_a_resource(place):
    async with place.client("operator") as operator, place.client() as buyer, place.client() as plant:
        hours = [place.period(buyer), place.period(buyer)]
        bid = await buyer.limit("buy", hours[1], 60, 5, tif="auction")
        await plant.flexible("sell", [Option(hour, (Leg(hour, 40, 2),)) for hour in hours])
        await plant.declare_resource(Renewable(name="pv", forecasts=(Forecast(hours[1], 1.0),)))
        await assert_tracked_rightly(plant)
        await operator.run_auction(hours)
        assert await next_event(operator) == AuctionEnded((await operator.state()).seq, 1, "optimal", "")
        award, schedule = await next_event(plant), await next_event(plant)
        assert isinstance(award, Awarded) and (award.option, award.price) == (hours[1], 60)
        assert isinstance(schedule, Scheduled) and schedule.mw == pytest.approx(1)
        assert (await next_event(buyer)).remaining == buyer.orders[bid.id].quantity == 2
        assert not plant.orders
        assert (await until(lambda: buyer.auction)).auction == 1
        await plant.withdraw_resource("pv")
        await operator.meter([Reading(plant.name, hours[1], 3.0)])
        await operator.capability_test(plant.name, passed=True)
        assert (await next_event(plant)).passed


async def test_market_data_gives_changes_and_iterators_end_with_the_client(place):
    async def collect(source):
        return [item async for item in source]

    async with place.client() as client:
        period = place.period(client)
        events = asyncio.create_task(collect(client.events()))
        await client.limit("sell", period, 70, 2)
        async for data in client.market_data():
            if isinstance(data, Depth) and data.period == period:
                assert data.asks == ((70, 2),)
                break
        unawaited = client.send(Limit("last", "buy", period, 70, 1, "ioc"))
        assert [command.id for command in client.pending] == ["last"]
    assert isinstance(unawaited.result(), Accepted)
    assert [event.reason for event in await events if not isinstance(event, Trade)] == ["self_trade", "ioc"]
    with pytest.raises(WattbookError, match="closed"):
        await client.cancel_all()


async def test_failures_to_start_say_what_to_check(place):
    async def failure(client):
        with pytest.raises(WattbookError) as caught:
            async with client:
                pass
        return caught.value

    wrong = await failure(Client("alice", "guess", broker=place.url))
    assert isinstance(wrong, BrokerError) and "refused the password of 'alice'" in str(wrong)
    assert "cannot reach" in str(await failure(Client("alice", broker=f"mqtt://127.0.0.1:{free_port()}")))
    if "Its broker is nats-server" in place.log:  # Mosquitto grants any subscription, as in the next test
        assert "the market's names" in str(await failure(place.client("alice", market="typo")))
    for bad in ({"name": None}, {"name": "a/b"}, {"name": "a", "timeout": 0}, {"name": "a", "since": -1}):
        with pytest.raises(InputError):
            Client(**bad)


async def test_a_market_that_is_not_on_the_broker_is_named(tmp_path):
    async with EmbeddedBroker(tmp_path, port=0, open_access=True) as broker:
        client = Client("alice", broker=broker.url, timeout=60)
        entering = asyncio.create_task(client.__aenter__())
        await until(lambda: client._session.link_trouble is None)
        with pytest.raises(NoAnswer, match="no market is online at wattbook/v1/local"):
            await client._connection.until_ready(0.1)
        entering.cancel()
        await asyncio.wait([entering])


def test_the_sdk_loads_no_solver_plotting_or_web_library():
    code = "import sys; from wattbook_clients import Client; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "aiomqtt" in loaded.split()
    assert not {"numpy", "scipy", "highspy", "piqp", "plotly", "starlette", "typer"} & set(loaded.split())
