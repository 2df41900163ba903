"""`wattbook broker-config`: settings and access rules for a broker that the operator runs."""

import shlex
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wattbook.protocol.errors import InputError
from wattbook.protocol.wording import counted
from wattbook_clients.tools.cli.common import AsJson, print_json

if TYPE_CHECKING:
    from wattbook.server.broker import Tls
    from wattbook.server.broker.external import BrokerSetup, HostedMarket


class Kind(StrEnum):
    mosquitto = "mosquitto"
    nats = "nats"


DataFolders = Annotated[
    list[Path], typer.Option(metavar="DIR", help="A market's data folder; repeat for several markets.")
]
MarketNames = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="One for each --data, for markets that have not run yet."),
]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Where to write. Default: broker-config in the first DIR; with --standby, DIR-cluster.",
    ),
]
Hosts = Annotated[
    list[str] | None,
    typer.Option("--host", metavar="HOST", help="Where to listen; one for each node. Default: 127.0.0.1."),
]
Port = Annotated[
    int | None, typer.Option(metavar="N", min=1, max=65535, help="Default: 1883, or 8883 with TLS.")
]
Nodes = Annotated[
    int | None, typer.Option(metavar="N", min=1, max=9, help="NATS: a cluster on one host, such as 3.")
]
RoutePort = Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="NATS: the port between nodes.")]
Certificate = Annotated[Path | None, typer.Option(metavar="FILE", help="Use TLS with this PEM certificate.")]
Key = Annotated[Path | None, typer.Option(metavar="FILE", help="The certificate's private key.")]
Authority = Annotated[
    Path | None, typer.Option(metavar="FILE", help="NATS: the authority by which nodes check each other.")
]
Standbys = Annotated[
    list[Path] | None,
    typer.Option(metavar="DIR", help="NATS: the data folder of a standby engine; one for each --data."),
]
LogPort = Annotated[
    int | None,
    typer.Option(
        metavar="N", min=1, max=65535, help="With --standby: the log's port. Default: after the routes'."
    ),
]
NoTls = Annotated[bool, typer.Option("--no-tls", help="Allow readable passwords beyond loopback.")]


def broker_config(
    kind: Annotated[Kind, typer.Argument(metavar="BROKER", help="The broker to configure.")],
    data: DataFolders,
    market_name: MarketNames = None,
    out: Out = None,
    host: Hosts = None,
    port: Port = None,
    nodes: Nodes = None,
    route_port: RoutePort = 6222,
    tls_cert: Certificate = None,
    tls_key: Key = None,
    ca_file: Authority = None,
    no_tls: NoTls = False,
    json: AsJson = False,
    standby: Standbys = None,
    log_port: LogPort = None,
) -> None:
    """Write safe settings and access rules for Mosquitto or NATS."""
    from wattbook.server.broker.addresses import Address
    from wattbook.server.broker.external import (
        configure_mosquitto,
        configure_nats,
        hosted_market,
        log_addresses,
    )

    tls = _tls(tls_cert, tls_key, ca_file)
    hosts = _hosts(host or ["127.0.0.1"], nodes)
    port = port or (8883 if tls else 1883)
    exposed = [each for each in hosts if not Address(each, port).is_loopback]
    if exposed and not (tls or no_tls):
        raise InputError(
            f"on {exposed[0]} passwords would cross the network readable: "
            "give --tls-cert and --tls-key, or --no-tls for a network that you trust"
        )
    if market_name and len(market_name) != len(data):
        raise InputError("give one --market-name for each --data, in the same order, or none")
    names: list[str | None] = [*market_name] if market_name else [None] * len(data)
    if standby:
        from wattbook.server.standby.prepare import access_file, with_standby

        if kind is not Kind.nats or len(standby) != len(data):
            raise InputError("--standby needs `broker-config nats`, and is given once for each --data")
        logs = log_addresses(hosts, port, route_port, log_port)
        # Not inside a data folder: the nodes' stores and the engines' keys must outlive its loss.
        folder = (out or Path(f"{data[0].resolve()}-cluster")).absolute()
        pairs = list(zip(data, standby, strict=True))
        markets = [with_standby(*each, folder, logs, bool(tls)) for each in zip(pairs, names, strict=True)]
        setup = configure_nats(markets, folder, hosts, port, route_port, tls, logs)
        files = [access_file(folder, market.name) for market in markets]
        engines = [
            _engine(one, file, setup.url, tls)
            for pair, file in zip(pairs, files, strict=True)
            for one in pair
        ]
        setup.files.extend(files)
        _report(setup, markets, json, engines)
        return
    if log_port:
        raise InputError("--log-port needs --standby")
    markets = [hosted_market(*each) for each in zip(data, names, strict=True)]
    folder = (out or data[0] / "broker-config").absolute()
    if kind is Kind.nats:
        setup = configure_nats(markets, folder, hosts, port, route_port, tls)
    elif len(hosts) == 1:
        setup = configure_mosquitto(markets, folder, Address(hosts[0], port), tls)
    else:
        raise InputError("Mosquitto runs as one node: use `broker-config nats` for a cluster")
    _report(setup, markets, json)


def _tls(certificate: Path | None, key: Path | None, ca_file: Path | None) -> "Tls | None":
    from wattbook.server.broker import Tls

    if not (certificate or key or ca_file):
        return None
    if not (certificate and key):
        raise InputError("TLS needs both --tls-cert and --tls-key")
    tls = Tls(certificate, key, ca_file)
    tls.check()
    return tls


def _hosts(hosts: list[str], nodes: int | None) -> list[str]:
    if nodes is None or nodes == len(hosts):
        return hosts
    if len(hosts) > 1:
        raise InputError(f"--nodes is {nodes}, but --host is given {counted(len(hosts), 'time')}")
    return hosts * nodes


def _engine(folder: Path, access_file: Path, url: str, tls: "Tls | None") -> list[str]:
    script = Path(sys.argv[0]).absolute()
    program = [str(script)] if script.name == "wattbook" else [sys.executable, "-m", "wattbook_clients"]
    trust = ["--ca-file", str(tls.ca_file.absolute())] if tls and tls.ca_file else []
    return [
        *program,
        "serve",
        "--data",
        str(folder.absolute()),
        "--broker",
        url,
        *trust,
        "--standby",
        str(access_file),
    ]


def _report(
    setup: "BrokerSetup", markets: "list[HostedMarket]", json: bool, engines: list[list[str]] | None = None
) -> None:
    from wattbook.server.broker import Participants

    if json:
        files, names = list(map(str, setup.files)), [market.name for market in markets]
        report = {"url": setup.url, "markets": names, "files": files, "commands": setup.commands}
        print_json(report | {"engines": engines} if engines else report)
        return
    print("Wrote", *setup.files, sep="\n  ")
    print("Start the broker, or send a running one SIGHUP:", *map(shlex.join, setup.commands), sep="\n  ")
    if engines:
        print(
            "Start the engines. Of a market's two, the first to start is active:",
            *map(shlex.join, engines),
            sep="\n  ",
        )
        print(f"Bots connect to {setup.url}")
        return
    for market in markets:
        serve = shlex.join(["--data", str(market.data_folder), "--broker", setup.url])
        count = len(Participants(market.data_folder).listing().participants)
        print(f"Run the market {market.name!r} (participants: {count}):")
        print(f"  wattbook serve [MARKET.toml] {serve}")
