"""Bots as they run in the field. `test_released_sdk.py` runs this on the SDK of the first release.

Arguments: the broker's URL, the passwords as JSON, and a function's name.
A printed line gives the test its turn.
"""

import asyncio
import json
import logging
import sys

import wattbook
from wattbook import Awarded, Cancelled, Leg, Limit, Option, Scheduled, Trade
from wattbook.protocol import AuctionEnded, Forecast, Reading, Renewable
from wattbook_clients import Client, CommandRejected, run

URL, PASSWORDS = sys.argv[1], json.loads(sys.argv[2])
unreadable = []


class Complaints(logging.Handler):
    def emit(self, record):
        # New types of event reach the live topic, where this SDK skips them. It must read all the rest.
        if "cannot be read" in (text := record.getMessage()) and "at `$.type`" not in text:
            unreadable.append(text)


def client(name, **options):
    return Client(name, PASSWORDS[name], broker=URL, timeout=90, **options)


async def until(condition):
    while not condition():
        await asyncio.sleep(0.01)


async def reason(call):
    try:
        return await call
    except CommandRejected as error:
        return error.reason


async def as_released():
    async with (
        client("alice", public_trades=True) as alice,
        client("bob") as bob,
        client("operator") as operator,
    ):
        first, second = alice.periods[2:4]
        heard = []

        async def hear(kind):
            heard.append(await anext(alice.events()))
            assert isinstance(heard[-1], kind), heard
            return heard[-1]

        await alice.limit("buy", first, 52, 3, id="bid")
        await bob.limit("sell", first, 50, 1)
        assert (await hear(Trade)).price == 51
        await alice.modify("bid", price=53)
        await until(lambda: bob.book(first).bids == ((53, 2),) and alice.trades)
        await alice.limit("sell", first, 60, 1, tif="ioc")
        assert (await hear(Cancelled)).reason == "ioc"

        assert await reason(alice.limit("buy", first, 1.00001, 1)) == "off_grid"
        assert await reason(alice.limit("buy", "2020-01-01T00:00:00Z", 1, 1)) == "gate_closed"
        assert await reason(alice.limit("buy", first, 1, 1, id="bid")) == "duplicate_id"
        assert await reason(alice.cancel("none")) == "unknown_order"
        assert await reason(alice.state()) == "not_permitted"

        await bob.limit("buy", second, 60, 5, tif="auction")
        await alice.flexible("sell", [Option("only", (Leg(second, 40, 2),))])
        await alice.flexible("sell", [Option("dear", (Leg(second, 900, 2),))], id="waits")
        await alice.declare_resource(Renewable(name="pv", forecasts=(Forecast(second, 1.0),)))
        await operator.run_auction([second])
        ended = await anext(operator.events())
        assert isinstance(ended, AuctionEnded) and ended.status == "optimal", ended
        assert (await hear(Awarded)).quantity == 2
        assert (await hear(Scheduled)).resource == "pv"
        await until(lambda: alice.auction)
        assert [row.price for row in alice.auction.prices] == [60]
        await operator.meter([Reading("alice", second, 3.0)])

        print("restart", flush=True)
        await until(lambda: not bob.synced)
        await bob.send(Limit("meanwhile", "sell", first, 53, 0.5))
        assert (await hear(Trade)).sell_order == "meanwhile"
        await alice.sync()
        assert {key: order.quantity for key, order in alice.orders.items()} == {"bid": 1.5, "waits": 2}
    async with client("alice", since=0) as again:
        assert again.take_events() == heard


async def among_novelties():
    """The test uses what later releases added, also under these bots' names, and leaves the market halted."""
    async with client("alice", public_trades=True) as alice, client("operator") as operator:
        period = alice.periods[1]
        await alice.limit("buy", period, 60, 2, id="old")
        print("ready", flush=True)
        await asyncio.to_thread(input)
        await until(lambda: alice.auction and alice.trades and alice.book(period).asks)
        await asyncio.gather(alice.sync(), operator.sync())
        assert await reason(alice.limit("buy", period, 1, 1)) == "not_permitted"
        assert await reason(operator.run_auction()) == "not_permitted"
        await alice.cancel("spread")
        seq = (await operator.state()).seq
        await until(lambda: alice.status.seq >= seq)
        heard = {one.name: one.take_events() for one in (alice, operator)}
        kinds = {name: [type(event).__name__ for event in events] for name, events in heard.items()}
        print(json.dumps({"orders": {key: order.quantity for key, order in alice.orders.items()}, **kinds}))
    for name, events in heard.items():
        async with client(name, since=0) as again:
            assert again.take_events() == events


logging.getLogger("wattbook.sdk").addHandler(Complaints())
run(globals()[sys.argv[3]]())
assert not unreadable, unreadable
print(wattbook.__file__)
