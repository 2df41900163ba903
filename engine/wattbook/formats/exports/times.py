"""Which columns of an export tell the time, and what each row's time is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta, timezone
from functools import cache
from typing import Literal

from msgspec.structs import replace

from wattbook.formats.dates import ZONE_HOURS, date_order, is_moment, written_moment
from wattbook.formats.exports import cells as kinds
from wattbook.formats.exports import vocabulary as words
from wattbook.formats.exports.clocks import ClockReader, Clocks, Stamp, TimeKind
from wattbook.formats.exports.sheet import Sheet
from wattbook.formats.measures import split_zone
from wattbook.formats.options import TableOptions


@dataclass
class Times:
    """Times as the file has them: most have no offset yet. A row of totals has None."""

    clocks: Clocks
    ends: Clocks | None
    seconds: list[int | None] | None
    """Each interval's length, where a column gives it."""
    marks: Literal["start", "end"] | None
    column: int
    used: set[int]
    options: TableOptions
    """With the time zone that holds for this file."""
    counted: bool
    """Whether the intervals are numbered within their day."""
    beyond: set[int]
    """Rows for an interval that their day does not have, such as hour 25 in June."""


def read_times(sheet: Sheet, options: TableOptions, market_zone: str) -> Times:
    found = {
        at: kind for at in range(len(sheet.header)) if (kind := _kind(sheet.header[at], sheet.columns[at]))
    }
    stamps = _stamps(sheet, found)
    if not stamps:
        raise sheet.error("no column holds dates, such as 2026-12-22 10:00")
    start = next((stamp for stamp in stamps if not _is_end(stamp.header)), stamps[0])
    end = next((stamp for stamp in stamps if _is_end(stamp.header) and stamp != start), None)
    zones = [
        at
        for at, cells in enumerate(sheet.columns)
        if any(cells) and all(map(_is_zone, set(cells) - {""})) and sheet.header[at] not in words.FLAG
    ]
    # A title with a time in it tells when the file was made.
    titles = [title for title in sheet.titles if not re.search(r"(?<![\d+-])\d\d?:\d\d", title)]
    texts = (start.header, *(sheet.columns[at][0] for at in zones), *titles)
    named = next(filter(None, (split_zone(text)[1] for text in texts)), None)
    options = replace(options, timezone=options.timezone or named or sheet.supplier.timezone or market_zone)
    if end and split_zone(end.header)[1] not in (None, split_zone(start.header)[1]):
        end = None
    reader = ClockReader(sheet, found, options, start)
    clocks, ends = reader.read(start)
    if end and not ends and (end.part is not None or found[end.main] != "date"):
        ends = reader.read(end)[0]
    used = {*found, *zones}
    # CET in every row names the zone, which has summer time too.
    cells = sheet.columns[zones[0]] if zones else []
    if len({cell for cell in cells if cell and not _offset(cell)}) > 1:
        raise sheet.error("the rows are in several time zones: give each zone a file", None, zones[0])
    if cells and (len(set(cells)) > 1 or not (cells[0].isalpha() and split_zone(cells[0])[1])):
        clocks = [c and c.replace(tzinfo=c.tzinfo or _offset(z)) for c, z in zip(clocks, cells, strict=True)]
    seconds = reader.seconds
    for at, column in enumerate(sheet.columns):
        if at not in used and all(_iso_seconds(cell) or not cell for cell in column) and any(column):
            seconds = list(map(cache(_iso_seconds), column))
            used.add(at)
    marks: Literal["start", "end"] | None = None
    if ends or reader.seconds or (found[start.main] == "date" and start.part is None):
        marks = "start"
    elif start.header in words.START or _is_end(start.header):
        marks = "end" if _is_end(start.header) else "start"
    elif reader.ends_days:
        marks = "end"
    return Times(
        clocks, ends, seconds, marks, start.main, used, options, reader.seconds is not None, reader.beyond
    )


def _is_end(header: str) -> bool:
    return header in words.END and header not in words.START


