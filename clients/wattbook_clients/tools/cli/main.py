"""The `wattbook` command: gathers the subcommands and turns errors into one line and an exit code."""

import io
import sys
from typing import Annotated

import typer

from wattbook.protocol.errors import InputError, WattbookError
from wattbook_clients.tools.cli import (
    audit,
    bench,
    bot,
    broker_config,
    clear,
    dashboard,
    demo,
    init,
    meters,
    operator,
    participant,
    prices,
    reference,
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
for command in (
    demo.demo,
    init.init,
    serve.serve,
    broker_config.broker_config,
    dashboard.dashboard,
    bot.bot,
    replay.replay,
    clear.clear,
    simulate.simulate,
    study.study,
    meters.meters,
    prices.prices,
    settle.settle,
    audit.verify,
    audit.backup,
    bench.bench,
    reference.examples,
    reference.schema,
):
    app.command()(command)
app.add_typer(participant.app, name="participant")
app.add_typer(operator.app, name="operator")


def _print_version(asked: bool) -> None:
    if asked:
        from wattbook.protocol.version import VERSION

        print(f"wattbook {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # users' names may not fit the terminal's encoding
    try:
        app(prog_name="wattbook")
    except WattbookError as error:
        print(f"wattbook: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
