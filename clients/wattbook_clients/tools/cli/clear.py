"""`wattbook clear`: one batch auction on a case."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from wattbook.protocol.errors import InputError
from wattbook_clients.tools.cli.common import AsJson, MarketFile, OutFolder, print_json
from wattbook_clients.tools.cli.table_options import reads_tables
from wattbook_clients.tools.cli.terminal_tables import print_brief

if TYPE_CHECKING:
    from wattbook.formats.tables import TableOptions

MOST_PRINTED_ROWS = 25
"""Of one table: a day of hours, also when the clocks go back."""


@reads_tables
def clear(
    source: Annotated[
        str,
        typer.Argument(metavar="CASE", help="A book file, MATPOWER file, case folder or bundled feeder."),
    ],
    market: MarketFile = None,
    block_rule: Annotated[
        Literal["average", "every-period"] | None,
        typer.Option(help="An option must not lose money as a whole, or in any of its periods."),
    ] = None,
    gap: Annotated[
        float | None, typer.Option(metavar="G", help="Stop at this relative gap, such as 1e-4.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="S", help="After S seconds, take the best valid outcome.")
    ] = None,
    out: OutFolder = None,
    as_json: AsJson = False,
    *,
    tables: "TableOptions",
) -> None:
    """Clear one batch auction on a case."""
    if gap is not None and not 0 <= gap <= 1:
        raise InputError(f"--gap is {gap:g}, but must be from 0 to 1")
    if time_limit is not None and not 0 < time_limit < inf:
        raise InputError(f"--time-limit is {time_limit:g}, but must be a finite number above 0")
    from msgspec.structs import replace

    from wattbook import clearing
    from wattbook.formats.cases import read_case
    from wattbook.formats.settings_file import read_settings
    from wattbook_clients.tools.summaries import auction

    case = read_case(source, read_settings(market) if market else None, tables)
    if block_rule is not None:
        case = replace(case, settings=replace(case.settings, block_rule=block_rule))
    with _ended_by_ctrl_c():
        result = clearing.clear(case, gap=gap, time_limit=time_limit)
    if out is not None:
        auction.write(Path(source).resolve().name, case, result, out)
    if as_json:
        print_json(result.to_json())
    else:
        print_brief(auction.brief(case, result), out, MOST_PRINTED_ROWS)


@contextmanager
def _ended_by_ctrl_c() -> Iterator[None]:
    """Python would see Ctrl-C only when a solver returns. There is nothing to save, so let it kill us."""
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
