"""`wattbook simulate`: many bots on one market, without a broker."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wattbook.protocol.errors import InputError, WattbookError
from wattbook_clients.tools.cli.common import AsJson, OutFolder, progress
from wattbook_clients.tools.cli.study import show_result
from wattbook_clients.tools.cli.table_options import reads_tables

if TYPE_CHECKING:
    from wattbook.formats.options import TableOptions
    from wattbook_clients.simulation import Scenario

WATCHED_BOTS_A_SIDE = 10


@reads_tables
def simulate(
    file: Annotated[
        Path,
        typer.Argument(metavar="SCENARIO", help="A scenario.toml, or community, three-stage or aggregator."),
    ],
    seed: Annotated[int | None, typer.Option(metavar="N", help="In place of the scenario's seed.")] = None,
    days: Annotated[int | None, typer.Option(metavar="N", help="In place of the scenario's days.")] = None,
    compare: Annotated[
        bool | None,
        typer.Option(
            "--compare/--no-compare",
            help="The tariff alone, continuous trading, auctions, and both. By default the scenario says.",
        ),
    ] = None,
    out: OutFolder = None,
    as_json: AsJson = False,
    *,
    tables: "TableOptions",
) -> None:
    """Run bots against the market on a virtual clock."""
    from wattbook_clients.simulation import read_scenario

    read = partial(read_scenario, file, tables, days=days, seed=seed)
    scenario = read()
    try:
        if scenario.compare if compare is None else compare:
            _compare(scenario, read, f"Market designs for {file.name}", out, as_json)
        else:
            _run_once(scenario, f"Simulation of {file.name}", out, as_json)
    except InputError as error:
        raise InputError(error.cause, file=error.file or file, line=error.line, field=error.field) from None


def _compare(
    scenario: "Scenario", read: Callable[[], "Scenario"], title: str, out: Path | None, as_json: bool
) -> None:
    from wattbook_clients.simulation.comparison import check_comparable, compare
    from wattbook_clients.tools.summaries.comparison import comparison_report, comparison_summary

    check_comparable(scenario)
    with progress("Simulating four designs") as advance:
        designs = compare(read, advance)
    show_result(
        comparison_summary(designs, scenario), comparison_report(designs, scenario, title), out, as_json
    )


def _run_once(scenario: "Scenario", title: str, out: Path | None, as_json: bool) -> None:
    from wattbook_clients import simulation
    from wattbook_clients.tools.summaries.simulation import simulation_report, summary

    watch = []
    for side in ("buy", "sell", "both") if out else ():
        names = [bot.name for bot in scenario.bots if bot.side == side]
        watch += names[:: -(-len(names) // WATCHED_BOTS_A_SIDE) or 1]
    with progress("Simulating") as advance:
        result = simulation.simulate(
            scenario.bots,
            scenario.settings,
            scenario.timetable,
            seed=scenario.seed,
            network=scenario.network,
            watch=watch,
            progress=advance,
        )
    show_result(summary(result), simulation_report(result, title, scenario.about), out, as_json)
    if failed := [bot for bot in result.bots.values() if bot.error]:
        print(*dict.fromkeys(bot.error for bot in failed), sep="", end="", file=sys.stderr)
        others = f" and {len(failed) - 1} more" if len(failed) > 1 else ""
        raise WattbookError(f"the strategy of {failed[0].name!r}{others} failed; its orders were cancelled")
