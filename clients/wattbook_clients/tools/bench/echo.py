"""The yardstick for `bench mqtt`: a process that sends each message straight back, unread and unsaved.

It comes in two kinds: plain aiomqtt as its manual shows it, and Wattbook's own faster adapter.
"""

import asyncio
import socket
import subprocess
import sys
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import Literal

import aiomqtt

from wattbook import mqtt
from wattbook_clients.tools.bench.market_process import child

Kind = Literal["aiomqtt", "adapter"]
Publish = Callable[[bytes], Awaitable[None] | None]

_ASK, _ANSWER = "wattbook-bench/ask", "wattbook-bench/answer"


class Echo:
    """Answers come back in order, so the oldest waiting message is the one that each belongs to."""

    def __init__(self) -> None:
        self.publish: Publish = lambda payload: None
        self._waiting: deque[asyncio.Future[None]] = deque()

    async def ask(self, payload: bytes) -> None:
        answer = asyncio.get_running_loop().create_future()
        self._waiting.append(answer)
        if (sending := self.publish(payload)) is not None:
            await sending
        await answer

    def answered(self, *_: object) -> None:
        self._waiting.popleft().set_result(None)


@asynccontextmanager
async def echo(kind: Kind, port: int) -> AsyncIterator[Echo]:
    """Start the echoing process on the broker at this loopback port, and connect to it."""
    asker = Echo()
    with child([sys.executable, "-m", __name__, kind, str(port)], stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        if not await asyncio.to_thread(process.stdout.readline):
            raise mqtt.BrokerError("the echo did not start")
        if kind == "adapter":
            async with mqtt.connect(_endpoint(port), asker.answered) as link:
                await link.subscribe(_ANSWER)
                asker.publish = lambda payload: link.publish(_ASK, payload)
                yield asker
            return
        async with _plain_client(port) as client:
            await client.subscribe(_ANSWER)
            asker.publish = lambda payload: client.publish(_ASK, payload)
            reader = asyncio.create_task(_read(client, asker))
            try:
                yield asker
            finally:
                reader.cancel()


async def _read(client: aiomqtt.Client, asker: Echo) -> None:
    async for _ in client.messages:
        asker.answered()


def _plain_client(port: int) -> aiomqtt.Client:
    client = aiomqtt.Client("127.0.0.1", port, socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)])
    client.pending_calls_threshold = sys.maxsize  # or it spends its time on warnings
    return client


def _endpoint(port: int) -> mqtt.Endpoint:
    return mqtt.Endpoint.parse(f"mqtt://127.0.0.1:{port}")


async def _serve_plain(port: int) -> None:
    async with _plain_client(port) as client:
        await client.subscribe(_ASK)
        print("ready", flush=True)
        async for message in client.messages:
            await client.publish(_ANSWER, message.payload)


async def _serve_adapter(port: int) -> None:
    def send_back(topic: str, payload: bytes, retained: bool) -> None:
        link.publish(_ANSWER, payload)

    async with mqtt.connect(_endpoint(port), send_back) as link:
        await link.subscribe(_ASK)
        print("ready", flush=True)
        await link.lost()


if __name__ == "__main__":
    mqtt.run((_serve_adapter if sys.argv[1] == "adapter" else _serve_plain)(int(sys.argv[2])))
