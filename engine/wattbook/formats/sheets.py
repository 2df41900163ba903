"""The cells of a delimited text file or an .xlsx workbook, as rows of text."""

import csv
import re
import warnings
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import date, datetime, time, timedelta
from io import StringIO
from itertools import accumulate, chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from wattbook.formats.dates import SERIAL_EPOCH
from wattbook.formats.numerals import Exact
from wattbook.formats.plain_blocks import ColumnCutter, line_count
from wattbook.formats.text import TextFile
from wattbook.formats.words import key, quoted
from wattbook.protocol.errors import InputError
from wattbook.protocol.lazy import full_install

TOP_LINES = 50
"""The header must lie within this many lines of the top."""
MAX_COLUMNS = 2**14
MAX_LONG_TEXT = 2**25
"""Characters in all of a table's very long lines, since rows are held a few hundred at a time."""
_LONG_LINE = 2**18
_TOP_CELL = 300
_CHUNK_ROWS = 256
_DELIMITERS = ",;\t|"

Chunk = tuple[Sequence[int], list[list[str]]]
"""Some rows, and the line on which each starts."""


class Columns(NamedTuple):
    """Rows of one width, none of them empty, by column."""

    lines: Sequence[int]
    cells: Sequence[Sequence[str]]


class View(NamedTuple):
    """One way to see a file as a table: split at one delimiter, or one sheet of a workbook."""

    name: str
    top: list[list[str]]
    """One for each line. The further lines of a row with a quoted line break are empty."""
    epoch: datetime = SERIAL_EPOCH
    """The day that a spreadsheet's serial numbers count from."""


class Delimited:
    def __init__(self, file: TextFile) -> None:
        self.file = file
        self._row_ends: dict[tuple[str, int], int] = {}
        """The last line of each row at the top that has several, by delimiter and first line."""

    def views(self) -> list[View]:
        lines = list(islice(self._lines(), TOP_LINES))
        declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE) if lines else None
        delimiters = declared[1] if declared and declared[1] not in '" ' else _DELIMITERS
        return [View(mark, self._top(lines, mark)) for mark in delimiters]

    def _top(self, lines: list[str], mark: str) -> list[list[str]]:
        top: list[list[str]] = []
        while (at := len(top)) < len(lines):
            count = _lines_in_row(lines[at:], mark)
            top += [_split("".join(lines[at : at + count]), mark), *([] for _ in range(count - 1))]
            if count > 1:
                self._row_ends[mark, at + 1] = at + count
        return top

    def chunks(self, view: str, skip: int) -> Iterator[Chunk]:
        skip = self._row_ends.get((view, skip), skip)
        return self._parsed(islice(self._lines(), skip, None), view, skip)

    def quick_chunks(self, view: str, skip: int, width: int) -> Iterator[Chunk | Columns]:
        """Like `chunks`, but a block of plain rows of this width is cut straight into columns."""
        skip = self._row_ends.get((view, skip), skip)
        blocks, passed, cutter = self.blocks(), 0, ColumnCutter(view, width)
        for block in blocks:
            if passed < skip:
                *top, block = block.split("\n", skip - passed)
                passed += len(top)
            if '"' in block:  # a quoted cell may run on into the next block
                yield from self._parsed(
                    chain.from_iterable(map(StringIO, chain([block], blocks))), view, passed
                )
                return
            count = line_count(block)
            if cells := cutter.columns(block):
                yield Columns(range(passed + 1, passed + count + 1), cells)
            else:
                yield from self._parsed(StringIO(block), view, passed)
            passed += count

    def _parsed(self, lines: Iterable[str], view: str, skip: int) -> Iterator[Chunk]:
        reader = csv.reader(lines, delimiter=view, skipinitialspace=True, strict=True)
        while True:
            first = skip + reader.line_num + 1
            rows: list[list[str]] = []
            try:
                rows.extend(islice(reader, _CHUNK_ROWS))
            except csv.Error as error:
                cause = f"a quotation mark is out of place or not closed, or a cell is too long ({error})"
                raise InputError(cause, file=self.file.path, line=_starts(first, rows)[-1]) from None
            if not rows:
                return
            after = skip + reader.line_num + 1
            yield range(first, after) if after - first == len(rows) else _starts(first, rows)[:-1], rows

    def _lines(self) -> Iterator[str]:
        return chain.from_iterable(map(StringIO, self.blocks()))

    def blocks(self) -> Iterator[str]:
        long_text = 0
        for block in self.file.blocks():
            # Only a block's first line can be longer than the pieces that the file is read in.
            if (end := block.index("\n")) >= MAX_COLUMNS:
                if any(block.count(mark, 0, end) >= MAX_COLUMNS for mark in _DELIMITERS):
                    raise InputError(f"a line has more than {MAX_COLUMNS:,} cells", file=self.file.path)
                long_text += end if end > _LONG_LINE else 0
                if long_text > MAX_LONG_TEXT:
                    cause = "the lines that are longer than 256 KiB add up to more than 32 MiB"
                    raise InputError(cause, file=self.file.path)
            yield block


