"""The columns that go with a table's `period`: a time of day beside a date, and an end."""

from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from wattbook.formats.columns import Kind
from wattbook.formats.dates import is_moment, localised, parse_moment
from wattbook.formats.exports import cells as kinds
from wattbook.formats.exports import vocabulary as words
from wattbook.formats.intervals import DAY, HOUR
from wattbook.formats.tables import Table
from wattbook.formats.words import quoted

TIME_NAMES = {
    "period": "timestamp datetime snapshot snapshots zeitstempel zeitpunkt date datum start start_time"
    " period_start interval_start time_start delivery_start delivery_period valid_from day time zeit tijd"
    " hour interval timestep step slot t uhrzeit stunde uur heure hora ora",
    "time_of_day": "start start_time time hour zeit uhrzeit stunde tijd uur heure hora ora",
    "period_end": "end end_time period_end interval_end time_end delivery_end valid_to until",
}
"""The other names of a `period` column, and of the columns that may go with it."""


def with_years_and_months(table: Table[Any], lines: list[int], periods: list[Any]) -> list[Any]:
    """A day's number becomes a date. Other numbers must not start anew, or their rows would be added up."""
    if not all(isinstance(period, int) for period in periods):
        return periods
    years, months = (_unused(table, some) for some in (words.YEAR, words.MONTH))
    if years is not None and months is not None and words.DAY.is_all_of(table.headers["period"]):
        dates = []
        table.use("year", years)
        table.use("month", months)
        parts = (table.further(name, Kind.TEXT) for name in ("month", "year"))
        for line, day, month, year in zip(lines, periods, *parts, strict=True):
            text = f"{day}.{month}.{year}" if str(month).isdecimal() else f"{day} {month} {year}"
            try:
                dates.append(parse_moment(text, table.options, lambda: None))
            except ValueError as error:
                raise table.error(str(error), line, table.headers["period"]) from None
        return dates
    for at in (years, months, _unused(table, words.DAY)):
        pairs = set() if at is None else set(zip(periods, table.unused_cells(at), strict=True))
        if at is not None and len(pairs) > len(dict(pairs)):
            cause = f"rows that differ in {quoted(table.unused[at])} would share a period"
            raise table.error(f"{cause}: write a time or a running number under 'period'")
    return periods


def _unused(table: Table[Any], names: words.Words) -> int | None:
    return next((at for at, header in table.unused.items() if names.is_all_of(header)), None)


def with_times_of_day(table: Table[Any], lines: list[int], days: list[Any]) -> list[Any] | None:
    """Each row's date and time together. None where the periods are no mere dates."""
    if not all(isinstance(day, datetime) and not (day.hour or day.minute) for day in days):
        return None
    header = table.headers["time_of_day"]
    cells = [cell or "" for cell in table.further("time_of_day", Kind.TEXT)]
    if kinds.mostly(is_moment, cells):
        return table.further("time_of_day", Kind.SERIES_PERIOD)
    if (at := _unused(table, words.MINUTE)) is not None and all(map(str.isdecimal, cells)):
        minutes = table.unused_cells(at)
        if len(set(minutes)) > 1 or set(minutes) <= {"0", "00"}:  # 15 in every row is a length
            table.use("minute", at)
            cells = [f"{hour}:{minute:0>2}" for hour, minute in zip(cells, minutes, strict=True)]
    hours = {cell.lstrip("0") for cell in cells}
    from_one = all(map(str.isdecimal, cells)) and "" not in hours
    if from_one and cells and hours.isdisjoint({"24", "25"}):
        raise table.error("hours may count from 0 or from 1: write times of day, such as 10:00", None, header)
    joined = []
    for line, day, cell in zip(lines, days, cells, strict=True):
        try:
            if from_one:
                joined.append((day.astimezone(UTC) + timedelta(hours=int(cell) - 1)).astimezone(day.tzinfo))
            else:
                joined.append(localised(day.replace(tzinfo=None) + _clock(cell), cell, table.options, "open"))
        except (ValueError, OverflowError) as error:
            raise table.error(str(error), line, header) from None
    return joined


def _clock(cell: str) -> timedelta:
    since_midnight = kinds.clock(f"{cell}:00" if cell.isdecimal() else (kinds.halves(cell) or (cell,))[0])
    if since_midnight is None:
        raise ValueError(f"{quoted(cell)} is not a time of day such as 10:15")
    return since_midnight


def stated_lengths(table: Table[Any], lines: list[int], starts: list[Any]) -> dict[int, int]:
    """Seconds, by line. Across a clock change an end is open to doubt, and the series' rhythm must decide."""
    header = table.headers["period_end"]
    if "period" not in table.headers:
        raise table.error(f"the column {quoted(header)} gives ends: add 'period', the start of each interval")
    cells = [cell or "" for cell in table.further("period_end", Kind.TEXT)]
    as_clocks = kinds.mostly(kinds.is_clock, cells)
    ends = list(map(kinds.clock, cells)) if as_clocks else table.further("period_end", Kind.SERIES_PERIOD)
    found = {}
    for line, start, end in zip(lines, starts, ends, strict=True):
        if isinstance(start, int) and end not in (None, start, start + 1):
            raise table.error("numbered periods need a row each", line, header)
        if not (isinstance(start, datetime) and start.tzinfo):
            continue
        if isinstance(end, timedelta):
            later = (end - timedelta(hours=start.hour, minutes=start.minute)).total_seconds() % DAY or DAY
            clock = start.replace(tzinfo=None) + timedelta(seconds=later)
            end = clock.replace(tzinfo=ZoneInfo(table.options.timezone or "UTC"))
        if isinstance(end, datetime) and end.tzinfo:
            seconds = round((end.timestamp() - start.timestamp()) / 60) * 60
            if end.utcoffset() != start.utcoffset() and abs(seconds) <= 2 * HOUR:
                continue
            if seconds <= 0:
                raise table.error("the interval does not end after its start", line, header)
            found[line] = seconds
    return found
