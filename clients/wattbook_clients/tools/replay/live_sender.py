"""Send a recorded order stream to a live market, as `wattbook replay --to` does."""

import asyncio
import secrets
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from math import fsum, inf, isfinite

from msgspec import Struct

from wattbook import mqtt
from wattbook.protocol.codec import Undecodable
from wattbook.protocol.commands import (
    MAX_ID_LENGTH,
    Basket,
    Bust,
    Cancel,
    CancelAll,
    Command,
    Flexible,
    HistoryQuery,
    Limit,
    Modify,
)
from wattbook.protocol.errors import InputError
from wattbook.protocol.events import (
    Answer,
    Awarded,
    Cancelled,
    Event,
    Rejected,
    Trade,
)
from wattbook.protocol.parts import Assembler
from wattbook.protocol.periods import Period
from wattbook.protocol.topics import Topics, check_name
from wattbook_clients.sdk.codec import Skipped, decode_events, encode
from wattbook_clients.sdk.errors import NoAnswer
from wattbook_clients.sdk.public_data import PublicData
from wattbook_clients.sdk.send_queue import RESEND_SECONDS, SendQueue
from wattbook_clients.tools.replay.live_commands import (
    PeriodMap,
    Row,
    live_name,
    recorded_periods,
    with_expiry,
    with_ids,
    with_periods,
)

__all__ = ["BUYER", "SELLER", "FeedSummary", "recorded_periods", "send_stream"]

BUYER, SELLER = "replay-buy", "replay-sell"
"""Who sends the orders without an owner. Split by side, they can never meet self-trade prevention."""
_BASKETS = "replay-basket"
"""A basket may hold both sides, so one without an owner needs a sender that has no resting order."""

_TICK_SECONDS = 0.25
_READ_AHEAD = 2_000

_ONE_USER = (
    "With a password everything is sent as {!r}. Unless the market sets allow_self_trade, orders that would "
    "have traded with each other cancel the resting one instead, and cancel_all reaches all of them."
)
_INTERRUPTED = "The market was away for a while. Commands were sent again, but some trades may be uncounted."
_AUCTION = "An auction ran meanwhile: it may have filled orders, and commands for its periods had to wait."
_BUST = "A bust is not sent: its number would name another trade in this market."
_EXPIRY = "Orders expire by the market's clock, so without a speed they outlive more of the stream."


class FeedSummary(Struct, frozen=True, kw_only=True):
    commands: int
    rejected: int
    reasons: dict[str, int]
    trades: int
    volume: float
    seconds: float
    periods: dict[str, Period]
    notes: tuple[str, ...]


async def send_stream(
    rows: Iterable[Row],
    endpoint: mqtt.Endpoint,
    *,
    market: str = "local",
    speed: float | None = None,
    periods: Iterable[Period] | None = None,
    timeout: float = 30.0,
) -> FeedSummary:
    """Send the rows in order, `speed` recorded seconds to a second, or else as fast as they are answered.

    `periods` (see `recorded_periods`) map in delivery order onto the open ones, and any others as they
    appear. Each id gets a prefix `<run>:<participant>:`, so that a stream can be sent more than once.
    """
    if speed is not None and not (isfinite(speed) and speed > 0):
        raise InputError(f"the speed is {speed}, but must be above zero")
    user = check_name(endpoint.user, "participant") if endpoint.user and endpoint.password else None
    feed = _Feed(rows, Topics(market), user, speed, periods or (), timeout)
    return await mqtt.stay_connected(endpoint, feed.receive, feed.pour, on_failure=feed.lost)


