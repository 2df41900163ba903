"""What is particular to nats-server as a child process: its log, and how to make it reload."""

import asyncio
import re
from contextlib import suppress
from pathlib import Path

from wattbook.protocol.errors import WattbookError
from wattbook.server.broker import refusals
from wattbook.server.broker.logins import Login
from wattbook.server.broker.nats_admin import ask_server
from wattbook.server.broker.process import BrokerProcess
from wattbook.server.broker.refusals import Refusal

_LISTENING = re.compile(r"Listening for (MQTT clients|client connections) on \S+:(\d+)$")
_ABOUT_CLIENT = re.compile(r'\[ERR\] (\S+):\d+ - mid\w*:(\d+) - "((?:[^"\\]|\\.)*)" - (.*)')
_CAUSES = {
    "QoS=2 is disabled": refusals.QOS_2,
    "server does not accept QoS2": refusals.QOS_2,
    "unacceptable protocol version": refusals.VERSION,
    "older protocol": refusals.VERSION,
    "invalid character in client ID": refusals.CLIENT_ID,
}
_CLOSED_OR_OPEN = 2


class NatsProcess(BrokerProcess):
    def __init__(self, program: Path, config: Path, admin: Login | None) -> None:
        self._admin = admin
        self._native_port = 0
        super().__init__(program, config)

    async def reload(self) -> None:
        assert self._admin
        await ask_server(self._native_port, self._admin, "RELOAD")

    async def _user_of(self, refusal: Refusal) -> str | None:
        if self._admin is None or refusal.cause != refusals.QOS_2:  # the others come before the login
            return None
        await asyncio.sleep(0.05)  # a connection that is just closing is in neither of NATS' lists
        with suppress(WattbookError, LookupError, TypeError):
            which = {"cid": refusal.connection, "state": _CLOSED_OR_OPEN, "auth": True}
            answer = await ask_server(self._native_port, self._admin, "CONNZ", **which)
            return str(answer["data"]["connections"][0]["authorized_user"])
        return None

    def _starting(self, line: str) -> bool:
        if listening := _LISTENING.search(line):
            if listening[1] == "MQTT clients":
                self.mqtt_port = int(listening[2])
            else:
                self._native_port = int(listening[2])
        return line.endswith("Server is ready") and self.mqtt_port != 0

    def _running(self, line: str) -> Refusal | None:
        if about := _ABOUT_CLIENT.search(line):
            for start, cause in _CAUSES.items():
                if about[4].startswith(start):
                    return Refusal(cause, about[3], about[1], int(about[2]))
        return None
