"""The columns of a stream's table, as values. Whole columns go at once, and each spelling is read once."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Any, get_args

from msgspec import Struct

from wattbook.formats.columns import AnyNumber
from wattbook.formats.dates import as_written
from wattbook.formats.plain_blocks import bare_names
from wattbook.formats.streams.epochs import (
    PeriodNumbers,
    are_plain_times,
    epoch_moment,
    epoch_seconds,
    in_seconds,
)
from wattbook.formats.streams.row_loops import looked_up, short_cells
from wattbook.formats.streams.rows import COMMANDS
from wattbook.formats.streams.whole_names import LostDigitsError, WholeNames
from wattbook.formats.tables import Table
from wattbook.formats.words import key
from wattbook.protocol.commands import Priority, Side, TimeInForce

_WORDS = {
    key(word): word for word in (*COMMANDS, *get_args(Side), *get_args(TimeInForce), *get_args(Priority))
}
_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "wahr", "vrai"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", "falsch", "faux"), False)
_KEYWORDS = ("type", "side", "tif", "priority", "post_only")
_NAMES = ("id", "participant", "bus", "order", "option", "parent", "subject")
_GAP_MARKS = frozenset({"nan", "NaN", "NaT", "<NA>", "NA", "None", "null", "NULL"})
_LONGEST_GAP_MARK = max(map(len, _GAP_MARKS))
_MOST_SPELLINGS = 10_000


class Cells(Struct, gc=False):
    """Keywords are read as text, because a wrong one rejects the command and does not stop the stream."""

    id: str = ""
    type: str = "limit"
    participant: str = ""
    time: datetime | float | None = None
    side: str | None = None
    period: datetime | float | None = None
    price: AnyNumber | None = None
    quantity: AnyNumber | None = None
    tif: str = "gtc"
    expires: datetime | float | None = None
    bus: str | None = None
    order: str | None = None
    option: str | None = None
    priority: str | None = None
    min_ratio: AnyNumber | None = None
    parent: str | None = None
    total: AnyNumber | None = None
    peak: AnyNumber | None = None
    post_only: str | None = None
    subject: str | None = None


Columns = dict[str, list[Any]]
"""Every field of `Cells`, in its order, with a value for each row. Periods are the protocol's.

A column that the file lacks is shared between chunks, and may be longer than the others.
"""

_DEFAULTS = dict(zip(Cells.__struct_fields__, Cells.__struct_defaults__, strict=True))


class ColumnReader:
    def __init__(self, table: Table[Cells], from_workbook: bool) -> None:
        self._table = table
        self._names = WholeNames()
        self._gaps: set[str] = set()
        """How this file marks a gap, as its keywords and times show. Elsewhere `NA` is a name like any."""
        self._periods = PeriodNumbers()
        self._defaults: Columns = {"id": []}
        # A workbook's number 1.234 equals the text "1.234", which may mean a thousand times as much.
        repeated = (*_KEYWORDS, "period", *(() if from_workbook else ("price", "quantity")))
        self._spellings: dict[str, dict[str, Any]] = {name: {} for name in repeated}

    def read(self, lines: Sequence[int], cells: dict[str, Sequence[str]]) -> Columns:
        for name in ("time", "expires"):
            self._note_gaps(short_cells(cells.get(name, ()), _LONGEST_GAP_MARK))
        read: Columns = {}
        for name in [name for name in self._spellings if name in cells]:
            read[name] = self._repeated(name, _listed(cells[name]), lines)
        for name in _DEFAULTS:
            if name in cells and name not in read:
                read[name] = _listed(self._column(name, cells[name], lines))
        if len(lines) > len(self._defaults["id"]):
            self._defaults = {name: [default] * len(lines) for name, default in _DEFAULTS.items()}
        return self._defaults | read

    def _note_gaps(self, cells: Iterable[str]) -> None:
        for mark in _GAP_MARKS.intersection(cells) - self._gaps:
            self._gaps.add(mark)
            for known in self._spellings.values():
                known.pop(mark, None)

    def _repeated(self, name: str, cells: list[str], lines: Sequence[int]) -> list[Any]:
        known = self._spellings[name]
        unknown: list[int] = []
        values = looked_up(known, cells, unknown)
        if not unknown:
            return values
        new, is_number = [cells[at] for at in unknown], name in ("price", "quantity")
        if not is_number:
            self._note_gaps(new)
        for at, value in zip(unknown, self._column(name, new, [lines[at] for at in unknown]), strict=True):
            values[at] = known[cells[at]] = value
        if len(known) > _MOST_SPELLINGS:
            known.clear()
            if is_number:
                del self._spellings[name]  # they repeat too seldom to gain by it
        return values

    def _column(self, name: str, cells: Sequence[str], lines: Sequence[int]) -> Sequence[Any]:
        cells = self._without_gaps(cells) if self._gaps and name != "id" else cells
        if self._names.has_seen(name) and (bare := bare_names(_listed(cells), _DEFAULTS[name])) is not None:
            return bare
        values = self._table.values(name, cells, lines)
        if name in _NAMES:
            try:
                return self._names.column(name, values, "".join(cells))
            except LostDigitsError as error:
                raise self._table.error(str(error), lines[values.index(error.text)], name) from None
        if name == "post_only":
            return self._each(name, _flag, values, lines)
        if name in _KEYWORDS or name == "period":
            return self._each(name, self._period if name == "period" else _word, values, lines)
        if name == "expires":
            return self._each(name, _moment, values, lines)
        if name == "time" and not are_plain_times(values):
            converted = in_seconds(values)
            return converted if len(converted) == len(values) else self._each(name, _time, values, lines)
        return values

    def _without_gaps(self, cells: Sequence[str]) -> list[str]:
        return ["" if cell in self._gaps else cell for cell in cells]

    def _each(
        self, name: str, convert: Callable[[Any], object], values: Sequence[Any], lines: Sequence[int]
    ) -> list[Any]:
        converted: list[Any] = []
        try:
            converted.extend(None if value is None else convert(value) for value in values)
        except ValueError as error:
            raise self._table.error(str(error), lines[len(converted)], name) from None
        return converted

    def _period(self, value: datetime | float) -> object:
        return as_written(value) if isinstance(value, datetime) else self._periods.period(value)


def _listed(cells: Sequence[Any]) -> list[Any]:
    return cells if type(cells) is list else list(cells)


def _word(text: str) -> str:
    return _WORDS.get(key(text), text)


def _flag(text: str) -> bool | str:
    """Any other text is left for the protocol to reject."""
    return _FLAGS.get(re.sub(r"[.,]0+$", "", text.casefold()), text)


def _time(value: datetime | float) -> datetime | float:
    return value if isinstance(value, datetime) else epoch_seconds(value)


def _moment(value: datetime | float) -> datetime:
    return value if isinstance(value, datetime) else epoch_moment(value)
