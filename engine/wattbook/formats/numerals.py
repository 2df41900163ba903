"""Numbers as spreadsheets in any country write them."""

import re
import unicodedata
from collections.abc import Sequence

from wattbook.formats.words import quoted

_NAMES = {".": "point", ",": "comma"}
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_PATTERNS = {
    mark: rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{2,3}})*[{other}' ]\d{{3}})"
    rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
    for mark, other in (".,", ",.")
}


class Exact(str):
    """A number that a workbook stored as one: its point is a decimal point whatever the locale."""

    __slots__ = ()


def decimal_mark(cell: str) -> str | None:
    """The decimal mark that this cell proves. `1,5` and `1.234.567` prove a comma; `1,234` proves nothing."""
    if isinstance(cell, Exact) or ("." not in cell and "," not in cell):
        return None
    text = _tidy(cell)
    fitting = [mark for mark in _NAMES if _read(text, mark) is not None]
    return fitting[0] if len(fitting) == 1 else None


def parse_number(cell: str, mark: str | None) -> float:
    """A cell's number, given the file's decimal mark if that is known. Raises ValueError with the cause."""
    if isinstance(cell, Exact):
        return float(cell)
    text = _tidy(cell)
    if mark and (value := _read(text, mark)) is not None:
        return value
    if text.lstrip("+-").lower() in ("nan", "inf", "infinity"):
        return float(text)
    point, comma = _read(text, "."), _read(text, ",")
    if point is None and comma is None:
        raise ValueError(f"{quoted(cell)} is not a number")
    if mark:
        raise ValueError(
            f"{quoted(cell)} does not fit the decimal {_NAMES[mark]} that this file is read with: "
            "use one decimal mark throughout, or set --decimal"
        )
    if point is None or point != comma:
        raise ValueError(
            f"{quoted(cell)} could have a decimal mark or a thousands separator: "
            "say which with --decimal point or --decimal comma"
        )
    return point


def is_mostly_numbers(cells: Sequence[str]) -> bool:
    """Tells a row of data, even with a damaged cell, from a title or a header."""
    numbers = sum(any(_read(_tidy(cell), mark) is not None for mark in _NAMES) for cell in cells)
    return numbers > len(cells) / 2


def _tidy(cell: str) -> str:
    """Plain digits and spaces, with the sign in front where an accountant put it elsewhere."""
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip().removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1].strip()
    return "-" + text[:-1].rstrip() if text.endswith("-") else text


def _read(text: str, mark: str) -> float | None:
    if len(text) > 400 or not re.fullmatch(_PATTERNS[mark], text):
        return None
    digits = text.replace("," if mark == "." else ".", "").replace(" ", "").replace("'", "")
    try:
        return float(digits.replace(",", "."))
    except ValueError:
        return None
