"""generators.csv, renewables.csv, storage.csv and grid.csv."""

from typing import TypeVar

from wattbook.formats.cases.source import Source, TimedRow
from wattbook.formats.words import quoted
from wattbook.protocol.periods import Period
from wattbook.protocol.resources import (
    Forecast,
    GridConnection,
    GridOffer,
    Renewable,
    Resource,
    Storage,
    Turbine,
)


class RenewableRow(TimedRow, kw_only=True, gc=False):
    name: str
    bus: str | None = None
    forecast_mw: float
    cost_linear: float = 0.0
    curtailment_penalty: float = 0.0
    owner: str | None = None


class GridRow(TimedRow, kw_only=True, gc=False):
    name: str | None = None
    bus: str | None = None
    max_import_mw: float
    price: float | None = None
    max_export_mw: float = 0.0
    export_price: float | None = None
    owner: str | None = None
    price_file: str | None = None
    zone: str | None = None
    price_factor: float | None = None
    markup: float | None = None
    export_markup: float | None = None


_Row = TypeVar("_Row", RenewableRow, GridRow)
_Rows = list[tuple[int, Period | None, _Row]]


def read_resources(
    source: Source, renewable_rows: _Rows[RenewableRow], grid_rows: _Rows[GridRow]
) -> tuple[Resource, ...]:
    several = len({row.bus for _, _, row in grid_rows}) > 1
    for _, _, row in grid_rows:
        row.name = row.name or (f"grid-{row.bus}" if several else "grid")
    return (
        *(source.noted(unit, "generators", line) for line, unit in source.rows("generators", Turbine)),
        *(_renewable(source, rows) for rows in _by_name(source, "renewables", renewable_rows)),
        *(source.noted(store, "storage", line) for line, store in source.rows("storage", Storage)),
        *(_connection(source, rows) for rows in _by_name(source, "grid", grid_rows)),
    )


def _by_name(source: Source, table: str, rows: _Rows[_Row]) -> list[_Rows[_Row]]:
    """Each resource's rows, which must agree on its bus and owner."""
    groups: dict[str | None, _Rows[_Row]] = {}
    for line, period, row in rows:
        group = groups.setdefault(row.name, [])
        group.append((line, period, row))
        first_line, _, first = group[0]
        for field in ("bus", "owner"):
            if getattr(row, field) != getattr(first, field):
                cause = f"{quoted(row.name or '')} has another {field} in line {first_line}"
                raise source.error(cause, table, line, field)
    return list(groups.values())


def _renewable(source: Source, rows: _Rows[RenewableRow]) -> Renewable:
    forecasts = tuple(
        source.noted(
            Forecast(period, row.forecast_mw, row.cost_linear, row.curtailment_penalty), "renewables", line
        )
        for line, named, row in rows
        for period in source.meant(named)
    )
    line, _, first = rows[0]
    renewable = Renewable(name=first.name, bus=first.bus, owner=first.owner, forecasts=forecasts)
    return source.noted(renewable, "renewables", line)


def _connection(source: Source, rows: _Rows[GridRow]) -> GridConnection:
    offers = tuple(
        source.noted(
            GridOffer(
                period, row.max_import_mw, row.price or 0.0, row.max_export_mw, row.export_price or 0.0
            ),
            "grid",
            line,
        )
        for line, named, row in rows
        for period in source.meant(named)
    )
    line, _, first = rows[0]
    connection = GridConnection(name=first.name or "", bus=first.bus, owner=first.owner, offers=offers)
    return source.noted(connection, "grid", line)
