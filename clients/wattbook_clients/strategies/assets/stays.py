"""When a car is plugged in."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from wattbook.protocol.errors import InputError


@dataclass
class Stay:
    """From plugging in to the deadline, in market time."""

    start: float
    end: float
    periods: list[str]
    """Those that lie wholly within it, and whose gates have not closed."""
    energy: float
    """What the car still needs in them."""


def read_moment(text: object, timezone: str, field: str) -> time | float:
    """A local time of every day, or one market time."""
    if isinstance(text, str) and (clock := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", text)):
        return time(int(clock[1]), int(clock[2]))
    try:
        moment = datetime.fromisoformat(str(text))
        if isinstance(text, str) and ":" in text and 1971 <= moment.year <= 8000:
            return (moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(timezone))).timestamp()
    except ValueError:
        pass
    cause = f'{text!r:.60} is neither a time of day such as "07:00" nor a moment such as "2026-06-02T07:00"'
    raise InputError(cause, field=field)


def next_after(moment: time | float, after: float, timezone: str) -> float:
    if not isinstance(moment, time):
        return moment
    return next(at for at in _daily(moment, after, timezone) if at > after)


def windows(
    arrival: time | float | None, deadline: time | float, after: float, timezone: str
) -> Iterator[tuple[float, float]]:
    """The start and the end of each stay that ends after this time. Without an arrival it is always there."""
    while (end := next_after(deadline, after, timezone)) > after:
        if isinstance(arrival, time):
            start = max(at for at in _daily(arrival, end, timezone) if at < end)
        elif arrival is None and isinstance(deadline, time):
            start = max(at for at in _daily(deadline, end, timezone) if at < end)
        else:
            start = after if arrival is None else arrival
        yield start, end
        after = end


def _daily(clock: time, near: float, timezone: str) -> list[float]:
    """That time on the day of `near`, and on the two days before and after."""
    zone = ZoneInfo(timezone)
    day = datetime.fromtimestamp(near, zone).date()
    return [datetime.combine(day + timedelta(days), clock, zone).timestamp() for days in range(-2, 3)]
