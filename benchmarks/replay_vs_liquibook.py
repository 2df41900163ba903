"""`wattbook replay` of a million JSON lines beside a minimal msgspec and liquibook script, start to exit.

The rounds alternate between the programs, and each one's least processor time counts. Peak memory is also
taken on the first quarter of the stream, to show that it follows the open orders and not the file's length.
"""

import csv
import json
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from wattbook import core_is_compiled
from wattbook_clients.tools.bench.workloads import PERIOD, TICKS_PER_UNIT, Step, owner, workload

LINES = 1_000_000
ROUNDS = 5
REPLAY = [sys.executable, "-m", "wattbook_clients", "replay", "--json"]
PEER = [sys.executable, str(Path(__file__).with_name("minimal_liquibook_replay.py"))]
UNREAD = "liquibook, fills unread"


class Run(NamedTuple):
    seconds: float
    megabytes: float
    volume: float


def command(step: Step) -> dict[str, object]:
    sender = {"id": str(step.number), "participant": owner(step.order, step.is_buy)}
    if step.kind == "cancel":
        return {"type": "cancel", **sender, "order": str(step.order)}
    side, price = "buy" if step.is_buy else "sell", step.ticks / TICKS_PER_UNIT
    order = {"side": side, "period": PERIOD, "price": price, "quantity": step.quantity}
    return {"type": "limit", **sender, **order, **({"tif": "ioc"} if step.kind == "ioc" else {})}


def write_streams(folder: Path) -> None:
    steps = workload("deep", LINES)
    for name, count in (("whole.jsonl", LINES), ("quarter.jsonl", LINES // 4)):
        with (folder / name).open("w") as file:
            file.writelines(json.dumps(command(step)) + "\n" for step in islice(steps, count))
    with (folder / "whole.csv").open("w", newline="") as file:
        columns = ["type", "id", "participant", "side", "period", "price", "quantity", "tif", "order"]
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        writer.writerows(map(command, steps))


def measure(arguments: list[str]) -> Run:
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
    if status:
        raise SystemExit(f"{' '.join(arguments)} failed.")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Run(usage.ru_utime + usage.ru_stime, megabytes, json.loads(output)["volume"])


def main() -> None:
    print(f"Wattbook's core is {'compiled' if core_is_compiled() else 'interpreted'}.")
    with TemporaryDirectory() as name:
        folder = Path(name)
        with ProcessPoolExecutor(1) as pool:  # a child's peak memory starts at its parent's, so stay small
            pool.submit(write_streams, folder).result()
        whole = str(folder / "whole.jsonl")
        programs = {
            "wattbook": [*REPLAY, whole],
            "liquibook": [*PEER, whole],
            UNREAD: [*PEER, whole, "--fills-unread"],
            "wattbook, from CSV": [*REPLAY, str(folder / "whole.csv")],
        }
        rounds = [{name: measure(arguments) for name, arguments in programs.items()} for _ in range(ROUNDS)]
        quarter = measure([*REPLAY, str(folder / "quarter.jsonl")])
    best = {name: min(runs[name] for runs in rounds) for name in programs}
    print(f"\n{f'{LINES:,} lines':24} {'seconds':>8} {'wattbook is':>12} {'peak MB':>8} {'volume':>12}")
    for name, run in best.items():
        ratio = run.seconds / best["wattbook"].seconds
        print(f"{name:24} {run.seconds:8.2f} {ratio:11.2f}x {run.megabytes:8.0f} {run.volume:12,.0f}")
    growth = best["wattbook"].megabytes / quarter.megabytes
    print(f"\nFour times the lines take {growth:.2f}x the memory ({quarter.megabytes:.0f} MB for a quarter).")
    if len({run.volume for name, run in best.items() if name != UNREAD}) > 1:
        raise SystemExit("The programs traded different volumes, so the comparison is void.")


if __name__ == "__main__":
    main()
