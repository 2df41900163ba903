"""The other names that a table's columns go by."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from wattbook.formats.measures import Dimension, split_measure, split_zone
from wattbook.formats.words import key

UNNAMED = "-"
"""Among a column's other names: a header that is only a unit, such as `kW`."""
ROW_LABELS = "#"
"""Among a column's other names: a first column without a header, which is how pandas saves its index."""


@dataclass(frozen=True)
class Spellings:
    """Names are separated by spaces, and are compared without case or punctuation."""

    other: Mapping[str, str] = field(default_factory=dict)
    """Each column's other names, best first. It may list further columns, which the row type lacks."""
    units: Mapping[str, Sequence[Dimension]] = field(default_factory=dict)
    """The columns whose header may name a unit, and of which dimensions. The first is their own."""
    silent: str = ""
    """Columns that are known to be of no use, and get no note."""
    harmless: str = ""
    """Columns that get a note, but are never taken for a slip."""

    def locate(self, names: Sequence[str], cells: Sequence[str]) -> dict[str, int]:
        """Where each column lies in this row, if it is a header. A column's own name wins."""
        keys = [key(cell) for cell in cells]
        by_key = {key(name): name for name in names}
        found = {by_key[word]: at for at, word in enumerate(keys) if word in by_key}
        if not (self.other or self.units):
            return found
        free = {
            at: (word, *self._stem(cell))
            for at, (cell, word) in enumerate(zip(cells, keys, strict=True))
            if at not in found.values() and at < 200 and (at == 0 or (word and not word.isdecimal()))
        }
        for name in [name for name in dict.fromkeys((*names, *self.other)) if name not in found]:
            own = [split_measure(name)[0]] if name in self.units else []
            for spelling in (*own, *self.other.get(name, "").split()):
                if (at := self._find(name, spelling, free)) is not None:
                    found[name] = at
                    del free[at]
                    break
        return found

    def is_silent(self, cell: str) -> bool:
        return key(cell) in self._silent

    def is_unknown(self, cell: str) -> bool:
        return key(cell) not in self._known

    @cached_property
    def _silent(self) -> frozenset[str]:
        return frozenset(map(key, self.silent.split()))

    @cached_property
    def _known(self) -> frozenset[str]:
        return frozenset(["", *map(key, self.harmless.split())])

    def _stem(self, cell: str) -> tuple[str, Dimension | None]:
        rest, measure = split_measure(split_zone(cell)[0]) if self.units else (cell, None)
        return key(rest), measure.dimension if measure else None

    def _find(
        self, name: str, spelling: str, free: dict[int, tuple[str, str, Dimension | None]]
    ) -> int | None:
        if spelling == ROW_LABELS:
            return 0 if 0 in free and free[0][0] in ("", "unnamed0", "index") else None
        wanted = key(spelling)
        for at, (word, stem, dimension) in free.items():
            fits = dimension in self.units.get(name, ()) if dimension else bool(wanted)
            if (wanted and word == wanted) or (fits and stem == wanted):
                return at
        return None


NO_SPELLINGS = Spellings()
