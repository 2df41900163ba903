"""A market with its network case, and the one way in which an auction runs on it.

Freeze the periods. Then for each part: hand over its book, solve it, and apply the outcome or fail.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from wattbook.clearing.case import Case
from wattbook.hosting.auction_notes import auction_notes
from wattbook.hosting.auction_plan import plan
from wattbook.hosting.outcomes import changes_only, whole
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol.auction import AuctionBook, BookOrder, Outcome
from wattbook.protocol.commands import Command, RunAuction
from wattbook.protocol.entries import (
    Advance,
    Configure,
    Entry,
    FailAuction,
    FinishAuction,
    StartAuction,
    Submit,
)
from wattbook.protocol.errors import WattbookError
from wattbook.protocol.events import AuctionEnded, AuctionPartEnded, Event, Trade
from wattbook.protocol.periods import Period
from wattbook.protocol.settings import Settings

Solved = FinishAuction | FailAuction


class Handover(NamedTuple):
    """The book of an auction's next part."""

    outline: AuctionBook
    orders: Iterator[list[BookOrder]]
    parts_left: int
    """This one included."""


def rules_for(settings: Settings, base: Case | None) -> Configure:
    if base is None:
        return Configure(settings)
    buses = tuple(bus.name for bus in base.network.buses) if base.network else ()
    return Configure(settings, buses, tuple(resource.name for resource in base.book.resources))


def solve(settings: Settings, book: AuctionBook, base: Case | None, seconds: float | None = None) -> Solved:
    # Continuous trading alone needs no solver.
    from wattbook.clearing.live import live_case
    from wattbook.clearing.live_rules import clear_live

    try:
        result = clear_live(live_case(settings, book, base), time_limit=seconds)
    except WattbookError as error:
        return FailAuction(str(error))
    return FinishAuction(result.outcome, auction_notes(result))


class Host:
    def __init__(
        self,
        market: HostedMarket,
        base: Case | None,
        run: Callable[[Entry], list[Event]],
        find_trade: Callable[[int], Trade | None] = lambda seq: None,
    ) -> None:
        """`run` is how an entry reaches the market, for instance through a journal."""
        self.market = market
        self.base = base
        self._run = run
        self._find_trade = find_trade
        self._parts: list[tuple[Period, ...]] = []
        self._idle: list[Period] = []
        self._outcomes: list[Outcome] = []
        self._imperfect = False
        self._notes: set[str] = set()
        self._earlier_notes: set[str] = set()

    def advance(self, time: float) -> list[Event]:
        return self._run(Advance(time))

    def submit(self, participant: str, command: Command) -> list[Event]:
        """Apply a command, and do what it asks of the host. An `auction` command starts one."""
        before = self.market.seq
        events = self._run(Submit(participant, [command]))
        if isinstance(command, RunAuction) and self.market.seq > before:
            self.start_auction(command.periods)
        return events

    def has_auction_business(self, periods: Sequence[Period]) -> bool:
        return bool(plan(periods, self.market.business(), self.base))

    def start_auction(self, periods: Sequence[Period] | None) -> None:
        """Freeze those of the periods that have something to clear; by default, of all open ones."""
        market = self.market
        wanted = list(
            dict.fromkeys(map(market.spelling, market.open_periods() if periods is None else periods))
        )
        self._parts = plan(wanted, market.business(), self.base) or [()]
        frozen = {period for part in self._parts for period in part}
        self._idle = [period for period in wanted if period not in frozen]
        self._outcomes, self._imperfect = [], False
        self._earlier_notes, self._notes = self._notes, set()
        self._run(StartAuction(tuple(period for period in wanted if period in frozen)))

    def next_part(self) -> Handover:
        part = self._parts[0]
        return Handover(self.market.auction_outline(part), self.market.auction_orders(part), len(self._parts))

    def end_part(self, result: Solved) -> list[Event]:
        """Apply what became of the part that `next_part` gave. The last part's events end the auction."""
        part = self._parts.pop(0)
        entry = replace(result, periods=part if self._parts else None)
        if isinstance(entry, FinishAuction):
            outcome = changes_only(entry.outcome, self.market.schedules)
            if self._imperfect and not self._parts:
                outcome = replace(outcome, status="feasible")
            self._notes.update(entry.notes)
            news = tuple(note for note in entry.notes if note not in self._earlier_notes)
            entry = replace(entry, outcome=outcome, notes=news)
        events = self._run(entry)
        status = next(event.status for event in events if isinstance(event, AuctionEnded | AuctionPartEnded))
        self._imperfect |= status != "optimal"
        if isinstance(result, FinishAuction) and status != "failed":
            self._outcomes.append(result.outcome)
        return events

    def outcome(self) -> Outcome:
        """Of the last auction's parts that cleared."""
        outcome = whole(self._outcomes, self._idle, bool(self.market.rules.buses))
        return replace(outcome, status="feasible") if self._imperfect else outcome

    def solve_next_part(self) -> Solved:
        """In this process, and with the time that an auction gets where nobody waits for it."""
        outline, batches, _ = self.next_part()
        if not outline.periods:
            return FinishAuction(Outcome())
        book = replace(outline, orders=tuple(order for batch in batches for order in batch))
        return solve(self.market.settings, book, self.base)

    def run_auction(self, periods: Sequence[Period] | None) -> list[Event]:
        """A whole auction, solved in this process."""
        self.start_auction(periods)
        return self.finish_auction()

    def finish_auction(self) -> list[Event]:
        """Solve what is left of the running auction in this process."""
        events: list[Event] = []
        while self._parts:
            events += self.end_part(self.solve_next_part())
        return events
