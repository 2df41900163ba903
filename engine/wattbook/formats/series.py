"""Fit the dated rows of one of our tables to a market's periods."""

from collections import Counter
from collections.abc import Callable, Collection, Hashable, Sequence
from datetime import datetime
from functools import cache
from itertools import pairwise
from typing import Any

from msgspec.structs import replace

from wattbook.formats.clock_changes import placed
from wattbook.formats.columns import CellError
from wattbook.formats.dates import as_written, localised
from wattbook.formats.intervals import DAY, HOUR, MAX_PERIODS, duration, lengths, pieces
from wattbook.formats.loaded import MAX_ROWS, Loaded
from wattbook.protocol.periods import period_start
from wattbook.protocol.settings import Settings

Subject = Callable[[Any], Hashable]
"""What the rows of one series have in common."""


def place_rows(loaded: Loaded[Any], subject: Subject, is_series: bool = True) -> None:
    """Give the rows of a repeated hour their offsets.

    Orders are no series: two for 02:00 are two hours only if their sender has one for other hours too.
    """
    options = loaded.table.options
    if not any(isinstance(row.period, datetime) and row.period.tzinfo is None for row in loaded.rows):
        return
    periods = loaded.get("period")
    for rows in _series(loaded, subject):
        moments = [periods[row] for row in rows]
        try:
            if is_series or any(moment.tzinfo for moment in moments):
                moments = placed(moments, options)
            else:
                moments = [
                    localised(m, f"{m:%Y-%m-%d %H:%M}", options, options.repeated_hour) for m in moments
                ]
        except ValueError as error:
            row = rows[error.index if isinstance(error, CellError) else 0]
            raise loaded.table.error(str(error), loaded.lines[row], "period") from None
        for row, moment in zip(rows, moments, strict=True):
            periods[row] = moment
    loaded.set("period", periods)


def fit_rows(loaded: Loaded[Any], subject: Subject, market: Settings, named: Collection[int] = ()) -> None:
    """Leave a row for each period: longer intervals cover all of theirs, and shorter ones are averaged.

    `named` holds the times that a case's tables name.
    """
    groups = _series(loaded, subject)
    times = [int(row.period.timestamp()) if isinstance(row.period, datetime) else -1 for row in loaded.rows]
    length = market.period_minutes * 60
    is_start = cache(lambda time: time == period_start(time, market.period_minutes, market.timezone))
    rhythm = cache(lambda distinct: _rhythm(distinct, loaded.table.options.timezone or "UTC", market, named))
    steps = [rhythm(tuple(sorted({times[row] for row in rows}))) for rows in groups]
    # A series of one row has the step of the table's others.
    usual = min((step for found in steps for step in found.values()), default=length)
    sizes = [length] * len(times)
    for rows, found in zip(groups, steps, strict=True):
        default = usual if len(rows) == 1 and length < usual <= HOUR else length
        for row in rows:
            sizes[row] = loaded.seconds.get(loaded.lines[row]) or found.get(times[row], default)
    if set(sizes) <= {length}:
        return
    if sum(sizes) > MAX_ROWS * length or max(sizes) > MAX_PERIODS * length:
        raise loaded.table.error(f"the rows cover more than {MAX_ROWS:,} periods")
    fitted = [(loaded.lines[row], loaded.rows[row]) for row, time in enumerate(times) if time < 0]
    for rows in groups:
        for layer in _layers(rows, times):
            if all(sizes[row] == length and is_start(times[row]) for row in layer):
                fitted += [(loaded.lines[row], loaded.rows[row]) for row in layer]
            else:
                fitted += _resampled(loaded, [(row, times[row], sizes[row]) for row in layer], market)
    fitted.sort(key=lambda numbered: numbered[0])
    loaded.lines, loaded.rows = [line for line, _ in fitted], [row for _, row in fitted]
    for size in sorted({min(size, DAY) for size in sizes} - {length, DAY - HOUR}):
        what = "covers all its periods" if size > length else "is combined with the others of its period"
        loaded.note(f"each row for {duration(size)}{' or more' * (size == DAY)} {what}")


def _series(loaded: Loaded[Any], subject: Subject) -> list[list[int]]:
    groups: dict[Hashable, list[int]] = {}
    for index, row in enumerate(loaded.rows):
        if isinstance(row.period, datetime):
            groups.setdefault(subject(row), []).append(index)
    return list(groups.values())


def _rhythm(times: Sequence[int], zone: str, market: Settings, named: Collection[int]) -> dict[int, int]:
    """Each time's interval, where the times show one. A table may also just skip periods."""
    found = dict(zip(times, lengths(times, zone) or (), strict=False))
    length = market.period_minutes * 60
    if min(found.values(), default=0) > HOUR:
        unbroken = all(earlier + found[earlier] == later for earlier, later in pairwise(times))
        shown = len(times) > 2 or found[times[0]] >= DAY - HOUR or times[0] + length in named
        return found if unbroken and shown else {}
    return {
        time: size
        for time, size in found.items()
        if size <= length or (HOUR % size == 0 and time == period_start(time, size // 60, zone))
    }


def _layers(rows: list[int], times: list[int]) -> list[list[int]]:
    """Two loads at one bus have a row each for every time. Each is fitted by itself."""
    seen: Counter[int] = Counter()
    layers: dict[int, list[int]] = {}
    for row in rows:
        layers.setdefault(seen[times[row]], []).append(row)
        seen[times[row]] += 1
    return list(layers.values())


def _resampled(
    loaded: Loaded[Any], spans: list[tuple[int, int, int]], market: Settings
) -> list[tuple[int, Any]]:
    """`spans` holds the index, start and length of each row."""
    length = market.period_minutes * 60
    totals = loaded.totals()
    shares: dict[int, list[tuple[int, int, int]]] = {}
    for row, time, size in spans:
        for period, seconds in pieces(time, time + size, market):
            shares.setdefault(period, []).append((row, seconds, size))
    fitted = []
    for period, parts in shares.items():
        first, last = loaded.rows[parts[0][0]], parts[-1][0]
        start = datetime.fromtimestamp(period, first.period.tzinfo)
        if sum(seconds for _, seconds, _ in parts) != length:
            when, minutes = loaded.rows[last].period, market.period_minutes
            cause = f"no {minutes}-minute period starts at {as_written(when)}, and " * (when != start)
            cause += f"the rows do not fill the period from {as_written(start)} exactly"
            raise loaded.table.error(
                f"{cause}: see period_minutes and timezone", loaded.lines[last], "period"
            )
        values: dict[str, Any] = {"period": start}
        for name in first.__struct_fields__:
            known = [
                (v, n, size)
                for row, n, size in parts
                if isinstance(v := getattr(loaded.rows[row], name), float)
            ]
            if known and name in totals:
                values[name] = float(f"{sum(value * n / size for value, n, size in known):.14g}")
            elif known:
                values[name] = float(
                    f"{sum(value * n for value, n, _ in known) / sum(n for _, n, _ in known):.14g}"
                )
        fitted.append((loaded.lines[parts[0][0]], replace(first, **values)))
    return fitted
