"""Tells what happens in the demo. It knows only the journal's entries and the events that they caused."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from math import inf
from statistics import median
from textwrap import fill

from msgspec import Struct

from wattbook import core_is_compiled
from wattbook.protocol.auction import Outcome
from wattbook.protocol.entries import Advance, Entry, FinishAuction, Submit
from wattbook.protocol.events import Accepted, AuctionEnded, Cancelled, Event, Trade
from wattbook.protocol.periods import Period, format_time, period_order
from wattbook_clients.strategies.bot import Bot
from wattbook_clients.tools.demo.papers import Convergence, Flexibility, Shading, Split, hour, price_splits

WIDTH = 100
_PAUSE_SECONDS = 5 * 3600
"""Of market time, before it comes back to a subject."""


class Summary(Struct):
    core: str = "compiled" if core_is_compiled() else "interpreted"
    bots: int = 0
    commands: int = 0
    trades: int = 0
    auctions: int = 0
    failed_auctions: int = 0
    congested_auctions: int = 0
    """Those in which a line was at its limit and the prices of one period differed."""
    largest_price_split: float = 0.0
    median_price_gap: float | None = None
    largest_price_gap: float | None = None
    """Over the periods: how far the median trade lies from the median auction price, as a share of that."""
    premium: float = 0.0
    gains: dict[str, float] = {}
    """By account. The operator's is its balance."""


class Narrator:
    def __init__(self, bots: Sequence[Bot], summary: Summary, say: Callable[[str], None]) -> None:
        self._summary = summary
        self._say = say
        self._convergence, self._shading, self._flexibility = Convergence(bots), Shading(bots), Flexibility()
        self._time = 0.0
        self._told: dict[str, float] = {}
        self._traded: defaultdict[Period, list[float]] = defaultdict(list)
        self._cleared: defaultdict[Period, list[float]] = defaultdict(list)
        self._full_on: dict[tuple[str, str], str] = {}
        self._past_gaps: list[float] = []

    def record(self, entry: Entry, events: Sequence[Event]) -> None:
        if isinstance(entry, Advance):
            self._time = entry.time
        elif isinstance(entry, Submit):
            accepted = {event.id for event in events if isinstance(event, Accepted)}
            for command in entry.commands:
                if command.id in accepted:
                    for paper in (self._convergence, self._shading, self._flexibility):
                        paper.sent(entry.participant, command)
        for event in events:
            if isinstance(event, Trade):
                self._summary.trades += 1
                self._traded[event.period].append(event.price)
                self._tell("Three-stage bids", self._convergence.traded(event))
            elif isinstance(event, Cancelled):
                self._shading.cancelled(event.participant, event.order)
            elif isinstance(event, AuctionEnded):
                if isinstance(entry, FinishAuction) and event.status != "failed":
                    self._auction(event.auction, entry.outcome)  # the stores tie it into one part
                else:
                    self._summary.failed_auctions += 1
                    self._headline(f"auction {event.auction} failed")

    def price_gaps(self) -> list[float]:
        """For each period that has had both trades and auction prices."""
        return self._past_gaps + self._gaps(self._cleared)

    def _gaps(self, periods: Iterable[Period]) -> list[float]:
        both = filter(None, map(self._medians, periods))
        return [abs(traded - cleared) / abs(cleared) for traded, cleared in both if cleared]

    def _medians(self, period: Period) -> tuple[float, float] | None:
        traded, cleared = self._traded.get(period), self._cleared.get(period)
        return (median(traded), median(cleared)) if traded and cleared else None

    def _auction(self, number: int, outcome: Outcome) -> None:
        summary = self._summary
        summary.auctions += 1
        summary.premium = round(summary.premium + sum(outcome.premium.shares.values()), 4)
        self._forget_past()
        for row in outcome.prices:
            if row.price is not None:
                self._cleared[row.period].append(row.price)
        self._headline(f"auction {number}{self._outlook()}")
        if splits := price_splits(outcome):
            summary.congested_auctions += 1
            widest = round(max(split.spread for split in splits), 4)
            summary.largest_price_split = max(summary.largest_price_split, widest)
            self._tell("Bus prices", self._news_among(splits))
        for text in self._flexibility.cleared(outcome):  # rare enough to be told each time
            self._note("Flexible block", text)
        self._tell("Bayesian bid", self._shading.cleared(outcome))

    def _news_among(self, splits: list[Split]) -> Iterator[str]:
        """A line stays full in every auction until its hour has passed, but is news once a day."""
        for split in splits:
            line, day = (split.flow.from_bus, split.flow.to_bus), str(split.flow.period)[:10]
            if self._full_on.get(line, "") < day:
                self._full_on[line] = day
                yield str(split)

    def _outlook(self) -> str:
        if not (periods := sorted(self._cleared, key=period_order)):
            return ""
        if medians := self._medians(periods[0]):
            return f": {hour(periods[0])} costs {medians[1]:.2f} in auctions and {medians[0]:.2f} in trades"
        prices = [median(self._cleared[period]) for period in periods]
        return f": the next {len(periods)} hours cost from {min(prices):.2f} to {max(prices):.2f}"

    def _forget_past(self) -> None:
        """The demo may be left running for days."""
        past = [period for period in {*self._cleared, *self._traded} if period_order(period) <= self._time]
        self._past_gaps += self._gaps(past)
        for period in past:
            self._traded.pop(period, None)
            self._cleared.pop(period, None)
            self._convergence.forget(period)
            self._shading.forget(period)

    def _headline(self, text: str) -> None:
        self._say(f"{hour(format_time(self._time))}  {self._summary.trades:>6,} trades  {text}")

    def _tell(self, subject: str, findings: Iterable[str]) -> None:
        """The first of the findings, unless the subject has just come up."""
        if self._time < self._told.get(subject, -inf) + _PAUSE_SECONDS:
            return
        if text := next(iter(findings), None):
            self._told[subject] = self._time
            self._note(subject, text)

    def _note(self, subject: str, text: str) -> None:
        self._say(fill(f"{subject}: {text}", WIDTH, initial_indent="    * ", subsequent_indent=" " * 6))
