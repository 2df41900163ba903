"""The engines' own connection to the NATS cluster, on a thread that runs while the market waits or works."""

import asyncio
import logging
import ssl
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from concurrent.futures import Future
from contextlib import asynccontextmanager, suppress
from typing import Any, Self, TypeVar

from nats import errors
from nats.aio.client import Client
from nats.aio.msg import Msg

from wattbook.protocol.errors import WattbookError
from wattbook.server.standby.access import Access

Handler = Callable[[bytes], Awaitable[bytes | None]]
_T = TypeVar("_T")

_NODE_SECONDS = 1.0  # for a login or a ping
_FAILING_SECONDS = 3.0  # a node that is cut off from the others answers pings, and nothing else
_FAILURES = (errors.Error, OSError, TimeoutError)

log = logging.getLogger("wattbook.standby")


class Unavailable(WattbookError):
    """The cluster did not answer, or not usefully. What was asked of it may still take effect."""


class Refused(WattbookError):
    """Every node refused the login or showed a certificate that is not trusted."""


class Cluster:
    """Its coroutines must run on its own thread: pass them to `start` or `run`."""

    def __init__(self, access: Access, tls: ssl.SSLContext | None) -> None:
        self.access = access
        self.node = 0
        """The one in use."""
        self.handlers: dict[str, Handler] = {}
        """For what the other engine sends with `tell` or `ask`."""
        self._tls = tls
        self._client: Client | None = None
        self._connecting = asyncio.Lock()
        self._failing_since: float | None = None
        self._refusals = 0
        self._tasks: set[asyncio.Task[None]] = set()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="log", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(TimeoutError):
            self.start(self._close()).result(2 * _NODE_SECONDS)
        self._loop.call_soon_threadsafe(self._loop.stop)

    def start(self, work: Coroutine[Any, Any, _T]) -> Future[_T]:
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    async def run(self, work: Coroutine[Any, Any, _T]) -> _T:
        return await asyncio.wrap_future(self.start(work))

    @asynccontextmanager
    async def client(self) -> AsyncIterator[Client]:
        """Any failure inside becomes `Unavailable`, and may move the connection to the next node."""
        client = self._client
        if client is None or not client.is_connected:
            client = await self._connect()
        try:
            yield client
        except _FAILURES as error:
            since = self._failing_since = self._failing_since or time.monotonic()
            if time.monotonic() - since > _FAILING_SECONDS or not await _answers(client):
                self._leave(client)
            raise Unavailable(str(error).removeprefix("nats: ") or "timeout") from None
        self._failing_since = None

    async def tell(self, subject: str, payload: bytes = b"") -> None:
        if self._client is not None:
            with suppress(*_FAILURES):
                await self._client.publish(f"pair.{subject}", payload)

    async def ask(self, subject: str, payload: bytes, seconds: float) -> bytes:
        async with self.client() as client:
            return (await client.request(f"pair.{subject}", payload, seconds)).data

    async def _connect(self) -> Client:
        async with self._connecting:
            if self._client is not None:
                if self._client.is_connected:
                    return self._client
                self._leave(self._client)
            client, url = Client(), self.access.nodes[self.node]
            try:
                # We choose the next node ourselves, and no append may wait in a buffer for a reconnection.
                async with asyncio.timeout(2 * _NODE_SECONDS):
                    await client.connect(
                        url,
                        user=self.access.user,
                        password=self.access.password,
                        tls=self._tls,
                        allow_reconnect=False,
                        connect_timeout=int(_NODE_SECONDS),
                        no_echo=True,
                        error_cb=_note,
                    )
                    await client.subscribe("pair.*", cb=self._on_message)
            except _FAILURES as error:
                self._client = client
                self._leave(client)
                refused = "authorization" in str(error).lower() or isinstance(error, ssl.SSLError)
                self._refusals = self._refusals + 1 if refused else 0
                if self._refusals >= 2 * len(self.access.nodes):
                    advice = "check --ca-file, and that the nodes run the files that came with --standby's"
                    raise Refused(f"no node lets this engine reach the log ({error}): {advice}") from None
                raise Unavailable(f"cannot reach {url}: {str(error) or 'timeout'}") from None
            self._client, self._refusals = client, 0
            return client

    def _leave(self, client: Client) -> None:
        if client is self._client:
            self._client = self._failing_since = None
            self.node = (self.node + 1) % len(self.access.nodes)
            self._in_background(_hang_up(client))

    def _in_background(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _on_message(self, message: Msg) -> None:
        if handler := self.handlers.get(message.subject.removeprefix("pair.")):
            self._in_background(_answer(handler, message))

    async def _close(self) -> None:
        if self._client is not None:
            await _hang_up(self._client)
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)


async def _answer(handler: Handler, message: Msg) -> None:
    try:
        if (answer := await handler(message.data)) is not None:
            await message.respond(answer)
    except (*_FAILURES, WattbookError) as error:
        log.warning("cannot serve the other engine: %s", error)


async def _answers(client: Client) -> bool:
    try:
        await client.flush(int(_NODE_SECONDS))
    except _FAILURES:
        return False
    return True


async def _hang_up(client: Client) -> None:
    with suppress(Exception):  # a connection that never came about has nothing to close
        await asyncio.wait_for(client.close(), _NODE_SECONDS)


async def _note(error: Exception) -> None:
    log.debug("NATS: %r", error)
