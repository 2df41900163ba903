"""Grid connections whose prices stand in a download."""

from datetime import datetime
from pathlib import Path

from msgspec.structs import replace

from wattbook.formats.cases.names import NAMES
from wattbook.formats.cases.resources import GridRow
from wattbook.formats.cases.source import Source
from wattbook.formats.exports.prices import read_price_download
from wattbook.formats.header import own_header
from wattbook.formats.measures import split_measure
from wattbook.formats.words import key, quoted
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import Period, format_time, period_order

UNLIMITED_MW = 100_000.0

_Rows = list[tuple[int, Period | None, GridRow]]


def is_download(source: Source) -> bool:
    """Whether grid.csv is itself a download: it has no limit, and is no table of ours that lacks one."""
    if "grid" not in source.paths:
        return False
    header = own_header(source.paths["grid"], source.options, NAMES["grid"], "price", "price_file", "period")
    measures = (split_measure(cell)[1] for cell in header.cells)
    has_power = any(measure and measure.dimension == "power" for measure in measures)
    own = "price" in map(key, header.cells) and len(header.cells) < 4
    return not (has_power or own or {"max_import_mw", "price_file"} & set(header.positions))


def download_rows(source: Source) -> _Rows:
    name = source.paths["grid"].name
    source.notes.append(f"{name}: a price download alone is a connection that imports without a limit")
    return with_prices(source, [(1, None, GridRow(max_import_mw=UNLIMITED_MW, price_file=name))])


def with_prices(source: Source, rows: _Rows) -> _Rows:
    """A row that names a `price_file` becomes one for each period that has a price there."""
    named = source.named_periods()
    if source.has("grid", "zone") and not source.has("grid", "price_file"):
        source.notes.append(
            f"{source.paths['grid'].name}: the column 'zone' is not used without a price_file"
        )
    priced: _Rows = []
    for line, period, row in rows:
        if row.price_file is None:
            if row.price is None:
                raise source.error("the cell is empty", "grid", line, "price")
            factor = 1.0 if row.price_factor is None else row.price_factor
            price, paid = row.price * factor, row.export_price and row.export_price * factor
            if row.export_markup is not None:
                paid = (price if paid is None else paid) + row.export_markup
            priced.append((line, period, replace(row, price=price + (row.markup or 0), export_price=paid)))
        elif period is not None or row.price is not None:
            cause = "a row with a price_file holds for all periods, and has no period or price of its own"
            raise source.error(cause, "grid", line, "price_file")
        else:
            priced += _from_file(source, line, row, named)
    return priced


def _from_file(source: Source, line: int, row: GridRow, named: tuple[Period, ...]) -> _Rows:
    name = row.price_file or ""
    path = source.paths["grid"].parent / name
    if Path(name).name != name or not path.is_file():
        raise source.error(f"the case's folder has no file {quoted(name)}", "grid", line, "price_file")
    # In MWh, as a resource's prices are. The zone of the times is the download's own, or else the market's.
    market = replace(source.settings, unit="MWh")
    options = replace(source.options, timezone=None, zone=row.zone, price_factor=row.price_factor)
    options = replace(options, markup=row.markup, export_markup=row.export_markup)
    try:
        found = read_price_download(path, market, options)
    except InputError as error:
        cause = error.cause.replace("with --zone", "in a column 'zone' of grid.csv, beside price_file")
        hint = ". `wattbook prices --out` takes that option, and writes a file that needs none"
        cause += hint * ("--price-unit" in cause or "--interval" in cause)
        raise InputError(cause, file=error.file, line=error.line, field=error.field) from None
    source.notes += [f"{name}: {note}".replace("--price-factor", "a price_factor of") for note in found.notes]
    # The other tables say which periods are cleared, so a year of prices can serve a day's case.
    if named and isinstance(named[0], int):
        raise source.error(
            "the prices are dated, but the case's periods are numbered", "grid", line, "price_file"
        )
    periods = {format_time(period_order(period)): period for period in named} or {
        start: source.name(datetime.fromisoformat(start), "grid", line) for start in found.prices
    }
    if periods.keys().isdisjoint(found.prices):
        raise source.error(
            f"{quoted(name)} has a price for none of the case's periods", "grid", line, "price_file"
        )
    paid = {} if row.export_price is not None else found.export_prices
    return [
        (
            line,
            period,
            replace(row, price=found.prices[start], export_price=paid.get(start, row.export_price)),
        )
        for start, period in periods.items()
        if start in found.prices
    ]
