"""`wattbook settle`: statements from a market's journal and meter readings."""

from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wattbook.protocol.errors import InputError
from wattbook_clients.tools.cli.common import AsJson, DataFolder, OutFolder, print_json
from wattbook_clients.tools.cli.table_options import reads_tables
from wattbook_clients.tools.cli.terminal_tables import print_brief

if TYPE_CHECKING:
    from wattbook.formats.tables import TableOptions
    from wattbook.settlement import Ledger, Settlement


@reads_tables
def settle(
    data: DataFolder,
    meters: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Readings: participant, period, quantity fed in.")
    ] = None,
    participant: Annotated[str | None, typer.Option(metavar="NAME", help="One statement, in full.")] = None,
    grid_selling_price: Annotated[
        float | None, typer.Option(metavar="P", help="What the grid charges for a shortfall.")
    ] = None,
    grid_buying_price: Annotated[
        float | None, typer.Option(metavar="P", help="What the grid pays for a surplus.")
    ] = None,
    grid_prices: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By period: grid_selling_price, grid_buying_price.")
    ] = None,
    pay_buyer_surplus: Annotated[
        bool | None, typer.Option(help="Whether energy that was bought and not used is paid for.")
    ] = None,
    out: OutFolder = None,
    as_json: AsJson = False,
    *,
    tables: "TableOptions",
) -> None:
    """Draw up a statement for each participant."""
    flags = {
        "grid_selling_price": grid_selling_price,
        "grid_buying_price": grid_buying_price,
        "pay_buyer_surplus": pay_buyer_surplus,
    }
    given = {name: value for name, value in flags.items() if value is not None}
    for name, value in given.items():
        if not isfinite(value):
            raise InputError(f"--{name.replace('_', '-')} is {value}, but must be a finite number")
    from msgspec.structs import replace

    from wattbook.formats.meters import read_grid_prices, read_meters

    ledger = _replay(data)
    if meters is not None:
        ledger.add_readings(read_meters(meters, ledger.settings, tables, live=True))
    prices = read_grid_prices(grid_prices, ledger.settings, tables, live=True) if grid_prices else []
    settlement = ledger.settle(replace(ledger.settings.settlement, **given), prices)
    _show(ledger.settings.market, settlement, participant, out, as_json)


def _replay(data: Path) -> "Ledger":
    from wattbook import Market
    from wattbook.journal import replay_folder
    from wattbook.settlement import Ledger

    ledger = Ledger()
    for entry, events in replay_folder(data, Market(live=True)):
        ledger.record(entry, events)
    return ledger


def _show(
    market: str, settlement: "Settlement", account: str | None, out: Path | None, as_json: bool
) -> None:
    import msgspec

    from wattbook_clients.tools.reports import write_report
    from wattbook_clients.tools.summaries import statements

    if account is not None:
        settlement = statements.only(settlement, account)
    if out is not None:
        write_report(statements.report(market, settlement, account), out)
    if as_json:
        # JSON numbers with every digit, where a float would lose some.
        print_json(msgspec.Raw(msgspec.json.Encoder(decimal_format="number").encode(settlement)))
    else:
        print_brief(statements.brief(settlement, account), out)
