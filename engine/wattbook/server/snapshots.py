"""Takes a market's snapshots without holding it up.

A small market is simply copied. A large one is rebuilt by a process of its own, from the last snapshot and
the records since. That process shares nothing with the engine and only reads the journal, so it is safe
beside threads, needs no fork, and may be killed at any moment. The engine stores its result in small pieces.
"""

import logging
import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from wattbook.journal import records
from wattbook.journal.database import reading
from wattbook.journal.replay import replay_record
from wattbook.journal.writer import Journal
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol.errors import WattbookError

log = logging.getLogger("wattbook.server")

WEEK = 7 * 24 * 3600
_SMALL_ITEMS = 4_000  # orders and participants, which take about 3 µs each to copy
_SMALL_BYTES = 4 * 2**20
_HASH_BYTES = 32


class Snapshots:
    """Call these only while the market in memory is the journal's: right after a commit."""

    def __init__(self, journal: Journal, market: HostedMarket) -> None:
        self._journal = journal
        self._market = market
        self._week = self._week_now()
        self._jobs: deque[tuple[Iterator[None], bool]] = deque()

    @property
    def busy(self) -> bool:
        return bool(self._jobs)

    @property
    def in_new_week(self) -> bool:
        return self._week_now() != self._week

    def watch_week(self) -> None:
        """The first snapshot of each week is kept for good, so that a bill need not replay earlier months."""
        if self.in_new_week:
            if self._week is not None:
                self._begin(self._market.time)
            self._week = self._week_now()

    def _week_now(self) -> float | None:
        return None if self._market.time is None else self._market.time // WEEK

    def step(self) -> None:
        """Do a few milliseconds' work on the snapshot that is due or under way."""
        if self._jobs:
            if next(self._jobs[0][0], True):
                self._jobs.popleft()
        elif self._journal.snapshot_due:
            self._begin(None)

    def save(self) -> None:
        """Take one at once, in place of any that are under way."""
        kept_at = self._market.time if any(kept for _, kept in self._jobs) else None
        self.close()
        with self._journal.transaction():
            for _ in self._journal.snapshot_steps(
                self._journal.head[0], self._market.snapshot(), None, kept_at
            ):
                pass
        self._journal.bytes_since_snapshot, self._journal.replayed_format_1 = 0, False

    def close(self) -> None:
        self._jobs.clear()  # which ends a process that one of them has started

    def _begin(self, kept_at: float | None) -> None:
        journal, market = self._journal, self._market
        journal.bytes_since_snapshot = 0
        record, idle = journal.head[0], not self._jobs
        if (
            market.resting + len(market.participants) <= _SMALL_ITEMS
            and journal.snapshot_size <= _SMALL_BYTES
        ):
            job = journal.snapshot_steps(record, market.snapshot(), None, kept_at)
        else:
            job = _rebuild_and_store(journal, record, kept_at)
        self._jobs.append((job, kept_at is not None))
        if idle:
            self.step()


def _rebuild_and_store(journal: Journal, record: int, kept_at: float | None) -> Iterator[None]:
    command = [sys.executable, "-P", "-m", __name__, str(journal.folder), str(record)]
    try:
        process = subprocess.Popen(
            command, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        )
    except OSError as error:
        log.error("no snapshot after record %d: cannot start a process (%s)", record, error)
        return
    output: list[bytes] = []

    def read() -> None:
        assert process.stdout
        output.extend((process.stdout.read(_HASH_BYTES), process.stdout.read()))

    reader = threading.Thread(target=read, name="snapshot", daemon=True)
    with process:
        try:
            reader.start()
            while reader.is_alive() or process.poll() is None:
                yield
        finally:
            process.kill()
            reader.join()
    if process.returncode:
        log.error("no snapshot after record %d: its process ended with code %d", record, process.returncode)
    else:
        yield from journal.snapshot_steps(record, output[1], output[0], kept_at)


def _rebuild(folder: Path, record: int) -> tuple[bytes, bytes]:
    """The hash and the state of the snapshot after a record."""
    with reading(folder) as database:
        market, start = HostedMarket(live=True), 0
        for earlier in records.snapshot_records(database):
            state = records.snapshot_state(database, earlier) if earlier <= record else None
            if state and HostedMarket.can_resume_from(state):
                market, start = HostedMarket.restored(state), earlier
                break
        for one in islice(records.records(database, start), record - start):
            replay_record(database, one, market)
        state = market.snapshot()
        return records.snapshot_hash(database, record, state), state


def _end_with_engine() -> None:
    """The engine holds our input open, so its end is the engine's end, even after kill -9."""
    os.read(0, 1)
    os._exit(1)


def _work(folder: str, record: str) -> None:
    import gc

    gc.disable()
    if sys.platform != "win32":
        os.nice(10)  # trading comes first
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    threading.Thread(target=_end_with_engine, daemon=True).start()
    try:
        result = _rebuild(Path(folder), int(record))
    except WattbookError as error:
        sys.exit(str(error))
    with suppress(OSError):
        sys.stdout.buffer.writelines(result)
        sys.stdout.flush()
        os._exit(0)  # taking a large market apart would only cost time
    os._exit(1)


if __name__ == "__main__":
    _work(*sys.argv[1:])
