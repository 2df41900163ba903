"""The hour that repeats when the clocks go back: the order of a series' rows tells which one is meant."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise
from statistics import median_low

from wattbook.formats.columns import CellError
from wattbook.formats.dates import localised
from wattbook.formats.options import TableOptions


def placed(moments: Sequence[datetime], options: TableOptions) -> list[datetime]:
    """One series' times in file order, each with its offset. Only those of a repeated hour come without.

    Raises CellError where neither the order nor --repeated-hour tells.
    """
    result = list(moments)
    nights: dict[date, list[int]] = {}
    for index, moment in enumerate(moments):
        if moment.tzinfo is None:
            nights.setdefault(moment.date(), []).append(index)
    if not nights:
        return result
    clocks = [moment.replace(tzinfo=None) for moment in moments]
    newest_first = sum((b < a) - (b > a) for a, b in pairwise(clocks)) > 0
    usual = median_low(Counter(moment for moment in moments if moment.tzinfo).values() or [1])
    for rows in nights.values():
        rows = rows[::-1] if newest_first else rows
        later = _by_order(rows, clocks, usual)
        if not later and options.repeated_hour is None:
            later = _by_neighbours(rows, clocks)
        for row in rows:
            hour = ("second" if later[row] else "first") if row in later else options.repeated_hour
            try:
                result[row] = localised(moments[row], f"{moments[row]:%Y-%m-%d %H:%M}", options, hour)
            except ValueError as error:
                raise CellError(row, str(error)) from None
    return result


def _by_order(rows: list[int], clocks: list[datetime], usual: int) -> dict[int, bool]:
    """Whether each row is in the second hour, where that shows. Other times have `usual` rows each."""
    falls = [at for at in range(1, len(rows)) if clocks[rows[at]] <= clocks[rows[at - 1]]]
    if usual == 1 and len(falls) == 1:
        return {row: at >= falls[0] for at, row in enumerate(rows)}
    by_clock: dict[datetime, list[int]] = {}
    for row in rows:
        by_clock.setdefault(clocks[row], []).append(row)
    # Several rows for each time stand either hour by hour, or as one whole series after another.
    in_turn = usual > 1 and max(rows) - min(rows) >= len(rows)
    return {
        row: at % 2 == 1 if in_turn else at >= usual
        for twins in by_clock.values()
        if len(twins) == 2 * usual
        for at, row in enumerate(twins)
    }


def _by_neighbours(rows: list[int], clocks: list[datetime]) -> dict[int, bool]:
    """A series that ends in the repeated hour ends in the first, and one that starts in it in the second."""
    first, last = clocks[rows[0]], clocks[rows[-1]]
    hour = timedelta(hours=1)
    before = any(first - hour <= clock < first for clock in clocks)
    after = any(last < clock <= last + hour for clock in clocks)
    if len({clocks[row] for row in rows}) < len(rows):
        return {}
    if before and last == max(clocks):
        return dict.fromkeys(rows, False)
    return dict.fromkeys(rows, True) if after and first == min(clocks) else {}
