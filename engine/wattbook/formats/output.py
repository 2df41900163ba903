"""The one CSV writer. What it writes is safe to open in a spreadsheet."""

import csv
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from wattbook.formats.intervals import lengths
from wattbook.formats.text import FilePath
from wattbook.formats.words import looks_like_formula
from wattbook.protocol.errors import WattbookError
from wattbook.protocol.periods import format_time, parse_time
from wattbook.protocol.settings import Settings


def write_csv(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table in UTF-8, making its folder if need be. None becomes an empty cell.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which `read_table` takes off
    again. Negative numbers stay numbers.
    """
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with Path(path).open("w", encoding="utf-8", errors="replace", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(map(_safe, header))
            writer.writerows(map(_safe, row) for row in rows)
    except OSError as error:
        raise WattbookError(f"cannot write {path}: {error.strerror}") from None


def _safe(value: object) -> object:
    if isinstance(value, float):
        return float(value) + 0.0  # no -0.0, and no numpy spelling
    if isinstance(value, Decimal):
        return f"{value if value else abs(value):f}"
    if isinstance(value, str) and looks_like_formula(value) and not _is_negative_number(value):
        return "'" + value
    return value


def _is_negative_number(text: str) -> bool:
    return text.isascii() and text.startswith("-") and text[1:].replace(".", "", 1).isdigit()


def write_series(
    path: FilePath, header: Sequence[str], rows: Sequence[Sequence[Any]], market: Settings
) -> None:
    """A table with a `period`. Where its gaps would read back as longer intervals, it states each end too."""
    at, length = header.index("period"), market.period_minutes * 60
    series: dict[object, list[int]] = {}
    for row in rows:
        if isinstance(row[at], str):
            series.setdefault(tuple(row[:at]), []).append(int(parse_time(row[at])))
    if any(max(lengths(sorted(times), market.timezone) or [0]) > length for times in series.values()):
        header = [*header, "period_end"]
        rows = [
            [*row, format_time(parse_time(row[at]) + length) if isinstance(row[at], str) else None]
            for row in rows
        ]
    write_csv(path, header, rows)
