"""The days that a bill covers."""

from datetime import date, datetime, time, timedelta
from math import inf
from zoneinfo import ZoneInfo

from msgspec import Struct

from wattbook.protocol.errors import InputError


class Dates(Struct, frozen=True):
    """Local days from `first` to `last`, both included. None leaves that end open."""

    first: date | None = None
    last: date | None = None

    def __post_init__(self) -> None:
        for day in filter(None, (self.first, self.last)):
            if not 1970 <= day.year < 9000:
                raise InputError(f"{day} is not between the years 1970 and 9000")
        if self.first and self.last and self.last < self.first:
            raise InputError(f"the last day, {self.last}, is before the first, {self.first}")

    def span(self, timezone: str) -> tuple[float, float]:
        """The market times at which they begin and have ended."""
        zone = ZoneInfo(timezone)
        start = datetime.combine(self.first, time(), zone).timestamp() if self.first else -inf
        end = datetime.combine(self.last + timedelta(days=1), time(), zone).timestamp() if self.last else inf
        return start, end
