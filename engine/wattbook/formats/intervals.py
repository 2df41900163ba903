"""How long a series' intervals are, and how they fall into a market's periods. Times are whole seconds."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from zoneinfo import ZoneInfo

from wattbook.protocol.periods import period_start
from wattbook.protocol.settings import Settings

HOUR = 3600
DAY = 24 * HOUR
MAX_PERIODS = 1_000_000
"""That one file's intervals may cover: 28 years of quarter-hours."""


def lengths(times: Sequence[int], zone: str) -> list[int] | None:
    """The length of the interval from each of these ascending times. None where they show no rhythm.

    A series may change its step, as prices did from hours to quarter-hours. A longer step counts only once
    it has lasted, so that missing rows stay gaps.
    """
    gaps = [later - earlier for earlier, later in pairwise(times)]
    if not gaps:
        return None
    step = min(gaps)
    if step > HOUR:
        return _long_lengths(times, ZoneInfo(zone))
    found: list[int] = []
    for gap, run in groupby(gaps):
        count = len(list(run))
        at_edge = not found or len(found) + count == len(gaps)
        if gap < step or (gap <= HOUR and HOUR % gap == 0 and count >= (3 if at_edge else 8)):
            step = gap
        found += [step] * count
    return [*found, step]


def _long_lengths(times: Sequence[int], zone: ZoneInfo) -> list[int] | None:
    """Months, days, or equal parts of a day: all follow the local clock."""
    clocks = [datetime.fromtimestamp(time, zone) for time in times]
    if any(clock.minute or clock.second for clock in clocks):
        return None
    hours = min(24, *(round((later - earlier) / timedelta(hours=1)) for earlier, later in pairwise(clocks)))
    if 24 % hours or any(clock.hour % hours for clock in clocks):
        seconds = {later - earlier for earlier, later in pairwise(times)}
        return [min(seconds)] * len(times) if len(seconds) == 1 < len(times) - 1 and hours < 24 else None
    if hours == 24 and all(clock.day == 1 for clock in clocks):
        ends = [(clock + timedelta(days=31)).replace(day=1) for clock in clocks]
    else:
        ends = [clock + timedelta(hours=hours) for clock in clocks]
    return [int(end.timestamp()) - time for time, end in zip(times, ends, strict=True)]


def pieces(start: int, end: int, market: Settings) -> Iterator[tuple[int, int]]:
    """The start of each period that an interval touches, and the seconds that they share."""
    length = market.period_minutes * 60
    for period in range(period_start(start, market.period_minutes, market.timezone), end, length):
        yield period, min(end, period + length) - max(start, period)


def duration(seconds: int) -> str:
    sizes = {"day": DAY, "hour": HOUR, "minute": 60, "second": 1}
    name = next(name for name, size in sizes.items() if seconds % size == 0)
    return f"{seconds // sizes[name]} {name}{'s' if seconds != sizes[name] else ''}"