class _Senders:
    """Who sends a recorded command. A change to an order without an owner must follow that order's side."""

    def __init__(self, user: str | None, outbox: SendQueue) -> None:
        self._user = user
        self._unanswered = outbox.unanswered
        self._selling: dict[str, float] = {}  # open quantities, so that memory follows the open orders

    def of(self, participant: str, command: Command) -> tuple[str, ...]:
        if self._user or participant:
            return (self._user or participant,)
        if isinstance(command, CancelAll):
            return (BUYER, SELLER)
        if isinstance(command, Basket):
            return (_BASKETS,)
        order = command.order if isinstance(command, Cancel | Modify) else command.id
        if order in self._unanswered:
            return (self._unanswered[order].participant,)
        sells = order in self._selling or (isinstance(command, Limit | Flexible) and command.side == "sell")
        return (SELLER if sells else BUYER,)

    def accepted(self, command: Command) -> None:
        if isinstance(command, Limit | Flexible):
            self._selling[command.id] = command.quantity if isinstance(command, Limit) else inf
        elif isinstance(command, Modify) and command.quantity is not None:
            self._selling[command.order] = command.quantity

    def reduce(self, order: str, quantity: float) -> None:
        left = self._selling.pop(order, 0.0) - quantity
        if left > 1e-10:
            self._selling[order] = left


