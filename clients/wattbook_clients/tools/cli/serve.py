"""`wattbook serve`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wattbook.protocol.errors import InputError
from wattbook_clients.tools.cli.common import CaFile, DataFolder, Password, log_to_stderr, until_interrupted

if TYPE_CHECKING:
    from wattbook.protocol.settings import Settings
    from wattbook.server.clock import Clock
    from wattbook.server.service import Deployment


class LogLevel(StrEnum):
    debug = "debug"
    info = "info"
    warning = "warning"


def serve(
    data: DataFolder,
    market: Annotated[
        Path | None,
        typer.Argument(
            metavar="[MARKET.toml]",
            help="By default market.toml in the data folder, or else the settings it last ran with.",
        ),
    ] = None,
    port: Annotated[int, typer.Option(help="The embedded broker's port; 0 picks a free one.")] = 1883,
    host: Annotated[str, typer.Option(help="The embedded broker's address.")] = "127.0.0.1",
    tls_cert: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The embedded broker's certificate.")
    ] = None,
    tls_key: Annotated[Path | None, typer.Option(metavar="FILE", help="The key of --tls-cert.")] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Join this broker instead; for a cluster, URL,URL,...")
    ] = None,
    password: Password = None,
    ca_file: CaFile = None,
    open_access: Annotated[bool, typer.Option("--open", help="No passwords. On loopback only.")] = False,
    metrics_port: Annotated[int | None, typer.Option(help="Serve /metrics and /health on this port.")] = None,
    metrics_host: Annotated[str, typer.Option(help="The address for --metrics-port.")] = "127.0.0.1",
    clock_start: Annotated[
        str | None, typer.Option(metavar="TIME", help="For trials: start the market's clock at this time.")
    ] = None,
    clock_speed: Annotated[float, typer.Option(help="For trials: run the market's clock this fast.")] = 1.0,
    log_level: LogLevel = LogLevel.info,
    broker_program: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="Start this nats-server or Mosquitto as the embedded broker."),
    ] = None,
    websocket_port: Annotated[
        int | None, typer.Option(help="Also offer MQTT over WebSocket on this port; 0 picks a free one.")
    ] = None,
    websocket_origin: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", help="A site whose pages may use the WebSocket; repeat for more."),
    ] = None,
    standby: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Be one of two engines, as `broker-config --standby` prints it."),
    ] = None,
) -> None:
    """Run a market."""
    import gc

    from wattbook.formats.folder_settings import folder_settings
    from wattbook.mqtt import Endpoint, run
    from wattbook.server.broker import Tls
    from wattbook.server.broker.addresses import Address
    from wattbook.server.broker.websocket import WebSocket
    from wattbook.server.service import Deployment

    if (tls_cert is None) != (tls_key is None):
        raise InputError("--tls-cert and --tls-key go together")
    if broker and tls_cert:
        raise InputError("--tls-cert is for the embedded broker; with --broker, use mqtts:// and --ca-file")
    if broker and (broker_program or websocket_port is not None):
        raise InputError(
            "--broker-program and --websocket-port are for the embedded broker, not for --broker"
        )
    if websocket_origin and websocket_port is None:
        raise InputError("--websocket-origin needs --websocket-port")
    if port and websocket_port == port:
        raise InputError("--websocket-port must differ from --port")
    origins = tuple(websocket_origin or ())
    deployment = Deployment(
        folder=data,
        external=Endpoint.parse(broker, password=password, ca_file=ca_file) if broker else None,
        host=host,
        port=port,
        tls=Tls(tls_cert, tls_key) if tls_cert and tls_key else None,
        open_access=open_access,
        broker_program=broker_program,
        websocket=None if websocket_port is None else WebSocket(Address(host, websocket_port), origins),
        metrics_host=metrics_host,
        metrics_port=metrics_port,
        clock=_clock(clock_start, clock_speed),
    )
    # Open orders are the bulk of the heap and make no garbage, so full collections would only be pauses.
    gc.set_threshold(10_000, 20, 1_000)
    log_to_stderr(log_level)
    if standby is None:
        run(until_interrupted(_serve(folder_settings(data, market), deployment)))
        return
    from wattbook.server.standby.roles import run_engine

    run(until_interrupted(run_engine(standby, market, deployment, lambda line: print(line, flush=True))))


async def _serve(settings: "Settings", deployment: "Deployment") -> None:
    import asyncio

    from wattbook.server.service import running_market

    async with running_market(settings, deployment) as market:
        lines = [f"Market {settings.market} is online at {market.url}"]
        if market.broker:
            lines.append(f"Its broker is {market.broker.program}")
        if market.broker and market.broker.websocket_url:
            lines.append(f"MQTT over WebSocket is at {market.broker.websocket_url}")
        print("\n".join(lines), flush=True)
        await asyncio.wait((market.finished,))


def _clock(start: str | None, speed: float) -> "Clock":
    from wattbook.protocol.periods import parse_time
    from wattbook.server.clock import Clock

    if not 0 < speed <= 100_000:
        raise InputError("--clock-speed must be above 0 and at most 100,000")
    try:
        return Clock(None if start is None else parse_time(start), speed)
    except ValueError as error:
        raise InputError(f"--clock-start: {error}") from None
