"""The dashboard's process: follow the market's public topics, and serve the page."""

import asyncio
import errno
import os
import socket
import sys
import threading
from collections.abc import Callable, Collection
from contextlib import suppress
from time import monotonic

import uvicorn

from wattbook.mqtt import BrokerError, Endpoint, Link, stay_connected
from wattbook.protocol.errors import InputError, WattbookError
from wattbook_clients.tools.dashboard.account.sessions import Sessions
from wattbook_clients.tools.dashboard.view import MarketView
from wattbook_clients.tools.dashboard.web import make_app

MOST_CONNECTIONS = 500
_KEEPALIVE_SECONDS = 5  # soon tells a broker that hangs from a market that does
_AFTER_REFUSAL_SECONDS = 5


class _Server(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        for connection in list(self.server_state.connections):
            connection.transport.abort()  # nothing needs finishing, and a stalled browser would never let go
        await super().shutdown(sockets)


def listen(host: str, port: int, option: str = "--port") -> socket.socket:
    """Bound before anything else starts, so that a port in use is told at once and in one line."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address, family=family)
    except (socket.gaierror, UnicodeError):
        raise InputError(f"--host {host!r} is not a name or address of this machine") from None
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise WattbookError(
                f"port {port} on {host} is in use: "
                f"choose another with {option}, or {option} 0 for any free one"
            ) from None
        raise WattbookError(f"cannot listen on {host} port {port}: {os.strerror(error.errno or 0)}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def page_url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


async def serve(
    broker: Endpoint,
    market: str,
    listener: socket.socket,
    host_names: Collection[str],
    on_ready: Callable[[], object],
    sign_in: bool = False,
) -> None:
    """Run until a signal comes. Trouble with the broker is an error only before the first connection."""
    view = MarketView(market)
    config = uvicorn.Config(
        make_app(view, host_names, Sessions(broker, view.topics) if sign_in else None),
        lifespan="off",
        ws="none",
        log_level="error",
        proxy_headers=False,
        server_header=False,
        limit_concurrency=MOST_CONNECTIONS,
    )
    subscribed = asyncio.Event()

    async def serve_page() -> None:
        await subscribed.wait()
        on_ready()
        await _Server(config).serve([listener])

    tasks = [asyncio.create_task(_follow(broker, view, subscribed)), asyncio.create_task(serve_page())]
    done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    done.pop().result()


async def _follow(broker: Endpoint, view: MarketView, subscribed: asyncio.Event) -> None:
    def on_message(topic: str, payload: bytes, retained: bool) -> None:
        view.receive(topic, payload, monotonic())

    def on_failure(error: BrokerError) -> None:
        view.disconnected(str(error))

    async def session(link: Link) -> None:
        view.connected()
        await link.subscribe(view.topics.public)
        subscribed.set()
        await link.lost()

    while True:
        try:
            await stay_connected(
                broker, on_message, session, on_failure=on_failure, keepalive=_KEEPALIVE_SECONDS
            )
        except BrokerError as error:
            if not subscribed.is_set():
                raise
            on_failure(error)  # a page on a wall shows even a refused login, and keeps trying
            await asyncio.sleep(_AFTER_REFUSAL_SECONDS)


def exit_when_input_ends() -> None:
    """A pipe from the parent closes however the parent ends, even by kill -9."""

    def watch() -> None:
        with suppress(OSError):
            while os.read(sys.stdin.fileno(), 4096):
                pass
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
