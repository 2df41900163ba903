"""The market state machine."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING, Any

from msgspec.structs import astuple

from wattbook.matching import digests, dispatch, snapshot
from wattbook.matching.book import Account
from wattbook.matching.deadlines import pass_deadlines
from wattbook.matching.operator_commands import check_operator
from wattbook.matching.parts import Parts
from wattbook.matching.refusal import Refusal
from wattbook.matching.state import MarketState
from wattbook.matching.trading import Trading
from wattbook.protocol import entries
from wattbook.protocol.commands import MAX_ID_LENGTH, Cancel, Limit, Modify, OrdersQuery, Query, StateQuery
from wattbook.protocol.events import Accepted, Cancelled, CommandRejected, Orders, Rejected, State
from wattbook.protocol.public import Depth
from wattbook.protocol.settings import Settings

if TYPE_CHECKING:
    from datetime import datetime

    from wattbook.matching.ladder import Ladder
    from wattbook.protocol.auction import AuctionBook
    from wattbook.protocol.commands import Command, Side, TimeInForce
    from wattbook.protocol.events import Event
    from wattbook.protocol.periods import Period

_LONGEST_ID = MAX_ID_LENGTH
_KINDS: dict[type, type] = {}  # a failing isinstance on a struct costs as much as a tenth of a command


def _kind_of(command: Command) -> type:
    kind = next(kind for kind in (Limit, Cancel, Modify, Query, object) if isinstance(command, kind))
    _KINDS[type(command)] = kind
    return kind


def _is_new(account: Account, command_id: str) -> bool:
    return 0 < len(command_id) <= _LONGEST_ID and not account.answers.has(command_id)


class Market:
    """Commands go in and events come out.

    It reads no clock, file or random source, so the same input always gives the same events. A `live`
    market names its periods by their start in UTC; any other also takes numbers, and keeps their spelling.
    """

    def __init__(self, settings: Settings | None = None, *, live: bool = False) -> None:
        self._state = MarketState(entries.Configure(settings or Settings()), live)
        self._trading = Trading(self._state)
        self._parts = Parts(self._state, self._trading)

    def apply(self, participant: str, command: Command) -> list[Event]:
        """Answer one command. The answer comes first, and then what followed from it.

        A command that breaks a rule is answered by `Rejected` and changes nothing. One that was sent
        before gets just its first answer. Each order of the participant "" has an owner of its own.
        """
        kind: type = type(command)
        if kind is not Limit and kind is not Cancel:
            kind = _KINDS.get(kind) or _kind_of(command)
        if kind is Query:
            return [self._query(participant, command)]
        account = self._state.account(participant)
        command_id = command.id
        if not _is_new(account, command_id):
            return [self._answer_again(account, command)]
        try:
            known: Any = command  # `kind` has narrowed it, which mypy cannot see
            if kind is Limit:
                return self._limit(account, astuple(known))
            if kind is Cancel and not (account.flexible and known.order in account.flexible):
                return self._cancel(account, command_id, known.order)
            if kind is Modify:
                return self._trading.modify(account, known)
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
    ) -> list[Event]:
        """`apply` for a `Limit`, and quicker: returns just the consequences, or raises `CommandRejected`."""
        account = self._state.account(participant)
        if _is_new(account, id):
            events: list[Event] = []
            try:
                self._trading.limit(account, id, side, period, price, quantity, tif, expires, bus, events)
                return events
            except Refusal:
                pass  # nothing has changed, and `apply` knows how to answer
        return self._unless_rejected(participant, Limit(id, side, period, price, quantity, tif, expires, bus))

    def cancel(self, participant: str, id: str, order: str) -> float:
        """`apply` for a `Cancel`, and quicker: returns the quantity removed, or raises `CommandRejected`."""
        account = self._state.account(participant)
        if _is_new(account, id):
            try:
                return self._trading.cancel(account, id, order)
            except Refusal:
                pass  # also for a flexible order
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
        return self._trading.resting + len(self._parts.flexible.orders)

    def open_periods(self) -> list[Period]:
        """Live: the periods before their gates. Otherwise: those that commands have named."""
        return self._state.open_periods()

    def best(self, period: Period) -> tuple[float | None, float | None]:
        """The highest bid and the lowest ask."""
        state = self._state
        book = state.find_book(period)
        if book is None:
            return None, None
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
        bids, asks = self._levels(book.bids, 1, levels), self._levels(book.asks, -1, levels)
        return Depth(seq=self.seq, period=book.period, bids=bids, asks=asks)

    def auction_book(self) -> AuctionBook:
        """What the auction that a `StartAuction` entry began has to clear."""
        return self._parts.auctions.book()

    def state_hash(self) -> str:
        """A SHA-256 of the orders, resources, firm positions and `seq`. Rejections leave it as it is."""
        return snapshot.state_hash(self._parts)

    def _limit(self, account: Account, row: tuple[Any, ...]) -> list[Event]:
        """Takes the command's fields as a tuple: one call, where reading each would cost twice as much."""
        events: list[Any] = [None]
        seq = self._trading.limit(
            account, row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], events
        )
        events[0] = Accepted(seq, account.name, row[0])
        return events

    def _cancel(self, account: Account, command_id: str, order: str) -> list[Event]:
        quantity = self._trading.cancel(account, command_id, order)
        seq, name = self._state.seq, account.name
        return [Accepted(seq - 1, name, command_id), Cancelled(seq, name, order, quantity, "requested")]

    def _unless_rejected(self, participant: str, command: Command) -> list[Event]:
        answer, *consequences = self.apply(participant, command)
        if isinstance(answer, Rejected):
            raise CommandRejected(answer)
        return consequences

    def _levels(self, ladder: Ladder, sign: int, count: int) -> tuple[tuple[float, float], ...]:
        tick, lot = self._state.tick, self._state.lot
        return tuple([(tick.value(sign * level.rank), lot.value(level.lots)) for level in ladder.top(count)])

    def _query(self, participant: str, command: Command) -> Event:
        """Queries change nothing, so they are neither remembered nor journaled, and always get news."""
        account = self._state.accounts.get(participant) or Account(participant)
        if not _is_new(account, command.id):
            return self._answer_again(account, command)
        if isinstance(command, OrdersQuery):
            return Orders(self.seq, participant, command.id, self._parts.orders.listed(account))
        try:
            if isinstance(command, StateQuery):
                check_operator(participant)
                return State(self.seq, participant, command.id, self.state_hash(), self.resting)
            raise Refusal("not_permitted", "only a market with a journal keeps a history")
        except Refusal as refusal:
            return Rejected(self.seq, participant, command.id, refusal.reason, refusal.detail)

    def _answer_again(self, account: Account, command: Command) -> Event:
        if not 0 < len(command.id) <= _LONGEST_ID:
            detail = f"an id has 1 to {_LONGEST_ID} characters"
            return Rejected(self.seq, account.name, command.id[: 8 * _LONGEST_ID], "invalid_id", detail)
        first, digest = account.answers.first(account.name, command.id)
        digest_of = digests.of_content if isinstance(first, Rejected) else self._trading.accepted_digest
        if digest == digest_of(command):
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
