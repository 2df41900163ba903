"""Read an export's columns of dates, times of day and numbered intervals as one time for each row."""

import re
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Literal, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

from wattbook.formats.dates import date_order, written_moment
from wattbook.formats.exports import cells as kinds
from wattbook.formats.exports import vocabulary as words
from wattbook.formats.exports.sheet import Sheet
from wattbook.formats.options import TableOptions
from wattbook.formats.words import quoted

TimeKind = Literal["moment", "date", "range", "clock", "clock range", "count"]
Clocks = list[datetime | None]
_Value = TypeVar("_Value")
_DAY = timedelta(days=1)


class Stamp(NamedTuple):
    """A column of dates or times, and perhaps another that gives the time of day."""

    main: int
    part: int | None
    header: str


class ClockReader:
    def __init__(self, sheet: Sheet, found: dict[int, TimeKind], options: TableOptions, start: Stamp) -> None:
        self._sheet = sheet
        self._found = found
        self._options = options
        self._start = start
        self._order = cache(self._find_order)
        self.seconds: list[int | None] | None = None
        self.beyond: set[int] = set()
        self.ends_days = False
        """Whether a day's last row is at 24:00, which only the end of an interval can be."""
        self._rows = self._data_rows()

    def read(self, stamp: Stamp) -> tuple[Clocks, Clocks | None]:
        """Each row's time, and its end where the same cell holds that too."""
        if self._found[stamp.main] == "range":
            ranges = self._each(stamp.main, self._range)
            return [pair and pair[0] for pair in ranges], [pair and pair[1] for pair in ranges]
        days = self._each(stamp.main, self._moment)
        if stamp.part is None:
            self.ends_days |= any(" 24:00" in cell for cell in self._sheet.columns[stamp.main])
            return days, None
        if self._found[stamp.part] == "count":
            return self._counted(days, stamp.part), None
        if self._found[stamp.part] == "clock":
            return self._joined(days, self._each(stamp.part, _clock)), None
        parts = self._each(stamp.part, lambda cell: tuple(map(_clock, kinds.halves(cell) or (cell, "?"))))
        starts, ends = (
            [day + pair[side] if day and pair else None for day, pair in zip(days, parts, strict=True)]
            for side in (0, 1)
        )
        return starts, ends

    def _data_rows(self) -> list[bool]:
        """A total, a repeated header or a closing remark has no date. A row amid the data must have one."""
        cells = self._sheet.columns[self._start.main]
        last = next((row for row in reversed(range(len(cells))) if kinds.is_dated(cells[row])), 0)
        header = self._sheet.header[self._start.main]
        rows = [
            (row <= last or cell[:1].isdigit()) and not (cell and cell == header)
            and (kinds.has_digits(cell) or cell not in words.TOTAL)
            for row, cell in enumerate(cells)
        ]  # fmt: skip
        if not all(rows):
            first = self._sheet.lines[rows.index(False)]
            self._sheet.notes.append(
                f"rows without a time are left out: {rows.count(False)}, from line {first}"
            )
        return rows

    def _each(self, column: int, parse: Callable[[str], _Value]) -> list[_Value | None]:
        values: list[_Value | None] = []
        parse = cache(parse)
        try:
            for cell, is_data in zip(self._sheet.columns[column], self._rows, strict=True):
                values.append(parse(cell) if is_data else None)
        except ValueError as error:
            raise self._sheet.error(str(error), len(values), column) from None
        return values

    def _moment(self, cell: str) -> datetime:
        if kinds.is_compact_date(cell):
            return datetime.strptime(cell.ljust(14, "0"), "%Y%m%d%H%M%S")
        if kinds.is_epoch(cell):
            return datetime.fromtimestamp(float(cell) / 10 ** (len(cell.partition(".")[0]) - 10), UTC)
        return written_moment(cell, self._order)

    def _range(self, cell: str) -> tuple[datetime, datetime]:
        first, last = kinds.halves(cell) or (cell, "")
        start, until = self._moment(first), kinds.clock(last)
        return start, self._moment(last) if until is None else start.replace(hour=0, minute=0) + until

    def _joined(self, days: Clocks, parts: list[timedelta | None]) -> Clocks:
        """Some files close a day with 00:00 under that same day's date."""
        joined: Clocks = []
        opened: set[datetime] = set()
        previous = None
        for day, part in zip(days, parts, strict=True):
            if day is None or part is None:
                joined.append(None)
                continue
            if not part and day not in opened and previous and previous - day >= timedelta(hours=23):
                part = _DAY if previous - day <= _DAY else part
            if not part:
                opened.add(day)
            self.ends_days |= part == _DAY
            previous = day + part
            joined.append(previous)
        return joined

    def _counted(self, days: Clocks, column: int) -> Clocks:
        """Intervals numbered from 1 count the time since midnight, so a day may have 23 or 25 hours."""
        counts = self._each(column, _count)
        highest: dict[datetime | None, int] = defaultdict(int)
        for day, count in zip(days, counts, strict=True):
            highest[day] = max(highest[day], count or 0)
        step = timedelta(minutes=self._count_minutes(column, max(highest.values())))
        self.seconds = [int(step.total_seconds())] * len(days)
        first = self._first_count(column, set(counts), _DAY // step)
        zone = ZoneInfo(self._options.timezone or "UTC")
        clocks: Clocks = []
        for row, (day, count) in enumerate(zip(days, counts, strict=True)):
            if day is None or count is None:
                clocks.append(None)
            elif not first or highest[day] == _DAY // step:  # numbered by the clock
                clocks.append(day + (count - first) * step)
            else:
                start = day.replace(tzinfo=day.tzinfo or zone).astimezone(UTC) + (count - first) * step
                clocks.append(start)
                if start.astimezone(day.tzinfo or zone).date() != day.date():
                    self.beyond.add(row)
        return clocks

    def _first_count(self, column: int, counts: set[int | None], per_day: int) -> int:
        """Whether the interval from midnight has the number 0 or 1."""
        header, told = self._sheet.header[column], self._options.meter_times
        if 0 in counts or per_day in counts:
            return int(0 not in counts)
        if told or header in words.START or header in words.END or self._sheet.supplier.marks_end:
            return int(told == "end" if told else header not in words.START)
        self._sheet.notes.append(
            f"{quoted(header)} is taken to count from 1: if from 0, give --meter-times start"
        )
        return 1

    def _count_minutes(self, column: int, highest: int) -> int:
        header = self._sheet.header[column]
        if self._options.interval:
            return self._options.interval
        if header in words.HALF_HOUR or 46 <= highest <= 50:
            return 30
        if 23 <= highest <= 25 or (header in words.HOUR and highest < 23):
            return 60
        if 92 <= highest <= 100:
            return 15
        raise self._sheet.error(
            "the file does not say how long these are: give --interval MINUTES", None, column
        )

    def _find_order(self) -> str | None:
        dated = [at for at, kind in self._found.items() if kind in ("moment", "date", "range")]
        cells = [cell for at in dated for cell in dict.fromkeys(self._sheet.columns[at])]
        proven = next(filter(None, map(date_order, cells)), None)
        if order := self._options.date_order or proven:
            return order
        # Only American files put the month first.
        if self._sheet.supplier.day_first or any(
            self._sheet.header[at] in words.OTHER_TIME for at in self._found
        ):
            return "dmy"
        # Rows by the hour or less run from one day into the next, not from one month into the next.
        pairs = {found.groups() for cell in cells if (found := re.match(r"(\d\d?)[-/](\d\d?)[-/]", cell))}
        firsts, seconds = (len({pair[side] for pair in pairs}) for side in (0, 1))
        within_days = self._start.part is not None or self._found[self._start.main] != "date"
        if within_days and min(firsts, seconds) == 1 < max(firsts, seconds):
            return "dmy" if firsts > 1 else "mdy"
        return None


def _clock(cell: str) -> timedelta:
    if (since_midnight := kinds.clock(cell)) is None:
        raise ValueError(f"{quoted(cell)} is not a time of day such as 10:15")
    return since_midnight


def _count(cell: str) -> int:
    if not (cell.isdecimal() and len(cell) < 4):
        raise ValueError(f"{quoted(cell)} is not the number of an interval in its day")
    return int(cell)
