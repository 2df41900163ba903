"""`wattbook replay` of a million JSON lines beside a minimal msgspec and liquibook script, start to exit.

Both streams have 32-character random ids, and cancels of orders that have already been filled. Each is also
replayed from CSV. The rounds alternate between the programs, and each one's least processor time counts.
Peak memory is also taken on a quarter of a stream, to show that it follows the open orders alone.
"""

import csv
import json
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import islice
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import NamedTuple

import msgspec

from wattbook import core_is_compiled
from wattbook_clients.tools.bench.workloads import PERIODS, TICKS_PER_UNIT, Step, random_id, workload

LINES = 1_000_000
ROUNDS = 3
STREAMS = {"deep": "The deep stream with late cancels", "requoting": "The requoting stream"}
COLUMNS = ("type", "id", "participant", "side", "period", "price", "quantity", "tif", "order")
REPLAY = [sys.executable, "-m", "wattbook_clients", "replay", "--json"]
PEER = [sys.executable, str(Path(__file__).with_name("minimal_liquibook_replay.py"))]
OURS, FROM_CSV, THEIRS, UNREAD = "wattbook", "wattbook, from CSV", "liquibook", "liquibook, fills unread"
AGAINST_LIQUIBOOK, CSV_AGAINST_JSON = 1.5, 0.7


class Run(NamedTuple):
    seconds: float
    megabytes: float
    volume: float
    rejected: int
    resting: int


def with_late_cancels(steps: Sequence[Step]) -> Iterator[Step]:
    """Each cancel aims at any order that has not been cancelled yet, whether or not it has been filled."""
    random = Random(1)
    placed: list[Step] = []
    for step in steps:
        if step.kind == "cancel":
            at = random.randrange(len(placed))
            placed[at], placed[-1] = placed[-1], placed[at]
            yield placed.pop()._replace(kind="cancel", number=step.number)
            continue
        if step.kind == "gtc":
            placed.append(step)
        yield step


_id = cache(random_id)


def command(step: Step) -> dict[str, object]:
    sender = {"id": _id(step.number), "participant": step.participant}
    price = step.ticks / TICKS_PER_UNIT
    if step.kind == "cancel":
        return {"type": "cancel", **sender, "order": _id(step.order)}
    if step.kind == "modify":
        return {"type": "modify", **sender, "order": _id(step.order), "price": price}
    side = "buy" if step.is_buy else "sell"
    order = {"side": side, "period": PERIODS[step.period], "price": price, "quantity": step.quantity}
    return {"type": "limit", **sender, **order, **({"tif": "ioc"} if step.kind == "ioc" else {})}


def write_stream(folder: Path, flow: str) -> None:
    steps = workload(flow, LINES)
    commands = list(map(command, with_late_cancels(steps) if flow == "deep" else steps))
    for name, count in ((f"{flow}.jsonl", LINES), (f"{flow}-quarter.jsonl", LINES // 4)):
        (folder / name).write_bytes(msgspec.json.Encoder().encode_lines(islice(commands, count)))
    with (folder / f"{flow}.csv").open("w", newline="") as file:
        csv.writer(file).writerows([COLUMNS, *([*map(one.get, COLUMNS)] for one in commands)])


def measure(arguments: list[str], folder: Path) -> Run:
    # An installed package has its bytecode, which a checkout may not be allowed to write.
    environment = {
        **os.environ,
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
        "PYTHONDONTWRITEBYTECODE": "",
    }
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, env=environment) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
    if status:
        raise SystemExit(f"{' '.join(arguments)} failed.")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    result = json.loads(output)
    counts = result.get("rejected", 0), result.get("resting", 0)
    return Run(usage.ru_utime + usage.ru_stime, megabytes, result["volume"], *counts)


def compare(folder: Path, flow: str) -> None:
    whole, quarter = str(folder / f"{flow}.jsonl"), str(folder / f"{flow}-quarter.jsonl")
    programs = {OURS: [*REPLAY, whole], FROM_CSV: [*REPLAY, str(folder / f"{flow}.csv")]}
    programs[THEIRS] = [*PEER, whole, *(["--requoting"] if flow == "requoting" else [])]
    measure([*REPLAY, quarter], folder)  # writes the bytecode
    small = measure([*REPLAY, quarter], folder)
    rounds = [{name: measure(program, folder) for name, program in programs.items()} for _ in range(ROUNDS)]
    best = {name: min(runs[name] for runs in rounds) for name in programs}
    if flow == "deep":
        best[UNREAD] = measure([*PEER, whole, "--fills-unread"], folder)
    ours = best[OURS]
    print(f"\n{STREAMS[flow]}: {LINES:,} lines, of which {ours.rejected:,} aim at a filled order")
    print(f"{'':24} {'seconds':>8} {'peak MB':>8} {'volume':>12}")
    for name, run in best.items():
        print(f"{name:24} {run.seconds:8.2f} {run.megabytes:8.0f} {run.volume:12,.0f}")
    if len({run.volume for name, run in best.items() if name != UNREAD}) > 1:
        raise SystemExit("The programs traded different volumes, so the comparison is void.")
    print(f"Against liquibook:      {best[THEIRS].seconds / ours.seconds:.2f} (target {AGAINST_LIQUIBOOK})")
    print(f"CSV against JSON Lines: {ours.seconds / best[FROM_CSV].seconds:.2f} (target {CSV_AGAINST_JSON})")
    print(f"A quarter of the lines take {small.megabytes:.0f} MB, ", end="")
    print(f"and leave {small.resting:,} orders open where all of them leave {ours.resting:,}.")


def main() -> None:
    print(f"Wattbook's core is {'compiled' if core_is_compiled() else 'interpreted'}.")
    with TemporaryDirectory() as name:
        folder = Path(name)
        with ProcessPoolExecutor(2) as pool:  # a child's peak memory starts at its parent's, so stay small
            list(pool.map(partial(write_stream, folder), STREAMS))
        for flow in STREAMS:
            compare(folder, flow)


if __name__ == "__main__":
    main()
