"""Runs a `Session` on asyncio and a broker."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from math import inf

from wattbook import mqtt
from wattbook.protocol.commands import CancelAll, Command
from wattbook.protocol.errors import WattbookError
from wattbook.protocol.events import Answer
from wattbook_clients.sdk.codec import log
from wattbook_clients.sdk.errors import ClientClosed, ClientFailed, NoAnswer
from wattbook_clients.sdk.session import Session

_FAREWELL_SECONDS = 5.0
_WORTH_A_MESSAGE = 32  # commands


class Connection:
    def __init__(
        self, session: Session, endpoint: mqtt.Endpoint, topics: Sequence[str], cancel_on_disconnect: bool
    ) -> None:
        self._session = session
        self._endpoint = endpoint
        self._topics = topics
        self._commands_topic = session.topics.commands(session.name)
        self._urgent = {session.topics.events(session.name), session.topics.status}
        self._cancel_on_disconnect = cancel_on_disconnect
        self._loop = asyncio.get_running_loop()
        self._link: mqtt.Link | None = None
        self._news = asyncio.Event()
        self._leaving = asyncio.Event()
        self._pump_due = False
        self._unsent = 0  # commands since the last pump
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = inf
        self.failure: Exception | None = None
        """Why the connection has ended for good."""
        self._task = asyncio.create_task(self._run())

    def submit(
        self, commands: Sequence[Command], finish: Callable[[list[Answer] | Exception], object]
    ) -> None:
        if self.failure is not None:
            raise self.failure
        self._session.submit(commands, finish, time.monotonic())
        self._unsent += len(commands)
        has_filled_messages = self._unsent >= max(_WORTH_A_MESSAGE, self._session.outbox.most_commands)
        if has_filled_messages or len(commands) >= _WORTH_A_MESSAGE:
            self._pump()  # the market works on these while the bot prepares its next
        else:
            self.wake()

    def wake(self) -> None:
        """Poll the session once the tasks that are ready have run, so that their commands share a message."""
        if not self._pump_due:
            self._pump_due = True
            self._loop.call_soon(self._pump)

    async def until(self, condition: Callable[[], object]) -> None:
        while not condition():
            if self.failure is not None:
                raise self.failure
            self._news.clear()
            await self._news.wait()

    async def until_ready(self, timeout: float | None) -> None:
        session = self._session
        self.wake()
        try:
            async with asyncio.timeout(timeout):
                await self.until(lambda: session.ready)
        except TimeoutError:
            raise NoAnswer(f"no answer in {timeout:g} s: {session.trouble(time.monotonic())}") from None

    async def close(self) -> None:
        """Give unanswered commands a moment. If the orders could not be cancelled, leave it to the will."""
        session = self._session
        try:
            if session.online and self.failure is None:
                with suppress(TimeoutError, WattbookError):
                    if self._cancel_on_disconnect:
                        self.submit([CancelAll(session.new_id())], lambda answers: None)
                    async with asyncio.timeout(_FAREWELL_SECONDS):
                        await self.until(lambda: not (session.outbox.unanswered and session.online))
            if self._link is not None and not (self._cancel_on_disconnect and session.orders_may_be_open):
                self._leaving.set()
                await asyncio.wait((self._task,), timeout=_FAREWELL_SECONDS)
        finally:
            self._task.cancel()
            self._fail(ClientClosed("the client is closed"))
        await asyncio.wait((self._task,))

    async def _run(self) -> None:
        will = self._new_will if self._cancel_on_disconnect else None
        try:
            await mqtt.stay_connected(
                self._endpoint, self._receive, self._serve, will=will, on_failure=self._lost
            )
        except Exception as error:
            self._fail(error)

    def _new_will(self) -> mqtt.Will:
        return mqtt.Will(self._commands_topic, self._session.new_will())

    async def _serve(self, link: mqtt.Link) -> None:
        await link.subscribe(*self._topics)
        self._link = link
        self._session.connected()
        self.wake()
        await self._leaving.wait()

    def _lost(self, error: mqtt.BrokerError) -> None:
        if self._link is not None:
            log.warning("%s; connecting again", error)
        self._link = None
        self._session.disconnected(str(error))
        self._news.set()

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        self._session.receive(topic, payload, time.monotonic())
        self._news.set()
        if topic in self._urgent:  # books are most of the traffic, and never give cause to send
            self.wake()

    def _pump(self) -> None:
        self._pump_due, self._unsent = False, 0
        if self.failure is not None:
            return
        try:
            self._send_due(time.monotonic())
        except Exception as error:  # the event loop would only log it, and every caller would wait on
            self._fail(error)
            self._task.cancel()

    def _send_due(self, now: float) -> None:
        if self._link is not None and self._link.congested:
            self._session.congested(now)
        messages = self._session.poll(now)
        if messages and self._link is not None:
            for payload in messages:
                self._link.publish(self._commands_topic, payload)
            self._link.flush()
        delay = self._session.delay()
        if now + delay < self._timer_at:
            if self._timer is not None:
                self._timer.cancel()
            self._timer, self._timer_at = self._loop.call_later(delay, self._tick), now + delay

    def _tick(self) -> None:
        self._timer_at = inf
        self._pump()

    def _fail(self, error: Exception) -> None:
        if not isinstance(error, WattbookError):
            cause, error = error, ClientFailed(f"the client has stopped after a fault of its own: {error!r}")
            error.__cause__ = cause
        self.failure = self.failure or error
        self._session.close(self.failure)
        if self._timer is not None:
            self._timer.cancel()
        self._news.set()
