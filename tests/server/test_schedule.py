import pytest

from wattbook import Settings
from wattbook.protocol.periods import format_time, parse_time
from wattbook.protocol.settings import AuctionSettings
from wattbook.server.schedule import next_auction


@pytest.mark.parametrize(
    ("interval", "times", "after", "expected"),
    [
        (15, (), "2026-12-22T08:00:00Z", "2026-12-22T08:15:00Z"),
        (60, ("9:20",), "2026-12-22T08:00:01Z", "2026-12-22T08:20:00Z"),
        (0, ("12:00",), "2026-03-28T11:00:00Z", "2026-03-29T10:00:00Z"),
        (0, ("02:30",), "2026-03-29T00:00:00Z", "2026-03-29T01:30:00Z"),  # skipped by the clock change
        (0, ("02:30",), "2026-10-25T00:30:00Z", "2026-10-26T01:30:00Z"),  # repeated by it
    ],
)
def test_next_auction(interval, times, after, expected):
    settings = Settings(
        timezone="Europe/Berlin", auction=AuctionSettings(interval_minutes=interval, times=times)
    )
    assert format_time(next_auction(settings, parse_time(after))) == expected


def test_no_schedule():
    assert next_auction(Settings(auction=AuctionSettings(interval_minutes=0)), 0) is None
