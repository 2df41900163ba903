"""The replay loop."""

from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from wattbook import InputError, Market
from wattbook.formats.options import DEFAULT_OPTIONS, TableOptions
from wattbook.formats.streams import Stream, open_stream
from wattbook.formats.streams.rows import seconds
from wattbook.formats.text import FilePath
from wattbook.protocol.entries import Advance, Refuse, Submit
from wattbook_clients.gc_pause import rare_collections
from wattbook_clients.tools.replay.event_log import EventLog, event_log
from wattbook_clients.tools.replay.stream_player import StreamPlayer
from wattbook_clients.tools.replay.summary import Summary, Tally

if TYPE_CHECKING:
    from wattbook_clients.tools.replay.trade_totals import TradeTotals

Progress = Callable[[float, float], None]

_ENTRIES_AT_ONCE = 64


def replay(
    source: FilePath,
    *,
    market: FilePath | None = None,
    format: str | None = None,
    options: TableOptions = DEFAULT_OPTIONS,
    events: FilePath | None = None,
    out: FilePath | None = None,
    progress: Progress = lambda done, total: None,
) -> Summary:
    """Replay a stream or a data folder.

    `market` is a market.toml for a stream. Events go to the file `events`, and a report to the folder `out`.
    """
    path = Path(source)
    _check_paths(path, market, format, events)
    stream = None if path.is_dir() else open_stream(path, format=format, market=market, options=options)
    history = _history() if out else None
    with rare_collections(), ExitStack() as stack:
        renames = stream.period_name if stream and stream.numbers_products else None
        log = stack.enter_context(event_log(Path(events), renames)) if events else None
        if stream is None:
            summary, unit = _replay_folder(path, log, history, progress)
        else:
            summary, unit = _replay_stream(stream, market, log, history, progress), stream.unit
    if out and history:
        from wattbook_clients.tools.replay.report import replay_report
        from wattbook_clients.tools.reports import write_report

        report = replay_report(
            path.resolve().name, summary, history, unit, renames or (lambda period: period)
        )
        write_report(report, Path(out))
    return summary


def _check_paths(source: Path, market: FilePath | None, format: str | None, events: FilePath | None) -> None:
    if source.is_dir() and (market or format):
        raise InputError("a data folder holds its own rules: leave out --market and --format", file=source)
    if events and Path(events).exists():
        in_folder = [one for one in source.glob("*") if one.suffix != ".jsonl"]
        if any(one.exists() and one.samefile(events) for one in (source, Path(market or source), *in_folder)):
            raise InputError("--events would overwrite the replay's own input", file=events)


def _history() -> "TradeTotals":
    from wattbook_clients.tools.replay.trade_totals import TradeTotals

    return TradeTotals()


def _replay_stream(
    stream: Stream,
    market: FilePath | None,
    log: EventLog | None,
    history: "TradeTotals | None",
    progress: Progress,
) -> Summary:
    player, tally = StreamPlayer(stream, market), Tally()
    for lines, rows in stream.batches():
        answers = player.play(rows, brief=log is None)
        tally.commands += len(rows) - stream.review(rows, answers)
        tally.add(answers, lines)
        if log:
            log.add(answers)
        if history:
            history.add(answers, [seconds(row.time) for row in rows])
        progress(stream.file.done, stream.file.size)
        rows.clear()  # the next batch then reuses this one's memory while it is still in the cache
        answers.clear()
    tally.notes += stream.notes
    return tally.summary(stream.format, player.market, stream.skipped, stream.figures)


def _replay_folder(
    folder: Path, log: EventLog | None, history: "TradeTotals | None", progress: Progress
) -> tuple[Summary, str]:
    """Auctions come back from their journaled outcomes, so no solver runs."""
    from wattbook.journal import replay_folder

    market, tally = Market(live=True), Tally()
    entries = replay_folder(folder, market, progress)
    time = None
    while played := list(islice(entries, _ENTRIES_AT_ONCE)):
        batch, answers = map(list, zip(*played, strict=True))
        times = [time := entry.time if isinstance(entry, Advance) else time for entry in batch]
        tally.commands += sum(len(entry.commands) for entry in batch if isinstance(entry, Submit | Refuse))
        tally.add(answers)
        if log:
            log.add(answers)
        if history:
            history.add(answers, times)
    return tally.summary("data folder", market, Counter(), Counter()), market.settings.unit
