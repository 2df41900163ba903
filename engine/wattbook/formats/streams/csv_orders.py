"""Commands as a table, one on each row. Flexible orders and baskets take a row for each period."""

from collections.abc import Iterator

from wattbook.formats.spellings import Spellings
from wattbook.formats.streams.base import Stream
from wattbook.formats.streams.csv_columns import Cells, ColumnReader, Columns
from wattbook.formats.streams.csv_legs import LEG_COLUMNS, Waiting, checked_row
from wattbook.formats.streams.row_loops import usual_rows
from wattbook.formats.streams.rows import Batch, Row
from wattbook.formats.tables import read_table

_SPELLINGS = Spellings(
    {"time": "timestamp", "bus": "node", "tif": "time_in_force", "expires": "expiry"},
    harmless="peak_price peak_hour peak_load total_cost total_price total_value",
)


class CsvOrders(Stream):
    format = "csv"

    def _batches(self) -> Iterator[Batch]:
        table = read_table(self.file, Cells, self.options, names=_SPELLINGS)
        table.require("id", *(() if "type" in table.columns else ("side", "period", "price", "quantity")))
        self.notes += table.notes
        reader, waiting = ColumnReader(table, self.file.is_workbook), Waiting()
        several_rows = not table.columns.isdisjoint(LEG_COLUMNS)
        for lines, cells in table.cell_chunks():
            columns = reader.read(lines, cells)
            if "time" in cells:
                self._watch_times(lines, columns["time"])
            rows = usual_rows(columns)
            if not all(rows):
                several_rows = several_rows or "basket" in columns["type"]
                rows = [row or _checked(columns, at) for at, row in enumerate(rows)]
            if several_rows:
                yield from waiting.add(lines, list(map(Cells, *columns.values())), rows)
            else:
                yield Batch(lines, rows)
        yield waiting.take()


def _checked(columns: Columns, at: int) -> Row:
    return checked_row(Cells(*(column[at] for column in columns.values())))
