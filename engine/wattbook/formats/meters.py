"""Meter readings and the grid's prices by period, from our own tables or from a supplier's files."""

import logging
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from msgspec import Struct

from wattbook.formats.columns import SeriesTime
from wattbook.formats.exports import vocabulary as words
from wattbook.formats.exports.joining import read_meter_exports
from wattbook.formats.exports.meter import read_meter_export
from wattbook.formats.exports.prices import read_price_download
from wattbook.formats.header import own_header
from wattbook.formats.loaded import Loaded
from wattbook.formats.options import DEFAULT_OPTIONS, TableOptions
from wattbook.formats.row_times import TIME_NAMES
from wattbook.formats.series import Subject, fit_rows, place_rows
from wattbook.formats.spellings import Spellings
from wattbook.formats.text import FilePath
from wattbook.formats.words import quoted
from wattbook.protocol.commands import Reading
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import Period, format_time, period_start
from wattbook.protocol.resources import MAX_MAGNITUDE
from wattbook.protocol.settings import Settings
from wattbook.protocol.topics import is_name
from wattbook.settlement import GridPrices
from wattbook.settlement.accounts import is_participant

MAX_READINGS = 8_000_000
_PRICES = ("grid_selling_price", "grid_buying_price")
_METER_NAMES = Spellings(TIME_NAMES, {"quantity": ("energy", "power")})
_PRICE_NAMES = Spellings(TIME_NAMES, dict.fromkeys(_PRICES, ("price",)))


class _MeterRow(Struct, frozen=True, kw_only=True, gc=False):
    participant: str = ""
    period: SeriesTime | int
    quantity: float

    def __post_init__(self) -> None:
        _check_size("quantity", self.quantity)


class _PriceRow(Struct, frozen=True, gc=False):
    period: SeriesTime | int
    grid_selling_price: float | None = None
    grid_buying_price: float | None = None

    def __post_init__(self) -> None:
        _check_size("grid_selling_price", self.grid_selling_price)
        _check_size("grid_buying_price", self.grid_buying_price)


def read_meters(
    path: FilePath,
    settings: Settings,
    options: TableOptions = DEFAULT_OPTIONS,
    *,
    live: bool = False,
    participant: str | None = None,
    notes: list[str] | None = None,
) -> Iterator[Reading]:
    """Net energy in the market's unit, positive when fed in.

    The file is a table of `participant, period, quantity`, or a supplier's export of one `participant`'s
    meter. For a `live` market, numbered periods and names that it would not take are refused.
    Gaps and unused columns are added to `notes`, or else logged as warnings.
    """
    if not is_meter_table(path, options):
        name = check_participant(participant, path, live)
        metered = read_meter_export(path, settings, options)
        report(path, metered.notes, notes)
        yield from (Reading(name, period, quantity) for period, quantity in metered.net.items())
        return
    loaded = Loaded(path, _MeterRow, options.in_zone(settings.timezone), _METER_NAMES, MAX_READINGS)
    if not loaded.has("participant"):
        loaded.set("participant", [check_participant(participant, path, live)] * len(loaded.rows))
    for at, cells in loaded.table.samples().items():
        if any(
            cell in some for cell in set(cells) for some in (words.IMPORT, words.EXPORT, words.CONSUMPTION)
        ):
            cause = f"the column {quoted(loaded.table.unused[at])} seems to give a direction"
            raise loaded.table.error(f"{cause}: remove it, and make the quantity negative where it is drawn")
    for line, period, row in _checked(loaded, lambda row: row.participant, settings, live, notes):
        if not (is_name(row.participant) if live else is_participant(row.participant)):
            raise loaded.table.error(
                f"{quoted(row.participant)} cannot be a participant's name", line, "participant"
            )
        yield Reading(row.participant, period, row.quantity)


def read_meter_files(
    files: Iterable[str],
    settings: Settings,
    options: TableOptions,
    participant: str | None = None,
    notes: list[str] | None = None,
) -> Iterator[Reading]:
    """For a live market. Each of the files is `NAME=FILE`, or a table, or `participant`'s export."""
    exports: dict[str, list[FilePath]] = {}
    for file in files:
        name, path = file.split("=", 1) if "=" in file and not Path(file).exists() else (participant, file)
        if is_meter_table(path, options):
            yield from read_meters(path, settings, options, live=True, participant=name, notes=notes)
        elif name is None:
            raise InputError(f"this is one meter's export: say whose, as in NAME={path}", file=path)
        else:
            exports.setdefault(check_participant(name, path, live=True), []).append(path)
    for name, paths in exports.items():
        metered = read_meter_exports(paths, settings, options)
        report(None, (f"{name}, {note}" for note in metered.notes), notes)
        yield from (Reading(name, period, quantity) for period, quantity in metered.net.items())


