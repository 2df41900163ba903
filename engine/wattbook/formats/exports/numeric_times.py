"""Dates and times of day that an export gives as plain numbers, rewritten in their usual spelling."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial

from wattbook.formats.dates import is_moment, is_serial, serial_moment
from wattbook.formats.exports import cells as kinds
from wattbook.formats.exports import vocabulary as words
from wattbook.formats.sheets import View

Rewrite = Callable[[list[str]], list[str]]
_MOST_COLUMNS = 20
"""Dates stand near the start of a row."""


def with_dates(view: View) -> tuple[View, Rewrite] | None:
    """Where dates are in three columns, or are a spreadsheet's serial numbers: how to mend each row."""
    filled = [(line, row) for line, row in enumerate(view.top) if any(row)]
    for at, (line, header) in enumerate(filled):
        names, below = header[:_MOST_COLUMNS], [row for _, row in filled[at + 1 :]]
        if any(map(kinds.is_number, names)):
            continue
        rewrite: Rewrite
        if parts := _date_parts(names):
            rewrite = partial(_joined, parts)
            header = ["" if n in parts[1:] else "date" if n == parts[0] else c for n, c in enumerate(header)]
        elif serials := [n for n, name in enumerate(names) if _holds_serials(name, n, below)]:
            rewrite = partial(_from_serials, serials, view.epoch)
        else:
            continue
        if below and any(is_moment(cell) or kinds.is_range(cell) for cell in below[0][:_MOST_COLUMNS]):
            continue  # beside a date in full, "Day" may be the day of the week
        rest = list(map(rewrite, view.top[line + 1 :]))
        if rest != view.top[line + 1 :]:
            return view._replace(top=[*view.top[:line], header, *rest]), rewrite
    return None


def _date_parts(header: Sequence[str]) -> list[int]:
    parts = [
        [at for at, cell in enumerate(header) if some.is_all_of(cell)]
        for some in (words.YEAR, words.MONTH, words.DAY)
    ]
    return [found[0] for found in parts] if all(len(found) == 1 for found in parts) else []


def _joined(parts: list[int], row: list[str]) -> list[str]:
    year, month, day = (row[at].strip().removesuffix(".0") if at < len(row) else "" for at in parts)
    if not (year.isdecimal() and day.isdecimal()):
        return row
    date = f"{day}.{month}.{year}" if month.isdecimal() else f"{day} {month} {year}"
    return [date if at == parts[0] else "" if at in parts else cell for at, cell in enumerate(row)]


def _holds_serials(header: str, column: int, rows: list[list[str]]) -> bool:
    """Only its header tells the date 46188.5 from a register's reading."""
    cells = [row[column].strip() for row in rows if column < len(row)]
    return kinds.mostly(is_serial, cells) and words.is_only_time(header)


def _from_serials(columns: list[int], epoch: datetime, row: list[str]) -> list[str]:
    return [
        serial_moment(cell, epoch).isoformat() if at in columns and is_serial(cell) else cell
        for at, cell in enumerate(row)
    ]


def spell_clocks(header: list[str], columns: list[Sequence[str]]) -> None:
    """An hour beside a minute, `1015`, `101500` and a share of the day all become times such as 10:15."""
    for at, name in enumerate(header):
        if not (words.is_only_time(name) and (name in words.HOUR or name in words.CLOCK)):
            continue
        cells = set(filter(kinds.has_digits, columns[at]))
        width = max(map(len, cells), default=0)
        if not all(map(str.isdecimal, cells)):
            if all(re.fullmatch(r"0([.,]\d+)?|1([.,]0*)?|\d[.,]\d+[eE]-0?\d", cell) for cell in cells):
                columns[at] = _respelled(columns[at], {cell: _share_of_day(cell) for cell in cells})
        elif 3 <= width <= 6:
            digits = {cell: cell.zfill(width + width % 2) for cell in cells}
            if all(re.fullmatch(r"([01]\d|2[0-4])[0-5][05](00)?", text) for text in digits.values()):
                columns[at] = _respelled(columns[at], {c: f"{d[:2]}:{d[2:4]}" for c, d in digits.items()})
        elif width <= 2 and at + 1 < len(header) and _holds_minutes(header[at + 1], columns[at + 1]):
            pairs = zip(columns[at], columns[at + 1], strict=True)
            columns[at] = [f"{hour}:{minute:0>2}" if hour in cells else hour for hour, minute in pairs]
            header[at + 1], columns[at + 1] = "", [""] * len(columns[at])


def _holds_minutes(header: str, cells: Sequence[str]) -> bool:
    """A column that says 15 in every row gives the length of the intervals."""
    minutes = set(filter(kinds.has_digits, cells))
    named = words.MINUTE.is_all_of(header) or header.lower() == "min"
    return named and all(map(str.isdecimal, minutes)) and (len(minutes) > 1 or minutes <= {"0", "00"})


def _share_of_day(cell: str) -> str:
    hours, minutes = divmod(round(float(cell.replace(",", ".")) * 1440), 60)
    return f"{hours:02}:{minutes:02}"


def _respelled(cells: Sequence[str], spellings: dict[str, str]) -> list[str]:
    return [spellings.get(cell, cell) for cell in cells]
