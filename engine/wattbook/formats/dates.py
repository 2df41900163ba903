"""Dates and times in their ordinary spellings."""

import re
import unicodedata
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

from wattbook.formats.options import TableOptions
from wattbook.formats.words import quoted

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_MONTH_NAME = r"(?P<month>[a-z]{3,9})\.?"
_DATES = (
    r"(?P<year>\d{4})[-/.年](?P<month>\d\d?)[-/.月](?P<day>\d\d?)日?",
    rf"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?{_YEAR}",
    rf"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/]{_YEAR}",
    rf"{_DAY}[-/ ]?{_MONTH_NAME}[-/, ]*{_YEAR}",
    rf"{_MONTH_NAME} {_DAY},? {_YEAR}",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_TIME = (
    r"(?:(?:,? |t|(?<=日))(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<seconds>\d\d(?:[.,]\d+)?))?|(?= ?[ap]m))"
    r" ?(?P<half>[ap]m)? ?\(?(?P<zone>z|utc|gmt|[ce]es?t)?(?P<offset>[+-]\d\d?(?::?[0-5]\d)?)?\)?)?"
)


def date_order(cell: str) -> str | None:
    """The order of day and month that this cell proves: 22/12/2026 does, 03/04/2026 does not."""
    found = re.match(rf"{_WEEKDAY}(\d\d?)[-/](\d\d?)[-/]\d\d", _tidy(cell))
    if not found or (int(found[1]) > 12) == (int(found[2]) > 12):
        return None
    return "dmy" if int(found[1]) > 12 else "mdy"


def parse_moment(cell: str, options: TableOptions, file_order: Callable[[], str | None]) -> datetime:
    """A cell's time, with a fixed offset. Raises ValueError with the cause.

    `file_order` is asked only for a date with the year last, and gives the order that the file proves.
    """
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        moment = _spelled(cell, file_order)
    if not 1970 <= moment.year < 9000:
        raise ValueError(f"{quoted(cell)} is not between the years 1970 and 9000")
    return moment if moment.tzinfo else _localised(moment, cell, options)


def as_written(moment: datetime) -> str:
    """In ISO 8601, with the offset that it came with."""
    return moment.isoformat().replace("+00:00", "Z")


def _tidy(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell[:100]).lower().replace("\u2212", "-").split())


def _spelled(cell: str, file_order: Callable[[], str | None]) -> datetime:
    text = _tidy(cell)
    found = next(filter(None, (re.fullmatch(_WEEKDAY + date + _TIME, text) for date in _DATES)), None)
    if not found:
        raise ValueError(f"{quoted(cell)} is not a time such as 2026-12-22T10:00:00Z")
    parts = found.groupdict("")
    note = ""
    if "first" in parts:
        order = "dmy" if int(parts["first"]) == int(parts["second"]) else file_order()
        if order is None and max(int(parts["first"]), int(parts["second"])) <= 12:
            raise ValueError(
                f"{quoted(cell)} could have the day or the month first: "
                "say which with --date-order dmy or --date-order mdy"
            )
        parts["day"], parts["month"] = found.group(
            *(("second", "first") if order == "mdy" else ("first", "second"))
        )
        note = f" in the order {order}, which this file is read with (see --date-order)" if order else ""
    try:
        return _assembled(parts)
    except (ValueError, OverflowError):
        raise ValueError(f"{quoted(cell)} is not a real date and time{note}") from None


def _assembled(parts: dict[str, str]) -> datetime:
    year = int(parts["year"]) + (2000 if len(parts["year"]) == 2 else 0)
    name = parts["month"]
    month = int(name) if name.isdecimal() else [full.startswith(name) for full in _MONTHS].index(True) + 1
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    seconds = float(parts["seconds"].replace(",", ".") or 0)
    if (parts["half"] and hour > 12) or minute > 59 or seconds >= 60 or (hour, minute, seconds) > (24, 0, 0):
        raise ValueError
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    midnight = datetime(year, month, int(parts["day"]), tzinfo=_offset(parts["zone"], parts["offset"]))
    return midnight + timedelta(hours=hour, minutes=minute, seconds=seconds)


def _offset(zone: str, offset: str) -> timezone | None:
    if not offset:
        return timezone(timedelta(hours=_ZONE_HOURS[zone])) if zone else None
    digits = offset[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    size = timedelta(hours=int(hours), minutes=int(minutes))
    return timezone(-size if offset[0] == "-" else size)


def _localised(moment: datetime, cell: str, options: TableOptions) -> datetime:
    if options.timezone in (None, "UTC"):
        return moment.replace(tzinfo=UTC)
    zone = ZoneInfo(options.timezone or "UTC")
    first, second = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
    if first < second:
        raise ValueError(
            f"{quoted(cell)} does not exist in {zone.key}, where the clocks skip that hour: "
            "add its offset, or set --timezone"
        )
    if first > second and options.repeated_hour is None:
        raise ValueError(
            f"{quoted(cell)} occurs twice in {zone.key}, where the clocks go back that day: "
            "add its offset, or say which with --repeated-hour first or --repeated-hour second"
        )
    return moment.replace(tzinfo=timezone(second if options.repeated_hour == "second" else first))
