"""What a replay adds up to."""

from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from math import fsum

from msgspec import Struct

from wattbook import Accepted, Awarded, Cancelled, Event, Market, Rejected, Trade
from wattbook.protocol.events import AuctionEnded

EXAMPLES_PER_REASON = 3
_ROUTINE = frozenset({Accepted, Cancelled})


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
        self._reasons: Counter[str] = Counter()
        self._rejections: list[Rejection] = []

    def add(self, answers: list[list[Event]], lines: Sequence[int] | None = None) -> None:
        """Count a batch: the events of each row, with the rows' lines."""
        notable = [event for events in answers for event in events if type(event) not in _ROUTINE]
        traded = [event.quantity for event in notable if type(event) is Trade]
        self._trades += len(traded)
        self._volume += _exact_sum(traded)
        if len(traded) == len(notable):
            return
        self._awarded += _exact_sum(
            event.quantity for event in notable if type(event) is Awarded and event.side == "sell"
        )
        for event in notable:
            if type(event) is Rejected:
                self._reasons[event.reason] += 1
                if self._reasons[event.reason] <= EXAMPLES_PER_REASON:
                    line = lines[_position(event, answers)] if lines else None
                    self._rejections.append(Rejection(line, event.id, event.reason, event.detail))
            elif type(event) is AuctionEnded:
                self._auctions += event.status != "failed"
                if event.status == "failed" and len(self.notes) < EXAMPLES_PER_REASON:
                    self.notes.append(f"Auction {event.auction} failed: {event.detail}")

    def summary(self, format: str, market: Market, skipped: Counter[str], figures: Counter[str]) -> Summary:
        return Summary(
            format=format,
            commands=self.commands,
            rejected=self._reasons.total(),
            trades=self._trades,
            volume=float(self._volume),
            resting=market.resting,
            state_hash=market.state_hash(),
            auctions=self._auctions,
            awarded_volume=float(self._awarded),
            reasons=dict(self._reasons.most_common()),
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
