"""Profiles as tables, meter exports and price downloads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from os import PathLike
from statistics import fmean
from typing import Any, NamedTuple

from msgspec import defstruct
from msgspec.structs import replace

from wattbook.formats.columns import SeriesTime
from wattbook.formats.exports.prices import read_price_download
from wattbook.formats.header import own_header
from wattbook.formats.loaded import Loaded
from wattbook.formats.measures import Dimension
from wattbook.formats.meters import read_meters, report
from wattbook.formats.row_times import TIME_NAMES
from wattbook.formats.series import fit_rows, place_rows
from wattbook.formats.spellings import Spellings
from wattbook.formats.tables import DEFAULT_OPTIONS, Table, TableOptions
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import format_time, parse_time
from wattbook.protocol.settings import Settings
from wattbook_clients.strategies.profiles import ENERGY_COLUMNS, BotSide, Profile
from wattbook_clients.strategies.rules import Rules

MAX_ROWS = 200_000
"""More than five years of quarter-hours."""

_HOME_COLUMNS = {"load", "generation"}
_POWER: tuple[Dimension, ...] = ("power",)
_UNITS: dict[str, tuple[Dimension, ...]] = {
    **dict.fromkeys(ENERGY_COLUMNS, ("energy", "power")),
    "limit": ("price",),
}


class Use(NamedTuple):
    """Where and when a profile is traded, which a file in other units or intervals must be fitted to."""

    rules: Rules
    side: BotSide
    start: float
    """Market time. An export that ends before it stands for its mean day."""

    @property
    def market(self) -> Settings:
        rules: Any = self.rules
        return Settings(unit=rules.unit, period_minutes=rules.period_minutes, timezone=rules.timezone)


@dataclass(frozen=True)
class _Recorded(Profile):
    def _check_periods(self, periods: Sequence[str], rules: Rules) -> None:
        """They are the market's already. A gap has been reported, and the bot sits it out."""


def read_profile(
    path: str | PathLike[str],
    columns: Sequence[str] = ("quantity", "limit"),
    constants: Mapping[str, float] | None = None,
    options: TableOptions = DEFAULT_OPTIONS,
    optional: Sequence[str] = (),
    use: Use | None = None,
) -> Profile:
    """Read these columns, and `period` and `actual` if they are there. A constant replaces its column.

    Given its `use`, a meter export can be the `quantity`, or a price download the `limit`. Where `load` and
    `generation` are optional, a meter export gives those.
    """
    constants = constants or {}
    required = [name for name in columns if name not in constants]
    optional = [name for name in ("actual", *optional) if name not in constants and name not in required]
    units = _UNITS | {name: _POWER for name in (*required, *optional) if name.endswith("_mw")}
    is_home = not required and _HOME_COLUMNS.issubset(optional)
    if is_home:
        units["price"] = ("price",)
    names = Spellings(TIME_NAMES, units if use else {}, silent=" ".join(constants))
    if use and required and set(required) <= {"quantity", "limit"}:
        found = own_header(path, options, names, "participant", *required).positions
        if "participant" in found or found.keys().isdisjoint(required):
            try:
                return _from_export(path, required, constants, options, use)
            except InputError as error:
                if error.line or found:
                    raise
                cause = f"there is no column {required[0]}, and as a supplier's file: {error.cause}"
                raise InputError(cause, file=path, field=error.field) from None
    if use and is_home:
        own = [name for name in optional if name != "actual"]
        found = own_header(path, options, names, "participant", *own).positions
        if "participant" in found or found.keys().isdisjoint(own):
            return _home_from_export(path, options, use)
    fields: list[Any] = [(name, float) for name in required]
    fields += [(name, float | None, None) for name in optional]
    row_type = defstruct("ProfileRow", [*fields, ("period", SeriesTime | int | None, None)])
    loaded = Loaded(path, row_type, options, names, MAX_ROWS)
    loaded.refuse_suspects({})
    place_rows(loaded, lambda row: None)
    if use:
        fit_rows(loaded, lambda row: None, use.market)
        loaded.finish(use.market, in_market_unit=True)
    table, rows = loaded.table, list(zip(loaded.lines, loaded.rows, strict=True))
    if not 0 < len(rows) <= MAX_ROWS:
        raise table.error(f"a profile needs from 1 to {MAX_ROWS:,} rows")
    periods = None
    if "period" in table.columns:
        rows = _in_delivery_order(table, rows)
        if isinstance(rows[0][1].period, datetime):
            periods = [format_time(row.period.timestamp()) for _, row in rows]
    given = [name for name in optional if any(getattr(row, name) is not None for _, row in rows)]
    values = {name: _column(table, rows, name) for name in (*required, *given)}
    report(None, loaded.notes, None)
    return Profile({**values, **constants}, periods=periods, file=path, lines=[line for line, _ in rows])


