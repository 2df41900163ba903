"""Find the table in an export, whatever its columns are called, and hold it as columns of text."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import groupby

from wattbook.formats.dates import is_moment
from wattbook.formats.exports import cells as kinds
from wattbook.formats.exports.numeric_times import spell_clocks, with_dates
from wattbook.formats.exports.suppliers import HEADERS, Supplier, find_supplier
from wattbook.formats.exports.vocabulary import HOUR
from wattbook.formats.measures import split_measure, unit_alone
from wattbook.formats.numerals import Exact
from wattbook.formats.options import TableOptions
from wattbook.formats.sheets import TOP_LINES, Chunk, View, open_sheets
from wattbook.formats.text import FilePath, TextFile
from wattbook.formats.words import clean_text, quoted
from wattbook.protocol.errors import InputError

MAX_ROWS = 1_000_000
MAX_CELLS = 12_000_000
MAX_COLUMNS = 400


@dataclass
class Sheet:
    path: FilePath
    titles: list[str]
    """The cells above the header."""
    header: list[str]
    lines: list[int]
    columns: list[Sequence[str]]
    supplier: Supplier
    comma_separated: bool
    notes: list[str] = field(default_factory=list)

    def name(self, column: int) -> str:
        return self.header[column] or f"column {column + 1}"

    def error(self, cause: str, row: int | None = None, column: int | None = None) -> InputError:
        line = None if row is None else self.lines[row]
        name = None if column is None else quoted(self.name(column))[1:-1]
        return InputError(cause, file=self.path, line=line, field=name)


def read_sheet(path: FilePath, options: TableOptions) -> Sheet:
    file = TextFile(path, options.encoding)
    file.check_size(MAX_ROWS)
    source = open_sheets(file, options.sheet)
    views = list(map(_with_known_header, source.views()))
    mended = {view.name: found for view in views if (found := with_dates(view))}
    views = [mended[view.name][0] if view.name in mended else view for view in views]
    across = next(filter(None, map(_times_across, views)), None)
    view, first = across or _find_table(views, file)
    chunks = source.chunks(view.name, first)
    if view.name in mended:
        chunks = ((numbers, list(map(mended[view.name][1], chunk))) for numbers, chunk in chunks)
    above = [cells for row in view.top[:first] if any(cells := list(map(_tidy, row)))]
    header = _header(above, len(view.top[first]))
    if len(header) > MAX_COLUMNS and not across:
        raise InputError(f"an export may have at most {MAX_COLUMNS} columns", file=path)
    lines, rows, notes = _body(chunks, len(header), file)
    # A workbook's number equals the text that spells it, so its cells cannot share results.
    tidy = _tidy if file.is_workbook else cache(_tidy)
    columns: list[Sequence[str]] = [list(map(tidy, column)) for column in zip(*rows, strict=True)]
    titles = [cell for row in above for cell in row if cell]
    supplier = find_supplier(header[:MAX_COLUMNS])
    sheet = Sheet(path, titles, header, lines, columns, supplier, view.name == ",", notes)
    spell_clocks(header, columns)
    if across:
        _unfold(sheet, {at: cell for at, cell in enumerate(header) if is_moment(cell)}, "time")
    else:
        _unfold_days(sheet)
    return sheet


def _body(
    chunks: Iterator[Chunk], width: int, file: TextFile
) -> tuple[list[int], list[list[str]], list[str]]:
    """The table's lines, its rows, and a note if another table follows it."""
    lines: list[int] = []
    rows: list[list[str]] = []
    for numbers, chunk in chunks:
        for line, row in zip(numbers, chunk, strict=True):
            if "".join(row[width:]).strip() and not file.is_workbook:
                if rows and not any(kinds.is_number(cell) or kinds.is_dated(cell) for cell in row):
                    return lines, rows, [f"another table starts in line {line}, and is not used"]
                cause = f"the row has more cells than the table's {width} columns"
                raise InputError(f"{cause}: put quotes around a decimal comma", file=file.path, line=line)
            if "".join(row).strip():
                lines.append(line)
                rows.append(row[:width] + [""] * (width - len(row)))
        if len(rows) * width > MAX_CELLS:
            raise InputError(f"an export may have at most {MAX_CELLS:,} cells", file=file.path)
    return lines, rows, []


def _with_known_header(view: View) -> View:
    header = HEADERS.get("".join(view.top[0])) if view.top else None
    return view._replace(top=[list(header), *view.top[1:]]) if header else view


def _times_across(view: View) -> tuple[View, int] | None:
    """A table on its side has the times in its first line, and a row for each series."""
    if len(view.top) < 2 or not any(view.top[1]):
        return None
    times = [at for at, cell in enumerate(view.top[0][:20]) if is_moment(cell)]
    below = [cell for row in view.top[1:] for cell in row[:20]]
    return (view, 1) if len(times) > 1 and times[0] and not any(map(kinds.is_dated, below)) else None


