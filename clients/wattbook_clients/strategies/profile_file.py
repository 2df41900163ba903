"""Profiles as tables."""

from collections.abc import Mapping, Sequence
from itertools import islice
from os import PathLike
from typing import Any

from msgspec import defstruct

from wattbook.formats.tables import DEFAULT_OPTIONS, Table, TableOptions, read_table
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import Period
from wattbook_clients.strategies.profiles import Profile

MAX_ROWS = 200_000
"""More than five years of quarter-hours."""


def read_profile(
    path: str | PathLike[str],
    columns: Sequence[str] = ("quantity", "limit"),
    constants: Mapping[str, float] | None = None,
    options: TableOptions = DEFAULT_OPTIONS,
    optional: Sequence[str] = (),
) -> Profile:
    """Read these columns, and `period` and `actual` if they are there. A constant replaces its column."""
    constants = constants or {}
    required = [name for name in columns if name not in constants]
    optional = [name for name in ("actual", *optional) if name not in constants and name not in required]
    fields: list[Any] = [(name, float) for name in required]
    fields += [(name, float | None, None) for name in optional]
    table = read_table(path, defstruct("ProfileRow", [*fields, ("period", Period | None, None)]), options)
    rows: list[tuple[int, Any]] = list(islice(table, MAX_ROWS + 1))
    if not 0 < len(rows) <= MAX_ROWS:
        raise table.error(f"a profile needs from 1 to {MAX_ROWS:,} rows")
    periods = None
    if "period" in table.columns:
        rows = _in_delivery_order(table, rows)
        periods = [row.period for _, row in rows] if isinstance(rows[0][1].period, str) else None
    given = [name for name in optional if any(getattr(row, name) is not None for _, row in rows)]
    values = {name: _column(table, rows, name) for name in (*required, *given)}
    return Profile({**values, **constants}, periods=periods, file=path, lines=[line for line, _ in rows])


def make_profile(
    path: str | PathLike[str] | None,
    columns: Sequence[str],
    quantity: float | None,
    limit: float | None,
    options: TableOptions,
    optional: Sequence[str] = (),
) -> Profile:
    """From what a scenario or the command line gives: a file, constants, or both."""
    constants = {
        name: value for name, value in (("quantity", quantity), ("limit", limit)) if value is not None
    }
    for name in constants:
        if name not in columns:
            raise InputError(f"this strategy takes none: its profile holds {', '.join(columns)}", field=name)
    return Profile(constants) if path is None else read_profile(path, columns, constants, options, optional)


def _column(table: Table[Any], rows: list[tuple[int, Any]], name: str) -> list[Any]:
    for line, row in rows:
        if getattr(row, name) is None:
            raise table.error("the cell is empty", line, name)
    return [getattr(row, name) for _, row in rows]


def _in_delivery_order(table: Table[Any], rows: list[tuple[int, Any]]) -> list[tuple[int, Any]]:
    first = _column(table, rows, "period")[0]
    for line, row in rows:
        if type(row.period) is not type(first):
            raise table.error("the periods must be all numbers or all times", line, "period")
    rows = sorted(rows, key=lambda numbered: numbered[1].period)
    if isinstance(first, int):
        for due, (line, row) in enumerate(rows, min(rows[0][1].period, 1)):
            if row.period != due:
                cause = f"period {row.period} stands where {due} is due: count up from 0 or from 1"
                raise table.error(cause, line, "period")
    return rows