def make_profile(
    path: str | PathLike[str] | None,
    columns: Sequence[str],
    quantity: float | None,
    limit: float | None,
    options: TableOptions,
    optional: Sequence[str] = (),
    use: Use | None = None,
) -> Profile:
    """From what a scenario or the command line gives: a file, constants, or both."""
    constants = {
        name: value for name, value in (("quantity", quantity), ("limit", limit)) if value is not None
    }
    for name in constants:
        if name not in columns:
            held = ", ".join(columns or optional)
            raise InputError(f"this strategy takes none: its profile holds {held}", field=name)
    return (
        Profile(constants) if path is None else read_profile(path, columns, constants, options, optional, use)
    )


def _from_export(
    path: str | PathLike[str],
    required: Sequence[str],
    constants: Mapping[str, float],
    options: TableOptions,
    use: Use,
) -> Profile:
    if len(required) > 1:
        cause = "for a meter export give the limit as a number, and for a price download the quantity"
        raise InputError(cause, file=path)
    market, name = use.market, required[0]
    options = _in_files_zone(options, market)
    if name == "limit":
        priced = read_price_download(path, market, options)
        report(path, priced.notes, None)
        values = priced.export_prices if use.side == "sell" and priced.export_prices else priced.prices
    elif use.side == "both":
        raise InputError("a bot that follows a meter needs one side: buy or sell", file=path)
    else:
        # A seller offers what the meter saw fed in, and a buyer bids for what it saw drawn.
        sign = 1 if use.side == "sell" else -1
        values = {at: max(sign * net, 0.0) + 0.0 for at, net in _net_energy(path, market, options).items()}
        if values and not any(values.values()):
            raise InputError(f"the meter shows nothing to {use.side} in any period", file=path)
    return _dated_or_mean_day(path, {name: values}, constants, use)


def _home_from_export(path: str | PathLike[str], options: TableOptions, use: Use) -> Profile:
    try:
        fed_in = _net_energy(path, use.market, _in_files_zone(options, use.market))
    except InputError as error:
        if error.line:
            raise
        cause = f"there is no column load, generation or price, and as a meter export: {error.cause}"
        raise InputError(cause, file=path, field=error.field) from None
    columns = {
        name: {period: max(sign * net, 0.0) + 0.0 for period, net in fed_in.items()}
        for name, sign in (("load", -1), ("generation", 1))
    }
    return _dated_or_mean_day(path, columns, {}, use)


def _in_files_zone(options: TableOptions, market: Settings) -> TableOptions:
    """The market's zone is only the default, which a zone in the header overrules."""
    return replace(options, timezone=None) if options.timezone == market.timezone else options


def _dated_or_mean_day(
    path: str | PathLike[str],
    columns: Mapping[str, Mapping[str, float]],
    constants: Mapping[str, float],
    use: Use,
) -> Profile:
    periods = sorted(next(iter(columns.values())))
    if periods and parse_time(periods[-1]) >= use.start:
        dated = {name: [values[at] for at in periods] for name, values in columns.items()}
        return _Recorded({**dated, **constants}, periods=periods, file=path)
    slots: list[list[str]] = [[] for _ in range(use.rules.periods_per_day)]
    for period in periods:
        slots[use.rules.slot(period)].append(period)
    if not all(slots):
        raise InputError("the file ends before trading starts, and holds no whole day to repeat", file=path)
    report(path, ["the file ends before trading starts, so its mean day is repeated"], None)
    means = {name: [fmean(values[at] for at in slot) for slot in slots] for name, values in columns.items()}
    return Profile({**means, **constants}, file=path)


def _net_energy(path: str | PathLike[str], market: Settings, options: TableOptions) -> dict[str, float]:
    readings = list(read_meters(path, market, options, participant="bot"))
    if len({reading.participant for reading in readings}) > 1:
        cause = "the table has several meters: `wattbook meters --participant NAME --out FILE` takes out one"
        raise InputError(cause, file=path)
    if any(isinstance(reading.period, int) for reading in readings):
        raise InputError("as a profile, a meter table needs times as its periods", file=path)
    return {str(reading.period): reading.quantity for reading in readings}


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
