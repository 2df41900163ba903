"""The operator's commands that bring in figures: the network, prices and meter readings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from msgspec import UNSET

from wattbook.protocol.errors import InputError, WattbookError
from wattbook.protocol.wording import counted
from wattbook_clients.tools.cli.common import print_notes
from wattbook_clients.tools.cli.operator.session import Periods, Session, connected, powers
from wattbook_clients.tools.cli.operator.views import loadings
from wattbook_clients.tools.cli.table_options import reads_meters, reads_prices, reads_tables

if TYPE_CHECKING:
    from wattbook.formats.options import TableOptions
    from wattbook.protocol.commands import Command, LimitUpdate, Update

_MOST_BYTES = 100_000
"""Of one command, so that traders' orders get their turn in between."""


def _file(text: str) -> Any:
    return typer.Option(metavar="FILE", help=f"A table like the case's {text}.csv.")


def _figure(text: str) -> Any:
    return typer.Option(metavar="N", help=text)


@reads_tables
@connected
async def network(
    session: Session,
    limits: Annotated[Path | None, _file("limits")] = None,
    loads: Annotated[Path | None, _file("loads")] = None,
    forecasts: Annotated[Path | None, _file("renewables")] = None,
    grid_prices: Annotated[Path | None, _file("grid")] = None,
    line: Annotated[
        tuple[str, str] | None, typer.Option(metavar="FROM TO", help="Set this line's limits.")
    ] = None,
    forward_mw: Annotated[str | None, _figure("Its limit from FROM to TO, or none.")] = None,
    forward_kw: Annotated[str | None, _figure("The same in kW.")] = None,
    backward_mw: Annotated[str | None, _figure("Its limit from TO to FROM, or none.")] = None,
    backward_kw: Annotated[str | None, _figure("The same in kW.")] = None,
    load: Annotated[str | None, typer.Option(metavar="BUS", help="Set the fixed load at this bus.")] = None,
    forecast: Annotated[
        str | None, typer.Option(metavar="NAME", help="Set this renewable's forecast.")
    ] = None,
    mw: Annotated[str | None, _figure("The load or the forecast.")] = None,
    kw: Annotated[str | None, _figure("The same in kW.")] = None,
    price: Annotated[float | None, _figure("What the grid charges, per unit of the market.")] = None,
    export_price: Annotated[float | None, _figure("What the grid pays, per unit of the market.")] = None,
    grid: Annotated[str | None, typer.Option(metavar="NAME", help="Which connection, of several.")] = None,
    period: Periods = None,
    *,
    tables: "TableOptions",
) -> None:
    """Send new line limits, loads, forecasts or grid prices."""
    from wattbook.formats.cases.updates import UpdateReader
    from wattbook.protocol.commands import ForecastUpdate, LimitUpdate, LoadUpdate

    chosen = session.periods(period)
    periods = chosen or session.client.periods
    reader = UpdateReader(session.settings, tables, periods)
    lists: dict[str, list[Any]] = {
        "limits": reader.limits(limits, chosen) if limits else [],
        "loads": reader.loads(loads) if loads else [],
        "forecasts": reader.forecasts(forecasts) if forecasts else [],
        "grid_prices": reader.grid_prices(grid_prices, grid) if grid_prices else [],
    }
    ways = powers(forward=(forward_mw, forward_kw), backward=(backward_mw, backward_kw))
    if bool(line) != bool(ways):
        raise InputError("--line goes with --forward-mw or --backward-mw, or the same in kW")
    if line:
        lists["limits"] += (
            LimitUpdate(period=at, from_bus=line[0], to_bus=line[1], **ways) for at in chosen or [None]
        )
    power = _power(mw, kw, sum(name is not None for name in (load, forecast)))
    if load is not None:
        lists["loads"] += (LoadUpdate(period=at, bus=load, mw=power) for at in periods)
    if forecast is not None:
        lists["forecasts"] += (ForecastUpdate(period=at, name=forecast, forecast_mw=power) for at in periods)
    if price is not None or export_price is not None:
        lists["grid_prices"] += (reader.priced(at, grid, price, export_price) for at in periods)
    if not any(lists.values()):
        raise InputError(
            "there is nothing to send: give a table with rows, --line, --load, --forecast or --price"
        )
    await session.client.sync()  # by then the broker has sent each book's latest state
    overloads = list(_overloads(session, lists["limits"]))
    await _update(session, lists, reader.notes)
    print_notes(overloads)


def _overloads(session: Session, limits: "Sequence[LimitUpdate]") -> Iterator[str]:
    """A lower limit undoes no trade, so the operator must learn what is already past it."""
    stated: dict[tuple[object, str, str], float | None] = {}
    for row in limits:
        for way, mw in (
            ((row.from_bus, row.to_bus), row.forward_mw),
            ((row.to_bus, row.from_bus), row.backward_mw),
        ):
            if mw is not UNSET:
                stated[row.period, *way] = mw
    past: dict[tuple[str, str], list[str]] = {}
    for flow in loadings(session, session.client.periods) if stated else ():
        way = (flow["from"], flow["to"]) if flow["mw"] > 0 else (flow["to"], flow["from"])
        limit = stated.get((flow["period"], *way), stated.get((None, *way)))
        if limit is not None and abs(flow["mw"]) > limit + 1e-9:
            past.setdefault(way, []).append(flow["period"])
    for (start, end), periods in past.items():
        when = f"{counted(len(periods), 'period')}, first at {session.local(min(periods))}"
        yield (
            f"more has already been traded from {start} to {end} than the new limit allows, in {when}. "
            "Those trades stand: see `operator lines`, and `operator bust`"
        )


