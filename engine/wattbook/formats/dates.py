"""Dates and times in their ordinary spellings."""

import re
import unicodedata
from collections.abc import Callable
from datetime import datetime, timedelta, timezone
from functools import cache
from zoneinfo import ZoneInfo

from wattbook.formats.options import TableOptions
from wattbook.formats.words import quoted

_MONTHS = (
    "january januar januari janvier jänner enero gennaio janeiro",
    "february februar februari février fevrier febrero febbraio fevereiro",
    "march märz mrz maart mrt mars marts marzo março",
    "april avril abril aprile",
    "may mai mei maj mayo maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august augustus augusti août aout agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre desember diciembre dicembre dezembro",
)
ZONE_HOURS = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("cet", "mez", "bst", "west"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    "eest": 3,
    **{"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "aest": 10, "aedt": 11},
}
SERIAL_EPOCH = datetime(1899, 12, 30)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_MONTH_NAME = r"(?P<month>[a-zäéûç]{3,10})\.?"
_DATES = (
    r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)[日.]?",
    rf"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?{_YEAR}",
    rf"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/]{_YEAR}",
    rf"{_DAY}(?: de |[-/ ]?){_MONTH_NAME}(?: de |[-/, ]*){_YEAR}",
    rf"{_MONTH_NAME} {_DAY},? {_YEAR}",
)
_WEEKDAY = (
    r"(?:(?:(?:mon|tue|wed|thu|fri|sat|sun|lun|mer|mi[eé]|jeu|jue|gio|ven|vie|sam|s[aá]b|dim|dom)[a-zéìí]*"
    r"|[a-zåæøö]{2,7}[dt]ag|mittwoch|mar(?:di|tes|ted[iì])|mo|di|mi|do|fr|sa|so|ma|wo|vr|za|zo)\.?,? )?"
)
_TIME = (
    r"(?:(?:,? (?:(?:klo?\.?|à|um|at|-) )?|t|(?<=日))(?P<hour>\d\d?)"
    r"(?:[:.h](?P<minute>\d\d)(?:[:.](?P<seconds>\d\d(?:[.,]\d+)?))?|(?= ?[ap]m))(?: uhr)?"
    rf" ?(?P<half>[ap]m)? ?\(?(?P<zone>{'|'.join(ZONE_HOURS)})?(?P<offset>[+-]\d\d?(?::?[0-5]\d)?)?\)?)?"
)


@cache
def _spellings() -> list[re.Pattern[str]]:
    return [re.compile(_WEEKDAY + date + _TIME) for date in _DATES]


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
    moment = written_moment(cell, file_order)
    return moment if moment.tzinfo else localised(moment, cell, options, options.repeated_hour)


def is_moment(cell: str) -> bool:
    """Whether this is a date, with or without a time, in either order of day and month."""
    text = cell.strip()
    if not 6 <= len(text) <= 60 or text.isdecimal():
        return False
    try:
        written_moment(text, lambda: date_order(text) or "dmy")
    except ValueError:
        return False
    return True


def written_moment(cell: str, file_order: Callable[[], str | None]) -> datetime:
    """Like `parse_moment`, but a time that has no offset gets none."""
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        moment = _spelled(cell, file_order)
    if not 1970 <= moment.year < 9000:
        raise ValueError(f"{quoted(cell)} is not between the years 1970 and 9000")
    return moment


def is_serial(cell: str) -> bool:
    """Whether this number could be a spreadsheet's date from 2000 to 2063, such as 46188.5."""
    return re.fullmatch(r"\s*[3-5]\d{4}([.,]\d*)?\s*", cell) is not None and cell.strip() >= "35064"


def serial_moment(cell: str, epoch: datetime) -> datetime:
    """With fewer than six decimals a serial number cannot tell the second."""
    days = cell.strip().replace(",", ".")
    step = 1 if len(days.partition(".")[2]) > 5 else 60
    return epoch + timedelta(seconds=round(float(days) * 86400 / step) * step)


def as_written(moment: datetime) -> str:
    """In ISO 8601, with the offset that it came with."""
    return moment.isoformat().replace("+00:00", "Z")


def _tidy(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell[:100]).lower().replace("\u2212", "-").split())


def _spelled(cell: str, file_order: Callable[[], str | None]) -> datetime:
    text = _tidy(cell)
    found = next(filter(None, (spelling.fullmatch(text) for spelling in _spellings())), None)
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
    if name.isdecimal():
        month = int(name)
    else:
        [month] = [number for number, names in enumerate(_MONTHS, 1) if f" {name}" in f" {names}"]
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
        return timezone(timedelta(hours=ZONE_HOURS[zone])) if zone else None
    digits = offset[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    size = timedelta(hours=int(hours), minutes=int(minutes))
    return timezone(-size if offset[0] == "-" else size)


def offsets(clock: datetime, zone: str | None) -> tuple[timedelta, timedelta]:
    """The offset by the rule before a clock change, and by the one after.

    They differ only in the hour that is skipped (the first is smaller) or repeated (it is larger).
    """
    rules = ZoneInfo(zone or "UTC")
    return rules.utcoffset(clock) or timedelta(), rules.utcoffset(clock.replace(fold=1)) or timedelta()


def localised(clock: datetime, cell: str, options: TableOptions, repeated_hour: str | None) -> datetime:
    """A local time with its offset. With `repeated_hour="open"`, one that occurs twice stays without."""
    first, second = offsets(clock, options.timezone)
    if first < second:
        raise ValueError(
            f"{quoted(cell)} does not exist in {options.timezone}, where the clocks skip that hour: "
            "add its offset, or set --timezone"
        )
    if first > second and repeated_hour is None:
        raise ValueError(
            f"{quoted(cell)} occurs twice in {options.timezone}, where the clocks go back that day: "
            "add its offset, or say which with --repeated-hour first or --repeated-hour second"
        )
    if first > second and repeated_hour == "open":
        return clock
    return clock.replace(tzinfo=timezone(second if repeated_hour == "second" else first))
