"""`wattbook settle`: statements and bills from a market's journal and meter readings."""

import re
from calendar import monthrange
from datetime import date
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from wattbook.protocol.errors import InputError
from wattbook.protocol.wording import counted
from wattbook_clients.tools.cli.common import AsJson, DataFolder, OutFolder, print_json, print_notes, progress
from wattbook_clients.tools.cli.table_options import reads_meters_and_prices
from wattbook_clients.tools.cli.terminal_tables import print_brief

if TYPE_CHECKING:
    from wattbook.formats.tables import TableOptions
    from wattbook.protocol.settings import Settings
    from wattbook.settlement import Settlement
    from wattbook.settlement.dates import Dates


@reads_meters_and_prices
def settle(
    data: DataFolder,
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="Bill this month, in local time.")
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first day to bill.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--until", metavar="DATE", help="The last day to bill, which is included.")
    ] = None,
    brought_forward: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The --out folder of the bills before, for what was due."),
    ] = None,
    meters: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE", help="Readings: a table, NAME=EXPORT, or a folder of NAME.csv. Repeatable."
        ),
    ] = None,
    participant: Annotated[str | None, typer.Option(metavar="NAME", help="One statement, in full.")] = None,
    grid_selling_price: Annotated[
        float | None, typer.Option(metavar="P", help="What the grid charges for a shortfall.")
    ] = None,
    grid_buying_price: Annotated[
        float | None, typer.Option(metavar="P", help="What the grid pays for a surplus.")
    ] = None,
    grid_prices: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The same by period: a table, or a price download.")
    ] = None,
    pay_buyer_surplus: Annotated[
        bool | None, typer.Option(help="Whether energy that was bought and not used is paid for.")
    ] = None,
    rule: Annotated[
        Literal["imbalance", "metered"] | None,
        typer.Option(help="Settle by this rule, not the market's own."),
    ] = None,
    out: OutFolder = None,
    as_json: AsJson = False,
    *,
    tables: "TableOptions",
) -> None:
    """Draw up each participant's statement and bill."""
    prices = {"grid_selling_price": grid_selling_price, "grid_buying_price": grid_buying_price}
    for name, price in prices.items():
        if price is not None and not isfinite(price):
            raise InputError(f"--{name.replace('_', '-')} is {price}, but must be a finite number")
    flags = {**prices, "pay_buyer_surplus": pay_buyer_surplus, "rule": rule}
    dates = _dates(month, first, last)

    from wattbook.formats.meters import read_grid_prices, read_meter_files
    from wattbook.settlement import Ledger
    from wattbook_clients.tools.bills.checks import forward_notes, gap_notes, scale_notes, settings_notes
    from wattbook_clients.tools.bills.earlier import read_due
    from wattbook_clients.tools.bills.folder_ledger import fill_ledger
    from wattbook_clients.tools.bills.meter_files import condensed, with_folders_opened
    from wattbook_clients.tools.summaries.statements import only

    owed = read_due(brought_forward, dates, tables) if brought_forward else None
    ledger = Ledger(
        dates=dates, overrides={name: value for name, value in flags.items() if value is not None}
    )
    with progress("Replaying") as advance:
        fill_ledger(ledger, data, advance)
    settings = ledger.settings
    print_notes(settings_notes(data))
    notes: list[str] = []
    ledger.add_readings(
        read_meter_files(with_folders_opened(meters or ()), settings, tables, participant, notes)
    )
    by_period = read_grid_prices(grid_prices, settings, tables, live=True, notes=notes) if grid_prices else []
    settlement = ledger.settle(None, by_period, owed)
    print_notes([*condensed(notes), *scale_notes(settlement)])
    if participant is not None:
        settlement = only(settlement, participant)
    print_notes([*gap_notes(settlement, settings), *forward_notes(settlement, owed)])
    _show(settings, settlement, participant, out, as_json)


def _dates(month: str | None, first: str | None, last: str | None) -> "Dates":
    from wattbook.settlement.dates import Dates

    if month is None:
        return Dates(_day("--from", first), _day("--until", last))
    if first is not None or last is not None:
        raise InputError("give either --month, or --from and --until")
    if not re.fullmatch(r"[1-9][0-9]{3}-(0?[1-9]|1[0-2])", month):
        raise InputError(f"--month is {month!r}, but must be a year and a month, such as 2026-11")
    year, number = map(int, month.split("-"))
    return Dates(date(year, number, 1), date(year, number, monthrange(year, number)[1]))


def _day(flag: str, text: str | None) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{flag} is {text!r}, but must be a date such as 2026-11-30") from None


def _show(
    settings: "Settings", settlement: "Settlement", account: str | None, out: Path | None, as_json: bool
) -> None:
    import msgspec

    from wattbook_clients.tools.bills.page import write_bills
    from wattbook_clients.tools.reports import write_report
    from wattbook_clients.tools.summaries import statements

    bills = 0
    if out is not None:
        write_report(statements.report(settings.market, settlement, account), out)
        if settlement.dates.first or settlement.dates.last:
            bills = write_bills(settlement, settings, out / "bills")
    if as_json:
        # JSON numbers with every digit, where a float would lose some.
        print_json(msgspec.Raw(msgspec.json.Encoder(decimal_format="number").encode(settlement)))
        return
    print_brief(statements.brief(settlement, account), out)
    if out is not None and bills:
        print(f"Wrote {counted(bills, 'bill')} to {out / 'bills'}")
    elif out is not None:
        print("With --month, or --from and --until, each participant also gets a bill to print.")
