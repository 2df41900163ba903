"""A table of ours held in memory, with nothing dropped that matters: its units, and its dates and hours."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, Generic

from msgspec.structs import replace

from wattbook.formats.columns import Kind
from wattbook.formats.dates import is_moment
from wattbook.formats.exports import cells as kinds
from wattbook.formats.exports.vocabulary import COUNTER, HOUR, Words, folded
from wattbook.formats.measures import Dimension, Measure, is_small_money, per_mwh, split_measure, unit_alone
from wattbook.formats.options import TableOptions
from wattbook.formats.row_times import stated_lengths, with_times_of_day, with_years_and_months
from wattbook.formats.spellings import Spellings
from wattbook.formats.tables import Row, read_table
from wattbook.formats.text import FilePath, TextFile
from wattbook.formats.words import key, quoted
from wattbook.protocol.settings import Settings

MAX_ROWS = 2_000_000

_CHOICE = Words("scenario* szenario* variant*")
_WHEN = Words("period time timestamp snapshot hour")
_UNIT = Words("unit units uom einheit eenheid unite unidad unita enhet")


class Loaded(Generic[Row]):
    """Numbers whose unit is stated are in MW, MWh, Mvar or per MWh until `finish`."""

    def __init__(
        self,
        path: FilePath,
        row_type: type[Row],
        options: TableOptions,
        names: Spellings,
        most: int = MAX_ROWS,
    ) -> None:
        file = TextFile(path, options.encoding)
        file.check_size(most)
        self.table = read_table(file, row_type, options, names=names)
        self.names = names
        numbered = list(islice(self.table, most + 1))
        if len(numbered) > most:
            raise self.table.error(f"this table may have at most {most:,} rows")
        self.lines = [line for line, _ in numbered]
        self.rows: list[Any] = [row for _, row in numbered]
        self.stated: dict[str, Dimension] = {}
        """The dimension of each column whose unit the file states."""
        self._notes: list[str] = []
        self._samples = self.table.samples()
        self._apply_units()
        if self.has("period") and self.table.unused:
            self.set("period", with_years_and_months(self.table, self.lines, self.get("period")))
        if self.has("time_of_day"):
            if (joined := with_times_of_day(self.table, self.lines, self.get("period"))) is None:
                self.leave_unused("time_of_day")
            else:
                self.set("period", joined)
        self.seconds = (
            stated_lengths(self.table, self.lines, self.get("period")) if self.has("period_end") else {}
        )
        """The length of each line's interval, where the table gives its end."""

    @property
    def notes(self) -> list[str]:
        return [*self.table.notes, *self._notes]

    def note(self, text: str) -> None:
        self._notes.append(f"{Path(self.table.path).name}: {text}")

    def leave_unused(self, name: str) -> None:
        self.note(f"the column {quoted(self.table.headers[name])} is not used")

    def has(self, name: str) -> bool:
        return name in self.table.headers

    def get(self, name: str) -> list[Any]:
        return [getattr(row, name) for row in self.rows]

    def set(self, name: str, values: Iterable[object]) -> None:
        self.rows = [replace(row, **{name: value}) for row, value in zip(self.rows, values, strict=True)]

    def scale(self, name: str, factors: Iterable[float | None]) -> None:
        """Rounded, so that 400 kW is 0.4 MW to the last digit."""
        pairs = zip(self.get(name), factors, strict=False)
        self.set(name, [v if v is None or by is None else float(f"{v * by:.14g}") + 0.0 for v, by in pairs])

    def keep(self, wanted: Sequence[bool]) -> None:
        """Drop rows. Further columns can be read only before."""
        self.lines = [line for line, kept in zip(self.lines, wanted, strict=True) if kept]
        self.rows = [row for row, kept in zip(self.rows, wanted, strict=True) if kept]

    def totals(self) -> list[str]:
        """The columns that hold energy, which is added up where power and prices are averaged."""
        units = self.names.units
        return [
            name for name in self.table.columns if self.stated.get(name, units.get(name, " ")[0]) == "energy"
        ]

    def finish(self, market: Settings, in_market_unit: bool) -> None:
        """Once each row is one period: energy becomes power or the reverse, as each column needs."""
        for name, dimension in self.stated.items():
            own = self.names.units[name][0]
            factor = 1.0 if dimension == own else market.period_hours ** (1 if own == "energy" else -1)
            if in_market_unit and "_mw" not in name:
                factor *= per_mwh(market.unit) ** (-1 if own == "price" else 1)
            if factor != 1:
                self.scale(name, [factor] * len(self.rows))

    def refuse_suspects(self, signs: Mapping[str, Callable[[str, list[str]], bool]]) -> None:
        """Refuse an unused column that, by its header and cells, probably holds one that is absent."""
        for at, header in self.table.unused.items():
            cells = self._samples.get(at)
            if not cells or (header and not self.names.is_unknown(header)):
                continue
            name = quoted(header) if header else f"number {at + 1}"
            timed = "period" in self.names.other
            is_when = header in _WHEN and " " not in folded(header)
            if len(set(cells)) > 1 and (header in _CHOICE or (is_when and not timed)):
                raise self.table.error(
                    f"rows that differ in {name} would all hold at once: keep those of one"
                )
            if timed and self._hides_periods(header, cells):
                meant: str | None = "period"
            elif header in _UNIT and not all(map(kinds.is_number, cells)) and len(set(cells)) < 4:
                raise self.table.error(
                    f"the column {name} holds {quoted(cells[0])}, not a unit such as kW: rename it"
                )
            else:
                meant = next(
                    (n for n, holds in signs.items() if not self.has(n) and holds(header, cells)), None
                )
            if meant:
                cause = f"the column {name} is not used, but probably holds '{meant}'"
                raise self.table.error(f"{cause}: rename it to that, or else remove it")

    def _hides_periods(self, header: str, cells: list[str]) -> bool:
        if len(set(cells)) < 2:
            return False
        if self.has("period"):  # hours that are numbered anew on each day
            periods = self.get("period")
            days = all(is_moment(cell) and ":" not in cell.replace("00:00:00", "") for cell in cells[:20])
            pairs = set(zip(periods, cells, strict=False))
            return days and isinstance(periods[0], int) and len(pairs) > len(dict(pairs))
        timed = any(kinds.mostly(test, cells) for test in (is_moment, kinds.is_range, kinds.is_clock_range))
        clocks = ":" in cells[0] and kinds.mostly(kinds.is_clock, cells)
        return timed or clocks or ((header in HOUR or header in COUNTER) and all(map(str.isdecimal, cells)))

    def _apply_units(self) -> None:
        table = self.table
        columns = [name for name in self.names.units if name in table.columns]
        measures: dict[str, list[Measure | None]] = {}
        for name in columns:
            header = table.headers[name]
            if key(header) != key(name) and (measure := split_measure(header)[1]):
                measures[name] = [measure] * len(self.rows)
        in_header = {name: found[0] for name, found in measures.items() if found}
        for at, cells in self._samples.items():
            if (
                cells
                and any(map(unit_alone, set(cells)))
                and (table.unused[at] in _UNIT or _are_units(cells))
            ):
                table.use(f"unit {at}", at)
                self._read_unit_column(f"unit {at}", columns, in_header, measures)
        for name, found in measures.items():
            dimensions = {measure.dimension for measure in found if measure}
            if len(dimensions) > 1:
                raise table.error("the rows mix units of power and of energy: use one kind", None, name)
            if dimensions:
                self.stated[name] = dimensions.pop()
                if None in found and "_mw" not in name:
                    raise table.error(
                        "the row has no unit, as the others do", self.lines[found.index(None)], name
                    )
                self.scale(name, [measure and measure.scale for measure in found])
            if small := next(
                (m for m in set(found) if m and m.dimension == "price" and is_small_money(m)), None
            ):
                self.note(f"{quoted(table.headers[name])} stays in the money of {small.text}")

    def _read_unit_column(
        self,
        column: str,
        names: list[str],
        in_header: Mapping[str, Measure | None],
        measures: dict[str, list[Measure | None]],
    ) -> None:
        units, header = self.names.units, self.table.headers[column]
        texts = self.table.further(column, Kind.TEXT)
        known = {text: unit_alone(text) for text in set(texts) if text}
        for row, text in enumerate(texts):
            if not text:
                continue
            measure = known[text]
            if not (measure and any(measure.dimension in units[name] for name in names)):
                raise self.table.error(
                    f"{quoted(text)} is no unit of this table's numbers", self.lines[row], header
                )
            for name in names:
                if (units[name][0] == "price") != (measure.dimension == "price"):
                    continue
                # A row in kW has its reactive power in kvar, and its store in kWh.
                own = (
                    measure
                    if measure.dimension in units[name]
                    else measure._replace(dimension=units[name][0])
                )
                stated = in_header.get(name)
                if stated and own is measure and stated[:2] != own[:2]:
                    cause = f"the row is in {text}, but the header {quoted(self.table.headers[name])} is not"
                    raise self.table.error(cause, self.lines[row], header)
                if not stated:
                    if name not in measures:
                        measures[name] = [None] * len(texts)
                    measures[name][row] = own


def _are_units(cells: list[str]) -> bool:
    return all(map(unit_alone, set(cells))) and set(cells) != {"W"}
