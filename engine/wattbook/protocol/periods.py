"""Delivery periods and market time.

Market time is seconds since the Unix epoch. Periods are stepped in UTC, so a local day with a clock
change simply holds 23 or 25 hours of them.
"""

from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from msgspec import Meta

Period = str | Annotated[int, Meta(ge=-(2**62), le=2**62)]
"""A period's start in ISO 8601 with an offset. Files and simulations may number their periods instead."""

_LAST_TIME = datetime(9000, 1, 1, tzinfo=UTC).timestamp()


def parse_time(text: str) -> float:
    """Market time of an ISO 8601 text. Raises ValueError, also where the offset is missing."""
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError(f"{text!r} has no UTC offset")
    seconds = moment.timestamp()
    if not 0 <= seconds < _LAST_TIME:
        raise ValueError(f"{text!r} is not between the years 1970 and 9000")
    return seconds


def format_time(seconds: float) -> str:
    """A market time in UTC, as the market writes it: `2026-12-22T10:00:00Z`."""
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")


def period_order(period: Period) -> float:
    """A key that sorts periods by delivery: the number, or the start time."""
    if isinstance(period, int):
        return period
    return int(period) if period.isdecimal() else parse_time(period)


def period_start(seconds: float, minutes: int, timezone: str) -> int:
    """Start of the period that holds this moment. Periods follow the local hour, even at UTC+05:30."""
    offset = datetime.fromtimestamp(seconds, ZoneInfo(timezone)).utcoffset() or timedelta()
    whole = int(seconds)
    return whole - (whole + int(offset.total_seconds())) % (minutes * 60)


def day_periods(day: date, minutes: int = 60, timezone: str = "UTC") -> list[str]:
    """Every period of one local day."""
    start, end = (
        int(datetime.combine(midnight, time(), ZoneInfo(timezone)).timestamp())
        for midnight in (day, day + timedelta(days=1))
    )
    return [format_time(seconds) for seconds in range(start, end, minutes * 60)]
