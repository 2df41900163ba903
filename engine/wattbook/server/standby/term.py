"""The active engine's hold on the log, from its claim until it lets go or loses it."""

import asyncio
import logging
import time
from contextlib import suppress
from math import inf
from typing import Literal

import msgspec

from wattbook.journal.database import JournalError
from wattbook.journal.records import Row
from wattbook.protocol.errors import WattbookError
from wattbook.server.engine import Superseded
from wattbook.server.standby.cluster import Unavailable
from wattbook.server.standby.log import FORMAT, Item, Log

SILENCE_SECONDS = 2.0
"""A standby claims the market once the log has not grown for this long."""
PATIENCE_SECONDS = 15.0
"""How long an append waits for a majority. An election takes 4 to 9 s."""

_LEASE_SECONDS = 1.5  # from the sending of a stored item, so it ends before any claim can succeed
_BEAT_SECONDS = 0.25
_STUCK_SECONDS = 15.0
_TRIM_SECONDS = 2.0
_REPORT_SECONDS = 5.0
_PART_BYTES = 512 * 2**10

log = logging.getLogger("wattbook.standby")


class NoMajority(JournalError):
    """The record may be stored yet, so the engine goes back to reading the log."""


class Term:
    """The plain methods are for the market's thread, and block it. The coroutines run on the cluster's."""

    def __init__(self, stream: Log, place: int, claim: Item) -> None:
        self.ended: JournalError | None = None
        self._log = stream
        self._cluster = stream.cluster
        self._place, self._last = place, claim
        self._turn = asyncio.Lock()
        self._sent_at = self._wall_sent_at = self._held_at = -inf
        self._held = 0
        self._working_at = time.monotonic()
        self._cluster.handlers["held"] = self._note_held
        self._chores = [self._cluster.start(chore) for chore in (self._beat(), self._call(), self._trim())]

    @property
    def standby_ready(self) -> bool:
        return self._held > 0 and time.monotonic() - self._held_at < _REPORT_SECONDS

    def store(self, row: Row) -> None:
        """When this returns, a majority of the nodes has the record on disk."""
        self._cluster.start(self._store(row)).result()

    def confirm(self) -> None:
        """Raise unless no other engine can have taken over by now."""
        self._working_at = time.monotonic()
        while self.ended or not self._leased():
            self._cluster.start(self._mark("beat")).result()

    def release(self) -> None:
        """Let the standby take over without waiting."""
        with suppress(JournalError):
            self._cluster.start(self._mark("release", SILENCE_SECONDS)).result()
        self.close()

    def close(self) -> None:
        self._cluster.handlers.clear()
        for chore in self._chores:
            chore.cancel()

    def _leased(self) -> bool:
        # The monotonic clock can stand still while a machine sleeps.
        return max(time.monotonic() - self._sent_at, time.time() - self._wall_sent_at) < _LEASE_SECONDS

    async def _store(self, row: Row) -> None:
        data, before = msgspec.msgpack.encode(row), self._last
        starts = range(0, len(data), _PART_BYTES)
        async with self._turn:
            for part, start in enumerate(starts):
                head = row if start == starts[-1] else before
                piece = data[start : start + _PART_BYTES]
                await self._append(
                    Item(FORMAT, "record", before.writer, head.number, head.hash, part, len(starts), piece)
                )

    async def _mark(self, kind: Literal["beat", "release"], patience: float = PATIENCE_SECONDS) -> None:
        if kind == "release" and self._turn.locked():
            await asyncio.sleep(_BEAT_SECONDS)
            if self._turn.locked():  # a beat is waiting for a majority, and so would this
                return
        async with self._turn:
            last = self._last
            await self._append(Item(FORMAT, kind, last.writer, last.number, last.hash), patience)
            if kind == "release":
                self.ended = Superseded("this engine has handed the market over")

    async def _append(self, item: Item, patience: float = PATIENCE_SECONDS) -> None:
        sent_at, wall_sent_at = time.monotonic(), time.time()
        while self.ended is None:
            tried_at = time.monotonic()
            try:
                if await self._log.append(item, self._place):
                    self._place, self._last = self._place + 1, item
                    self._sent_at, self._wall_sent_at = sent_at, wall_sent_at  # the first try may be the one
                    if (waited := time.monotonic() - sent_at) > SILENCE_SECONDS:
                        log.warning("the cluster took %.1f s to store an entry of the log", waited)
                    return
                self.ended = Superseded("the other engine has taken over")
            except WattbookError as error:
                if tried_at - sent_at > patience or not isinstance(error, Unavailable):
                    self.ended = NoMajority(f"no majority of the nodes has stored an entry ({error})")
                await asyncio.sleep(0.05)
        raise self.ended

    async def _beat(self) -> None:
        """Only while the market works: one that is stuck or has lost its broker must be replaced."""
        with suppress(JournalError):
            while True:
                now = time.monotonic()
                if now - self._sent_at > _BEAT_SECONDS and now - self._working_at < _STUCK_SECONDS:
                    await self._mark("beat")
                elif now - self._sent_at > SILENCE_SECONDS:
                    await self._look_for_successor()
                await asyncio.sleep(_BEAT_SECONDS / 2)

    async def _look_for_successor(self) -> None:
        with suppress(WattbookError):
            last = await self._log.last()
            if last and last[0] > self._place and last[1].writer != self._last.writer:
                self.ended = self.ended or Superseded("the other engine has taken over")

    async def _call(self) -> None:
        """Tell the standby that the log is silent for want of a leader, not for want of an engine."""
        while self.ended is None:
            if self._turn.locked():
                await self._cluster.tell("waiting")
            await asyncio.sleep(_BEAT_SECONDS)

    async def _note_held(self, payload: bytes) -> None:
        was_ready = self.standby_ready
        self._held, self._held_at = int(payload), time.monotonic()
        if self.standby_ready and not was_ready:
            log.info("the standby is up to date")

    async def _trim(self) -> None:
        was_ready = False
        while self.ended is None:
            await asyncio.sleep(_TRIM_SECONDS)
            if was_ready and not self.standby_ready:
                log.warning("the standby is gone or behind")
            was_ready = self.standby_ready
            if self._leased():
                with suppress(WattbookError):
                    await self._log.trim(self._held if was_ready else 0)
