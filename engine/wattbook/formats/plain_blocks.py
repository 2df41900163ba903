"""The short way through text that needs no tidying, as most of a long file is. Compiled where possible."""

import csv
from typing import Any

from wattbook.formats import scans

_RECENT_CELLS = 8192


def line_count(block: str) -> int:
    return scans.line_count(block)


def bare_names(cells: list[str], default: str | None) -> list[Any] | None:
    """The cells, with the default for empty ones. None if any might be more than a name as it stands."""
    if not scans.are_bare(cells):
        return None
    return cells if default == "" else [cell if len(cell) else default for cell in cells]


class ColumnCutter:
    def __init__(self, mark: str, width: int) -> None:
        self._mark = mark
        self._width = width
        self._recent = [None] * _RECENT_CELLS

    def columns(self, block: str) -> list[list[str]] | None:
        """Of lines without quotation marks. None if any is empty, has another width, or pads a cell."""
        if len(block) > csv.field_size_limit():
            return None
        columns = scans.cut(block, self._mark, self._width, self._recent)
        for column in columns or ():
            if _is_full(column):
                return columns
        return None


def _is_full(column: list[str]) -> bool:
    for cell in column:  # noqa: SIM110  # a generator would be several times slower
        if not cell or cell.isspace():
            return False
    return True
