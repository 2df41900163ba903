"""`wattbook simulate`: many bots on one market, without a broker."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wattbook.protocol.errors import InputError, WattbookError
from wattbook_clients.tools.cli.common import AsJson, OutFolder, progress
from wattbook_clients.tools.cli.study import show_result
from wattbook_clients.tools.cli.table_options import reads_tables

if TYPE_CHECKING:
    from wattbook.formats.options import TableOptions

WATCHED_BOTS_A_SIDE = 10


@reads_tables
def simulate(
    file: Annotated[Path, typer.Argument(metavar="SCENARIO.toml", help="The market and its bots.")],
    seed: Annotated[int | None, typer.Option(metavar="N", help="In place of the scenario's seed.")] = None,
    out: OutFolder = None,
    as_json: AsJson = False,
    *,
    tables: "TableOptions",
) -> None:
    """Run bots against the market on a virtual clock."""
    from wattbook_clients import simulation
    from wattbook_clients.tools.summaries.simulation import simulation_report, summary

    scenario = simulation.read_scenario(file, tables)
    watch = []
    for side in ("buy", "sell") if out else ():
        names = [bot.name for bot in scenario.bots if bot.side == side]
        watch += names[:: -(-len(names) // WATCHED_BOTS_A_SIDE) or 1]
    try:
        with progress("Simulating") as advance:
            result = simulation.simulate(
                scenario.bots,
                scenario.settings,
                scenario.timetable,
                seed=scenario.seed if seed is None else seed,
                network=scenario.network,
                watch=watch,
                progress=advance,
            )
    except InputError as error:
        raise InputError(error.cause, file=error.file or file, line=error.line, field=error.field) from None
    show_result(summary(result), simulation_report(result, f"Simulation of {file.name}"), out, as_json)
    if failed := [bot for bot in result.bots.values() if bot.error]:
        print(*dict.fromkeys(bot.error for bot in failed), sep="", end="", file=sys.stderr)
        others = f" and {len(failed) - 1} more" if len(failed) > 1 else ""
        raise WattbookError(f"the strategy of {failed[0].name!r}{others} failed; its orders were cancelled")
