"""The declared interface between a market and whatever hosts it: the server, replay or the simulator.

A host reads what is here, and changes the market only through `run` and `apply`.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, Self

from wattbook.matching import dispatch, invariants, snapshot
from wattbook.matching.auctions import Part
from wattbook.matching.book import Account, Book
from wattbook.matching.flexible import AuctionOrder, option_count, parent_of, periods_of
from wattbook.matching.lines import Room
from wattbook.matching.market import Market
from wattbook.matching.refusal import Refusal
from wattbook.protocol.auction import AuctionBook, Award, BookOrder, Dispatch
from wattbook.protocol.commands import Command, UpdateNetwork
from wattbook.protocol.entries import Configure, FinishAuction, Register, SetLines, SetRoom
from wattbook.protocol.periods import Period
from wattbook.protocol.resources import Resource


class Business(NamedTuple):
    """What an auction would find, in outline."""

    sealed: set[Period]
    """Periods with auction-only orders."""
    in_use: set[Period]
    """Periods with any order, or that have traded or been in an auction."""
    flexible: list[tuple[set[Period], int]]
    """The periods that each flexible order ties together, and how many options it has."""
    resources: list[Resource]
    has_loads: bool
    """Whether the operator has given the case loads."""


class HostedMarket(Market):
    @classmethod
    def restored(cls, state: bytes) -> Self:
        market = cls()
        snapshot.load(market._parts, state)
        return market

    @staticmethod
    def can_resume_from(state: bytes) -> bool:
        """A snapshot in an older layout lacks what later rules count, which a replay then supplies."""
        return snapshot.layout_of(state) == snapshot.LAYOUT

    def snapshot(self) -> bytes:
        return snapshot.dump(self._parts)

    def check(self) -> None:
        """Check the whole state, and raise `BrokenState` for the first thing that is wrong."""
        invariants.check(self._parts)

    @property
    def rules(self) -> Configure:
        return self._parts.state.rules

    @property
    def deadline(self) -> float:
        """No gate closes and no order expires before this time."""
        return self._parts.state.deadline

    @property
    def participants(self) -> Mapping[str, object]:
        """Everyone who has sent a command, as keys."""
        return self._parts.state.accounts

    @property
    def registrations(self) -> Mapping[str, Register]:
        return self._parts.state.registrations

    def periods_open_at(self, time: float) -> list[str]:
        return self._parts.state.calendar.open_periods(time)

    def spelling(self, period: Period) -> Period:
        """A period as events name it."""
        state = self._parts.state
        if book := state.find_book(period):
            return book.period
        return state.calendar.key(period) if state.live else period

    def book_changes(self) -> dict[str, int]:
        """For each book, a number that grows with its public data."""
        return {str(book.key): book.changed + book.rooms_set for book in self._parts.state.books.values()}

    def has_answered(self, participant: str, command_id: str) -> bool:
        account = self._parts.state.accounts.get(participant)
        return account is not None and account.answers.has(command_id)

    def must_wait(self, participant: str, command: Command) -> bool:
        """Whether a command would change what the running auction is clearing."""
        account = self._parts.state.accounts.get(participant) or Account(participant)
        return dispatch.must_wait(self._parts, account, command)

    def business(self) -> Business:
        parts = self._parts
        books = parts.state.books.values()
        return Business(
            {book.period for book in books if book.auction_only.first is not None},
            {book.period for book in books if book.changed or book.positions or book.served},
            [self._tied(order) for order in parts.flexible.orders.values()],
            list(parts.resources.declared.values()),
            parts.updates.has_loads(),
        )

    def _tied(self, order: AuctionOrder) -> tuple[set[Period], int]:
        periods = periods_of(order)
        if (parent := parent_of(order)) is not None:
            periods |= periods_of(self._parts.flexible.orders[order.participant, parent])
        return periods, option_count(order)

    @property
    def halts(self) -> list[tuple[str | None, Period | None]]:
        """Each halt's participant and period. None stands for all of them."""
        return list(self._parts.state.halts.scopes)

    def is_halted(self, period: Period) -> bool:
        state = self._parts.state
        return state.any_halt and state.halts.covers(None, state.calendar.key(period))

    @property
    def lines(self) -> SetLines:
        lines = self._parts.state.lines
        return lines.entry if lines else SetLines()

    def network_updates(self) -> UpdateNetwork | None:
        return self._parts.updates.of()

    def period_state(self, period: Period) -> Literal["open", "not yet", "never"]:
        """Whether orders for a period would be taken. "not yet" includes one that is frozen."""
        state = self._parts.state
        try:
            key = state.calendar.key(period)
        except Refusal:
            return "never"
        try:
            book = state.find_book(key)
            if book is None:
                state.calendar.check_open(key, state.time)
        except Refusal as refusal:
            return "never" if refusal.reason == "gate_closed" else "not yet"
        return "not yet" if book and book.frozen else "open"

    def has_room(self, period: Period, room: SetRoom | None = None) -> bool:
        """Whether a period has its room; or has just this room now, after its trades."""
        book = self._parts.state.find_book(period)
        if book is None or book.room is None:
            return False
        if room is None:
            return True
        return (
            book.room.entry.limits == room.limits
            and book.room.amounts() == Room(book.room.lines, room).amounts()
        )

    def firm_results(self, periods: Sequence[Period]) -> AuctionBook:
        """All that decides the flows in these periods, which must be open."""
        state = self._parts.state
        books: dict[Period, Book] = {}
        for period in periods:
            key = state.calendar.key(period)
            books.setdefault(key, state.books.get(key) or Book(key, self.spelling(period)))
        return self._parts.auctions.firm_results(list(books.values()))

    @property
    def auction_running(self) -> bool:
        return self._parts.auctions.running is not None

    @property
    def decided(self) -> FinishAuction | None:
        """The end of the running auction's part, if its outcome stands and its awards are being given."""
        return self._parts.auctions.decided

    @property
    def auctions_started(self) -> int:
        return self._parts.auctions.count

    @property
    def frozen_periods(self) -> tuple[Period, ...]:
        return tuple(book.period for book in self._parts.auctions.running or ())

    def auction_outline(self, part: Part = None) -> AuctionBook:
        """The running auction's book without its ordinary orders."""
        return self._parts.auctions.outline(part)

    def auction_orders(self, part: Part = None) -> Iterator[list[BookOrder]]:
        """Its ordinary orders, a few at a time. They are frozen, so other periods may trade in between."""
        return self._parts.auctions.order_batches(part)

    def is_to_spread(self, award: Award) -> bool:
        """Whether an award is to a spread order, whose awards cannot be held."""
        return self._parts.auctions.is_to_spread(award)

    def schedules(self, period: Period) -> Mapping[str, Dispatch]:
        book = self._parts.state.find_book(period)
        return {} if book is None else book.schedules
