"""The network as continuous trading sees it: whole-number factors, and the room that each line has left."""

from __future__ import annotations

from array import array
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wattbook.protocol.entries import SetLines, SetRoom

_PLENTY = 2**61
_END = 2**31
_MOST_HINTS = 2**14


class Lines:
    """Buses with the same factors form a zone, within which any trade fits. Zone 0 holds the reference."""

    def __init__(self, entry: SetLines) -> None:
        self.entry = entry
        rows: dict[tuple[tuple[int, int], ...], int] = {(): 0}
        self.zones = {bus: rows.setdefault(tuple(row), len(rows)) for bus, row in entry.factors.items()}
        factors = [factor for row in rows for _, factor in row]
        factors.append(0)
        self.widest = 1 if entry.radial else max(factors) - min(factors)  # any lot fits into this much room
        starts: list[int] = []
        cells: list[int] = []
        for row in rows:
            starts.append(len(cells))
            for line, factor in (*row, (_END, 0)):
                cells += [line, factor]
        self.starts = array("q", starts)
        self.cells = array("q", cells)  # for each zone: line, factor, line, factor, ..., _END, 0
        # For pairs of zones, the line that last stood between them: pair + 1, place in `left`, factor.
        self.zone_count = len(rows)
        self.last_hint = min(2 ** (len(rows) ** 2).bit_length(), _MOST_HINTS) - 1
        self.hints = array("q", [0]) * (3 * self.last_hint + 3)


class Room:
    """One period's room. `left[2 * line]` is along the line, and `left[2 * line + 1]` against it."""

    def __init__(self, lines: Lines, entry: SetRoom) -> None:
        self.lines = lines
        self.entry = entry
        pairs = zip(entry.forward, entry.backward, strict=True)
        amounts = [
            _PLENTY if one is None else max(min(one, _PLENTY), -_PLENTY) for pair in pairs for one in pair
        ]
        if len(amounts) != 2 * len(lines.entry.lines):
            raise ValueError("the room is not for the market's lines")
        self.left = array("q", amounts)

    def between(self, seller: int, buyer: int) -> int:
        """The most lots that can go from one zone to another. An overloaded line may only be relieved."""
        return self._walk(seller, buyer, 0)

    def still_blocked(self, seller: int, buyer: int) -> bool:
        """A quick test that may miss: whether the line that last kept these zones apart is full."""
        lines = self.lines
        pair = seller * lines.zone_count + buyer
        hint = 3 * (pair & lines.last_hint)
        return lines.hints[hint] == pair + 1 and self.left[lines.hints[hint + 1]] < lines.hints[hint + 2]

    def carry(self, seller: int, buyer: int, lots: int) -> None:
        """Take the room for a trade, which frees as much the other way."""
        self._walk(seller, buyer, lots)

    def _walk(self, seller: int, buyer: int, lots: int) -> int:
        """Visit each line on which the two zones' factors differ: to measure, or with `lots` to load it."""
        lines = self.lines
        ours, theirs = lines.starts[seller], lines.starts[buyer]
        most = _PLENTY
        while True:
            line = min(lines.cells[ours], lines.cells[theirs])
            if line == _END:
                return most
            factor = 0
            if lines.cells[ours] == line:
                factor = lines.cells[ours + 1]
                ours += 2
            if lines.cells[theirs] == line:
                factor -= lines.cells[theirs + 1]
                theirs += 2
            if factor == 0:
                continue
            loaded = 2 * line + (factor < 0)
            factor = max(factor, -factor)
            if lots:
                self.left[loaded] -= lots * factor
                self.left[loaded ^ 1] += lots * factor
            elif self.left[loaded] < factor:
                pair = seller * lines.zone_count + buyer
                hint = 3 * (pair & lines.last_hint)
                lines.hints[hint], lines.hints[hint + 1], lines.hints[hint + 2] = pair + 1, loaded, factor
                return 0
            else:
                most = min(most, self.left[loaded] if factor == 1 else self.left[loaded] // factor)

    def amounts(self) -> list[int]:
        return list(array("q", bytes(self.left)))

    def copy(self, amounts: list[int] | None = None) -> Room:
        room = Room(self.lines, self.entry)
        room.left = array("q", self.amounts() if amounts is None else amounts)
        return room
