"""Three real NATS nodes and two real engines on loopback, as `broker-config --standby` describes them."""

import asyncio
import json
import shutil
import signal
import subprocess
import time
from contextlib import AsyncExitStack, asynccontextmanager
from itertools import count
from pathlib import Path

import nats

from tests.support.cli import free_port, wattbook_json
from wattbook import Market
from wattbook.journal import replay_folder
from wattbook.journal.database import reading
from wattbook.journal.records import last_record
from wattbook.protocol.events import Accepted, Trade
from wattbook.server.audit import verify
from wattbook.server.broker import Participants
from wattbook_clients import Client

SIDES = {"buyer": "buy", "seller": "sell"}
ONLINE, STANDBY = "is online at", "this is the standby"
NO_AUCTIONS = "[auction]\ninterval_minutes = 0\n"


async def until(condition, seconds=90, what=None):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what or condition}"
        await asyncio.sleep(0.02)
    return found


class Rig:
    """The processes are called "a" and "b" for the engines, and 0, 1 and 2 for the nodes."""

    def __init__(self, root, settings=NO_AUCTIONS, options=()):
        self.root = Path(root)
        self.folders = {"a": self.root / "a", "b": self.root / "b"}
        self.passwords = Participants(self.folders["a"]).add_many([*SIDES, "operator"])
        (self.folders["a"] / "market.toml").write_text(settings)
        first = free_port(9)
        self._options = ["--data", self.folders["a"], "--standby", self.folders["b"], "--nodes", 3, *options]
        self._options += ["--port", first, "--route-port", first + 3]
        self.ports = [first, first + 1, first + 2]
        self.processes = {}
        self.environment = None
        self.configure()

    def configure(self):
        self.setup = wattbook_json("broker-config", "nats", *self._options)
        self.url = self.setup["url"]
        self.commands = dict(enumerate(self.setup["commands"]))
        self.commands |= zip("ab", self.setup["engines"], strict=True)
        self.access = json.loads(Path(self.setup["files"][-1]).read_text())

    def __enter__(self):
        for node in range(3):
            self.start(node)
        return self

    def __exit__(self, failure, *_):
        for name in self.processes:
            self.kill(name)
            if failure:
                print(f"--- {name}\n{self.log(name)[-1500:]}")

    def start(self, name, *flags):
        with (self.root / f"{name}.log").open("w") as log:
            command = [*self.commands[name], *map(str, flags)]
            self.processes[name] = subprocess.Popen(command, stdout=log, stderr=log, env=self.environment)

    async def start_engines(self, *flags):
        self.start("a", *flags)
        await self.says("a", ONLINE)
        self.start("b", *flags)
        await self.says("b", STANDBY)

    async def says(self, name, text, times=1):
        def said():
            assert self.processes[name].poll() is None or text in self.log(name), self.log(name)
            return self.log(name).count(text) >= times

        await until(said, what=f"{name} to say {text!r}")

    def log(self, name):
        return (self.root / f"{name}.log").read_text(errors="replace")

    def roles(self):
        """The active engine and the standby, or None while that is not settled."""
        alive = [name for name in "ab" if self.processes[name].poll() is None]
        said = {max("stands by", ONLINE, STANDBY, key=self.log(name).rfind): name for name in alive}
        return (said[ONLINE], said[STANDBY]) if ONLINE in said and STANDBY in said else None

    def kill(self, name):
        self.processes[name].kill()
        self.processes[name].wait()

    def stop(self, name):
        self.processes[name].terminate()
        assert self.processes[name].wait(60) == 0, self.log(name)

    def url_from(self, node):
        urls = self.url.split(",")
        return ",".join(urls[node:] + urls[:node])

    def lose(self, name):
        """The engine and its disk."""
        self.kill(name)
        shutil.rmtree(self.folders[name])

    def freeze(self, name):
        self.processes[name].send_signal(signal.SIGSTOP)

    def thaw(self, name):
        self.processes[name].send_signal(signal.SIGCONT)

    def client(self, name, **options):
        return Client(name, self.passwords[name], **{"broker": self.url, "timeout": 120} | options)

    async def stream(self):
        """What the cluster says about the log."""
        login = {"user": "log.local", "password": self.access["password"]}
        async with await nats.connect(self.access["nodes"], **login) as client:
            return await client.jetstream().stream_info("JOURNAL")

    async def leading_node(self):
        return int((await self.stream()).cluster.leader.removeprefix("nats-")) - 1

    async def stop_and_compare(self):
        """Both folders verify, and to the same hashes."""
        active, standby = await until(self.roles)
        await until(lambda: records_in(self.folders[active]) == records_in(self.folders[standby]))
        for name in (standby, active):
            self.stop(name)
        one, other = (verify(folder) for folder in self.folders.values())
        assert (one.chain_hash, one.state_hash) == (other.chain_hash, other.state_hash)
        assert not any("Traceback" in self.log(name) for name in "ab")


def records_in(folder):
    with reading(folder) as database:
        return last_record(database)


class Load:
    """A buyer and a seller who always have orders in flight."""

    def __init__(self, clients):
        self.clients = clients
        self.accepted = {name: [] for name in clients}
        self.longest_wait = 0.0
        self.stopping = False
        self.tasks = [asyncio.create_task(self._trade(name)) for name in clients]

    async def _trade(self, name):
        client = self.clients[name]
        period = client.periods[-1]
        for number in count():
            if self.stopping:
                return
            began = time.monotonic()
            orders = [client.limit(SIDES[name], period, 50 + (number + each) % 5, 1) for each in range(3)]
            self.accepted[name] += await asyncio.gather(*orders)
            self.longest_wait = max(self.longest_wait, time.monotonic() - began)
            await asyncio.sleep(0.02)

    def answered(self):
        return sum(map(len, self.accepted.values()))

    async def goes_on(self):
        """Wait until each has had more answers, and give the longest wait since the last call."""
        targets = {name: len(answers) + 15 for name, answers in self.accepted.items()}

        def reached():
            assert not any(task.done() and task.result() is None for task in self.tasks)
            return all(len(self.accepted[name]) >= target for name, target in targets.items())

        await until(reached, what="answers")
        longest, self.longest_wait = self.longest_wait, 0.0
        return longest


@asynccontextmanager
async def under_load(rig, **options):
    """Afterwards, both journals hold exactly what the bots were told: nothing is lost, nothing doubled."""
    async with AsyncExitStack() as stack:
        clients = {name: await stack.enter_async_context(rig.client(name, **options)) for name in SIDES}
        load = Load(clients)
        stack.callback(lambda: [task.cancel() for task in load.tasks])
        await load.goes_on()
        yield load
        load.stopping = True
        await asyncio.gather(*load.tasks)
        await asyncio.gather(*(client.sync() for client in clients.values()))
        told = [
            [one for one in client.take_events() if isinstance(one, Trade)] for client in clients.values()
        ]
    await rig.stop_and_compare()
    events = [event for _, caused in replay_folder(rig.folders["a"], Market(live=True)) for event in caused]
    for name in SIDES:
        journaled = {event for event in events if isinstance(event, Accepted) and event.participant == name}
        assert journaled == set(load.accepted[name])
        assert len({event.id for event in journaled}) == len(journaled)
    assert told[0] == told[1] == [event for event in events if isinstance(event, Trade)] != []
