"""The matching core on a user's recorded stream. Only the market's work is timed, not the reading."""

from array import array
from pathlib import Path
from time import perf_counter, perf_counter_ns

from msgspec import Struct

from wattbook import InputError
from wattbook.formats.options import TableOptions
from wattbook.formats.streams import Stream, open_stream
from wattbook_clients.gc_pause import rare_collections
from wattbook_clients.tools.bench.ramp.steps import RANKS, percentile
from wattbook_clients.tools.replay.stream_player import StreamPlayer
from wattbook_clients.tools.replay.summary import Rejection, Summary, Tally

ROUNDS = 3
MOST_TIMED_SINGLY = 1_000_000
_FEW_COMMANDS = 10_000


class StreamFigures(Struct, frozen=True, kw_only=True):
    stream: str
    format: str
    commands: int
    seconds: float
    commands_per_second: int
    microseconds: dict[str, float]
    """Percentiles of the time that one command takes."""
    trades: int
    volume: float
    resting: int
    rejected: int
    reasons: dict[str, int]
    rejections: list[Rejection]
    skipped: dict[str, int]
    notes: list[str]


def measure(
    path: Path, market: Path | None, format: str | None, options: TableOptions, quick: bool
) -> StreamFigures:
    """The best of some rounds, each on a new market. The file is read anew for each, so any length fits."""
    if path.is_dir():
        raise InputError("--stream takes a file of orders, not a folder", file=path)
    stream = open_stream(path, format=format, market=market, options=options)
    with rare_collections():
        rounds = [_round(stream, market) for _ in range(1 if quick else ROUNDS)]
        seconds, summary = min(rounds, key=lambda one: one[0])
        if not summary.commands:
            raise InputError("the stream holds no command", file=path)
        singly = sorted(_nanoseconds_of_each(stream, market))
    return StreamFigures(
        stream=path.name,
        format=summary.format,
        commands=summary.commands,
        seconds=seconds,
        commands_per_second=round(summary.commands / seconds),
        microseconds={name.removesuffix("_ms"): percentile(singly, at) / 1000 for name, at in RANKS.items()},
        trades=summary.trades,
        volume=summary.volume,
        resting=summary.resting,
        rejected=summary.rejected,
        reasons=summary.reasons,
        rejections=summary.rejections,
        skipped=summary.skipped,
        notes=[*summary.notes, *_cautions(summary)],
    )


def _round(stream: Stream, market: Path | None) -> tuple[float, Summary]:
    player, tally, seconds = StreamPlayer(stream, market), Tally(), 0.0
    for lines, rows in stream.batches():
        start = perf_counter()
        answers = player.play(rows)
        seconds += perf_counter() - start - player.take_aside_seconds()
        tally.commands += len(rows) - stream.review(rows, answers)
        tally.add(answers, lines)
        answers.clear()
    tally.notes += stream.notes
    return seconds, tally.summary(stream.format, player.market, stream.skipped, stream.figures)


def _nanoseconds_of_each(stream: Stream, market: Path | None) -> "array[float]":
    """In a round of its own, because reading the clock costs a good part of what a command does."""
    player, times = StreamPlayer(stream, market), array("d")
    for _, rows in stream.batches():
        for row in rows:
            alone = [row]
            start = perf_counter_ns()
            player.play(alone)
            times.append(perf_counter_ns() - start - round(player.take_aside_seconds() * 1e9))
        if len(times) >= MOST_TIMED_SINGLY:
            break
    return times


def _cautions(summary: Summary) -> list[str]:
    cautions = {
        f"With fewer than {_FEW_COMMANDS:,} commands the figures are rough.": summary.commands
        < _FEW_COMMANDS,
        "Most commands were rejected, which costs less than trading: name its rules with --market.": (
            2 * summary.rejected > summary.commands
        ),
        "The time that its auctions took to solve is left out.": summary.auctions,
    }
    return [text for text, applies in cautions.items() if applies]