def _tidy(cell: str) -> str:
    if isinstance(cell, Exact):
        return cell
    text = cell.strip() if cell.isascii() and "'" not in cell else clean_text(cell)
    return text[2:-1] if text.startswith('="') else text  # how a file keeps Excel from rounding a long id


def _find_table(views: list[View], file: TextFile) -> tuple[View, int]:
    """The view, and the index of its first row of data: the start of the longest run of dated rows."""
    found = []
    for view in views:
        if best := max(_runs(view.top), default=None):
            length, first = best
            header = next((row for row in view.top[:first][::-1] if any(row)), [])
            found.append((length, min(len(header), len(view.top[first])), first, view))
    if not found:
        cause = f"none of the first {TOP_LINES} lines holds a date, such as 2026-12-22 10:00, and a value"
        cause += ". Dates that are plain numbers need a header such as Date"
        raise InputError(cause if any(view.top for view in views) else "the file is empty", file=file.path)
    sheets = [view.name for length, _, _, view in found if length > 1]
    if file.is_workbook and len(sheets) > 1:
        names = ", ".join(map(quoted, sheets))
        raise InputError(f"the sheets {names} all hold such a table: choose one with --sheet", file=file.path)
    *_, first, view = max(found, key=lambda entry: entry[:2])
    return view, first


def _runs(top: list[list[str]]) -> Iterator[tuple[int, int]]:
    """The length and start of each run of rows that hold a date. A title may hold one too."""
    filled = [(index, list(map(_tidy, row[:MAX_COLUMNS]))) for index, row in enumerate(top) if any(row)]
    for dated, run in groupby(filled, lambda row: len(row[1]) > 1 and any(map(kinds.is_dated, row[1][:20]))):
        rows = list(run)
        valued = [at for at, (_, row) in enumerate(rows) if sum(map(kinds.has_digits, row)) > 1]
        if dated and any(any(map(kinds.is_number, rows[at][1])) for at in valued):
            yield len(rows), rows[0][0]


def _header(above: list[list[str]], width: int) -> list[str]:
    """Takes the header off the rows above the data. It may have a second row, of units or of parts."""
    if not above or sum(map(bool, above[-1])) < 1 or (len(above[-1]) == 1 < width):
        return [""] * width
    header = above.pop()
    upper = above[-1] if above else []
    units = all(unit_alone(cell) or not cell or re.fullmatch(r"\[.*\]", cell) for cell in header[1:])
    if len(upper) == len(header) and sum(map(bool, upper)) > 1 and (units or not header[0]):
        header = [f"{top} {low}".strip() for top, low in zip(above.pop(), header, strict=True)]
    return header


def _unfold_days(sheet: Sheet) -> None:
    """Turn a row for each day, with a column for each interval, into a row for each interval."""
    slots = {
        at: slot for at, cell in enumerate(sheet.header) if (slot := _slot(split_measure(cell)[0].strip()))
    }
    if len(slots) < 23 and (len(slots) < 4 or any(slot.isdecimal() for slot in slots.values())):
        return
    last = max(slots)
    if kinds.clock(slots[last]) == kinds.clock("0:00"):
        slots[last] = "24:00"
    if any(slot.endswith("b") for slot in slots.values()):  # hours 3A and 3B
        slots = {at: f"{int(slot.rstrip('ab')) - 1}:00" for at, slot in slots.items() if slot[-3:-2] != ":"}
    _unfold(sheet, slots, "hour" if sheet.header[min(slots)] in HOUR else "interval")


def _unfold(sheet: Sheet, slots: dict[int, str], counter: str) -> None:
    """Give each cell under `slots` a row, with its slot in a new column named `counter`."""
    # Other columns of numbers hold the day's totals.
    kept = [
        at
        for at, column in enumerate(sheet.columns)
        if at not in slots
        and (kinds.mostly(kinds.is_dated, column) or not kinds.mostly(kinds.is_number, column))
    ]
    filled = [(row, at) for row in range(len(sheet.lines)) for at in slots if sheet.columns[at][row]]
    if len(filled) > MAX_ROWS:
        raise sheet.error(f"an export may have at most {MAX_ROWS:,} intervals")
    sheet.titles += [cell for at, cell in enumerate(sheet.header) if at not in slots and at not in kept]
    measure = split_measure(sheet.header[min(slots)])[1]
    sheet.header = [
        *(sheet.header[at] for at in kept),
        counter,
        f"value {measure.text}" if measure else "value",
    ]
    sheet.columns = [
        *([sheet.columns[at][row] for row, _ in filled] for at in kept),
        [slots[at] for _, at in filled],
        [sheet.columns[at][row] for row, at in filled],
    ]
    sheet.lines = [sheet.lines[row] for row, _ in filled]


def _slot(header: str) -> str | None:
    """The part of the day that a header names: `00:15`, `00:00-00:15`, or a number as in `Hour 3B`."""
    if kinds.is_clock(header) or kinds.is_clock_range(header):
        return header
    found = re.fullmatch(r"[^\W\d]{0,12}[ _]?(\d{1,3}[ab]?)", header.lower())
    return found[1] if found else None
