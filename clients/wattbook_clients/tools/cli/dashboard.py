"""`wattbook dashboard`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wattbook.protocol.errors import InputError, WattbookError
from wattbook_clients.tools.cli.common import (
    DEFAULT_BROKER,
    BrokerUrl,
    CaFile,
    MarketName,
    Password,
    until_interrupted,
)

if TYPE_CHECKING:
    from wattbook.mqtt import Endpoint


def dashboard(
    broker: BrokerUrl = DEFAULT_BROKER,
    market_name: MarketName = "local",
    data: Annotated[
        Path | None,
        typer.Option(
            "--data", metavar="DIR", help="Log in with the read-only key in the market's data folder."
        ),
    ] = None,
    password: Password = None,
    ca_file: CaFile = None,
    host: Annotated[
        str, typer.Option("--host", metavar="HOST", help="The address to serve on.")
    ] = "127.0.0.1",
    port: Annotated[
        int,
        typer.Option("--port", metavar="N", min=0, max=65535, help="The page's port; 0 picks a free one."),
    ] = 8050,
    allow_host: Annotated[
        list[str] | None,
        typer.Option("--allow-host", metavar="NAME", help="A host name by which browsers reach the page."),
    ] = None,
    until_input_ends: Annotated[bool, typer.Option("--until-input-ends", hidden=True)] = False,
    sign_in: Annotated[
        bool | None,
        typer.Option(
            "--sign-in/--no-sign-in",
            help="Let participants sign in and trade. By default only if just this machine reaches the page.",
        ),
    ] = None,
) -> None:
    """Show the market and its accounts on a web page."""
    from ipaddress import ip_address

    from wattbook import mqtt
    from wattbook.protocol.topics import check_name
    from wattbook_clients.tools.dashboard.service import exit_when_input_ends, listen, page_url, serve

    check_name(market_name, "market")
    endpoint = mqtt.Endpoint.parse(broker, password=password, ca_file=ca_file)
    key_folder = data if endpoint.user is None else None  # a user in the URL comes first
    if key_folder is not None:
        endpoint = _with_key(endpoint, key_folder, market_name)

    def announce() -> None:
        print(f"Dashboard: {page_url(listener)}", flush=True)
        if not is_local:
            print(f"The page has no password: anyone who can reach {host} can watch.", file=sys.stderr)
        if sign_in and not is_local:
            print("Participants' passwords travel unencrypted unless a proxy adds HTTPS.", file=sys.stderr)

    with listen(host, port) as listener:
        is_local = ip_address(listener.getsockname()[0]).is_loopback
        if sign_in is None:
            sign_in = is_local and not allow_host  # a host name means a proxy, and so other machines
        if until_input_ends:
            exit_when_input_ends()
        serving = serve(endpoint, market_name, listener, [host, *(allow_host or ())], announce, sign_in)
        try:
            mqtt.run(until_interrupted(serving))
        except mqtt.LoginRefused as refusal:
            raise WattbookError(_advice(endpoint, key_folder, market_name) or str(refusal)) from None


def _with_key(endpoint: "Endpoint", folder: Path, market: str) -> "Endpoint":
    from wattbook.server.broker import dashboard_login

    # Asking for the login would otherwise make a new key, in whichever folder was mistyped.
    if not (folder / "dashboard.key").exists():
        raise InputError(
            f"{folder} holds no dashboard.key: give the data folder of `wattbook serve`, or for an external "
            "broker that of `wattbook broker-config`"
        )
    login = dashboard_login(folder, market)
    return endpoint.login(login.user, login.password)


def _advice(endpoint: "Endpoint", key_folder: Path | None, market: str) -> str | None:
    if key_folder is not None:
        return (
            f"the broker at {endpoint} refused the dashboard's key in {key_folder}: check that this is the "
            f"running market's data folder, and that the market is called {market!r} (--market-name)"
        )
    if endpoint.user is None:
        return (
            f"the broker at {endpoint} needs a login: give the market's data folder with --data, "
            "or a participant's name and password in the --broker URL"
        )
    return None
