"""Real brokers started from `wattbook broker-config`, and a plain MQTT client to try them with."""

import json
import os
import secrets
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import paho.mqtt.client as paho
import pytest
import trustme
from typer.testing import CliRunner

from tests.support.cli import free_port
from tests.support.live import wait_for
from wattbook_clients.tools.cli.main import app


def run(*arguments):
    """The `wattbook` command in this process, which is quicker than starting one."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def run_json(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Certificates(NamedTuple):
    certificate: Path
    key: Path
    ca_file: Path

    @classmethod
    def issue(cls, folder, name="127.0.0.1"):
        files = cls(folder / "broker cert.pem", folder / "broker key.pem", folder / "ca.pem")
        authority = trustme.CA()
        issued = authority.issue_cert(name)
        issued.cert_chain_pems[0].write_to_path(files.certificate)
        issued.private_key_pem.write_to_path(files.key)
        authority.cert_pem.write_to_path(files.ca_file)
        return files

    @property
    def options(self):
        return ["--tls-cert", self.certificate, "--tls-key", self.key]


def find_program(name):
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
    if found is None:
        assert not os.environ.get("CI"), f"{name} is not installed"
        pytest.skip(f"{name} is not installed")
    return found


class ExternalBroker:
    """Mosquitto or NATS, started by the commands that `broker-config` gives. Use it in a `with` block."""

    def __init__(self, kind, *folders, nodes=1, options=()):
        first = free_port(2 * nodes)
        self.ports = list(range(first, first + nodes))
        self._arguments = [kind, "--port", first, "--nodes", nodes, "--route-port", first + nodes, *options]
        self._arguments += [word for folder in folders for word in ("--data", folder)]
        self.setup = run_json("broker-config", *self._arguments)
        self.url = self.setup["url"]
        self.processes = {}

    def __enter__(self):
        try:
            for node in range(len(self.ports)):
                self.start(node)
            for node, port in enumerate(self.ports):
                wait_for(
                    lambda node=node, port=port: self._alive(node) and is_listening(port), what="the broker"
                )
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in self.processes:
            self.kill(node)

    def start(self, node=0):
        program, *arguments = self.setup["commands"][node]
        with self._log_file(node).open("ab") as log:
            self.processes[node] = subprocess.Popen(
                [find_program(program), *arguments], stdout=log, stderr=log
            )

    def kill(self, node=0):
        self.processes[node].kill()
        self.processes[node].wait()

    def log(self, node=0):
        return self._log_file(node).read_text(errors="replace")

    def reload(self):
        """What an operator does after participants have changed."""
        run_json("broker-config", *self._arguments)
        for node, process in self.processes.items():
            before = self._reloads(node)
            process.send_signal(signal.SIGHUP)
            wait_for(lambda node=node, before=before: self._reloads(node) > before, what="the reload")

    def _reloads(self, node):
        return self.log(node).count("Reloading config") + self.log(node).count("Reloaded server config")

    def _alive(self, node):
        assert self.processes[node].poll() is None, self.log(node)
        return True

    def _log_file(self, node):
        return Path(self.setup["files"][0]).with_name(f"node-{node}.log")


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool


class Refused(Exception):
    """The broker did not accept the connection."""


class PlainClient:
    """paho-mqtt with nothing of ours on top, as a stranger's bot would be. It reads only while it waits."""

    def __init__(
        self,
        port,
        user=None,
        password=None,
        *,
        ca_file=None,
        client_id=None,
        clean=True,
        will=None,
        origin=None,
    ):
        """With an `origin` it connects by WebSocket, as a page of that site would."""
        self.user = user
        self.client_id = client_id or secrets.token_hex(8)
        self.messages = []
        self.connected = True
        self._acknowledged = {}
        self._paho = paho.Client(
            paho.CallbackAPIVersion.VERSION2,
            self.client_id,
            clean_session=clean,
            reconnect_on_failure=False,
            transport="websockets" if origin else "tcp",
        )
        if origin:
            self._paho.ws_set_options(headers={"Origin": origin})
        self._paho.on_connect = lambda _, __, flags, code, *___: self._acknowledged.update(login=code)
        self._paho.on_subscribe = lambda _, __, mid, codes, *___: self._acknowledged.update({mid: codes[0]})
        self._paho.on_message = lambda _, __, got: self.messages.append(
            Message(got.topic, got.payload, got.retain)
        )
        if user:
            self._paho.username_pw_set(user, password)
        if ca_file:
            self._paho.tls_set(os.fspath(ca_file))
        if will:
            self._paho.will_set(*will)
        self._paho.connect("127.0.0.1", port)
        if not origin:
            self._paho.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.until(lambda: "login" in self._acknowledged or not self.connected, "the login's answer")
        if self._acknowledged.get("login") != 0:
            self.drop()
            raise Refused(self._acknowledged.get("login", "closed without an answer"))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._paho.disconnect()
        self.drop()

    def drop(self):
        """Vanish without a goodbye, so that the broker publishes the will."""
        if connection := self._paho.socket():
            connection.close()
        self.connected = False

    def until(self, condition, what):
        deadline = time.monotonic() + 60
        while not (result := condition()):
            assert self.connected, f"{self.user} was disconnected while waiting for {what}"
            assert time.monotonic() < deadline, f"{self.user} gave up waiting for {what}"
            self.connected = self._paho.loop(0.05) == paho.MQTT_ERR_SUCCESS
        return result

    def subscribe(self, topic, qos=0):
        """Whether the broker granted it. Mosquitto grants all, and checks each message instead."""
        _, mid = self._paho.subscribe(topic, qos)
        self.until(lambda: mid in self._acknowledged, f"the answer to subscribing to {topic}")
        return not self._acknowledged[mid].is_failure

    def publish(self, topic, content, qos=0, retain=False):
        payload = content if isinstance(content, bytes) else json.dumps(content)
        self._paho.publish(topic, payload, qos, retain)
        self.until(lambda: not self._paho.want_write() or not self.connected, "the message to leave")

    def flood(self, topic, payload, stop):
        """Write one message again and again, as fast as the socket takes it, until `stop` is set."""
        body = len(topic).to_bytes(2, "big") + topic.encode() + payload
        header, size = bytearray(b"\x30"), len(body)
        while size > 0x7F:
            header.append(size & 0x7F | 0x80)
            size >>= 7
        packets = (bytes(header) + bytes([size]) + body) * (1 + 2**16 // len(body))
        connection = self._paho.socket()
        connection.settimeout(30)
        while not stop.is_set():
            connection.sendall(packets)

    def next_on(self, topic):
        found = self.until(lambda: [each for each in self.messages if each.topic == topic], topic)[0]
        self.messages.remove(found)
        return found

    def until_disconnected(self):
        self.until(lambda: not self.connected, "the broker to disconnect")
