"""Tells the operator of clients that the broker turns away, since MQTT 3.1.1 cannot tell the clients why."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable
from typing import NamedTuple

log = logging.getLogger("wattbook.broker")

QOS_2 = "it uses QoS 2, which ends the connection; use QoS 0 or 1, and repeat a command until it is answered"
VERSION = "it speaks another MQTT than 3.1.1, such as MQTT 5; set its protocol version to 3.1.1"
CLIENT_ID = "its client id holds a dot, a space, * or >; use letters, digits, - and _"

QUIET_SECONDS = 600
MOST_WARNINGS = 30
MOST_FOR_ONE = 3  # some clients take a new id at each attempt


class Refusal(NamedTuple):
    cause: str
    client: str
    """Its client id."""
    host: str = ""
    connection: int = 0
    """The broker's number for the connection."""


class RefusalLog:
    """Such a client usually tries again for ever, so each is named once in `QUIET_SECONDS`."""

    def __init__(self, user_of: Callable[[Refusal], Awaitable[str | None]]) -> None:
        self._user_of = user_of
        self._waiting: deque[Refusal] = deque(maxlen=MOST_WARNINGS)
        self._named: list[tuple[str, str, str]] = []  # cause, client id, and user or else host
        self._since = time.monotonic()
        self._task: asyncio.Task[None] | None = None

    def add(self, refusal: Refusal) -> None:
        if time.monotonic() - self._since > QUIET_SECONDS:
            self._named, self._since = [], time.monotonic()
        known = any(named[:2] == refusal[:2] for named in (*self._named, *self._waiting))
        if not known and len(self._named) < MOST_WARNINGS:
            self._waiting.append(refusal)
            if self._task is None or self._task.done():
                self._task = asyncio.create_task(self._tell())

    def stop(self) -> None:
        if self._task is not None:
            self._task.cancel()

    async def _tell(self) -> None:
        while self._waiting and len(self._named) < MOST_WARNINGS:
            refusal = self._waiting.popleft()
            user = await self._user_of(refusal)
            entry = (refusal.cause, refusal.client, user or refusal.host)
            if entry not in self._named and sum(old[::2] == entry[::2] for old in self._named) < MOST_FOR_ONE:
                self._named.append(entry)
                who = f"client {refusal.client[:100]!a}" if refusal.client else "a client"
                who += f" of {user!a}" * bool(user) + f" at {refusal.host}" * bool(refusal.host)
                log.warning("the broker turned away %s: %s", who, refusal.cause)
            await asyncio.sleep(0.05)  # asking for the user must not keep the engine busy
        if len(self._named) >= MOST_WARNINGS:
            log.warning("further clients that are turned away go unnamed for up to %d s", QUIET_SECONDS)
