"""Single tables of a case, read as the operator's updates to a running market."""

from collections.abc import Iterable, Iterator, Sequence
from math import isfinite
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

from msgspec import UNSET

from wattbook.formats.cases.network import LimitRow, LoadRow
from wattbook.formats.cases.price_scale import LOWEST_PER_MWH
from wattbook.formats.cases.resources import RenewableRow
from wattbook.formats.cases.source import Source, TimedRow
from wattbook.formats.measures import per_mwh
from wattbook.formats.options import TableOptions
from wattbook.protocol.commands import ForecastUpdate, GridUpdate, LimitUpdate, LoadUpdate, Update
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import Period, format_time, period_order
from wattbook.protocol.settings import Settings

_Row = TypeVar("_Row", bound=TimedRow)


class _GridRow(TimedRow, kw_only=True, gc=False):
    """Unlike in a case, any figure may be left out: it then stays as it is."""

    name: str | None = None
    bus: str | None = None
    price: float | None = None
    export_price: float | None = None
    max_import_mw: float | None = None
    max_export_mw: float | None = None
    markup: float | None = None
    export_markup: float | None = None


class UpdateReader:
    def __init__(self, settings: Settings, options: TableOptions, periods: Sequence[Period]) -> None:
        """`periods` are those that a table without a period column is meant for."""
        self._settings = settings
        self._options = options
        self._periods = periods
        self.notes: list[str] = []

    def limits(self, path: Path, periods: Sequence[Period] | None) -> list[LimitUpdate]:
        """Without a period column or `periods`, they hold for good. An empty cell is no limit."""
        source = self._source(path, "limits", LimitRow)
        ways = [name for name in ("forward_mw", "backward_mw") if source.has("limits", name)]
        if not ways:
            source.require("limits", "forward_mw")
        return [
            LimitUpdate(
                period=at,
                from_bus=row.from_bus,
                to_bus=row.to_bus,
                **{way: getattr(row, way) for way in ways},
            )
            for at, row in self._rows(source, "limits", LimitRow, periods or [None])
        ]

    def loads(self, path: Path) -> list[LoadUpdate]:
        """As in a case, the rows of one bus and owner add up."""
        source = self._source(path, "loads", LoadRow)
        sums: dict[tuple[Period, str | None, str | None], tuple[float, float]] = {}
        for at, row in self._rows(source, "loads", LoadRow, self._periods):
            mw, mvar = sums.get((at, row.bus, row.owner), (0.0, 0.0))
            sums[at, row.bus, row.owner] = mw + row.load_mw, mvar + row.load_mvar
        has_mvar = source.has("loads", "load_mvar")
        return [
            LoadUpdate(period=at, bus=bus, owner=owner, mw=mw, mvar=mvar if has_mvar else UNSET)
            for (at, bus, owner), (mw, mvar) in sums.items()
        ]

    def forecasts(self, path: Path) -> list[ForecastUpdate]:
        rows = self._rows(
            self._source(path, "renewables", RenewableRow), "renewables", RenewableRow, self._periods
        )
        return [ForecastUpdate(period=at, name=row.name, forecast_mw=row.forecast_mw) for at, row in rows]

    def grid_prices(self, path: Path, name: str | None) -> list[GridUpdate]:
        """Per MWh, unless a header says otherwise."""
        source = self._source(path, "grid", _GridRow)
        if not any(
            source.has("grid", column) for column in ("export_price", "max_import_mw", "max_export_mw")
        ):
            source.require("grid", "price")
        updates = []
        for at, row in self._rows(source, "grid", _GridRow, self._periods):
            price, paid = row.price, row.export_price
            if row.export_markup is not None and (base := price if paid is None else paid) is not None:
                paid = base + row.export_markup
            figures = _given(
                price=None if price is None else price + (row.markup or 0),
                export_price=paid,
                max_import_mw=row.max_import_mw,
                max_export_mw=row.max_export_mw,
            )
            updates.append(GridUpdate(period=at, name=row.name or name, **figures))
        return updates

    def priced(
        self, period: Period, name: str | None, price: float | None, export_price: float | None
    ) -> GridUpdate:
        """From prices per unit of the market."""
        given = _given(price=price, export_price=export_price)
        if not all(map(isfinite, given.values())):
            raise InputError("a price must be a finite number")
        units = per_mwh(self._settings.unit)
        return GridUpdate(
            period=period, name=name, **{key: round(one * units, 9) for key, one in given.items()}
        )

    def _source(self, path: Path, table: str, row_type: type[TimedRow]) -> Source:
        source = Source({table: path}, self._settings, self._options)
        source.load(table, row_type)
        return source

    def _rows(
        self, source: Source, table: str, row_type: type[_Row], otherwise: Sequence[Period | None]
    ) -> Iterator[tuple[Any, _Row]]:
        rows = source.timed_rows(table, row_type)
        self.notes += source.notes
        for line, period, row in rows:
            if isinstance(period, int):
                cause = f"a running market names periods by their start time, not {period}"
                raise source.error(cause, table, line, "period")
            for at in otherwise if period is None else [format_time(period_order(period))]:
                yield at, row


def price_notes(settings: Settings, rows: Iterable[Update]) -> Iterator[str]:
    """A slip between kWh and MWh would otherwise show only on the bills."""
    prices = [abs(row.price) for row in rows if isinstance(row, GridUpdate) and row.price]
    if not prices:
        return
    usual = f"the grid prices, around {median(prices) / per_mwh(settings.unit):.6g} per {settings.unit},"
    if max(prices) < LOWEST_PER_MWH:
        yield f"{usual} seem a thousandfold too low. A header can name its unit, as price_per_kwh does"
    elif 0 < settings.price_max * per_mwh(settings.unit) < median(prices):
        yield f"{usual} are above price_max. Are they in cents, or per MWh?"


def _given(**figures: float | None) -> dict[str, Any]:
    return {name: value for name, value in figures.items() if value is not None}