def _kind(header: str, cells: Sequence[str]) -> TimeKind | None:
    about_time = header in words.ENGLISH_TIME or header in words.OTHER_TIME or split_zone(header)[1]
    if kinds.mostly(kinds.is_range, cells):
        return "range"
    if kinds.mostly(is_moment, cells):
        return "date" if kinds.mostly(_is_midnight, cells) else "moment"
    if kinds.mostly(kinds.is_clock_range, cells):
        return "clock range"
    if kinds.mostly(kinds.is_clock, cells) and (":" in "".join(cells[:9]) or words.is_only_time(header)):
        return "clock"
    if (about_time or not header) and kinds.mostly(kinds.is_compact_date, cells):
        return "date" if kinds.mostly(lambda cell: len(cell) == 8, cells) else "moment"
    if (about_time or not header) and kinds.mostly(kinds.is_epoch, cells):
        return "moment"
    counts = (header in words.HOUR or header in words.COUNTER) and words.is_only_time(header)
    return (
        "count" if counts and kinds.mostly(lambda cell: cell.isdecimal() and len(cell) < 4, cells) else None
    )


def _is_midnight(cell: str) -> bool:
    if not is_moment(cell):
        return False
    moment = written_moment(cell, lambda: date_order(cell) or "dmy")
    return not (moment.hour or moment.minute)


def _stamps(sheet: Sheet, found: dict[int, TimeKind]) -> list[Stamp]:
    """The ways to tell a row's time, best first."""
    dates = [at for at, kind in found.items() if kind == "date"]
    stamps = [Stamp(at, None, sheet.header[at]) for at, kind in found.items() if kind in ("moment", "range")]
    parts = [at for at, kind in found.items() if kind in ("clock", "clock range")]
    counts = [at for at, kind in found.items() if kind == "count"]
    for part in (parts or counts) if dates else ():
        main = max((at for at in dates if at < part), default=dates[0])
        both = sheet.header[part] in words.START or sheet.header[part] in words.END
        zone = split_zone(sheet.header[main])[1] or ""
        stamps.append(Stamp(main, part, f"{zone if both else sheet.header[main]} {sheet.header[part]}"))
    stamps += [Stamp(at, None, sheet.header[at]) for at in dates if all(at != stamp.main for stamp in stamps)]
    stamps = [stamp for stamp in stamps if stamp.header not in words.BOOKKEEPING] or stamps

    def variety(stamp: Stamp) -> int:
        part = stamp.main if stamp.part is None else stamp.part
        return len(set(zip(sheet.columns[stamp.main], sheet.columns[part], strict=True)))

    def is_local(stamp: Stamp) -> bool:
        has_offset = re.search(r":\d\d(\.\d+)? ?(Z|[+-]\d\d:?\d\d)$", sheet.columns[stamp.main][0])
        return not has_offset and split_zone(stamp.header)[1] != "UTC"

    # The first and last day of the whole export may stand in every row.
    varieties = {stamp: variety(stamp) for stamp in stamps}
    return sorted(
        (stamp for stamp in stamps if varieties[stamp] * 1.5 > max(varieties.values())), key=is_local
    )


def _iso_seconds(cell: str) -> int | None:
    found = re.fullmatch(r"PT(\d{1,4})([MH])", cell)
    return int(found[1]) * (60 if found[2] == "M" else 3600) or None if found else None


def _is_zone(cell: str) -> bool:
    return bool(_offset(cell)) or ("/" in cell and split_zone(cell)[1] == cell)


def _offset(cell: str) -> timezone | None:
    if found := re.fullmatch(r"(?:UTC|GMT)?([+-])([01]\d):([0-5]\d)", cell):
        return timezone(timedelta(hours=int(found[1] + found[2]), minutes=int(found[1] + found[3])))
    return timezone(timedelta(hours=ZONE_HOURS[cell.lower()])) if cell.lower() in ZONE_HOURS else None
