"""What a replay adds up to."""

from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from math import fsum

from msgspec import Struct

from wattbook import Awarded, Event, Market, Rejected
from wattbook.formats.streams.play_loops import count_events
from wattbook.protocol.events import AuctionEnded

EXAMPLES_PER_REASON = 3
_SUMMED_AT_ONCE = 256


class Rejection(Struct, frozen=True):
    """`line` is null for a data folder."""

    line: int | None
    id: str | None
    reason: str
    detail: str


class Summary(Struct, frozen=True, kw_only=True, omit_defaults=True):
    format: str
    commands: int
    rejected: int
    trades: int
    volume: float
    """Of continuous trades. Auctions count apart, in `awarded_volume`."""
    resting: int
    state_hash: str
    auctions: int
    awarded_volume: float
    """What sell orders were awarded."""
    reasons: dict[str, int]
    rejections: list[Rejection]
    """The first few for each reason."""
    skipped: dict[str, int]
    notes: list[str]
    recorded_executions: int | None = None
    matched_executions: int | None = None


class Tally:
    def __init__(self) -> None:
        self.commands = 0
        self.notes: list[str] = []
        self._trades = self._auctions = 0
        self._volume = self._awarded = Decimal()
        self._unsummed: list[float] = []
        self._reasons: dict[str, int] = {}
        self._rejections: list[Rejection] = []

    def add(self, answers: list[list[Event]], lines: Sequence[int] | None = None) -> None:
        """Count a batch: the events of each row, with the rows' lines."""
        notable = count_events(answers, self._unsummed, self._reasons, EXAMPLES_PER_REASON)
        if len(self._unsummed) >= _SUMMED_AT_ONCE:
            self._sum_trades()
        if not notable:
            return
        self._awarded += _exact_sum(
            event.quantity for event in notable if type(event) is Awarded and event.side == "sell"
        )
        for event in notable:
            if type(event) is Rejected:
                line = lines[_position(event, answers)] if lines else None
                self._rejections.append(Rejection(line, event.id, event.reason, event.detail))
            elif type(event) is AuctionEnded:
                self._auctions += event.status != "failed"
                if event.status == "failed" and len(self.notes) < EXAMPLES_PER_REASON:
                    self.notes.append(f"Auction {event.auction} failed: {event.detail}")

    def _sum_trades(self) -> None:
        self._trades += len(self._unsummed)
        self._volume += _exact_sum(self._unsummed)
        self._unsummed.clear()

    def summary(self, format: str, market: Market, skipped: Counter[str], figures: Counter[str]) -> Summary:
        self._sum_trades()
        return Summary(
            format=format,
            commands=self.commands,
            rejected=sum(self._reasons.values()),
            trades=self._trades,
            volume=float(self._volume),
            resting=market.resting,
            state_hash=market.state_hash(),
            auctions=self._auctions,
            awarded_volume=float(self._awarded),
            reasons=dict(Counter(self._reasons).most_common()),
            rejections=self._rejections,
            skipped=dict(skipped.most_common()),
            notes=list(self.notes),
            recorded_executions=figures.get("recorded_executions"),
            matched_executions=figures.get("matched_executions"),
        )


def _position(event: Event, answers: list[list[Event]]) -> int:
    return next(index for index, events in enumerate(answers) if any(other is event for other in events))


def _exact_sum(quantities: Iterable[float]) -> Decimal:
    """Without float noise, which would otherwise build up over a long stream. No lot is below 1e-9."""
    return Decimal(repr(round(fsum(quantities), 9)))
