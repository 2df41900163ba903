"""The market's side of a batch auction: freeze the periods, hand over the book, apply the outcome."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Literal

from msgspec import UNSET
from msgspec.structs import replace

from wattbook.matching.book import Book, Order
from wattbook.matching.capability import CapabilityTests
from wattbook.matching.credit import Credit
from wattbook.matching.flexible import FlexibleOrders, award_lots
from wattbook.matching.matcher import Matcher
from wattbook.matching.network_updates import NetworkUpdates
from wattbook.matching.outcome_checks import AwardKey, award_key, misfit
from wattbook.matching.refusal import Refusal
from wattbook.matching.resources import DeclaredResources, name_as_declared
from wattbook.matching.state import MarketState
from wattbook.protocol.auction import (
    AuctionBook,
    Award,
    BookOrder,
    FlexibleOrder,
    Outcome,
    Position,
    SpreadOrder,
)
from wattbook.protocol.entries import FinishAuction, HoldAwards
from wattbook.protocol.events import AuctionEnded, AuctionPartEnded, Awarded, Event, Scheduled
from wattbook.protocol.periods import Period, period_order

Part = tuple[Period, ...] | None
"""Some of the running auction's periods; None for all that it still holds."""

_ORDERS_AT_ONCE = 500


class Auctions:
    def __init__(
        self,
        state: MarketState,
        matcher: Matcher,
        flexible: FlexibleOrders,
        resources: DeclaredResources,
        credit: Credit,
        updates: NetworkUpdates,
        tests: CapabilityTests,
    ) -> None:
        self._state = state
        self._matcher = matcher
        self._flexible = flexible
        self._resources = resources
        self._credit = credit
        self._updates = updates
        self._tests = tests
        self.count = 0  # auctions started
        self.running: list[Book] | None = None
        self.held: dict[AwardKey, Award] = {}
        self.held_misfit: str | None = None
        self.decided: FinishAuction | None = None

    def start(self, periods: Sequence[Period]) -> None:
        if self.running is not None:
            raise ValueError("an auction is already running")
        try:
            self.freeze(sorted({self._state.book(period) for period in periods}, key=_delivery_order))
        except Refusal as refusal:
            raise ValueError(refusal.detail) from None
        self.count += 1

    def freeze(self, books: list[Book]) -> None:
        self.running = books
        for book in books:
            book.frozen = True

    def book(self) -> AuctionBook:
        return replace(
            self.outline(), orders=tuple(order for batch in self.order_batches() for order in batch)
        )

    def order_batches(self, part: Part = None) -> Iterator[list[BookOrder]]:
        """The ordinary orders, a few at a time. They are frozen, so other periods may trade in between."""
        for book in self._books(part):
            orders = book.orders()
            for start in range(0, len(orders), _ORDERS_AT_ONCE):
                yield [self._book_order(order) for order in orders[start : start + _ORDERS_AT_ONCE]]

    def outline(self, part: Part = None) -> AuctionBook:
        """The book without its ordinary orders."""
        state = self._state
        books = self._books(part)
        periods = {book.period for book in books}
        earlier = dict(self._resources.earlier)
        later = sorted(state.books.values(), key=_delivery_order)
        while later and later[0].period not in periods:
            earlier.update(later.pop(0).schedules)
        waiting = [
            one if state.networked else replace(one, bus=None) for one in self._flexible.within(periods)
        ]
        credit, headroom = self._credit.for_auction(books)
        return replace(
            self.firm_results(books),
            flexible=tuple(order for order in waiting if isinstance(order, FlexibleOrder)),
            spreads=tuple(order for order in waiting if isinstance(order, SpreadOrder)),
            resources=tuple(
                resource if state.networked else replace(resource, bus=None)
                for resource in self._resources.offered(periods)
            ),
            schedules=tuple(dispatch for book in later for dispatch in book.schedules.values()),
            earlier=tuple(earlier.values()),
            seed=state.settings.auction.seed + self.count,
            credit=credit,
            headroom=headroom,
            charges=dict(self._resources.charges),
        )

    def firm_results(self, books: list[Book]) -> AuctionBook:
        """These periods without any order or resource: all that decides their flows."""
        return AuctionBook(
            periods=tuple(book.period for book in books),
            positions=tuple(
                Position(book.period, bus, self._state.lot.value(lots))
                for book in books
                for bus, lots in book.positions.items()
                if lots
            ),
            schedules=tuple(dispatch for book in books for dispatch in book.schedules.values()),
            served=tuple(book.period for book in books if book.served),
            updates=self._updates.of({book.key: book.period for book in books}),
        )

    def _book_order(self, order: Order) -> BookOrder:
        state = self._state
        return BookOrder(
            order.id,
            order.account.name,
            "buy" if order.is_buy else "sell",
            order.book.period,
            state.tick.value(order.ticks),
            state.lot.value(order.lots + order.hidden),
            order.bus if state.networked else None,
        )

    def is_to_spread(self, award: Award) -> bool:
        return award.option is None and (award.participant, award.id) in self._flexible.orders

    def hold(self, entry: HoldAwards) -> None:
        """Check a part of a large outcome, and keep it. One that does not fit will fail the auction."""
        if self.decided is not None:
            raise ValueError("the outcome already stands, and takes no more awards")
        finish = entry.finish
        books = {book.period: book for book in self._books(finish.periods if finish else None)}
        found = self.held_misfit or misfit(self._state, Outcome(awards=entry.awards), books, self.held)
        if any(map(self.is_to_spread, entry.awards)):
            found = "a spread order's awards must come together, and cannot be held"
        self.held.update(zip(map(award_key, entry.awards), entry.awards, strict=True))
        if finish is not None and not found:
            found = self._misfit(finish.outcome, books)
        self.held_misfit = found
        self.decided = None if found else finish

    def give(self, count: int) -> list[Event]:
        if self.decided is None:
            raise ValueError("no outcome stands whose awards could be given")
        return self._give(count, {book.period: book for book in self._books(self.decided.periods)})

    def _give(self, count: int, books: dict[Period, Book]) -> list[Event]:
        awards = tuple(map(self.held.pop, list(islice(self.held, count))))
        events: list[Event] = [self._award(award, books[award.period]) for award in awards]
        self._credit.book_outcome(Outcome(awards=awards), books)
        for period in {award.period for award in awards}:
            books[period].set_room(None)
        return events

    def _misfit(self, outcome: Outcome, books: dict[Period, Book]) -> str | None:
        if strays := {period for _, _, period in self.held} - books.keys():
            return f"period {min(map(str, strays))} is not in the auction"
        return self.held_misfit or misfit(self._state, outcome, books, self.held)

    def finish(self, outcome: Outcome, part: Part = None) -> list[Event]:
        """Apply an outcome. One that does not fit the frozen book fails the auction and changes nothing."""
        books = {book.period: book for book in self._books(part)}
        if found := self._misfit(outcome, books):
            return self.fail(f"the outcome does not fit the book: {found}", part)
        events = self._give(len(self.held), books)
        events += [self._award(award, books[award.period]) for award in outcome.awards]
        for dispatch in outcome.dispatch:
            books[dispatch.period].schedules[dispatch.name] = dispatch
            if dispatch.opening_mwh is not UNSET:
                self._resources.charges.pop(dispatch.name, None)
        for given in outcome.deliveries:
            dispatched = books[given.period].schedules.get(given.name)
            if given.kind == "resource" and dispatched:
                seq = self._state.next_seq()
                events.append(
                    Scheduled(
                        seq,
                        given.participant,
                        name_as_declared(given.name, given.participant),
                        given.period,
                        dispatched.mw,
                        given.quantity,
                        given.price,
                    )
                )
        self._credit.book_outcome(outcome, books)
        changed = {row.period for rows in (outcome.awards, outcome.dispatch) for row in rows}
        for book in books.values():
            if book.period in changed or not book.served:
                book.set_room(None)
            book.served = True
        self._tests.earners.update(name for name, share in outcome.premium.shares.items() if share > 0)
        return [*events, self._end(part, outcome.status, "")]

    def fail(self, detail: str, part: Part = None) -> list[Event]:
        return [self._end(part, "failed", detail)]

    def _award(self, award: Award, book: Book) -> Awarded:
        state = self._state
        seq = state.next_seq()
        account = state.account(award.participant)
        if award.option is None and (order := account.orders.get(award.id)):
            self._matcher.reduce(order, award_lots(award.quantity, state))
            remaining = state.lot.value(order.lots + order.hidden)
        else:
            remaining = self._flexible.award(award)
        book.winners.add(award.participant)
        if state.networked:
            bus = award.bus or state.rules.buses[0]
            lots = award.quantity / state.settings.lot
            for totals in (book.positions, book.awarded):
                totals[bus] = totals.get(bus, 0.0) + (lots if award.side == "sell" else -lots)
        return Awarded(
            seq,
            award.participant,
            award.id,
            award.side,
            award.period,
            award.quantity,
            award.price,
            award.option,
            remaining,
        )

    def _books(self, part: Part) -> list[Book]:
        if self.running is None:
            raise ValueError("no auction is running: run a StartAuction entry first")
        if part is None:
            return self.running
        wanted = set(part)
        books = [book for book in self.running if book.period in wanted]
        if len(books) < len(wanted):
            raise ValueError("the running auction does not hold all of these periods")
        return books

    def _end(self, part: Part, status: Literal["optimal", "feasible", "failed"], detail: str) -> Event:
        for book in self._books(part):
            book.frozen = False
        self.held, self.held_misfit, self.decided = {}, None, None
        self._matcher.expiries.resume()
        seq = self._state.next_seq()
        if part is None:
            self.running = None
            return AuctionEnded(seq, self.count, status, detail)
        self.running = [book for book in self._books(None) if book.frozen]
        return AuctionPartEnded(seq, self.count, part, status, detail)


def _delivery_order(book: Book) -> float:
    return period_order(book.key)