def read_grid_prices(
    path: FilePath,
    settings: Settings,
    options: TableOptions = DEFAULT_OPTIONS,
    *,
    live: bool = False,
    notes: list[str] | None = None,
) -> list[GridPrices]:
    """Read `period, grid_selling_price, grid_buying_price`, or a price download with the options' markups.

    An empty cell, or a price that a download lacks, leaves the setting in force.
    """
    found = set(own_header(path, options, _PRICE_NAMES, "period", *_PRICES).positions)
    if found.isdisjoint(_PRICES):
        try:
            priced = read_price_download(path, settings, options)
        except InputError as error:
            if "period" not in found or error.line or "--" in error.cause:
                raise
            cause = f"the table needs a column {' or '.join(_PRICES)}, or else dated prices: {error.cause}"
            raise InputError(cause, file=path) from None
        report(path, priced.notes, notes)
        periods = sorted(priced.prices.keys() | priced.export_prices.keys())
        return [GridPrices(at, priced.prices.get(at), priced.export_prices.get(at)) for at in periods]
    loaded = Loaded(path, _PriceRow, options.in_zone(settings.timezone), _PRICE_NAMES)
    return [
        GridPrices(
            period,
            _marked_up(row.grid_selling_price, options.price_factor, options.markup),
            _marked_up(row.grid_buying_price, options.price_factor, options.export_markup),
        )
        for _, period, row in _checked(loaded, lambda row: "", settings, live, notes)
    ]


def is_meter_table(path: FilePath, options: TableOptions) -> bool:
    """Whether the file is in our own layout, and not a supplier's."""
    header = own_header(path, options, Spellings(units=_METER_NAMES.units), *_MeterRow.__struct_fields__)
    return "participant" in header.positions or len(header.positions) == sum(map(bool, header.cells)) == 2


def check_participant(name: str | None, path: FilePath, live: bool) -> str:
    if name is None:
        raise InputError(
            "the file has no column 'participant': say whose meter it is with --participant", file=path
        )
    if not (is_name(name) if live else is_participant(name)):
        raise InputError(f"{quoted(name)} cannot be a participant's name")
    return name


def report(path: FilePath | None, found: Iterable[str], notes: list[str] | None) -> None:
    """What a reader left out must reach somebody, also where the caller did not ask."""
    for text in found:
        note = text if path is None else f"{Path(path).name}: {text}"
        if notes is None:
            logging.getLogger("wattbook.formats").warning("%s", note)
        else:
            notes.append(note)


def _checked(
    loaded: Loaded[Any], subject: Subject, settings: Settings, live: bool, notes: list[str] | None
) -> Iterator[tuple[int, Period, Any]]:
    """The rows, each for a real period and a subject of its own."""
    loaded.refuse_suspects({})
    place_rows(loaded, subject)
    fit_rows(loaded, subject, settings)
    loaded.finish(settings, in_market_unit=True)
    report(None, loaded.notes, notes)
    lines: dict[tuple[object, Period], int] = {}
    periods: dict[datetime | int, Period] = {}
    for line, row in zip(loaded.lines, loaded.rows, strict=True):
        if row.period not in periods:
            if fault := _period_fault(row.period, settings, live):
                raise loaded.table.error(fault, line, "period")
            periods[row.period] = (
                row.period if isinstance(row.period, int) else format_time(row.period.timestamp())
            )
        period = periods[row.period]
        # Two rows may be a correction or two meters: only the user knows.
        if (first := lines.setdefault((subject(row), period), line)) != line:
            what = f"{subject(row)} in period {period}" if subject(row) else period
            raise loaded.table.error(f"{what} is also on line {first}: keep one row", line, "period")
        yield line, period, row


def _period_fault(period: datetime | int, settings: Settings, live: bool) -> str | None:
    if isinstance(period, int):
        return f"a live market names periods by their start time, not {period}" if live else None
    start, minutes = period.timestamp(), settings.period_minutes
    if start != period_start(start, minutes, settings.timezone):
        return f"no {minutes}-minute period starts at {format_time(start)}: give each row's start"
    return None


def _marked_up(price: float | None, factor: float | None, markup: float | None) -> float | None:
    return (
        price if price is None or not (factor or markup) else round(price * (factor or 1) + (markup or 0), 10)
    )


def _check_size(field: str, value: float | None) -> None:
    if value is not None and abs(value) > MAX_MAGNITUDE:
        raise InputError(f"{value:g} is not within ±{MAX_MAGNITUDE:g}", field=field)
