"""A participant's whole dealing with a market, without I/O: messages and the time in, messages out."""

from collections import deque
from collections.abc import Callable, Sequence
from itertools import count
from math import inf
from typing import Any, get_args

from wattbook.protocol.commands import CancelAll, Command, HistoryQuery, OrdersQuery
from wattbook.protocol.entries import REVISION
from wattbook.protocol.events import Accepted, Answer, History, Orders, Rejected
from wattbook.protocol.parts import Assembler
from wattbook.protocol.topics import Topics, check_name
from wattbook_clients.sdk.codec import Skipped, decode_events, encode, log
from wattbook_clients.sdk.errors import NoAnswer
from wattbook_clients.sdk.inbox import MAX_EVENTS, Inbox
from wattbook_clients.sdk.orders import OrderTracker
from wattbook_clients.sdk.public_data import PublicData
from wattbook_clients.sdk.send_queue import RESEND_SECONDS, SendQueue

CHECK_SECONDS = 5.0
"""How often the count of the participant's events is compared with the market's."""

_TICK_SECONDS = 0.25
_SILENT_SECONDS = 5.0  # a running engine repeats its status every second
_LONGEST_ERRAND_SECONDS = 8.0
_MOST_OWED_WILLS = 16
_ANSWERS = frozenset(get_args(Answer))

Errand = CancelAll | OrdersQuery | HistoryQuery