def _power(mw: str | None, kw: str | None, subjects: int) -> float:
    from wattbook_clients.tools.cli.operator.session import power_of

    power = power_of("--", mw, kw)
    if subjects != (power is not None):
        raise InputError("one of --load and --forecast goes with a number for --mw or --kw")
    return power or 0.0


@reads_prices
@connected
async def prices(
    session: Session,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A price download, or a table of grid prices.")
    ],
    grid: Annotated[str | None, typer.Option(metavar="NAME", help="Which connection, of several.")] = None,
    *,
    tables: "TableOptions",
) -> None:
    """Send a price download to the case's grid connection."""
    from wattbook.formats.cases.updates import UpdateReader
    from wattbook.formats.meters import read_grid_prices

    reader = UpdateReader(session.settings, tables, ())
    found = read_grid_prices(file, session.settings, tables, live=True, notes=reader.notes)
    if not (rows := [reader.priced(one.period, grid, one.selling, one.buying) for one in found]):
        raise InputError("the file holds no price", file=file)
    try:
        await _update(session, {"grid_prices": rows}, reader.notes)
    except WattbookError as error:
        if "it has: none" not in str(error):
            raise
        raise WattbookError(
            f"{error}. For the tariff on bills, give the file to `settle --grid-prices`"
        ) from None


async def _update(session: Session, lists: "Mapping[str, Sequence[Update]]", notes: list[str]) -> None:
    from wattbook.formats.cases.updates import price_notes
    from wattbook.protocol.commands import UpdateNetwork
    from wattbook.protocol.periods import period_order

    first_open = min(map(period_order, session.client.periods), default=0)
    rows = [(name, row) for name, own in lists.items() for row in own]
    timely = [
        (name, row) for name, row in rows if row.period is None or period_order(row.period) >= first_open
    ]
    if not timely:
        raise InputError("every row is for a period whose trading has ended, so nothing was sent")
    if late := len(rows) - len(timely):
        notes.append(f"left out {counted(late, 'row')} for periods whose trading has ended")
    print_notes([*notes, *price_notes(session.settings, [row for _, row in timely])])

    def command(part: Sequence[tuple[str, Any]]) -> UpdateNetwork:
        by_list = {name: tuple(row for own, row in part if own == name) for name in lists}
        return UpdateNetwork(session.client.new_id(), **by_list)

    await _send_in_parts(session, timely, command)
    counts = {name: sum(own == name for own, _ in timely) for name in lists}
    told = ", ".join(
        f"{counted(count, 'row')} of {name.replace('_', ' ')}" for name, count in counts.items() if count
    )
    session.say(f"Sent {told}.", counts)


@reads_meters
@connected
async def meters(
    session: Session,
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="A table, NAME=EXPORT, or a folder of NAME.csv.")
    ],
    participant: Annotated[str | None, typer.Option(metavar="NAME", help="Whose export it is.")] = None,
    *,
    tables: "TableOptions",
) -> None:
    """Record meter readings. They replace earlier ones for the same periods."""
    import asyncio

    from wattbook.formats.meters import read_meter_files
    from wattbook.protocol.commands import Meter
    from wattbook.protocol.periods import period_order
    from wattbook_clients.tools.bills.meter_files import condensed, with_folders_opened

    notes: list[str] = []
    found = read_meter_files(with_folders_opened(files), session.settings, tables, participant, notes)
    readings = await asyncio.to_thread(list, found)  # a year of files must not starve the connection
    print_notes(condensed(notes))
    if not readings:
        raise InputError("the files hold no reading for a whole period")
    names = {reading.participant for reading in readings}
    await session.doubt(names)
    await _send_in_parts(session, readings, lambda part: Meter(session.client.new_id(), tuple(part)))
    periods = sorted({reading.period for reading in readings}, key=period_order)
    span = f"{session.local(periods[0])} to {session.local(periods[-1])}"
    told = f"Recorded {counted(len(readings), 'reading')} of {counted(len(names), 'participant')}, {span}."
    session.say(told, {"readings": len(readings), "participants": sorted(names)})


async def _send_in_parts(
    session: Session, rows: Sequence[Any], command: "Callable[[Sequence[Any]], Command]"
) -> None:
    sent = 0
    for part in _parts(rows, min(_MOST_BYTES, session.client.status.limits.message_bytes // 2)):
        try:
            await session.send(command(part))
        except WattbookError as error:
            if not sent:
                raise
            advice = f"The first {sent:,} of {len(rows):,} rows stand, and it is safe to send them again"
            raise WattbookError(f"{error}. {advice}") from None
        sent += len(part)


def _parts(rows: Sequence[Any], most_bytes: int) -> Iterator[Sequence[Any]]:
    from msgspec.json import encode

    count = max(most_bytes // (max(len(encode(row)) for row in rows) + 1), 1)
    return (rows[start : start + count] for start in range(0, len(rows), count))
