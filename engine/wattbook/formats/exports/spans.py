"""Channels on the time line: each value with the interval that it holds for, and then by period."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta, timezone
from itertools import groupby, pairwise
from typing import NamedTuple

from wattbook.formats.clock_changes import placed
from wattbook.formats.columns import CellError
from wattbook.formats.dates import localised, offsets
from wattbook.formats.exports.channels import Channel, Export
from wattbook.formats.intervals import DAY, HOUR, MAX_PERIODS, duration, lengths, pieces
from wattbook.protocol.periods import format_time
from wattbook.protocol.settings import Settings

_SECOND = timedelta(seconds=1)


class Point(NamedTuple):
    time: int
    value: float | None
    row: int


class Span(NamedTuple):
    start: int
    end: int
    value: float | None


class Gap(NamedTuple):
    """Periods without a value: the start of the first, and the end of the last."""

    start: str
    end: str
    periods: int


def points(channel: Channel) -> list[Point]:
    """A channel's values in the order of time, each time once."""
    export = channel.export
    sheet, times, options = export.sheet, export.times, export.options
    shift = _SECOND * ends_before_change(channel)
    kept: list[tuple[int, float | None]] = []
    moments: list[datetime] = []
    for row, value in zip(channel.rows, channel.values, strict=True):
        clock = times.clocks[row]
        assert clock is not None
        try:
            if row in times.beyond:
                raise ValueError(f"that day has no such interval in {options.timezone}: see --timezone")
            if clock.tzinfo:
                moments.append(clock - shift)
            else:
                moments.append(localised(clock - shift, str(clock), options, "open"))
            kept.append((row, value))
        except ValueError as error:
            if value:  # files with a row for every hour of the clock leave the skipped one empty, or 0
                raise sheet.error(str(error), row, times.column) from None
    try:
        seconds = [_rounded((moment + shift).timestamp()) for moment in placed(moments, options)]
    except CellError as error:
        raise sheet.error(str(error), kept[error.index][0], times.column) from None
    found = sorted((Point(t, value, row) for t, (row, value) in zip(seconds, kept, strict=True)), key=_time)
    return [_only(list(same), channel) for _, same in groupby(found, _time)]


def without_placeholders(series: list[Point]) -> list[Point]:
    """Some loggers write -9999 for a missing reading. Among other negative values it may be a real one."""
    negative = {point.value for point in series if point.value and point.value < 0}
    if len(negative) == 1 and negative <= {-999, -999.9, -9999, -99999, -999999}:
        return [point._replace(value=None) if point.value in negative else point for point in series]
    return series


def _time(point: Point) -> int:
    return point.time


def _rounded(seconds: float) -> int:
    """A logger writes its row a moment late."""
    minute = round(seconds / 60) * 60
    return minute if abs(seconds - minute) <= 5 and minute % 300 == 0 else round(seconds)


def _only(same: list[Point], channel: Channel) -> Point:
    """Downloads that overlap repeat their rows. Two different values may be a correction, or two meters."""
    valued = [point for point in same if point.value is not None] or same
    sheet = channel.export.sheet
    if sheet.supplier.changes_only:
        return valued[-1]
    if other := next((point for point in valued if point.value != valued[0].value), None):
        cause = f"{format_time(other.time)} has another value in line {sheet.lines[valued[0].row]}"
        zone = channel.export.options.timezone
        hint = f"keep one row, or set --timezone if the clocks go back here, as they do not in {zone}"
        raise sheet.error(f"{cause}: {hint}", other.row, channel.column)
    if valued[1:] and (note := "rows that repeat an earlier one count once") not in sheet.notes:
        sheet.notes.append(note)
    return valued[0]


def ends_before_change(channel: Channel) -> bool:
    """Whether an interval that ends at a clock change is labelled by the old clock: 03:00 twice."""
    times = channel.export.times
    if times.marks == "start":
        return False
    clocks = (times.clocks[row] for row in channel.rows)
    hours = Counter(
        clock for clock in clocks if clock and not (clock.tzinfo or clock.minute or clock.hour > 4)
    )
    for clock, count in hours.items():
        (old, new), (old_before, new_before) = (
            offsets(at, times.options.timezone) for at in (clock, clock - _SECOND)
        )
        if old == new and old_before > new_before and count > hours[clock - timedelta(hours=1)] > 0:
            return True
        if old < new and old_before == new_before and clock + (new - old) not in hours:
            return True
    return False


def is_uneven(export: Export, series: Sequence[Point]) -> bool:
    """Whether rows come whenever something happens, and not at a fixed step."""
    gaps = Counter(later.time - earlier.time for earlier, later in pairwise(series))
    if export.sheet.supplier.changes_only or not gaps or min(gaps) > HOUR:
        return export.sheet.supplier.changes_only
    usual = gaps.most_common(1)[0][0]
    odd = sum(count for gap, count in gaps.items() if max(gap, usual) % min(gap, usual))
    return odd > gaps.total() / 4