class Session:
    """Besides the bot's commands it runs errands of its own, one at a time, to learn what it missed.

    After any break, commands wait until an errand has been answered. Otherwise a later command could reach
    an engine that has just come back, and overtake an earlier one that was sent into the void.
    """

    def __init__(
        self,
        name: str,
        market: str,
        id_prefix: str,
        *,
        since: int | None = None,
        timeout: float | None = None,
        batch: int | None = None,
        max_events: int = MAX_EVENTS,
    ) -> None:
        self.name = check_name(name, "participant")
        self.topics = Topics(market)
        self.outbox = SendQueue(batch)
        self.inbox = Inbox(since, max_events)
        self.tracker = OrderTracker(name)
        self.public = PublicData(self.topics)
        self.link_trouble: str | None = "the broker has not answered yet"
        self._events_topic = self.topics.events(name)
        self._parts = Assembler()
        self._id_prefix = id_prefix
        self._numbers = count(1)
        self._timeout = inf if timeout is None else timeout
        self._excused_at = -inf
        self._reached = False
        self._will: CancelAll | None = None
        self._owed_wills: deque[CancelAll] = deque(maxlen=_MOST_OWED_WILLS)
        self._errand: Errand | None = None
        self._errand_due = -inf
        self._errand_wait = RESEND_SECONDS
        self._seq_when_asked = 0
        self._check_at = inf
        self._check_owed = False
        self._refusal: Rejected | None = None

    @property
    def online(self) -> bool:
        return self.link_trouble is None and self.public.status.state != "offline"

    @property
    def ready(self) -> bool:
        """Whether the open orders are up to date, and the missed events fetched as far as there is room."""
        settled = self.tracker.doubted is None and not (self.inbox.fetching or self._check_owed)
        return self.online and self._reached and settled

    @property
    def orders_may_be_open(self) -> bool:
        return bool(self.tracker.orders or self.outbox.unanswered) or not self.ready

    def new_id(self) -> str:
        return f"{self._id_prefix}{next(self._numbers)}"

    def new_will(self) -> bytes:
        """For the next connection. Its id must be fresh, or the market would take it for a repeat."""
        self._will = CancelAll(self.new_id())
        return encode(self._will)

    def connected(self) -> None:
        """The subscriptions are in place."""
        self.link_trouble = None
        self._interrupt()

    def disconnected(self, cause: str) -> None:
        # The will may be lost or late. Sending it ourselves settles both: whichever is second is a repeat.
        if self.link_trouble is None and self._will is not None:
            self._owed_wills.append(self._will)
        self.link_trouble = cause
        self._interrupt()  # events flow again before all the subscriptions are in place

    def submit(
        self, commands: Sequence[Command], finish: Callable[[list[Answer] | Exception], object], now: float
    ) -> None:
        self.outbox.add(self.name, commands, finish, now)

    def verify(self) -> None:
        """Check the events and the open orders against the market. `ready` is false until that is done."""
        self._check_owed = True
        self.tracker.distrust()
        if not isinstance(self._errand, CancelAll):
            self._drop_errand()  # its answer may be older than the doubt

    def resume_events(self) -> None:
        """The bot has taken events, so there may be room for more."""
        if self.inbox.behind:
            self.inbox.resume()
            if not self.inbox.behind and isinstance(self._errand, HistoryQuery):
                self._drop_errand()

    def receive(self, topic: str, payload: bytes, now: float) -> None:
        if (whole := self._parts.receive(topic, payload)) is None:
            return
        topic, payload = whole
        if topic != self._events_topic:
            self._receive_public(topic, payload, now)
            return
        inbox, tracker = self.inbox, self.tracker
        event: Any  # narrowed by its exact type, which is quicker than isinstance
        for event in decode_events(payload):
            kind = type(event)
            if kind in _ANSWERS:
                if (request := self.outbox.answer(event, now)) is None:
                    self._other_answer(event, now)
                    continue
                try:
                    if kind is Accepted:
                        tracker.accepted(event.seq, request.command)
                    if request.sends > 1:  # a repeated answer comes without its consequences
                        inbox.suspect_loss(event.seq)
                finally:  # the queue has let go of it, so nothing else would end its caller's wait
                    self.outbox.finish(request)
            elif kind is Skipped:
                # It is left out of our count, so that it cannot make up for a lost event that we do know.
                tracker.doubt(event.seq)
            elif not inbox.knows(event.seq):
                tracker.apply(event)
                inbox.arrive(event)
            elif event.seq > tracker.seq:
                tracker.doubt(event.seq)

    def poll(self, now: float) -> list[bytes]:
        """The messages to publish now. Call it after every other call, and again within `delay` seconds."""
        self._expire(now)
        if not self.online:
            return []
        messages = [encode(errand)] if (errand := self._due_errand(now)) else []
        if self._reached:
            messages += [payload for _, payload in self.outbox.messages(now)]
        return messages

    def congested(self, now: float) -> None:
        """A large message is still on its way over a slow link, so late answers are not lost ones."""
        self.outbox.congested_at = now
        if self._errand is not None:
            self._errand_due = max(self._errand_due, now + RESEND_SECONDS)

    def delay(self) -> float:
        return min(_TICK_SECONDS, self.outbox.delay()) if self.online and self._reached else _TICK_SECONDS

    def trouble(self, now: float) -> str:
        """The likeliest reason why answers do not come."""
        public, topics = self.public, self.topics
        if self.link_trouble is not None:
            return self.link_trouble
        if public.heard_at == -inf:
            return f"no market is online at {topics.root}: is `wattbook serve` running, and the name right?"
        if public.status.state == "offline" or now - public.heard_at > _SILENT_SECONDS:
            return "the market has gone offline"
        if self._refusal is not None:
            return f"the market refused a message ({self._refusal.reason}): {self._refusal.detail}"
        return (
            f"the market is online, so the broker may not let this login write {topics.commands(self.name)}"
        )

    def close(self, error: Exception) -> None:
        self.link_trouble = "the client is closed"
        self.outbox.give_up_all(error)

    def _receive_public(self, topic: str, payload: bytes, now: float) -> None:
        before = self.public.status
        self.public.receive(topic, payload, now)
        status = self.public.status
        if status is before:
            return
        if status.state == "offline":
            self._interrupt()  # the next run's first events may come before its status
            return
        self.outbox.set_limits(status.limits)
        self.tracker.follow(status)
        if status.run != before.run or before.state == "offline":
            self._interrupt()
        elif status.auction_periods and self._reached:
            self._excused_at = now  # commands for those periods wait for the solver

    def _interrupt(self) -> None:
        self._reached = False
        self._drop_errand()
        self.outbox.send_again()
        self.inbox.suspect_loss()
        self.tracker.distrust()

    def _other_answer(self, answer: Answer, now: float) -> None:
        """One that none of the bot's commands waits for."""
        if self._errand is not None and answer.id == self._errand.id:
            self._errand_answered(self._errand, answer, now)
        elif type(answer) is Rejected and answer.id is None:
            self._refusal = answer
        elif type(answer) is Accepted and answer.seq > self.tracker.seq:
            self.tracker.doubt(answer.seq)  # given up on, or sent by another program under this name

    def _due_errand(self, now: float) -> Command | None:
        if now < self._errand_due:
            return None
        if self._errand is None:
            self._errand = self._next_errand(now)
            self._seq_when_asked = max(self.tracker.seq, self.tracker.doubted or 0, self.inbox.furthest)
            self._errand_wait = RESEND_SECONDS
        else:
            self._errand_wait = min(2 * self._errand_wait, _LONGEST_ERRAND_SECONDS)
        if self._errand is not None:
            self._errand_due = now + self._errand_wait
        return self._errand

    def _next_errand(self, now: float) -> Errand | None:
        inbox = self.inbox
        revision = min(REVISION, self.public.status.revision)  # the first, 1, goes without saying
        if self._owed_wills:
            return self._owed_wills[0]
        if inbox.checked is not None and inbox.fetching and self._reached:
            return HistoryQuery(self.new_id(), inbox.checked, revision=revision)
        if inbox.checked is None or self.tracker.doubted is not None or not self._reached:
            return OrdersQuery(self.new_id(), revision=revision)
        routine = now >= self._check_at and self.public.status.seq > inbox.checked
        if routine or self._check_owed or inbox.needs_check:
            return HistoryQuery(self.new_id(), inbox.checked, count_only=True, revision=revision)
        return None

    def _errand_answered(self, errand: Errand, answer: Answer, now: float) -> None:
        self._drop_errand()
        self._refusal = None
        if isinstance(errand, CancelAll) and errand in self._owed_wills:
            self._owed_wills.remove(errand)
        if isinstance(answer, Rejected):
            self._refusal = answer
            self._errand_due = now + RESEND_SECONDS
            if isinstance(errand, CancelAll):  # the refusal is remembered, so a new id is needed
                self._owed_wills.append(CancelAll(self.new_id()))
        elif isinstance(answer, Orders):
            self._take_snapshot(answer, now)
        elif isinstance(answer, History) and isinstance(errand, HistoryQuery):
            self._take_history(errand, answer, now)

    def _take_snapshot(self, answer: Orders, now: float) -> None:
        if answer.seq < self._seq_when_asked:
            log.warning("the market's seq went back to %d: it is a new market, or a restored one", answer.seq)
            self.tracker.restart()
            self.inbox.restart(answer.seq)
        elif self.inbox.checked is None:
            self.inbox.begin(answer.seq)
        self.tracker.snapshot(answer)
        self._check_at = min(self._check_at, now + CHECK_SECONDS)
        self._reached = True

    def _take_history(self, query: HistoryQuery, answer: History, now: float) -> None:
        if query.count_only:
            self.inbox.counted(answer)
        else:
            self.tracker.doubt(self.inbox.fetched(answer))
            if len(answer.events) < answer.count:  # some are of a type that only a newer SDK knows
                self.tracker.doubt(answer.until)
        self._check_owed = False
        self._check_at = now + CHECK_SECONDS

    def _drop_errand(self) -> None:
        self._errand = None
        self._errand_due = -inf

    def _expire(self, now: float) -> None:
        before = now - self._timeout
        while self._excused_at < before and (request := self.outbox.overdue(before)):
            effect = "it may have taken effect" if request.sends else "it was never sent"
            message = f"no answer to command {request.command.id!r} in {self._timeout:g} s ({effect})"
            self.outbox.give_up(request, NoAnswer(f"{message}: {self.trouble(now)}"))
            if request.sends:
                self.verify()
