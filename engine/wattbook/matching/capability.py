"""Capability tests: random checks that those who earn the flexibility premium can deliver flexibility."""

from collections.abc import Sequence
from hashlib import sha256
from math import inf
from typing import TypeVar

from wattbook.matching.refusal import Refusal
from wattbook.matching.state import MarketState
from wattbook.protocol.periods import Period, format_time

_T = TypeVar("_T")


class CapabilityTests:
    def __init__(self, state: MarketState) -> None:
        self._state = state
        self.earners: set[str] = set()  # who has been paid a share since last failing a test
        self.barred: dict[str, float] = {}  # until when

    def draw(self, subject: str | None, seed: int, periods: Sequence[Period]) -> tuple[str, Period]:
        """Whom to test and when. A period in which the subject holds no award disturbs the market least."""
        if subject is None:
            if not self.earners:
                raise Refusal("nothing_to_test", "no participant has earned a share of the premium")
            subject = _pick(sorted(self.earners), seed, "whom")
        if not periods:
            raise Refusal("nothing_to_test", "no period is open")
        free = [
            period
            for period in periods
            if (book := self._state.find_book(period)) is None or subject not in book.winners
        ]
        return subject, _pick(free or periods, seed, "when")

    def bar(self, subject: str) -> str | None:
        """Bar a participant. Returns until when; in a market without time, that is for good."""
        state = self._state
        self.earners.discard(subject)
        until = state.time + state.settings.auction.bar_days * 86400
        self.barred[subject] = until if until > -inf else inf
        return format_time(until) if until > -inf else None

    def check_not_barred(self, participant: str) -> None:
        until = self.barred.get(participant, -inf)
        if until > self._state.time:
            end = f" until {format_time(until)}" if until < inf else ""
            raise Refusal("barred", f"after a failed capability test, orders may have only one option{end}")


def _pick(choices: Sequence[_T], seed: int, question: str) -> _T:
    # A hash, because a journal must replay alike on every Python version and `random` may change.
    return choices[int.from_bytes(sha256(f"{question} {seed}".encode()).digest()) % len(choices)]
