"""Meter readings, and the grid's prices by period."""

from collections.abc import Iterator
from typing import TypeVar

from msgspec import Struct

from wattbook.formats.tables import DEFAULT_OPTIONS, Table, TableOptions, read_table
from wattbook.formats.text import FilePath
from wattbook.formats.words import quoted
from wattbook.protocol.commands import Reading
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import Period, parse_time, period_start
from wattbook.protocol.resources import MAX_MAGNITUDE
from wattbook.protocol.settings import Settings
from wattbook.protocol.topics import is_name
from wattbook.settlement import GridPrices
from wattbook.settlement.accounts import is_participant


class _MeterRow(Struct, frozen=True):
    participant: str
    period: Period
    quantity: float

    def __post_init__(self) -> None:
        _check_size("quantity", self.quantity)

    @property
    def subject(self) -> tuple[str, Period]:
        return self.participant, self.period


class _PriceRow(Struct, frozen=True):
    period: Period
    grid_selling_price: float | None = None
    grid_buying_price: float | None = None

    def __post_init__(self) -> None:
        _check_size("grid_selling_price", self.grid_selling_price)
        _check_size("grid_buying_price", self.grid_buying_price)

    @property
    def subject(self) -> tuple[Period]:
        return (self.period,)


_Row = TypeVar("_Row", _MeterRow, _PriceRow)


def read_meters(
    path: FilePath, settings: Settings, options: TableOptions = DEFAULT_OPTIONS, *, live: bool = False
) -> Iterator[Reading]:
    """Read `participant, period, quantity`: net energy in the market's unit, positive when fed in.

    For a `live` market, numbered periods and names that it would not take are refused.
    """
    table = read_table(path, _MeterRow, options.in_zone(settings.timezone))
    for line, row in _checked(table, settings, live):
        if not (is_name(row.participant) if live else is_participant(row.participant)):
            raise table.error(
                f"{quoted(row.participant)} cannot be a participant's name", line, "participant"
            )
        yield Reading(row.participant, row.period, row.quantity)


def read_grid_prices(
    path: FilePath, settings: Settings, options: TableOptions = DEFAULT_OPTIONS, *, live: bool = False
) -> list[GridPrices]:
    """Read `period, grid_selling_price, grid_buying_price`. An empty cell leaves the setting in force."""
    table = read_table(path, _PriceRow, options.in_zone(settings.timezone))
    if table.columns == {"period"}:
        raise table.error("the table needs a column grid_selling_price or grid_buying_price")
    rows = _checked(table, settings, live)
    return [GridPrices(row.period, row.grid_selling_price, row.grid_buying_price) for _, row in rows]


def _checked(table: Table[_Row], settings: Settings, live: bool) -> Iterator[tuple[int, _Row]]:
    """The rows, each for a real period and a subject of its own."""
    lines: dict[tuple[object, ...], int] = {}
    periods: set[Period] = set()
    for line, row in table:
        if row.period not in periods and (fault := _period_fault(row.period, settings, live)):
            raise table.error(fault, line, "period")
        periods.add(row.period)
        # Two rows may be a correction, two meters or the hour that the clocks repeat: only the user knows.
        if (first := lines.setdefault(row.subject, line)) != line:
            subject = " in period ".join(map(str, row.subject))
            raise table.error(f"{subject} is also on line {first}: keep one row", line, "period")
        yield line, row


def _period_fault(period: Period, settings: Settings, live: bool) -> str | None:
    if isinstance(period, int):
        return f"a live market names periods by their start time, not {period}" if live else None
    start, minutes = parse_time(period), settings.period_minutes
    if start != period_start(start, minutes, settings.timezone):
        return f"no {minutes}-minute period starts at {period}: give one row for each period, at its start"
    return None


def _check_size(field: str, value: float | None) -> None:
    if value is not None and abs(value) > MAX_MAGNITUDE:
        raise InputError(f"{value:g} is not within ±{MAX_MAGNITUDE:g}", field=field)
