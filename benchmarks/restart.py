"""How long `wattbook serve` takes to come back after ten million commands and a crash."""

import subprocess
import sys
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from wattbook import Settings
from wattbook.journal.writer import Journal
from wattbook.protocol.entries import Configure
from wattbook.protocol.periods import parse_time
from wattbook.server.clock import Clock
from wattbook.server.engine import Engine
from wattbook_clients.tools.bench.market_process import child
from wattbook_clients.tools.bench.workloads import PERIOD, as_commands, workload

COMMANDS = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000
SETTINGS = Settings(allow_self_trade=True)
START = "2026-12-22T08:00:00Z"


def fill(folder: Path) -> int:
    """Trade the deep stream over and over, and stop just before a snapshot, which is the worst moment."""
    steps = workload("deep", 200_000)
    done = 0
    with Journal(folder) as journal:
        engine = Engine(journal, Configure(SETTINGS), Clock(parse_time(START)))
        for lap in count():
            commands = as_commands(steps, f"{lap}-", PERIOD)
            for start in range(0, len(commands), 1000):
                engine.submit(f"bot{lap % 10}", commands[start : start + 1000])
                engine.flush()
                engine.outbox.trades.clear()
                done += 1000
                if journal.snapshot_due:
                    if done >= COMMANDS:
                        print(f"{done:,} commands, {engine.market.resting:,} open orders")
                        return done
                    engine.save_snapshot()
    raise AssertionError


def main() -> None:
    with TemporaryDirectory(prefix="wattbook-bench-") as folder:
        done = fill(Path(folder))
        size = sum(file.stat().st_size for file in Path(folder).iterdir())
        print(f"the journal holds {size / 2**20:,.0f} MiB, {size / done:.0f} bytes per command")
        command = [sys.executable, "-m", "wattbook_clients", "serve", "--data", folder, "--port", "0"]
        started = perf_counter()
        with child([*command, "--clock-start", START], stdout=subprocess.PIPE) as process:
            if not (process.stdout and b"online" in process.stdout.readline()):
                raise SystemExit("the market did not start")
            print(f"online again after {perf_counter() - started:.2f} s, as a whole process with its broker")


if __name__ == "__main__":
    main()
