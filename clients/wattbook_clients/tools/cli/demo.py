"""`wattbook demo`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from wattbook.protocol.errors import InputError
from wattbook_clients.tools.cli.common import AsJson, log_to_stderr, print_json, until_interrupted

_UNATTENDED_SECONDS = 20.0


def demo(
    seconds: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            min=0,
            help="Stop after this long. By default: at Ctrl-C, or without a terminal after 20 s.",
        ),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the journal in this new folder, to settle or replay."),
    ] = None,
    port: Annotated[int, typer.Option(help="The broker's port; 0 picks a free one.")] = 0,
    dashboard_port: Annotated[int, typer.Option(help="The dashboard's port; 0 picks a free one.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Run a whole market on an accelerated clock.

    It starts a broker, the engine, bots, auctions and the dashboard.
    """
    from functools import partial
    from tempfile import TemporaryDirectory

    from wattbook.mqtt import run
    from wattbook_clients.tools.demo.run import Demo

    if data is not None and data.exists() and (not data.is_dir() or any(data.iterdir())):
        raise InputError("the demo needs a new or empty folder", file=data)
    if seconds is None and not sys.stdout.isatty():
        seconds = _UNATTENDED_SECONDS
    log_to_stderr("warning")
    with TemporaryDirectory(prefix="wattbook-demo-") as scratch:
        show = Demo(
            data or Path(scratch), partial(print, file=sys.stderr if as_json else sys.stdout, flush=True)
        )
        run(until_interrupted(show.run(seconds, port, dashboard_port)))
    if as_json:
        print_json(show.summary)
    else:
        print("", *show.closing_lines(), sep="\n")
