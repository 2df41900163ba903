"""Prints a short report on the terminal: its tables, then its headline figures and notes."""

from pathlib import Path
from typing import TYPE_CHECKING

from wattbook_clients.tools.cli.common import print_table, printable

if TYPE_CHECKING:
    from wattbook_clients.tools.reports import Report


def print_brief(brief: "Report", out: Path | None, most_rows: int | None = None) -> None:
    from wattbook_clients.tools.reports import Table

    for table in brief.sections:
        if isinstance(table, Table) and (rows := list(table.rows)):
            header = [name.replace("_", " ") for name in table.header]
            print_table(table.title or table.name.capitalize(), header, rows[:most_rows])
            if most_rows is not None and len(rows) > most_rows:
                print(f" ... and {len(rows) - most_rows:,} more: --out writes them to {table.file_name}\n")
    for figure in brief.headlines:
        value = f"{figure.value:z,.4f}".rstrip("0").rstrip(".")
        print(f"{figure.label}:", *filter(None, (value, figure.unit, figure.note and f"({figure.note})")))
    for note in brief.notes:
        print(printable(note))
    if out is not None:
        print(f"Wrote the tables and report.html to {out}")
