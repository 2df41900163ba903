"""A market with a standby beside a single engine: its rate, and how long a bot waits when the engine dies.

Everything runs on this machine: three nodes, two engines and the bot. Set TMPDIR to the disk to measure.
"""

import json
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from random import randrange
from statistics import median
from tempfile import TemporaryDirectory

from wattbook import Command, Rejected, mqtt
from wattbook.server.broker import Participants
from wattbook_clients import Client
from wattbook_clients.tools.bench.load import saturate
from wattbook_clients.tools.bench.market_process import child, market_process
from wattbook_clients.tools.bench.mqtt import SETTINGS
from wattbook_clients.tools.bench.workloads import Step, as_commands, workload

SHAPES = {"single, 64 in flight": (1, 64, 5_000), "arrays of 100, 4 in flight": (100, 4, 60_000)}
SHAPES["arrays of 100, 32 in flight"] = (100, 32, 60_000)
Login = tuple[str, str]


def free_ports(count: int) -> int:
    while True:
        first = randrange(10_000, 30_000)
        with suppress(OSError), ExitStack() as held:
            for port in range(first, first + count):
                held.enter_context(socket.socket()).bind(("127.0.0.1", port))
            return first


@contextmanager
def pair() -> Iterator[tuple[Login, "subprocess.Popen[bytes]"]]:
    """Yields the bot's login and the active engine."""
    with TemporaryDirectory(prefix="wattbook-bench-") as name, ExitStack() as stack:
        first, second, port = Path(name, "a"), Path(name, "b"), free_ports(9)
        password = Participants(first).add("bench")
        (first / "market.toml").write_text(SETTINGS, "utf-8")
        options = [
            "--data",
            first,
            "--standby",
            second,
            "--nodes",
            3,
            "--port",
            port,
            "--route-port",
            port + 3,
        ]
        command = [sys.executable, "-m", "wattbook_clients", "broker-config", "nats", "--json"]
        setup = json.loads(subprocess.check_output([*command, *map(str, options)]))
        for node in setup["commands"]:
            stack.callback(stack.enter_context(child(node, stderr=subprocess.DEVNULL)).kill)
        engines = []
        for command in setup["engines"]:
            engine = stack.enter_context(child([*command, "--log-level", "warning"], stdout=subprocess.PIPE))
            stack.callback(engine.kill)
            if not (engine.stdout and engine.stdout.readline()):
                raise SystemExit("an engine did not start")
            engines.append(engine)
        yield (setup["url"], password), engines[0]


async def trade(client: Client, commands: Sequence[Command]) -> None:
    if any(type(answer) is Rejected for answer in await client.send_all(commands)):
        raise SystemExit("a command was rejected")
    client.take_events()


async def rate(login: Login, steps: Sequence[Step], array: int, window: int) -> float:
    async with Client("bench", login[1], broker=login[0], batch=array, cancel_on_disconnect=True) as client:
        commands = as_commands(steps, f"{client.new_id()}-", client.periods[-1])
        arrays = [commands[start : start + array] for start in range(0, len(commands), array)]
        return len(commands) / await saturate(partial(trade, client), arrays, window)


async def measure(single: Login, paired: Login, active: "subprocess.Popen[bytes]") -> None:
    steps = workload("deep", max(commands for _, _, commands in SHAPES.values()))
    print(f"{'commands/s':28} {'one engine':>11} {'with standby':>13} {'ratio':>6}")
    for name, (array, window, commands) in SHAPES.items():
        # Taking turns, so that whatever else the machine does falls on both alike.
        rounds = [
            [await rate(one, steps[:commands], array, window) for one in (single, paired)] for _ in range(3)
        ]
        alone, together = map(median, zip(*rounds, strict=True))
        print(f"{name:28} {alone:11,.0f} {together:13,.0f} {together / alone:6.2f}", flush=True)
    async with Client("bench", paired[1], broker=paired[0]) as client:
        active.kill()
        killed = time.monotonic()
        await client.limit("buy", client.periods[-1], 1, 1)
        print(f"after kill -9 of the active engine, an order waited {time.monotonic() - killed:.1f} s")


def main() -> None:
    with pair() as (paired, active), market_process(SETTINGS, ["bench"]) as market:
        mqtt.run(measure((market.url, market.passwords["bench"]), paired, active))


if __name__ == "__main__":
    main()
