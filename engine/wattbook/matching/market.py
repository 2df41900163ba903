"""The market state machine."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING, Any

from wattbook.matching import digests, dispatch, native, queries, snapshot
from wattbook.matching.book import Account
from wattbook.matching.deadlines import pass_deadlines
from wattbook.matching.parts import Parts
from wattbook.matching.refusal import Refusal
from wattbook.matching.state import MarketState
from wattbook.protocol import entries
from wattbook.protocol.commands import MAX_ID_LENGTH, Cancel, Limit, Modify, Query
from wattbook.protocol.events import Accepted, Cancelled, CommandRejected, Rejected
from wattbook.protocol.public import Depth
from wattbook.protocol.settings import Settings

if TYPE_CHECKING:
    from datetime import datetime

    from wattbook.matching.ladder import Side as BookSide
    from wattbook.matching.trading import Trading
    from wattbook.protocol.auction import AuctionBook
    from wattbook.protocol.commands import Command, Side, TimeInForce
    from wattbook.protocol.events import Event
    from wattbook.protocol.periods import Period

_LONGEST_ID = MAX_ID_LENGTH
_KINDS: dict[type, type] = {}  # a failing isinstance on a struct costs as much as a tenth of a command


_ID = native.slot(Limit, "id")  # which every command inherits
_SIDE = native.slot(Limit, "side")
_PERIOD = native.slot(Limit, "period")
_PRICE = native.slot(Limit, "price")
_QUANTITY = native.slot(Limit, "quantity")
_TIF = native.slot(Limit, "tif")
_EXPIRES = native.slot(Limit, "expires")
_BUS = native.slot(Limit, "bus")
_PEAK = native.slot(Limit, "peak")
_POST_ONLY = native.slot(Limit, "post_only")
_CANCELLED = native.slot(Cancel, "order")
_MODIFIED = native.slot(Modify, "order")
_NEW_PRICE = native.slot(Modify, "price")
_NEW_QUANTITY = native.slot(Modify, "quantity")


def _kind_of(command: Command) -> type:
    kind = next(kind for kind in (Limit, Cancel, Modify, Query, object) if issubclass(type(command), kind))
    _KINDS[type(command)] = kind
    return kind


def _is_new(account: Account, command_id: str) -> bool:
    return 0 < len(command_id) <= _LONGEST_ID and not account.answers.has(command_id)


def _no_such_order(seq: int, participant: str, command_id: str, order_id: str) -> Rejected:
    detail = f"the sender has no open order {order_id!r}"
    return Rejected(
        seq, participant, command_id, "unknown_order", detail[:300] if len(detail) > 300 else detail
    )


class Market:
    """Commands go in and events come out.

    It reads no clock, file or random source, so the same input always gives the same events. A `live`
    market names its periods by their start in UTC; any other also takes numbers, and keeps their spelling.
    """

    def __init__(self, settings: Settings | None = None, *, live: bool = False) -> None:
        self._state = MarketState(entries.Configure(settings or Settings()), live)
        self._parts = Parts(self._state)
        self._trading: Trading = self._parts.trading

    def apply(self, participant: str, command: Command) -> list[Event]:
        """Answer one command. The answer comes first, and then what followed from it.

        A command that breaks a rule is answered by `Rejected` and changes nothing. One that was sent
        before gets just its first answer. Each order of the participant "" has an owner of its own.
        """
        kind: type = type(command)
        if kind is not Limit and kind is not Cancel and kind is not Modify:
            kind = _KINDS.get(kind) or _kind_of(command)
        if kind is Query:
            return [self._query(participant, command)]
        account = self._state.account(participant)
        command_id = command.id if kind is object else native.read(command, _ID)
        if not _is_new(account, command_id):
            return [self._answer_again(account, command)]
        try:
            known: Any = command  # `kind` has narrowed it, which mypy cannot see
            if kind is Limit:
                return self._limit(account, known, command_id)
            if kind is Cancel:
                return self._cancel(account, known, command_id, native.read(known, _CANCELLED))
            if kind is Modify:
                return self._modify(account, known, command_id)
            return dispatch.apply(self._parts, account, command)
        except Refusal as refusal:
            return [self._reject(account, command, refusal)]

    def limit(
        self,
        participant: str,
        id: str,
        side: Side,
        period: Period,
        price: float,
        quantity: float,
        tif: TimeInForce = "gtc",
        expires: datetime | None = None,
        bus: str | None = None,
        peak: float | None = None,
        post_only: bool = False,
    ) -> list[Event]:
        """`apply` for a `Limit`: returns just the consequences, or raises `CommandRejected`."""
        return self._unless_rejected(
            participant, Limit(id, side, period, price, quantity, tif, expires, bus, peak, post_only)
        )

    def cancel(self, participant: str, id: str, order: str) -> float:
        """`apply` for a `Cancel`: returns the quantity removed, or raises `CommandRejected`."""
        events: list[Any] = self._unless_rejected(participant, Cancel(id, order))
        return float(events[0].quantity) if events else 0.0

    def advance(self, time: float) -> list[Event]:
        """Move on to this time, in seconds since the Unix epoch: orders expire and gates close.

        Time never runs backwards; an earlier one is ignored.
        """
        state = self._state
        if time > state.time:
            state.time = time
        return pass_deadlines(self._parts) if state.time >= state.deadline else []

    def run(self, entry: entries.Entry) -> list[Event]:
        """Apply one entry of a journal: commands, a time, an auction's start or end, and so on."""
        events: list[Event] = []
        if isinstance(entry, entries.Submit):
            for command in entry.commands:
                events += self.apply(entry.participant, command)
        elif isinstance(entry, entries.Advance):
            events = self.advance(entry.time)
        elif isinstance(entry, entries.Refuse):
            refusal = Refusal(entry.reason, entry.detail)
            events = [self._refuse(entry.participant, command, refusal) for command in entry.commands]
        else:
            events = dispatch.run(self._parts, entry)
        return events

    @property
    def settings(self) -> Settings:
        return self._state.settings

    @property
    def seq(self) -> int:
        """The number of the latest event."""
        return self._state.seq

    @property
    def time(self) -> float | None:
        """The latest time given to `advance`."""
        return self._state.time if self._state.time > -inf else None

    @property
    def resting(self) -> int:
        """How many orders are open, auction-only and flexible ones included."""
        return self._parts.matcher.resting + len(self._parts.flexible.orders)

    def open_periods(self) -> list[Period]:
        """Live: the periods before their gates. Otherwise: those that commands have named."""
        return self._state.open_periods()

    def best(self, period: Period, bus: str | None = None) -> tuple[float | None, float | None]:
        """The highest bid and the lowest ask; with `bus`, of those to which its lines have room."""
        state = self._state
        book = state.find_book(period)
        if book is None:
            return None, None
        if bus is not None and state.lines is not None:
            return self._parts.congestion.reachable(book, state.zone(bus))
        bid, ask = book.bids.best(), book.asks.best()
        return (
            None if bid is None else state.tick.value(bid.rank),
            None if ask is None else state.tick.value(-ask.rank),
        )

    def depth(self, period: Period, levels: int = 10) -> Depth:
        """The best price levels. Orders that wait for the auction are sealed, and do not show."""
        book = self._state.find_book(period)
        if book is None:
            return Depth(seq=self.seq, period=period)
        congestion = self._parts.congestion
        return Depth(
            seq=self.seq,
            period=book.period,
            bids=self._levels(book.bids, 1, levels),
            asks=self._levels(book.asks, -1, levels),
            room=congestion.line_rooms(book),
            reach=congestion.reach(book),
        )

    def auction_book(self) -> AuctionBook:
        """What the auction that a `StartAuction` entry began has to clear."""
        return self._parts.auctions.book()

    def state_hash(self) -> str:
        """A SHA-256 of the orders, resources, firm positions and `seq`. Rejections leave it as it is."""
        return snapshot.state_hash(self._parts)

    def _limit(self, account: Account, command: Limit, command_id: str) -> list[Event]:
        events: list[Any] = [None]
        seq = self._trading.limit(
            account,
            command_id,
            native.read(command, _SIDE),
            native.read(command, _PERIOD),
            native.read(command, _PRICE),
            native.read(command, _QUANTITY),
            native.read(command, _TIF),
            native.read(command, _EXPIRES),
            native.read(command, _BUS),
            native.read(command, _PEAK),
            native.read(command, _POST_ONLY),
            events,
        )
        events[0] = Accepted(seq, account.name, command_id)
        return events

    def _cancel(self, account: Account, command: Cancel, command_id: str, order_id: str) -> list[Event]:
        order = account.orders.get(order_id)
        if order is None:
            if order_id in account.flexible:
                return dispatch.apply(self._parts, account, command)
            return self._missing(account, command_id, order_id, digests.of_text(order_id))
        quantity = self._trading.cancel(order, command_id)
        seq, name = self._state.seq, account.name
        return [Accepted(seq - 1, name, command_id), Cancelled(seq, name, order_id, quantity, "requested")]

    def _modify(self, account: Account, command: Modify, command_id: str) -> list[Event]:
        order_id = native.read(command, _MODIFIED)
        price = native.read(command, _NEW_PRICE)
        quantity = native.read(command, _NEW_QUANTITY)
        if price is None and quantity is None:
            raise Refusal("malformed", "modify needs a price, a quantity or both")
        order = account.orders.get(order_id)
        if order is not None:
            return self._trading.modify(order, command, command_id, price, quantity)
        if order_id in account.flexible:
            raise Refusal("not_permitted", "a flexible order cannot be modified: cancel it and send another")
        digest = self._trading.modify_digest(command, order_id, price, quantity)
        return self._missing(account, command_id, order_id, digest)

    def _missing(self, account: Account, command_id: str, order_id: str, digest: int) -> list[Event]:
        """Bots often aim at an order that has just been filled, so this rejection is no exception."""
        account.answers.remember_missing_order(command_id, self._state.seq, digest, self._state.ids_kept)
        return [_no_such_order(self._state.seq, account.name, command_id, order_id)]

    def _unless_rejected(self, participant: str, command: Command) -> list[Event]:
        events = self.apply(participant, command)
        answer = events.pop(0)
        if type(answer) is Rejected:
            raise CommandRejected(answer)
        return events

    def _levels(self, side: BookSide, sign: int, count: int) -> tuple[tuple[float, float], ...]:
        tick, lot = self._state.tick, self._state.lot
        return tuple([(tick.value(sign * rank), lot.value(lots)) for rank, lots in side.depth(count)])

    def _query(self, participant: str, command: Command) -> Event:
        account = self._state.accounts.get(participant) or Account(participant)
        if not _is_new(account, command.id):
            return self._answer_again(account, command)
        try:
            return queries.answer(self._parts, account, command)
        except Refusal as refusal:
            return Rejected(self.seq, participant, command.id, refusal.reason, refusal.detail)

    def _answer_again(self, account: Account, command: Command) -> Event:
        if not 0 < len(command.id) <= _LONGEST_ID:
            detail = f"an id has 1 to {_LONGEST_ID} characters"
            return Rejected(self.seq, account.name, command.id[: 8 * _LONGEST_ID], "invalid_id", detail)
        first, seq, digest = account.answers.first(account.name, command.id)
        digest_of = digests.of_content if isinstance(first, Rejected) else self._trading.accepted_digest
        if first is None and isinstance(command, Cancel | Modify):
            first = _no_such_order(seq, account.name, command.id, command.order)
        if first is not None and digest == digest_of(command):
            return first
        detail = f"the id {command.id!r} was used for a command with other content"
        return Rejected(self.seq, account.name, command.id, "duplicate_id", detail)

    def _refuse(self, participant: str, command: Command, refusal: Refusal) -> Event:
        account = self._state.account(participant)
        if not _is_new(account, command.id):
            return self._answer_again(account, command)
        return self._reject(account, command, refusal)

    def _reject(self, account: Account, command: Command, refusal: Refusal) -> Event:
        answer = Rejected(self.seq, account.name, command.id, refusal.reason, refusal.detail)
        account.answers.remember_rejection(
            command.id, answer, digests.of_content(command), self._state.ids_kept
        )
        return answer