def spans(export: Export, series: Sequence[list[Point]], marks: str, minutes: int | None) -> list[list[Span]]:
    """The interval of each value. Tariffs take turns, so it is all the series together that show the step."""
    times = export.times
    if times.ends is None and not minutes and any(is_uneven(export, one) for one in series):
        return [_until_next(one, marks, export.sheet.supplier.changes_only) for one in series]
    stated = {point: _stated(export, point) for one in series for point in one}
    by_time: dict[int, int] = {}
    if not minutes and not all(stated.values()):
        by_time = _steps(export, sorted({point.time for point in stated}), marks)
    result = []
    for one in series:
        sized = [(point, stated[point] or (minutes or 0) * 60 or by_time[point.time]) for point in one]
        own = [
            Span(p.time - n, p.time, p.value) if marks == "end" else Span(p.time, p.time + n, p.value)
            for p, n in sized
        ]
        valued = [(point, span) for point, span in zip(one, own, strict=True) if span.value is not None]
        for (first, earlier), (second, later) in pairwise(valued):
            if later.start < earlier.end:
                cause = f"the interval overlaps that of line {export.sheet.lines[first.row]}"
                raise export.sheet.error(cause, second.row, times.column)
        result.append(own)
    return result


def _until_next(series: list[Point], marks: str, changes_only: bool) -> list[Span]:
    return [
        Span(
            a.time,
            b.time,
            (b if marks == "end" else a).value if changes_only or b.time - a.time <= HOUR else None,
        )
        for a, b in pairwise(series)
    ]


def _steps(export: Export, times: list[int], marks: str) -> dict[int, int]:
    zone = export.options.timezone or "UTC"
    found = lengths(times, zone)
    if found is None:
        raise export.sheet.error("the times do not show how long an interval is: give --interval MINUTES")
    # Each length reaches forward from its time, so an interval that ends there has the one before.
    return dict(zip(times, [found[0], *found[:-1]] if marks == "end" else found, strict=True))


def _stated(export: Export, point: Point) -> int | None:
    """The length that the row itself gives. The end may lie beyond a clock change, by either clock."""
    times = export.times
    start, end = times.clocks[point.row], times.ends[point.row] if times.ends else None
    if start is None or end is None:
        return times.seconds[point.row] if times.seconds else None
    if not (start.tzinfo or end.tzinfo) and start.hour > 4 and start.date() == end.date() and start < end:
        return _rounded_up(round((end - start).total_seconds()))  # clocks change at night
    by_clock = round((end.replace(tzinfo=None) - start.replace(tzinfo=None)).total_seconds())
    if by_clock < -HOUR and not end.tzinfo:  # 23:45 to 00:00 under one date
        end, by_clock = end + timedelta(days=1), by_clock + DAY
    zones = [end.tzinfo] if end.tzinfo else map(timezone, offsets(end, times.options.timezone))
    candidates = [round(end.replace(tzinfo=zone).timestamp()) - point.time for zone in zones]
    candidates += [by_clock] if by_clock <= HOUR and not end.tzinfo else []
    length = min((length for length in candidates if length > 0), default=None)
    return length and _rounded_up(length)


def _rounded_up(length: int) -> int:
    """Some intervals end at 10:14 or 10:14:59."""
    return next((length + more for more in (1, 60) if (length + more) % 300 == 0), length)


def by_period(
    export: Export, own: Sequence[Span], market: Settings, is_total: bool
) -> dict[int, tuple[float, int]]:
    """Each period's sum, and the seconds covered. A total is shared out, and a rate counts by the hour."""
    valued = [(start, end, value) for start, end, value in own if value is not None]
    if sum(end - start for start, end, _ in valued) > MAX_PERIODS * market.period_minutes * 60:
        raise export.sheet.error(f"the file covers more than {MAX_PERIODS:,} periods")
    if valued and valued[0][0] < 0:
        raise export.sheet.error("the first interval starts before 1970")
    sums: dict[int, tuple[float, int]] = {}
    for start, end, value in valued:
        for period, seconds in pieces(start, end, market):
            total, covered = sums.get(period, (0.0, 0))
            sums[period] = total + value * seconds / (end - start if is_total else HOUR), covered + seconds
    return sums


def find_gaps(periods: Iterable[int], own: Sequence[Span], market: Settings) -> list[Gap]:
    """The periods without a value, from the first that the file touches to the last."""
    if not own:
        return []
    length = market.period_minutes * 60
    start, end = min(span.start for span in own), max(span.end for span in own)
    (first, _), (last, _) = next(pieces(start, start + 1, market)), next(pieces(end - 1, end, market))
    return [
        Gap(format_time(earlier + length), format_time(later), (later - earlier) // length - 1)
        for earlier, later in pairwise([first - length, *sorted(periods), last + length])
        if later - earlier > length
    ]


def gap_note(gaps: Sequence[Gap], what: str) -> list[str]:
    if not gaps:
        return []
    count = sum(gap.periods for gap in gaps)
    where = ", ".join(f"{gap.start} to {gap.end}" for gap in gaps[:5]) + (", ..." if gaps[5:] else "")
    return [
        f"gap: {count:,} {'periods have' if count > 1 else 'period has'} a missing {what}, left out: {where}"
    ]


def step_of(own: Sequence[Span]) -> str:
    """The usual length of the intervals, in words."""
    return duration(Counter(span.end - span.start for span in own).most_common(1)[0][0])
