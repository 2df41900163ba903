"""An export as channels. Each is one series of numbers: a column, or those of its rows that share a label."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import chain
from math import isfinite

from wattbook.formats.exports import cells as kinds
from wattbook.formats.exports import vocabulary as words
from wattbook.formats.exports.sheet import Sheet, read_sheet
from wattbook.formats.exports.times import read_times
from wattbook.formats.measures import Measure, names_money, split_measure, split_zone, unit_alone
from wattbook.formats.numerals import decimal_mark, parse_number
from wattbook.formats.options import TableOptions
from wattbook.formats.text import FilePath
from wattbook.formats.words import key, quoted

MAX_LABELS = 1000
MAX_VALUE = 1e12


@dataclass(eq=False)
class Channel:
    export: "Export"
    column: int
    label: str
    """What the rows say of themselves, such as `Afname Nacht kWh`."""
    rows: list[int]

    @property
    def header(self) -> str:
        return self.export.sheet.header[self.column]

    @property
    def name(self) -> str:
        return f"{self.export.sheet.name(self.column)} {self.label}".strip()

    @cached_property
    def measure(self) -> Measure | None:
        """The unit in the cells, or else in the label, or else in the header."""
        cell = next(filter(kinds.has_digits, self._cells), "0")
        return kinds.split_number(cell)[1] or split_measure(self.label)[1] or split_measure(self.header)[1]

    @property
    def is_empty(self) -> bool:
        return not any(map(kinds.has_digits, self._cells)) and self.export.zeros.isdisjoint(self.rows)

    @cached_property
    def values(self) -> list[float | None]:
        """One for each of `rows`; None where it is missing."""
        export = self.export
        values: list[float | None] = []
        number = lru_cache(None, typed=True)(self._number)
        try:
            for row, cell in zip(self.rows, self._cells, strict=True):
                if row in export.missing:
                    values.append(None)
                else:
                    values.append(number(cell) if kinds.has_digits(cell) else export.blank(row))
        except ValueError as error:
            raise export.sheet.error(str(error), self.rows[len(values)], self.column) from None
        return values

    @cached_property
    def _cells(self) -> list[str]:
        return [self.export.sheet.columns[self.column][row] for row in self.rows]

    def _number(self, cell: str) -> float:
        text, measure = kinds.split_number(cell)
        value = parse_number(text, self._mark if "." in text or "," in text else ".")
        if not (isfinite(value) and abs(value) <= MAX_VALUE):
            raise ValueError(f"{quoted(cell)} is not a number within ±{MAX_VALUE:g}")
        if measure and self.measure:
            if measure.dimension != self.measure.dimension:
                raise ValueError(f"{quoted(cell)} cannot be turned into {self.measure.text}")
            return value * measure.scale / self.measure.scale
        return value

    @cached_property
    def _mark(self) -> str | None:
        export = self.export
        if export.options.decimal:
            return "." if export.options.decimal == "point" else ","
        columns = (export.sheet.columns[at] for at in (self.column, *export.number_columns))
        cells = (kinds.split_number(cell)[0] for cell in chain.from_iterable(columns) if cell)
        if mark := next(filter(None, map(decimal_mark, cells)), None):
            return mark
        return "." if export.sheet.comma_separated and "," not in "".join(self._cells) else None


class Export:
    def __init__(self, path: FilePath, options: TableOptions, market_zone: str) -> None:
        self.sheet = sheet = read_sheet(path, options)
        self.times = read_times(sheet, options, market_zone)
        self.options = self.times.options
        self.notes = sheet.notes
        is_local = any(clock and not clock.tzinfo for clock in self.times.clocks)
        named = options.timezone or any(split_zone(text)[1] for text in (*sheet.header, *sheet.titles))
        if is_local and not named and self.options.timezone == "UTC":
            self.notes.append("the times are read as UTC, which is the market's zone: else give --timezone")
        rows = [row for row, clock in enumerate(self.times.clocks) if clock]
        others = [at for at in range(len(sheet.header)) if at not in self.times.used]
        self.number_columns = [at for at in others if _holds_values(sheet.header[at], sheet.columns[at])]
        texts = {
            at: {sheet.columns[at][row] for row in rows} for at in others if at not in self.number_columns
        }
        flags = [at for at, cells in texts.items() if _is_flag(sheet.header[at], cells)]
        self.zeros, self.missing, self.estimated = (
            _flagged(sheet, flags, meaning) for meaning in (words.NO_USE, words.NO_DATA, words.ESTIMATED)
        )
        labels = [at for at, cells in texts.items() if at not in flags and _is_label(sheet.header[at], cells)]
        left = [sheet.header[at] for at in texts if at not in flags + labels and any(texts[at])]
        self.unused = [header for header in left if header not in words.IDENTITY]
        """Columns of text that play no part, other than the meter's number."""
        by_label: dict[str, list[int]] = {}
        for row in rows:
            by_label.setdefault(" ".join(sheet.columns[at][row] for at in labels).strip(), []).append(row)
        if len(by_label) > MAX_LABELS:
            raise sheet.error(f"an export may hold at most {MAX_LABELS:,} series")
        self.channels = [
            Channel(self, at, *series) for at in self.number_columns for series in by_label.items()
        ]
        if not self.channels:
            raise sheet.error("no column holds values")

    @property
    def clock(self) -> str:
        """Which column tells the time, and by what clock."""
        has_offsets = all(clock.tzinfo for clock in self.times.clocks if clock) and not self.times.counted
        zone = "with its own offsets" if has_offsets else f"in {self.options.timezone}"
        return f"{quoted(self.sheet.name(self.times.column))} {zone}"

    def blank(self, row: int) -> float | None:
        """An empty cell is 0 only where the row says that nothing was used."""
        return 0.0 if row in self.zeros else None

    def title_measure(self, *dimensions: str) -> Measure | None:
        """The unit that the lines above the header name, if they agree."""
        for read in (unit_alone, lambda cell: split_measure(cell)[1]):
            found = {m[:2]: m for m in map(read, self.sheet.titles) if m and m.dimension in dimensions}
            if found:
                return found.popitem()[1] if len(found) == 1 else None
        return None

    def note_unused(self, chosen: Sequence[Channel]) -> None:
        columns = {channel.column for channel in chosen}
        left = [
            channel.name if channel.column in columns else self.sheet.name(channel.column)
            for channel in self.channels
            if channel not in chosen and not channel.is_empty
        ]
        if names := list(dict.fromkeys(filter(None, (*left, *self.unused)))):
            self.notes.append(f"not used: {listed(names, 40)}")


