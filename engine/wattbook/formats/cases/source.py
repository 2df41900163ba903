"""The tables of one case, read with one set of period names and a note of where each item came from."""

from datetime import datetime
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeVar

from msgspec import Struct

from wattbook.clearing.case import Origins
from wattbook.formats.cases.conventions import Conventions
from wattbook.formats.cases.names import NAMES, PLACE, SIGNS
from wattbook.formats.columns import SeriesTime
from wattbook.formats.dates import as_written
from wattbook.formats.loaded import Loaded
from wattbook.formats.options import TableOptions
from wattbook.formats.series import Subject, fit_rows, place_rows
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import Period, period_order, period_start
from wattbook.protocol.settings import Settings

ONLY_PERIOD = 1
"""The period of a case that names none."""

_SUBJECTS: dict[str, Subject] = {
    "book": lambda row: (row.participant, row.side, row.bus, row.option and (row.id, row.option)),
    "loads": attrgetter("bus", "owner", "name"),
    "renewables": attrgetter("name"),
    "grid": attrgetter("name", "bus"),
    "limits": attrgetter("from_bus", "to_bus"),
}


class TimedRow(Struct, kw_only=True, gc=False):
    period: SeriesTime | int | None = None


Row = TypeVar("Row", bound=Struct)
Timed = TypeVar("Timed", bound=TimedRow)
Item = TypeVar("Item")


class Source:
    def __init__(
        self, paths: dict[str, Path], settings: Settings, options: TableOptions, impedance_scale: float = 1.0
    ) -> None:
        self.paths = paths
        self.origins = Origins()
        self.settings = settings
        self.options = options.in_zone(settings.timezone)
        self.notes: list[str] = []
        self._conventions = Conventions(settings, impedance_scale)
        self._loaded: dict[str, Loaded[Any]] = {}
        self._names: dict[datetime | int, Period] = {}
        self._times: set[int] = set()

    def load(self, table: str, row_type: type[Struct], *required: str) -> None:
        """Read a table, if the case has it. Buses and lines come first, and the rows are asked for last."""
        if table not in self.paths:
            return
        loaded = self._loaded[table] = Loaded(self.paths[table], row_type, self.options, NAMES[table])
        loaded.table.require(*required)
        signs = dict(SIGNS[table])
        if table == "lines" and (loaded.has("limit_ka") or loaded.has("limit_a")):
            del signs["limit_mw"]
        if "bus" in row_type.__struct_fields__ and (buses := self._buses()):
            signs["bus"] = partial(_names_buses, buses)
        loaded.refuse_suspects(signs)
        self._conventions.apply(table, loaded)
        if loaded.has("period"):
            place_rows(loaded, _SUBJECTS[table], is_series=table != "book")
            starts = set(loaded.get("period"))
            self._times.update(int(start.timestamp()) for start in starts if isinstance(start, datetime))

    def rows(self, table: str, row_type: type[Row]) -> list[tuple[int, Row]]:
        """A loaded table's rows with their lines; none if the case has no such table."""
        if (loaded := self._loaded.get(table)) is None:
            return []
        if loaded.has("period") and table != "book":
            fit_rows(loaded, _SUBJECTS[table], self.settings, self._times)
        loaded.finish(self.settings, in_market_unit=table == "book")
        self.notes += loaded.notes
        return list(zip(loaded.lines, loaded.rows, strict=True))

    def timed_rows(self, table: str, row_type: type[Timed]) -> list[tuple[int, Period | None, Timed]]:
        """Rows with their lines and periods. The period is None only where the table has no such column."""
        rows = self.rows(table, row_type)
        if not self.has(table, "period"):
            return [(line, None, row) for line, row in rows]
        return [(line, self.name(row.period, table, line), row) for line, row in rows]

    def require(self, table: str, column: str) -> None:
        if table in self._loaded:
            self._loaded[table].table.require(column)

    def has(self, table: str, column: str) -> bool:
        return table in self._loaded and self._loaded[table].has(column)

    def named_periods(self) -> tuple[Period, ...]:
        return tuple(sorted(self._names.values(), key=period_order))

    def periods(self) -> tuple[Period, ...]:
        """Every period that the tables read so far have named."""
        return self.named_periods() or (ONLY_PERIOD,)

    def meant(self, period: Period | None) -> tuple[Period, ...]:
        """The periods that a row holds for: all of them where its table has no period column."""
        return self.periods() if period is None else (period,)

    def noted(self, item: Item, table: str, line: int | None) -> Item:
        self.origins.note(item, self.paths[table], line)
        return item

    def error(self, cause: str, table: str, line: int | None = None, field: str | None = None) -> InputError:
        return InputError(cause, file=self.paths[table], line=line, field=field)

    def _buses(self) -> set[str]:
        ends = (("buses", "bus"), ("lines", "from_bus"), ("lines", "to_bus"))
        return {bus for table, name in ends if table in self._loaded for bus in self._loaded[table].get(name)}

    def name(self, period: datetime | int | None, table: str, line: int) -> Period:
        if period is None:
            raise self.error("the cell is empty", table, line, "period")
        if period not in self._names:
            if fault := self._period_fault(period):
                raise self.error(fault, table, line, "period")
            self._names[period] = _spelling(period)
        return self._names[period]

    def _period_fault(self, period: datetime | int) -> str | None:
        earlier = next(iter(self._names), period)
        if isinstance(period, int) != isinstance(earlier, int):
            return f"{_spelling(period)} follows {_spelling(earlier)}: use either numbers or times as periods"
        if isinstance(period, int):
            return None
        if period.timestamp() < 0 or period.year >= 8999:
            return f"{_spelling(period)} is not between the years 1970 and 9000"
        minutes = self.settings.period_minutes
        if period.timestamp() != period_start(period.timestamp(), minutes, self.settings.timezone):
            return (
                f"no {minutes}-minute period starts at {_spelling(period)}: see period_minutes and timezone"
            )
        return None


def _spelling(period: datetime | int) -> Period:
    """Results name a period as the input first did: by its number, or with the offset that it had."""
    return period if isinstance(period, int) else as_written(period)


def _names_buses(buses: set[str], header: str, cells: list[str]) -> bool:
    """Small numbers may be among the buses' names by chance."""
    return header in PLACE or (set(cells) <= buses and not all(map(str.isdecimal, cells)))
