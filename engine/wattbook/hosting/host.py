"""A market with its network case, and the one way in which an auction runs on it.

Freeze the periods. Then for each part: hand over its book, solve it, and apply the outcome or fail.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from math import inf
from typing import NamedTuple

from msgspec.structs import replace

from wattbook.clearing.case import Case, Network
from wattbook.hosting.auction_notes import auction_notes
from wattbook.hosting.auction_plan import plan
from wattbook.hosting.outcomes import changes_only, in_pieces, whole
from wattbook.hosting.room_keeper import RoomKeeper
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol.auction import AuctionBook, Award, BookOrder, Outcome
from wattbook.protocol.commands import Bust, Command, RunAuction, UpdateNetwork
from wattbook.protocol.entries import (
    Advance,
    Configure,
    Entry,
    FailAuction,
    FinishAuction,
    GiveAwards,
    HoldAwards,
    RecallTrade,
    StartAuction,
    Submit,
)
from wattbook.protocol.errors import WattbookError
from wattbook.protocol.events import AuctionEnded, AuctionPartEnded, Event, Trade
from wattbook.protocol.lazy import full_install
from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.resources import GridConnection, Renewable
from wattbook.protocol.settings import Settings
from wattbook.protocol.topics import OPERATOR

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
    network, resources = base.network or Network(()), base.book.resources
    return Configure(
        settings,
        tuple(bus.name for bus in network.buses),
        tuple(resource.name for resource in resources),
        lines=tuple(dict.fromkeys((line.from_bus, line.to_bus) for line in network.lines)),
        renewables=tuple(resource.name for resource in resources if isinstance(resource, Renewable)),
        grids=tuple(resource.name for resource in resources if isinstance(resource, GridConnection)),
    )


def solve(settings: Settings, book: AuctionBook, base: Case | None, seconds: float | None = None) -> Solved:
    with full_install():  # continuous trading alone needs no solver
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
        self._room = RoomKeeper(market, base, run)
        self._next_opening = -inf
        self._parts: list[tuple[Period, ...]] = []
        self._idle: list[Period] = []
        self._outcomes: list[Outcome] = []
        self._imperfect = False
        self._notes: set[str] = set()
        self._earlier_notes: set[str] = set()

    @property
    def deadline(self) -> float:
        """`advance` has nothing to do before this time."""
        return min(self.market.deadline, self._next_opening)

    def advance(self, time: float) -> list[Event]:
        """Move a live market on to this time, and give the periods that open their room."""
        events = self._run(Advance(time))
        if time >= self._next_opening:
            market, settings = self.market, self.market.settings
            periods = market.open_periods()
            events += self.open([period for period in periods if market.period_state(period) == "open"])
            last = period_order(periods[-1]) if periods else time
            opens = last + settings.period_minutes * 60 - settings.horizon_hours * 3600
            self._next_opening = opens if self._room.enforcing else inf
        return events

    def open(self, periods: Iterable[Period]) -> list[Event]:
        """Make open periods ready for orders. On a network nothing crosses a line before that."""
        return self._room.supply(periods)

    def submit(self, participant: str, command: Command) -> list[Event]:
        """Apply a command, and do what it asks of the host. An `auction` command starts one."""
        if (
            isinstance(command, Bust)
            and participant == OPERATOR
            and (trade := self._find_trade(command.trade))
        ):
            self._run(RecallTrade(trade))
        before = self.market.seq
        events = self._run(Submit(participant, [command]))
        if self.market.seq > before:
            if isinstance(command, RunAuction):
                self.start_auction(command.periods)
            elif isinstance(command, UpdateNetwork):
                events += self._room.renew()
        return events

    def has_auction_business(self, periods: Sequence[Period]) -> bool:
        return bool(self._plan(periods))

    def _plan(self, periods: Sequence[Period]) -> list[tuple[Period, ...]]:
        allowed = [period for period in periods if not self.market.is_halted(period)]
        return plan(allowed, self.market.business(), self.base)

    def start_auction(self, periods: Sequence[Period] | None) -> None:
        """Freeze those of the periods that have something to clear; by default, of all open ones."""
        market = self.market
        wanted = list(
            dict.fromkeys(map(market.spelling, market.open_periods() if periods is None else periods))
        )
        self._parts = self._plan(wanted) or [()]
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
        return [event for events in self.end_part_in_steps(result) for event in events]

    def end_part_in_steps(self, result: Solved) -> Iterator[list[Event]]:
        """Other periods may trade between the steps. The last one holds the event that ends the part."""
        part, last = self._parts[0], len(self._parts) == 1
        entry = replace(result, periods=None if last else part)
        pieces: list[tuple[Award, ...]] = []
        if isinstance(entry, FinishAuction):
            outcome = changes_only(entry.outcome, self.market.schedules)
            pieces, outcome = in_pieces(outcome, self.market.is_to_spread)
            if self._imperfect and last:
                outcome = replace(outcome, status="feasible")
            self._notes.update(entry.notes)
            news = tuple(note for note in entry.notes if note not in self._earlier_notes)
            entry = replace(entry, outcome=outcome, notes=news)
        for piece in pieces:
            yield self._run(HoldAwards(piece))
        if any(map(self.market.is_halted, part)):
            entry = FailAuction(
                "the operator halted trading while the auction was being solved", entry.periods
            )
        elif pieces and isinstance(entry, FinishAuction):
            yield self._run(HoldAwards((), entry))
            for piece in pieces if self.market.decided else ():
                yield self._run(GiveAwards(len(piece)))
        self._parts.pop(0)
        events = self._run(entry)
        status = next(event.status for event in events if isinstance(event, AuctionEnded | AuctionPartEnded))
        self._imperfect |= status != "optimal"
        if isinstance(result, FinishAuction) and status != "failed":
            self._outcomes.append(result.outcome)
        yield events + self.open([period for period in part if self.market.period_state(period) == "open"])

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
