"""A message that takes several keep-alives to cross the link."""

import asyncio
import socket
import sys
from contextlib import asynccontextmanager, suppress

import pytest

from wattbook import mqtt
from wattbook.server.broker import EmbeddedBroker

RATE = 100_000  # bytes a second
LARGE = bytes(5 * RATE)


@asynccontextmanager
async def slow_link_to(port):
    """Its buffers are small, as on a real link, where bytes are acknowledged only once they have crossed."""
    loop = asyncio.get_running_loop()

    def narrow():
        end = socket.socket()
        end.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        end.setblocking(False)
        return end

    async def copy(source, target):
        with suppress(OSError):
            while data := await loop.sock_recv(source, 4096):
                await loop.sock_sendall(target, data)
                await asyncio.sleep(len(data) / RATE)
            target.shutdown(socket.SHUT_WR)

    async def carry():
        with (await loop.sock_accept(listener))[0] as client, narrow() as broker:
            await loop.sock_connect(broker, ("127.0.0.1", port))
            await asyncio.gather(copy(client, broker), copy(broker, client))

    with narrow() as listener:
        listener.bind(("127.0.0.1", 0))
        listener.listen()
        carrying = asyncio.create_task(carry())
        try:
            yield mqtt.Endpoint.parse(f"mqtt://127.0.0.1:{listener.getsockname()[1]}")
        finally:
            carrying.cancel()
            await asyncio.wait([carrying])


async def crosses(broker, upload):
    arrived = asyncio.Queue()
    async with (
        slow_link_to(broker.port) as far_away,
        mqtt.connect(far_away, lambda *got: arrived.put_nowait(got[1]), keepalive=2) as far,
        mqtt.connect(mqtt.Endpoint.parse(broker.url), lambda *got: arrived.put_nowait(got[1])) as near,
    ):
        sender, reader = (far, near) if upload else (near, far)
        await reader.subscribe(f"large/{upload}")
        sender.publish(f"large/{upload}", LARGE)
        while not far.congested:
            await far.unless_lost(asyncio.sleep(0.05))
        assert await far.unless_lost(arrived.get()) == LARGE
        await far.subscribe("still/there")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not tell how far an upload has come")
async def test_the_connection_outlasts_a_large_message_in_either_direction(tmp_path):
    async with EmbeddedBroker(tmp_path, port=0, open_access=True) as broker:
        await asyncio.gather(crosses(broker, upload=True), crosses(broker, upload=False))
