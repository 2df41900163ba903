"""A real broker behind a relay that allows 8 subscriptions in a packet and 50 on a connection."""

import asyncio
from contextlib import asynccontextmanager, suppress

import pytest

from tests.support.brokers import ExternalBroker
from tests.support.cli import wattbook
from tests.support.live import LiveMarket
from wattbook.server.broker import Participants
from wattbook_clients import Client

SUBSCRIBE, UNSUBSCRIBE = 0x82, 0xA2


async def read_packet(reader):
    head, size, shift = await reader.readexactly(1), 0, 0
    while True:
        head += await reader.readexactly(1)
        size, shift = size | (head[-1] & 0x7F) << shift, shift + 7
        if head[-1] < 0x80:
            return head, await reader.readexactly(size)


def topics_in(kind, body):
    start = 2
    while start < len(body):
        end = start + 2 + int.from_bytes(body[start : start + 2])
        yield start + 2, body[start + 2 : end]
        start = end + (kind == SUBSCRIBE)


@asynccontextmanager
async def hosted(port, answer="refuse", wildcards=True):
    """It refuses a topic by misspelling it, so that the broker behind it does."""

    async def carry(from_client, to_client):
        from_broker, to_broker = await asyncio.open_connection("127.0.0.1", port)

        async def downwards():
            with suppress(OSError):
                while data := await from_broker.read(2**16):
                    to_client.write(data)
            to_client.close()

        copying, held = asyncio.create_task(downwards()), set()
        with suppress(OSError, EOFError):
            while True:
                head, body = await read_packet(from_client)
                topics = list(topics_in(head[0], body)) if head[0] in (SUBSCRIBE, UNSUBSCRIBE) else []
                if len(topics) > 8:
                    raise EOFError
                for place, topic in topics:
                    if head[0] == UNSUBSCRIBE:
                        held.discard(topic)
                    elif len(held) < 50 and (wildcards or not topic.endswith(b"in/+")):
                        held.add(topic)
                    elif answer == "close":
                        raise EOFError
                    else:
                        body = body[:place] + b"X" + body[place + 1 :]
                to_broker.write(head + body)
        to_broker.close()
        await copying

    server = await asyncio.start_server(carry, "127.0.0.1", 0)
    try:
        yield f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    finally:
        server.close()


@pytest.mark.parametrize(("count", "answer"), [(49, "refuse"), (50, "refuse"), (70, "close")])
async def test_the_market_works_within_the_limits(tmp_path, count, answer):
    passwords = Participants(tmp_path / "data").add_many(f"home{number:02}" for number in range(count))
    last = max(passwords)
    with ExternalBroker("nats", tmp_path / "data") as broker:
        async with hosted(broker.ports[0], answer) as url:
            market = await asyncio.to_thread(LiveMarket(tmp_path, "", "--broker", url).start)
            try:
                async with Client(last, passwords[last], broker=url, public_trades=True) as client:
                    await client.limit("buy", client.periods[-1], 1, 1)
            finally:
                await asyncio.to_thread(market.stop)
    assert market.log.count("the engine takes one for all") == (count > 49)


async def test_a_broker_that_cannot_serve_is_named_at_the_start(tmp_path):
    Participants(tmp_path).add_many(f"home{number}" for number in range(60))
    with ExternalBroker("nats", tmp_path) as broker:
        async with hosted(broker.ports[0], wildcards=False) as url:
            done = await asyncio.to_thread(wattbook, "serve", "--data", tmp_path, "--broker", url, expect=1)
    assert "this broker cannot serve the market" in done.stderr.splitlines()[-1]
