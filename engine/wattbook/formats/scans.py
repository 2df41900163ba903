"""Passes over text that Python source cannot make quickly. Compiled modules use their twins in scans.h."""

import re
from typing import Any

_BARE = re.compile(r"[!#-&(-*\-/-~]*")


def line_count(block: str) -> int:
    return block.count("\n")


def are_bare(cells: list[str]) -> bool:
    """Whether all are printable ASCII without any space, quotation mark, plus sign, point or comma."""
    return all(type(cell) is str for cell in cells) and _BARE.fullmatch("".join(cells)) is not None


def cut(block: str, mark: str, width: int, recent: list[Any]) -> list[list[str]] | None:
    """Whole lines as columns. None unless each has `width` cells, none of which starts with a space.

    The twin keeps short cells in `recent`, and gives the same object when one comes again. That saves
    making it, and hashing it for each look-up.
    """
    # Each line's end becomes a cell of its own, which shows whether all rows have the same width.
    count, text = block.count("\n"), block.replace("\n", f"{mark}\n{mark}")
    if not block.endswith("\n") or text[0] == " " or f"{mark} " in text:
        return None
    cells, step = text.split(mark), width + 1
    if len(cells) != count * step + 1 or cells[width::step].count("\n") != count:
        return None
    return [cells[at:-1:step] for at in range(width)]
