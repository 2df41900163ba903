"""`wattbook participant`: who may connect to a market."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wattbook.protocol.errors import InputError
from wattbook_clients.tools.cli.common import AsJson, DataFolder, print_json, print_table

if TYPE_CHECKING:
    from wattbook.server.broker import Participants

app = typer.Typer(
    help="Manage participants and their passwords.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Name = Annotated[str, typer.Argument(metavar="NAME", help="The participant, which is also its user name.")]
Buses = Annotated[
    list[str] | None,
    typer.Option("--bus", metavar="BUS", help="A bus where it may trade; repeat for more."),
]
PasswordFrom = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Use the password that NAME has in another market's data folder."),
]


@app.command()
def add(
    name: Name,
    data: DataFolder,
    bus: Buses = None,
    password_from: PasswordFrom = None,
    json: AsJson = False,
    credit: Annotated[
        float | None, typer.Option(metavar="MONEY", help="The most that it may owe, open orders included.")
    ] = None,
    max_import_mw: Annotated[
        float | None, typer.Option(metavar="MW", help="The most that its connection may draw.")
    ] = None,
    max_export_mw: Annotated[
        float | None, typer.Option(metavar="MW", help="The most that its connection may feed in.")
    ] = None,
    max_import_kw: Annotated[
        float | None, typer.Option(metavar="KW", help="As --max-import-mw, in kW.")
    ] = None,
    max_export_kw: Annotated[
        float | None, typer.Option(metavar="KW", help="As --max-export-mw, in kW.")
    ] = None,
) -> None:
    """Add a participant and show its password, once. The name `operator` may run auctions."""
    from wattbook.protocol.settings import AccountSettings
    from wattbook.server.broker import Participants

    if bus:
        _check_buses(bus, data)
    participants = Participants(data)
    password = None
    limits = AccountSettings(
        credit=credit,
        max_import_mw=_in_mw("--max-import-", max_import_mw, max_import_kw),
        max_export_mw=_in_mw("--max-export-", max_export_mw, max_export_kw),
    )
    if password_from:
        participants.add_from(Participants(password_from), name, bus or (), limits)
    else:
        password = participants.add(name, bus or (), limits)
    said = (
        f"Added {name}. Its password is shown only this once:\n{password}"
        if password
        else f"Added {name}, with the password that it has in {password_from}."
    )
    _tell(participants, data, {"name": name, "password": password} if json else said)


@app.command("password")
def replace_password(
    name: Name, data: DataFolder, password_from: PasswordFrom = None, json: AsJson = False
) -> None:
    """Replace a participant's password. Its connections end, and its orders stay."""
    from wattbook.server.broker import Participants

    participants = Participants(data)
    password = participants.replace_password(name, Participants(password_from) if password_from else None)
    said = (
        f"The new password of {name} is shown only this once:\n{password}"
        if password
        else f"{name} now has the password that it has in {password_from}."
    )
    _tell(participants, data, {"name": name, "password": password} if json else said)


def _tell(participants: "Participants", data: Path, news: str | dict[str, str | None]) -> None:
    try:
        participants.wait_until_applied()
    finally:  # the password is saved by now, and could never be shown again
        if isinstance(news, str):
            print(news)
        else:
            print_json(news)
    _remind_of_external_broker(data)


@app.command()
def remove(name: Name, data: DataFolder, json: AsJson = False) -> None:
    """Remove a participant: it loses its access and its open orders."""
    from wattbook.server.broker import Participants

    participants = Participants(data)
    participants.remove(name)
    running = participants.wait_until_applied()
    if json:
        print_json({"name": name, "removed": True})
    else:
        print(f"Removed {name}. Its open orders {'are cancelled' if running else 'go at the next start'}.")
    _remind_of_external_broker(data)


@app.command("list")
def list_participants(data: DataFolder, json: AsJson = False) -> None:
    """List the participants and their buses."""
    from wattbook.server.broker import Participants

    if not data.is_dir():
        raise InputError("there is no such folder", file=data)
    everyone = sorted(Participants(data).listing(), key=lambda each: each.name)
    if json:
        print_json({"participants": [{"name": each.name, "buses": each.buses} for each in everyone]})
    elif everyone:
        rows = [(each.name, ", ".join(each.buses) or None) for each in everyone]
        print_table("Participants", ("name", "buses"), rows)
    else:
        print("No participants yet. Add one with `wattbook participant add NAME`.")


def _in_mw(flag: str, mw: float | None, kw: float | None) -> float | None:
    if mw is not None and kw is not None:
        raise InputError(f"give either {flag}mw or {flag}kw")
    return mw if kw is None else float(f"{kw / 1000:.14g}")


def _check_buses(buses: list[str], data: Path) -> None:
    """Before its first run a market has no network to check against."""
    from wattbook.journal import read_configuration

    stored = read_configuration(data)
    for bus in buses:
        if stored and stored.buses and bus.strip() not in stored.buses:
            raise InputError(f"the network that the market in {data} last ran with has no bus {bus!r}")


def _remind_of_external_broker(data: Path) -> None:
    from wattbook.server.broker.logins import uses_external_broker

    if uses_external_broker(data):
        print("An external broker needs `wattbook broker-config` again, then a reload.", file=sys.stderr)