def listed(names: Iterable[str], most: int = 25) -> str:
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


def matching(wanted: str, channels: Sequence[Channel]) -> list[Channel]:
    """The channels that a user means: by a whole header or label, or else by the starts of its words."""
    names = {c: (c.name, c.label, c.export.sheet.name(c.column)) for c in channels}
    if exact := [c for c in channels if key(wanted) and key(wanted) in map(key, names[c])]:
        return exact
    units = [key(part) for part in wanted.split() if key(part) and not words.folded(part)]
    channels = [channel for channel in channels if all(unit in key(channel.name) for unit in units)]
    text = words.folded(wanted)
    if exact := [c for c in channels if text and text in map(words.folded, names[c])]:
        return exact
    starts = [f" {part} " if part.isdecimal() else f" {part}" for part in text.split()]
    found = [c for c in channels if all(start in f" {words.folded(c.name)} " for start in starts)]
    return found if starts or units else []


def _holds_values(header: str, cells: Sequence[str]) -> bool:
    has_unit = split_measure(header)[1] is not None
    if not any(map(kinds.has_digits, set(cells))):
        return has_unit or (header in words.VALUE and header not in words.KIND and header not in words.FLAG)
    meant = (words.VALUE, words.CONSUMPTION, words.IMPORT, words.EXPORT, words.PRODUCTION)
    is_price = names_money(header) or (header in words.PRICE and header not in words.TARIFF)
    about_row = (header in words.IDENTITY or header in words.KIND) and not is_price
    is_code = about_row and all(cell.isdecimal() or not cell for cell in cells)
    if not has_unit and (header in words.FLAG or (is_code and not any(header in some for some in meant))):
        return False
    return kinds.mostly(kinds.is_number, cells)


def _is_flag(header: str, cells: set[str]) -> bool:
    meanings = (words.NO_USE, words.NO_DATA, words.ESTIMATED)
    return header in words.FLAG or (len(cells) < 20 and any(c in some for c in cells for some in meanings))


def _flagged(sheet: Sheet, flags: list[int], meaning: words.Words) -> set[int]:
    means = cache(meaning.__contains__)
    return {row for at in flags for row, cell in enumerate(sheet.columns[at]) if means(cell)}


def _is_label(header: str, cells: set[str]) -> bool:
    if header in words.KIND or (header in words.IDENTITY and len(cells - {""}) > 1 and _few(cells)):
        return True
    meanings = (words.IMPORT, words.EXPORT, words.CONSUMPTION, words.PRODUCTION)
    return _few(cells) and any(split_measure(c)[1] or any(c in some for some in meanings) for c in cells)


def _few(cells: set[str]) -> bool:
    return len(cells) <= 200
