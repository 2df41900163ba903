"""Send a stream or a data folder to a live market."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from msgspec.structs import replace

from wattbook import mqtt
from wattbook.formats.options import TableOptions
from wattbook.formats.streams import Stream, open_stream
from wattbook.formats.text import FilePath
from wattbook.protocol.entries import Advance, Submit
from wattbook_clients.tools.replay.live_commands import Row
from wattbook_clients.tools.replay.live_sender import FeedSummary, recorded_periods, send_stream
from wattbook_clients.tools.replay.run import Progress

_ROWS_PER_UPDATE = 100


def send(
    source: Path,
    endpoint: mqtt.Endpoint,
    market_name: str,
    speed: float | None,
    market: FilePath | None,
    format: str | None,
    options: TableOptions,
    progress: Progress,
) -> tuple[FeedSummary, dict[str, int]]:
    """What came of it, and the rows skipped. A first pass finds the periods, and any unreadable line."""
    rows = (
        _Journal(source)
        if source.is_dir()
        else open_stream(source, format=format, market=market, options=options)
    )
    counted = _Counted(rows)
    periods = recorded_periods(counted)
    feed = send_stream(
        _shown(rows, counted.count, progress), endpoint, market=market_name, speed=speed, periods=periods
    )
    sent = mqtt.run(feed)
    if not isinstance(rows, Stream):
        return sent, {}
    return replace(sent, notes=(*rows.notes, *sent.notes)), dict(rows.skipped)


class _Journal:
    """The commands in a data folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def __iter__(self) -> Iterator[Row]:
        from wattbook.journal import read_entries

        time = None
        for entry in read_entries(self._folder):
            if isinstance(entry, Advance):
                time = entry.time
            elif isinstance(entry, Submit):
                yield from ((time, entry.participant, command) for command in entry.commands)


class _Counted:
    def __init__(self, rows: Iterable[Row]) -> None:
        self._rows = rows
        self.count = 0

    def __iter__(self) -> Iterator[Row]:
        for row in self._rows:
            self.count += 1
            yield row


def _shown(rows: Iterable[Row], total: int, progress: Progress) -> Iterator[Row]:
    for done, row in enumerate(rows):
        if done == total:  # a data folder's market may still be running, and may be the very one sent to
            return
        if done % _ROWS_PER_UPDATE == 0:
            progress(done, total)
        yield row
