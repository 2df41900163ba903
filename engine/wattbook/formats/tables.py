"""The one table reader. Books, streams, networks, profiles and meters all come through here."""

from collections.abc import Iterator, Sequence
from itertools import chain, compress, repeat
from typing import Any, Generic, TypeVar

from msgspec import Struct

from wattbook.formats.columns import CellError, Converter, Kind, columns_of
from wattbook.formats.header import Header, best_header, check_header, no_header
from wattbook.formats.options import DEFAULT_OPTIONS, TableOptions
from wattbook.formats.sheets import View, Workbook, open_sheets
from wattbook.formats.text import FilePath, TextFile
from wattbook.formats.words import quoted
from wattbook.protocol.errors import InputError

__all__ = ["DEFAULT_OPTIONS", "Table", "TableOptions", "read_table"]

Row = TypeVar("Row", bound=Struct)


class Table(Generic[Row]):
    """A table whose header has been checked. Iterating reads it, and yields (line, row)."""

    def __init__(self, file: TextFile, row_type: type[Row], options: TableOptions, has_header: bool) -> None:
        self.path = file.path
        self._row_type = row_type
        self._columns = columns_of(row_type)
        self._sheets = open_sheets(file, options.sheet)
        self._header = self._find_header(self._sheets.views(), has_header)
        self.columns = frozenset(self._header.positions)
        """The names of the row type's columns that the file has."""
        point_by_default = not file.is_workbook and self._header.view == ","
        if len(self._header.cells) == 1 and not file.is_workbook:
            self._header = self._header._replace(view="\t")  # a comma in a lone column is a decimal one
        self._converter = Converter(options, self._survey, point_by_default, file.is_workbook)

    def __iter__(self) -> Iterator[tuple[int, Row]]:
        return chain.from_iterable(zip(lines, rows, strict=True) for lines, rows in self.chunks())

    def chunks(self) -> Iterator[tuple[Sequence[int], list[Row]]]:
        """The rows a few hundred at a time, with their lines."""
        for lines, cells in self._cells():
            values: list[Any] = []
            for column in self._columns:
                if column.name not in self.columns:
                    values.append(repeat(column.default, len(lines)))
                    continue
                try:
                    values.append(self._converter.convert(column, cells[self._header.positions[column.name]]))
                except CellError as error:
                    raise self.error(str(error), lines[error.index], column.name) from None
            yield lines, self._build(lines, values)

    def require(self, *names: str) -> None:
        """Insist on columns that the row type leaves optional."""
        check_header(self._header, names, (), self.path)

    def error(self, cause: str, line: int | None = None, field: str | None = None) -> InputError:
        return InputError(cause, file=self.path, line=line, field=field)

    def _find_header(self, views: list[View], has_header: bool) -> Header:
        names = [column.name for column in self._columns]
        header = best_header(views, names) if has_header else no_header(views, names)
        if header is None:
            raise self.error(
                "the file is empty" if has_header else f"no row has the cells {', '.join(names)}"
            )
        if has_header:
            required = [column.name for column in self._columns if column.required]
            check_header(header, required, [name for name in names if name not in required], self.path)
        if isinstance(self._sheets, Workbook) and has_header:
            headers = filter(None, (best_header([view], names) for view in views))
            fitting = [other.view for other in headers if len(other.positions) == len(header.positions)]
            if len(fitting) > 1:
                sheets = ", ".join(map(quoted, fitting))
                raise self.error(f"the sheets {sheets} all hold such a table: choose one with --sheet")
        return header

    def _cells(self) -> Iterator[tuple[Sequence[int], list[tuple[str, ...]]]]:
        """Chunks of the table as columns of text, without the empty rows."""
        width = len(self._header.cells)
        named = max(index for index, cell in enumerate(self._header.cells, 1) if cell.strip())
        for lines, rows in self._sheets.chunks(self._header.view, self._header.line):
            filled = list(map(str.strip, map("".join, rows)))
            if not all(filled):
                lines, rows = list(compress(lines, filled)), list(compress(rows, filled))
            if named < width or set(map(len, rows)) != {width}:
                rows = [self._fitted(row, named, line) for line, row in zip(lines, rows, strict=True)]
            if rows:
                yield lines, list(zip(*rows, strict=True))

    def _fitted(self, row: list[str], width: int, line: int) -> list[str]:
        # In text, a surplus cell means that the cells before it may have shifted. In a workbook it is a note.
        if "".join(row[width:]).strip() and not isinstance(self._sheets, Workbook):
            cause = f"the row has more cells than the table's {width} columns"
            raise self.error(f"{cause}: put quotes around a cell that holds the separator", line)
        return row[:width] + [""] * (width - len(row))

    def _survey(self, kinds: Sequence[Kind]) -> Iterator[list[str]]:
        names = [column.name for column in self._columns if column.kind in kinds]
        positions = [position for name, position in self._header.positions.items() if name in names]
        for _, cells in self._cells():
            yield [cell for position in positions for cell in cells[position]]

    def _build(self, lines: Sequence[int], values: list[Any]) -> list[Row]:
        row_type, names = self._row_type, self._row_type.__struct_fields__
        rows: list[Row] = []
        try:
            if len(row_type.__match_args__) == len(names):
                rows.extend(map(row_type, *values))
            else:
                by_name = (dict(zip(names, row, strict=True)) for row in zip(*values, strict=True))
                rows.extend(row_type(**row) for row in by_name)
        except InputError as error:
            raise self.error(error.cause, lines[len(rows)], error.field) from None
        return rows


def read_table(
    path: FilePath | TextFile,
    row_type: type[Row],
    options: TableOptions = DEFAULT_OPTIONS,
    *,
    has_header: bool = True,
) -> Table[Row]:
    """Open a CSV, gzipped CSV or .xlsx table: `for line, row in read_table(path, Reading): ...`.

    `row_type` is a msgspec Struct with a field for each column. One with a default may be absent or empty.
    Fields may be `str`, `float` (finite), `int`, a `Literal` of keywords, `datetime`, or `Period` (a whole
    number, or a time written in UTC). An InputError from the struct's `__post_init__` gains file and line.
    Ranges belong there: `Meta` constraints are not applied.
    Without a header, the columns are taken in the order of the fields.
    """
    file = path if isinstance(path, TextFile) else TextFile(path, options.encoding)
    return Table(file, row_type, options, has_header)
