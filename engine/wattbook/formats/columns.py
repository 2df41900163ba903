"""Turn a table's columns of text into values. Whole columns go at once, which keeps clean files fast."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from enum import Enum, auto
from functools import cache
from math import isfinite
from operator import attrgetter
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, NewType, Union, get_args, get_origin

from msgspec import Struct
from msgspec.structs import fields

from wattbook.formats.dates import (
    as_written,
    date_order,
    is_serial,
    localised,
    parse_moment,
    serial_moment,
    written_moment,
)
from wattbook.formats.numerals import decimal_mark, parse_number
from wattbook.formats.options import TableOptions
from wattbook.formats.words import clean_text, key, quoted
from wattbook.protocol.periods import format_time

AnyNumber = NewType("AnyNumber", float)
"""The type of a column that lets NaN and infinity through."""

WrittenPeriod = NewType("WrittenPeriod", str)
"""The type of a period column whose times keep their offset. Whole numbers still come as `int`."""

SeriesTime = NewType("SeriesTime", datetime)
"""The type of a time that comes without an offset in the repeated hour, for `clock_changes` to settle."""

MAX_WHOLE = 10**15
_PLAIN_WHOLE = re.compile(r"-?\d{1,15}")
_USUAL_YEARS = frozenset(range(1970, 2200))


class Kind(Enum):
    TEXT = auto()
    KEYWORD = auto()
    NUMBER = auto()
    ANY_NUMBER = auto()
    WHOLE = auto()
    TIME = auto()
    TIME_OR_SECONDS = auto()
    PERIOD = auto()
    WRITTEN_PERIOD = auto()
    SERIES_PERIOD = auto()


_KINDS: dict[frozenset[object], Kind] = {
    frozenset({str}): Kind.TEXT,
    frozenset({float}): Kind.NUMBER,
    frozenset({AnyNumber}): Kind.ANY_NUMBER,
    frozenset({int}): Kind.WHOLE,
    frozenset({datetime}): Kind.TIME,
    frozenset({datetime, float}): Kind.TIME_OR_SECONDS,
    frozenset({str, int}): Kind.PERIOD,
    frozenset({WrittenPeriod}): Kind.WRITTEN_PERIOD,
    frozenset({SeriesTime, int}): Kind.SERIES_PERIOD,
}
_NUMBERS = (Kind.NUMBER, Kind.ANY_NUMBER)
_PERIODS = (Kind.PERIOD, Kind.WRITTEN_PERIOD, Kind.SERIES_PERIOD)
_TIMES = (
    Kind.TIME,
    Kind.TIME_OR_SECONDS,
    Kind.PERIOD,
    Kind.WRITTEN_PERIOD,
    Kind.SERIES_PERIOD,
)


class Column(NamedTuple):
    name: str
    kind: Kind
    required: bool
    default: object
    keywords: dict[str, str]


def columns_of(row_type: type[Struct]) -> list[Column]:
    columns = []
    for field in fields(row_type):
        types = list(_plain_types(field.type))
        keywords = {key(word): word for word in get_args(types[0])} if get_origin(types[0]) is Literal else {}
        kind = Kind.KEYWORD if keywords else _KINDS.get(frozenset(types))
        if kind is None:
            raise TypeError(f"a table cannot hold {field.name}: {field.type}")
        columns.append(Column(field.encode_name, kind, field.required, field.default, keywords))
    return columns


def _plain_types(annotation: object) -> Iterator[object]:
    if get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from _plain_types(member)
    elif get_origin(annotation) is Annotated:
        yield get_args(annotation)[0]
    elif annotation is not NoneType:
        yield annotation


class CellError(ValueError):
    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


class Converter:
    """Converts the columns of one file. The decimal mark and the date order hold for all of it.

    `survey(kinds)` reads the file afresh, and yields the cells of those columns a chunk at a time.
    A workbook has an `epoch`, from which its dates count.
    """

    def __init__(
        self,
        options: TableOptions,
        survey: Callable[[Sequence[Kind]], Iterator[list[str]]],
        point_by_default: bool,
        epoch: datetime | None,
    ) -> None:
        self._options = options
        self._survey = survey
        self._point_by_default = point_by_default
        self._epoch = epoch
        self._from_workbook = epoch is not None
        self._has_serials = cache(self._find_serials)
        self._mark = cache(self._find_mark)
        self._date_order = cache(self._find_date_order)

    def convert(self, column: Column, cells: Sequence[str]) -> Sequence[Any]:
        """Raises CellError for the first cell that cannot be read."""
        if (plain := self._plain(column, cells)) is not None:
            return plain
        # Sides and periods repeat, so each spelling is read once. A workbook's numbers cannot be: as
        # text, the number 1.234 equals the cell "1.234", which may mean a thousand times as much.
        distinct = cells if column.kind in _NUMBERS else list(dict.fromkeys(cells))
        values = []
        try:
            for cell in distinct:
                values.append(self._value(column, cell))
        except ValueError as error:
            raise CellError(cells.index(distinct[len(values)]), str(error)) from None
        return values if distinct is cells else list(map(dict(zip(distinct, values, strict=True)).get, cells))

    def _plain(self, column: Column, cells: Sequence[str]) -> Sequence[Any] | None:
        """The values of a column that needs no tidying."""
        if column.kind is Kind.TEXT:
            return _plain_texts(column, cells, self._from_workbook)
        if column.kind in _NUMBERS:
            return self._plain_numbers(column, cells)
        if column.kind is Kind.WHOLE:
            return list(map(int, cells)) if all(map(_PLAIN_WHOLE.fullmatch, cells)) else None
        if column.kind is Kind.TIME_OR_SECONDS:
            return _plain_times(cells) or (None if ":" in cells[0] else self._plain_numbers(column, cells))
        return _plain_times(cells) if column.kind is Kind.TIME else None

    def _plain_numbers(self, column: Column, cells: Sequence[str]) -> list[Any] | None:
        joined = "".join(cells)
        if "_" in joined or ":" in joined or ("." in joined and self._mark() != "."):
            return None
        try:
            if column.required or "" not in cells:
                values: list[Any] = list(map(float, cells))
            else:
                values = [float(cell) if cell else column.default for cell in cells]
        except ValueError:
            return None
        return values if column.kind is Kind.ANY_NUMBER or isfinite(sum(filter(None, values))) else None

    def _value(self, column: Column, cell: str) -> object:
        text = clean_text(cell)
        kind = column.kind
        if not text:
            if column.required:
                raise ValueError("the cell is empty")
            return column.default
        if kind is Kind.TEXT:
            return text
        if kind is Kind.KEYWORD:
            if key(text) not in column.keywords:
                raise ValueError(f"{quoted(text)} is not one of {', '.join(column.keywords.values())}")
            return column.keywords[key(text)]
        if kind in _NUMBERS:
            return self._number(cell, finite=kind is Kind.NUMBER)
        if kind is Kind.WHOLE:
            return self._whole(cell)
        if (
            self._epoch
            and is_serial(text)
            and (kind is Kind.TIME or (kind in _PERIODS and self._has_serials()))
        ):
            text = serial_moment(text, self._epoch).isoformat()
        if kind is not Kind.TIME and _is_numeral(text):
            return self._number(cell) if kind is Kind.TIME_OR_SECONDS else self._period_number(cell)
        if kind is Kind.SERIES_PERIOD:
            moment = written_moment(text, self._date_order)
            return moment if moment.tzinfo else localised(moment, text, self._options, "open")
        moment = parse_moment(text, self._options, self._date_order)
        if kind is Kind.WRITTEN_PERIOD:
            return as_written(moment)
        return format_time(moment.timestamp()) if kind is Kind.PERIOD else moment

    def _number(self, cell: str, finite: bool = True) -> float:
        value = parse_number(
            cell, (self._mark() or decimal_mark(cell)) if "." in cell or "," in cell else "."
        )
        if finite and not isfinite(value):
            raise ValueError(f"{quoted(cell)} is not a finite number")
        return value

    def _whole(self, cell: str) -> int:
        value = self._number(cell)
        if value % 1 or abs(value) >= MAX_WHOLE:
            raise ValueError(f"{quoted(cell)} is not a whole number of at most 15 digits")
        return int(value)

    def _period_number(self, cell: str) -> int:
        value = self._number(cell)
        if value % 1 or not 0 <= value < MAX_WHOLE:
            hint = ": if it is a spreadsheet's date, format the column as dates" if value > 20_000 else ""
            raise ValueError(f"{quoted(cell)} is neither a time nor a whole number from 0 up{hint}")
        return int(value)

    def _find_mark(self) -> str | None:
        if self._options.decimal:
            return "." if self._options.decimal == "point" else ","
        for cells in self._survey(_NUMBERS):
            if mark := next(filter(None, map(decimal_mark, cells)), None):
                return mark
            if self._point_by_default and not any("," in cell for cell in cells):
                return "."  # should a decimal comma follow after all, it is refused by name
        return "." if self._point_by_default and not next(self._survey(_NUMBERS), None) else None

    def _find_serials(self) -> bool:
        """Periods may be numbered, but only a date has a fraction."""
        return any("." in cell and is_serial(cell) for cells in self._survey(_PERIODS) for cell in cells)

    def _find_date_order(self) -> str | None:
        orders = (date_order(cell) for cells in self._survey(_TIMES) for cell in dict.fromkeys(cells))
        return self._options.date_order or next(filter(None, orders), None)


def _plain_texts(column: Column, cells: Sequence[str], from_workbook: bool) -> Sequence[Any] | None:
    joined = "".join(cells)
    if not (joined.isascii() and joined.isprintable()) or " " in joined or "'" in joined:
        return None
    texts = list(map(str, cells)) if from_workbook else cells  # its numbers are of a subclass
    if column.default == "" or "" not in cells:
        return texts
    return None if column.required else [text or column.default for text in texts]


def _plain_times(cells: Sequence[str]) -> list[datetime] | None:
    try:
        moments = list(map(datetime.fromisoformat, cells))
    except ValueError:
        return None
    in_range = set(map(attrgetter("year"), moments)) <= _USUAL_YEARS
    return moments if in_range and all(map(attrgetter("tzinfo"), moments)) else None


def _is_numeral(text: str) -> bool:
    """Whether a cell that may hold a time or a number holds a number. 22.12.2026 does not."""
    if text.isdecimal():
        return True
    if ":" in text:
        return False
    try:
        parse_number(text, decimal_mark(text) or ".")
    except ValueError:
        return False
    return True
