"""What was due on the bills before, from the accounts.csv that was written with them."""

from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

from msgspec import Struct

from wattbook.formats.tables import TableOptions, read_table
from wattbook.formats.words import quoted
from wattbook.protocol.errors import InputError
from wattbook.settlement.dates import Dates
from wattbook.settlement.money import rounded
from wattbook_clients.tools.bills.figures import CENTS


class _Row(Struct, frozen=True):
    account: str
    due: float
    last_day: str = ""


def read_due(path: Path, dates: Dates, options: TableOptions) -> dict[str, Decimal]:
    """In whole cents, as the bills printed it. `path` is the file or its folder."""
    if dates.first is None:
        raise InputError("--brought-forward needs --month or --from, or earlier days would count twice")
    table = read_table(path / "accounts.csv" if path.is_dir() else path, _Row, options)
    due: dict[str, Decimal] = {}
    for line, row in table:
        if row.account in due:
            raise table.error(f"{quoted(row.account)} has two rows", line, "account")
        if (last := _day(row.last_day)) and last != dates.first - timedelta(days=1):
            cause = f"these bills end on {last}, but the new ones begin on {dates.first}"
            raise table.error(f"{cause}: some days would be missed or count twice", line, "last_day")
        due[row.account] = rounded(row.due, CENTS)
    return due


def _day(text: str) -> date | None:
    try:
        return date.fromisoformat(text[:10])
    except ValueError:  # a spreadsheet has put it in its own format
        return None
