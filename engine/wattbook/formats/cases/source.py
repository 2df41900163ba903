"""The tables of one case, read with one set of period names and a note of where each item came from."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from msgspec import Struct

from wattbook.clearing.case import Origins
from wattbook.formats.dates import as_written
from wattbook.formats.options import TableOptions
from wattbook.formats.tables import read_table
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import Period, period_order, period_start
from wattbook.protocol.settings import Settings

ONLY_PERIOD = 1
"""The period of a case that names none."""


class TimedRow(Struct, kw_only=True, gc=False):
    period: datetime | int | None = None


Row = TypeVar("Row", bound=Struct)
Timed = TypeVar("Timed", bound=TimedRow)
Item = TypeVar("Item")


class Source:
    def __init__(self, paths: dict[str, Path], settings: Settings, options: TableOptions) -> None:
        self.paths = paths
        self.origins = Origins()
        self._settings = settings
        self._options = options.in_zone(settings.timezone)
        self._names: dict[datetime | int, Period] = {}

    def rows(self, table: str, row_type: type[Row]) -> list[tuple[int, Row]]:
        """A table's rows with their lines; none if the case has no such table."""
        return list(read_table(self.paths[table], row_type, self._options)) if table in self.paths else []

    def timed_rows(self, table: str, row_type: type[Timed]) -> list[tuple[int, Period | None, Timed]]:
        """Rows with their lines and periods. The period is None only where the table has no such column."""
        return list(self._timed_rows(table, row_type)) if table in self.paths else []

    def periods(self) -> tuple[Period, ...]:
        """Every period that the tables read so far have named."""
        return tuple(sorted(self._names.values(), key=period_order)) or (ONLY_PERIOD,)

    def meant(self, period: Period | None) -> tuple[Period, ...]:
        """The periods that a row holds for: all of them where its table has no period column."""
        return self.periods() if period is None else (period,)

    def noted(self, item: Item, table: str, line: int | None) -> Item:
        self.origins.note(item, self.paths[table], line)
        return item

    def error(self, cause: str, table: str, line: int | None = None, field: str | None = None) -> InputError:
        return InputError(cause, file=self.paths[table], line=line, field=field)

    def _timed_rows(self, table: str, row_type: type[Timed]) -> Iterator[tuple[int, Period | None, Timed]]:
        rows = read_table(self.paths[table], row_type, self._options)
        for line, row in rows:
            if row.period is None:
                if "period" in rows.columns:
                    raise rows.error("the cell is empty", line, "period")
                yield line, None, row
                continue
            if row.period not in self._names:
                if fault := self._period_fault(row.period):
                    raise rows.error(fault, line, "period")
                self._names[row.period] = _spelling(row.period)
            yield line, self._names[row.period], row

    def _period_fault(self, period: datetime | int) -> str | None:
        earlier = next(iter(self._names), period)
        if isinstance(period, int) != isinstance(earlier, int):
            return f"{_spelling(period)} follows {_spelling(earlier)}: use either numbers or times as periods"
        if isinstance(period, int):
            return None
        minutes = self._settings.period_minutes
        if period.timestamp() != period_start(period.timestamp(), minutes, self._settings.timezone):
            return (
                f"no {minutes}-minute period starts at {_spelling(period)}: see period_minutes and timezone"
            )
        return None


def _spelling(period: datetime | int) -> Period:
    """Results name a period as the input first did: by its number, or with the offset that it had."""
    return period if isinstance(period, int) else as_written(period)
