"""A standby: it replays the log into its own journal, and claims the market when the log is silent."""

import asyncio
import logging
import secrets
import time
from collections import deque
from collections.abc import Callable, Sequence
from math import inf

import msgspec

from wattbook.journal.database import JournalError
from wattbook.journal.digest import events_digest
from wattbook.journal.records import DamagedRecord, Row, chained, decode_entries
from wattbook.journal.replay import ChangedHistory
from wattbook.journal.writer import Journal
from wattbook.server.outbox import Outbox
from wattbook.server.recovery import recover
from wattbook.server.snapshots import Snapshots
from wattbook.server.standby.cluster import Unavailable
from wattbook.server.standby.folder import SharedFiles
from wattbook.server.standby.log import FORMAT, Item, Log, Placed
from wattbook.server.standby.peer import fetch_records, propose
from wattbook.server.standby.term import PATIENCE_SECONDS, SILENCE_SECONDS, Term

_POLL_SECONDS = 0.05
_REPORT_SECONDS = 0.5
_MISSES = 4  # the node that is read from may be a moment behind
_WAITING_SECONDS = 1.0  # an engine that waits for a leader says so four times a second

log = logging.getLogger("wattbook.standby")


class Diverged(JournalError):
    def __init__(self, journal: Journal, number: int) -> None:
        super().__init__(
            f"record {number} in {journal.folder} differs from the log's: the folder is another market's, or "
            "ran alone, or the cluster has lost records. Keep it, and compare both folders with `verify`; "
            "to follow the log as it is, start this engine on an empty folder"
        )


