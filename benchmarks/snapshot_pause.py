"""The longest pause of a market while it takes snapshots of 500,000 open orders, and goes on trading."""

import gc
import sys
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from time import perf_counter, sleep, thread_time

from wattbook import Limit, Settings
from wattbook.journal.writer import Journal
from wattbook.protocol.entries import Configure
from wattbook.protocol.periods import parse_time
from wattbook.server.clock import Clock
from wattbook.server.engine import Engine

ORDERS = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
RULES = Configure(Settings(period_minutes=15, horizon_hours=24))
TICK_SECONDS = 0.02


def main() -> None:
    gc.set_threshold(10_000, 20, 1_000)  # as `serve` does
    draw = Random(1)
    with TemporaryDirectory(prefix="wattbook-bench-") as folder, Journal(Path(folder)) as journal:
        engine = Engine(journal, RULES, Clock(parse_time("2026-12-22T08:00:00Z")))
        engine.catch_up()
        periods = engine.market.open_periods()[4:]

        def send(name: str, count: int) -> None:
            ids = (f"{engine.market.seq}-{number}" for number in range(count))
            engine.submit(
                name, [Limit(one, "buy", draw.choice(periods), draw.randint(1, 99), 1) for one in ids]
            )
            engine.flush()

        for number in range(ORDERS // 1000):
            send(f"bot{number}", 1000)
        gc.freeze()
        # Twice at once, so that the one which is measured also has an older one to delete.
        for _ in range(2):
            send("late", 1)
            started = perf_counter()
            engine.save_snapshot()
        print(f"{engine.market.resting:,} orders; at once, as at a stop: {perf_counter() - started:.2f} s")

        journal.bytes_since_snapshot = sys.maxsize
        started, pauses, work = perf_counter(), list[float](), list[float]()
        while not pauses or engine.snapshots.busy:
            tick, used = perf_counter(), thread_time()
            send("late", 1)
            engine.snapshots.step()
            work.append(thread_time() - used)
            sleep(TICK_SECONDS)  # oversleeping counts too, since another thread may hold the interpreter
            pauses.append(perf_counter() - tick - TICK_SECONDS)
        if journal.newest_snapshot(bool)[0] != journal.head[0] - len(pauses) + 1:
            raise SystemExit("no snapshot was stored")
        print(
            f"beside the market: {perf_counter() - started:.1f} s for {journal.snapshot_size / 2**20:.0f} MiB"
        )
        print(
            f"longest pause {max(pauses) * 1000:.1f} ms, most CPU time in one turn {max(work) * 1000:.1f} ms"
        )


if __name__ == "__main__":
    main()
