"""The client when its connection, the engine or its own process fails."""

import asyncio
import sys

import pytest

from tests.sdk.helpers import cable_to, next_event, until
from wattbook import Accepted, Limit, Trade
from wattbook.server.broker import Participants
from wattbook_clients import BrokerError, NoAnswer


async def test_lost_answers_and_trades_come_after_the_reconnect_once_each(place):
    async with (
        cable_to(place.port) as cable,
        place.client(broker=cable.url) as buyer,
        place.client() as seller,
    ):
        period = place.period(buyer)
        await seller.limit("sell", period, 50, 1)
        cable.deaf, cable.plugged = True, False
        answer = buyer.send(Limit("bid", "buy", period, 50, 5))
        await next_event(seller)
        cable.cut()
        await seller.limit("sell", period, 50, 2)
        await until(lambda: not buyer.synced)
        assert not answer.done()
        cable.plugged = True
        assert isinstance(await answer, Accepted)
        await until(lambda: buyer.synced)
        assert [event.quantity for event in buyer.take_events()] == [1, 2]
        assert buyer.orders["bid"].quantity == 2


async def test_a_timeout_says_whether_the_command_was_sent_and_the_orders_recover(place):
    async with (
        cable_to(place.port) as cable,
        place.client(broker=cable.url) as client,
        place.client() as watcher,
    ):
        period, session = place.period(client), client._session
        session._timeout = 1.0  # only now, since the login may take longer
        cable.deaf, cable.plugged = True, False
        with pytest.raises(NoAnswer, match=r"'sent' in 1 s \(it may have taken effect\)"):
            await client.limit("buy", period, 1, 1, id="sent")
        await until(lambda: watcher.book(period).bids)
        cable.cut()
        await until(lambda: "cannot reach" in (session.link_trouble or ""))
        with pytest.raises(NoAnswer, match=r"never sent\): cannot reach a broker"):
            await client.limit("buy", period, 1, 1, id="unsent")
        cable.plugged = True
        await until(lambda: client.synced)
        assert list(client.orders) == ["sent"]


async def test_cancel_on_disconnect_works_on_each_connection_and_spares_later_orders(place):
    async with cable_to(place.port) as cable, place.client() as watcher:
        period = place.period(watcher)
        async with place.client(broker=cable.url, cancel_on_disconnect=True) as client:
            for price in (1, 2):
                await client.limit("buy", period, price, 1)
                await until(lambda price=price: watcher.book(period).bids == ((price, 1),))
                cable.plugged = False
                cable.cut()
                await until(lambda: not watcher.book(period).bids)
                cable.plugged = True

            await client.limit("buy", period, 3, 1, id="before")
            cable.cut(tell_broker=False)
            await until(lambda: not client.orders and client.synced)
            await client.limit("buy", period, 4, 1, id="after")
            cable.cut = lambda ends=cable._ends[:-1]: [end["broker"].close() for end in ends]
            cable.cut()  # only now can the broker notice that the old connection is dead
            await asyncio.sleep(0.2)
            await client.sync()
            assert list(client.orders) == ["after"]
            await until(lambda: watcher.book(period).bids == ((4, 1),))
        await until(lambda: not watcher.book(period).bids)


async def test_the_orders_of_a_killed_bot_are_cancelled(place):
    name = place.name()
    async with place.client() as watcher:
        period = place.period(watcher)
        code = f"""
import asyncio
from wattbook_clients import Client, run
async def main():
    login = {name!r}, {place.passwords[name]!r}
    async with Client(*login, broker={place.url!r}, cancel_on_disconnect=True) as me:
        await me.limit("buy", {period!r}, 1, 1)
        await asyncio.sleep(60)
run(main())
"""
        bot = await asyncio.create_subprocess_exec(sys.executable, "-c", code)
        try:
            await until(lambda: watcher.book(period).bids)
        finally:
            bot.kill()
            await bot.wait()
        await until(lambda: not watcher.book(period).bids)


async def test_trading_goes_on_through_a_killed_engine_and_ends_with_removal(own_place):
    place, count = own_place, 3000
    async with place.client(timeout=None) as buyer, place.client(timeout=None) as seller:
        period = buyer.periods[0]
        answers = [
            client.send_all(Limit(client.new_id(), side, period, 50, 1) for _ in range(count))
            for client, side in ((buyer, "buy"), (seller, "sell"))
        ]
        first = await next_event(buyer)
        place.kill()
        assert buyer.pending
        await asyncio.to_thread(place.start)
        assert all(isinstance(answer, Accepted) for got in await asyncio.gather(*answers) for answer in got)
        await asyncio.gather(buyer.sync(), seller.sync())
        trades = [first, *buyer.take_events()]
        assert trades == seller.take_events() and all(isinstance(trade, Trade) for trade in trades)
        assert len({trade.buy_order for trade in trades}) == len(trades) == count
        assert not buyer.orders and not seller.orders

        Participants(place.data).remove(buyer.name)
        with pytest.raises(BrokerError, match="refused the password"):
            await next_event(buyer)
