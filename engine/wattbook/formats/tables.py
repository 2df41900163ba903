"""The one table reader. Books, streams, networks, profiles and meters all come through here."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, compress, repeat
from pathlib import Path
from typing import Any, Generic, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from wattbook.formats.columns import CellError, Column, Converter, Kind, columns_of
from wattbook.formats.header import Header, best_header, check_header, no_header
from wattbook.formats.measures import split_zone
from wattbook.formats.options import DEFAULT_OPTIONS, TableOptions
from wattbook.formats.sheets import Columns, View, Workbook, open_sheets
from wattbook.formats.spellings import NO_SPELLINGS, Spellings
from wattbook.formats.text import FilePath, TextFile
from wattbook.formats.words import key, quoted
from wattbook.protocol.errors import InputError

__all__ = ["DEFAULT_OPTIONS", "Table", "TableOptions", "read_table"]

Row = TypeVar("Row", bound=Struct)


class Table(Generic[Row]):
    """A table whose header has been checked. Iterating reads it, and yields (line, row)."""

    def __init__(
        self, file: TextFile, row_type: type[Row], options: TableOptions, has_header: bool, names: Spellings
    ) -> None:
        self.path = file.path
        self._row_type = row_type
        self._columns = columns_of(row_type)
        self._sheets = open_sheets(file, options.sheet)
        self._names = names
        views = self._sheets.views()
        self._header = self._find_header(views, has_header)
        self.headers = {name: self._header.cells[at].strip() for name, at in self._header.positions.items()}
        """How the file spells each column that was found, with the further ones that `names` lists."""
        self.columns = frozenset(self.headers) & {column.name for column in self._columns}
        """The names of the row type's columns that the file has."""
        self.unused = self._unused(self._header) if has_header else {}
        """The header of each other column, by its position."""
        if names.units and (zone := split_zone(self.headers.get("period", ""))[1]):
            options = replace(options, timezone=zone)
        self.options = options
        point_by_default = not file.is_workbook and self._header.view == ","
        if len(self._header.cells) == 1 and not file.is_workbook:
            self._header = self._header._replace(view="\t")  # a comma in a lone column is a decimal one
        epoch = views[0].epoch if file.is_workbook else None
        self._converter = Converter(options, self._survey, point_by_default, epoch)

    def __iter__(self) -> Iterator[tuple[int, Row]]:
        return chain.from_iterable(zip(lines, rows, strict=True) for lines, rows in self.chunks())

    def chunks(self) -> Iterator[tuple[Sequence[int], list[Row]]]:
        """The rows a few hundred at a time, with their lines."""
        for lines, cells in self._cells():
            values: list[Any] = []
            for column in self._columns:
                if column.name in self.columns:
                    values.append(self._convert(column, cells[self._header.positions[column.name]], lines))
                else:
                    values.append(repeat(column.default, len(lines)))
            yield lines, self._build(lines, values)

    def cell_chunks(self) -> Iterator[tuple[Sequence[int], dict[str, Sequence[str]]]]:
        """The text of each column that the file has, by the row type's name, with the rows' lines."""
        for lines, cells in self._cells():
            yield lines, {name: cells[position] for name, position in self._header.positions.items()}

    def values(self, name: str, cells: Sequence[str], lines: Sequence[int]) -> Sequence[Any]:
        """Some of the cells of one of the row type's columns, as values."""
        return self._convert(next(column for column in self._columns if column.name == name), cells, lines)

    def further(self, name: str, kind: Kind = Kind.NUMBER) -> list[Any]:
        """A column that the row type lacks: one value for each row, or None for an empty cell."""
        column = Column(self.headers[name], kind, False, None, {})
        chunks = (self._convert(column, cells[name], lines) for lines, cells in self.cell_chunks())
        return list(chain.from_iterable(chunks))

    def samples(self) -> dict[int, list[str]]:
        """The first few hundred cells of each unused column, without the empty ones."""
        cells = next(self._cells(), ((), []))[1] if self.unused else []
        return {at: list(filter(None, map(str.strip, cells[at]))) for at in self.unused if at < len(cells)}

    def unused_cells(self, position: int) -> list[str]:
        """One for each row."""
        chunks = (cells[position] for _, cells in self._cells())
        return list(map(str.strip, chain.from_iterable(chunks)))

    def use(self, name: str, position: int) -> None:
        """Take an unused column as the further column `name`, which its cells have shown it to be."""
        self.headers[name] = self.unused.pop(position)
        self._header.positions[name] = position

    @property
    def notes(self) -> list[str]:
        """A sentence that names the unused columns, if there are any."""
        names = [quoted(header) for header in self.unused.values() if header]
        if not names:
            return []
        what = f"columns {', '.join(names)} are" if names[1:] else f"column {names[0]} is"
        return [f"{Path(self.path).name}: the {what} not used"]

    def require(self, *names: str) -> None:
        """Insist on columns that the row type leaves optional."""
        check_header(self._header, names, (), list(self.unused.values()), self.path)

    def error(self, cause: str, line: int | None = None, field: str | None = None) -> InputError:
        return InputError(cause, file=self.path, line=line, field=field)

    def _convert(self, column: Column, cells: Sequence[str], lines: Sequence[int]) -> Sequence[Any]:
        try:
            return self._converter.convert(column, cells)
        except CellError as error:
            raise self.error(str(error), lines[error.index], column.name) from None

    def _unused(self, header: Header) -> dict[int, str]:
        """pandas saves its row numbers as a first column, which holds nothing."""
        taken = {*header.positions.values(), *([0] if key(header.cells[0]) in ("unnamed0", "index") else [])}
        return {
            at: cell.strip()
            for at, cell in enumerate(header.cells)
            if at not in taken and not self._names.is_silent(cell)
        }

    def _find_header(self, views: list[View], has_header: bool) -> Header:
        names = [column.name for column in self._columns]
        locate = partial(self._names.locate, names)
        header = best_header(views, locate) if has_header else no_header(views, names)
        if header is None:
            raise self.error(
                "the file is empty" if has_header else f"no row has the cells {', '.join(names)}"
            )
        if has_header:
            required = [column.name for column in self._columns if column.required]
            optional = [name for name in names if name not in required]
            unknown = [cell for cell in self._unused(header).values() if self._names.is_unknown(cell)]
            check_header(header, required, optional, unknown, self.path)
        if isinstance(self._sheets, Workbook) and has_header:
            headers = filter(None, (best_header([view], locate) for view in views))
            fitting = [other.view for other in headers if len(other.positions) == len(header.positions)]
            if len(fitting) > 1:
                sheets = ", ".join(map(quoted, fitting))
                raise self.error(f"the sheets {sheets} all hold such a table: choose one with --sheet")
        return header

    def _cells(self) -> Iterator[tuple[Sequence[int], Sequence[Sequence[str]]]]:
        """Chunks of the table as columns of text, without the empty rows."""
        width = len(self._header.cells)
        named = max(index for index, cell in enumerate(self._header.cells, 1) if cell.strip())
        # Without a header these are the first row's cells, of which the last may be empty.
        named = max(named, 1 + max(self._header.positions.values(), default=0))
        sheets, view, skip = self._sheets, self._header.view, self._header.line
        for chunk in (
            sheets.chunks(view, skip)
            if isinstance(sheets, Workbook)
            else sheets.quick_chunks(view, skip, width)
        ):
            if isinstance(chunk, Columns):
                if not "".join(chain.from_iterable(chunk.cells[named:])):
                    yield chunk.lines, chunk.cells[:named]
                    continue
                chunk = chunk.lines, list(map(list, zip(*chunk.cells, strict=True)))
            lines, rows = chunk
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
    names: Spellings = NO_SPELLINGS,
) -> Table[Row]:
    """Open a CSV, gzipped CSV or .xlsx table: `for line, row in read_table(path, Reading): ...`.

    `row_type` is a msgspec Struct with a field for each column. One with a default may be absent or empty.
    Fields may be `str`, `float` (finite), `int`, a `Literal` of keywords, `datetime`, or `Period` (a whole
    number, or a time written in UTC). An InputError from the struct's `__post_init__` gains file and line.
    Ranges belong there: `Meta` constraints are not applied.
    Without a header, the columns are taken in the order of the fields. `names` gives their other spellings.
    """
    file = path if isinstance(path, TextFile) else TextFile(path, options.encoding)
    return Table(file, row_type, options, has_header, names)
