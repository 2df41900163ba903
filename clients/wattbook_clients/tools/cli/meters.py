"""`wattbook meters`: a supplier's meter export as readings for a market's periods."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wattbook.protocol.errors import InputError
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
from wattbook_clients.tools.cli.table_options import reads_meters

if TYPE_CHECKING:
    from wattbook.formats.options import TableOptions
    from wattbook.protocol.commands import Reading
    from wattbook.protocol.settings import Settings


@reads_meters
def meters(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="One meter's exports, or a meter table.")
    ],
    participant: Annotated[str | None, typer.Option(metavar="NAME", help="Whose meter it is.")] = None,
    market: MarketFile = None,
    out: OutFile = None,
    as_json: AsJson = False,
    *,
    tables: "TableOptions",
) -> None:
    """Read a meter export, and show what it holds."""
    from wattbook.formats.exports.joining import read_meter_exports
    from wattbook.formats.exports.meter import Metered
    from wattbook.formats.meters import check_participant, is_meter_table, read_meters
    from wattbook.formats.output import write_series
    from wattbook.formats.settings_file import read_settings
    from wattbook.protocol.commands import Reading
    from wattbook.protocol.settings import Settings

    for file in files:
        check_out(out, file)
    settings = read_settings(market) if market else Settings()
    if table := next((file for file in files if is_meter_table(file, tables)), None):
        if files[1:]:
            raise InputError("this is a meter table, and only exports can be joined", file=table)
        found = Metered({}, ["Layout: participant, period, quantity"], [], [])
        everyone = read_meters(table, settings, tables, participant=participant, notes=found.notes)
        readings = [reading for reading in everyone if participant in (None, reading.participant)]
    else:
        # A first look at a file needs no name.
        name = check_participant(participant, files[0], live=False) if participant or out or as_json else "-"
        found = read_meter_exports(files, settings, tables)
        readings = [Reading(name, period, quantity) for period, quantity in found.net.items()]
    if not readings:
        found.notes.append(
            f"there is no reading for a whole period{f' of {participant}' if participant else ''}"
        )
    if out is not None:
        rows = [(reading.participant, reading.period, reading.quantity) for reading in readings]
        write_series(out, ("participant", "period", "quantity"), rows, settings)
    if as_json:
        gaps = [gap._asdict() for gap in found.gaps]
        about = {"unit": settings.unit, "understood": found.understood, "gaps": gaps, "notes": found.notes}
        print_json({"readings": readings, **about})
    else:
        print(*map(printable, found.understood), "", sep="\n")
        _print_days(readings, found.energy, settings)
        if out is not None:
            print(f"Wrote {counted(len(readings), 'reading')} to {out}")
    print_notes(found.notes)


def _print_days(
    readings: "list[Reading]", energy: dict[str, tuple[float, float]], market: "Settings"
) -> None:
    days: dict[str, list[tuple[float, float]]] = {}
    for reading in readings:
        net = max(-reading.quantity, 0.0), max(reading.quantity, 0.0)
        days.setdefault(local_day(reading.period, market.timezone), []).append(
            energy.get(str(reading.period), net)
        )
    days = {**dict(sorted(days.items())), "total": [flows for day in days.values() for flows in day]}
    # Nobody reads a home's day in MWh.
    small = market.unit == "MWh" and all(max(flows) < 0.1 for flows in days["total"])
    rows = []
    for day, flows in days.items():
        drawn, fed_in = (sum(pair[side] for pair in flows) * (1000.0 if small else 1.0) for side in (0, 1))
        rows.append((day, len(flows), drawn, fed_in, fed_in - drawn))
    title = f"{'kWh' if small else market.unit} by day in {market.timezone}"
    print_table(title, ("day", "readings", "drawn", "fed in", "net"), rows)
