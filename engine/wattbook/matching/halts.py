"""What the operator has stopped: the market, periods, participants, or a participant in certain periods."""

from collections.abc import Iterable

from wattbook.matching.refusal import Refusal
from wattbook.protocol.periods import Period

Scope = tuple[str | None, Period | None]
"""A participant and a period's key. None stands for all of them."""


class Halts:
    def __init__(self) -> None:
        self.scopes: dict[Scope, None] = {}  # a set that keeps its order

    def covers(self, participant: str | None, period: Period | None) -> bool:
        scopes = self.scopes
        return bool(scopes) and any(
            (who, when) in scopes for who in (None, participant) for when in (None, period)
        )

    def check(self, participant: str | None, period: Period | None) -> None:
        if self.covers(participant, period):
            what = "the market" if self.covers(None, None) else f"period {period}"
            what = what if self.covers(None, period) else f"the trading of {participant}"
            raise Refusal("not_permitted", f"halted: the operator has halted {what}, and only cancels work")

    def add(self, participant: str | None, periods: Iterable[Period | None]) -> None:
        self.scopes.update(dict.fromkeys((participant, period) for period in periods))

    def lifted_by(self, participant: str | None, periods: list[Period] | None) -> list[Scope]:
        """The halts that a `resume` names. One that a wider halt would leave without effect is refused."""
        if periods is None:
            named = [scope for scope in self.scopes if participant in (None, scope[0])]
        else:
            named = [(participant, period) for period in periods if (participant, period) in self.scopes]
        wanted: list[Period | None] = [*periods] if periods else [None]
        if not named and any(self.covers(participant, period) for period in wanted):
            raise Refusal("not_permitted", "a wider halt is in force: resume that one")
        return named