class Follower:
    def __init__(self, stream: Log, journal: Journal, files: SharedFiles) -> None:
        self.market = recover(journal)
        self.snapshots = Snapshots(journal, self.market)
        if journal.replayed_format_1:  # now, and not in the middle of a takeover
            self.snapshots.save()
        self.trouble: str | None = "the log has not answered yet"
        self._log = stream
        self._cluster = stream.cluster
        self._journal = journal
        self._files = files
        self._writer = secrets.token_hex(8)
        self._end: Placed | None = None
        self._cursor: int | None = None
        self._pieces: list[Item] = []
        self._grew_at = self._ready_at = time.monotonic()
        self._waiting_at = self._reported_at = -inf
        self._announce: Callable[[], None] | None = None

    async def until_active(self, standing_by: Callable[[], None]) -> Term:
        """`standing_by` is called once this engine is up to date behind an active one."""
        self._announce = standing_by
        self._cluster.handlers["waiting"] = self._note_waiting
        exists = False
        while True:
            try:
                if not exists:
                    await self._cluster.run(self._log.create())
                    exists = True
                if term := await self._turn():
                    return term
                self.trouble, self._ready_at = None, time.monotonic()
            except Unavailable as error:
                waited = time.monotonic() - self._ready_at
                if waited > PATIENCE_SECONDS:
                    log.warning("cannot follow the log: %s; trying on", error)
                    exists, self._ready_at = False, time.monotonic()
                if waited > SILENCE_SECONDS:
                    self.trouble = f"cannot follow the log: {error}"
            self.snapshots.step()
            await asyncio.sleep(_POLL_SECONDS)

    async def _turn(self) -> Term | None:
        found, lives = await self._cluster.run(self._log.last()), False
        if found and (self._end is None or found[0] > self._end[0]):
            lives = self._end is not None and found[1].kind != "release"
            self._end, self._grew_at = found, time.monotonic()
        place, item = self._end or (0, None)
        if item and item.writer == self._writer:  # a claim of ours whose acknowledgement was lost
            return Term(self._log, place, item)
        if item:
            await self._catch_up(place, item)
        self._files.follow(self._journal)
        if item is None or item.kind == "release" or self._is_silent():
            return await self._claim(place, item)
        if lives and self._announce:
            self._announce()
            self._announce = None
        await self._report(place)
        return None

    def _is_silent(self) -> bool:
        now = time.monotonic()
        excused = now - self._waiting_at < _WAITING_SECONDS
        return now - self._grew_at > (PATIENCE_SECONDS if excused else SILENCE_SECONDS)

    async def _note_waiting(self, _: bytes) -> None:
        self._waiting_at = time.monotonic()

    async def _claim(self, place: int, last: Item | None) -> Term | None:
        if not self._files.may_lead_with(self._journal.head[0]):
            raise Unavailable("neither it nor this folder holds the market yet, so start the other engine")
        claim = Item(FORMAT, "claim", self._writer, *self._journal.head)
        try:
            if not await self._cluster.run(self._log.append(claim, place)):
                self._grew_at = time.monotonic()
                return None
        except Unavailable:
            found = await self._cluster.run(self._log.last())
            if (found[0] if found else 0) < place:  # the log may have been made anew
                self._end, self._cursor, self._grew_at = found, None, time.monotonic()
            raise
        if last and last.number < claim.number:
            log.error(
                "the log had lost records %d to %d, which this folder has", last.number + 1, claim.number
            )
        return Term(self._log, place + 1, claim)

    async def _report(self, place: int) -> None:
        if time.monotonic() - self._reported_at > _REPORT_SECONDS:
            self._reported_at = time.monotonic()
            await self._cluster.run(self._cluster.tell("held", b"%d" % place))
            if changes := self._files.changes():
                await self._cluster.run(propose(self._cluster, changes))

    async def _catch_up(self, end: int, last: Item) -> None:
        journal, misses = self._journal, 0
        while journal.head[0] < last.number:
            if self._cursor is None:
                self._cursor = await self._cluster.run(self._log.place_of(journal.head[0], end))
                self._pieces = []
            items = await self._cluster.run(self._log.records_from(self._cursor))
            rows = [row for _, item in items if (row := self._whole(item))]
            self._cursor, cursor = None, items[-1][0] + 1 if items else self._cursor
            for row in rows:
                self._compare(row.number, row.hash)
            while rows := [row for row in rows if row.number > journal.head[0]]:
                await self._fetch(rows[0].number - 1)
                self._apply(rows)
            misses = 0 if items else misses + 1
            if misses > _MISSES:
                await self._fetch(last.number)
            elif misses:
                await asyncio.sleep(_POLL_SECONDS)
            self._cursor = cursor
            self.snapshots.step()
        self._compare(last.number, last.hash)

    async def _fetch(self, until: int) -> None:
        """Records that the log does not hold, or no longer."""
        while (after := self._journal.head[0]) < until:
            try:
                rows = await self._cluster.run(fetch_records(self._cluster, after, until))
            except Unavailable:
                cause = f"records {after + 1} to {until} are only in the other engine's folder, which is away"
                raise Unavailable(cause) from None
            self._apply(rows)
            self.snapshots.step()

    def _whole(self, item: Item) -> Row | None:
        """A record whose writer was lost before its last part is dropped: nobody has heard of it."""
        self._pieces = [*self._pieces, item] if item.part else [item]
        if item.part < item.parts - 1:
            return None
        pieces, self._pieces = self._pieces, []
        if [(one.writer, one.part) for one in pieces] != [(item.writer, part) for part in range(item.parts)]:
            return None
        try:
            return msgspec.msgpack.decode(b"".join(one.data for one in pieces), type=Row)
        except msgspec.DecodeError as error:
            raise DamagedRecord(item.number, f"in the log, {error}") from None

    def _compare(self, number: int, chain: bytes) -> None:
        if number <= self._journal.head[0] and self._journal.hash_of(number) != chain:
            raise Diverged(self._journal, number)

    def _apply(self, rows: Sequence[Row]) -> None:
        """As many as follow on without a gap."""
        journal, left = self._journal, deque(rows)
        while left and left[0].number == journal.head[0] + 1:
            with journal.transaction():
                while left and left[0].number == journal.head[0] + 1 and not self.snapshots.in_new_week:
                    self._run(left.popleft())
            self.snapshots.watch_week()

    def _run(self, row: Row) -> None:
        if chained(self._journal.head[1], row.number, row.seq, row.content, row.digest) != row.hash:
            raise Diverged(self._journal, row.number - 1)
        try:
            events = [event for entry in decode_entries(row.content) for event in self.market.run(entry)]
        except (msgspec.DecodeError, ValueError) as error:
            raise ChangedHistory(row.number, str(error)) from None
        if self.market.seq != row.seq or (row.digest is not None and events_digest(events) != row.digest):
            raise ChangedHistory(row.number, "its events differ from the active engine's")
        outbox = Outbox()
        outbox.add(events)
        self._journal.append(row, outbox.consequences)
        self._files.heard_of(row.latest)
