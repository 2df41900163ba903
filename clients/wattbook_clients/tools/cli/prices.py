"""`wattbook prices`: a download of prices as one price for each of a market's periods."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wattbook.protocol.wording import counted
from wattbook_clients.tools.cli.common import (
    AsJson,
    MarketFile,
    OutFile,
    check_out,
    local_day,
    print_json,
    print_notes,
    print_table,
    printable,
)
from wattbook_clients.tools.cli.table_options import reads_prices

if TYPE_CHECKING:
    from wattbook.formats.options import TableOptions


@reads_prices
def prices(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="From ENTSO-E, SMARD, Octopus or the like.")],
    market: MarketFile = None,
    out: OutFile = None,
    as_json: AsJson = False,
    *,
    tables: "TableOptions",
) -> None:
    """Read a price download, and show what it holds."""
    from wattbook.formats.exports.prices import read_price_download
    from wattbook.formats.output import write_series
    from wattbook.formats.settings_file import read_settings
    from wattbook.protocol.settings import Settings

    check_out(out, file)
    settings = read_settings(market) if market else Settings()
    found = read_price_download(file, settings, tables)
    paid = found.export_prices
    if out is not None:
        header = [
            f"{name}_per_{settings.unit.lower()}" for name in ("price", "export_price")[: 1 + bool(paid)]
        ]
        rows = [(at, price, paid.get(at))[: 1 + len(header)] for at, price in found.prices.items()]
        write_series(out, ["period", *header], rows, settings)
    if as_json:
        entries = [
            {"period": period, "price": price} | ({"export_price": paid[period]} if period in paid else {})
            for period, price in found.prices.items()
        ]
        gaps = [gap._asdict() for gap in found.gaps]
        about = {"unit": settings.unit, "understood": found.understood, "gaps": gaps, "notes": found.notes}
        print_json({"prices": entries, **about})
    else:
        days: dict[str, list[float]] = {}
        for period, price in found.prices.items():
            days.setdefault(local_day(period, settings.timezone), []).append(price)
        print(*map(printable, found.understood), "", sep="\n")
        print_table(
            f"Price per {settings.unit} by day in {settings.timezone}",
            ("day", "periods", "lowest", "mean", "highest"),
            ((day, len(own), min(own), sum(own) / len(own), max(own)) for day, own in days.items()),
        )
        if out is not None:
            print(f"Wrote {counted(len(found.prices), 'price')} to {out}")
    print_notes(found.notes)
