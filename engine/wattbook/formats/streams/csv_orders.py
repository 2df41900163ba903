"""Commands as a table, one on each row. A flexible order takes a row for each leg, as in a book file."""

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
    harmless="total_cost total_price total_value",
)


class CsvOrders(Stream):
    format = "csv"

    def _batches(self) -> Iterator[Batch]:
        table = read_table(self.file, Cells, self.options, names=_SPELLINGS)
        table.require("id", *(() if "type" in table.columns else ("side", "period", "price", "quantity")))
        self.notes += table.notes
        reader, waiting = ColumnReader(table, self.file.is_workbook), Waiting()
        has_legs = not table.columns.isdisjoint(LEG_COLUMNS)
        for lines, cells in table.cell_chunks():
            columns = reader.read(lines, cells)
            if "time" in cells:
                self._watch_times(lines, columns["time"])
            if has_legs:
                yield from waiting.add(lines, list(map(Cells, *columns.values())), _rows(columns))
            else:
                yield Batch(lines, _rows(columns))
        yield waiting.take()


def _rows(columns: Columns) -> list[Row]:
    """Only what is not plainly valid goes through the protocol's slower check."""
    rows = usual_rows(columns)
    if all(rows):
        return rows
    return [
        row or checked_row(Cells(*(column[index] for column in columns.values())))
        for index, row in enumerate(rows)
    ]
