"""Options and output that the subcommands share."""

import sys
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from wattbook.protocol.errors import InputError

DEFAULT_BROKER = "mqtt://127.0.0.1:1883"

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
DataFolder = Annotated[Path, typer.Option("--data", metavar="DIR", help="The market's data folder.")]
OutFolder = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write CSV tables and report.html here.")
]
OutFile = Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Write a CSV table here.")]
MarketFile = Annotated[Path | None, typer.Option("--market", metavar="FILE", help="A market.toml to use.")]
MarketName = Annotated[str, typer.Option("--market-name", metavar="NAME", help="The market on the broker.")]
BrokerUrl = Annotated[
    str,
    typer.Option("--broker", metavar="URL", help="mqtt://[user:password@]host:port, or mqtts:// for TLS."),
]
Password = Annotated[
    str | None, typer.Option("--password", envvar="WATTBOOK_PASSWORD", help="The broker password.")
]
CaFile = Annotated[
    Path | None, typer.Option("--ca-file", metavar="FILE", help="Trust this certificate authority for TLS.")
]


def print_json(value: object) -> None:
    import msgspec

    sys.stdout.buffer.write(msgspec.json.encode(value) + b"\n")
    sys.stdout.flush()


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table with numbers on the right. Users' text is never read as markup or terminal codes."""
    from rich.box import SIMPLE_HEAD
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    table = Table(title=Text(_cell(title), "bold"), title_justify="left", box=SIMPLE_HEAD, pad_edge=False)
    for index, name in enumerate(header):
        numeric = any(isinstance(row[index], int | float | Decimal) for row in rows)
        table.add_column(Text(_cell(name)), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_cell(value)) for value in row))
    table.min_width = len(title)
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def _cell(value: object) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{round(value, 4) + 0.0:,.{2 if abs(value) >= 1000 else 4}f}".rstrip("0").rstrip(".")
    return f"{value:,f}" if isinstance(value, Decimal) else printable(str(value))


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would obey."""
    return "".join(letter if letter.isprintable() else "\N{REPLACEMENT CHARACTER}" for letter in text)


def print_notes(notes: Iterable[str]) -> None:
    """On standard error, so that they are seen beside --json too."""
    for note in notes:
        print(f"Warning: {printable(note)}", file=sys.stderr)


def local_day(period: str | int, timezone: str) -> str:
    if isinstance(period, int):
        return "numbered"
    return datetime.fromisoformat(period).astimezone(ZoneInfo(timezone)).date().isoformat()


def check_out(out: Path | None, source: Path) -> None:
    if out is not None and out.exists() and source.exists() and out.samefile(source):
        raise InputError(f"--out would overwrite {source}: give another name")


@contextmanager
def progress(description: str) -> Iterator[Callable[[float, float], None]]:
    """A progress bar on standard error where that is a terminal. Yields a function of (done, total)."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(description), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def log_to_stderr(level: str) -> None:
    import logging
    import time

    logging.Formatter.converter = time.gmtime
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%SZ")
    logging.getLogger("wattbook").setLevel(level.upper())


async def until_interrupted(work: Awaitable[object]) -> None:
    """Await `work`, and cancel it on Ctrl-C or SIGTERM so that it can clean up. That is a normal end."""
    import asyncio
    import signal

    task = asyncio.ensure_future(work)
    loop = asyncio.get_running_loop()

    def interrupt(*_: object) -> None:
        loop.call_soon_threadsafe(lambda: task.cancelling() or task.cancel())

    previous = {number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        await asyncio.wait((task,))
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    if not task.cancelled():
        task.result()