class _Feed:
    """All participants share one connection and one outbox, which keeps the order of the stream."""

    def __init__(
        self,
        rows: Iterable[Row],
        topics: Topics,
        user: str | None,
        speed: float | None,
        periods: Iterable[Period],
        timeout: float,
    ) -> None:
        self._rows = iter(rows)
        self._row = next(self._rows, None)
        self._topics = topics
        self._user = user
        self._speed = speed
        self._recorded_periods = list(periods)
        self._timeout = timeout
        self._board = PublicData(topics)
        self._parts = Assembler()
        self._outbox = SendQueue()
        self._senders = _Senders(user, self._outbox)
        self._run = f"{secrets.token_hex(4)}:"
        self._periods: PeriodMap | None = None
        self._news = asyncio.Event()
        self._started = self._alive_at = time.monotonic()
        self._clock: tuple[float, float] | None = None  # a recorded time, and when it was played
        self._recorded_time: float | None = None
        self._probe: str | None = None  # the id of a query whose answer shows that the market listens
        self._probe_at = -inf
        self._commands = self._trades = 0
        self._volumes: Counter[float] = Counter()
        self._reasons: Counter[str] = Counter()
        self._notes = dict.fromkeys([_ONE_USER.format(user)] if user else [])

    async def pour(self, link: mqtt.Link) -> FeedSummary:
        status_parts = f"{self._topics.root}/public/parts/status/#"
        await link.subscribe(self._topics.events(self._user or "+"), self._topics.status, status_parts)
        self._interrupt()
        while self._probe is not None or self._row is not None or self._outbox.unanswered:
            await self._step(link)
        self._start_probe()  # the last trades may still be on their way to the other side
        while self._probe is not None:
            await self._step(link)
        return FeedSummary(
            commands=self._commands,
            rejected=self._reasons.total(),
            reasons=dict(self._reasons.most_common()),
            trades=self._trades,
            volume=round(fsum(quantity * times for quantity, times in self._volumes.items()), 9),
            seconds=time.monotonic() - self._started,
            periods={str(key): live for key, live in self._periods.chosen.items()} if self._periods else {},
            notes=tuple(self._notes),
        )

    def lost(self, error: mqtt.BrokerError) -> None:
        if time.monotonic() - self._alive_at > self._timeout:
            raise error

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        now = time.monotonic()
        self._news.set()
        if (whole := self._parts.receive(topic, payload)) is None:
            return
        topic, payload = whole
        if topic != self._topics.status:
            reader = topic.rpartition("/")[2]
            for event in decode_events(payload):
                self._observe(reader, event, now)
            return
        before = self._board.status
        self._board.receive(topic, payload, now)
        status = self._board.status
        self._outbox.set_limits(status.limits)
        if (status.run, status.state) != (before.run, before.state):
            self._interrupt()
        elif status.auction_periods and status.state == "online":
            self._notes[_AUCTION] = None
            self._alive_at = now

    async def _step(self, link: mqtt.Link) -> None:
        now, delay = time.monotonic(), _TICK_SECONDS
        if self._probe is None and not self._outbox.unanswered:
            self._alive_at = now
        if now - self._alive_at > self._timeout:
            online = self._board.status.state == "online"
            cause = "may this login write to it?" if online else "is `wattbook serve` running?"
            raise NoAnswer(f"no answer from the market {self._topics.root} in {self._timeout:g} s: {cause}")
        if self._probe is None:
            delay = min(delay, self._read_ahead(now))
            for participant, payload in self._outbox.messages(now):
                link.publish(self._topics.commands(participant), payload)
            delay = min(delay, self._outbox.delay())
        elif self._board.status.state == "online" and now - self._probe_at > RESEND_SECONDS:
            self._probe_at = now
            query = HistoryQuery(self._probe, self._board.status.seq, count_only=True)
            link.publish(self._topics.commands(self._user or BUYER), encode(query))
        link.flush()
        self._news.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(delay):
                await self._news.wait()

    def _interrupt(self) -> None:
        if self._commands:
            self._notes[_INTERRUPTED] = None
        self._outbox.send_again()
        self._start_probe()

    def _start_probe(self) -> None:
        self._probe, self._probe_at = self._run + secrets.token_hex(4), -inf

    def _read_ahead(self, now: float) -> float:
        """Queue the rows that are due, and return the seconds until the next one is."""
        while self._row is not None and len(self._outbox.unanswered) < _READ_AHEAD:
            recorded, participant, command = self._row
            if recorded is not None:
                self._recorded_time = recorded
                self._clock = self._clock or (recorded, now)
                if self._speed and (due := self._clock[1] + (recorded - self._clock[0]) / self._speed) > now:
                    return due - now
            if isinstance(command, Undecodable):
                self._reasons[command.reason] += 1
            elif isinstance(command, Bust):
                self._notes[_BUST] = None
            elif not 0 < len(command.id) <= MAX_ID_LENGTH:
                self._reasons["invalid_id"] += 1
            elif not self._queue(participant and live_name(participant), command, now):
                break
            self._commands += 1
            self._row = next(self._rows, None)
        return inf

    def _queue(self, participant: str, command: Command, now: float) -> bool:
        """False while the same id is still unanswered."""
        status = self._board.status
        self._periods = self._periods or PeriodMap(status, self._recorded_periods)
        command = with_ids(with_periods(command, self._periods.live), f"{self._run}{participant}:")
        if command.id in self._outbox.unanswered:
            return False
        if type(command) is Limit and command.expires is not None:
            if self._speed is None and self._recorded_time is not None:
                self._notes[_EXPIRY] = None
            stretch = status.speed / (self._speed or 1.0)
            command = with_expiry(command, self._recorded_time, self._board.time(now), stretch)
        try:
            for number, sender in enumerate(self._senders.of(participant, command)):
                copy = with_ids(command, f"{self._run}{self._commands}+") if number else command
                self._outbox.add(sender, (copy,), _ignore, now)
        except InputError:
            self._reasons["limit_exceeded"] += 1
        return True

    def _observe(self, reader: str, event: Event | Skipped, now: float) -> None:
        if type(event) is Trade:
            if reader == event.seller == SELLER:
                self._senders.reduce(event.sell_order, event.quantity)
            # Both sides hear of a trade. It counts once, and only if one of its orders is ours.
            ours = event.buy_order.startswith(self._run)
            if (
                reader == event.buyer
                if ours
                else reader == event.seller and event.sell_order.startswith(self._run)
            ):
                self._trades += 1
                self._volumes[event.quantity] += 1
        elif type(event) is Cancelled or (type(event) is Awarded and not event.remaining):
            self._senders.reduce(event.order, inf)
        elif isinstance(event, Answer):
            if self._probe is not None and event.id == self._probe:
                self._probe, self._alive_at = None, now
            elif request := self._outbox.answer(event, now):
                self._alive_at = now
                if type(event) is Rejected:
                    self._reasons[event.reason] += 1
                elif reader == SELLER:
                    self._senders.accepted(request.command)


def _ignore(result: object) -> None:
    pass
