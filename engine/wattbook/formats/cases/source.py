"""The tables of one case, read with one set of period names and a note of where each item came from."""

from collections.abc import Sequence
from datetime import datetime
from itertools import islice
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

MAX_ROWS = 2_000_000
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

    def rows(self, table: str, row_type: type[Row], *required: str) -> list[tuple[int, Row]]:
        """A table's rows with their lines; none if the case has no such table."""
        return self._read(table, row_type, required)[0]

    def timed_rows(
        self, table: str, row_type: type[Timed], *required: str
    ) -> list[tuple[int, Period | None, Timed]]:
        """Rows with their lines and periods. The period is None only where the table has no such column."""
        rows, columns = self._read(table, row_type, required)
        if "period" not in columns:
            return [(line, None, row) for line, row in rows]
        return [(line, self._name(row.period, table, line), row) for line, row in rows]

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

    def _read(
        self, table: str, row_type: type[Row], required: Sequence[str]
    ) -> tuple[list[tuple[int, Row]], frozenset[str]]:
        if table not in self.paths:
            return [], frozenset()
        opened = read_table(self.paths[table], row_type, self._options)
        opened.require(*required)
        rows = list(islice(opened, MAX_ROWS + 1))
        if len(rows) > MAX_ROWS:
            raise opened.error(f"a case's table may have at most {MAX_ROWS:,} rows")
        return rows, opened.columns

    def _name(self, period: datetime | int | None, table: str, line: int) -> Period:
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
        minutes = self._settings.period_minutes
        if period.timestamp() != period_start(period.timestamp(), minutes, self._settings.timezone):
            return (
                f"no {minutes}-minute period starts at {_spelling(period)}: see period_minutes and timezone"
            )
        return None


def _spelling(period: datetime | int) -> Period:
    """Results name a period as the input first did: by its number, or with the offset that it had."""
    return period if isinstance(period, int) else as_written(period)
