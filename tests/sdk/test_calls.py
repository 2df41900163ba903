"""Each order type and each of the operator's controls, through the SDK, on a feeder with a narrow line."""

import asyncio
from datetime import datetime

import pytest
from msgspec.structs import replace

from tests.sdk.helpers import next_event, until
from tests.support.brokers import run_json
from tests.support.live import LiveMarket, write_narrow_feeder
from wattbook import BasketOrder, InputError, Leg, Option
from wattbook.protocol import AuctionEnded, Busted, LimitUpdate, Reach
from wattbook_clients import Client, CommandRejected

TEN, ELEVEN, NOON, ONE, TWO, THREE, FOUR = (f"2026-12-22T{hour}:00:00Z" for hour in range(10, 17))


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calls")
    with LiveMarket(folder, write_narrow_feeder(folder), at="2026-12-22T08:00:00Z") as running:
        for name, bus in {"operator": "near", "ann": "near", "bob": "near", "farm": "far"}.items():
            running.add(name, bus)
        yield running


@pytest.fixture
async def clients(market):
    names = ("operator", "ann", "bob", "farm")
    everyone = [
        Client(name, market.passwords[name], broker=market.url, cancel_on_disconnect=True) for name in names
    ]
    yield await asyncio.gather(*(client.__aenter__() for client in everyone))
    await asyncio.gather(*(client.__aexit__() for client in everyone))


async def tracked(client):
    """Its orders, which it must have followed rightly without asking the market."""
    await client.exposure()  # the answer comes after all events so far
    followed = {key: replace(order, bus=None) for key, order in client.orders.items()}
    assert client.synced and client._session.tracker._snapshot_seq < client._session.tracker.seq
    await client.sync()
    # Only the market knows which bus an order without one stands at.
    assert followed == {key: replace(order, bus=None) for key, order in client.orders.items()}
    return followed


async def test_icebergs_post_only_orders_and_baskets(clients):
    _, ann, bob, _ = clients
    await ann.limit("sell", TEN, 50, 5, peak=1, id="iceberg")
    await ann.limit("sell", ELEVEN, 50, 1, post_only=True, id="rests")
    await bob.limit("buy", TEN, 50, 1, post_only=True)
    assert "post_only" in (await next_event(bob)).detail
    await bob.basket([BasketOrder("buy", TEN, 50, 1.5), BasketOrder("buy", ELEVEN, 50, 2)])
    assert (await next_event(bob)).reason == "fok"
    await bob.basket(
        [BasketOrder("buy", datetime.fromisoformat(TEN), 50, 1.5), BasketOrder("buy", ELEVEN, 50, 0.5)]
    )
    assert sum(trade.quantity for trade in bob.take_events()) == 2
    assert await tracked(bob) == {}
    assert {key: order.quantity for key, order in (await tracked(ann)).items()} == {
        "iceberg": 3.5,
        "rests": 0.5,
    }


async def test_spread_linked_and_divisible_orders_through_an_auction(clients):
    operator, ann, bob, _ = clients
    await ann.spread("sell", [Leg(NOON, 10, 2), Leg(ONE, 900, 2)], 3, id="spread")
    await ann.flexible("sell", [Option("o", (Leg(TWO, 10, 1),))], id="parent")
    await ann.flexible("sell", [Option("o", (Leg(TWO, 900, 1),))], id="child", parent="parent")
    await ann.flexible("sell", [Option("o", (Leg(ONE, 800, 1),), min_ratio=0.5)], id="ratio")
    assert (await tracked(ann))["child"].parent == "parent"
    for period in (NOON, TWO):
        await bob.limit("buy", period, 60, 1.5, tif="auction")
    await operator.run_auction([NOON, ONE, TWO])
    while not isinstance(await next_event(operator), AuctionEnded):
        pass
    await ann.flexible("sell", [Option("o", (Leg(TWO, 900, 1),))], id="late", parent="parent")
    orders = await tracked(ann)
    assert (orders["spread"].total, orders["spread"].legs[0].quantity) == (1.5, 0.5)
    assert orders["child"].parent is orders["late"].parent is None
    assert orders["ratio"].options[0].min_ratio == 0.5


async def test_a_full_line_shows_in_the_best_prices_until_the_operator_widens_it(clients):
    operator, ann, bob, farm = clients
    await bob.limit("sell", THREE, 70, 1)
    await farm.limit("sell", THREE, 20, 3)
    await ann.limit("buy", THREE, 60, 2)
    assert (await next_event(ann)).quantity == 1
    await until(lambda: ann.book(THREE).reach)
    assert (ann.best(THREE, "near"), ann.best(THREE, "far")) == (
        Reach("near", 60, 70),
        Reach("far", None, 20),
    )
    assert ann.best(THREE).ask == 20 and ann.book(THREE).room[0].backward == 0
    with pytest.raises(InputError, match="no bus 'fra'"):
        ann.best(THREE, "fra")
    await operator.update_network(
        limits=[LimitUpdate(period=THREE, from_bus="far", to_bus="near", forward_mw=5)]
    )
    assert (await next_event(ann)).quantity == 1
    await until(lambda: ann.best(THREE, "near") == Reach("near", None, 20))


async def test_credit_payments_halts_and_busts(market, clients):
    operator, ann, *_ = clients
    added = run_json(
        "participant", "add", "cat", "--credit", 100, "--max-import-mw", 3, "--data", market.data
    )
    async with Client("cat", added["password"], broker=market.url) as cat:
        with pytest.raises(CommandRejected, match="limit_exceeded"):
            await cat.limit("buy", FOUR, 60, 2)
        await operator.payment("cat", 30)
        await cat.limit("buy", FOUR, 60, 2)
        await ann.limit("sell", FOUR, 60, 1)
        own = await cat.exposure()
        assert (own.owed, own.open_orders, own.available, own.max_import_mw) == (60, 60, 10, 3)
        await operator.set_account("cat", credit=None)
        (listed,) = [one for one in await operator.accounts() if one.subject == "cat"]
        assert (listed.credit, listed.max_import_mw) == (None, 3)

        await operator.halt(FOUR, subject="cat")
        with pytest.raises(CommandRejected, match="halted"):
            await cat.limit("buy", FOUR, 1, 1)
        await operator.resume()
        await cat.limit("buy", FOUR, 1, 1)
        await operator.bust((await next_event(cat)).seq)
        assert isinstance(await next_event(cat), Busted) and (await operator.exposure("cat")).owed == 0
        await operator.cancel_all(subject="cat")
        assert await tracked(cat) == {}
