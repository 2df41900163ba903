"""Find a table's header among titles, notes and other sheets."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from wattbook.formats.numerals import is_mostly_numbers
from wattbook.formats.options import TableOptions
from wattbook.formats.sheets import View, open_sheets
from wattbook.formats.spellings import Spellings
from wattbook.formats.text import FilePath, TextFile
from wattbook.formats.words import key, nearest, quoted
from wattbook.protocol.errors import InputError


class Header(NamedTuple):
    view: str
    line: int
    """0 where the table has no header."""
    cells: list[str]
    positions: dict[str, int]
    """Where each of the wanted columns lies, if the table has it."""


def best_header(views: Sequence[View], locate: Callable[[Sequence[str]], dict[str, int]]) -> Header | None:
    """The row in which `locate` finds the most columns; among equals the first, split into the most cells."""
    headers = [
        Header(view.name, line, cells, locate(cells))
        for view in views
        for line, cells in enumerate(view.top, 1)
        if "".join(cells).strip()
    ]
    return max(headers, key=lambda row: (_score(row), -row.line, len(row.cells)), default=None)


def _score(header: Header) -> int:
    """A title may hold a word such as "Date", so a column's own name counts double."""
    return sum(1 + (key(header.cells[at]) == key(name)) for name, at in header.positions.items())


def check_header(
    header: Header, required: Sequence[str], optional: Sequence[str], unknown: Sequence[str], path: FilePath
) -> None:
    """An `unknown` column is refused where it looks like a slip for a column that is absent."""
    keys = [key(cell) for cell in header.cells]
    for name, position in header.positions.items():
        if keys[position] and keys.count(keys[position]) > 1:
            raise InputError("two columns have this name", file=path, line=header.line, field=name)
    if missing := [name for name in required if name not in header.positions]:
        slip = nearest(missing[0], unknown)
        hint = f"is {quoted(slip)} meant?" if slip else f"the header needs {', '.join(required)}"
        raise InputError(f"the column is missing: {hint}", file=path, line=header.line, field=missing[0])
    absent = [name for name in optional if name not in header.positions]
    for cell in unknown if absent else ():
        if meant := nearest(cell, absent, 0.8) or _same_stem(cell, absent):
            cause = f"unknown column {quoted(cell.strip())}: did you mean '{meant}'? If not, rename it"
            raise InputError(cause, file=path, line=header.line)


def _same_stem(cell: str, names: Sequence[str]) -> str | None:
    """The name that a cell shortens or lengthens, as "efficiency" and "timestamp" do."""
    for name in names:
        shorter, longer = sorted((key(cell), key(name)), key=len)
        if len(shorter) >= 4 and longer.startswith(shorter):
            return name
    return None


def no_header(views: Sequence[View], names: Sequence[str]) -> Header | None:
    """The layout of a table whose columns are known by their order: it starts at its first row of numbers."""
    starts = [
        Header(view.name, line, cells, {name: i for i, name in enumerate(names)})
        for view in views
        for line, cells in enumerate(view.top)
        if len(cells) >= len(names) and is_mostly_numbers(cells[: len(names)])
    ]
    return min(starts, key=lambda start: start.line, default=None)


def own_header(path: FilePath, options: TableOptions, spellings: Spellings, *names: str) -> Header:
    """The row with the most of these columns, which tells a table of ours from a supplier's file."""
    views = open_sheets(TextFile(path, options.encoding), options.sheet).views()
    return best_header(views, partial(spellings.locate, names)) or Header("", 0, [], {})
