"""What a simulation trades, and how often."""

import datetime
import re

from msgspec import Struct

from wattbook.protocol.errors import InputError
from wattbook_clients.strategies.bot import MAX_ROUNDS
from wattbook_clients.strategies.parameters import check_range
from wattbook_clients.strategies.rules import Rules

MAX_DAYS = 3660
MAX_AUCTIONS = 100


class Timetable(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Each day is traded just before its first gate closes: every period's rounds, and then the auctions."""

    date: datetime.date = datetime.date(2026, 6, 1)
    days: int = 1
    times: tuple[str, ...] = ()
    """The local starts of the periods to trade, such as "10:00"; by default all."""
    rounds: int = 15
    """With 0 there is no continuous trading, and a strategy that only quotes bids its limit in auctions."""
    auctions: int = 2

    def __post_init__(self) -> None:
        check_range(self, "days", low=1, high=MAX_DAYS)
        check_range(self, "rounds", low=0, high=MAX_ROUNDS)
        check_range(self, "auctions", low=0, high=MAX_AUCTIONS)
        if not 1971 <= self.date.year <= 8000:
            raise InputError(f"{self.date} is not between the years 1971 and 8000", field="date")
        for text in self.times:
            if not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d", text):
                raise InputError(f'{text!r} is not a time of day such as "10:00"', field="times")

    def periods_by_day(self, rules: Rules) -> list[list[str]]:
        slots = {_slot(text, rules.period_minutes) for text in self.times}
        days = (rules.periods_of(self.date + datetime.timedelta(days=number)) for number in range(self.days))
        chosen = ([period for period in day if not slots or rules.slot(period) in slots] for day in days)
        return [periods for periods in chosen if periods]


def _slot(text: str, period_minutes: int) -> int:
    hour, minute = map(int, text.split(":"))
    slot, rest = divmod(hour * 60 + minute, period_minutes)
    if rest:
        raise InputError(f"no {period_minutes}-minute period starts at {text}", field="times")
    return slot
