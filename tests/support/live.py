"""A real `wattbook serve` process, and a bare MQTT client to talk to it without the SDK."""

import json
import os
import re
import signal
import subprocess
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import paho.mqtt.client as paho

from tests.support.cli import COMMAND, free_port
from wattbook.protocol.periods import parse_time
from wattbook.protocol.topics import Topics
from wattbook.server.broker import Participants

BROKER_PROGRAM = os.environ.get("WATTBOOK_TEST_BROKER")
"""The program that live markets start as their broker, unless a test names one."""


def wait_for(condition, seconds=60, what=None):
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what or condition}"
        time.sleep(0.01)
    return found


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except FileNotFoundError:
        if Path("/proc/self").exists():
            return False
    return subprocess.run(["ps", "-p", str(pid)], capture_output=True).returncode == 0


def write_narrow_feeder(folder):
    """The buses `near` and `far`, with 1 MW between them. Returns the settings of a market on it."""
    (folder / "feeder").mkdir()
    (folder / "feeder" / "buses.csv").write_text("bus\nnear\nfar\n")
    (folder / "feeder" / "lines.csv").write_text("from,to,x_pu,limit_mw\nnear,far,0.1,1\n")
    return '[auction]\ninterval_minutes = 0\ntime_limit_seconds = 60\n[network]\ncase = "feeder"\n'


class LiveMarket:
    """`with LiveMarket(tmp_path, 'trade_price = "resting"', "--open") as market:`

    The data folder is `market.data`. The port stays the same over `kill` and `start`. With `at`, the market
    is steered: its clock stands at that time until `set_time`, and `holding_solver` works.
    """

    def __init__(self, folder, settings="", *flags, at=None):
        Path(folder).mkdir(parents=True, exist_ok=True)
        self.data = Path(folder, "data")
        self.settings_file = Path(folder, "market.toml")
        self.settings_file.write_text(settings, "utf-8")
        self.flags = flags
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.passwords = {}
        self.process = None
        self._log = Path(folder, "serve.log")
        self._bots = []
        self._controls = Path(folder, "controls") if at else None
        if at:
            self._controls.mkdir()
            self.set_time(at)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        for bot in self._bots:
            bot.close()
        self.stop()

    def start(self, *flags, **popen):
        settings = [self.settings_file] if self.settings_file else []
        arguments = ["serve", *settings, "--data", self.data, "--port", self.port, *self.flags, *flags]
        if BROKER_PROGRAM and not {"--broker", "--broker-program", "--websocket-port"} & set(arguments):
            arguments += ["--broker-program", BROKER_PROGRAM]
        if self._controls:
            path = filter(None, [str(Path(__file__).with_name("steering")), os.environ.get("PYTHONPATH")])
            steering = {"PYTHONPATH": os.pathsep.join(path), "WATTBOOK_TEST_CONTROLS": str(self._controls)}
            popen["env"] = {**os.environ, **steering}
        with self._log.open("w") as log:
            self.process = subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=log, stderr=log, **popen)
        try:
            wait_for(lambda: "is online at" in self.log or self.process.poll() is not None, 60)
            assert self.process.poll() is None, self.log
        except BaseException:
            self.kill()
            raise
        return self

    def set_time(self, time):
        draft = self._controls / "time.new"
        draft.write_text(str(parse_time(time)))
        draft.replace(self._controls / "time")

    @contextmanager
    def holding_solver(self):
        """A solver process that starts inside the block does nothing until its end."""
        (self._controls / "hold").touch()
        try:
            yield
        finally:
            (self._controls / "hold").unlink()

    @property
    def log(self):
        """What the latest engine has printed."""
        return self._log.read_text("utf-8", "replace")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        """Send SIGTERM, and return the exit code."""
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGTERM)
        try:
            return self.process.wait(30)
        finally:
            self.kill()

    def child(self, kind):
        """The process id of the latest "broker" or "solver", once the log names one."""
        pattern = {"broker": r"broker is .*process (\d+)", "solver": r"solver process (\d+)"}[kind]
        return int(wait_for(lambda: re.findall(pattern, self.log), what=f"the {kind}")[-1])

    def add(self, name, *buses):
        """Register a participant, and return its password once it is in force."""
        participants = Participants(self.data)
        self.passwords[name] = participants.add(name, buses)
        participants.wait_until_applied()
        return self.passwords[name]

    def bot(self, name):
        """A connected PlainBot. Unless the market is open, the name is registered first if need be."""
        if name not in self.passwords and "--open" not in self.flags:
            self.add(name)
        self._bots.append(PlainBot(self.port, name, self.passwords.get(name)))
        return self._bots[-1]


class PlainBot:
    """Sends JSON and collects JSON. It reconnects, but resends only inside `ask`."""

    def __init__(self, port, name, password=None, market="local"):
        self.name = name
        self.events = []
        self.public = {}  # the latest payload by topic, such as "status" or "book/..."
        self.tape = []
        self.topics = Topics(market)
        self._answers = {}
        self._changed = threading.Condition()
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, os.urandom(8).hex())
        self.client.username_pw_set(name, password)
        self.client.reconnect_delay_set(0.05, 0.2)
        self.client.on_connect = lambda *_: self.client.subscribe(
            [(self.topics.events(name), 0), (self.topics.public, 0)]
        )
        self.client.on_message = self._on_message
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        wait_for(lambda: self.public.get("status"), what="the market's status")

    def _on_message(self, client, data, message):
        content = json.loads(message.payload) if message.payload else None
        name = message.topic.partition("/public/")[2]
        with self._changed:
            if name == "trades":
                self.tape += content
            elif name:
                self.public[name] = content
            else:
                self.events += content
                self._answers.update({event["id"]: event for event in content if "id" in event})
            self._changed.notify_all()

    @property
    def periods(self):
        return self.public["status"]["periods"]

    def send(self, message, **options):
        payload = message if isinstance(message, bytes | str) else json.dumps(message)
        return self.client.publish(self.topics.commands(self.name), payload, **options)

    def ask(self, command=None, seconds=60, **fields):
        """Send a command until it is answered, and return the answer."""
        command = {"id": os.urandom(6).hex(), **(command or {}), **fields}
        deadline = time.monotonic() + seconds
        with self._changed:
            self._answers.pop(command["id"], None)
        while time.monotonic() < deadline:
            self.send(command)
            with self._changed:
                if answer := self._changed.wait_for(lambda: self._answers.get(command["id"]), 1):
                    return answer
        raise AssertionError(f"no answer to {command}")

    def limit(self, side, period, price, quantity, **fields):
        return self.ask(type="limit", side=side, period=period, price=price, quantity=quantity, **fields)

    def open_orders(self):
        return {order["id"]: order["quantity"] for order in self.ask(type="orders")["orders"]}

    def of_type(self, kind):
        return [event for event in list(self.events) if event["type"] == kind]

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
