"""When the next auction is due."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from wattbook.protocol.settings import Settings


def next_auction(settings: Settings, after: float) -> float | None:
    """The first scheduled time later than `after`. Intervals count from midnight UTC on 1 January 1970."""
    candidates = []
    if interval := settings.auction.interval_minutes * 60:
        candidates.append((after // interval + 1) * interval)
    zone = ZoneInfo(settings.timezone)
    today = datetime.fromtimestamp(after, zone).date()
    for text in settings.auction.times:
        hour, minute = map(int, text.split(":"))
        # A time that a clock change skips falls an hour later, and one that it repeats counts once.
        candidates += [
            datetime.combine(today + timedelta(days), time(hour, minute), zone).timestamp() for days in (0, 1)
        ]
    return min((moment for moment in candidates if moment > after), default=None)