def _lines_in_row(lines: list[str], delimiter: str) -> int:
    """A stray quotation mark in a title joins no lines."""
    if lines[0].count('"') % 2 == 0:
        return 1
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        next(reader)
    except csv.Error:
        return 1
    return reader.line_num


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return [cell[:_TOP_CELL] for cell in cells[:MAX_COLUMNS]]
    except csv.Error:
        return []


def _starts(first: int, rows: list[list[str]]) -> list[int]:
    """The line of each row and of the one after, where quoted cells hold line breaks."""
    return list(accumulate((1 + "".join(row).count("\n") for row in rows), initial=first))


class Workbook:
    def __init__(self, file: TextFile, sheet: str | None) -> None:
        self.file = file
        self._sheet = sheet
        self._checked = False
        self._widths: dict[str, int] = {}

    def views(self) -> list[View]:
        with self._open() as book:
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            if self._sheet is not None:
                sheets = [sheet for sheet in book.worksheets if key(sheet.title) == key(self._sheet)]
            if not sheets:
                names = ", ".join(map(quoted, book.sheetnames))
                raise InputError(f"--sheet must name one of the sheets {names}", file=self.file.path)
            views = [
                View(sheet.title, _quietly(islice(_rows(sheet), TOP_LINES)), book.epoch) for sheet in sheets
            ]
        self._widths = {view.name: max(map(len, view.top), default=0) for view in views}
        return views

    def chunks(self, view: str, skip: int) -> Iterator[Chunk]:
        with self._open() as book:
            rows = islice(_rows(book[view], self._widths.get(view)), skip, None)
            first = skip + 1
            while chunk := _quietly(islice(rows, _CHUNK_ROWS)):
                yield range(first, first + len(chunk)), chunk
                first += len(chunk)

    @contextmanager
    def _open(self) -> Generator[Any, None, None]:
        from zipfile import ZipFile

        with full_install():
            from openpyxl import load_workbook

        from wattbook.formats.workbook_limits import check_workbook

        path = self.file.path
        try:
            if not self._checked:
                with ZipFile(path) as archive:
                    check_workbook(archive)
                self._checked = True
            with Path(path).open("rb") as content:
                with warnings.catch_warnings(action="ignore"):
                    book = load_workbook(content, read_only=True, data_only=True, keep_links=False)
                with closing(book):
                    yield book
        except InputError as error:
            raise InputError(error.cause, file=path) from None
        except Exception as error:  # openpyxl has no error type of its own for a damaged file
            raise InputError(f"the workbook is damaged ({quoted(str(error))})", file=path) from None


def _quietly(rows: Iterator[list[str]]) -> list[list[str]]:
    """openpyxl warns of each feature that it leaves out, such as data validation."""
    with warnings.catch_warnings(action="ignore"):
        return list(rows)


def _rows(sheet: Any, width: int | None = None) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    return ([_cell_text(cell) for cell in row] for row in sheet.iter_rows(max_col=width))


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        # A date is stored as a float, so a filled-down column drifts by a millisecond or two.
        rounded = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        return (rounded if abs(rounded - value) <= timedelta(milliseconds=5) else value).isoformat()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        if value % 1:
            return Exact(repr(value))
        zeros = len(cell.number_format) if set(cell.number_format) == {"0"} else 0
        return Exact(str(int(value)).zfill(zeros))
    return "" if value is None else str(value)


def open_sheets(file: TextFile, sheet: str | None) -> Delimited | Workbook:
    """By the file's content, whatever its name says."""
    return Workbook(file, sheet) if file.is_workbook else Delimited(file)
