"""`wattbook replay`."""

import gc
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wattbook.protocol.errors import InputError
from wattbook_clients.tools.cli.common import (
    AsJson,
    CaFile,
    MarketFile,
    MarketName,
    OutFolder,
    Password,
    print_json,
    print_table,
    printable,
    progress,
)
from wattbook_clients.tools.cli.table_options import reads_tables

if TYPE_CHECKING:
    from wattbook.formats.options import TableOptions
    from wattbook_clients.tools.replay.live_sender import FeedSummary
    from wattbook_clients.tools.replay.summary import Rejection, Summary


@reads_tables
def replay(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="An order stream, or a data folder.")],
    market: MarketFile = None,
    format: Annotated[
        str | None,
        typer.Option(metavar="F", help="jsonl, csv, lobster or epex; by default the content tells."),
    ] = None,
    events: Annotated[Path | None, typer.Option(metavar="OUT.jsonl", help="Write every event here.")] = None,
    out: OutFolder = None,
    as_json: AsJson = False,
    to: Annotated[
        str | None, typer.Option(metavar="URL", help="Send it to the live market at this broker.")
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(metavar="X", help="With --to: recorded seconds per second; by default flat out."),
    ] = None,
    market_name: MarketName = "local",
    password: Password = None,
    ca_file: CaFile = None,
    *,
    tables: "TableOptions",
) -> None:
    """Replay an order stream or a data folder.

    With --to, it goes to a live market.
    """
    if to is None:
        if speed is not None:
            raise InputError("--speed needs --to: without a live market, a replay runs as fast as it can")
        from wattbook_clients.tools.replay.run import replay

        gc.freeze()  # so that neither the replay nor the exit walks the libraries' objects
        with progress("Replaying") as show:
            summary = replay(
                source, market=market, format=format, options=tables, events=events, out=out, progress=show
            )
        (print_json if as_json else _print_summary)(summary)
        return
    if events or out:
        raise InputError("--events and --out cannot go with --to: replay the market's data folder afterwards")
    from msgspec.structs import asdict

    from wattbook.mqtt import Endpoint
    from wattbook_clients.tools.replay.send import send

    endpoint = Endpoint.parse(to, password=password, ca_file=ca_file)
    with progress("Sending") as show:
        sent, skipped = send(source, endpoint, market_name, speed, market, format, tables, show)
    if as_json:
        print_json(asdict(sent) | {"skipped": skipped})
    else:
        _print_figures(sent, [("seconds", round(sent.seconds, 1))], skipped)


def _print_summary(summary: "Summary") -> None:
    figures: list[tuple[str, object]] = [("resting", summary.resting)]
    if summary.auctions:
        figures += [("auctions", summary.auctions), ("awarded volume", summary.awarded_volume)]
    if summary.recorded_executions is not None:
        figures += [
            ("recorded executions", summary.recorded_executions),
            ("matched executions", summary.matched_executions),
        ]
    _print_figures(summary, figures, summary.skipped)
    print_rejections(summary.rejections)
    print(f"State hash: {summary.state_hash}")


def print_rejections(rejections: "list[Rejection]") -> None:
    rows = [(f"line {one.line}" if one.line else None, one.id, one.reason, one.detail) for one in rejections]
    if rows:
        print_table("First rejections", ("where", "id", "reason", "detail"), rows)


def _print_figures(
    summary: "Summary | FeedSummary", more: list[tuple[str, object]], skipped: dict[str, int]
) -> None:
    figures = [(name, getattr(summary, name)) for name in ("commands", "rejected", "trades", "volume")]
    print_table("Replay", ("figure", "value"), figures + more)
    if skipped:
        print_table("Skipped rows", ("kind", "rows"), skipped.items())
    if summary.reasons:
        print_table("Rejected commands", ("reason", "commands"), summary.reasons.items())
    for note in summary.notes:
        print(printable(note))
