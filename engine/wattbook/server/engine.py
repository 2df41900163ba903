"""A market joined to its journal: whatever changes the one is written to the other before anyone hears."""

from collections.abc import Callable, Sequence
from time import perf_counter

import msgspec

from wattbook.clearing.case import Case
from wattbook.hosting.host import Host
from wattbook.journal.database import JournalError
from wattbook.journal.digest import events_digest
from wattbook.journal.records import CONFIGURATION
from wattbook.journal.writer import Journal
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol.commands import Command, HistoryQuery, OrdersQuery, Query
from wattbook.protocol.entries import Configure, Entry, FailAuction, Submit
from wattbook.protocol.events import Event, History, Rejected, Trade
from wattbook.server.clock import Clock
from wattbook.server.outbox import Outbox
from wattbook.server.recovery import check_change, recover
from wattbook.server.snapshots import Snapshots


class Superseded(JournalError):
    """The market has passed to another engine, so this one must not even say that it is offline."""


class Engine:
    def __init__(
        self,
        journal: Journal,
        rules: Configure,
        clock: Clock,
        base: Case | None = None,
        market: HostedMarket | None = None,
    ) -> None:
        """Go on from the journal under these rules. `base` is their network case.

        The market is restored from the journal, unless the caller has it at hand.
        """
        self.journal = journal
        self.clock = clock
        self.market = market or recover(journal)
        self.snapshots = Snapshots(journal, self.market)
        self.host = Host(self.market, base, self.run, self._find_trade)
        self.outbox = Outbox(rules.settings.broker.largest_message)
        self.commits = 0
        self.commit_seconds = 0.0
        self._entries: list[Entry] = []
        self._events: list[Event] = []
        self._latest: dict[str, bytes] = {}
        self._caught_up = False
        self._failure: Exception | None = None
        self.confirm: Callable[[], None] | None = None
        """Where there is a standby: raises unless this is still the active engine."""
        check_change(self.market, rules)
        if self.market.decided is not None:  # some may already have heard of their awards
            self.run(self.market.decided)
        if self.market.auction_running:
            self.run(FailAuction("the engine stopped while the auction was being solved"))
        if (stored := msgspec.json.encode(rules)) != journal.latest(CONFIGURATION):
            self.run(rules)
            self.keep(CONFIGURATION, stored)
        if journal.replayed_format_1:  # all of it, since its snapshots cannot be resumed from
            self.save_snapshot()

    def now(self) -> float:
        """Market time. If the clock steps back, it stands still until the clock has caught up."""
        return max(self.clock.now(), self.market.time or 0.0)

    def catch_up(self) -> None:
        """Bring the market to the present. One time serves all the commands of a commit."""
        if not self._caught_up or self.deadline_passed():
            self._caught_up = True
            self.host.advance(self.now())

    def deadline_passed(self) -> bool:
        return self.clock.now() >= self.host.deadline

    def run(self, entry: Entry) -> list[Event]:
        events = self.market.run(entry)
        self._entries.append(entry)
        self._events += events
        self.outbox.add(events)
        return events

    def submit(self, participant: str, commands: Sequence[Command]) -> None:
        if commands:
            self.catch_up()
            self.run(Submit(participant, list(commands)))

    def ask(self, participant: str, query: Query) -> None:
        if self.deadline_passed():
            self.catch_up()
        answer = self.market.apply(participant, query)[0]  # type: ignore[arg-type]
        # The market itself checks the id, and then says that it keeps no history.
        if (
            isinstance(query, HistoryQuery)
            and isinstance(answer, Rejected)
            and answer.reason == "not_permitted"
        ):
            answer = self._history(participant, query)
        elif isinstance(query, OrdersQuery) and query.revision < 2 and self.outbox.room_for(answer) < 1:
            detail = "the open orders do not fit in one of the broker's messages: upgrade the SDK, "
            detail += 'or ask with "revision": 2 to get them in parts'
            answer = Rejected(answer.seq, participant, query.id, "limit_exceeded", detail)
        self.outbox.add([answer])

    def _history(self, participant: str, query: HistoryQuery) -> History:
        if participant in self.outbox.consequences:
            self.commit()
        seq, history = self.market.seq, self.journal.history
        later = query.revision > 1
        if query.count_only:
            return History(
                seq, participant, query.id, seq, history.count(participant, query.since, later), ()
            )
        events, more = history.page(participant, query.since, later)
        while len(events) > 1 and (share := self.outbox.room_for(events)) < 1:
            events, more = events[: max(1, int(len(events) * share * 0.95))], True
        return History(
            seq, participant, query.id, events[-1].seq if more else seq, len(events), tuple(events)
        )

    def _find_trade(self, seq: int) -> Trade | None:
        self.commit()
        return self.journal.history.trade(seq, self.market.participants)

    def keep(self, name: str, value: bytes) -> None:
        """Store this with the next commit, for `journal.latest`."""
        self._latest[name] = value

    def halt(self, cause: Exception) -> None:
        """The market in memory may be ahead of the journal, so nothing more may be stored or said."""
        self._failure = self._failure or cause

    def commit(self) -> None:
        """After this, and not before, the market's state may be told."""
        if self._failure is not None:
            raise self._failure
        try:
            if self._entries or self._latest:
                self._store()
            if self.confirm is not None:
                self.confirm()
        except BaseException as error:
            self.halt(error if isinstance(error, Exception) else JournalError("a commit was interrupted"))
            raise

    def _store(self) -> None:
        started = perf_counter()
        digest = events_digest(self._events)
        self.journal.commit(self._entries, self.market.seq, digest, self.outbox.consequences, self._latest)
        self._caught_up = False
        self._entries, self._events, self._latest = [], [], {}
        self.outbox.consequences.clear()
        self.commits += 1
        self.commit_seconds += perf_counter() - started

    def flush(self) -> list[tuple[str, bytes]]:
        """Commit, and only then hand out what to send to whom. If this raises, the engine must stop."""
        self.commit()
        self.snapshots.watch_week()
        return self.outbox.take_messages()

    def save_snapshot(self) -> None:
        """At once, however long it takes."""
        self.commit()
        self.snapshots.save()
