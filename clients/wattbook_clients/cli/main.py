"""The `wattbook` command: gathers the subcommands and turns errors into one line and an exit code."""

import sys

import typer

from wattbook.protocol.errors import InputError, WattbookError
from wattbook_clients.cli import (
    audit,
    bot,
    broker_config,
    clear,
    dashboard,
    init,
    participant,
    replay,
    serve,
    settle,
    simulate,
    study,
)

app = typer.Typer(
    help="Wattbook: an open exchange for local electricity markets.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # importing rich would double the time that --help takes
)
app.command()(init.init)
app.command()(serve.serve)
app.command()(audit.verify)
app.command()(audit.backup)
app.command()(replay.replay)
app.command()(clear.clear)
app.command()(settle.settle)
app.add_typer(participant.app, name="participant")
app.command()(broker_config.broker_config)
app.command()(dashboard.dashboard)
app.command()(bot.bot)
app.command()(simulate.simulate)
app.command()(study.study)


def main() -> None:
    try:
        app(prog_name="wattbook")
    except WattbookError as error:
        print(f"wattbook: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
